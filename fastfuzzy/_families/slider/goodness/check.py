"""Goodness of fit for a slider: observed beside expected, judged against refits of draws from the fit."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from fastfuzzy._data.prepare import Prepared
from fastfuzzy._estimation.fit import Fit
from fastfuzzy._families.slider.scale import Scale
from fastfuzzy._inference.goodness.calibration import (
    deviance,
    discrepancy,
    quantiles,
    too_far_out,
    two_sided_p,
    upper_p,
)
from fastfuzzy._inference.goodness.driver import Check, Outcome, Replicate
from fastfuzzy._model.distribution import Distribution
from fastfuzzy._model.sample import Sample, unweighted
from fastfuzzy._support.arrays import Floats, Mask

from .dependence import groupings_of
from .favourites import RoundNumbers, grids_of, liked, piles, round_numbers
from .findings import findings, liking
from .levels import levels_of
from .measures import COUNTS, TOGETHER, Measures, measures
from .report import SliderGoodnessOfFit
from .tables import covariate_tables, item_table, pile_table, whole_tables
from .tallies import Sums, Tally

# The responses that are simulated for what the fit expects, within those numbers of samples.
_RESPONSES, _FEWEST_SAMPLES, _MOST_SAMPLES = 250_000, 10, 200
# One draw holds this many copies of every rater, or a pair if the sample is larger than that.
_COPIES, _LARGE = 10, 2_000
# A correlation counts only if it is this much too high. Answers that hang together in one way do so less in another.
_SLIGHT = 0.03


class _Comparison(NamedTuple):
    observed: Measures
    expected: Measures

    @property
    def statistic(self) -> float:
        """A band that no simulated response fell in is still possible."""
        names = [name for name in ("positions", "widths") if name in self.observed.whole]
        return float(sum(deviance(self.observed.whole[n], np.maximum(self.expected.whole[n], 0.05)) for n in names))


@dataclass(frozen=True, eq=False)
class _Crowd:
    """Copies of the sample's raters, from whose simulated responses a model's expectations are found."""

    sample: Sample

    @classmethod
    def of(cls, template: Sample) -> "_Crowd":
        copies = _COPIES if len(template.rater) <= _LARGE else 2
        return cls(unweighted(replace(template, weights=template.weights * copies))[0])

    def respond(self, distribution: Distribution, draw: int) -> Sample:
        """Copies come in pairs with opposite random effects, which have exactly the right variance."""
        rng = np.random.default_rng([0, 0, draw + 1])
        half = rng.standard_normal((len(distribution.factor), len(self.sample.weights) // 2))
        half /= np.sqrt(np.square(half).mean(axis=1, keepdims=True)) if half.shape[1] >= 100 else 1.0
        return distribution.respond(self.sample, rng, np.stack([half, -half], axis=-1).reshape(len(half), -1))


class _View(NamedTuple):
    """A way to tally, with what the fit expects of it, and what the crowd's first draw from the fit gave."""

    tally: Tally
    expected: Sums
    first: Sums

    @classmethod
    def of(cls, tally: Tally, crowd: _Crowd, fitted: Distribution) -> "_View":
        rows = len(tally.template.rater)
        samples = min(max(_RESPONSES // rows, _FEWEST_SAMPLES), _MOST_SAMPLES)
        draws = [tally.sums(crowd.respond(fitted, k)) for k in range(samples * rows // len(crowd.sample.rater))]
        return cls(tally, Sums._make(np.mean(each, axis=0) for each in zip(*draws, strict=True)), draws[0])


@dataclass(frozen=True, eq=False)
class SliderCheck(Check[list[_Comparison]]):
    """Compares each sample with what its own fit expects, which is found by simulation.

    A refit expects what the fit does, plus the change that its estimates make to one draw with the same random
    numbers. The error of simulation is then nearly the same for all, and drops out of the comparison.

    The first view is of the marks as given. If raters like round numbers, the last is of marks rounded to those.
    """

    crowd: _Crowd
    views: tuple[_View, ...]
    rounds: RoundNumbers | None
    piled: Mask

    @classmethod
    def of(cls, slider: Scale, fit: Fit, data: Prepared) -> "SliderCheck":
        template, rows = unweighted(data.sample)
        variables = data.variables.iloc[rows]
        covariates = levels_of(variables)
        tally = Tally(slider, template, data.mirrored, covariates, groupings_of(template, variables, covariates))
        crowd, seen = _Crowd.of(template), tally.sums(template)
        views = [_View.of(tally, crowd, fit.distribution)]
        expected, rounds = views[0].expected, round_numbers(slider, seen.marks)
        piled = piles(seen.middles, expected.middles, grids_of(rounds))
        if favoured := liked(seen.marks, expected.marks, grids_of(rounds), piled):
            views.append(_View.of(replace(tally, rounded_to=favoured), crowd, fit.distribution))
        return cls(crowd, tuple(views), rounds, piled)

    def _compared(self, view: _View, sample: Sample, drawn: Sample | None = None) -> _Comparison:
        """`drawn` is the crowd's first draw from the sample's refit."""
        tally = view.tally
        observed, expected = (measures(tally, sums, self.rounds) for sums in (tally.sums(sample), view.expected))
        if drawn is None:
            return _Comparison(observed, expected)
        new, old = (measures(tally, sums, self.rounds) for sums in (tally.sums(drawn), view.first))
        moved = (
            {name: base[name] + np.nan_to_num(after[name] - before[name]) for name in base}
            for base, after, before in zip(expected, new, old, strict=True)
        )
        return _Comparison(observed, Measures._make(moved))

    def measure(self, replicates: Sequence[Replicate]) -> list[list[_Comparison]]:
        draws = ((each.sample, self.crowd.respond(each.distribution, 0)) for each in replicates)
        return [[self._compared(view, sample, drawn) for view in self.views] for sample, drawn in draws]

    def report(
        self, fit: Fit, data: Prepared, drawn: Sequence[list[_Comparison]], outcome: Outcome
    ) -> SliderGoodnessOfFit:
        tally, last = self.views[0].tally, self.views[-1].tally
        # A list for each view, with the data first.
        samples = [
            [self._compared(view, tally.template), *(each[k] for each in drawn)] for k, view in enumerate(self.views)
        ]
        whole, by_item, by_level = (_confirmed(tally, samples, group) for group in Measures._fields)
        tables = whole_tables(tally, whole) | covariate_tables(tally, by_level) | {"items": item_table(data, by_item)}
        features = tables["features"]
        features.loc[features.feature == "round_marks", "flagged"] = last.rounded_to is not None and len(drawn) > 0
        tables["piles"] = pile_table(tally, self.views[0].expected, self.piled)
        statistics = np.array([each.statistic for each in samples[-1]])
        if last.rounded_to and self.rounds:
            outcome = outcome._replace(notes=(liking(features, self.rounds, last.rounded_to), *outcome.notes))
        return SliderGoodnessOfFit(
            **tables,
            findings=tuple(findings(fit, data.roles.formula, tables)),
            statistic=float(statistics[0]),
            p_value=float(upper_p(statistics[:1], statistics[1:, None])[0]),
            rounded_to=last.rounded_to.title if last.rounded_to else None,
            **outcome._asdict(),
        )


def _confirmed(tally: Tally, samples: list[list[_Comparison]], group: str) -> pd.DataFrame:
    """The first view's rows, flagged only where every view flags them, and with the least of their discrepancies."""
    first, *others = (_judged(tally, each, group) for each in samples)
    for other in others if len(first) else ():
        first["flagged"] &= other.flagged
        first["discrepancy"] = np.minimum(first.discrepancy, other.discrepancy)
    return first


def _judged(tally: Tally, samples: Sequence[_Comparison], group: str) -> pd.DataFrame:
    """One row for each value of each measure in the group. The first sample is the data."""
    if not (named := getattr(samples[0].observed, group)):
        return pd.DataFrame()
    names = np.repeat(list(named), [len(values) for values in named.values()])
    values = np.array([[np.concatenate(list(getattr(side, group).values())) for side in each] for each in samples])
    (observed, expected), excess = values[0], values[:, 0] - values[:, 1]
    counted, correlations = np.isin(names, COUNTS), np.isin(names, TOGETHER)
    signed = np.char.endswith(names, "_change") | correlations
    least = np.select([names == "position", signed], [tally.slider.low, -np.inf], 0.0)
    band = np.maximum(expected + quantiles(excess[1:], 0.025, 0.975), least)
    # Counts differ by whole responses. Otherwise one that is nearly always 0 would be judged by its expectation alone.
    (lower, upper), excess = (np.where(counted, each.round(), each) for each in (band, excess))
    unitless = correlations | (names == "raters_width_sd")
    grain = np.select([counted, unitless], [0.5, 1e-4], 0.05 * tally.slider.resolution)
    flagged = _flagged(excess, grain)
    flagged &= ~correlations | (observed > np.maximum(upper, expected + _SLIGHT))
    columns = {"measure": names, "observed": observed, "expected": expected, "lower": lower, "upper": upper}
    columns |= {"p_value": two_sided_p(excess[0], excess[1:]), "flagged": flagged}
    return pd.DataFrame(columns | {"discrepancy": discrepancy(excess[0], excess[1:], grain)})


def _flagged(excess: Floats, grain: Floats) -> Mask:
    """Which of the first row are too far out, in SDs, beside the other rows.

    No SD counts as less than its `grain`, or else a single response where none is expected would hide all other misfit.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # A band of positions may be empty in every sample.
        distances = np.abs(excess - np.nanmean(excess, axis=0)) / np.hypot(np.nanstd(excess, axis=0), grain)
    return too_far_out(distances)
