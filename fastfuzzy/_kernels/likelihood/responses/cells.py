"""A cell of a cumulative logit: a response that passes logit a and stops at the next, b, which is lower.

With u = e^−a, v = e^b and their product r, which does not depend on the point, its probability is

    logistic(a) − logistic(b) = (1 − r) / ((1 + u) · (1 + v)) = (1 − r) / (1 + r + u + v).

So the probabilities of many cells are one running product, and one division gives both derivatives.
"""

from fastfuzzy._kernels.vectors.elementary import at_least, exp, log, within
from fastfuzzy._kernels.vectors.jit import inline, inner
from fastfuzzy._kernels.vectors.memory import blocks_for
from fastfuzzy._kernels.vectors.simd import Lanes, load, number_at, store
from fastfuzzy._support.arrays import Floats

from .tree import CAP, TINY, Logits

# The traits' row of its site within a block; its slope; u and v where the site is 0; and r.
Cell = tuple[int, float, float, float, float]


@inner
def measure_cells(logits: Logits, size: int) -> None:
    """Find r and ln(1 − r) between each logit and the next. This comes before the offsets are capped."""
    following = logits.offset[1:]
    for row in range(blocks_for(size)):
        ratio = exp(within(load(following, row) - load(logits.offset, row), CAP))
        store(logits.ratios, row, ratio)
        store(logits.log_gaps, row, log(at_least(1.0 - ratio, TINY)))


@inline
def cell_of(logits: Logits, k: int, stride: int) -> Cell:
    """The one between logits k and k + 1. `stride` is the number of the traits' rows from one site to the next."""
    row, slope = stride * number_at(logits.site, k), number_at(logits.slope, k)
    return row, slope, number_at(logits.against, k), number_at(logits.odds, k + 1), number_at(logits.ratios, k)


@inline
def _odds(traits: Floats, at: int, cell: Cell) -> tuple[Lanes, Lanes]:
    """u and v, at the block whose traits begin at that row."""
    row, slope, against, odds, _ = cell
    if slope == 1:
        return against * load(traits, at + row + 2), odds * load(traits, at + row + 1)
    moved = exp(within(slope * load(traits, at + row), CAP))
    return against / moved, odds * moved


@inline
def denominator(traits: Floats, at: int, cell: Cell) -> Lanes:
    u, v = _odds(traits, at, cell)
    return (1.0 + cell[4]) + u + v


@inline
def misses(traits: Floats, at: int, cell: Cell) -> tuple[Lanes, Lanes]:
    """The chances of a response below the cell and above it.

    The log of the denominator has minus the first as its derivative by a, and the second as that by b.
    """
    u, v = _odds(traits, at, cell)
    inverse = 1.0 / ((1.0 + cell[4]) + u + v)
    return (u + cell[4]) * inverse, (v + cell[4]) * inverse


@inline
def gap_slope(logits: Logits, k: int) -> float:
    """The derivative of ln(1 − r) by a, and minus that by b. If it is s, the second derivative is −s · (1 + s)."""
    ratio = number_at(logits.ratios, k)
    return ratio / max(1 - ratio, TINY)
