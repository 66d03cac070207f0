"""What the optimisers minimise: −loglike, plus the augmented Lagrangian's penalty where there are bounds.

Their variables x are theta, except that σ may have either sign and ρ = 1 / (1 + τ²). The objective is then even in
σ and in τ, and the boundaries σ = 0 and ρ = 1 are ordinary stationary points that a search reaches quickly.
"""

import math
from typing import NamedTuple

from fastfuzzy._kernels.likelihood.pointers import call
from fastfuzzy._kernels.likelihood.records import FRACTION, Bounds
from fastfuzzy._kernels.vectors.jit import inner
from fastfuzzy._support.arrays import Floats, Ints


class Objective(NamedTuple):
    """A likelihood, and the state of the penalty."""

    function: int
    problem: int
    links: Ints
    point: Floats  # Memory for the likelihood's own parameters.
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
def loglike_and_gradient(function: int, problem: int, links: Ints, x: Floats, point: Floats, gradient: Floats) -> float:
    for j in range(len(x)):
        point[j] = 1 / (1 + x[j] * x[j]) if links[j] == FRACTION else x[j]
    value = call(function, problem, point.ctypes.data, gradient.ctypes.data)
    for j in range(len(x)):
        if links[j] == FRACTION:
            gradient[j] *= -2 * x[j] * point[j] ** 2
    return value


@inner
def value_and_gradient(objective: Objective, x: Floats, gradient: Floats) -> float:
    value = -loglike_and_gradient(objective.function, objective.problem, objective.links, x, objective.point, gradient)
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
