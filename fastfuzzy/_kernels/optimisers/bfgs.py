"""BFGS on the inverse Hessian. Started from a singular one, it keeps to that matrix's range."""

import math

from fastfuzzy._kernels.vectors.jit import inner, outer
from fastfuzzy._kernels.vectors.memory import assign, dot, floats
from fastfuzzy._support.arrays import Floats

from .metric import multiply
from .objective import Objective, value_and_gradient

CONVERGED, STALLED, OUT_OF_ITERATIONS = range(3)

_SUFFICIENT_DECREASE, _CURVATURE = 1e-4, 0.9
# No variable moves by more than this many logits in a first trial.
_LONGEST_STEP = 2.0
# The objective is a parabola, for all that matters, under a Newton decrement of this many times the tolerance; though
# only within a hundredth of a standard error of the optimum.
_QUADRATIC, _NEAR = 1e4, 1e-4


@inner
def first_step(x: Floats, direction: Floats) -> float:
    """The share of a direction to try first."""
    longest = 1.0
    for j in range(len(x)):
        longest = max(longest, abs(direction[j]) / (_LONGEST_STEP + 0.25 * abs(x[j])))
    return 1 / longest


@inner
def _line_search(
    objective: Objective, penalised: bool, x: Floats, value: float, slope: float, direction: Floats, trial: Floats,
    gradient: Floats,
) -> float:  # fmt: skip
    """Put in `trial` a point along −direction that meets the Wolfe conditions. Returns its value, or NaN."""
    step, low, high = first_step(x, direction), 0.0, math.inf
    for _ in range(30):
        for j in range(len(x)):
            trial[j] = x[j] - step * direction[j]
        new_value = value_and_gradient(objective, trial, gradient, penalised)
        new_slope = -dot(gradient, direction)
        decreased = new_value <= value + _SUFFICIENT_DECREASE * step * slope
        level = new_value <= value + objective.noise + 1e-12 * abs(value) and new_slope <= -_CURVATURE * slope
        if not ((decreased or level) and math.isfinite(new_slope)):
            high = step
        elif new_slope < _CURVATURE * slope:
            low = step
        else:
            return new_value
        if high == math.inf:
            step *= 3
        elif low > 0:
            step = 0.5 * (low + high)
        else:
            parabola = -0.5 * slope * step / (new_value - value - slope * step)
            step *= min(parabola, 0.6) if parabola > 0.1 else 0.1
    return math.nan


@outer
def bfgs(
    objective: Objective, penalised: bool, x: Floats, inverse: Floats, tolerance: float, iterations: int
) -> tuple[float, int]:
    """Improve x and `inverse` in place until the Newton decrement g′·inverse·g is under the tolerance."""
    size = len(x)
    gradient, direction, trial = floats(size), floats(size), floats(size)
    new_gradient, change, image = floats(size), floats(size), floats(size)
    value = value_and_gradient(objective, x, gradient, penalised)
    previous = 0.0
    for _ in range(iterations):
        multiply(inverse, gradient, direction)
        decrement = dot(gradient, direction)
        if math.isnan(value):
            return value, STALLED
        if abs(decrement) <= tolerance:
            return value, CONVERGED
        # The step in hand would cut the decrement at least as the last did. If that is enough, it needs no evaluation.
        quadratic = 0 < decrement < min(_QUADRATIC * tolerance, _NEAR)
        if quadratic and decrement**2 <= tolerance * previous and not len(objective.bounds.rows):
            for j in range(size):
                x[j] -= direction[j]
            return value - decrement / 2, CONVERGED
        previous = decrement
        if not decrement > 0:
            return value, STALLED
        new_value = _line_search(objective, penalised, x, value, -decrement, direction, trial, new_gradient)
        if math.isnan(new_value):
            return value, STALLED
        for j in range(size):
            direction[j], change[j] = trial[j] - x[j], new_gradient[j] - gradient[j]
        multiply(inverse, change, image)
        inverse_curvature = 1 / dot(direction, change)
        stretch = 1 + inverse_curvature * dot(change, image)
        for i in range(size):
            for j in range(size):
                cross = direction[i] * image[j] + image[i] * direction[j]
                inverse[i, j] += inverse_curvature * (stretch * direction[i] * direction[j] - cross)
        assign(x, trial)
        assign(gradient, new_gradient)
        value = new_value
    return value, OUT_OF_ITERATIONS
