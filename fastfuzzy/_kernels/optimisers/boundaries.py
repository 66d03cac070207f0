"""Whether a search that ends near a boundary belongs on it."""

import math

import numpy as np

from fastfuzzy._kernels.likelihood.records import (
    ANGLE,
    BOUNDARY,
    EXPONENTIAL,
    FREE,
    LINEAR,
    MAGNITUDE,
    SINE,
    Layout,
)
from fastfuzzy._kernels.vectors.jit import inner, outer
from fastfuzzy._kernels.vectors.memory import assign
from fastfuzzy._support.arrays import Floats

from .auglag import minimise
from .bfgs import CONVERGED
from .metric import confine, refresh
from .objective import Objective, value_and_gradient

_NEAR, _PROBE, _SMALL_START, _RESTART = 0.05, 1e-3, 0.2, 0.5
# A second maximum must be this much higher to count.
_BETTER = 1e-4


@inner
def _edge(link: int, x: float) -> float:
    """The nearest x on a boundary: an odd number for a partial correlation, and a whole number for a bend."""
    if link == SINE:
        return math.floor(x + 0.5)
    return 2 * math.floor(x / 2) + 1.0 if link == ANGLE else 0.0


@outer
def _is_minimum(objective: Objective, x: Floats, j: int, edge: float) -> bool:
    """A boundary is always stationary, so the slope just beside it decides."""
    beside, gradient = x.copy(), np.empty(len(x))
    beside[j] = edge + _PROBE
    value_and_gradient(objective, beside, gradient, False)
    return gradient[j] >= -1e-9


@outer
def try_boundaries(
    objective: Objective, layout: Layout, widely: bool, x: Floats, metric: Floats, value: float, tolerance: float
) -> tuple[float, bool]:
    """Move x to each boundary that is a minimum and no worse. Returns the value, and whether to search again.

    Unless `widely`, only a boundary that x has all but reached is tried.
    """
    again, alone, held = False, len(layout.factor) == 1 and widely, objective.held
    for j in range(layout.sigma, len(x)):
        link, edge = layout.links[j], _edge(layout.links[j], x[j])
        # Within a few standard errors of zero, the boundary may be the answer or hold a second maximum.
        near = max(_NEAR, 3 * math.sqrt(abs(metric[j, j]))) if alone else _NEAR if widely else _PROBE
        if link in (LINEAR, EXPONENTIAL) or held[j] or not abs(x[j] - edge) < near:
            continue
        for on_edge in range(0 if alone and link == MAGNITUDE else 1, 2):  # First, a search from a small σ.
            rival, inverse = x.copy(), metric.copy()
            rival[j], held[j] = (edge, BOUNDARY) if on_edge else (_SMALL_START, FREE)
            if on_edge and link == SINE and abs(x[j] - edge) < _PROBE:  # A cusp there may have spoilt the metric.
                refresh(objective, rival, inverse, False)
            elif on_edge:
                confine(objective, rival, inverse)
            # A rough search cannot tell which bounds are active, and so could end outside them.
            exact = on_edge or len(objective.bounds.rows) > 0
            there, status = minimise(objective, rival, inverse, tolerance if exact else _BETTER)
            level = value + min(0.1 * objective.noise, 1e-5) + 10 * tolerance + 1e-13 * abs(value)
            if (
                status == CONVERGED
                and there <= (level if on_edge else value - _BETTER)
                and (not on_edge or _is_minimum(objective, rival, j, edge))
            ):
                assign(x, rival)
                assign(metric.ravel(), inverse.ravel())
                value, again = there, not on_edge
            else:
                held[j] = FREE
        if not held[j] and abs(x[j] - edge) < _PROBE and not _is_minimum(objective, x, j, edge):
            x[j], again = edge + _RESTART, True
    return value, again
