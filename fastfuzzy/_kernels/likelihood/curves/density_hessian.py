"""Second derivatives by the parameters of the sites' density, for WIDTH raters. `density.py` has the notation.

A direction (dμ, dS) acts on the series as the operator (A·(dμ + dS·b))·∂ + (A·dS·A′) : ∂∂ / 2. With κ₁ and κ₂ the
log-likelihood's derivatives by the mean, and e = dμ + dS·κ₁, the second derivative along two directions is

    the covariance of their operators − e₁′·W·e₂ − tr(dS₁·W·dS₂·(κ₂ + W / 2)).

Each direction is a pair of vectors with dS = a·f′ + f·a′: a site's unit vector, and a column of the factor. A change of
the mean fits the same formulas with a vector f whose product with b and κ₁ is 1, and with every matrix is 0.
"""

from typing import NamedTuple

from fastfuzzy._kernels.vectors.jit import inline, inner, outer
from fastfuzzy._kernels.vectors.memory import lanes, zero_lanes
from fastfuzzy._kernels.vectors.references import shared
from fastfuzzy._kernels.vectors.simd import Lanes, add, fill, load, store, total
from fastfuzzy._support.arrays import Floats

from .coupling import SHOWN, Coupling, allocate_coupling, couple, mean_row
from .density import COLUMN, DIRECTION, EFFECT, PLACE, SITE, Density, weighted
from .propagation import Coupled


class DensityHessian(NamedTuple):
    """The matrices have `vectors` columns: for the sites' unit vectors, the factor's columns, and the mean's f."""

    density: Density
    coupling: Coupling
    vectors: int
    response: Floats  # By site, and then a row for b and one for κ₁.
    precision: Floats  # W
    blend: Floats  # κ₂ + W / 2
    operators: Floats  # By direction and operator.
    images: Floats  # The same, times the operators' covariance.
    bends: Floats  # By pair of directions.
    with_moments: Floats  # By site, order and direction: the second derivative by that moment and along it.
    hessian: Floats  # By pair of parameters, summed over the groups.


@outer
def allocate_density_hessian(density: Density) -> DensityHessian:
    prior, coupling, directions = density.series.group.prior, allocate_coupling(density.series), len(density.directions)
    vectors, rows = prior.size + prior.factor.shape[1] + 1, directions * len(coupling.operators)
    response = zero_lanes((prior.size + 2) * vectors)
    store(response, (prior.size + 1) * vectors - 1, fill(1.0))
    store(response, (prior.size + 2) * vectors - 1, fill(1.0))
    return shared(DensityHessian(
        density, coupling, vectors, response, zero_lanes(vectors**2), zero_lanes(vectors**2), lanes(rows), lanes(rows),
        lanes(directions**2), zero_lanes(prior.size * SHOWN * directions), zero_lanes(len(density.parameters) ** 2),
    ))  # fmt: skip


@inner
def _extend(matrix: Floats, first: int, stride: int, factor: Floats) -> None:
    """A row or column of the matrix has an entry for each site. Add its product with each column of the factor."""
    for d in range(factor.shape[1]):
        entry = fill(0.0)
        for s in range(len(factor)):
            entry += load(matrix, first + s * stride) * factor[s, d]
        store(matrix, first + (len(factor) + d) * stride, entry)


@inner
def lay_out_vectors(work: DensityHessian) -> None:
    """Fill the matrices for the raters in the lanes."""
    density, size, vectors = work.density, work.coupling.size, work.vectors
    factor = density.series.group.prior.factor
    for s in range(size):
        store(work.response, size * vectors + s, load(density.pull, s))
        store(work.response, (size + 1) * vectors + s, load(density.first, s))
        for t in range(size):
            precision = load(density.precision, s * size + t)
            store(work.response, s * vectors + t, load(density.response, s * size + t))
            store(work.precision, s * vectors + t, precision)
            store(work.blend, s * vectors + t, load(density.second, s * size + t) + 0.5 * precision)
    for s in range(size + 2):
        _extend(work.response, s * vectors, 1, factor)
    for matrix in (work.precision, work.blend):
        for s in range(size):
            _extend(matrix, s * vectors, 1, factor)
        for column in range(vectors - 1):
            _extend(matrix, column, vectors, factor)


@inline
def _vectors_of(work: DensityHessian, j: int) -> tuple[int, int]:
    site, effect = work.density.directions[j, SITE], work.density.directions[j, EFFECT]
    return site, work.coupling.size + effect if effect >= 0 else work.vectors - 1


@inner
def _inner_product(a: Floats, first: int, b: Floats, second: int, count: int) -> Lanes:
    even = odd = fill(0.0)
    for k in range(count >> 1):
        even += load(a, first + 2 * k) * load(b, second + 2 * k)
        odd += load(a, first + 2 * k + 1) * load(b, second + 2 * k + 1)
    return even + odd + load(a, first + count - 1) * load(b, second + count - 1) if count & 1 else even + odd


@inline
def _find_operators(work: DensityHessian) -> None:
    coupling, response, vectors = work.coupling, work.response, work.vectors
    size, pairs, means, count = coupling.size, coupling.operators, coupling.means, len(coupling.operators)
    directions, row = len(work.density.directions), coupling.spare
    for j in range(directions):
        a, f = _vectors_of(work, j)
        for y in range(count):  # Where there is no second site, its row of `response` is b.
            s, t = pairs[y, 0] * vectors, pairs[y, 1] * vectors
            entry = load(response, s + a) * load(response, t + f)
            if s != t:
                entry += load(response, t + a) * load(response, s + f)
            store(work.operators, j * count + y, entry)
    for y in range(count):
        s, t = pairs[y, 0], pairs[y, 1]
        mean = load(means, mean_row(size, s, t, size, size))
        for other in range(count):
            u, v = pairs[other, 0], pairs[other, 1]
            both = load(means, mean_row(size, s, t, u, v))
            store(row, other, both - mean * load(means, mean_row(size, u, v, size, size)))
        for j in range(directions):
            store(work.images, j * count + y, _inner_product(row, 0, work.operators, j * count, count))


@inline
def _bend(work: DensityHessian, j: int, k: int) -> Lanes:
    count, vectors, size = len(work.coupling.operators), work.vectors, work.coupling.size
    first, second, slopes = _vectors_of(work, j), _vectors_of(work, k), (size + 1) * vectors
    result = _inner_product(work.operators, j * count, work.images, k * count, count)
    for turn in range(4):
        a, f, c, g = first[turn & 1], first[1 - (turn & 1)], second[turn >> 1], second[1 - (turn >> 1)]
        rest = load(work.response, slopes + f) * load(work.response, slopes + g)
        rest += load(work.blend, f * vectors + g)
        result -= load(work.precision, a * vectors + c) * rest
    if first[1] == second[1] < vectors - 1:  # The covariance is the factor times itself.
        a, c = first[0], second[0]
        result += load(work.blend, a * vectors + c) - 0.5 * load(work.precision, a * vectors + c)
        result += load(work.response, slopes + a) * load(work.response, slopes + c)
    return result


@inner
def add_density_hessian(work: DensityHessian, weights: Lanes, coupled: Coupled) -> None:
    """Once its vectors are laid out, add the group to the sums, and fill `with_moments`."""
    density, coupling, count = work.density, work.coupling, len(work.coupling.operators)
    directions, parameters, covariates = len(density.directions), density.parameters, density.covariates
    couple(coupling, coupled)
    _find_operators(work)
    for j in range(directions):
        for k in range(j + 1):
            store(work.bends, j * directions + k, weighted(weights, _bend(work, j, k)))
        for row in range(coupling.size * SHOWN if coupling.size > 1 else 2):
            entry = _inner_product(coupling.with_moments, row * count, work.operators, j * count, count)
            store(work.with_moments, row * directions + j, entry)
    for p in range(len(parameters)):
        j, own = parameters[p, DIRECTION], load(covariates, parameters[p, COLUMN])
        for q in range(p + 1):
            bend = load(work.bends, j * directions + parameters[q, DIRECTION])
            add(work.hessian, p * len(parameters) + q, bend * own * load(covariates, parameters[q, COLUMN]))


@inner
def finish_density_hessian(work: DensityHessian, hessian: Floats) -> None:
    parameters = work.density.parameters
    for p in range(len(parameters)):
        for q in range(p + 1):
            bend = total(load(work.hessian, p * len(parameters) + q))
            hessian[parameters[p, PLACE], parameters[q, PLACE]] += bend if p == q else 2 * bend
