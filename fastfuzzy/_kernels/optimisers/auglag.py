"""The augmented Lagrangian method for the L1 bound on the coefficients and the ceiling on σ."""

import math

import numpy as np

from fastfuzzy._kernels.vectors.jit import outer
from fastfuzzy._kernels.vectors.memory import assign, dot
from fastfuzzy._support.arrays import Floats

from .bfgs import CONVERGED, OUT_OF_ITERATIONS, bfgs
from .metric import multiply, refresh, stiffen
from .objective import MULTIPLIERS, NEAREST, PRECISIONS, SHIFTED, STIFFNESS, Objective

_FIRST_STIFFNESS, _STIFFENING = 10.0, 5.0
# The face is taken as known once x is this many standard errors from it.
_ON_FACE = 1e-5


@outer
def _stiffen_face(objective: Objective, inverse: Floats, x: Floats, rigid: bool) -> None:
    """Stiffen the directions across the face of the feasible set that is active."""
    bounds, shifted, nearest = objective.bounds, objective.penalty[SHIFTED], objective.penalty[NEAREST]
    stiffness, give = objective.penalty[STIFFNESS], 0.0 if rigid else 1.0
    signs, softness, binding = np.zeros(len(x)), 0.0, False
    for k in range(bounds.summed):
        binding |= shifted[k] != nearest[k]
        if nearest[k] != 0:
            softness += give / stiffness[k]
            for j in range(len(x)):
                signs[j] += math.copysign(1.0, nearest[k]) * bounds.rows[k, j]
    for k in range(len(nearest)):
        if shifted[k] != nearest[k] and (k >= bounds.summed or nearest[k] == 0):
            stiffen(inverse, bounds.rows[k], give / stiffness[k], x, nearest[k])
    if binding:
        stiffen(inverse, signs, softness, x, bounds.l1)


@outer
def minimise(objective: Objective, x: Floats, metric: Floats, tolerance: float) -> tuple[float, int]:
    """Minimise within the bounds, if there are any, and leave in `metric` the best inverse Hessian known.

    While no bound is touched this is BFGS. If that is slow to converge, it starts again from the information.
    """
    rows, penalty, inverse, image = objective.bounds.rows, objective.penalty, metric.copy(), np.empty(len(x))
    for k in range(len(rows)):
        multiply(metric, rows[k], image)
        penalty[PRECISIONS, k] = 1 / max(dot(rows[k], image), 1e-4 * dot(rows[k], rows[k]) * (metric[0, 0] + 1e-6))
        penalty[STIFFNESS, k], penalty[MULTIPLIERS, k] = _FIRST_STIFFNESS * penalty[PRECISIONS, k], 0.0
    value, previous, failures, iterations, most = math.nan, math.inf, 0, 14 + len(x) // 8, 300 + 5 * len(x)
    rigid = False
    for attempt in range(60):
        if attempt:
            assign(inverse.ravel(), metric.ravel())
            _stiffen_face(objective, inverse, x, rigid)
        value, status = bfgs(objective, not rigid, x, inverse, tolerance, most if rigid else iterations)
        if rigid:
            return value, status
        if status == OUT_OF_ITERATIONS and iterations < most:
            refresh(objective, x, metric, False)
            iterations += iterations // 2
            continue
        violation = 0.0
        for k in range(len(rows)):
            violation = max(violation, abs(dot(rows[k], x) - penalty[NEAREST, k]) * math.sqrt(penalty[PRECISIONS, k]))
            penalty[MULTIPLIERS, k] = penalty[STIFFNESS, k] * (penalty[SHIFTED, k] - penalty[NEAREST, k])
        failures += status != CONVERGED
        if not len(rows) and status == CONVERGED:
            assign(metric.ravel(), inverse.ravel())
        if violation == 0 or failures > 2:
            return value, status
        # Finish exactly on the face, so that a coefficient in a corner is zero and not merely small.
        rigid = violation < _ON_FACE and status == CONVERGED
        for k in range(len(rows) if violation > 0.05 * previous and not rigid else 0):
            penalty[STIFFNESS, k] *= _STIFFENING
        previous, iterations = violation, most
    return value, OUT_OF_ITERATIONS
