"""Points from which a search can reach a maximum that it would miss from where it stands."""

import numpy as np

from fastfuzzy._kernels.likelihood.records import Rule
from fastfuzzy._model.parameters import Parameters
from fastfuzzy._support.arrays import Floats, Mask

from .likelihood import Likelihood

# A variable this close to a boundary is moved before a search; or this close, if it is to be moved only barely.
_NEAR_EDGE = 0.05
_BARELY_OFF = 0.02
# Beyond this many logits, the likelihood has too little slope in an α for a search to bring it back.
_FARTHEST_START = 12.0
# The variance that is added to each random effect, so that the slopes at a singular covariance can be computed.
_PROBE = 1e-6
# The variance that is added along the direction that gains most, to start a new search.
_RESTART = 0.05
# A gain in log-likelihood counts only if it exceeds this, for each unit of variance and each rater.
_LEVEL = 2e-5
# A slope that has run away is no place to start from.
STEEPEST_START = 5.0


def off_boundary(likelihood: Likelihood, x: Floats, also: Mask | None = None, barely: bool = False) -> Floats:
    """x as a start. The slope is zero at a boundary and at an infinite α, so a search that began there would stay.

    Variables near a boundary go back to their usual starts, and so do those that `also` marks. With `barely`, they
    move only just far enough for a search to be able to leave, and nothing else changes.
    """
    parameters = likelihood.parameters
    edges = parameters.nearest_edges(x)
    if barely:
        beside = np.where(edges == 0, _BARELY_OFF, edges * (1 - _BARELY_OFF))
        return np.where(np.abs(x - edges) < _BARELY_OFF, beside, x)
    near = np.abs(x - edges) < _NEAR_EDGE
    x = np.where(near if also is None else near | also, parameters.start, x)
    if np.abs(x[parameters.alpha]).max() > _FARTHEST_START:  # A large α may only be making up for the typical x·β.
        betas = x[parameters.beta].reshape(len(parameters.traits), -1)
        typical = np.median(likelihood.design.covariates[:, : len(parameters.columns)] @ betas.T, axis=0)
        limit = _FARTHEST_START + np.abs(parameters.loadings(x) @ typical).max()
        limit += likelihood.spec.family.farthest_threshold(parameters, x)
        x[parameters.alpha] = np.clip(x[parameters.alpha], -limit, limit)
    return x


def loses_rank(parameters: Parameters, x: Floats) -> bool:
    """Whether the random effects' covariance is singular, other than by a fixed value."""
    if len(parameters.effects) == 1:
        return False
    at = slice(parameters.sigma.start, parameters.corr.stop)
    reached = x == parameters.nearest_edges(x)
    reached[list(parameters.fixed)] = False
    return bool(reached[at].any())


def _with_covariance(parameters: Parameters, theta: Floats, covariance: Floats) -> Floats:
    theta = theta.copy()
    sigmas = np.sqrt(covariance.diagonal())
    theta[parameters.sigma] = sigmas[len(sigmas) - len(theta[parameters.sigma]) :]
    theta[parameters.corr] = (covariance / np.outer(sigmas, sigmas))[np.triu_indices(len(sigmas), 1)]
    return theta


def uphill(likelihood: Likelihood, x: Floats, rule: Rule) -> Floats | None:
    """A start with more variance along the combination of random effects that gains most from it, if any does.

    A search tries each σ and each correlation alone. But where the covariance is singular, the likelihood may rise
    only if several move together. At a maximum, its matrix of derivatives by the covariance has no positive eigenvalue.
    """
    parameters, coordinates = likelihood.parameters, likelihood.coordinates
    theta = coordinates.to_theta(x)
    identity = np.eye(len(parameters.effects))
    sigmas = parameters.sigmas(theta)
    covariance = np.outer(sigmas, sigmas) * parameters.correlation_matrix(theta)
    inside = _with_covariance(parameters, theta, covariance + _PROBE * identity)
    gradient = likelihood.natural.evaluate(coordinates.natural_point(inside), rule, 1)[1]

    # A σ that is 1 by convention has no slope at a maximum, since the items' slopes stand in for it.
    by_sigma = np.concatenate([np.zeros(len(sigmas) - len(gradient[parameters.sigma])), gradient[parameters.sigma]])
    by_corr = parameters.correlation_matrix(gradient) - identity
    sigmas = parameters.sigmas(inside)
    diagonal = sigmas * by_sigma - (by_corr * parameters.correlation_matrix(inside)).sum(axis=1)
    slopes = (by_corr + np.diag(diagonal)) / (2 * np.outer(sigmas, sigmas))
    if not np.isfinite(slopes).all():
        return None
    gains, directions = np.linalg.eigh(slopes)
    if gains[-1] < _LEVEL * likelihood.raters:
        return None
    more = _RESTART * (np.outer(directions[:, -1], directions[:, -1]) + identity / 20)
    return coordinates.from_theta(_with_covariance(parameters, theta, covariance + more))


def turned_to_fixed_slopes(likelihood: Likelihood, free: Floats) -> Floats | None:
    """A start from a theta with free slopes, turned to agree with the fixed ones; or None if it is not finite."""
    parameters = likelihood.parameters
    fixed = np.array([parameters.fixed.get(j, 0.0) for j in range(parameters.size)])
    opposed = [signs for slopes, signs in parameters.turnings() if fixed[slopes] @ free[slopes] < 0]
    if not np.isfinite(free).all():
        return None
    theta = free * np.prod(opposed, axis=0)
    theta[parameters.slope] = np.clip(theta[parameters.slope], -STEEPEST_START, STEEPEST_START)
    return likelihood.coordinates.from_theta(theta)
