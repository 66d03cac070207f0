"""The factor that a cell of a cumulative logit has for the gap between its thresholds. It depends on no rater."""

import math

import numpy as np

from fastfuzzy._kernels.likelihood.records import ByRater
from fastfuzzy._kernels.vectors.jit import inline, inner, outer
from fastfuzzy._kernels.vectors.simd import number_at
from fastfuzzy._support.arrays import Floats

from .families.choice import add_logit_curvature
from .raters import Raters, count_gaps
from .rows import PLACES, TERMS, Rows
from .tree import TINY

_CROSSED = 1 + 1e-9


@inner
def _add_gradient(rows: Rows, k: int, times: float, gradient: Floats) -> None:
    for term in range(rows.forms[k, TERMS]):
        gradient[rows.forms[k, PLACES + term]] += times * rows.amounts[k, term]


@inline
def _log_factor(rows: Rows, k: int) -> tuple[float, float]:
    """ln(1 − e^−gap) for the gap that is logit k, and its derivative. Thresholds that have crossed are impossible."""
    if rows.logits.against[k] > _CROSSED:
        return -math.inf, 0.0
    rest = max(1 - rows.logits.against[k], TINY)
    return math.log(rest), rows.logits.against[k] / rest


@inner
def _add_to_rater(raters: Raters, i: int, factors: Floats, by_rater: ByRater) -> None:
    cells, gaps, rater, loglike = raters.cells, raters.rows.gaps, raters.numbers[i], 0.0
    for cell in range(cells.starts[i], cells.starts[i + 1]):
        for mark in range(gaps.shape[1]):
            k = number_at(gaps, number_at(cells.entries, cell) * gaps.shape[1] + mark)
            if k >= 0:
                loglike += number_at(cells.counts, cell) * number_at(factors, 2 * k)
                if len(by_rater.scores):
                    times = raters.weights[i] * cells.counts[cell] * factors[k, 1]
                    _add_gradient(raters.rows, k, times, by_rater.scores[rater])
    if len(by_rater.loglike):
        by_rater.loglike[rater] += loglike


@outer
def add_gaps(raters: Raters, left_out: Floats, by_rater: ByRater, gradient: Floats, hessian: Floats) -> float:
    """An engine's last step, after summing the rows of all raters who have no weight in `left_out`."""
    if not len(raters.gap_weights):
        return 0.0
    rows, weights, result = raters.rows, raters.gap_weights.copy(), 0.0
    factors = np.empty((len(weights), 2))
    for k in range(len(weights)):
        if weights[k]:
            factors[k, 0], factors[k, 1] = _log_factor(rows, k)
    for i in range(len(raters.numbers)):
        if len(left_out) and left_out[raters.numbers[i]]:
            count_gaps(raters, i, -raters.weights[i], weights)
        elif len(by_rater.loglike) or len(by_rater.scores):
            _add_to_rater(raters, i, factors, by_rater)
    for k in range(len(weights)):
        if weights[k]:
            value, slope = factors[k, 0], factors[k, 1]
            result, rows.pulls[k] = result + weights[k] * value, weights[k] * slope
            if len(gradient):
                _add_gradient(rows, k, rows.pulls[k], gradient)
            for term in range(rows.forms[k, TERMS] if len(hessian) else 0):
                bend = -rows.pulls[k] * (1 + slope) * rows.amounts[k, term]
                _add_gradient(rows, k, bend, hessian[rows.forms[k, PLACES + term]])
        if len(hessian):
            add_logit_curvature(raters.structure, rows, k, hessian)
    return result
