"""From start values to standard errors."""

from dataclasses import dataclass, field

import numpy as np

from fastfuzzy._kernels.likelihood import records
from fastfuzzy._model.parameters import Parameters
from fastfuzzy._model.specification import Optimiser
from fastfuzzy._support.arrays import Floats, Ints

from . import accuracy
from .accuracy import Accuracy
from .diagnosis import CONVERGED, IDLE_SLOPE, NOT_CONVERGED, Diagnosis
from .judge import Task
from .likelihood import Likelihood
from .remedies import Applied, best_end


@dataclass(frozen=True, eq=False)
class Estimate:
    """A fit, as arrays. In theta, an infinite α is a number too large to tell from that."""

    x: Floats
    theta: Floats
    covariance: Floats  # Of theta. NaN where a standard error does not exist.
    diagnosis: Diagnosis
    accuracy: Accuracy
    remedies: tuple[Applied, ...] = field(default=(), kw_only=True)  # In the order of use. A saved fit has none.

    @property
    def converged(self) -> bool:
        return self.diagnosis.status == CONVERGED

    @property
    def errors(self) -> Floats:
        return np.sqrt(self.covariance.diagonal())


def at_limits(parameters: Parameters, theta: Floats, held: Ints) -> Floats:
    """theta with an infinite α as ±∞, and NaN for an α, a slope or a correlation that has no value."""
    limits = np.zeros(IDLE_SLOPE + 1)
    limits[[records.MINUS_INFINITY, records.PLUS_INFINITY]] = -np.inf, np.inf
    limits[[records.UNREACHED, IDLE_SLOPE]] = np.nan
    return np.where(parameters.undefined(theta), np.nan, theta + limits[held])


def estimate(likelihood: Likelihood, optimiser: Optimiser, start: Floats | None = None) -> Estimate:
    """Maximise the likelihood, from theta = `start` or from the data."""
    end, log = best_end(
        Task(likelihood, optimiser, None if start is None else likelihood.coordinates.from_theta(start))
    )
    x, diagnosis = end.x, end.diagnosis
    covariance = to_natural(likelihood, x, diagnosis, diagnosis.covariance)
    if end.needed is None:
        quality = accuracy.assess(likelihood, x, end.points, diagnosis.loglike)
    else:
        quality = end.needed._replace(points=end.points)
    return Estimate(x, bounded_theta(likelihood, optimiser, x), covariance, diagnosis, quality, remedies=log)


def bounded_theta(likelihood: Likelihood, optimiser: Optimiser, x: Floats) -> Floats:
    """theta for x, or each row of x, with no rounding error moving a fixed value or taking one past its ceiling."""
    theta = likelihood.coordinates.to_theta(x)
    if optimiser.constrained:
        at = likelihood.parameters.capped
        ceiling = np.copysign(optimiser.sigma_max, theta[..., at])
        theta[..., at] = np.where(np.isclose(theta[..., at], ceiling, 1e-7, 0), ceiling, theta[..., at])
    for j, value in likelihood.parameters.fixed.items():
        theta[..., j] = value
    likelihood.parameters.snap_ties(theta)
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
            result[lacking] = result[:, lacking] = np.nan
    return result
