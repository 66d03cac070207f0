"""Where to search again when a search has ended on a boundary, or in a direction, that may not hold the maximum."""

import numpy as np

from fastfuzzy._kernels.likelihood.records import Rule
from fastfuzzy._model.parameters import Parameters
from fastfuzzy._support.arrays import Floats

from .likelihood import Likelihood

# The variances that are added to each random effect to find the slope there, and along the best direction to restart.
_PROBE, _RESTART = 1e-6, 0.05
# A gain in log-likelihood below this, for each unit of variance and each rater, is none.
_LEVEL = 2e-5
_BESIDE = 0.02
# A slope that has run away is no place to start from.
_STEEPEST_START = 5.0


def loses_rank(parameters: Parameters, x: Floats) -> bool:
    """Whether the random effects' covariance is singular, other than by a fixed value."""
    if len(parameters.effects) == 1:
        return False
    at = slice(parameters.sigma.start, parameters.corr.stop)
    reached = x == parameters.nearest_edges(x)
    reached[list(parameters.fixed)] = False
    return bool(reached[at].any())


def _with_covariance(parameters: Parameters, theta: Floats, covariance: Floats) -> Floats:
    sigmas, theta = np.sqrt(covariance.diagonal()), theta.copy()
    theta[parameters.sigma] = sigmas[len(sigmas) - len(theta[parameters.sigma]) :]
    theta[parameters.corr] = (covariance / np.outer(sigmas, sigmas))[np.triu_indices(len(sigmas), 1)]
    return theta


def uphill(likelihood: Likelihood, x: Floats, rule: Rule) -> Floats | None:
    """A start with more variance along the combination of random effects that gains most from it, if any does.

    A search tries each σ and each correlation alone. But where the covariance is singular, the likelihood may rise
    only if several move together. At a maximum, its matrix of derivatives by the covariance has no positive eigenvalue.
    """
    parameters, coordinates = likelihood.parameters, likelihood.coordinates
    theta, identity = coordinates.to_theta(x), np.eye(len(parameters.effects))
    sigmas = parameters.sigmas(theta)
    covariance = np.outer(sigmas, sigmas) * parameters.correlation_matrix(theta)
    inside = _with_covariance(parameters, theta, covariance + _PROBE * identity)
    gradient = likelihood.natural.evaluate(coordinates.natural_point(inside), rule, 1)[1]

    # A σ that is 1 by convention has no slope at a maximum, since the items' slopes stand in for it.
    by_sigma = np.concatenate([np.zeros(len(sigmas) - len(gradient[parameters.sigma])), gradient[parameters.sigma]])
    by_corr, sigmas = parameters.correlation_matrix(gradient) - identity, parameters.sigmas(inside)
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
    parameters, theta = likelihood.parameters, free.copy()
    fixed = np.array([parameters.fixed.get(j, 0.0) for j in range(parameters.size)])
    opposed = [signs for slopes, signs in parameters.turnings() if fixed[slopes] @ free[slopes] < 0]
    if not np.isfinite(free).all():
        return None
    theta *= np.prod(opposed, axis=0)
    theta[parameters.slope] = np.clip(theta[parameters.slope], -_STEEPEST_START, _STEEPEST_START)
    return likelihood.coordinates.from_theta(theta)


def beside_edges(parameters: Parameters, x: Floats) -> Floats:
    """x, moved only just far enough from each boundary for a search to be able to leave it."""
    edges = parameters.nearest_edges(x)
    return np.where(np.abs(x - edges) < _BESIDE, np.where(edges == 0, _BESIDE, edges * (1 - _BESIDE)), x)
