"""A rater's score at each point: the gradient that their responses would have if the random effects were known."""

from typing import NamedTuple

from fastfuzzy._kernels.vectors.jit import inline, inner, outer
from fastfuzzy._kernels.vectors.memory import clear, integers, lanes
from fastfuzzy._kernels.vectors.references import shared
from fastfuzzy._kernels.vectors.simd import WIDTH, add, fill, load, number_at, store, transpose
from fastfuzzy._support.arrays import Floats, Ints

from .cells import cell_of, gap_slope, misses
from .derivatives import logits_of, unit_scores
from .loadings import Loadings, allocate_loadings, list_loadings
from .points import Points
from .rows import CELL, LOGIT, LOGITS, OUTCOME, ROW_COLUMNS

# Scores at tabulated blocks are remembered in about this many rows of lanes, but for no fewer and no more blocks.
_REMEMBERED_ROWS, _FEWEST_BLOCKS, _MOST_BLOCKS = 2**17, 4, 64
_TAG = 2**60


class Scores(NamedTuple):
    """Scores have a column for each parameter that they can depend on, in `span` rows of lanes."""

    points: Points
    loadings: Loadings  # On a grid they do not depend on the rater, and are listed once for all the logits.
    one: Floats
    cycle: int  # Block b of a grid is remembered in place b % cycle, until another block needs that.
    known: Ints  # By place and row: _TAG + the block that is there.
    logits: int  # The most that a row has.
    remembered: Floats  # By place, row and logit; and then by block and logit, for scores that are not kept.
    found: Ints  # For each block in turn: where its place begins in `known`, and where one row's scores are.
    by_column: Floats  # By column, then block.
    by_point: Floats  # By point, then the columns in lanes.


@inner
def _most_logits(points: Points) -> int:
    logits = 1
    for row in range(points.raters.edges[-1]):
        logits = max(logits, logits_of(points, row))
    return logits


@outer
def loadings_for_scores(points: Points) -> Loadings:
    """All of them on a grid, and otherwise room for those of one row."""
    return list_all_loadings(points) if points.stride == 0 else allocate_loadings(points, _most_logits(points))


@outer
def allocate_scores(points: Points, loadings: Loadings, blocks: int, span: int, remember: bool) -> Scores:
    """For up to that many blocks and that span at a time. The loadings are from `loadings_for_scores`."""
    rows, logits, one = points.raters.edges[-1], _most_logits(points), lanes(1)
    store(one, 0, fill(1.0))
    cycle = remember * min(max(_REMEMBERED_ROWS // (rows * logits), _FEWEST_BLOCKS), _MOST_BLOCKS)
    return shared(Scores(
        points, loadings, one, cycle, integers(cycle * rows), logits, lanes((cycle * rows + blocks) * logits),
        integers(2 * blocks), lanes(blocks * WIDTH * span), lanes(blocks * WIDTH * span),
    ))  # fmt: skip


@outer
def list_all_loadings(points: Points) -> Loadings:
    loadings = allocate_loadings(points, points.raters.rows.used[LOGITS])
    list_loadings(points, 0, points.raters.rows.used[LOGITS], loadings)
    return loadings


@inner
def _work_out(scores: Scores, row: int, block: int, at: int) -> None:
    unit_scores(scores.points, row, block, scores.one, scores.remembered, at)


@inline
def _add_cell(scores: Scores, k: int, times: float, blocks: Ints, columns: Ints) -> None:
    """On a grid where no logit has a slope. A cell's scores are quicker to work out than to remember."""
    points, loadings, out, size = scores.points, scores.loadings, scores.by_column, len(blocks)
    logits, places, amounts = points.raters.rows.logits, loadings.places, loadings.amounts
    cell, slope = cell_of(logits, k, 0), gap_slope(logits, k)
    first, count = number_at(loadings.ends, k), number_at(loadings.ends, k + 1) - number_at(loadings.ends, k)
    for b in range(0, size, 2):  # Past the end, the last block stands in, with no weight.
        c, weight = min(b + 1, size - 1), times if b + 1 < size else 0.0
        below, above = misses(points.traits, number_at(blocks, 2 * b) * points.span, cell)
        passed_b, stopped_b = times * (below + slope), times * (-slope - above)
        below, above = misses(points.traits, number_at(blocks, 2 * c) * points.span, cell)
        passed_c, stopped_c = weight * (below + slope), weight * (-slope - above)
        for j in range(first, first + count):  # The two logits have as many loadings, and mostly the same places.
            of_passed, of_stopped = number_at(amounts, j), number_at(amounts, j + count)
            place, other = number_at(places, j), number_at(places, j + count)
            if other != place:
                column = number_at(columns, other) * size
                add(out, column + b, of_stopped * stopped_b)
                add(out, column + c, of_stopped * stopped_c)
                of_stopped = 0.0
            column = number_at(columns, place) * size
            add(out, column + b, of_passed * passed_b + of_stopped * stopped_b)
            add(out, column + c, of_passed * passed_c + of_stopped * stopped_c)


@inner
def add_scores(scores: Scores, site: int, i: int, blocks: Ints, shared_by_raters: bool, columns: Ints) -> None:
    """Add to `by_column` for what rater i gave on that site. `columns` has the column of each place in the point.

    A row of `blocks` is a block of points, and its number on the grid if other raters share that.
    """
    points, loadings, size, out = scores.points, scores.loadings, len(blocks), scores.by_column
    raters, remembered, found, known, z = points.raters, scores.remembered, scores.found, scores.known, points.z
    ends, places, amounts, along = loadings.ends, loadings.places, loadings.amounts, loadings.along
    remember = shared_by_raters and size <= scores.cycle
    for b in range(size):
        found[2 * b] = blocks[b, 1] % scores.cycle * raters.edges[-1] if remember else len(known) + b
    for entry in range(raters.starts[site, i], raters.starts[site, i + 1]):
        row, times = number_at(raters.entries, entry), number_at(raters.counts, entry)
        first = number_at(raters.rows.table, row * ROW_COLUMNS + LOGIT)
        if not points.dimensions and number_at(raters.rows.table, row * ROW_COLUMNS + OUTCOME) == CELL:
            _add_cell(scores, first, times, blocks, columns)
            continue
        count = logits_of(points, row)
        if points.stride:
            list_loadings(points, first, count, loadings)
            first = 0
        for b in range(size):
            key, tag = number_at(found, 2 * b) + row * remember, _TAG + number_at(blocks, 2 * b + 1)
            found[2 * b + 1] = key * scores.logits
            if not remember or number_at(known, key) != tag:
                _work_out(scores, row, blocks[b, 0], key * scores.logits)
                if remember:
                    known[key] = tag
        for j in range(number_at(ends, first), number_at(ends, first + count)):
            n, amount = number_at(loadings.logits, j) - first, times * number_at(amounts, j)
            column, coordinate = number_at(columns, number_at(places, j)) * size, number_at(along, j) - 1
            for b in range(size):
                value = amount * load(remembered, number_at(found, 2 * b + 1) + n)
                if coordinate >= 0:
                    value *= load(z, number_at(blocks, 2 * b) * points.dimensions + coordinate)
                add(out, column + b, value)


@inline
def begin_scores(scores: Scores, blocks: int, span: int) -> None:
    clear(scores.by_column, 0, blocks * WIDTH * span)


@inner
def finish_scores(scores: Scores, blocks: int, span: int) -> None:
    """Fill `by_point`."""
    for b in range(blocks):
        for j in range(span):
            transpose(scores.by_column, j * WIDTH * blocks + b, blocks, scores.by_point, b * WIDTH * span + j, span)
