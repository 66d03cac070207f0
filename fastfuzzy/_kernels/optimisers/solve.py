"""Whole fits, many at a time, without the GIL. A single fit is a batch of one."""

import math
from typing import NamedTuple

from fastfuzzy._kernels.likelihood.records import (
    BOUNDARY,
    FREE,
    Bounds,
    Problem,
)
from fastfuzzy._kernels.likelihood.total import part_of
from fastfuzzy._kernels.vectors.jit import entry, inner, outer
from fastfuzzy._kernels.vectors.keeping import release
from fastfuzzy._kernels.vectors.memory import assign, floats, integers
from fastfuzzy._kernels.vectors.references import shared
from fastfuzzy._support.arrays import Floats, Ints

from .auglag import minimise
from .bfgs import CONVERGED, STALLED
from .boundaries import try_boundaries
from .limits import mark_unreached, settle_limits
from .metric import confine, refresh, stiffen
from .objective import PENALTY_ROWS, Objective, nothing_evaluated
from .scoring import approach
from .starting import core_counts, node_outcomes, start_from_data

_ROUGH, _LED = 1e-4, 1e-7


class Search(NamedTuple):
    """Where a search starts, what confines it, and when it stops."""

    start: Floats
    from_data: bool  # Whether to replace the start's α and β with values from the data.
    inverse: Floats  # The first inverse Hessian. If it is empty, the information at the start gives one.
    held: Ints  # Variables that keep their start values.
    pins: Floats  # pins · x = targets
    targets: Floats
    bounds: Bounds
    tolerance: float  # On the Newton decrement. At infinity, the search only finds its start.
    noise: float
    metric_engine: int
    led: bool  # Whether that engine is much quicker, and has nearly the same maximum, so that it is searched first.
    scoring: bool  # Whether it gives the products of the raters' scores, with which a search then begins.


class Batch(NamedTuple):
    """Fit b takes the design's raters from first_rater[b] on, with weights[edges[b]:edges[b + 1]]."""

    first_rater: Ints
    edges: Ints
    weights: Floats


class Solutions(NamedTuple):
    """One row for each fit."""

    x: Floats
    held: Ints  # What holds each variable.
    loglike: Floats
    status: Ints
    variance: Floats  # The largest diagonal entry of the inverse Hessian, over α and β.
    inverse: Floats  # Of the last fit only.


@outer
def _meet_pins(search: Search, x: Floats) -> None:
    """Move x the least distance that meets the pins."""
    plain = floats(len(x) ** 2).reshape(len(x), len(x))
    for j in range(len(x)):
        plain[j, j] = search.held[j] == FREE
    for k in range(len(search.pins)):
        stiffen(plain, search.pins[k], 0.0, x, search.targets[k])


@inner
def _none_at_edge(held: Ints) -> bool:
    count = 0
    for state in held:
        count += state == BOUNDARY
    return count == 0


@outer
def _solve(objective: Objective, leader: Objective, search: Search, x: Floats, metric: Floats) -> tuple[float, int]:
    member = objective.problem
    structure, held, unbounded = member.structure, objective.held, len(search.bounds.rows) == 0
    counts = core_counts(member.design, structure)
    outcomes = node_outcomes(counts, structure)
    for j in range(len(x)):
        x[j], held[j] = search.start[j], search.held[j]
    if search.from_data:
        start_from_data(member.design, structure, counts, outcomes, held, x)
    if len(search.pins):
        _meet_pins(search, x)
    stale = not len(search.inverse)
    if unbounded:
        settle_limits(objective, structure, outcomes, x)
    if not stale:
        assign(metric.ravel(), search.inverse.ravel())
        confine(objective, x, metric)
    value, status = math.nan, STALLED
    for attempt in range(4):
        if stale and search.scoring and unbounded and attempt == 0:
            approach(objective, x, metric)
        elif stale:
            refresh(objective, x, metric, attempt == 0)
        if search.tolerance == math.inf:
            break
        # A search from the data often ends on a boundary, which is quicker to try than to approach.
        rough = search.from_data and unbounded and attempt == 0
        if search.led and attempt == 0:
            minimise(leader, x, metric, max(search.tolerance, _LED))
        value, status = minimise(objective, x, metric, max(search.tolerance, rough * _ROUGH))
        if math.isnan(value):
            break
        stale = unbounded and settle_limits(objective, structure, outcomes, x)
        if not stale:
            value, stale = try_boundaries(objective, structure.layout, True, x, metric, value, search.tolerance)
        if rough and not stale and _none_at_edge(held):
            value, status = minimise(objective, x, metric, search.tolerance)
            value, stale = try_boundaries(objective, structure.layout, False, x, metric, value, search.tolerance)
        if not _none_at_edge(held):  # Only a search that converged there can have put it on a boundary.
            status = CONVERGED
        if status == CONVERGED and not stale:
            break
        stale, status = True, STALLED
        for j in range(len(x)):  # The boundaries are tried again from wherever the next search ends.
            if held[j] == BOUNDARY:
                held[j], x[j] = FREE, x[j] + 0.01
    mark_unreached(objective, outcomes)
    return value, status


@entry
def solve(function: int, compiled: int, whole: Problem, plan: Search, batch: Batch, out: Solutions) -> None:
    """Maximise the likelihood at `function` for each member of the batch. That may stand in for `compiled`."""
    problem, search = shared(whole), shared(plan)
    layout, bounds = problem.structure.layout, len(search.bounds.rows)
    penalty = floats(PENALTY_ROWS * bounds).reshape(PENALTY_ROWS, bounds)
    metric_function = function if search.metric_engine == problem.engine else compiled
    for b in range(len(batch.first_rater)):
        weights = batch.weights[batch.edges[b] : batch.edges[b + 1]]
        starts = problem.design.starts[batch.first_rater[b] : batch.first_rater[b] + len(weights) + 1]
        chunks = (len(weights) - 1) // problem.chunk + 1
        slots = integers(4 * chunks).reshape(2 * chunks, 2)
        member = quick = part_of(problem, starts, weights, 0, problem.engine, slots[:chunks], False)
        if search.led:
            quick = part_of(problem, starts, weights, 0, search.metric_engine, slots[chunks:], False)
        objective = shared(Objective(
            function, member, compiled, metric_function, search.metric_engine, search.noise, out.held[b], search.pins,
            search.bounds, penalty, nothing_evaluated(layout.size),
        ))  # fmt: skip
        leader = shared(Objective(
            compiled, quick, compiled, compiled, search.metric_engine, 1e-4 * len(weights), out.held[b], search.pins,
            search.bounds, penalty, nothing_evaluated(layout.size),
        ))  # fmt: skip
        value, out.status[b] = _solve(objective, leader, search, out.x[b], out.inverse)
        for k in range(len(slots)):
            release(slots[k])
        out.loglike[b], out.variance[b] = -value, 0.0
        for j in range(layout.sigma):
            out.variance[b] = max(out.variance[b], out.inverse[j, j])
