"""The augmented Lagrangian method for the L1 bound on the coefficients and the ceiling on σ."""

import math

import numpy as np

from fastfuzzy._kernels.vectors.jit import outer
from fastfuzzy._support.arrays import Floats

from .bfgs import CONVERGED, OUT_OF_ITERATIONS, bfgs, multiply
from .objective import Objective, assign, dot

_FIRST_STIFFNESS, _STIFFENING = 10.0, 5.0
# The face is taken as known once x is this many standard errors from it.
_ON_FACE = 1e-5


@outer
def _stiffen(inverse: Floats, row: Floats, softness: float, x: Floats, target: float) -> None:
    """Add row·row′ / softness to the Hessian. With softness 0 this pins row · x, and x moves to the target."""
    image = np.empty(len(x))
    multiply(inverse, row, image)
    variance = dot(row, image) + softness
    if variance > 1e-15 * dot(row, row):  # Otherwise it is pinned already.
        gap = target - dot(row, x) if softness == 0 else 0.0
        for i in range(len(x)):
            x[i] += image[i] * gap / variance
            for j in range(len(x)):
                inverse[i, j] -= image[i] * image[j] / variance


@outer
def _stiffen_face(objective: Objective, inverse: Floats, x: Floats, rigid: bool) -> None:
    """Stiffen the directions across the face of the feasible set that is active."""
    bounds, shifted, nearest = objective.bounds, objective.shifted, objective.nearest
    last, give = len(nearest) - 1, 0.0 if rigid else 1.0
    signs, softness, binding = np.zeros(len(x)), 0.0, False
    for k in range(last):
        binding |= shifted[k] != nearest[k]
        if nearest[k] != 0:
            softness += give / objective.stiffness[k]
            for j in range(len(x)):
                signs[j] += math.copysign(1.0, nearest[k]) * bounds.rows[k, j]
    for k in range(last + 1):
        if shifted[k] != nearest[k] and (k == last or nearest[k] == 0):
            _stiffen(inverse, bounds.rows[k], give / objective.stiffness[k], x, nearest[k])
    if binding:
        _stiffen(inverse, signs, softness, x, bounds.l1)


@outer
def minimise(
    plain: Objective, x: Floats, first_inverse: Floats, inverse: Floats, tolerance: float
) -> tuple[float, int]:
    """Minimise within the bounds, if there are any. While none is touched this is one run of BFGS."""
    bounds, count = plain.bounds, len(plain.bounds.rows)
    state = np.zeros((4, count))
    stiffness, multipliers, shifted, nearest = state[0], state[1], state[2], state[3]
    penalised = Objective(
        plain.function,
        plain.problem,
        plain.links,
        plain.point,
        plain.noise,
        bounds,
        stiffness,
        multipliers,
        shifted,
        nearest,
    )
    for k in range(count):
        stiffness[k] = _FIRST_STIFFNESS * bounds.precisions[k]
    value, previous, failures = math.nan, math.inf, 0
    for attempt in range(40):
        assign(inverse.ravel(), first_inverse.ravel())
        if attempt:
            _stiffen_face(penalised, inverse, x, False)
        value, status = bfgs(penalised, x, inverse, tolerance)
        violation = 0.0
        for k in range(count):
            violation = max(violation, abs(dot(bounds.rows[k], x) - nearest[k]) * math.sqrt(bounds.precisions[k]))
            multipliers[k] = stiffness[k] * (shifted[k] - nearest[k])
        failures += status != CONVERGED
        if violation == 0 or failures > 2:
            return value, status
        if violation < _ON_FACE and status == CONVERGED:
            # Finish exactly on the face, so that a coefficient in a corner is zero and not merely small.
            assign(inverse.ravel(), first_inverse.ravel())
            _stiffen_face(penalised, inverse, x, True)
            return bfgs(plain, x, inverse, tolerance)
        for k in range(count if violation > 0.05 * previous else 0):
            stiffness[k] *= _STIFFENING
        previous = violation
    return value, OUT_OF_ITERATIONS
