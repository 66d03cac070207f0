"""Derivatives of binary outcomes and cells on a grid, where no logit has a slope.

A logit's derivatives by the parameters are then the same for every rater and point. So the rows' derivatives are summed
by logit, and each logit passes its sum on to the parameters just once.
"""

import numpy as np

from fastfuzzy._kernels.vectors.jit import inline, inner
from fastfuzzy._kernels.vectors.simd import fill, load, number_at, total
from fastfuzzy._support.arrays import Floats, Ints

from .cells import gap_slope
from .families.choice import add_logit_curvature
from .loadings import Loadings, list_loadings
from .plain import plain_misses, plain_row
from .points import Points
from .rows import CELL, FORM_UNIT, LOGIT, LOGITS, OUTCOME, PLACES, ROW_COLUMNS, TERMS, Rows, columns_of

# Columns of the pending sums, which have a row for each logit: the first and the second derivative by it, and the
# weight of the cell that begins at it. That stands for the derivatives of the cell's numerator.
_PULL, _BEND, _MASS, PENDING_COLUMNS = range(4)


@inline
def add_pending(
    points: Points, row: int, blocks: Ints, weights: Floats, at: int, times: float, second: bool, pending: Floats
) -> None:
    """At blocks[j, 0], the row's weights are in row blocks[j, 1] + at."""
    rows, traits, span = points.raters.rows, points.traits, points.span
    k, kind = number_at(rows.table, row * ROW_COLUMNS + LOGIT), number_at(rows.table, row * ROW_COLUMNS + OUTCOME)
    plain, is_cell = plain_row(points.plain, row), kind == CELL
    own, following = np.uint64(k), np.uint64(k + is_cell)  # An outcome's missing logit has derivatives of 0.
    pulls = bends = next_pulls = next_bends = mass = fill(0.0)
    for j in range(len(blocks)):
        weight = load(weights, number_at(blocks, 2 * j + 1) + at)
        below, above = plain_misses(plain, traits, number_at(blocks, 2 * j) * span)
        pulls, next_pulls, mass = pulls + weight * below, next_pulls + weight * above, mass + weight
        if second:
            bends, next_bends = bends + weight * below * (1.0 - below), next_bends + weight * above * (1.0 - above)
    pending[own, _PULL] += times * total(pulls)
    pending[own, _MASS] += times * is_cell * total(mass)
    pending[following, _PULL] -= times * total(next_pulls)
    if second:
        pending[own, _BEND] -= times * total(bends)
        pending[following, _BEND] -= times * total(next_bends)


@inline
def add_by_logit(rows: Rows, k: int, pull: float, gradient: Floats) -> None:
    """Pass a derivative by logit k on to its terms, and through its unit's covariates to their coefficients."""
    forms, amounts, form = rows.forms, rows.amounts, k * rows.forms.shape[1]
    for term in range(number_at(forms, form + TERMS)):
        place = np.uint64(number_at(forms, form + PLACES + term))
        gradient[place] += number_at(amounts, k * amounts.shape[1] + term) * pull
    if rows.shifting:
        site, columns, sloped = (
            number_at(rows.logits.site, k),
            rows.shifts.shape[1],
            number_at(rows.logits.slope, k) * pull,
        )
        (begin, end), unit = columns_of(rows.layout, site, columns), number_at(forms, form + FORM_UNIT)
        for column in range(begin, end):
            place = np.uint64(number_at(rows.layout.betas, site) + column - begin)
            gradient[place] += sloped * number_at(rows.shifts, unit * columns + column)


@inline
def _add_products(loadings: Loadings, other: int, times: float, hessian: Floats) -> None:
    """Of the first logit listed with itself, or with the other."""
    places, amounts, ends = loadings.places, loadings.amounts, loadings.ends
    for j in range(ends[1]):
        row, scaled = np.uint64(number_at(places, j)), times * number_at(amounts, j)
        for m in range(ends[other], ends[other + 1]):
            hessian[row, np.uint64(number_at(places, m))] += scaled * number_at(amounts, m)


@inner
def pass_on_pending(points: Points, loadings: Loadings, pending: Floats, gradient: Floats, hessian: Floats) -> None:
    rows, earlier_pull, earlier_bend = points.raters.rows, 0.0, 0.0
    for k in range(rows.used[LOGITS] if len(pending) else 0):
        mass = number_at(pending, k * PENDING_COLUMNS + _MASS)
        slope = gap_slope(rows.logits, k) if mass else 0.0
        gap_pull, gap_bend = mass * slope, -mass * slope * (1 + slope)
        pull = number_at(pending, k * PENDING_COLUMNS + _PULL) + gap_pull - earlier_pull
        bend = number_at(pending, k * PENDING_COLUMNS + _BEND) + gap_bend + earlier_bend
        earlier_pull, earlier_bend = gap_pull, gap_bend
        if pull:
            add_by_logit(rows, k, pull, gradient)
        if len(hessian) and (pull or bend):
            add_logit_curvature(points.raters.structure, rows, k, pull, hessian)
            list_loadings(points, k, 2 if mass else 1, loadings)
            _add_products(loadings, 0, bend, hessian)
            if mass:
                _add_products(loadings, 1, -2 * gap_bend, hessian)
