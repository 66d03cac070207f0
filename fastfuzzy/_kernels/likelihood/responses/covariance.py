"""The posterior covariance of the scores, summed over the raters: the second term of Louis's (1982) information.

It is a sum of products of terms. A term is one row of centred scores, times the root of its weight.
"""

import math
from typing import NamedTuple

from fastfuzzy._kernels.vectors.jit import inline, inner, outer
from fastfuzzy._kernels.vectors.matrices import Rows, add_product
from fastfuzzy._kernels.vectors.memory import integers, lanes, zero_lanes
from fastfuzzy._kernels.vectors.references import shared
from fastfuzzy._kernels.vectors.simd import WIDTH, load, number_at, store
from fastfuzzy._support.arrays import Floats, Ints

# Terms are multiplied out this many at a time.
_BATCH = 64
# A point with less of the posterior than this is left out.
NOTHING = 1e-11


class Covariance(NamedTuple):
    """The terms in hand are all for the same columns, which take `span` rows of lanes from row `first` on."""

    terms: Floats
    step: int  # The rows of lanes from term to term. It is odd, so that terms do not compete for a place in the cache.
    in_hand: Ints  # One number: how many terms.
    products: Floats  # The covariances, in the tiles on and below the diagonal.
    stride: int  # The rows of lanes in one row of that.


@outer
def allocate_covariance(span: int, stride: int) -> Covariance:
    """For up to that span at a time, and `stride` rows of lanes for all the columns together."""
    terms, products = lanes((_BATCH + WIDTH) * (span | 1)), zero_lanes(WIDTH * stride * stride)
    return shared(Covariance(terms, span | 1, integers(1), products, stride))


@inline
def products_from(covariance: Covariance, row: int, column: int) -> Rows:
    """The part of the products that begins at that tile."""
    return covariance.products, row * WIDTH * covariance.stride + column, covariance.stride


@inner
def multiply_out(covariance: Covariance, first: int, span: int) -> None:
    terms, step, count = covariance.terms, covariance.step, covariance.in_hand[0]
    shape, covariance.in_hand[0] = (span * (count > 0), span, count), 0
    add_product(products_from(covariance, first, first), (terms, 0, 1, WIDTH * step), (terms, 0, step), shape, True)


@inline
def next_term(covariance: Covariance, first: int, span: int) -> int:
    """The row of `terms` from which there is room for WIDTH more."""
    if covariance.in_hand[0] >= _BATCH:
        multiply_out(covariance, first, span)
    return covariance.in_hand[0] * covariance.step


@inner
def add_points(
    covariance: Covariance, first: int, span: int, scores: Floats, means: Floats, masses: Floats, weight: float
) -> None:
    """Add a term for each point. `scores` is by point, and `masses` has the posterior at the same points."""
    for point in range(masses.size):
        if number_at(masses, point) > NOTHING:
            root, row = math.sqrt(weight * number_at(masses, point)), next_term(covariance, first, span)
            for j in range(span):
                store(covariance.terms, row + j, root * (load(scores, point * span + j) - load(means, j)))
            covariance.in_hand[0] += 1


@inner
def add_term(covariance: Covariance, first: int, span: int, scores: Floats, weight: float) -> None:
    """Add one row of scores as it is."""
    root, row = math.sqrt(weight), next_term(covariance, first, span)
    for j in range(span):
        store(covariance.terms, row + j, root * load(scores, j))
    covariance.in_hand[0] += 1


@inner
def add_products(covariance: Covariance, places: Ints, hessian: Floats) -> None:
    """`places` has each column's place in the point, or −1."""
    for i in range(len(places)):
        for j in range(i + 1 if places[i] >= 0 else 0):
            if places[j] >= 0:
                product = number_at(covariance.products, i * WIDTH * covariance.stride + j)
                hessian[places[i], places[j]] += product if i == j else 2 * product
