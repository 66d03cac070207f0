"""The variables that optimisers see: covariates centred and uncorrelated, whatever the user's units."""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fastfuzzy._model.parameters import Parameters
from fastfuzzy._model.specification import Specification
from fastfuzzy._support.arrays import Floats, Ints
from fastfuzzy._support.workers import one_native_thread

from .sparse import PackedRows, triangle_of

# A column is constant, or collinear with earlier ones, if less than this share of its length is its own.
_CONSTANT = 1e-13
_COLLINEAR = 1e-7


class Whitening(NamedTuple):
    """With z = (x − mean) · whitener, a coefficient b of z is β = whitener · b, and an intercept a is a − mean · β."""

    means: Floats  # One row an item, or one for all.
    whitener: Floats
    colourer: Floats  # The whitener's inverse.
    dependent: tuple[int, ...]  # A column that cannot be estimated, then those that it is a combination of.

    def apply(self, covariates: Floats, item: Ints, out: Floats) -> None:
        """Put z in `out`, which holds zeros. Unlike BLAS, these products give equal rows equal results."""
        if isinstance(covariates, np.ndarray):
            deviations = covariates - (self.means.take(item, axis=0) if len(self.means) > 1 else self.means)
            out[:] = np.einsum("ji,jk->ki", np.ascontiguousarray(deviations.T), self.whitener).T
            return
        from scipy.sparse import csr_array  # It is slow to import, and most fits do without it.

        deviations = covariates - csr_array(self.means)[item * (len(self.means) > 1)]
        entries = (deviations.sorted_indices() @ csr_array(self.whitener)).tocoo()
        out[entries.row, entries.col] = entries.data


class _Regression(NamedTuple):
    """The coefficients of one trait or of the width, and the mean covariates of each of its intercepts."""

    coefficients: slice
    intercepts: slice
    means: Floats
    whitening: Whitening


@dataclass(frozen=True, eq=False)
class Coordinates:
    """The optimisers' x has the intercepts and coefficients of whitened covariates, and the others' variables.

    With slopes or a cross-loading, centring moves each α by its own loadings, so the map to theta is `curved`:
    it is `linear_map`, which takes every loading as 1, less an excess in the α.
    """

    traits: Whitening
    width: Whitening
    alpha_traits: Ints  # The trait of each α.
    parameters: Parameters
    alpha_nodes: Ints | None = None  # If curved, a node of each α, counted through the items.

    @property
    def curved(self) -> bool:
        return self.alpha_nodes is not None

    @functools.cached_property
    def origin(self) -> Floats:
        """If curved, what centring took from every item's whitened covariates."""
        return self.traits.means[0] @ self.traits.whitener

    def _excess_loadings(self, x: Floats) -> Floats:
        each = np.eye(len(self.parameters.traits))
        return self.parameters.loadings(x).reshape(-1, len(each))[self.alpha_nodes] - each[self.alpha_traits]

    def _locations(self, x: Floats) -> Floats:
        """Each trait at the mean covariates."""
        return x[self.parameters.beta].reshape(len(self.parameters.traits), -1) @ self.origin

    def _excess(self, x: Floats) -> Floats:
        return self._excess_loadings(x) @ self._locations(x)

    def _excess_jacobian(self, x: Floats) -> Floats:
        """The excess is linear in the slopes and in λ, so a step of 1 gives those derivatives exactly."""
        table = self.parameters
        excess = self._excess(x)
        matrix = np.zeros((len(excess), table.size))
        matrix[:, table.beta] = np.kron(self._excess_loadings(x), self.origin)
        own_slopes = table.slope.start + table.measurement.slopes.ravel()[self.alpha_nodes]
        for block, places in ((table.slope, own_slopes), (table.cross, table.cross.start)):
            if block.stop > block.start:
                moved = x.copy()
                moved[block] += 1
                matrix[np.arange(len(excess)), places] = self._excess(moved) - excess
        return matrix

    def bend(self, x: Floats, gradient: Floats) -> Floats:
        """What the curving adds to the Hessian when the α are the variables. It is 0 at a free maximum."""
        table = self.parameters
        matrix = np.zeros((len(x), len(x)))
        if not gradient[table.alpha].any():
            return matrix
        here = self._excess_jacobian(x)
        for j in (*range(table.size)[table.beta], *range(table.size)[table.cross]):
            change = self._excess_jacobian(x + (np.arange(table.size) == j)) - here
            matrix[j] = matrix[:, j] = gradient[table.alpha] @ change
        return matrix

    def centring(self, x: Floats) -> Floats:
        """If curved, by how much each α in x exceeds that in theta."""
        return self._excess(x) + self._locations(x)[self.alpha_traits]

    def tangent(self, x: Floats) -> Floats:
        """As `linear_map`, for small moves from x."""
        if not self.curved:
            return self.linear_map
        matrix = self.linear_map.copy()
        matrix[self.parameters.alpha] -= self._excess_jacobian(x)
        return matrix

    @functools.cached_property
    def _regressions(self) -> list[_Regression]:
        table = self.parameters
        means = self.traits.means
        means = np.repeat(means, len(self.alpha_traits) // len(means), axis=0)
        found = [
            _Regression(table.betas(trait), table.alpha, means * (self.alpha_traits == trait)[:, None], self.traits)
            for trait in range(len(table.traits) if table.columns else 0)
        ]
        if len(self.width.whitener):
            at = table.width_intercepts
            found.append(_Regression(table.gamma, at, self.width.means.repeat(at.stop - at.start, axis=0), self.width))
        return found

    @functools.cached_property
    def linear_map(self) -> Floats:
        """theta = linear_map · x, for the parameters whose link is linear."""
        matrix = np.eye(self.parameters.size)
        for at, intercepts, means, whitening in self._regressions:
            matrix[intercepts, at] = -means @ whitening.whitener
            matrix[at, at] = whitening.whitener
        return matrix

    def standardise(self, covariates: Floats, item: Ints) -> Floats:
        result = np.zeros(covariates.shape)
        count = len(self.traits.whitener)
        self.traits.apply(covariates[:, :count], item, result[:, :count])
        if len(self.width.whitener):
            self.width.apply(covariates[:, count:], item, result[:, count:])
        return result

    def _standardised(self, theta: Floats) -> Floats:
        point = theta.copy()
        for at, intercepts, means, whitening in self._regressions:
            point[intercepts] += means @ theta[at]
            point[at] = whitening.colourer @ theta[at]
        if self.curved:
            point[self.parameters.alpha] += self._excess(point)
        return point

    def natural_point(self, theta: Floats) -> Floats:
        """x for `Parameters.natural_layout`."""
        return self.parameters.natural_variables(self._standardised(theta))

    def natural_hessian(self, point: Floats, gradient: Floats, information: Floats) -> Floats:
        """The Hessian for theta, from the derivatives at the natural point."""
        hessian = self.bend(point, gradient) - information if self.curved else -information
        return self.natural_gradient(point, self.natural_gradient(point, hessian).T)

    def natural_gradient(self, point: Floats, gradient: Floats) -> Floats:
        """The gradient for theta from that at the natural point, or the same for each row."""
        if self.curved:
            gradient = gradient + gradient[..., self.parameters.alpha] @ self._excess_jacobian(point)
        result = gradient.copy()
        for at, intercepts, means, whitening in self._regressions:
            result[..., at] = gradient[..., at] @ whitening.colourer + gradient[..., intercepts] @ means
        return result

    def from_theta(self, theta: Floats) -> Floats:
        return self.parameters.variables(self._standardised(theta))

    def to_theta(self, x: Floats) -> Floats:
        """theta for x, or for each row of x. Where terms cancel to within rounding, as in a corner, the result is 0."""
        theta = self.parameters.values(x)
        for at, *_ in self._regressions:
            theta[..., at] = 0.0
            theta += np.einsum("...j,ij->...i", x[..., at], self.linear_map[:, at])
        if self.curved and x.size:
            theta[..., self.parameters.alpha] -= np.apply_along_axis(self._excess, -1, x)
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
        result = np.empty_like(covariance)
        with one_native_thread():  # Otherwise the last bits would depend on the number of cores.
            right = covariance[first:, first:] @ columns.T
            right[:, :first] += covariance[first:, :first]
            result[first:] = columns[first:] @ right
            left = np.hstack([columns[:first], covariance[:first, first:]])
            result[:first, :first] = left @ np.vstack([right[:, :first], columns[:first].T])
        result[:first, :first] += covariance[:first, :first]
        result[:first, first:] = result[first:, :first].T
        return result

    def jacobian(self, x: Floats) -> Floats:
        matrix = self.parameters.jacobian(x)
        for at, *_ in self._regressions:
            matrix[:, at] = self.linear_map[:, at]
        if self.curved:
            matrix[self.parameters.alpha] -= self._excess_jacobian(x)
        return matrix


def _means(covariates: Floats, item: Ints, weights: Floats, items: int) -> Floats:
    """Each item's mean covariates."""
    totals = np.maximum(np.bincount(item, weights, items), 1)
    means = np.zeros((items, covariates.shape[1]))
    if not isinstance(covariates, np.ndarray):
        entries = covariates.tocoo()
        np.add.at(means, (item[entries.row], entries.col), weights[entries.row] * entries.data)
        return means / totals[:, None]
    for k, column in enumerate(covariates.T):
        means[:, k] = np.bincount(item, weights * (column - column[0]), items) / totals + column[0]
    return means


def centred(covariates: Floats, item: Ints, weights: Floats, items: int) -> tuple[Floats, Floats]:
    """Each item's mean covariates, and the deviations from them, scaled so that a column's length is its SD."""
    means = _means(covariates, item, weights, items)
    return means, (covariates - means[item]) * np.sqrt(weights / weights.sum())[:, None]


def find_coordinates(
    spec: Specification, parameters: Parameters, covariates: Floats, item: Ints, weights: Floats, shared: bool
) -> Coordinates:
    """With `shared`, every item is centred on the same mean, so that a rater's covariates stay alike."""
    count = len(parameters.columns)
    index = spec.alpha_index(len(parameters.items))
    one_item = np.zeros_like(item)
    traits = _whiten(
        covariates[:, :count], item if spec.by_item else one_item, weights, len(index) if spec.by_item else 1
    )
    curved = count and spec.alphas_keep_to_traits and not spec.unit_loadings
    if not spec.alphas_keep_to_traits:  # No α could make up for centring one trait's covariates.
        traits.means[:] = 0.0
    elif (shared or curved) and len(traits.means) > 1:
        traits.means[:] = _shared_means(traits, _means(covariates[:, :count], one_item, weights, 1)[0])
    alpha_traits = np.zeros(parameters.alpha.stop, dtype=np.int64)
    alpha_traits[index] = parameters.measurement.traits
    alpha_nodes = np.unique(index, return_index=True)[1] if curved else None
    width = _whiten(
        covariates[:, count:],
        item if spec.width_by_item else one_item,
        weights,
        len(index) if spec.width_by_item else 1,
    )
    if len(width.means) > 1:
        width = width._replace(means=_means(covariates[:, count:], one_item, weights, 1))
    return Coordinates(traits, width, alpha_traits, parameters, alpha_nodes)


def _shared_means(whitening: Whitening, overall: Floats) -> Floats:
    """Those that centre z, apart from any leading columns that belong to one item each, and so keep their zeros."""
    own = np.logical_and.accumulate(np.count_nonzero(whitening.means, axis=0) == 1)
    offsets = np.einsum("i,ij->j", overall[own], whitening.whitener[np.ix_(own, own)])
    return np.where(own, 0.0, overall - np.einsum("i,ij->j", offsets, whitening.colourer[own]))


def _means_and_triangle(covariates: Floats, item: Ints, weights: Floats, items: int) -> tuple[Floats, Floats]:
    """As `centred`, but with the deviations reduced to R of their QR decomposition."""
    count = covariates.shape[1]
    if isinstance(covariates, np.ndarray):
        means, deviations = centred(covariates, item, weights, items)
        triangle = np.zeros((count, count))
        triangle[: len(deviations)] = np.linalg.qr(deviations, mode="r")
        return means, triangle
    means = _means(covariates, item, weights, items)
    roots = np.sqrt(weights / weights.sum())[:, None]
    parts = (
        block._replace(values=(block.values - means[item[block.rows[0]], block.columns]) * roots[block.rows])
        for block in PackedRows.of(covariates).blocks(item)
    )
    return means, triangle_of(parts, count)


def _whiten(covariates: Floats, item: Ints, weights: Floats, items: int) -> Whitening:
    count = covariates.shape[1]
    if not count:
        return Whitening(np.empty((items, 0)), np.empty((0, 0)), np.empty((0, 0)), ())
    with one_native_thread():  # Otherwise the last bits would depend on the number of cores.
        means, triangle = _means_and_triangle(covariates, item, weights, items)
    lengths = np.sqrt((triangle**2).sum(axis=0))
    constant = lengths <= _CONSTANT * np.abs(means).max(axis=0) + 1e-100
    lacking = np.flatnonzero(constant | (np.abs(triangle.diagonal()) < _COLLINEAR * lengths))
    if not len(lacking):
        return Whitening(means, np.linalg.inv(triangle), triangle, ())
    k = lacking[0]
    dependent = [int(lacking[0])]
    if not constant[k]:
        shares = np.linalg.solve(triangle[:k, :k], triangle[:k, k]) * lengths[:k] / lengths[k]
        dependent += np.flatnonzero(np.abs(shares) > 1e-5).tolist()
    return Whitening(means, np.eye(count), np.eye(count), tuple(dependent))
