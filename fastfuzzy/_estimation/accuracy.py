"""How far a rule is from the true integral, and the cheapest H that is near enough."""

import math
from typing import NamedTuple

import numpy as np

from fastfuzzy._kernels.likelihood.records import Rule
from fastfuzzy._support.arrays import Floats

from .likelihood import Likelihood
from .rules import trapezoid

# Points are computed eight at a time, so nothing in between is cheaper.
LADDER = (8, 16, 24, 32, 40, 48, 64, 80, 96, 128, 160, 208, 272, 352, 464, 600, 776, 1000)
# A fixed H is visibly too coarse when its error is this many times what "auto" allows.
COARSE = 50
# Beyond this σ the integrands are steps, which no rule here resolves.
LARGEST_SIGMA = 12.0


class Accuracy(NamedTuple):
    """A number of points, and roughly the error of the log-likelihood with it."""

    points: int
    error: float
    sufficient: bool


def tolerance(likelihood: Likelihood) -> float:
    """What "auto" promises."""
    return 1e-6 * max(likelihood.raters, 1000)


def fine_step(likelihood: Likelihood, x: Floats) -> float:
    """About the SD of the narrowest posterior, rounded so that few distinct rules are ever built."""
    spec, sigma = likelihood.spec, min(likelihood.sigma(x), LARGEST_SIGMA)
    information = likelihood.most_responses * (spec.levels - 1) / (3 if spec.spread.fuzzy else 6)
    return 2 ** (math.floor(4 * math.log2(1.2 / math.sqrt(1 + sigma**2 * (information + 3)))) / 4)


def exact_by_rater(likelihood: Likelihood, x: Floats) -> Floats:
    """Each rater's true log-likelihood, by the trapezoid rule, halving the step until the old and new points agree.

    The rule covers the whole line, so it cannot miss a mode, and shares no weakness with Gauss-Hermite. It converges
    geometrically: the error of the result is about the square of the disagreement.
    """
    step = fine_step(likelihood, x)
    values = likelihood.by_rater(x, trapezoid(step, 0.0))
    for _ in range(5):
        between = likelihood.by_rater(x, trapezoid(step, 0.5))
        settled = np.abs(values - between).max() < 1e-5
        values, step = np.logaddexp(values, between) - math.log(2), step / 2
        if settled:
            break
    return values


def error_of(likelihood: Likelihood, x: Floats, rule: Rule, exact: Floats) -> tuple[float, float]:
    """The log-likelihood's error; and that plus two SDs over resamples of the raters, which luck cannot make small."""
    errors = likelihood.by_rater(x, rule) - exact
    weighted = likelihood.design.weights * errors
    error = abs(float(weighted.sum()))
    return error, error + 2 * math.sqrt((weighted * errors).sum())


def choose(likelihood: Likelihood, x: Floats) -> Accuracy:
    """The first H on the ladder that keeps within half the tolerance at x."""
    sigma = likelihood.sigma(x)
    if sigma == 0:
        return Accuracy(LADDER[0], 0.0, True)
    if sigma > LARGEST_SIGMA:
        return Accuracy(LADDER[-1], math.nan, False)
    exact = exact_by_rater(likelihood, x)
    for points in LADDER:
        error, bound = error_of(likelihood, x, likelihood.rule(points), exact)
        if bound <= tolerance(likelihood) / 2:
            break
    return Accuracy(points, error, error <= tolerance(likelihood))


def assess(likelihood: Likelihood, x: Floats, points: int, loglike: float) -> Accuracy:
    """The error of the log-likelihood that this H gave, and whether it is small enough to go unremarked."""
    sigma, automatic = likelihood.sigma(x), likelihood.spec.n_quad is None
    if sigma == 0:
        # Every rule is exact here. But one point cannot see σ at all, so its σ = 0 means nothing.
        return Accuracy(points, 0.0, points > 1 or likelihood.adaptive)
    if sigma > LARGEST_SIGMA:
        return Accuracy(points, math.nan, False)
    allowed = (1 if automatic else COARSE) * tolerance(likelihood)
    if not automatic:  # Mostly a glance will do: two unrelated rules do not agree by being wrong alike.
        point, other = likelihood.parameters.values(x), trapezoid(fine_step(likelihood, x), 0.5)
        gap = abs(loglike - likelihood.evaluate(point, likelihood.rough(other), False)[0])
        if gap < allowed / 4:
            return Accuracy(points, gap, True)
    error = measured_error(likelihood, x, points)
    return Accuracy(points, error, error <= allowed)


def confirmed(likelihood: Likelihood, x: Floats, points: int, loglike: float) -> bool:
    """Whether twice the points give the same log-likelihood, to within half the tolerance."""
    finer = likelihood.evaluate(likelihood.parameters.values(x), likelihood.rule(2 * points), False)[0]
    return abs(finer - loglike) <= tolerance(likelihood) / 2


def measured_error(likelihood: Likelihood, x: Floats, points: int) -> float:
    return error_of(likelihood, x, likelihood.rule(points), exact_by_rater(likelihood, x))[0]
