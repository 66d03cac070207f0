"""Confidence intervals as pure functions of arrays. Each returns a row (lower, upper) for each quantity."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri, stdtrit

from fastfuzzy._support.arrays import Floats, Ints

BOOTSTRAP_KINDS = ("case", "parametric")
BOOTSTRAP_METHODS = ("percentile", "basic", "bca")


class Jackknife(NamedTuple):
    """Estimates with one rater left out, how many raters each row stands for, and their strata."""

    values: Floats
    weights: Floats
    strata: Ints


def within_range(ends: Floats, low: Floats, high: Floats) -> Floats:
    """Intervals cut to their parameters' ranges."""
    return np.clip(ends, low[:, None], high[:, None])


def critical_value(level: float, df: Floats | float) -> Floats:
    return np.where(df == np.inf, ndtri((1 + level) / 2), stdtrit(df, (1 + level) / 2))


def wald_intervals(theta: Floats, errors: Floats, level: float, df: Floats | float = np.inf) -> Floats:
    return theta[:, None] + (errors * critical_value(level, df))[:, None] * np.array([-1, 1])


def acceleration(jackknife: Jackknife, j: int) -> float:
    """Efron's a, the skewness of the raters' influence over 6, with each stratum centred on its own mean."""
    cubes = 0.0
    squares = 0.0
    usable = np.isfinite(jackknife.values[:, j])
    for stratum in np.unique(jackknife.strata[usable]):
        rows = usable & (jackknife.strata == stratum)
        values = jackknife.values[rows, j] - jackknife.values[rows, j][0]
        weights = jackknife.weights[rows]
        influence = (1 - 1 / weights.sum()) * (np.average(values, weights=weights) - values)
        cubes, squares = cubes + weights @ influence**3, squares + weights @ influence**2
    return float(cubes / (6 * squares**1.5)) if squares > 0 else 0.0


def _quantiles(values: Floats, shares: Floats) -> Floats:
    """As NumPy's, except that whatever lies between a number and infinity is infinite."""
    places = shares * (len(values) - 1)
    ordered = np.sort(values)
    below, above = ordered[np.floor(places).astype(int)], ordered[np.ceil(places).astype(int)]
    between = np.quantile(np.nan_to_num(values, posinf=1e300, neginf=-1e300), shares)
    return np.where(np.isinf(below), below, np.where(np.isinf(above), above, between))


def bootstrap_intervals(
    method: str, replicates: Floats, estimate: Floats, level: float, jackknife: Jackknife | None
) -> Floats:
    """Intervals from each quantity's own replicates, which may be infinite; NaN where there is none."""
    tails = np.array([1 - level, 1 + level]) / 2
    ends = np.full((len(estimate), 2), np.nan)
    for j, centre in enumerate(estimate):
        values = replicates[~np.isnan(replicates[:, j]), j]
        if len(values) < 2:
            continue
        if method == "percentile" or not np.isfinite(centre):  # The others have no meaning around infinity.
            ends[j] = _quantiles(values, tails)
        elif jackknife is None:
            ends[j] = 2 * centre - _quantiles(values, tails)[::-1]
        else:
            # Ties count half, which matters for an estimate on a boundary.
            bias, a = ndtri(((values < centre).mean() + (values <= centre).mean()) / 2), acceleration(jackknife, j)
            if np.isfinite(bias) and (a * (shifted := bias + ndtri(tails)) < 1).all():
                ends[j] = _quantiles(values, ndtr(bias + shifted / (1 - a * shifted)))
    return ends


def bootstrap_moments(replicates: Floats, estimate: Floats) -> tuple[Floats, Floats]:
    """Each quantity's bias and standard error. One infinite replicate makes both infinite."""
    counts = (~np.isnan(replicates)).sum(axis=0)
    with np.errstate(invalid="ignore", divide="ignore"):
        means = np.nansum(replicates, axis=0) / counts
        errors = np.sqrt(np.nansum((replicates - means) ** 2, axis=0) / (counts - 1))
        return means - estimate, np.where(
            np.isinf(replicates).any(axis=0), np.inf, np.where(counts > 1, errors, np.nan)
        )
