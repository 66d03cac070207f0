"""One fit, from start values to standard errors."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._checks import listing
from .._errors import InputError
from .._specification import Optimiser
from ..kernels.records import Floats
from . import accuracy, starting
from .accuracy import Accuracy
from .diagnosis import CONVERGED, NOT_CONVERGED, SEPARATION, SINGULAR, UNREACHED, Diagnosis, diagnose
from .likelihood import Likelihood
from .search import make_search, maximise

_CAUSES = {
    SEPARATION: "separation: the likelihood keeps rising as {} run(s) off to infinity, so there is no finite estimate",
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
    evaluations: int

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


def check_columns(likelihood: Likelihood, names: Sequence[str]) -> None:
    """Refuse constant and collinear covariates, by name."""
    coordinates = likelihood.coordinates
    if not coordinates.dependent:
        return
    column, *others = (repr(names[coordinates.n_alpha + k]) for k in coordinates.dependent)
    if others:
        raise InputError(f"Column {column} is collinear with {listing(others)} and the intercept α. Leave one out.")
    where = "within each item" if likelihood.spec.by_item else "in the rows used"
    raise InputError(f"Column {column} is constant {where}, so its effect cannot be told from α. Leave it out.")


def estimate(likelihood: Likelihood, optimiser: Optimiser, start: Floats | None = None) -> Estimate:
    """Maximise the likelihood, from theta = `start` or from the data."""
    coordinates, fixed = likelihood.coordinates, likelihood.spec.n_quad
    x = starting.from_data(likelihood) if start is None else coordinates.from_theta(start)
    first = make_search(
        likelihood, optimiser, x := starting.off_boundary(likelihood, x), starting.first_inverse(likelihood, x)
    )
    points, search, evaluations = fixed or (8 if likelihood.adaptive else 24), first, 0
    tried: set[int] = set()
    polishes = 2
    while True:
        tried.add(points)
        found = maximise(likelihood, likelihood.rule(points), search, optimiser.method)
        x, evaluations = found.x[0], evaluations + int(found.evaluations[0])
        if not fixed:
            quality = accuracy.choose(likelihood, x)
            if quality.points > points or (quality.points not in tried and x[coordinates.sigma_at] > 0):
                # A rule that was too coarse can lead anywhere, so after a wild result begin again.
                wild = x[coordinates.sigma_at] > accuracy.LARGEST_SIGMA
                points, search = quality.points, first if wild else first._replace(start=x.copy())
                continue
        diagnosis = diagnose(likelihood, optimiser, x, likelihood.rule(points))
        if diagnosis.status != NOT_CONVERGED or not polishes:
            break
        polishes -= 1
        search = make_search(likelihood, optimiser, starting.off_boundary(likelihood, x), diagnosis.inverse)
    if fixed or quality.points != points:
        quality = accuracy.assess(likelihood, x, points)
    return Estimate(
        x,
        bounded_theta(likelihood, optimiser, x),
        to_natural(likelihood, x, diagnosis, diagnosis.covariance),
        diagnosis,
        quality,
        evaluations,
    )


def bounded_theta(likelihood: Likelihood, optimiser: Optimiser, x: Floats) -> Floats:
    """theta for x, or each row of x, with no rounding error taking σ past its ceiling."""
    theta, at = likelihood.coordinates.to_theta(x), likelihood.coordinates.sigma_at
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
