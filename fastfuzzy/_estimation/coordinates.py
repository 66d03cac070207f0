"""The variables that optimisers see: covariates centred and uncorrelated, whatever the user's units."""

import functools
from dataclasses import dataclass

import numpy as np

from fastfuzzy._support.arrays import Floats, Ints
from fastfuzzy._support.workers import one_native_thread
from fastfuzzy._terms.parameters import Parameters

# A column is constant, or collinear with earlier ones, if less than this share of its length is its own.
_CONSTANT, _COLLINEAR = 1e-13, 1e-7


@dataclass(frozen=True, eq=False)
class Coordinates:
    """With z = (x − mean) · whitener, a coefficient b of z is β = whitener · b, and α = a − mean · β.

    The optimisers' x is a and b, and then the other parameters' variables.
    """

    means: Floats  # One row an item, or one for all.
    whitener: Floats
    colourer: Floats  # The whitener's inverse.
    parameters: Parameters
    dependent: tuple[int, ...]  # A column that cannot be estimated, then those that it is a combination of.

    @functools.cached_property
    def _alpha_means(self) -> Floats:
        return np.repeat(self.means, self.parameters.alpha.stop // len(self.means), axis=0)

    @functools.cached_property
    def linear_map(self) -> Floats:
        """theta = linear_map · x, except for ρ."""
        alphas, betas = self.parameters.alpha, self.parameters.beta
        matrix = np.eye(self.parameters.size)
        matrix[alphas, betas], matrix[betas, betas] = -self._alpha_means @ self.whitener, self.whitener
        return matrix

    def standardise(self, covariates: Floats, item: Ints) -> Floats:
        # einsum, unlike BLAS, gives equal rows equal results.
        return np.ascontiguousarray(
            np.einsum(
                "ji,jk->ki", np.ascontiguousarray((covariates - self.means.take(item, axis=0)).T), self.whitener
            ).T
        )

    def natural_point(self, theta: Floats) -> Floats:
        """x for `Parameters.natural_layout`."""
        point, beta = theta.copy(), theta[self.parameters.beta]
        point[self.parameters.alpha] += self._alpha_means @ beta
        point[self.parameters.beta] = self.colourer @ beta
        return point

    def natural_gradient(self, gradient: Floats) -> Floats:
        """The gradient for theta from that for the natural point, or the same for each row."""
        result, betas = gradient.copy(), self.parameters.beta
        result[..., betas] = (
            gradient[..., betas] @ self.colourer + gradient[..., self.parameters.alpha] @ self._alpha_means
        )
        return result

    def from_theta(self, theta: Floats) -> Floats:
        return self.parameters.variables(self.natural_point(theta))

    def to_theta(self, x: Floats) -> Floats:
        """theta for x, or for each row of x. Where terms cancel to within rounding, as in a corner, the result is 0."""
        theta, betas = self.parameters.values(x), self.parameters.beta
        moved = np.einsum("...j,ij->...i", theta[..., betas], self.linear_map[:, betas])
        theta[..., betas] = 0.0
        theta += moved
        coefficients = theta[..., self.parameters.coefficients]
        coefficients[np.abs(coefficients) < 1e-11 * self.scales[self.parameters.coefficients]] = 0.0
        return theta

    @functools.cached_property
    def scales(self) -> Floats:
        """How far each parameter can move when x moves by 1."""
        return np.abs(self.linear_map).sum(axis=1)

    def natural_covariance(self, x: Floats, covariance: Floats) -> Floats:
        """jacobian · covariance · jacobian′, without multiplying by the identity that is the α's own part."""
        first = self.parameters.beta.start
        columns = self.jacobian(x)[:, first:]
        for _ in range(2):
            product = np.einsum("ij,jk->ik", columns, covariance[first:])
            product[:first] += covariance[:first]
            covariance = product.T
        return covariance

    def jacobian(self, x: Floats) -> Floats:
        matrix = self.parameters.jacobian(x)
        matrix[:, self.parameters.beta] = self.linear_map[:, self.parameters.beta]
        return matrix


def centred(covariates: Floats, item: Ints, weights: Floats, items: int) -> tuple[Floats, Floats]:
    """Each item's mean covariates, and the deviations from them, scaled so that a column's length is its SD."""
    totals = np.maximum(np.bincount(item, weights, items), 1)
    means = np.empty((items, covariates.shape[1]))
    for k, column in enumerate(covariates.T):
        means[:, k] = np.bincount(item, weights * (column - column[0]), items) / totals + column[0]
    return means, (covariates - means[item]) * np.sqrt(weights / weights.sum())[:, None]


def find_coordinates(
    covariates: Floats, item: Ints, weights: Floats, items: int, parameters: Parameters, shared: bool
) -> Coordinates:
    """With `shared`, every item is centred on the same mean, so that a rater's covariates stay alike."""
    count = covariates.shape[1]
    means, deviations = centred(covariates, item, weights, items)
    if shared and items > 1:
        means[:] = centred(covariates, 0 * item, weights, 1)[0]
    triangle = np.zeros((count, count))
    if count:
        with one_native_thread():  # Otherwise the last bits would depend on the number of cores.
            triangle[: len(deviations)] = np.linalg.qr(deviations, mode="r")
    lengths = np.sqrt((triangle**2).sum(axis=0))
    constant = lengths <= _CONSTANT * np.abs(means).max(axis=0) + 1e-100
    lacking = np.flatnonzero(constant | (np.abs(triangle.diagonal()) < _COLLINEAR * lengths))
    if not len(lacking):
        return Coordinates(means, np.linalg.inv(triangle), triangle, parameters, ())
    k, dependent = lacking[0], [int(lacking[0])]
    if not constant[k]:
        shares = np.linalg.solve(triangle[:k, :k], triangle[:k, k]) * lengths[:k] / lengths[k]
        dependent += np.flatnonzero(np.abs(shares) > 1e-5).tolist()
    return Coordinates(means, np.eye(count), np.eye(count), parameters, tuple(dependent))
