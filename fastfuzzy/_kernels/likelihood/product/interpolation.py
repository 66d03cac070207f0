"""A plain Gauss-Hermite rule for many raters who each gave one response, by interpolation.

Such a rater's likelihood depends only on the response and the number x·β. So each response's log-likelihood is
computed at Chebyshev points across a panel of x·β, and raters read theirs off by barycentric interpolation. A response
is used only if its Chebyshev series has visibly converged. Raters who are left get a second chance on narrower panels
if there are enough of them, and otherwise go to the product engine.
"""

import math
from typing import NamedTuple

import numpy as np

from fastfuzzy._kernels.likelihood.pointers import addressed, arguments_at
from fastfuzzy._kernels.likelihood.records import PRODUCT, Problem
from fastfuzzy._kernels.likelihood.responses.derivatives import (
    Sums,
    add_table_derivatives,
    allocate_sums,
    pass_on_sites,
)
from fastfuzzy._kernels.likelihood.responses.points import Points, allocate_points, tabulate
from fastfuzzy._kernels.likelihood.responses.raters import Raters, gather
from fastfuzzy._kernels.likelihood.responses.tree import TRAIT_ROWS, set_trait
from fastfuzzy._kernels.likelihood.total import pass_on
from fastfuzzy._kernels.vectors.elementary import at_least, exp, log
from fastfuzzy._kernels.vectors.jit import inline, inner, outer
from fastfuzzy._kernels.vectors.memory import clear, integers, lanes
from fastfuzzy._kernels.vectors.references import shared
from fastfuzzy._kernels.vectors.simd import WIDTH, add, fill, largest, load, number_at, store, total
from fastfuzzy._support.arrays import Floats, Ints

# A response with a smaller probability than this is not interpolated. So a point of the rule does not matter if its
# weight is under this times the tolerance.
_SMALLEST = 1e-7
_MOST_BLOCKS, _MOST_PANELS, _MOST_ROWS = 8, 64, 2**17
# Points that buy one digit, on typical trees: a base, and more for each logit of the panel's radius.
_BASE_POINTS, _POINTS_PER_LOGIT = 1.0, 2.1
_WIDEST = 2.5

_NODES, _LAST, _LAST_BUT_ONE = range(3)
_BARYCENTRIC = _LAST  # At these points the two are proportional.


def _grid(blocks: int) -> Floats:
    """Chebyshev points, and the rows that give the last two coefficients."""
    size = blocks * WIDTH
    angles = np.pi * (np.arange(_MOST_BLOCKS * WIDTH) + 0.5) / size
    last, last_but_one = (2 / size * np.cos(degree * angles) for degree in (size - 1, size - 2))
    return np.stack([np.cos(angles), last, last_but_one]).reshape(3, _MOST_BLOCKS, WIDTH)


_GRIDS = np.stack([_grid(blocks) for blocks in range(1, _MOST_BLOCKS + 1)])


class _Table(NamedTuple):
    """Memory for one panel. The points have a block for each block of Chebyshev points and each point of the rule."""

    problem: Problem
    points: Points
    sums: Sums
    size: int  # The rule's points that are used.
    left: Floats  # The weights of the raters who are not yet accounted for.
    terms: Floats  # By block of the points, and row: weight × probability. Later, its weight in the gradient.
    listed: Ints
    marginals: Floats  # By row and block.
    logs: Floats
    pulls: Floats  # The derivative by each of the logs.
    sound: Ints  # By row.
    reciprocals: Floats


@inner
def _tabulate(table: _Table, blocks: int, middle: float, radius: float, rows: int) -> None:
    points, rule, terms, grid = table.points, table.problem.rule, table.terms, _GRIDS[blocks - 1]
    clear(table.marginals, 0, rows * blocks)
    clear(table.pulls, 0, rows * blocks)
    for block in range(blocks * table.size):
        b, z = block // table.size, number_at(rule.nodes, block % table.size)
        store(points.z, block, fill(z))
        set_trait(points.traits, TRAIT_ROWS * block, middle + radius * load(grid[_NODES], b) + points.factor[0, 0] * z)
        tabulate(points, 0, rows, block, terms, block * rows)
        table.listed[block, 0], table.listed[block, 1] = block, block * rows
        log_weight = number_at(rule.log_weights, block % table.size)
        for row in range(rows):
            term = exp(at_least(load(terms, block * rows + row) + log_weight, -200.0))
            store(terms, block * rows + row, term)
            add(table.marginals, row * blocks + b, term)
    for row in range(rows):
        last = last_but_one = fill(0.0)
        usable = True
        for b in range(blocks):
            usable &= largest(0.0 - load(table.marginals, row * blocks + b)) < -_SMALLEST
            logs = log(load(table.marginals, row * blocks + b))
            store(table.logs, row * blocks + b, logs)
            last, last_but_one = last + logs * load(grid[_LAST], b), last_but_one + logs * load(grid[_LAST_BUT_ONE], b)
        table.sound[row] = usable and abs(total(last)) + abs(total(last_but_one)) < rule.tolerance


@inline
def _is_on(table: _Table, raters: Raters, i: int, middle: float, radius: float) -> bool:
    waiting = number_at(table.left, number_at(raters.numbers, i)) > 0
    return waiting and abs(number_at(raters.locations, i) - middle) <= radius


@inner
def _read_off(table: _Table, blocks: int, middle: float, radius: float, gradient: Floats) -> float:
    """Account for the panel's raters whose responses are sound."""
    raters, loglikes, beta = table.points.raters, table.problem.by_rater.loglike, table.problem.structure.layout.beta
    nodes, barycentric, logs = _GRIDS[blocks - 1, _NODES], _GRIDS[blocks - 1, _BARYCENTRIC], table.logs
    result, inverse_radius, columns = 0.0, 1 / radius, raters.covariates.shape[1]
    for i in range(len(raters.numbers)):
        if not (_is_on(table, raters, i, middle, radius) and number_at(table.sound, number_at(raters.entries, i))):
            continue
        first, weight = number_at(raters.entries, i) * blocks, number_at(raters.weights, i)
        u = (number_at(raters.locations, i) - middle) * inverse_radius
        numerator = denominator = slope = fill(0.0)
        for b in range(blocks):
            reciprocals = 1.0 / (u - load(nodes, b))
            store(table.reciprocals, b, reciprocals)
            denominator += reciprocals * load(barycentric, b)
            numerator += reciprocals * load(barycentric, b) * load(logs, first + b)
        scale = 1 / total(denominator)
        if not abs(scale) > 1e-4:  # So near a node, the slope would lose its digits.
            continue
        value = total(numerator) * scale
        result, table.left[raters.numbers[i]] = result + weight * value, 0.0
        if len(loglikes):
            loglikes[raters.numbers[i]] = value
        if len(gradient):
            for b in range(blocks):
                basis = load(table.reciprocals, b) * load(barycentric, b) * (weight * scale)
                add(table.pulls, first + b, basis)
                slope += basis * load(table.reciprocals, b) * (value - load(logs, first + b))
            by_location = total(slope) * inverse_radius
            for column in range(columns):
                gradient[beta + column] += by_location * number_at(raters.covariates, i * columns + column)
    return result


@inner
def _sum_panel(table: _Table, middle: float, radius: float, gradient: Floats) -> float:
    """The log-likelihood of those raters on one panel who can be interpolated, if there are enough to pay for it."""
    raters, members, rows = table.points.raters, 0, table.points.raters.edges[1]
    digits = -math.log10(table.problem.rule.tolerance)
    blocks = min(math.ceil(digits * (_BASE_POINTS + _POINTS_PER_LOGIT * radius) / WIDTH), _MOST_BLOCKS)
    for i in range(len(raters.numbers)):
        members += _is_on(table, raters, i, middle, radius)
    if members < blocks * WIDTH * (len(raters.rows.logits.site) / (raters.structure.nodes + WIDTH) + rows / 30 + 0.5):
        return 0.0
    _tabulate(table, blocks, middle, radius, rows)
    result = _read_off(table, blocks, middle, radius, gradient)
    if len(gradient):
        for row in range(rows * blocks):
            store(table.pulls, row, load(table.pulls, row) / load(table.marginals, row))
        for block in range(blocks * table.size):
            for row in range(rows):
                pull = load(table.pulls, row * blocks + block // table.size)
                store(table.terms, block * rows + row, load(table.terms, block * rows + row) * pull)
        listed = table.listed[: blocks * table.size]
        add_table_derivatives(table.sums, 0, rows, listed, table.terms, gradient, table.terms[:0])
        pass_on_sites(table.sums, gradient)
    return result


@outer
def _interpolate(problem: Problem, raters: Raters, left: Floats, gradient: Floats) -> float:
    count, rows, result = 0, raters.edges[1], 0.0
    for k in range(problem.rule.log_weights.size):
        count += number_at(problem.rule.log_weights, k) > math.log(_SMALLEST * problem.rule.tolerance)
    most = _MOST_BLOCKS * count
    if count * rows > _MOST_ROWS:
        return 0.0
    points = allocate_points(raters, most, 1, False, False)
    by_row, listed = _MOST_BLOCKS * rows, integers(2 * most).reshape(most, 2)
    table = shared(_Table(
        problem, points, allocate_sums(points, False), count, left, lanes(most * rows), listed, lanes(by_row),
        lanes(by_row), lanes(by_row), integers(rows), lanes(_MOST_BLOCKS),
    ))  # fmt: skip
    for narrowing in (1, 3, 9):
        low, high, remaining = math.inf, -math.inf, 0
        for i in range(len(raters.numbers)):
            if left[raters.numbers[i]] > 0:
                low, high = min(low, raters.locations[0, i]), max(high, raters.locations[0, i])
                remaining += 1
        span = 0.5 * (high - low) + 0.01
        if remaining < 8 * WIDTH * narrowing or not span * narrowing < _WIDEST * _MOST_PANELS:
            break
        panels = narrowing * math.ceil(span / _WIDEST)
        for panel in range(panels):
            middle = 0.5 * (low + high) + span * ((2 * panel + 1) / panels - 1)
            result += _sum_panel(table, middle, span / panels, gradient)
    return result


@addressed
def interpolating_engine(address: int, point_at: int, gradient_at: int, hessian_at: int) -> float:
    problem, point, gradient, hessian = arguments_at(address, point_at, gradient_at, hessian_at)
    by_rater, left, result = problem.by_rater, problem.design.weights.copy(), 0.0
    if not (len(hessian) or len(by_rater.scores) or len(by_rater.posterior)):
        raters = gather(problem, point, True)
        result = _interpolate(problem, raters, left, gradient)
    return result + pass_on(problem, PRODUCT, left, point, gradient, hessian)
