"""The variables that optimisers see: covariates centred and uncorrelated, whatever the user's units."""

import functools
from dataclasses import dataclass

import numpy as np

from .._workers import one_native_thread
from ..kernels.records import Floats, Ints

# A column is constant, or collinear with earlier ones, if less than this share of its length is its own.
_CONSTANT, _COLLINEAR = 1e-13, 1e-7


@dataclass(frozen=True, eq=False)
class Coordinates:
    """With z = (x − mean) · whitener, a coefficient b of z is β = whitener · b, and α = a − mean · β.

    The optimisers' x is (a, b, σ[, τ]), with ρ = 1 / (1 + τ²). The kernels' is the same with ρ in place of τ.
    """

    means: Floats  # One row an item, or one for all.
    whitener: Floats
    colourer: Floats  # The whitener's inverse.
    n_alpha: int
    has_reach: bool
    dependent: tuple[int, ...]  # A column that cannot be estimated, then those that it is a combination of.

    @property
    def sigma_at(self) -> int:
        return self.n_alpha + len(self.whitener)

    @property
    def size(self) -> int:
        return self.sigma_at + 1 + self.has_reach

    @functools.cached_property
    def _alpha_means(self) -> Floats:
        return np.repeat(self.means, self.n_alpha // len(self.means), axis=0)

    @functools.cached_property
    def linear_map(self) -> Floats:
        """theta = linear_map · x, except for ρ."""
        alphas, betas = slice(self.n_alpha), slice(self.n_alpha, self.sigma_at)
        matrix = np.eye(self.size)
        matrix[alphas, betas], matrix[betas, betas] = -self._alpha_means @ self.whitener, self.whitener
        return matrix

    def standardise(self, covariates: Floats, item: Ints) -> Floats:
        # einsum, unlike BLAS, gives equal rows equal results.
        return np.ascontiguousarray(np.einsum("ij,jk->ik", covariates - self.means[item], self.whitener))

    def kernel_point(self, theta: Floats) -> Floats:
        point, beta = theta.copy(), theta[self.n_alpha : self.sigma_at]
        point[: self.n_alpha] += self._alpha_means @ beta
        point[self.n_alpha : self.sigma_at] = self.colourer @ beta
        return point

    def natural_gradient(self, gradient: Floats) -> Floats:
        """The gradient for theta, from the kernels' gradient."""
        result, betas = gradient.copy(), slice(self.n_alpha, self.sigma_at)
        result[betas] = gradient[betas] @ self.colourer + gradient[: self.n_alpha] @ self._alpha_means
        return result

    def from_theta(self, theta: Floats) -> Floats:
        x = self.kernel_point(theta)
        if self.has_reach:
            x[-1] = np.sqrt(1 / theta[-1] - 1)
        return x

    def with_reach(self, x: Floats) -> Floats:
        """The kernels' point for x, or for each row of x."""
        if not self.has_reach:
            return x
        point = x.copy()
        point[..., -1] = 1 / (1 + x[..., -1] ** 2)
        return point

    def to_theta(self, x: Floats) -> Floats:
        """theta for x, or for each row of x. Where terms cancel to within rounding, as in a corner, the result is 0."""
        point = self.with_reach(x)
        theta = np.einsum("...j,ij->...i", point, self.linear_map)
        coefficients = theta[..., : self.sigma_at]
        coefficients[np.abs(coefficients) < 1e-11 * self.scales[: self.sigma_at]] = 0.0
        return theta

    @functools.cached_property
    def scales(self) -> Floats:
        """How far each parameter can move when x moves by 1."""
        return np.abs(self.linear_map).sum(axis=1)

    def reach_slope(self, x: Floats) -> float:
        """dρ/dτ, or 1 if the last parameter is σ."""
        return float(-2 * x[-1] / (1 + x[-1] ** 2) ** 2) if self.has_reach else 1.0

    def jacobian(self, x: Floats) -> Floats:
        matrix = self.linear_map.copy()
        matrix[-1, -1] = self.reach_slope(x)
        return matrix


def centred(covariates: Floats, item: Ints, weights: Floats, items: int) -> tuple[Floats, Floats]:
    """Each item's mean covariates, and the deviations from them, scaled so that a column's length is its SD."""
    totals = np.maximum(np.bincount(item, weights, items), 1)
    means = np.empty((items, covariates.shape[1]))
    for k, column in enumerate(covariates.T):
        means[:, k] = np.bincount(item, weights * (column - column[0]), items) / totals + column[0]
    return means, (covariates - means[item]) * np.sqrt(weights / weights.sum())[:, None]


def find_coordinates(
    covariates: Floats, item: Ints, weights: Floats, items: int, n_alpha: int, reach: bool
) -> Coordinates:
    count = covariates.shape[1]
    means, deviations = centred(covariates, item, weights, items)
    triangle = np.zeros((count, count))
    if count:
        with one_native_thread():  # Otherwise the last bits would depend on the number of cores.
            triangle[: len(deviations)] = np.linalg.qr(deviations, mode="r")
    lengths = np.sqrt((triangle**2).sum(axis=0))
    constant = lengths <= _CONSTANT * np.abs(means).max(axis=0) + 1e-100
    lacking = np.flatnonzero(constant | (np.abs(triangle.diagonal()) < _COLLINEAR * lengths))
    if not len(lacking):
        return Coordinates(means, np.linalg.inv(triangle), triangle, n_alpha, reach, ())
    k, dependent = lacking[0], [int(lacking[0])]
    if not constant[k]:
        shares = np.linalg.solve(triangle[:k, :k], triangle[:k, k]) * lengths[:k] / lengths[k]
        dependent += np.flatnonzero(np.abs(shares) > 1e-5).tolist()
    return Coordinates(means, np.eye(count), np.eye(count), n_alpha, reach, tuple(dependent))
