"""What the optimisers minimise: −loglike, plus the augmented Lagrangian's penalty where there are bounds.

Their variables x are theta, except that σ may have either sign and ρ = 1 / (1 + τ²). The objective is then even in
σ and in τ, and the boundaries σ = 0 and ρ = 1 are ordinary stationary points that a search reaches quickly.
"""

import math
from typing import NamedTuple

from .jit import inner
from .pointers import call
from .records import Bounds, Floats


class Objective(NamedTuple):
    """A likelihood, and the state of the penalty."""

    function: int
    problem: int
    has_reach: bool
    noise: float  # A rise in the objective smaller than this says nothing; the line search then goes by the slope.
    bounds: Bounds
    stiffness: Floats  # μ for each row of the bounds.
    multipliers: Floats  # λ
    shifted: Floats  # rows · x + λ / μ, at the last x.
    nearest: Floats  # The feasible point nearest to that.


@inner
def dot(a: Floats, b: Floats) -> float:
    result = 0.0
    for j in range(len(a)):
        result += a[j] * b[j]
    return result


@inner
def assign(target: Floats, source: Floats) -> None:
    """target[:] = source, which as a slice assignment takes Numba seconds to compile."""
    for j in range(len(target)):
        target[j] = source[j]


@inner
def _project(objective: Objective) -> None:
    """The nearest feasible point in the metric μ: coefficients shrink by t / μ, with t such that their L1 norm fits."""
    shifted, nearest, stiffness = objective.shifted, objective.nearest, objective.stiffness
    last, threshold = len(shifted) - 1, 0.0
    for _ in range(last + 1):  # Each pass drops the coefficients that reach zero.
        norm = softness = 0.0
        for j in range(last):
            if abs(shifted[j]) * stiffness[j] > threshold:
                norm += abs(shifted[j])
                softness += 1 / stiffness[j]
        if not (norm - objective.bounds.l1) / softness > threshold:
            break
        threshold = (norm - objective.bounds.l1) / softness
    for j in range(last):
        nearest[j] = math.copysign(max(abs(shifted[j]) - threshold / stiffness[j], 0.0), shifted[j])
    nearest[last] = min(max(shifted[last], -objective.bounds.sigma), objective.bounds.sigma)


@inner
def loglike_and_gradient(function: int, problem: int, has_reach: bool, x: Floats, gradient: Floats) -> float:
    last = len(x) - 1
    tau = x[last]
    if has_reach:
        x[last] = 1 / (1 + tau * tau)
    value = call(function, problem, x.ctypes.data, gradient.ctypes.data)
    if has_reach:
        gradient[last] *= -2 * tau * x[last] ** 2
        x[last] = tau
    return value


@inner
def value_and_gradient(objective: Objective, x: Floats, gradient: Floats) -> float:
    value = -loglike_and_gradient(objective.function, objective.problem, objective.has_reach, x, gradient)
    for j in range(len(x)):
        gradient[j] = -gradient[j]

    # The penalty is half the squared distance to the feasible set, which is smooth although the set has corners.
    rows = objective.bounds.rows
    if len(objective.stiffness):
        for k in range(len(rows)):
            objective.shifted[k] = dot(rows[k], x) + objective.multipliers[k] / objective.stiffness[k]
        _project(objective)
        for k in range(len(rows)):
            excess = objective.shifted[k] - objective.nearest[k]
            value += 0.5 * objective.stiffness[k] * excess * excess
            for j in range(len(x) if excess else 0):
                gradient[j] += objective.stiffness[k] * excess * rows[k, j]
    return value
