"""What the optimisers minimise: −loglike, plus the augmented Lagrangian's penalty where there are bounds.

Their variables x are theta, except that a parameter with a boundary is searched through an even map. Its boundary is
then an ordinary stationary point, which a search reaches quickly.
"""

import math
from typing import NamedTuple

from fastfuzzy._kernels.likelihood.pointers import call
from fastfuzzy._kernels.likelihood.records import (
    Bounds,
    Problem,
)
from fastfuzzy._kernels.vectors.jit import inner, outer
from fastfuzzy._kernels.vectors.memory import dot, floats
from fastfuzzy._support.arrays import Floats, Ints


class Objective(NamedTuple):
    """A likelihood, what confines the search, and the state of the penalty."""

    function: int
    problem: Problem
    compiled: int  # The compiled function, for which `function` may stand in.
    metric_function: int  # One of those two, to give the information with this engine.
    metric_engine: int
    noise: float  # A rise in the objective smaller than this says nothing; the line search then goes by the slope.
    held: Ints  # Variables that stay where they are.
    pins: Floats  # Each row times x stays as it is.
    bounds: Bounds
    penalty: Floats
    latest: Floats  # The last x that was evaluated, the gradient there, and the log-likelihood, end to end.


# Rows of Objective.penalty, which has a column for each row of the bounds: μ; λ; rows · x + λ / μ at the last x; the
# feasible point nearest to that; and roughly 1 / variance of each row · x, which makes the penalty free of units.
STIFFNESS, MULTIPLIERS, SHIFTED, NEAREST, PRECISIONS, PENALTY_ROWS = range(6)


@inner
def _project(bounds: Bounds, penalty: Floats) -> None:
    """The nearest feasible point in the metric μ: coefficients shrink by t / μ, with t such that their L1 norm fits."""
    shifted, nearest, stiffness, threshold = penalty[SHIFTED], penalty[NEAREST], penalty[STIFFNESS], 0.0
    for _ in range(bounds.summed + 1):  # Each pass drops the coefficients that reach zero.
        norm = softness = 0.0
        for j in range(bounds.summed):
            if abs(shifted[j]) * stiffness[j] > threshold:
                norm += abs(shifted[j])
                softness += 1 / stiffness[j]
        if not (norm - bounds.l1) / softness > threshold:
            break
        threshold = (norm - bounds.l1) / softness
    for j in range(len(shifted)):
        shrunk = max(abs(shifted[j]) - threshold / stiffness[j], 0.0)
        size = shrunk if j < bounds.summed else min(abs(shifted[j]), bounds.sigma)
        nearest[j] = math.copysign(size, shifted[j])


@outer
def nothing_evaluated(size: int) -> Floats:
    """The first value of `Objective.latest`."""
    latest = floats(2 * size + 1)
    latest[0] = math.nan
    return latest


@inner
def remember(objective: Objective, x: Floats, loglike: float, gradient: Floats) -> None:
    for j in range(len(x)):
        objective.latest[j], objective.latest[len(x) + j] = x[j], gradient[j]
    objective.latest[2 * len(x)] = loglike


@inner
def value_and_gradient(objective: Objective, x: Floats, gradient: Floats, penalised: bool) -> float:
    latest, known = objective.latest, True
    for j in range(len(x)):
        known &= x[j] == latest[j]
    if not known:  # A search often goes on from where another ended.
        remember(objective, x, call(objective.function, objective.problem, x, gradient, gradient[:0]), gradient)
    value = -latest[2 * len(x)]
    for j in range(len(x)):
        gradient[j] = -latest[len(x) + j]

    # The penalty is half the squared distance to the feasible set, which is smooth although the set has corners.
    rows, penalty = objective.bounds.rows, objective.penalty
    if penalised and len(rows):
        for k in range(len(rows)):
            penalty[SHIFTED, k] = dot(rows[k], x) + penalty[MULTIPLIERS, k] / penalty[STIFFNESS, k]
        _project(objective.bounds, penalty)
        for k in range(len(rows)):
            excess = penalty[SHIFTED, k] - penalty[NEAREST, k]
            value += 0.5 * penalty[STIFFNESS, k] * excess * excess
            for j in range(len(x) if excess else 0):
                gradient[j] += penalty[STIFFNESS, k] * excess * rows[k, j]
    return value
