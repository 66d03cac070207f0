"""Goodness of fit for a slider: observed beside expected, judged against refits of draws from the fit."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from fastfuzzy._data.prepare import Prepared
from fastfuzzy._estimation.fit import Fit
from fastfuzzy._families.slider.scale import Scale
from fastfuzzy._inference.goodness.calibration import deviance, quantiles, too_far_out, two_sided_p, upper_p
from fastfuzzy._inference.goodness.driver import Check, Outcome, Replicate
from fastfuzzy._model.distribution import Distribution
from fastfuzzy._model.sample import Sample, unweighted
from fastfuzzy._support.arrays import Floats, Mask

from .findings import findings
from .levels import levels_of
from .measures import COUNTS, Measures, measures
from .report import SliderGoodnessOfFit
from .tallies import Tally

# The simulated samples behind what the fit expects, and behind what each refit does.
_FOR_THE_FIT, _FOR_A_REFIT = 200, 10


class _Comparison(NamedTuple):
    observed: Measures
    expected: Measures

    @property
    def statistic(self) -> float:
        """A band that no simulated response fell in is still possible."""
        names = [name for name in ("positions", "widths") if name in self.observed.whole]
        return float(sum(deviance(self.observed.whole[n], np.maximum(self.expected.whole[n], 0.05)) for n in names))


@dataclass(frozen=True, eq=False)
class SliderCheck(Check[_Comparison]):
    """Compares each sample with what its own fit expects, which is found by simulation."""

    tally: Tally

    @classmethod
    def of(cls, slider: Scale, fit: Fit, data: Prepared) -> "SliderCheck":
        template, rows = unweighted(data.sample)
        return cls(Tally(slider, template, data.mirrored, levels_of(data.variables.iloc[rows])))

    def _compared(self, sample: Sample, fitted: Distribution, rng: np.random.Generator, draws: int) -> _Comparison:
        tally = self.tally
        return _Comparison(measures(tally, tally.sums(sample)), measures(tally, tally.expected(fitted, rng, draws)))

    def measure(self, replicates: Sequence[Replicate]) -> list[_Comparison]:
        return [self._compared(each.sample, each.distribution, each.rng, _FOR_A_REFIT) for each in replicates]

    def report(self, fit: Fit, data: Prepared, drawn: Sequence[_Comparison], outcome: Outcome) -> SliderGoodnessOfFit:
        tally = self.tally
        # What the fit expects has a stream of its own, so that it is the same whatever the seed.
        own = self._compared(tally.template, fit.distribution, np.random.default_rng(0), _FOR_THE_FIT)
        tables = _whole_tables(tally, _judged(tally, own, drawn, "whole"))
        tables["covariates"] = _covariate_table(tally, _judged(tally, own, drawn, "by_level"))
        tables["items"] = _item_table(data, _judged(tally, own, drawn, "by_item"))
        statistics = np.array([each.statistic for each in drawn]).reshape(-1, 1)
        return SliderGoodnessOfFit(
            **tables,
            findings=tuple(findings(fit, tally.slider, tables)),
            statistic=own.statistic,
            p_value=float(upper_p(np.array([own.statistic]), statistics)[0]),
            **outcome._asdict(),
        )


def _judged(tally: Tally, own: _Comparison, drawn: Sequence[_Comparison], group: str) -> pd.DataFrame:
    """One row for each value of each measure in the group."""
    if not (named := getattr(own.observed, group)):
        return pd.DataFrame()
    names = np.repeat(list(named), [len(values) for values in named.values()])
    values = np.array(
        [[np.concatenate(list(getattr(side, group).values())) for side in each] for each in (own, *drawn)]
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
    slider = tally.slider
    tables = {}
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
