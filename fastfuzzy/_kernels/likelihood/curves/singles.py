"""The curve engine's quick way for raters who each gave one response, with no exponential at any rater's points.

One response cannot underflow, so the table holds probabilities. With points δ apart and z at the middle one, the
normal density at the j-th point from there is e^(−z²/2) · y^j · e^(−j²δ²/2), where y = e^(−zδ). The last factor is the
same for every rater, and the first is outside the sum. β and σ enter only through that density, whose scores are
x·z / σ and (z² − 1) / σ.
"""

import math
from typing import NamedTuple

import numpy as np

from fastfuzzy._kernels.likelihood.pointers import addressed, arguments_at
from fastfuzzy._kernels.likelihood.records import CURVES, PRODUCT, Problem
from fastfuzzy._kernels.likelihood.responses.derivatives import (
    Sums,
    add_table_derivatives,
    allocate_sums,
    finish_sums,
    logits_of,
    unit_scores,
)
from fastfuzzy._kernels.likelihood.responses.points import allocate_points, set_block, tabulate
from fastfuzzy._kernels.likelihood.responses.raters import Raters, gather
from fastfuzzy._kernels.likelihood.responses.rows import LOGIT, PLACES
from fastfuzzy._kernels.likelihood.responses.without_effect import add_without_effect
from fastfuzzy._kernels.likelihood.total import pass_on
from fastfuzzy._kernels.vectors.elementary import at_least, exp, log
from fastfuzzy._kernels.vectors.jit import inline, inner, outer
from fastfuzzy._kernels.vectors.memory import LANE, extremes, floats, integers, lanes, zero_lanes
from fastfuzzy._kernels.vectors.references import shared
from fastfuzzy._kernels.vectors.simd import WIDTH, add, fill, largest, load, number_at, store, total, where_less
from fastfuzzy._support.arrays import Floats, Ints

from .prior import NEGLIGIBLE, TINY_SIGMA

_REACH, _MOST_ROWS, _MOST_BLOCKS, _SMALLEST = 6.5, 65536, 40, 1e-200
# With more nodes than this, the general way to the Hessian is quicker.
_FEW_NODES = 16
# Raters at a time, so that their terms stay in the nearest cache.
_GROUP = 4 * WIDTH
# Each lane's number in binary: y^lane is a product of y, y² and y⁴.
_BITS = np.array([[float(lane >> bit & 1) for lane in range(WIDTH)] for bit in range(3)])
# Rows of Singles.numbers, each with a column for every rater of a group.
_FIRST, _MIDDLE, _Y, _MASS, _INVERSE, _LOGLIKE, _ROWS = range(7)


class Table(NamedTuple):
    """Block b of the points has its `rows` rows from b · rows on."""

    sums: Sums
    rows: int
    listed: Ints
    values: Floats
    counts: Floats


class Singles(NamedTuple):
    """Every window has `blocks` blocks, and the table begins at `origin`."""

    raters: Raters
    table: Table
    origin: float
    step: float
    sigma: float
    blocks: int
    shape: Floats  # For each block of a window: e^(−j²δ²/2), and jδ.
    numbers: Floats
    terms: Floats
    slopes: Floats  # σ times the gradient for each β, and then for σ.
    scores: Floats  # For the Hessian: each entry of the table's derivative by each of its logits.
    means: Floats  # One for each logit that a row can have.


@outer
def _allocate_table(raters: Raters, width: int, second: bool) -> Table:
    rows, listed = raters.edges[1], integers(2 * width).reshape(width, 2)
    for block in range(width):
        listed[block, 0], listed[block, 1] = block, block * rows
    sums = allocate_sums(allocate_points(raters, width, 0, True, second), second)
    return shared(Table(sums, rows, listed, lanes(width * rows), zero_lanes(width * rows)))


@inline
def _sum_group(f: Singles, first: int, size: int) -> None:
    numbers, values, shape, terms, blocks, rows = f.numbers, f.table.values, f.shape, f.terms, f.blocks, f.table.rows
    span, delta, last = WIDTH * f.step, f.step / f.sigma, len(f.table.listed) - blocks
    for k in range(_GROUP):
        distance = number_at(f.raters.locations, first + min(k, size - 1)) - f.origin
        block = min(int(distance * (1 / span) - (blocks - 1) / 2), last)
        numbers[_FIRST, k], numbers[_MIDDLE, k] = block, ((block + blocks / 2) * span - distance) * (1 / f.sigma)
    for row in range(_GROUP // WIDTH):
        store(numbers[_Y], row, exp(load(numbers[_MIDDLE], row) * -delta))
    for k in range(size):
        y, row = numbers[_Y, k], number_at(f.raters.entries, first + k) + rows * int(numbers[_FIRST, k])
        square = y * y
        fourth, mass = square * square, fill(0.0)
        powers = (1.0 + (y - 1) * load(_BITS, 0)) * (1.0 + (square - 1) * load(_BITS, 1))
        powers *= 1.0 + (fourth - 1) * load(_BITS, 2)
        for block in range(blocks):
            term = powers * load(shape, 2 * block) * load(values, row + block * rows)
            store(terms, k * blocks + block, term)
            mass, powers = mass + term, powers * (fourth * fourth)
        numbers[_MASS, k] = total(mass)
    for row in range(_GROUP // WIDTH):
        z, mass = load(numbers[_MIDDLE], row), at_least(load(numbers[_MASS], row), _SMALLEST)
        constant = z * (delta * (WIDTH * blocks / 2) - 0.5 * z) + math.log(delta / math.sqrt(2 * math.pi))
        store(numbers[_LOGLIKE], row, log(mass) + constant)
        store(numbers[_INVERSE], row, 1.0 / mass)


@inner
def _add_rater_hessian(f: Singles, i: int, k: int, hessian: Floats) -> None:
    """For rater i, the k-th of the group: all but what the expected counts give."""
    raters, terms, scores, blocks, rows, means = f.raters, f.terms, f.scores, f.blocks, f.table.rows, f.means
    layout, weight, row, x = raters.structure.layout, raters.weights[i], raters.entries[i], raters.covariates[i]
    count, forms = logits_of(f.table.sums.points, row), raters.rows.forms[raters.rows.table[row, LOGIT] :]
    inverse, middle, at = f.numbers[_INVERSE, k], f.numbers[_MIDDLE, k], row + rows * int(f.numbers[_FIRST, k])
    first = second = third = fourth = fill(0.0)
    for block in range(blocks):
        z = middle + load(f.shape, 2 * block + 1)
        once, square = load(terms, k * blocks + block) * z, z * z
        first, second = first + once, second + once * z
        third, fourth = third + once * square, fourth + once * square * z
    z1, z2, z3, z4 = inverse * total(first), inverse * total(second), inverse * total(third), inverse * total(fourth)
    sigma, by_mean, by_sigma = layout.sigma, 1 / f.sigma, 1 / raters.rows.point[layout.sigma]
    for n in range(count):
        plain = first = second = fill(0.0)
        for block in range(blocks):
            z = middle + load(f.shape, 2 * block + 1)
            term = load(terms, k * blocks + block) * load(scores, (at + block * rows) * len(means) + n)
            plain, first, second = plain + term, first + term * (z - z1), second + term * (z * z - z2)
        means[n], own, with_mean = inverse * total(plain), hessian[forms[n, PLACES]], inverse * total(first)
        own[sigma] += 2 * weight * by_sigma * inverse * total(second)
        for column in range(len(x)):
            own[layout.beta + column] += 2 * weight * by_mean * with_mean * x[column]
        for m in range(n + 1):
            own[forms[m, PLACES]] -= (1 + (m < n)) * weight * means[n] * means[m]
    hessian[sigma, sigma] += weight * by_sigma**2 * (1 - 3 * z2 + z4 - z2 * z2)
    for column in range(len(x)):
        own = hessian[layout.beta + column]
        own[sigma] += 2 * weight * by_mean * by_sigma * (z3 - z1 * z2 - 2 * z1) * x[column]
        for other in range(len(x)):
            own[layout.beta + other] += weight * by_mean**2 * (z2 - z1 * z1 - 1) * x[column] * x[other]


@inner
def _add_score_products(f: Singles, hessian: Floats) -> None:
    """The posterior means of the products of the logits' scores, from the expected counts."""
    table, forms = f.table, f.raters.rows.forms
    for row in range(table.rows):
        count, first = logits_of(table.sums.points, row), f.raters.rows.table[row, LOGIT]
        for n in range(count):
            for m in range(n + 1):
                product = fill(0.0)
                for at in range(row, len(table.counts), table.rows):
                    own = at * len(f.means)
                    product += load(table.counts, at) * load(f.scores, own + n) * load(f.scores, own + m)
                hessian[forms[first + n, PLACES], forms[first + m, PLACES]] += (1 + (m < n)) * total(product)


@inner
def _sum_raters(f: Singles, loglikes: Floats, slopes: bool, hessian: Floats) -> float:
    """Fill the counts and the slopes. Returns NaN if a window was too short, or a term too small."""
    raters, numbers, counts, shape, terms, blocks = f.raters, f.numbers, f.table.counts, f.shape, f.terms, f.blocks
    covariates, columns, rows, sums = raters.covariates, raters.covariates.shape[1], f.table.rows, f.slopes
    result, least, by_sigma, lower, upper = 0.0, 1.0, fill(0.0), fill(0.0), fill(0.0)
    for first in range(0, len(raters.numbers), _GROUP):
        size = min(_GROUP, len(raters.numbers) - first)
        _sum_group(f, first, size)
        for k in range(size):
            frequency, inverse = number_at(raters.weights, first + k), numbers[_INVERSE, k]
            result, least = result + frequency * numbers[_LOGLIKE, k], min(least, numbers[_MASS, k])
            lower = at_least(lower, inverse * load(terms, k * blocks))
            upper = at_least(upper, inverse * load(terms, (k + 1) * blocks - 1))
            if len(loglikes):
                loglikes[raters.numbers[first + k]] = numbers[_LOGLIKE, k]
            if slopes:
                row, moment = number_at(raters.entries, first + k) + rows * int(numbers[_FIRST, k]), fill(0.0)
                weight, middle = frequency * inverse, numbers[_MIDDLE, k]
                for block in range(blocks):
                    posterior, z = weight * load(terms, k * blocks + block), middle + load(shape, 2 * block + 1)
                    add(counts, row + block * rows, posterior)
                    moment, by_sigma = moment + posterior * z, by_sigma + posterior * (z * z - 1.0)
                for column in range(columns):
                    add(sums, column, number_at(covariates, (first + k) * columns + column) * moment)
        for k in range(size if len(hessian) else 0):
            _add_rater_hessian(f, first + k, k, hessian)
    store(sums, columns, by_sigma)
    ends = where_less(load(LANE, 0), 0.5, lower, where_less(load(LANE, 0), WIDTH - 1.5, 0.0, upper))
    return result if least > _SMALLEST and largest(ends) < NEGLIGIBLE else math.nan


@inner
def _fill_table(f: Singles) -> None:
    table, points, one = f.table, f.table.sums.points, f.terms
    for block in range(f.blocks):
        distance = (WIDTH * (block - f.blocks / 2) + load(LANE, 0)) * (f.step / f.sigma)
        store(f.shape, 2 * block, exp(-0.5 * distance * distance))
        store(f.shape, 2 * block + 1, distance)
    store(one, 0, fill(1.0))
    for block in range(len(table.listed)):
        set_block(points, block, f.origin + f.step * (block * WIDTH + load(LANE, 0)))
        tabulate(points, 0, table.rows, block, table.values, block * table.rows)
        for row in range(table.rows if len(f.scores) else 0):
            unit_scores(points, row, block, one, f.scores, (block * table.rows + row) * len(f.means))
    for row in range(len(table.values)):
        store(table.values, row, exp(at_least(load(table.values, row), -600.0)))


@outer
def _sum_windows(
    problem: Problem, raters: Raters, sigma: float, spare: int, gradient: Floats, hessian: Floats
) -> float:
    """In windows with that many spare blocks. It is NaN, with no derivatives, if this way will not do."""
    layout, step, (low, high) = raters.structure.layout, min(problem.rule.step, sigma / 2), extremes(raters.locations)
    span, shift, rows, logits = WIDTH * step, problem.rule.offset * step, raters.edges[1], raters.structure.nodes + 1
    if not (high - low < span * _MOST_ROWS and high < 1e9 and low > -1e9 and sigma < span * _MOST_BLOCKS):
        return math.nan
    blocks = math.ceil((2 * _REACH * sigma + step) / span) + 1 + spare
    origin = shift + span * math.floor((low - shift) / span - (blocks - 1) / 2)
    width, second = int((high - origin) / span - (blocks - 1) / 2) + blocks, len(hessian) > 0
    if blocks > _MOST_BLOCKS or width * rows > _MOST_ROWS or width > blocks * len(raters.numbers):
        return math.nan
    f = shared(Singles(
        raters, _allocate_table(raters, width, second), origin, step, sigma, blocks, lanes(2 * blocks),
        floats(_ROWS * _GROUP).reshape(_ROWS, _GROUP), lanes(blocks * _GROUP), zero_lanes(layout.columns + 1),
        lanes(second * width * rows * logits), floats(logits),
    ))  # fmt: skip
    _fill_table(f)
    result = _sum_raters(f, problem.by_rater.loglike, len(gradient) > 0, hessian)
    if math.isnan(result):
        for i in range(len(hessian)):
            for j in range(len(hessian)):
                hessian[i, j] = 0.0
    elif len(gradient):
        gradient[layout.sigma] += total(load(f.slopes, layout.columns)) / raters.rows.point[layout.sigma]
        for column in range(layout.columns):
            gradient[layout.beta + column] += total(load(f.slopes, column)) / sigma
        add_table_derivatives(f.table.sums, 0, rows, f.table.listed, f.table.counts, gradient, hessian)
        finish_sums(f.table.sums, gradient, hessian)
        if second:
            _add_score_products(f, hessian)
    return result


@addressed
def single_engine(address: int, point_at: int, gradient_at: int, hessian_at: int) -> float:
    problem, point, gradient, hessian = arguments_at(address, point_at, gradient_at, hessian_at)
    structure, by_rater = problem.structure, problem.by_rater
    sigma, result = abs(point[structure.layout.sigma]), math.nan
    if not (len(by_rater.scores) or len(by_rater.posterior) or (len(hessian) and structure.nodes > _FEW_NODES)):
        raters = gather(problem, point, True)
        if not len(raters.numbers):
            return 0.0
        if sigma == 0 and not len(hessian):
            result = add_without_effect(raters, 0, point[:0], by_rater, gradient, hessian)
        # A rare response pulls its posterior to the end of a window. Wider ones cost far less than the general way.
        for spare in range(0, 6 if sigma >= TINY_SIGMA else 0, 2):
            if math.isnan(result):
                result = _sum_windows(problem, raters, sigma, spare, gradient, hessian)
    if math.isnan(result):
        fallback = PRODUCT if sigma < TINY_SIGMA else CURVES
        return pass_on(problem, fallback, problem.design.weights, point, gradient, hessian)
    return result
