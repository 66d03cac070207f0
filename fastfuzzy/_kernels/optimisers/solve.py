"""Whole fits, many at a time, without the GIL. A single fit is a batch of one."""

import math
from typing import NamedTuple

import numpy as np

from fastfuzzy._kernels.likelihood.pointers import address_of
from fastfuzzy._kernels.likelihood.records import LINEAR, Bounds, Design, Problem
from fastfuzzy._kernels.vectors.jit import entry, outer
from fastfuzzy._support.arrays import Floats, Ints

from .auglag import minimise
from .bfgs import CONVERGED, STALLED
from .objective import Objective, assign, value_and_gradient

_NEAR_ZERO, _PROBE, _SMALL_START, _RESTART = 0.05, 1e-3, 0.2, 0.5


class Search(NamedTuple):
    """Where a search starts and when it stops."""

    start: Floats
    inverse: Floats  # The first inverse Hessian. A variable with a zero on its diagonal stays where it is.
    bounds: Bounds
    tolerance: float


class Batch(NamedTuple):
    """Fit b takes the design's raters from first_rater[b] on, with weights[edges[b]:edges[b + 1]]."""

    first_rater: Ints
    edges: Ints
    weights: Floats


class Solutions(NamedTuple):
    """One row for each fit."""

    x: Floats
    loglike: Floats
    status: Ints
    variance: Floats  # The largest diagonal entry of the last inverse Hessian, over α and β.


@outer
def _is_minimum_at_zero(objective: Objective, x: Floats, j: int) -> bool:
    """Zero is always stationary for σ and τ, so the slope just beside it decides."""
    beside, gradient = x.copy(), np.empty(len(x))
    beside[j] = _PROBE
    value_and_gradient(objective, beside, gradient)
    return gradient[j] >= 0


@outer
def _try_boundary(objective: Objective, search: Search, x: Floats, j: int, value: float) -> float:
    """Search again with x[j] = 0, and move there if that is a minimum and no worse. Returns the value at x."""
    rival, first, inverse = x.copy(), search.inverse.copy(), search.inverse.copy()
    rival[j] = 0.0
    for held in range(len(x)):
        for i in range(len(x) if objective.links[held] != LINEAR and rival[held] == 0 else 0):
            first[i, held] = first[held, i] = 0.0
    there, status = minimise(objective, rival, first, inverse, search.tolerance)
    no_worse = status == CONVERGED and there <= value + 0.1 * objective.noise + 10 * search.tolerance + 1e-13 * abs(
        value
    )
    if not (no_worse and _is_minimum_at_zero(objective, rival, j)):
        return value
    assign(x, rival)
    return there


@outer
def _try_small_sigma(objective: Objective, search: Search, x: Floats, sigma: int, value: float) -> float:
    """Search again from a small σ, and move to what is found if it is better. Returns the value at x."""
    rival = search.start.copy()
    rival[sigma] = _SMALL_START
    there, status = minimise(objective, rival, search.inverse, search.inverse.copy(), search.tolerance)
    if status != CONVERGED or not there < value - 1e-4:
        return value
    assign(x, rival)
    return there


@outer
def _solve(objective: Objective, search: Search, x: Floats, inverse: Floats, sigma: int) -> tuple[float, int]:
    assign(x, search.start)
    value, status = math.nan, STALLED
    for _ in range(2):
        value, status = minimise(objective, x, search.inverse, inverse, search.tolerance)
        for j in range(sigma, len(x)):
            # Within a few standard errors of zero, the boundary may be the answer or hold a second maximum.
            if search.inverse[j, j] > 0 and abs(x[j]) < max(_NEAR_ZERO, 3 * math.sqrt(abs(inverse[j, j]))):
                if j == sigma:
                    value = _try_small_sigma(objective, search, x, j, value)
                value = _try_boundary(objective, search, x, j, value)
                if abs(x[j]) < _PROBE and not _is_minimum_at_zero(objective, x, j):
                    x[j], status = _RESTART, STALLED
        if status == CONVERGED:
            break
    return value, status


@entry
def solve(function: int, problem: Problem, search: Search, batch: Batch, out: Solutions) -> None:
    """Maximise the likelihood at `function` for each member of the batch."""
    design, size, none = problem.design, len(search.start), np.empty(0)
    layout, point = problem.structure.layout, np.empty(size)
    inverse = np.empty((size, size))
    for b in range(len(batch.first_rater)):
        weights = batch.weights[batch.edges[b] : batch.edges[b + 1]]
        starts = design.starts[batch.first_rater[b] : batch.first_rater[b] + len(weights) + 1]
        member = Design(starts, weights, design.cells, design.covariates)
        address = address_of(Problem(member, problem.structure, problem.rule, problem.terms, problem.chunk))
        noise = 1e-8 + problem.rule.tolerance * math.sqrt(len(weights))
        objective = Objective(function, address, layout.links, point, noise, search.bounds, none, none, none, none)
        value, out.status[b] = _solve(objective, search, out.x[b], inverse, layout.sigma)
        out.loglike[b], out.variance[b] = -value, 0.0
        for j in range(layout.sigma):
            out.variance[b] = max(out.variance[b], inverse[j, j])
        for j in range(layout.sigma, size):
            out.x[b, j] = abs(out.x[b, j])
