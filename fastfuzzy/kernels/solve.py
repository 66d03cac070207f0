"""Whole fits, many at a time, without the GIL. A single fit is a batch of one."""

import math
from typing import NamedTuple

import numpy as np

from .auglag import minimise
from .bfgs import CONVERGED, STALLED
from .jit import entry, outer
from .objective import Objective, assign, value_and_gradient
from .pointers import address_of
from .records import REACH, Bounds, Design, Floats, Ints, Problem

_NEAR_ZERO, _PROBE, _RESTART = 0.05, 1e-4, 0.5


class Search(NamedTuple):
    """Where a search starts and when it stops."""

    start: Floats
    inverse: Floats  # The first inverse Hessian. A variable with a zero on its diagonal stays where it is.
    bounds: Bounds
    tolerance: float
    noise: float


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
    evaluations: Ints
    variance: Floats  # The largest diagonal entry of the last inverse Hessian, over α and β.


@outer
def _settle_on_boundary(objective: Objective, x: Floats, j: int, value: float, tolerance: float) -> tuple[float, bool]:
    """Set a small σ or τ to zero if zero is a minimum and no worse. Returns the value, and whether x is a saddle."""
    found, gradient = x[j], np.empty(len(x))
    x[j] = _PROBE
    value_and_gradient(objective, x, gradient)
    rising = gradient[j] >= 0
    x[j] = 0.0
    at_zero = value_and_gradient(objective, x, gradient)
    if rising and at_zero <= value + 10 * tolerance + 1e-13 * abs(value):
        return at_zero, False
    x[j] = found
    return value, not rising and abs(found) < _PROBE


@outer
def _solve(objective: Objective, search: Search, x: Floats, inverse: Floats, sigma_at: int) -> tuple[float, int]:
    assign(x, search.start)
    value, status = math.nan, STALLED
    for _ in range(3):
        value, status = minimise(objective, x, search.inverse, inverse, search.tolerance)
        for j in range(sigma_at, len(x)):
            if abs(x[j]) < _NEAR_ZERO and search.inverse[j, j] > 0:
                value, saddle = _settle_on_boundary(objective, x, j, value, search.tolerance)
                if saddle:
                    x[j], status = _RESTART, STALLED
        if status == CONVERGED:
            break
    return value, status


@entry
def solve(function: int, problem: Problem, search: Search, batch: Batch, out: Solutions) -> None:
    """Maximise the likelihood at `function` for each member of the batch."""
    design, size, none = problem.design, len(search.start), np.empty(0)
    has_reach = problem.structure.spread == REACH
    sigma_at = size - 1 - has_reach
    inverse = np.empty((size, size))
    for b in range(len(batch.first_rater)):
        weights = batch.weights[batch.edges[b] : batch.edges[b + 1]]
        starts = design.starts[batch.first_rater[b] : batch.first_rater[b] + len(weights) + 1]
        member = Design(starts, weights, design.cells, design.covariates)
        address = address_of(Problem(member, problem.structure, problem.rule, problem.terms, problem.chunk))
        calls = np.zeros(1)
        objective = Objective(function, address, has_reach, search.noise, search.bounds, none, none, none, none, calls)
        value, out.status[b] = _solve(objective, search, out.x[b], inverse, sigma_at)
        out.loglike[b], out.evaluations[b], out.variance[b] = -value, calls[0], 0.0
        for j in range(sigma_at):
            out.variance[b] = max(out.variance[b], inverse[j, j])
        for j in range(sigma_at, size):
            out.x[b, j] = abs(out.x[b, j])
