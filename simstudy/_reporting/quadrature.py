"""Which H is enough, in a study that varies it. A *design* is a combination of the factors but H and the rule."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fastfuzzy._support.checks import counted
from fastfuzzy._support.documents import Table

from .departures import NEGLIGIBLE_SHIFT, departures
from .headings import heading
from .moments import ratio
from .results import Results
from .wording import across, joined, where

NEGLIGIBLE = {"quadrature_error": 0.01, "paired_shift": NEGLIGIBLE_SHIFT, "extra_failures": 0.01}
AUTO = "auto"
_RULES = {"gauss-hermite": "plain Gauss-Hermite rule", "grid": "grid", "series": "series"}
_UNRECORDED = "default"  # For a rule that the study does not name, in a folder from before the rule used was stored.
_SLOWER = 1.5
_FEW = 20
_MEANS = ("quadrature_error", "quadrature_coarse", "log_seconds", "log_evaluation_seconds")


@dataclass(frozen=True, eq=False)
class Benchmark:
    """`settings` has a row for each cell, with its factors, its design's number, its rule and its measures."""

    factors: list[str]  # Those of a design.
    settings: pd.DataFrame

    @property
    def fixed(self) -> pd.DataFrame:
        """The settings with a fixed H, from the smallest."""
        rows = self.settings[self.settings["n_quad"] != AUTO]
        return rows.astype({"n_quad": np.int64}).sort_values("n_quad", kind="stable")

    @property
    def automatic(self) -> pd.DataFrame:
        return self.settings[self.settings["n_quad"] == AUTO]

    @property
    def designs(self) -> pd.DataFrame:
        return self.settings.drop_duplicates("design_number").set_index("design_number")[self.factors].astype(object)

    def enough(self) -> dict[str, pd.Series]:
        """By rule and design, the smallest H from which on all is negligible. It is infinite if there is none."""
        found = {}
        for rule, rows in self.fixed.groupby("rule_used", sort=False):
            # An error can be small by luck, so every larger H must be good too.
            good = rows["all_negligible"][::-1].groupby(rows["design_number"]).cummin()
            found[str(rule)] = rows["n_quad"].astype(float).where(good, np.inf).groupby(rows["design_number"]).min()
        return found

    def table(self, most: int) -> Table:
        """For at most that many designs."""
        designs = self.designs.iloc[across(self.designs, most)]
        largest = self.fixed.groupby(["rule_used", "design_number"])["n_quad"].max()
        columns = {
            rule: {design: f"{h:.0f}" if h < np.inf else f"over {largest[rule, design]}" for design, h in own.items()}
            for rule, own in self.enough().items()
        }
        frame = pd.concat([designs.astype(str), pd.DataFrame(columns, designs.index).fillna("-")], axis=1)
        caption = "The smallest H that is enough, by rule"
        if len(designs) < len(self.designs):
            caption += f", in {len(designs)} of the {len(self.designs):,} designs (the report has them all)"
        header = [*map(heading, self.factors), *columns]
        return Table(caption, header, frame.to_numpy().tolist(), frame, len(self.factors))


def benchmark(study: Results) -> Benchmark | None:
    """None unless the study varies H, and has results for a fixed one."""
    if not study.varies_in_fit("n_quad"):
        return None
    cells = study.cells.index.to_numpy()
    means = {name: study.fits.tally.moments(name, cells).average for name in _MEANS}
    done, converged = study.fits.counts(cells)
    table = study.cells.assign(design_number=study.designs("n_quad", "quadrature"), rule_used=_rules(study), **means)
    table = table.assign(n_done=done, convergence_rate=ratio(converged, done))[(done > 0) & ~study.of_functions]
    if (table["n_quad"] == AUTO).all():
        return None
    # One plain point cannot see σ, so it ends at σ = 0, where it has no error.
    blind = (table["quadrature_error"] == 0) & (table["quadrature_coarse"] > 0)
    table = table.assign(quadrature_error=table["quadrature_error"].mask(blind))
    references = cells.copy()
    references[table.index] = _most_exact(table)[table["design_number"]]
    table = table.join(departures(study, references)[["paired_shift", "extra_failures"]])
    table = table.assign(
        all_negligible=(table[list(NEGLIGIBLE)] <= pd.Series(NEGLIGIBLE) + 1e-12).all(axis=1),
        fit_ms=1000 * np.exp(table["log_seconds"]),
        evaluation_ms=1000 * np.exp(table["log_evaluation_seconds"]),
    )
    apart = {"n_quad", "quadrature"} if study.varies_in_fit("quadrature") else {"n_quad"}
    return Benchmark([name for name in study.factors if name not in apart], table)


def _rules(study: Results) -> list[str]:
    """Each cell's rule: as the study names it, or else as it was used."""
    return [
        settings.get("quadrature") or study.fits.rules.get(cell, _UNRECORDED)
        for cell, settings in enumerate(study.settings)
    ]


def _most_exact(table: pd.DataFrame) -> pd.Series:
    """Each design's cell with the least error. Among those whose error is negligible, fewer failures come first."""
    error = table["quadrature_error"]
    merit = table["convergence_rate"].where(error <= NEGLIGIBLE["quadrature_error"], 0)
    ranked = table.assign(merit=merit, cell=table.index).sort_values(
        ["merit", "quadrature_error"], ascending=[False, True], kind="stable"
    )
    return ranked.groupby("design_number")["cell"].first()


def findings(found: Benchmark) -> Iterator[str]:
    for rule, enough in found.enough().items():
        yield _enough(found, rule, enough)
    yield from _automatic(found)
    yield from _slower_with_fewer_points(found)
    error, shift, failures = NEGLIGIBLE.values()
    yield (
        f"Enough means that, from this H on, the log-likelihood's mean error is at most {error}. Against the most "
        f"exact setting on the same data, the bias is at most {shift} standard errors, and at most {failures:.0%} "
        "more of the fits fail."
    )
    if (fewest := found.settings["n_done"].min()) < _FEW:
        yield f"With as few as {counted(fewest, 'data set')} at an H, a rare failure or error can be missed."


def _named(rule: str) -> str:
    return "the " + _RULES.get(rule, f"{rule} rule")


def _enough(found: Benchmark, rule: str, enough: pd.Series) -> str:
    opening = f"With {_named(rule)},"
    tried = found.fixed.loc[found.fixed["rule_used"] == rule, "n_quad"]
    reached = enough[enough < np.inf]
    if not len(reached):
        return f"{opening} no H up to {tried.max()} is enough{' in any design' if len(enough) > 1 else ''}."
    low, high = int(reached.min()), int(reached.max())
    if len(reached) < len(enough):
        needs = f"is {low}" if low == high else f"ranges from {low} to {high}"
        return (
            f"{opening} no H up to {tried.max()} is enough in {len(enough) - len(reached):,} of the {len(enough):,} "
            f"designs. Elsewhere, the smallest H that is enough {needs}."
        )
    if low == high:
        return f"{opening} the smallest H that is enough is {low}{', in every design' if len(enough) > 1 else ''}."
    easiest = where(found.factors, found.designs.loc[reached.idxmin()])
    return f"{opening} H = {high} is enough in every design, and H = {low} is enough{easiest}."


def _automatic(found: Benchmark) -> Iterator[str]:
    rows = found.automatic
    if not len(rows):
        return
    exceptions = [
        f"with {_named(str(rule))} in {(~own['all_negligible']).sum():,} of {len(own):,}"
        for rule, own in rows.groupby("rule_used", sort=False)
        if not own["all_negligible"].all()
    ]
    if not exceptions:
        yield 'The H that n_quad = "auto" chooses is always enough.'
    elif len(rows) == 1:
        yield 'The H that n_quad = "auto" chooses is not enough.'
    else:
        yield f'The H that n_quad = "auto" chooses falls short {joined(exceptions)} designs.'


def _slower_with_fewer_points(found: Benchmark) -> Iterator[str]:
    """Where a rule's smallest H gives a slower fit than a larger one, and an evaluation's time does not explain it."""
    for rule, rows in found.fixed.groupby("rule_used", sort=False):
        times = rows.pivot_table(["log_seconds", "log_evaluation_seconds"], "design_number", "n_quad").dropna().mean()
        if "log_evaluation_seconds" not in times or times.isna().any():
            continue
        fit, evaluation = np.exp(times["log_seconds"]), np.exp(times["log_evaluation_seconds"])
        fewest, quickest = fit.index[0], fit.idxmin()
        slower, each = fit[fewest] / fit[quickest], evaluation[fewest] / evaluation[quickest]
        if slower >= _SLOWER * max(each, 1):
            yield (
                f"With {_named(str(rule))}, a fit takes {slower:.1f} times as long at H = {fewest} as at "
                f"H = {quickest}. One evaluation takes {each:.1f} times as long, but the fit needs more of them."
            )
