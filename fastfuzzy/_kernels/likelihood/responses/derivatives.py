"""The gradient and Hessian, by the parameters, of a weighted sum of rows' log-probabilities over points.

A logit's derivative by any parameter is a constant, or a constant times one coordinate of the point. So a row's
derivatives are summed over the points, alone and with each coordinate, and only then passed on to the parameters.
"""

from typing import NamedTuple

from fastfuzzy._kernels.likelihood.records import REACH
from fastfuzzy._kernels.vectors.jit import inline, inner, outer
from fastfuzzy._kernels.vectors.memory import clear, floats, lanes, zero_lanes
from fastfuzzy._kernels.vectors.references import shared
from fastfuzzy._kernels.vectors.simd import Lanes, add, fill, load, number_at, store, total
from fastfuzzy._support.arrays import Floats, Ints

from .binomial import differentiate
from .cells import cell_of, gap_slope, misses
from .curvature import Curvature, allocate_curvature, curve
from .families.choice import add_logit_curvature
from .loadings import Loadings, allocate_loadings, list_loadings
from .pending import PENDING_COLUMNS, add_by_logit, add_pending, pass_on_pending
from .points import Points, odds_against, outcome_of, run_end, survey_at
from .raters import nodes_of
from .rows import CELL, LOGIT, LOGITS, OUTCOME, ROW_COLUMNS, SLOPE_AT, columns_of


class Sums(NamedTuple):
    """Memory for one run's sums over the points."""

    points: Points
    loadings: Loadings
    curvature: Curvature
    firsts: Floats  # By logit, and then 1 or a coordinate.
    seconds: Floats  # By pair of logits, and then by pair of those.
    totals: Floats
    by_site: Floats  # By site, and then 1 or a coordinate: the derivatives by its value, summed over the runs.
    pending: Floats  # By logit, if the points have no coordinates. `finish_sums` passes them on.


@outer
def allocate_sums(points: Points, second: bool) -> Sums:
    logits, size = points.raters.structure.nodes + 1, points.dimensions + 1
    curvature, seconds = allocate_curvature(points.item, second), lanes(second * (logits * size) ** 2)
    loadings, by_site = allocate_loadings(points, logits), zero_lanes(len(points.location) * size)
    waiting = 0 if points.dimensions else points.raters.rows.used[LOGITS]
    pending, totals = floats(waiting * PENDING_COLUMNS).reshape(waiting, PENDING_COLUMNS), floats(size * size)
    return shared(Sums(points, loadings, curvature, lanes(logits * size), seconds, totals, by_site, pending))


@inline
def finish_sums(sums: Sums, gradient: Floats, hessian: Floats) -> None:
    """The last step on a grid, after the raters' or the tables' derivatives."""
    pass_on_pending(sums.points, sums.loadings, sums.pending, gradient, hessian)


@inline
def logits_of(points: Points, row: int) -> int:
    """A tree with a reach has one more than its nodes, which is ρ."""
    return nodes_of(points.raters, row) + (points.raters.structure.variant == REACH)


@inline
def _add_first(sums: Floats, at: int, value: Lanes, z: Floats, block: int, dimensions: int) -> None:
    add(sums, at, value)
    for d in range(dimensions):
        add(sums, at + d + 1, value * load(z, block * dimensions + d))


@inline
def _add_second(sums: Floats, at: int, value: Lanes, z: Floats, block: int, dimensions: int) -> None:
    """Entry [d, e], for e ≥ d, is in row at + d · (dimensions + 1) + e."""
    _add_first(sums, at, value, z, block, dimensions)
    for d in range(dimensions):
        scaled = value * load(z, block * dimensions + d)
        for e in range(d, dimensions):
            add(sums, at + (d + 1) * (dimensions + 1) + e + 1, scaled * load(z, block * dimensions + e))


@inline
def _sum_outcome(sums: Sums, row: int, blocks: Ints, weights: Floats, at: int, bends: bool) -> None:
    points, rows, z, dimensions = sums.points, sums.points.raters.rows, sums.points.z, sums.points.dimensions
    sign = rows.table[row, OUTCOME]
    outcome, zero = outcome_of(points, rows.logits, rows.table[row, LOGIT], sign), fill(0.0)
    alone = first = second = third = fourth = zero  # In registers, for up to MOST_PRODUCT_EFFECTS coordinates.
    for j in range(len(blocks)):
        block = number_at(blocks, 2 * j)
        odds = odds_against(points.traits, block * points.span, outcome)
        chance = 1.0 / (1.0 + odds)
        miss = odds * chance * load(weights, number_at(blocks, 2 * j + 1) + at)
        alone += miss
        if dimensions:
            first += miss * load(z, block * dimensions)
            second += miss * load(z, block * dimensions + min(1, dimensions - 1))
        if dimensions > 2:
            third += miss * load(z, block * dimensions + 2)
            fourth += miss * load(z, block * dimensions + dimensions - 1)
        if bends:
            _add_second(sums.seconds, 0, (0.0 - miss) * chance, z, block, dimensions)
    moments = (alone, first, second, third, fourth)
    for d in range(dimensions + 1):
        store(sums.firsts, d, sign * moments[d])


@inline
def _sum_cell(sums: Sums, row: int, blocks: Ints, weights: Floats, at: int, second: bool) -> None:
    points, logits, z, dimensions = sums.points, sums.points.raters.rows.logits, sums.points.z, sums.points.dimensions
    k, size = points.raters.rows.table[row, LOGIT], dimensions + 1
    cell, slope = cell_of(logits, k, points.stride), gap_slope(logits, k)
    gap_bend = slope * (1 + slope)
    for j in range(len(blocks)):
        block, weight = number_at(blocks, 2 * j), load(weights, number_at(blocks, 2 * j + 1) + at)
        below, above = misses(points.traits, block * points.span, cell)
        _add_first(sums.firsts, 0, weight * (below + slope), z, block, dimensions)
        _add_first(sums.firsts, size, weight * (-slope - above), z, block, dimensions)
        if second:
            _add_second(sums.seconds, 0, weight * (below * (below - 1.0) - gap_bend), z, block, dimensions)
            _add_second(sums.seconds, 2 * size * size, weight * gap_bend, z, block, dimensions)
            _add_second(
                sums.seconds, 3 * size * size, weight * (above * (above - 1.0) - gap_bend), z, block, dimensions
            )


@inline
def _sum_tree(sums: Sums, first: int, last: int, blocks: Ints, weights: Floats, at: int, second: bool) -> None:
    points, item, table = sums.points, sums.points.item, sums.points.raters.rows.table
    count, size, stride = logits_of(points, first), points.dimensions + 1, item.structure.nodes + 1
    for j in range(len(blocks)):
        survey_at(points, table[first, LOGIT], blocks[j, 0])
        differentiate(item, table, first, last, weights, blocks[j, 1] + at - first)
        for n in range(count):
            _add_first(sums.firsts, n * size, load(item.slopes, n), points.z, blocks[j, 0], size - 1)
        if second:
            curve(item, sums.curvature, table, first, last, weights, blocks[j, 1] + at - first)
            for a in range(count):
                for b in range(0 if item.structure.binomial else a, a + 1):
                    bend = load(sums.curvature.lower, a * stride + b)
                    _add_second(sums.seconds, (a * count + b) * size * size, bend, points.z, blocks[j, 0], size - 1)


@inline
def _pass_on_first(sums: Sums, first: int, count: int, times: float, gradient: Floats) -> None:
    """What goes through the sites' own values waits in `by_site`."""
    points, rows, firsts, size = sums.points, sums.points.raters.rows, sums.firsts, sums.points.dimensions + 1
    forms, logits = rows.forms, rows.logits
    for n in range(count):
        k, mean = first + n, times * total(load(firsts, n * size))
        site, slope = number_at(logits.site, k), number_at(logits.slope, k)
        add_by_logit(rows, k, mean, gradient)
        for d in range(size):
            add(sums.by_site, site * size + d, times * slope * load(firsts, n * size + d))
        if number_at(forms, k * forms.shape[1] + SLOPE_AT) >= 0:
            by_slope = (rows.shifted[k] + points.location[site]) * mean
            for d in range(size - 1):
                by_slope += points.factor[site, d] * times * total(load(firsts, n * size + d + 1))
            gradient[forms[k, SLOPE_AT]] += by_slope


@inner
def pass_on_sites(sums: Sums, gradient: Floats) -> None:
    """Pass on, and forget, the derivatives by the sites' values: to a rater's own covariates, and to the factor."""
    points, layout, size = sums.points, sums.points.raters.structure.layout, sums.points.dimensions + 1
    for site in range(len(points.location)):
        (begin, end), mean = columns_of(layout, site, len(points.covariates)), total(load(sums.by_site, site * size))
        for column in range(begin, end):
            gradient[layout.betas[site] + column - begin] += mean * points.covariates[column]
        for d in range(size - 1):
            if points.places[site, d] >= 0:
                gradient[points.places[site, d]] += total(load(sums.by_site, site * size + d + 1))
    clear(sums.by_site, 0, len(sums.by_site))


@inline
def _pass_on_slope(sums: Sums, n: int, slope_at: int, times: float, hessian: Floats) -> None:
    """The one second derivative that a logit has: by its slope, and by what the slope multiplies."""
    loadings, size = sums.loadings, sums.points.dimensions + 1
    for j in range(loadings.ends[n], loadings.ends[n + 1] if slope_at >= 0 else 0):
        mean = times * total(load(sums.firsts, n * size + loadings.along[j]))
        hessian[slope_at, loadings.places[j]] += 2 * loadings.unsloped[j] * mean


@inline
def _pass_on_second(sums: Sums, a: int, b: int, count: int, times: float, hessian: Floats) -> None:
    loadings, totals, size = sums.loadings, sums.totals, sums.points.dimensions + 1
    for d in range(size):
        for e in range(d, size):
            mean = times * total(load(sums.seconds, ((a * count + b) * size + d) * size + e))
            totals[d * size + e] = totals[e * size + d] = mean if a == b else 2 * mean
    for j in range(loadings.ends[a], loadings.ends[a + 1]):
        for k in range(loadings.ends[b], loadings.ends[b + 1]):
            mean = totals[loadings.along[j] * size + loadings.along[k]]
            hessian[loadings.places[j], loadings.places[k]] += loadings.amounts[j] * loadings.amounts[k] * mean


@inner
def add_run(
    sums: Sums, first: int, last: int, blocks: Ints, weights: Floats, at: int, times: float, gradient: Floats,
    hessian: Floats,
) -> None:  # fmt: skip
    """For one run of rows. At blocks[j, 0], the first row's weights are in row blocks[j, 1] + at."""
    points, second = sums.points, len(hessian) > 0
    table, count, size = points.raters.rows.table, logits_of(points, first), points.dimensions + 1
    clear(sums.firsts, 0, count * size)
    clear(sums.seconds, 0, second * (count * size) ** 2)
    k, kind = table[first, LOGIT], table[first, OUTCOME]
    if kind == CELL:
        _sum_cell(sums, first, blocks, weights, at, second)
    elif kind:
        _sum_outcome(sums, first, blocks, weights, at, second)
    else:
        _sum_tree(sums, first, last, blocks, weights, at, second)
    _pass_on_first(sums, k, count, times, gradient)
    if second:
        list_loadings(points, k, count, sums.loadings)
    structure, rows = points.raters.structure, points.raters.rows
    for a in range(count if second else 0):
        add_logit_curvature(structure, rows, k + a, times * total(load(sums.firsts, a * size)), hessian)
        _pass_on_slope(sums, a, rows.forms[k + a, SLOPE_AT], times, hessian)
        for b in range(0 if structure.binomial or kind == CELL else a, a + 1):
            _pass_on_second(sums, a, b, count, times, hessian)


@inner
def add_rater_derivatives(
    sums: Sums, site: int, i: int, blocks: Ints, weights: Floats, times: float, gradient: Floats, hessian: Floats
) -> None:
    """For what rater i gave on that site. A row of `blocks` is a block of points, and its row of `weights`."""
    points, raters = sums.points, sums.points.raters
    pending, second = sums.pending, len(hessian) > 0
    for entry in range(raters.starts[site, i], raters.starts[site, i + 1]):
        row, count = number_at(raters.entries, entry), times * number_at(raters.counts, entry)
        if len(pending) and number_at(raters.rows.table, row * ROW_COLUMNS + OUTCOME):
            add_pending(points, row, blocks, weights, 0, count, second, pending)
        else:
            add_run(sums, row, row + 1, blocks, weights, 0, count, gradient, hessian)


@inner
def add_table_derivatives(
    sums: Sums, first: int, last: int, blocks: Ints, weights: Floats, gradient: Floats, hessian: Floats
) -> None:
    """For those rows, each with weights of its own: at blocks[j, 0], in row blocks[j, 1] + its number."""
    while first < last and len(blocks):
        end = run_end(sums.points.raters.rows.table, first, last)
        if len(sums.pending) and sums.points.raters.rows.table[first, OUTCOME]:
            add_pending(sums.points, first, blocks, weights, first, 1.0, len(hessian) > 0, sums.pending)
        else:
            add_run(sums, first, end, blocks, weights, first, 1.0, gradient, hessian)
        first = end


@inline
def unit_scores(points: Points, row: int, block: int, one: Floats, out: Floats, at: int) -> None:
    """Write one row's derivative by each of its logits. `one` is a row of ones."""
    rows = points.raters.rows
    k, sign = rows.table[row, LOGIT], rows.table[row, OUTCOME]
    if sign == CELL:
        below, above = misses(points.traits, block * points.span, cell_of(rows.logits, k, points.stride))
        slope = gap_slope(rows.logits, k)
        store(out, at, below + slope)
        store(out, at + 1, -slope - above)
    elif sign:
        odds = odds_against(points.traits, block * points.span, outcome_of(points, rows.logits, k, sign))
        store(out, at, sign * odds / (1.0 + odds))
    else:
        survey_at(points, k, block)
        differentiate(points.item, rows.table, row, row + 1, one, -row)
        for n in range(logits_of(points, row)):
            store(out, at + n, load(points.item.slopes, n))
