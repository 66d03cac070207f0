"""Each site's grid, and the sums of the raters' rows on it, with their derivatives.

Point j of a site's grid is at (j + offset) · step, and block b has the WIDTH points from b · WIDTH on. A coarse grid
has a point at the middle of each block. Where raters share rows and blocks, the rows are tabulated, a few blocks at a
time, and a rater then costs one addition for each row and point. Otherwise each rater's own rows are evaluated.
"""

from typing import NamedTuple

from fastfuzzy._kernels.likelihood.responses.derivatives import Sums, add_rater_derivatives, add_table_derivatives
from fastfuzzy._kernels.likelihood.responses.points import Points, add_logs, allocate_points, set_block, tabulate
from fastfuzzy._kernels.likelihood.responses.raters import Raters
from fastfuzzy._kernels.likelihood.responses.rows import CELL, LOGIT, OUTCOME
from fastfuzzy._kernels.vectors.jit import inline, inner, outer
from fastfuzzy._kernels.vectors.memory import LANE, clear, extremes, integers, lanes
from fastfuzzy._kernels.vectors.references import shared
from fastfuzzy._kernels.vectors.simd import WIDTH, add, fill, load, number_at, store
from fastfuzzy._support.arrays import Floats, Ints

from .prior import Prior

# The blocks that a rater usually needs, once the coarse grid has been scanned.
USUAL_BLOCKS = 6
# What a block costs, in rows of a table: for each node of a tree, and for a binary outcome or a cell of a rater's own.
_NODE, _OWN_OUTCOME, _OWN_CELL = 3.0, 0.5, 0.2
# A table has at most this many rows, so that it stays in the processor's cache, and at most this many blocks.
_TABLE_ROWS, _TABLE_BLOCKS = 8192, 32
_FAR = 2**60
# Columns of an array of spans. A rater has blocks FIRST to LAST − 1, and the value of block b is in row ROW + b.
FIRST, LAST, ROW = range(3)


class Grids(NamedTuple):
    """Memory for evaluating rows on the grids."""

    points: Points
    prior: Prior
    offset: float
    room: int  # The most blocks in a span.
    tabulated: Ints  # By site: the blocks in its table, or 0 if it has none.
    table: Floats  # By block and row: ln P, or the expected counts.
    blocks: Ints  # Each of the points' blocks, and a row that goes with it.


@inner
def worth_tabulating(raters: Raters, prior: Prior, site: int, share: float) -> bool:
    """Whether tables would cost less than the own rows of that share of the raters."""
    table, first, last = raters.rows.table, raters.edges[site], raters.edges[site + 1]
    (low, high), window = extremes(raters.locations[site]), min(2 * prior.reaches[site] + 1, USUAL_BLOCKS)
    cost, descent = float(last - first), _NODE * max(raters.structure.nodes, 4)
    for row in range(first, last):
        cost += descent * (table[row, OUTCOME] == 0 and (row == first or table[row, LOGIT] != table[row - 1, LOGIT]))
    kind = table[(first + last) // 2, OUTCOME] if first < last else 0
    sloped = raters.structure.slope_of[0, 0] >= 0
    each = _OWN_CELL if kind == CELL and not sloped else _OWN_OUTCOME if kind else descent + 1
    covered = (high - low) / (WIDTH * prior.steps[site]) + max(window, prior.reaches[site])
    blocks = min(covered, window * share * len(raters.numbers))
    return cost * blocks < each * window * share * (raters.starts[site, -1] - raters.starts[site, 0])


@outer
def make_grids(raters: Raters, prior: Prior, offset: float, share: float, second: bool) -> Grids:
    """For that share of the raters. `second` says whether second derivatives are to be taken."""
    tabulated, room, size = integers(prior.size), max(40, int(4 * extremes(prior.reaches)[1]) + 1), 0
    for site in range(prior.size):
        if worth_tabulating(raters, prior, site, share):
            rows = raters.edges[site + 1] - raters.edges[site]
            tabulated[site] = min(max(_TABLE_ROWS // rows, 1), _TABLE_BLOCKS)
            size = max(size, tabulated[site] * rows)
    points = allocate_points(raters, room, int(raters.structure.slope_of[0, 0] >= 0), True, second)
    return shared(Grids(points, prior, offset, room, tabulated, lanes(size), integers(2 * room).reshape(room, 2)))


@inline
def start_of(grids: Grids, site: int, coarse: int, block: int) -> tuple[float, float]:
    """Where a block of the fine or the coarse grid begins, and that grid's step."""
    step = grids.prior.steps[site]
    if coarse:
        return (WIDTH * WIDTH * block + (WIDTH - 1) / 2 + grids.offset) * step, WIDTH * step
    return (WIDTH * block + grids.offset) * step, step


@inner
def set_blocks(grids: Grids, site: int, coarse: int, first: int, last: int, row: int, stride: int) -> None:
    """Put the points at those blocks of the grid, and list them with rows that go up by `stride`."""
    start, step = start_of(grids, site, coarse, first)
    for block in range(last - first):
        set_block(grids.points, block, start + step * (WIDTH * block + load(LANE, 0)))
        grids.blocks[block, 0], grids.blocks[block, 1] = block, row + block * stride


@inline
def span_of(spans: Ints, i: int) -> tuple[int, int, int]:
    return number_at(spans, 3 * i + FIRST), number_at(spans, 3 * i + LAST), number_at(spans, 3 * i + ROW)


@inner
def _next_table(grids: Grids, site: int, coarse: int, spans: Ints, after: int) -> tuple[int, int]:
    """Set the points for the next blocks that any rater needs. The range is empty if there are none."""
    begin, end, edges = _FAR, -_FAR, grids.points.raters.edges
    for i in range(len(spans)):
        first, last, _ = span_of(spans, i)
        if last > max(first, after):
            begin, end = min(begin, max(first, after)), max(end, last)
    end = min(end, begin + grids.tabulated[site])
    set_blocks(grids, site, coarse, begin, end, -edges[site], edges[site + 1] - edges[site])
    return begin, end


@inline
def _add_up(grids: Grids, site: int, i: int, first: int, last: int, out: Floats, row: int) -> None:
    """Write the sum of rater i's rows to out[row + b], for those blocks of the table."""
    raters, table, blocks = grids.points.raters, grids.table, grids.blocks
    entries, counts, begin, end = raters.entries, raters.counts, raters.starts[site, i], raters.starts[site, i + 1]
    for a in range(first, last, 4):  # Past the end, the last block stands in.
        b, c, d = min(a + 1, last - 1), min(a + 2, last - 1), min(a + 3, last - 1)
        at_a, at_b = number_at(blocks, 2 * a + 1), number_at(blocks, 2 * b + 1)
        at_c, at_d = number_at(blocks, 2 * c + 1), number_at(blocks, 2 * d + 1)
        sum_a = sum_b = sum_c = sum_d = fill(0.0)
        for k in range(begin, end):
            entry, count = number_at(entries, k), number_at(counts, k)
            sum_a, sum_b = sum_a + count * load(table, at_a + entry), sum_b + count * load(table, at_b + entry)
            if c != b:
                sum_c, sum_d = sum_c + count * load(table, at_c + entry), sum_d + count * load(table, at_d + entry)
        store(out, row + d, sum_d)
        store(out, row + c, sum_c)
        store(out, row + b, sum_b)
        store(out, row + a, sum_a)


@inner
def sum_rows(grids: Grids, site: int, coarse: int, spans: Ints, out: Floats) -> None:
    """Write the log of each rater's curve on their span."""
    points, edges = grids.points, grids.points.raters.edges
    if not grids.tabulated[site]:
        for i in range(len(spans)):
            first, last, row = span_of(spans, i)
            if first < last:
                set_blocks(grids, site, coarse, first, last, 0, 0)
                clear(out, row + first, row + last)
                add_logs(points, site, i, 0, last - first, out[row + first :])
        return
    begin, end = _next_table(grids, site, coarse, spans, -_FAR)
    while begin < end:
        for block in range(end - begin):
            tabulate(points, edges[site], edges[site + 1], block, grids.table, grids.blocks[block, 1])
        for i in range(len(spans)):
            first, last, row = span_of(spans, i)
            _add_up(grids, site, i, max(first, begin) - begin, min(last, end) - begin, out, row + begin)
        begin, end = _next_table(grids, site, coarse, spans, end)


@inner
def add_derivatives(
    grids: Grids, sums: Sums, site: int, spans: Ints, posteriors: Floats, gradient: Floats, hessian: Floats
) -> None:
    """Of the raters' rows, summed over their spans with those weights."""
    raters, table, blocks = grids.points.raters, grids.table, grids.blocks
    entries, counts, low, high = raters.entries, raters.counts, raters.edges[site], raters.edges[site + 1]
    if not grids.tabulated[site]:
        for i in range(len(spans)):
            first, last, row = span_of(spans, i)
            if first < last:
                set_blocks(grids, site, 0, first, last, row + first, 1)
                add_rater_derivatives(sums, site, i, blocks[: last - first], posteriors, 1.0, gradient, hessian)
        return
    begin, end = _next_table(grids, site, 0, spans, -_FAR)
    while begin < end:
        clear(table, 0, (end - begin) * (high - low))
        for i in range(len(spans)):
            first, last, row = span_of(spans, i)
            for block in range(max(first, begin), min(last, end)):
                share, at = load(posteriors, row + block), number_at(blocks, 2 * (block - begin) + 1)
                for k in range(raters.starts[site, i], raters.starts[site, i + 1]):
                    add(table, at + number_at(entries, k), number_at(counts, k) * share)
        add_table_derivatives(sums, low, high, blocks[: end - begin], table, gradient, hessian)
        begin, end = _next_table(grids, site, 0, spans, end)
