"""From start values to standard errors."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fastfuzzy._kernels.likelihood import records
from fastfuzzy._kernels.optimisers.solve import Solutions
from fastfuzzy._model.parameters import Parameters
from fastfuzzy._model.specification import Optimiser
from fastfuzzy._support.arrays import Floats, Ints

from . import accuracy, restarts
from .accuracy import Accuracy
from .diagnosis import CONVERGED, NOT_CONVERGED, UNREACHED, Diagnosis, diagnose
from .likelihood import Likelihood
from .search import make_search, maximise, off_boundary, resumed

# The Newton decrement at which to stop a search whose H is sure to be too small.
_ROUGH = 1e-2
# And that below which a point is within a tenth of a standard error of a maximum.
_NEARLY = 1e-2
# A second search must end this much higher to count.
_HIGHER = 1e-5
# A rule's error need not be measured again at a point that is within this many logits of where it was.
_NEARBY = 0.02


@dataclass(frozen=True, eq=False)
class Estimate:
    """A fit, as arrays. In theta, an infinite α is a number too large to tell from that."""

    x: Floats
    theta: Floats
    covariance: Floats  # Of theta. NaN where a standard error does not exist.
    diagnosis: Diagnosis
    accuracy: Accuracy

    @property
    def converged(self) -> bool:
        return self.diagnosis.status == CONVERGED

    @property
    def errors(self) -> Floats:
        return np.sqrt(self.covariance.diagonal())


def at_limits(parameters: Parameters, theta: Floats, held: Ints) -> Floats:
    """theta with an infinite α as ±∞, and NaN for an unreached α or a correlation that has no value."""
    limits = np.zeros(records.UNREACHED + 1)
    limits[[records.MINUS_INFINITY, records.PLUS_INFINITY, records.UNREACHED]] = -np.inf, np.inf, np.nan
    return np.where(parameters.undefined(theta), np.nan, theta + limits[held])


def estimate(likelihood: Likelihood, optimiser: Optimiser, start: Floats | None = None) -> Estimate:
    """Maximise the likelihood, from theta = `start` or from the data."""
    found, points, quality = _best_search(likelihood, optimiser, start)
    rule = likelihood.rule(points)
    diagnosis = diagnose(likelihood, optimiser, found.x[0], rule, found.held[0])
    for attempt in range(4):
        rigid = attempt > 0 and points >= 8  # A few fixed points would bias σ.
        smooth = likelihood.anchored(rigid)
        if diagnosis.status != NOT_CONVERGED or (attempt and (smooth is likelihood or not rigid)):
            break
        # Go on from the information, and with nothing left that could make an adaptive rule jump.
        smooth.evaluate(found.x[0], rule)
        search, quality = make_search(smooth, optimiser, off_boundary(smooth, found.x[0])), None
        found = maximise(smooth, rule, search, optimiser.method)
        # Points left where a search began have a maximum of their own, however far that is from the likelihood's.
        # So the verdict is always that of a rule placed anew.
        diagnosis = diagnose(likelihood.anchored(True) if rigid else smooth, optimiser, found.x[0], rule, found.held[0])
    x, diagnosis = _polished(likelihood, optimiser, rule, found.x[0], diagnosis)
    covariance = to_natural(likelihood, x, diagnosis, diagnosis.covariance)
    quality = quality or accuracy.assess(likelihood, x, points, diagnosis.loglike)
    return Estimate(x, bounded_theta(likelihood, optimiser, x), covariance, diagnosis, quality)


def _polished(
    likelihood: Likelihood, optimiser: Optimiser, rule: records.Rule, x: Floats, diagnosis: Diagnosis
) -> tuple[Floats, Diagnosis]:
    """A point just short of a maximum, moved there by one Newton step; or else as it was.

    A search keeps the rule that suited its start, and so may end a little way from the maximum of the rule that judges.
    """
    if diagnosis.usable or diagnosis.status not in (NOT_CONVERGED, UNREACHED):
        return x, diagnosis
    gradient = likelihood.evaluate(x, rule, 1)[1]
    step = diagnosis.covariance @ gradient
    if not 0 < gradient @ step < _NEARLY:
        return x, diagnosis
    closer = likelihood.parameters.canonical(x + step)
    anew = diagnose(likelihood, optimiser, closer, rule, diagnosis.held)
    return (closer, anew) if anew.usable else (x, diagnosis)


class _Searched(NamedTuple):
    """An optimum, its H, and its accuracy if that was measured."""

    found: Solutions
    points: int
    quality: Accuracy | None


def _best_search(likelihood: Likelihood, optimiser: Optimiser, start: Floats | None) -> _Searched:
    """Search again if the first search ends below its start, or on a boundary from which the likelihood rises.

    A search cannot turn several traits at once, so fixed slopes may need a start that is already turned to suit them.
    """
    parameters, given = likelihood.parameters, None if start is None else likelihood.coordinates.from_theta(start)
    x = None if given is None else off_boundary(likelihood, given)
    best = _search(likelihood, optimiser, x)

    def better(other: Floats) -> _Searched:
        rival = _search(likelihood, optimiser, other)
        return rival if rival.found.loglike[0] > best.found.loglike[0] + _HIGHER else best

    if start is None and parameters.fixed and (loose := parameters.with_free_slopes()).fixed != parameters.fixed:
        free = replace(likelihood, coordinates=replace(likelihood.coordinates, parameters=loose))
        theta = free.coordinates.to_theta(_search(free, optimiser, None).found.x[0])
        if (turned := restarts.turned_to_fixed_slopes(likelihood, theta)) is not None:
            best = better(off_boundary(likelihood, turned))
    rule = likelihood.rule(best.points)
    moved = given is not None and x is not None and (given != x).any()
    if given is not None and moved and likelihood.evaluate(given, rule)[0] > best.found.loglike[0] + _HIGHER:
        best = better(restarts.beside_edges(parameters, given))
    for _ in parameters.effects:
        end = best.found.x[0]
        if not restarts.loses_rank(parameters, end) or (x := restarts.uphill(likelihood, end, rule)) is None:
            break
        previous, best = best, better(x)
        if best is previous:
            break
    return best


def _search(likelihood: Likelihood, optimiser: Optimiser, start: Floats | None) -> _Searched:
    """For "auto", refit until H suits the estimates."""
    first, points = (
        make_search(likelihood, optimiser, start),
        likelihood.spec.n_quad or likelihood.integration.ladder[0],
    )
    if likelihood.spec.n_quad:
        return _Searched(maximise(likelihood, likelihood.rule(points), first, optimiser.method), points, None)

    found: Solutions | None = None
    quality: Accuracy | None = None
    if likelihood.integration.may_be_costly:
        found = maximise(*likelihood.sketch, first._replace(tolerance=_ROUGH), optimiser.method)
        quality = accuracy.choose(likelihood, found.x[0])
    while True:
        # A rule that was too coarse can lead anywhere, so after a wild result the search begins again.
        before = found if found and not accuracy.unresolvable(likelihood, found.x[0]) else None
        search, points = (
            resumed(likelihood, optimiser, before) if before else first,
            quality.points if quality else points,
        )
        found = maximise(likelihood, likelihood.rule(points), search, optimiser.method)
        if not (quality and quality.error and before and np.abs(found.x - before.x).max() < _NEARBY):
            quality = accuracy.choose(likelihood, found.x[0], points)
        if quality.points <= points:
            return _Searched(found, points, quality._replace(points=points))


def bounded_theta(likelihood: Likelihood, optimiser: Optimiser, x: Floats) -> Floats:
    """theta for x, or each row of x, with no rounding error moving a fixed value or taking one past its ceiling."""
    theta, at = likelihood.coordinates.to_theta(x), likelihood.parameters.capped
    if optimiser.constrained:
        ceiling = np.copysign(optimiser.sigma_max, theta[..., at])
        theta[..., at] = np.where(np.isclose(theta[..., at], ceiling, 1e-7, 0), ceiling, theta[..., at])
    for j, value in likelihood.parameters.fixed.items():
        theta[..., j] = value
    return theta


def to_natural(likelihood: Likelihood, x: Floats, diagnosis: Diagnosis, covariance: Floats) -> Floats:
    """A covariance of x as one of theta, with NaN for the parameters that have no standard error."""
    parameters = likelihood.parameters
    result = likelihood.coordinates.natural_covariance(x, covariance)
    np.fill_diagonal(result, np.maximum(result.diagonal(), 0.0))  # Rounding can take a variance of 0 below it.
    if diagnosis.l1_binds or diagnosis.status == NOT_CONVERGED or not diagnosis.covariance.any():
        result[:] = np.nan
    for lacking in (
        diagnosis.culprits,
        diagnosis.on_boundary,
        [*parameters.fixed, *np.flatnonzero(parameters.undefined(x))],
    ):
        if len(lacking):
            result[lacking], result[:, lacking] = np.nan, np.nan
    return result
