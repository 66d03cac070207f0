"""How far a rule is from the true integral, and the cheapest H that is near enough."""

import bisect
import functools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from fastfuzzy._kernels.likelihood.records import LARGEST_SIGMA, MOST_PRODUCT_EFFECTS
from fastfuzzy._model.specification import GAUSS_HERMITE
from fastfuzzy._support.arrays import Floats

from .likelihood import NOTHING_BY_RATER, Likelihood

# A fixed H is visibly too coarse when its error is this many times what "auto" allows.
COARSE = 50

# `Likelihood.by_rater` at one x, as a function of H and the offset.
_Pass = tuple[Floats, Floats]
_Passes = Callable[[int, float], _Pass]


class Accuracy(NamedTuple):
    """A number of points, and roughly the error of the log-likelihood with it."""

    points: int
    error: float
    sufficient: bool


class _Trial(NamedTuple):
    """The error of the log-likelihood with one H."""

    points: int
    of_points: float
    bound: float  # That plus two SDs over resamples of the raters, since their errors may cancel by luck.
    of_series: float
    scatter: float  # One such SD.


def tolerance(likelihood: Likelihood) -> float:
    """What "auto" promises."""
    if likelihood.dimensions > MOST_PRODUCT_EFFECTS:
        return max(1e-4 * likelihood.raters, 1e-3)
    return 1e-6 * max(likelihood.raters, 1000)


def _passes_at(likelihood: Likelihood, x: Floats, made: dict[tuple[int, float], _Pass] | None = None) -> _Passes:
    """None is made twice."""
    known = made or {}

    def passes(points: int, offset: float) -> _Pass:
        if (points, offset) not in known:
            known[points, offset] = likelihood.by_rater(x, likelihood.rule(points, offset))
        return known[points, offset]

    return passes


def exact_by_rater(likelihood: Likelihood, x: Floats, passes: _Passes | None = None) -> tuple[Floats, float]:
    """Each rater's true log-likelihood, and how far the series may still put their sum wrong.

    This is the trapezoid rule, which cannot miss a mode, made finer until its points agree with those in between. The
    error of both together is far smaller than their disagreement.
    """
    best = likelihood.default
    passes = passes or _passes_at(best, x)
    agreement = 1e-5 if best.dimensions == 1 else tolerance(best) / best.raters
    ladder = best.integration.ladder
    for points in ladder[::3] if best.dimensions == 1 else ladder[1:]:
        (values, errors), (between, _) = passes(points, 0.0), passes(points, 0.5)
        gaps = np.abs(values - between)
        if (gaps.max() if best.dimensions == 1 else np.average(gaps, weights=best.design.weights)) < agreement:
            break
    return np.logaddexp(values, between) - math.log(2), float(best.design.weights @ errors)


def _trial(likelihood: Likelihood, passes: _Passes, points: int, exact: Floats | None) -> _Trial:
    """Against the exact values, or else against the points in between, which err by as much the other way."""
    values, series = passes(points, 0.0)
    errors = (values - passes(points, 0.5)[0]) / 2 if exact is None else values - exact
    weighted = likelihood.design.weights * errors
    error = abs(float(weighted.sum()))
    scatter = math.sqrt(weighted @ errors)
    return _Trial(points, error, error + 2 * scatter, float(likelihood.design.weights @ series), scatter)


def _trials(likelihood: Likelihood, x: Floats, least: int, first: _Pass | None) -> Iterator[_Trial]:
    """Each H on the ladder from `least` on. Gauss-Hermite's points are judged by a rule of another kind."""
    rungs = likelihood.integration.ladder
    passes = _passes_at(likelihood, x, first and {(least, 0.0): first})
    exact = functools.cache(lambda: exact_by_rater(likelihood, x, passes if likelihood.default is likelihood else None))
    for points in rungs[min(bisect.bisect_left(rungs, least), len(rungs) - 1) :]:
        evenly_spaced = likelihood.integration.evenly_spaced and not likelihood.rule(points).adaptive
        yield _trial(likelihood, passes, points, None if evenly_spaced else exact()[0])


def unresolvable(likelihood: Likelihood, x: Floats) -> bool:
    """Whether σ is too large for any H of this rule."""
    return likelihood.sigma(x) > LARGEST_SIGMA and not (likelihood.integration.by_curves and likelihood.dimensions == 1)


def choose(likelihood: Likelihood, x: Floats, least: int = 0, first: _Pass | None = None) -> Accuracy:
    """The first H on the ladder, from `least` on, that keeps within half the tolerance at x.

    `first` is `Likelihood.by_rater` for the least H, if that is known already.
    """
    if likelihood.sigma(x) == 0:
        return Accuracy(max(least, likelihood.integration.ladder[0]), 0.0, True)
    if unresolvable(likelihood, x):
        # A style's few Gauss-Hermite points would give a steep slope false maxima.
        rung = -1 if likelihood.dimensions == 1 else 1 if likelihood.integration.sketch_suffices else 0
        return Accuracy(likelihood.integration.ladder[rung], math.nan, False)
    # Where the gradient is not exactly the rule's own, a small sample is held to a share of the tolerance.
    share = 1 if likelihood.integration.additive_trait else min(1.0, 0.04 + likelihood.raters / 250)
    allowed = share * 1e-6 * max(likelihood.raters, 1000) / 2
    # The information is a difference of terms that many responses make large, and a grid's error is magnified in it.
    magnified = 1 + likelihood.sigma(x) ** 2 * likelihood.most_responses * likelihood.spec.depth / 8
    for trial in _trials(likelihood, x, least, first):
        if likelihood.integration.evenly_spaced and trial.scatter > max(5e-5 * likelihood.raters / magnified, 1e-8):
            continue
        # A larger H also sends more raters from the series to a product rule, if there is one.
        if likelihood.dimensions > MOST_PRODUCT_EFFECTS:
            if not trial.bound > allowed + trial.of_series:
                break
        elif not trial.bound + trial.of_series > allowed:
            break
    error = trial.of_points + trial.of_series
    return Accuracy(trial.points, error, error <= tolerance(likelihood))


def assess(likelihood: Likelihood, x: Floats, points: int, loglike: float) -> Accuracy:
    """The error of the log-likelihood that this H gave, and whether it is small enough to go unremarked."""
    sigma = likelihood.sigma(x)
    automatic = likelihood.spec.n_quad is None
    if sigma == 0:
        # Every rule is exact here. But one point cannot see σ at all, so its σ = 0 means nothing.
        blind = points == 1 and likelihood.integration.quadrature == GAUSS_HERMITE
        return Accuracy(points, 0.0, not blind or likelihood.parameters.sigma.start in likelihood.parameters.fixed)
    if sigma > LARGEST_SIGMA:
        return Accuracy(points, math.nan, False)
    allowed = (1 if automatic else COARSE) * tolerance(likelihood)
    if not (automatic or likelihood.integration.evenly_spaced):  # Rules of two kinds are unlikely to share an error.
        default = likelihood.default
        gap = abs(loglike - default.evaluate(x, default.rule(default.integration.ladder[0]))[0])
        if gap < allowed / 4:
            return Accuracy(points, gap, True)
    values, doubt = exact_by_rater(likelihood, x)
    error = abs(loglike - float(likelihood.design.weights @ values)) + doubt
    return Accuracy(points, error, error <= allowed)


def confirmed(likelihood: Likelihood, x: Floats, points: int, loglike: float) -> bool:
    """Whether twice the points give the same log-likelihood, to within half the tolerance."""
    return abs(likelihood.evaluate(x, likelihood.rule(2 * points))[0] - loglike) <= tolerance(likelihood) / 2


def measured_error(likelihood: Likelihood, x: Floats, points: int, exact: tuple[Floats, float] | None = None) -> float:
    values, doubt = exact or exact_by_rater(likelihood, x)
    return _trial(likelihood, _passes_at(likelihood, x), points, values).of_points + doubt


def posterior(likelihood: Likelihood, x: Floats, rough: bool = False) -> Floats:
    """The mean and SD of each distinct rater's random effects, as raters × effects × 2.

    The fit's own rule is not used: a few points can give the integral and still say little of the posterior's spread.
    """
    best = likelihood.default
    moments = np.zeros((len(likelihood.design.weights), 2 * likelihood.dimensions))
    if rough:
        best, rule = likelihood.sketch
    else:
        points = choose(best, x).points
        rule = best.rule(2 * points if best.dimensions == 1 else round(1.25 * points))
    best.evaluate(x, rule, 0, NOTHING_BY_RATER._replace(posterior=moments))
    return moments.reshape(len(moments), -1, 2)[:, np.argsort(likelihood.parameters.order)]
