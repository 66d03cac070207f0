"""Goodness of fit: what the model expects of patterns, items, pairs of items, widths and the cores alone."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fastfuzzy._data.prepare import Prepared
from fastfuzzy._estimation.fit import Fit, require_maximum
from fastfuzzy._estimation.sample_likelihood import Stacker, member_of
from fastfuzzy._inference.advice import lack_of_maximum
from fastfuzzy._inference.goodness.calibration import flagged, quantiles, two_sided_p, upper_p, verdict
from fastfuzzy._inference.resampling.cases import stream
from fastfuzzy._inference.resampling.refitting import Refits, Refitter, batches
from fastfuzzy._inference.resampling.resampler import in_batches, warn_of_failures
from fastfuzzy._inference.tables import display_order, worst_rows
from fastfuzzy._kernels.optimisers.limits import LIMIT
from fastfuzzy._model.distribution import Distribution
from fastfuzzy._model.parameters import positions
from fastfuzzy._support import checks, limits
from fastfuzzy._support.arrays import Floats, Ints
from fastfuzzy._support.documents import Document, Summary, plain_table
from fastfuzzy._support.text import figure, frame_lines

from .discrepancies import MOST_PAIRED_ITEMS, Discrepancies, measure
from .findings import findings
from .patterns import PatternCounter
from .without_spreads import CoreRefitter, borrows_sigma, fit_cores, refitting

_TITLES = (
    "Items",
    "Pairs of items",
    "How much raters differ in width",
    "The estimates beside those from the cores alone",
)
_MOST_ROWS = 12


@dataclass(frozen=True, eq=False)
class GoodnessOfFit:
    """What `Result.goodness_of_fit` returns. A p-value is NaN if there were no refits.

    Attributes:
        table: One row a pattern (c, l, r), with observed and expected counts, the Pearson residual, and the `lower`
            and `upper` ends of the band that holds 95% of refits. `pooled` counts those of the observed responses that
            had a shorter spread, and were recorded as this pattern under `edges="pool"`.
        statistic: G² = 2 Σ observed · ln(observed / expected).
        p_value: The share of refits, counting the data as one, whose G² is at least as large.
        crisp_observed: The number of responses with no spread.
        crisp_expected: The number that the model expects.
        crisp_p_value: Two-sided, for the difference.
        n_used: Refits that converged.
        n_failed: Refits that did not.
        seed: The seed that was given or drawn.
        notes: The fit's notes on rows pooled or left out.
        items: One row an item: G² over its patterns, and its `infit`. That is above its `expected` value if the item
            follows the raters' scores less than the model says. The expected value is often near 0.8, and not 1,
            because the scores come from the same responses.
        pairs: One row for each two items: `q3`, the correlation of their residuals, with its band.
        width: The SD of the raters' mean widths: `observed`, `expected`, the band and a p-value.
        cores: One row for each α, β, σ and correlation: the estimate beside that from the cores alone. With one
            response a rater and one trait, the cores alone hold σ at its estimate.
        findings: What is flagged, in words, each with the option to try next.
        labels: The categories' labels, if they have any.

    A table that does not apply to the model is empty. If the model is right, there is about one chance in twenty that
    any row of a table is `flagged`.
    """

    table: pd.DataFrame
    statistic: float
    p_value: float
    crisp_observed: int
    crisp_expected: float
    crisp_p_value: float
    n_used: int
    n_failed: int
    seed: int
    notes: tuple[str, ...]
    items: pd.DataFrame = field(default_factory=pd.DataFrame)
    pairs: pd.DataFrame = field(default_factory=pd.DataFrame)
    width: pd.DataFrame = field(default_factory=pd.DataFrame)
    cores: pd.DataFrame = field(default_factory=pd.DataFrame)
    findings: tuple[str, ...] = ()
    labels: tuple[str, ...] = ()

    def summary(self) -> Summary:
        """The table and the tests as text."""
        shown = _as_shown(self.table, self.labels)
        lines = [
            *frame_lines(
                shown.assign(**{name: shown[name].map("{:.2f}".format) for name in ("expected", "residual")})
                .assign(**{name: shown[name].map("{:.1f}".format) for name in ("lower", "upper")})
                .replace("nan", "-")
            ),
            f"G² = {self.statistic:.2f}, p = {figure(self.p_value)} "
            f"({self.n_used:,} parametric refits used, {self.n_failed} failed; seed {self.seed})",
        ]
        if self.table[["l", "r"]].any(axis=None):
            lines.append(
                f"Crisp responses: {self.crisp_observed:,} observed, {self.crisp_expected:,.1f} expected, "
                f"p = {figure(self.crisp_p_value)}"
            )
        tables = [replace(plain_table("Response patterns", shown, 2), frame=self.table)]
        remarks = [*verdict(self.findings, self.n_used), *_how_to_read(self), *self.notes]
        notes = [*lines[1 + len(self.table) :], *remarks]
        for title, table in zip(_TITLES, (self.items, self.pairs, self.width, self.cores), strict=True):
            if len(table):
                title, table = _section(title, table)
                lines += ["", title, *frame_lines(table, 3)]
                tables.append(plain_table(title, table))
        return Summary.of([*lines, "", *remarks], Document(tables, notes))

    def _repr_html_(self) -> str:
        return self.summary().as_html()


def _as_shown(table: pd.DataFrame, labels: tuple[str, ...]) -> pd.DataFrame:
    """Crisp responses have only a category, and a pooled pattern stands for a spread of any length."""
    if not table[["l", "r"]].any(axis=None):
        named = table.assign(c=labels) if labels else table
        return named.drop(columns=["l", "r", "pooled"]).rename(columns={"c": "category"})
    if not table.pooled.any():
        return table.drop(columns="pooled")
    sides = {side: table[side].astype(str).mask((table.pooled > 0) & (table[side] > 0), "any") for side in "lr"}
    return table.assign(**sides)


def _how_to_read(check: GoodnessOfFit) -> Iterator[str]:
    if check.table.pooled.any():
        yield "A spread of 'any' is pooled: at an end of the scale, spreads of every length count as one pattern."
    if "infit" in check.items:
        usual = f"about {check.items.expected.median():.2f} here" if check.n_used else "known only from refits"
        yield (
            f"Infit is judged against its expected value, which is {usual}, and not against 1. The raters' scores "
            "come from the same responses, which makes the residuals smaller. An item is flagged if either its "
            "infit or its G² is unusual, so one of the two may look ordinary."
        )


def _section(title: str, table: pd.DataFrame) -> tuple[str, pd.DataFrame]:
    if "flagged" in table:
        title += f": {table.flagged.sum()} of {len(table)} flagged"
        if len(table) > _MOST_ROWS:
            title += f"; the {_MOST_ROWS} that fit worst"
            table = worst_rows(table, _MOST_ROWS)
        table = table.assign(flagged=np.where(table.flagged, "yes", ""))
    return title, table


class _Replicates(NamedTuple):
    """One batch. `cores` has a row of estimates for each replicate, or no columns if there are none to compare."""

    refits: Refits
    measures: list[Discrepancies]  # Of the refits that converged.
    cores: Floats
    failed_cores: int


@dataclass(frozen=True, eq=False)
class _Replicator:
    """Draws from the fit, refits with and without the spreads, and measures."""

    distribution: Distribution
    counter: PatternCounter
    whole: tuple[Refitter, Stacker]
    cores: CoreRefitter | None
    seed: int

    def __call__(self, replicates: range) -> _Replicates:
        refitter, stacker = self.whole
        samples = [
            self.distribution.spec.recorded(self.distribution.respond(stacker.template, stream(self.seed, b)))
            for b in replicates
        ]
        stacked, edges = stacker.stack(samples)
        refits, measures = refitter.of_stack(stacked, edges), []
        finite = np.nan_to_num(refits.theta, posinf=LIMIT, neginf=-LIMIT)
        in_order = not stacker.merges and stacker.template.items > 1
        for b in np.flatnonzero(refits.usable).tolist():
            own = member_of(stacked, edges[b], edges[b + 1]) if in_order else None
            measures.append(measure(self.counter, samples[b], replace(self.distribution, theta=finite[b]), own))
        cores, failed = self.cores(samples, refits.theta) if self.cores else (refits.theta[:, :0], 0)
        return _Replicates(refits, measures, cores, failed)


def goodness_of_fit(
    fit: Fit, data: Prepared, n: int, seed: int | None, n_jobs: int | None, progress: bool | None
) -> GoodnessOfFit:
    n, seed, notes = checks.whole("n", n, 0, limits.REPLICATES), checks.seed_or_entropy(seed), list(data.notes)
    require_maximum(fit, "Goodness of fit")
    notes += filter(None, [lack_of_maximum(fit)])
    counter, cores = PatternCounter.of(fit.spec, data.sample), fit_cores(fit) if fit.spec.spread.fuzzy else None
    if cores and not cores.diagnosis.usable:
        notes.append(f"The cores alone give no estimates to compare with: {cores.message}.")
        cores = None
    if cores and borrows_sigma(fit):
        notes.append("One core a rater barely identifies sigma, so for the cores alone it is held at its estimate.")
    if data.sample.items > MOST_PAIRED_ITEMS:
        notes.append(f"Pairs are not examined for more than {MOST_PAIRED_ITEMS} items.")
    own, parts = measure(counter, data.sample, fit.distribution), []
    if n:
        differs = cores and (fit.spec.spread.informs_traits or fit.spec.random_width)
        core_refitter = CoreRefitter.of(fit, cores) if cores and differs else None
        work = _Replicator(fit.distribution, counter, refitting(fit), core_refitter, seed)
        ranges = batches(n, len(work.whole[1].template.rater), fit.likelihood)
        parts = list(in_batches(work, ranges, n_jobs, "Goodness of fit", progress))
        warn_of_failures(Refits.join([part.refits for part in parts]), "refits")
    if failed := sum(part.failed_cores for part in parts):
        notes.append(f"The gaps are judged without {checks.counted(failed, 'refit')} of the cores alone that failed.")
    measures = [each for part in parts for each in part.measures]
    drawn = Discrepancies(
        *(np.reshape([each[k] for each in measures], (len(measures), len(own[k]))) for k in range(len(own)))
    )

    table = pd.DataFrame(counter.patterns + np.array([data.roles.lowest, 0, 0]), columns=["c", "l", "r"])
    observed = counter.observed(data.sample).sum(axis=0)
    expected, crisp = observed - own.excess, counter.crisp
    table["observed"], table["expected"] = observed.round().astype(np.int64), np.maximum(expected, 0)
    table["residual"] = own.excess / np.sqrt(np.maximum(expected, 1e-300))
    table["lower"], table["upper"] = np.maximum(expected + quantiles(drawn.excess, 0.025, 0.975), 0)
    table["pooled"] = _pooled(counter, data)
    crisp_p = two_sided_p(own.excess[crisp].sum(keepdims=True), drawn.excess[:, crisp].sum(axis=1, keepdims=True))
    check = GoodnessOfFit(
        table=table,
        statistic=float(own.total[0]),
        p_value=float(upper_p(own.total, drawn.total)[0]),
        crisp_observed=round(observed[crisp].sum()),
        crisp_expected=float(expected[crisp].sum()),
        crisp_p_value=np.nan if crisp.all() else float(crisp_p[0]),
        n_used=len(measures),
        n_failed=n - len(measures),
        seed=seed,
        notes=tuple(notes),
        items=_in_order(_item_table(data.items, own, drawn), data),
        pairs=_in_order(_pair_table(data.items, own, drawn), data),
        width=_banded("observed", own.width, drawn.width),
        cores=_core_table(fit, cores, parts).iloc[display_order(cores, data)].reset_index(drop=True)
        if cores
        else pd.DataFrame(),
        labels=data.roles.labels,
    )
    tables = {name: getattr(check, name) for name in ("items", "pairs", "width", "cores")}
    return replace(check, findings=tuple(findings(fit, check.p_value, check.crisp_p_value, tables)))


def _pooled(counter: PatternCounter, data: Prepared) -> Ints:
    changed = (data.marks != np.array(data.sample.marks)).any(axis=0) & counter.spec.spread.fuzzy
    return counter.observed(data.sample.take(changed)).sum(axis=0).round().astype(np.int64)


def _in_order(table: pd.DataFrame, data: Prepared) -> pd.DataFrame:
    ranks = dict(zip(data.items, np.argsort(data.item_order), strict=True))
    keys = [name for name in ("item", "first", "second") if name in table]
    return table.sort_values(keys, key=lambda column: column.map(ranks), ignore_index=True) if keys else table


def _banded(name: str, observed: Floats, replicates: Floats) -> pd.DataFrame:
    lower, expected, upper = quantiles(replicates, 0.025, 0.5, 0.975)
    columns = {name: observed, "expected": expected, "lower": lower, "upper": upper}
    return pd.DataFrame(columns | {"p_value": two_sided_p(observed, replicates)})


def _item_table(items: list[Any], own: Discrepancies, drawn: Discrepancies) -> pd.DataFrame:
    if len(items) == 1:
        return pd.DataFrame()
    table = pd.DataFrame({"item": items, "g2": own.by_item, "g2_p_value": upper_p(own.by_item, drawn.by_item)})
    if not len(own.infit):
        return table.assign(p_value=table.g2_p_value, flagged=flagged(own.by_item, drawn.by_item, upper_only=True))
    # One family: a small G² is no misfit, so it is raised to the median. The root makes it less skewed.
    floor = quantiles(drawn.by_item, 0.5)[0]
    joint = [np.hstack([np.sqrt(np.maximum(np.maximum(d.by_item, floor), 0)), d.infit]) for d in (own, drawn)]
    return table.join(_banded("infit", own.infit, drawn.infit)).assign(
        flagged=flagged(joint[0], joint[1]).reshape(2, -1).any(axis=0)
    )


def _pair_table(items: list[Any], own: Discrepancies, drawn: Discrepancies) -> pd.DataFrame:
    if not len(own.pairs):
        return pd.DataFrame()
    table = pd.DataFrame(itertools.combinations(items, 2), columns=["first", "second"])
    return table.join(_banded("q3", own.pairs, drawn.pairs)).assign(flagged=flagged(own.pairs, drawn.pairs))


def _core_table(fit: Fit, cores: Fit, parts: list[_Replicates]) -> pd.DataFrame:
    shared = positions(fit.parameters.names, cores.parameters.names)
    with np.errstate(invalid="ignore"):  # Two infinite α have no gap.
        gap = fit.limiting_theta[shared] - cores.limiting_theta
        gaps = np.concatenate(
            [np.empty((0, len(shared))), *(p.refits.theta[:, shared] - p.cores for p in parts if p.cores.size)]
        )
    if borrows_sigma(fit):  # It has no gap to judge.
        gaps[:, cores.parameters.sigma] = np.nan
    gap, gaps = (np.where(np.isfinite(values), values, np.nan) for values in (gap, gaps))
    columns = {"parameter": cores.parameters.names, "estimate": fit.limiting_theta[shared], "se": fit.errors[shared]}
    columns |= {"cores": cores.limiting_theta, "cores_se": cores.errors, "gap": gap}
    return pd.DataFrame(columns | {"p_value": two_sided_p(gap, gaps), "flagged": flagged(gap, gaps)})
