"""One rater's scores as a few terms in polynomials that are orthonormal under the posterior.

The scores' covariance is the sum of the terms' products. With many columns, that costs far less than a product at
every point.
"""

import math
from typing import NamedTuple

from fastfuzzy._kernels.likelihood.responses.covariance import NOTHING
from fastfuzzy._kernels.vectors.elementary import at_least
from fastfuzzy._kernels.vectors.jit import inline, inner, outer
from fastfuzzy._kernels.vectors.matrices import Rows, Strided, add_product
from fastfuzzy._kernels.vectors.memory import LANE, clear, lanes
from fastfuzzy._kernels.vectors.references import shared
from fastfuzzy._kernels.vectors.simd import WIDTH, add, fill, load, number_at, store, total, transpose
from fastfuzzy._support.arrays import Floats

# The expansion ends before a term that, with a tenth of the one before, holds less than this share of the variance.
_LAST_SHARE = 3e-7


class Expansion(NamedTuple):
    """The polynomials have degrees 1 to WIDTH."""

    by_degree: Floats  # By degree from 0, and block.
    by_point: Floats  # With the degrees in the lanes.
    weighted: Floats  # The same, times the posterior.
    by_column: Floats  # The scores' coefficients, with the degrees in the lanes.
    spare: Floats


@outer
def allocate_expansion(blocks: int, span: int) -> Expansion:
    """For up to that many blocks, and that many rows of lanes of columns."""
    by_degree, by_point, weighted = lanes((WIDTH + 1) * blocks), lanes(WIDTH * blocks), lanes(WIDTH * blocks)
    return shared(Expansion(by_degree, by_point, weighted, lanes(WIDTH * span), lanes(WIDTH)))


@inline
def _orthogonalise(f: Expansion, posterior: Floats, blocks: int) -> None:
    """By Gram-Schmidt. A polynomial's overlaps with the lower ones are all taken at once."""
    values, overlaps = f.by_degree, f.spare
    for b in range(blocks):
        store(values, b, fill(1.0))
    for degree in range(1, WIDTH + 1):
        own, square = degree * blocks, fill(0.0)
        clear(overlaps, 0, WIDTH)
        for b in range(blocks):
            value = (WIDTH * (b - blocks / 2) + load(LANE, 0)) * load(values, own - blocks + b)
            store(values, own + b, value)
            value *= at_least(load(posterior, b), 0.0)
            for lower in range(degree):
                add(overlaps, lower, value * load(values, lower * blocks + b))
        for lower in range(degree):
            amount = total(load(overlaps, lower))
            for b in range(blocks):
                add(values, own + b, -amount * load(values, lower * blocks + b))
        for b in range(blocks):
            square += at_least(load(posterior, b), 0.0) * load(values, own + b) * load(values, own + b)
        scale = 1 / math.sqrt(total(square) + 1e-14)
        for b in range(blocks):
            store(values, own + b, scale * load(values, own + b))
    for b in range(blocks):
        transpose(values, blocks + b, blocks, f.by_point, WIDTH * b, 1)


@inner
def expand(f: Expansion, scores: Floats, posterior: Floats, span: int, weight: float, terms: Rows) -> int:
    """Write WIDTH terms. Returns the number that matter, or 0 if they are too few. `scores` is by column and block."""
    blocks = len(posterior)
    _orthogonalise(f, posterior, blocks)
    low, high, root = 0, WIDTH * blocks, math.sqrt(weight)
    while low < high - 1 and number_at(posterior, low) < NOTHING:
        low += 1
    while low < high - 1 and number_at(posterior, high - 1) < NOTHING:
        high -= 1
    for point in range(low, high):
        store(f.weighted, point, root * max(number_at(posterior, point), 0.0) * load(f.by_point, point))
    clear(f.by_column, 0, WIDTH * span)
    add_product(
        (f.by_column, 0, 1), (scores, low, WIDTH * blocks, 1), (f.weighted, low, 1), (span, 1, high - low), False
    )
    squares = fill(0.0)
    for j in range(span):
        transpose(f.by_column, WIDTH * j, 1, terms[0], terms[1] + j, terms[2])
        square = fill(0.0)
        for column in range(WIDTH * j, WIDTH * (j + 1)):
            square += load(f.by_column, column) * load(f.by_column, column)
        squares += square
    store(f.spare, 0, squares)
    for k in range(2, WIDTH):
        if f.spare[0, k] + 0.1 * f.spare[0, k - 1] < _LAST_SHARE * total(squares):
            return k
    return 0


@inner
def add_sums(f: Expansion, out: Rows, functions: Strided, points: int, span: int, weight: float, terms: Rows) -> None:
    """For the last rater expanded, add the sum over the points of each of WIDTH functions times the centred scores."""
    clear(f.spare, 0, WIDTH)
    add_product((f.spare, 0, 1), functions, (f.by_point, 0, 1), (1, 1, points), False)
    for k in range(WIDTH):
        store(f.spare, k, load(f.spare, k) * (1 / math.sqrt(weight)))
    add_product(out, (f.spare, 0, WIDTH, 1), terms, (1, span, WIDTH), False)
