"""From start values to standard errors."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fastfuzzy._kernels.optimisers.solve import Search
from fastfuzzy._support.arrays import Floats
from fastfuzzy._support.checks import listing
from fastfuzzy._terms.specification import Optimiser

from . import accuracy, starting
from .accuracy import Accuracy
from .diagnosis import CONVERGED, NOT_CONVERGED, SEPARATION, SINGULAR, UNREACHED, Diagnosis, diagnose
from .likelihood import Likelihood
from .search import make_search, maximise

_CAUSES = {
    SEPARATION: "there is separation: the likelihood keeps rising along {}, with no finite estimate",
    UNREACHED: "no response reaches the node of {}. Use fewer α, or a tree or scale that fits the responses",
    SINGULAR: "the information matrix is singular: these data cannot determine {}",
    NOT_CONVERGED: "the optimiser stopped where the conditions for a maximum do not hold{}",
}


@dataclass(frozen=True, eq=False)
class Estimate:
    """A fit, as arrays."""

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

    def explain(self, names: Sequence[str]) -> str:
        """Why the fit did not converge, or nothing."""
        if self.converged:
            return ""
        return _CAUSES[self.diagnosis.status].format(listing(names[j] for j in self.diagnosis.culprits))


def first_search(likelihood: Likelihood, optimiser: Optimiser, start: Floats | None = None) -> Search:
    x = starting.from_data(likelihood) if start is None else likelihood.coordinates.from_theta(start)
    x = starting.off_boundary(likelihood, x)
    return make_search(likelihood, optimiser, x, starting.first_inverse(likelihood, x))


def estimate(likelihood: Likelihood, optimiser: Optimiser, start: Floats | None = None) -> Estimate:
    """Maximise the likelihood, from theta = `start` or from the data."""
    x, points, quality = _search(likelihood, optimiser, first_search(likelihood, optimiser, start))
    rule = likelihood.rule(points)
    diagnosis = diagnose(likelihood.anchored(), optimiser, x, rule)
    for rigid in (False, points >= accuracy.LADDER[0]):  # A few fixed points would bias σ.
        if diagnosis.status != NOT_CONVERGED:
            break
        # Go on with the true curvature, and with nothing left that could make the likelihood jump.
        smooth, quality = likelihood.anchored(rigid), None
        smooth.at(x, rule)
        search = make_search(smooth, optimiser, starting.off_boundary(smooth, x), diagnosis.inverse)
        x = maximise(smooth, rule, search, optimiser.method).x[0]
        diagnosis = diagnose(smooth, optimiser, x, rule)
    covariance = to_natural(likelihood, x, diagnosis, diagnosis.covariance)
    quality = quality or accuracy.assess(likelihood, x, points, diagnosis.loglike)
    return Estimate(x, bounded_theta(likelihood, optimiser, x), covariance, diagnosis, quality)


def _search(likelihood: Likelihood, optimiser: Optimiser, first: Search) -> tuple[Floats, int, Accuracy | None]:
    """The optimum, its H, and its accuracy if that was measured. For "auto", refit until H suits the estimates."""
    fixed = likelihood.spec.n_quad
    points, search, tried = fixed or (8 if likelihood.adaptive else 24), first, set()
    while True:
        tried.add(points)
        x = maximise(likelihood, likelihood.rule(points), search, optimiser.method).x[0]
        if fixed:
            return x, points, None
        needed = accuracy.choose(likelihood, x)
        if needed.points == points or (needed.points < points and (needed.points in tried or likelihood.sigma(x) == 0)):
            return x, points, needed if needed.points == points else None
        # A rule that was too coarse can lead anywhere, so after a wild result begin again.
        resumed = first._replace(start=starting.off_boundary(likelihood, x))
        points, search = needed.points, first if likelihood.sigma(x) > accuracy.LARGEST_SIGMA else resumed


def bounded_theta(likelihood: Likelihood, optimiser: Optimiser, x: Floats) -> Floats:
    """theta for x, or each row of x, with no rounding error taking σ past its ceiling."""
    theta, at = likelihood.coordinates.to_theta(x), likelihood.parameters.sigma
    if optimiser.constrained:
        theta[..., at] = np.where(
            np.isclose(theta[..., at], optimiser.sigma_max, 1e-7, 0), optimiser.sigma_max, theta[..., at]
        )
    return theta


def to_natural(likelihood: Likelihood, x: Floats, diagnosis: Diagnosis, covariance: Floats) -> Floats:
    """A covariance of x as one of theta, with NaN for the parameters that have no standard error."""
    jacobian = likelihood.coordinates.jacobian(x)
    result = jacobian @ covariance @ jacobian.T
    if diagnosis.l1_binds or diagnosis.status == NOT_CONVERGED:
        result[:] = np.nan
    for lacking in (diagnosis.culprits, diagnosis.on_boundary):
        if len(lacking):
            result[lacking], result[:, lacking] = np.nan, np.nan
    return result
