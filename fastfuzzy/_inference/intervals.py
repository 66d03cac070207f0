"""Confidence intervals as pure functions of arrays. Each returns a row (lower, upper) for each quantity."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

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


def wald_intervals(theta: Floats, errors: Floats, level: float) -> Floats:
    return theta[:, None] + errors[:, None] * (ndtri((1 + level) / 2) * np.array([-1, 1]))


def acceleration(jackknife: Jackknife) -> Floats:
    """Efron's a, the skewness of the raters' influence over 6, with each stratum centred on its own mean."""
    cubes, squares = np.zeros((2, jackknife.values.shape[1]))
    usable = np.isfinite(jackknife.values).all(axis=1)
    for stratum in np.unique(jackknife.strata[usable]):
        rows = usable & (jackknife.strata == stratum)
        values, weights = jackknife.values[rows] - jackknife.values[rows][0], jackknife.weights[rows]
        influence = (1 - 1 / weights.sum()) * (np.average(values, axis=0, weights=weights) - values)
        cubes += weights @ influence**3
        squares += weights @ influence**2
    return np.divide(cubes, 6 * squares**1.5, out=np.zeros_like(cubes), where=squares > 0)


def bootstrap_intervals(
    method: str, replicates: Floats, estimate: Floats, level: float, jackknife: Jackknife | None
) -> Floats:
    """Intervals from the usable replicates. BCa needs the jackknife, and is NaN where it is undefined."""
    tails = np.array([1 - level, 1 + level]) / 2
    if len(replicates) < 2:
        return np.full((len(estimate), 2), np.nan)
    if method != "bca":
        ends = np.quantile(replicates, tails, axis=0).T
        return ends if method == "percentile" else 2 * estimate[:, None] - ends[:, ::-1]
    assert jackknife is not None
    ends = np.full((len(estimate), 2), np.nan)
    # Ties count half, which matters for an estimate on a boundary.
    bias = ndtri(((replicates < estimate).mean(axis=0) + (replicates <= estimate).mean(axis=0)) / 2)
    for j, a in enumerate(acceleration(jackknife)):
        shifted = bias[j] + ndtri(tails)
        if np.isfinite(bias[j]) and (a * shifted < 1).all():
            ends[j] = np.quantile(replicates[:, j], ndtr(bias[j] + shifted / (1 - a * shifted)))
    return ends
