"""Goodness of fit for a slider: observed beside expected, judged against refits of draws from the fit."""

import warnings
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from fastfuzzy._data.prepare import Prepared
from fastfuzzy._estimation.fit import Fit, require_maximum
from fastfuzzy._estimation.sample_likelihood import Stacker
from fastfuzzy._families.categories.goodness.patterns import deviance
from fastfuzzy._inference.goodness.calibration import quantiles, too_far_out, two_sided_p, upper_p, verdict
from fastfuzzy._inference.resampling.cases import stream
from fastfuzzy._inference.resampling.refitting import Refits, Refitter, batches
from fastfuzzy._inference.resampling.resampler import in_batches, warn_of_failures
from fastfuzzy._kernels.optimisers.limits import LIMIT
from fastfuzzy._model.distribution import Distribution
from fastfuzzy._model.sample import unweighted
from fastfuzzy._support import checks, limits
from fastfuzzy._support.arrays import Floats, Mask
from fastfuzzy._support.documents import Document, Summary, plain_table
from fastfuzzy._support.text import figure, frame_lines

from .findings import findings
from .levels import levels_of
from .measures import COUNTS, Measures, measures
from .tallies import Tally

# The simulated samples behind what the fit expects, and behind what each refit does.
_FOR_THE_FIT, _FOR_A_REFIT = 200, 10
_MOST_ROWS = 12
_TITLES = {
    "features": "The whole sample",
    "positions": "Responses by position",
    "widths": "Responses by width",
    "along": "Mean width by position",
    "covariates": "Means by covariate, and their changes from its first level",
    "items": "Items",
}


@dataclass(frozen=True, eq=False)
class SliderGoodnessOfFit:
    """What `Result.goodness_of_fit` returns for a slider. A p-value is NaN if there were no refits.

    Each table has `observed`, `expected`, the `lower` and `upper` ends of the band that holds 95% of refits, a
    two-sided `p_value` and `flagged`. One that does not apply is empty. If the model is right, there is at most about
    one chance in twenty that any item is flagged, the same for the covariates, and the same for all other rows.

    Attributes:
        features: Counts of responses with `no_width`, that touch an end or have `equal_sides`, and of `round_marks`;
            and `raters_width_sd`, the SD of the raters' mean log widths, with the scale stretched to logits.
        positions: The responses whose position is in each band.
        widths: The responses whose whole width is in each band.
        along: The mean width in each band of positions.
        covariates: The mean `position` and `width` at each `level` of each `covariate`, or in each half of one with
            many values. `position_change` and `width_change` are their differences from the first level.
        items: One row for each item and `measure`.
        findings: What is flagged, in words, with what to try next.
        statistic: G² over `positions` and `widths`.
        p_value: The share of refits, counting the data as one, whose G² is at least as large.
        n_used: Refits that converged.
        n_failed: Refits that did not.
        seed: The seed that was given or drawn.
        notes: The fit's notes on rows left out.
    """

    features: pd.DataFrame
    positions: pd.DataFrame
    widths: pd.DataFrame
    along: pd.DataFrame
    covariates: pd.DataFrame
    items: pd.DataFrame
    findings: tuple[str, ...]
    statistic: float
    p_value: float
    n_used: int
    n_failed: int
    seed: int
    notes: tuple[str, ...]

    def summary(self) -> Summary:
        """The tables, and then what the model misses."""
        lines, tables = list[str](), []
        for name, title in _TITLES.items():
            if not len(table := getattr(self, name)):
                continue
            title += f": {table.flagged.sum()} of {len(table)} flagged"
            if len(table) > _MOST_ROWS:
                title, table = f"{title}; the {_MOST_ROWS} that fit worst", worst(table, _MOST_ROWS)
            table = table.assign(flagged=np.where(table.flagged, "yes", ""))
            shown = table.assign(
                **{column: table[column].map(_short) for column in ("observed", "expected", "lower", "upper")}
            )
            lines += [title, *frame_lines(shown, 3), ""]
            tables.append(plain_table(title, table))
        test = (
            f"G² over positions and widths = {self.statistic:.2f}, p = {figure(self.p_value)} "
            f"({self.n_used:,} parametric refits used, {self.n_failed} failed; seed {self.seed})"
        )
        notes = [test, *verdict(self.findings, self.n_used), *self.notes]
        return Summary.of([*lines, *notes], Document(tables, notes))

    def _repr_html_(self) -> str:
        return self.summary().as_html()


def _short(value: float) -> str:
    return "-" if np.isnan(value) else format(value, ",.0f" if abs(value) >= 1000 else ".4g")


def worst(table: pd.DataFrame, most: int) -> pd.DataFrame:
    """The rows that fit worst, in their own order. Of those alike in their p-values, the furthest from their bands."""
    distance = (table.observed - table.expected).abs() / (table.upper - table.lower + 1e-9)
    order = np.lexsort((-distance, table.p_value, ~table.flagged))
    return table.iloc[np.sort(order[:most])]


class _Comparison(NamedTuple):
    observed: Measures
    expected: Measures

    @property
    def statistic(self) -> float:
        """A band that no simulated response fell in is still possible."""
        names = [name for name in ("positions", "widths") if name in self.observed.whole]
        return float(sum(deviance(self.observed.whole[n], np.maximum(self.expected.whole[n], 0.05)) for n in names))


@dataclass(frozen=True, eq=False)
class _Replicator:
    """Draws from the fit, refits, and compares each draw with what its refit expects."""

    distribution: Distribution
    tally: Tally
    refitter: Refitter
    stacker: Stacker
    seed: int

    def __call__(self, replicates: range) -> tuple[Refits, list[_Comparison]]:
        streams = [stream(self.seed, b) for b in replicates]
        samples = [self.distribution.respond(self.tally.template, rng) for rng in streams]
        refits, found = self.refitter.of_samples(self.stacker, samples), []
        for b in np.flatnonzero(refits.usable).tolist():
            refit = replace(self.distribution, theta=np.nan_to_num(refits.theta[b], posinf=LIMIT, neginf=-LIMIT))
            sums = self.tally.sums(samples[b]), self.tally.expected(refit, streams[b], _FOR_A_REFIT)
            found.append(_Comparison(*(measures(self.tally, each) for each in sums)))
        return refits, found


def goodness_of_fit(
    fit: Fit, data: Prepared, n: int, seed: int | None, n_jobs: int | None, progress: bool | None
) -> SliderGoodnessOfFit:
    n, seed = checks.whole("n", n, 0, limits.REPLICATES), checks.seed_or_entropy(seed)
    require_maximum(fit, "Goodness of fit")
    assert fit.spec.slider
    template, rows = unweighted(data.sample)
    tally = Tally(fit.spec.slider, template, data.mirrored, levels_of(data.variables.iloc[rows]))
    # What the fit expects has a stream of its own, so that it is the same whatever the seed.
    expected = tally.expected(fit.distribution, np.random.default_rng(0), _FOR_THE_FIT)
    own, drawn = _Comparison(measures(tally, tally.sums(tally.template)), measures(tally, expected)), []
    if n:
        refitter, stacker = Refitter.of(fit, "Goodness of fit"), Stacker.of(fit.likelihood, tally.template)
        work, ranges = (
            _Replicator(fit.distribution, replace(tally), refitter, stacker, seed),
            batches(n, len(tally.template.rater), fit.likelihood),
        )
        parts = list(in_batches(work, ranges, n_jobs, "Goodness of fit", progress))
        warn_of_failures(Refits.join([refits for refits, _ in parts]), "refits")
        drawn = [each for _, found in parts for each in found]
    tables = _whole_tables(tally, _judged(tally, own, drawn, "whole"))
    tables["covariates"] = _covariate_table(tally, _judged(tally, own, drawn, "by_level"))
    tables["items"] = _item_table(data, _judged(tally, own, drawn, "by_item"))
    statistics = np.array([each.statistic for each in drawn]).reshape(-1, 1)
    return SliderGoodnessOfFit(
        **tables,
        findings=tuple(findings(fit, tally.slider, tables)),
        statistic=own.statistic,
        p_value=float(upper_p(np.array([own.statistic]), statistics)[0]),
        n_used=len(drawn),
        n_failed=n - len(drawn),
        seed=seed,
        notes=data.notes,
    )


def _judged(tally: Tally, own: _Comparison, drawn: list[_Comparison], family: str) -> pd.DataFrame:
    """One row for each value of each measure in the family."""
    if not (named := getattr(own.observed, family)):
        return pd.DataFrame()
    names = np.repeat(list(named), [len(values) for values in named.values()])
    values = np.array(
        [[np.concatenate(list(getattr(side, family).values())) for side in each] for each in (own, *drawn)]
    )
    (observed, expected), excess = values[0], values[:, 0] - values[:, 1]
    counted = np.isin(names, COUNTS)
    least = np.select([names == "position", np.char.endswith(names, "_change")], [tally.slider.low, -np.inf], 0.0)
    band = np.maximum(expected + quantiles(excess[1:], 0.025, 0.975), least)
    # Counts differ by whole responses. Otherwise one that is nearly always 0 would be judged by its expectation alone.
    (lower, upper), excess = (np.where(counted, each.round(), each) for each in (band, excess))
    grain = np.select([counted, names == "raters_width_sd"], [0.5, 1e-4], 0.05 * tally.slider.resolution)
    flagged = _flagged(excess, grain)
    columns = {"measure": names, "observed": observed, "expected": expected, "lower": lower, "upper": upper}
    return pd.DataFrame(columns | {"p_value": two_sided_p(excess[0], excess[1:]), "flagged": flagged})


def _flagged(excess: Floats, grain: Floats) -> Mask:
    """Which of the first row are too far out, in SDs, beside the other rows.

    No SD counts as less than its `grain`, or else a single response where none is expected would hide all other misfit.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # A band of positions may be empty in every sample.
        distances = np.abs(excess - np.nanmean(excess, axis=0)) / np.hypot(np.nanstd(excess, axis=0), grain)
    return too_far_out(distances)


def _whole_tables(tally: Tally, rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    slider, tables = tally.slider, {}
    for name in ("positions", "widths", "along"):
        edges, origin = (tally.width_edges, 0.0) if name == "widths" else (tally.position_edges, slider.low)
        ends = origin + np.array([edges[:-1], edges[1:] - 1]).T * slider.resolution
        own = rows[rows.measure == name].drop(columns="measure").reset_index(drop=True)
        tables[name] = pd.DataFrame(ends.round(12), columns=["from", "to"]).join(own) if len(own) else pd.DataFrame()
    features = rows[~rows.measure.isin(list(tables))].rename(columns={"measure": "feature"})
    return {"features": features.reset_index(drop=True)} | tables


def _covariate_table(tally: Tally, rows: pd.DataFrame) -> pd.DataFrame:
    if not len(rows):
        return rows
    labels = [
        (levels.covariate, level)
        for measure in rows.measure.unique()
        for levels in tally.covariates
        for level in (levels.names[1:] if measure.endswith("_change") else levels.names)
    ]
    table = pd.DataFrame(labels, columns=["covariate", "level"]).join(rows)
    return table.iloc[np.argsort(pd.factorize(table.covariate)[0], kind="stable")].reset_index(drop=True)


def _item_table(data: Prepared, rows: pd.DataFrame) -> pd.DataFrame:
    if not len(rows):
        return rows
    order = np.arange(len(rows)).reshape(-1, len(data.items)).T[data.item_order].ravel()
    rows.insert(0, "item", data.items * (len(rows) // len(data.items)))
    return rows.iloc[order].reset_index(drop=True)
