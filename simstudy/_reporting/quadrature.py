"""Which rule and H are enough. A *design* is a set of fits to the same data that differ only in those."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fastfuzzy._support.checks import counted
from fastfuzzy._support.documents import Table
from simstudy._design.fittings import AUTO, QUADRATURE

from .departures import NEGLIGIBLE_SHIFT, departures
from .moments import ratio
from .results import NEGLIGIBLE_ERROR, Results
from .wording import across, condition, joined, short, where

NEGLIGIBLE = {"quadrature_error": NEGLIGIBLE_ERROR, "paired_shift": NEGLIGIBLE_SHIFT, "extra_failures": 0.01}
DIFFERENCES_BELOW = 16  # With fewer adaptive points for one trait, a fit differentiates its gradient numerically.
_RULES = {"gauss-hermite": "plain Gauss-Hermite rule", "grid": "grid", "series": "series"}
_UNRECORDED = "default"  # For a rule that the study does not name, in a folder from before the rule used was stored.
_SLOWER = 1.5
_NOTICEABLY_SLOWER = 1.1
_FEW = 20
_MEANS = ("log_seconds", "log_evaluation_seconds")


@dataclass(frozen=True, eq=False)
class Benchmark:
    """`settings` has a row for each cell, with its factors, its design's number, its rule, H and measures."""

    factors: dict[str, str]  # Those of a design, with their headings.
    settings: pd.DataFrame

    @property
    def fixed(self) -> pd.DataFrame:
        """The settings with a fixed H, from the smallest."""
        rows = self.settings[self.settings["h_given"] != AUTO]
        return rows.astype({"h_given": np.int64}).sort_values("h_given", kind="stable")

    @property
    def automatic(self) -> pd.DataFrame:
        return self.settings[self.settings["h_given"] == AUTO]

    @property
    def designs(self) -> pd.DataFrame:
        """Where several methods share a design, it has all their names."""
        designs = (
            self.settings.drop_duplicates("design_number").set_index("design_number")[list(self.factors)].astype(object)
        )
        if "method_name" in self.factors:
            designs["method_name"] = self.settings.groupby("design_number")["method_name"].unique().map(" / ".join)
        return designs

    @property
    def has_table(self) -> bool:
        return len(self.designs) > 1 and len(self.fixed) > 0

    def scope(self, rows: pd.DataFrame) -> str:
        """The designs of these settings, counted and named. It is blank if they are all the study's designs."""
        if (count := rows["design_number"].nunique()) == self.settings["design_number"].nunique():
            return ""
        names = [", ".join(rows["method_name"].unique())] if "method_name" in rows else []
        if count == 1:
            names.insert(0, condition([name for name in self.factors if name != "method_name"], rows.iloc[0]))
        named = short(", ".join(filter(None, names)))
        return counted(count, "design") + (f" ({named})" if named else "")

    def enough(self) -> dict[str, pd.Series]:
        """By rule and design, the smallest H from which on all is negligible. It is infinite if there is none."""
        found = {}
        for rule, rows in self.fixed.groupby("rule_used", sort=False):
            # An error can be small by luck, so every larger H must be good too.
            good = rows["all_negligible"][::-1].groupby(rows["design_number"]).cummin()
            found[str(rule)] = rows["h_given"].astype(float).where(good, np.inf).groupby(rows["design_number"]).min()
        return found

    def table(self, most: int) -> Table:
        """For at most that many designs."""
        designs = self.designs.iloc[across(self.designs, most)]
        largest = self.fixed.groupby(["rule_used", "design_number"])["h_given"].max()
        columns = {
            rule: {design: f"{h:.0f}" if h < np.inf else f"over {largest[rule, design]}" for design, h in own.items()}
            for rule, own in self.enough().items()
        }
        frame = pd.concat([designs.astype(str), pd.DataFrame(columns, designs.index).fillna("-")], axis=1)
        caption = "The smallest H tried that is enough, by rule"
        if len(designs) < len(self.designs):
            caption += f", in {len(designs)} of the {len(self.designs):,} designs (the report has them all)"
        header = [*self.factors.values(), *map(rule_title, columns)]
        return Table(caption, header, frame.to_numpy().tolist(), frame, len(self.factors))


def trials(settings: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    """Each rule with its settings, apart for designs that tried different H. Only designs that tried the same pool."""
    sizes = settings["h_given"].astype(str).groupby([settings["rule_used"], settings["design_number"]])
    tried = sizes.transform(lambda own: " ".join(sorted(set(own))))
    for rule, of_rule in settings.groupby("rule_used", sort=False):
        for _, rows in of_rule.groupby(tried, sort=False):
            yield str(rule), rows


def benchmark(study: Results) -> Benchmark | None:
    """None unless the study has results for a model with several rules or values of H."""
    table = _compared(study)
    if not len(table) or _unmeasured(study, table):
        return None
    references = study.cells.index.to_numpy().copy()
    references[table.index] = _most_exact(table)[table["design_number"]]
    table = table.join(departures(study, references)[["paired_shift", "extra_failures"]])
    table = table.assign(
        all_negligible=(table[list(NEGLIGIBLE)] <= pd.Series(NEGLIGIBLE) + 1e-12).all(axis=1),
        fit_ms=1000 * np.exp(table["log_seconds"]),
        evaluation_ms=1000 * np.exp(table["log_evaluation_seconds"]),
    )
    designs = table.groupby("design_number")
    factors = [name for name in study.factors if designs[name].nunique().max() == 1]
    if "method_name" in study.factors and len(table.drop_duplicates(factors) if factors else table[:1]) < len(designs):
        factors.append("method_name")
    return Benchmark({name: study.headings[name] for name in factors}, table)


def _compared(study: Results) -> pd.DataFrame:
    """The cells with results, in the designs that have several rules or values of H."""
    cells = study.cells.index.to_numpy()
    done, converged = study.fits.counts(cells)
    designs = study.designs(*QUADRATURE)
    several = study.designs().groupby(designs).transform("nunique") > 1
    named = study.fittings["quadrature"]
    table = study.cells.assign(
        design_number=designs,
        rule_used=[rule or study.fits.rules.get(cell, _UNRECORDED) for cell, rule in named.items()],
        h_given=study.fittings["n_quad"],
        quadrature_error=study.quadrature_errors,
        n_measured=study.fits.tally.moments("quadrature_error", cells).n,
        convergence_rate=ratio(converged, done),
        **{name: study.fits.tally.moments(name, cells).average for name in _MEANS},
    )
    return table[several & (done > 0)]


def _unmeasured(study: Results, table: pd.DataFrame) -> bool:
    """Earlier releases measured a fixed H's error only if H or the rule was a factor."""
    if any(section == "fit" and key in QUADRATURE for section, key in study.sections.values()):
        return False
    fitted = table.index[(table["h_given"] != AUTO) & (table["convergence_rate"] > 0)]
    return not set(fitted) <= study.fits.rules.keys()


def _most_exact(table: pd.DataFrame) -> pd.Series:
    """Each design's cell with the least error. Among those whose error is negligible, fewer failures come first."""
    error = table["quadrature_error"]
    merit = table["convergence_rate"].where(error <= NEGLIGIBLE["quadrature_error"], 0)
    ranked = table.assign(merit=merit, cell=table.index).sort_values(
        ["merit", "quadrature_error"], ascending=[False, True], kind="stable"
    )
    return ranked.groupby("design_number")["cell"].first()


def findings(study: Results, found: Benchmark | None) -> Iterator[str]:
    if found is None:
        if len(_compared(study)):
            yield (
                "These fits were stored without their quadrature error. To learn which rule and H are enough, run the "
                "study into a new folder."
            )
        return
    for rule, rows in trials(found.fixed):
        yield f"{_opening(found, rule, rows)} {_enough(found, rule, rows)}."
    yield from _automatic(found)
    yield from _quickest(found)
    yield from _slower_with_fewer_points(study, found)
    error, shift, failures = NEGLIGIBLE.values()
    yield (
        f"Enough means that, at this H and any larger one tried, the log-likelihood's mean error is at most {error}. "
        f"Against the most exact setting on the same data, the bias is at most {shift} standard errors, and failed "
        f"fits are at most {counted(round(100 * failures), 'percentage point')} more common."
    )
    exact = found.settings.groupby("design_number")["quadrature_error"].min() <= error
    if not exact.all():
        place = f" in {(~exact).sum():,} of the {len(exact):,} designs" if len(exact) > 1 else ""
        yield f"Even the most exact setting has a larger error{place}, so the bias against it is not the whole bias."
    counts = found.settings["n_measured"]
    if (fewest := counts[counts > 0].min()) < _FEW:
        yield f"With as few as {counted(fewest, 'data set')} at an H, a rare failure or error can be missed."


def rule_title(rule: str) -> str:
    return "Gauss-Hermite" if rule == "gauss-hermite" else rule.capitalize()


def _named(rule: str) -> str:
    return "the " + _RULES.get(rule, f"{rule} rule")


def _opening(found: Benchmark, rule: str, rows: pd.DataFrame) -> str:
    scope = found.scope(rows)
    return f"With {_named(rule)} in {scope}," if scope else f"With {_named(rule)},"


def _enough(found: Benchmark, rule: str, rows: pd.DataFrame) -> str:
    """Of designs that all tried the same values of H."""
    enough = found.enough()[rule][rows["design_number"].unique()]
    reached = enough[enough < np.inf]
    largest = rows["h_given"].max()
    in_all = in_any = ""
    if len(enough) > 1:
        in_all = " in each of them" if found.scope(rows) else " in every design"
        in_any = " in any of them" if found.scope(rows) else " in any design"
    of_all = "of them" if found.scope(rows) else f"of the {len(enough):,} designs"
    if rows["h_given"].nunique() == 1:
        if not len(reached):
            return f"H = {largest} is not enough{in_any}"
        some = f" in only {len(reached):,} {of_all}"
        return f"H = {largest} is enough{some if len(reached) < len(enough) else in_all}"
    if not len(reached):
        return f"no H up to {largest} is enough{in_any}"
    low, high = int(reached.min()), int(reached.max())
    if len(reached) < len(enough):
        needs = f"is {low}" if low == high else f"ranges from {low} to {high}"
        return (
            f"no H up to {largest} is enough in {len(enough) - len(reached):,} {of_all}. "
            f"In the rest, the smallest H tried that is enough {needs}"
        )
    if low == high:
        return f"the smallest H tried that is enough{in_all} is {low}"
    easiest = where(list(found.factors), found.designs.loc[reached.idxmin()])
    return f"H = {high} is enough{in_all}, and H = {low} is enough{easiest}"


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
        verdict = f"enough where it was tried, in {scope}" if (scope := found.scope(rows)) else "always enough"
        yield f'The H that n_quad = "auto" chooses is {verdict}.'
    elif len(rows) == 1:
        yield 'The H that n_quad = "auto" chooses is not enough.'
    else:
        yield f'The H that n_quad = "auto" chooses falls short {joined(exceptions)} designs.'


def _quickest(found: Benchmark) -> Iterator[str]:
    """Of the settings that are enough in every design."""
    fixed = found.fixed
    enough = found.enough()
    needed = [enough[rule][design] for rule, design in zip(fixed["rule_used"], fixed["design_number"], strict=True)]
    rows = pd.concat([fixed[fixed["h_given"] >= needed], found.automatic[found.automatic["all_negligible"]]])
    settings = rows.groupby(["rule_used", "h_given"], sort=False)
    times = settings["log_seconds"].mean()[settings["design_number"].nunique() == len(found.designs)].dropna()
    if times.max() - times.min() > np.log(_NOTICEABLY_SLOWER):
        rule, h = times.idxmin()
        points = "with its automatic H" if h == AUTO else f"at H = {h}"
        yield (
            f"Of the settings that are always enough, the quickest was {_named(rule)} {points}. The slowest took "
            f"{np.exp(times.max() - times.min()):.1f} times as long."
        )


def _slower_with_fewer_points(study: Results, found: Benchmark) -> Iterator[str]:
    """Where a rule's smallest H gives a slower fit than a larger one, and an evaluation's time does not explain it."""
    for rule, rows in trials(found.fixed):
        times = rows.pivot_table(["log_seconds", "log_evaluation_seconds"], "design_number", "h_given").dropna().mean()
        if "log_evaluation_seconds" not in times or times.isna().any():
            continue
        fit, evaluation = np.exp(times["log_seconds"]), np.exp(times["log_evaluation_seconds"])
        fewest, quickest = fit.index[0], fit.idxmin()
        slower, each = fit[fewest] / fit[quickest], evaluation[fewest] / evaluation[quickest]
        if slower < _SLOWER * max(each, 1):
            continue
        reason = "A coarse rule can make the search need more of them."
        if rule == "adaptive" and fewest < DIFFERENCES_BELOW <= quickest and _one_trait(study, rows.index):
            reason = (
                f"Below H = {DIFFERENCES_BELOW}, the standard errors come from differences of the "
                "gradient, which take two more evaluations for each parameter."
            )
        yield (
            f"{_opening(found, rule, rows)} a fit takes {slower:.1f} times as long at H = {fewest} as at "
            f"H = {quickest}, though one evaluation takes only {each:.1f} times as long. {reason}"
        )


def _one_trait(study: Results, cells: pd.Index) -> bool:
    """Whether any of these cells has one random effect and no slopes."""
    own = study.measures["cell"].isin(cells)
    kinds = study.kinds[own].groupby(study.measures["cell"][own]).agg(list)
    return any(each.count("sigma") == 1 and "slope" not in each for each in kinds)
