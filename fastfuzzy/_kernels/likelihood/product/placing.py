"""Centre a rule on one rater's posterior mode and scale it by the curvature there.

The gradient and curvature are central differences over a stencil. They are then made of the integrand's values alone,
so the exact gradient of an adaptive rule is that of a rule with a few more points of signed weight.
"""

import math
from typing import NamedTuple

from fastfuzzy._kernels.vectors.cholesky import factorise, invert_factor
from fastfuzzy._kernels.vectors.jit import inline, inner, outer
from fastfuzzy._kernels.vectors.memory import LANE, blocks_for, floats, zero_lanes
from fastfuzzy._kernels.vectors.references import shared
from fastfuzzy._kernels.vectors.simd import WIDTH, fill, load, number_at, store
from fastfuzzy._support.arrays import Floats

from .integrand import Integrand, evaluate_blocks

_DELTA, _SCAN_STEP, _LONGEST_STEP = 0.005, 0.7, 2.0
# Between two modes the curvature vanishes, and the scale it gives would be far wider than the prior.
_LEAST_CURVATURE = 0.5
# The stencil of one effect has its centre, and then these points.
_AFTER, _BEFORE, _FAR_AFTER, _FAR_BEFORE = range(1, 5)


class Placement(NamedTuple):
    """Memory for finding a mode."""

    f: Integrand
    stencil: Floats  # The centre; ±δ along each effect; and ±δ along each two, which may be the same one twice.
    gradient: Floats
    curvature: Floats  # Its lower triangle.
    factor: Floats
    step: Floats


@inline
def _pair(size: int, d: int, k: int) -> int:
    """The stencil's point that is ahead along effects d and k ≤ d. The next one is as far behind."""
    return 1 + 2 * size + (d * (d - 1) + 2 * k if k < d else 0)


@outer
def allocate_placement(f: Integrand) -> Placement:
    size = f.points.dimensions
    stencil = zero_lanes(blocks_for(max(1 + size * (size + 1), 5)) * size)
    for d in range(size):
        for side in range(2):
            point = 1 + 2 * d + side
            stencil[point // WIDTH * size + d, point % WIDTH] = _DELTA * (1 - 2 * side)
            for k in range(d if size > 1 else 1):
                point = _pair(size, d, k) + side
                stencil[point // WIDTH * size + d, point % WIDTH] += _DELTA * (1 - 2 * side)
                stencil[point // WIDTH * size + k, point % WIDTH] += _DELTA * (1 - 2 * side)
    square = floats(2 * size * size).reshape(2, size, size)
    return shared(Placement(f, stencil, floats(size), square[0], square[1], floats(size)))


@inner
def _set_stencil(place: Placement, first: int) -> None:
    """Evaluate it about the centre, in the blocks from the first on."""
    f, size = place.f, place.f.points.dimensions
    for row in range(len(place.stencil)):
        store(f.points.z, first * size + row, f.centre[row % size] + load(place.stencil, row))
    evaluate_blocks(f, first, first + len(place.stencil) // size)


@inline
def _probe(place: Placement) -> float:
    """Fill the gradient and the curvature. Returns the value at the centre."""
    _set_stencil(place, 0)
    values, size, curvature = place.f.values, place.f.points.dimensions, place.curvature
    for d in range(size):
        after, before = number_at(values, 1 + 2 * d), number_at(values, 2 + 2 * d)
        place.gradient[d] = (after - before) / (2 * _DELTA)
        curvature[d, d] = (2 * values[0, 0] - after - before) / _DELTA**2
        for k in range(d):
            both = 2 * values[0, 0] - number_at(values, _pair(size, d, k)) - number_at(values, _pair(size, d, k) + 1)
            curvature[d, k] = (both / _DELTA**2 - curvature[d, d] - curvature[k, k]) / 2
    return values[0, 0]


@inline
def _scan(f: Integrand, d: int) -> None:
    """Move to the best of a few points along one effect, so that the search begins near the highest mode."""
    size, values, best = f.points.dimensions, f.values, 0
    for k in range(size):
        store(f.points.z, k, _SCAN_STEP * (load(LANE, 0) - (WIDTH - 1) / 2) if k == d else fill(f.centre[k]))
    evaluate_blocks(f, 0, 1)
    for lane in range(1, WIDTH):
        best = lane if values[0, lane] > values[0, best] else best
    f.centre[d] = f.points.z[d, best]
    if 0 < best < WIDTH - 1:
        fall = 2 * values[0, best] - values[0, best - 1] - values[0, best + 1]
        f.centre[d] += _SCAN_STEP * (values[0, best + 1] - values[0, best - 1]) / (2 * fall)


@inner
def set_scale(place: Placement) -> None:
    """From the curvature."""
    ridge = 0.0
    if len(place.step) == 1:
        place.curvature[0, 0] = max(place.curvature[0, 0], _LEAST_CURVATURE)
    for _ in range(60):
        if factorise(place.curvature, ridge, 0.6 * _LEAST_CURVATURE, place.factor):
            break
        ridge = 2 * ridge + 0.1
    invert_factor(place.factor, place.f.scale)


@inline
def _newton_step(place: Placement) -> float:
    """Returns the step's length in posterior SDs, before it is cut short."""
    size, scale, step, length, longest = len(place.step), place.f.scale, place.step, 0.0, 1.0
    set_scale(place)
    for k in range(size):
        along, step[k] = 0.0, 0.0
        for d in range(k + 1):
            along += scale[d, k] * place.gradient[d]
        length += along * along
        for d in range(k + 1):
            step[d] += scale[d, k] * along
    for d in range(size):
        longest = max(longest, abs(step[d]) / (_LONGEST_STEP + abs(place.f.centre[d])))
    for d in range(size):
        step[d] /= longest
    return math.sqrt(length)


@inline
def _third_derivative(values: Floats) -> float:
    far, near = values[0, _FAR_AFTER] - values[0, _FAR_BEFORE], values[0, _AFTER] - values[0, _BEFORE]
    return (far / 2 - near) / _DELTA**3


@inner
def locate(place: Placement, scan: bool, close: float) -> None:
    """Climb from the centre, or from a scan, until a step is under `close` posterior SDs. Sets the scale too."""
    f, size, best = place.f, len(place.step), -math.inf
    for d in range(size if scan else 0):
        _scan(f, d)
    for _ in range(80):
        value = _probe(place)
        if value < best - 1e-3:  # The stencil's mode is not quite the highest point.
            for d in range(size):
                place.step[d] /= 2
                f.centre[d] -= place.step[d]
            continue
        best, length = value, _newton_step(place)
        if size == 1:  # Halley's method, which also carries the curvature along the last step.
            third = _third_derivative(f.values)
            place.step[0] /= min(max(1 - 0.5 * place.step[0] * third / place.curvature[0, 0], 0.5), 2.0)
            place.curvature[0, 0] -= place.step[0] * third
        for d in range(size):
            f.centre[d] += place.step[d]
        if not length > close:
            break
    set_scale(place)


@inner
def weigh_stencil(place: Placement, block: int, by_centre: float, by_log_scale: float) -> None:
    """For one effect: give the stencil at that block the weights that carry the rule's movement with the parameters.

    With G the log posterior, the centre m solves G(m + δ) = G(m − δ), and the scale is κ^(−1/2) for the second
    difference κ.
    """
    _set_stencil(place, block)
    scale, values = place.f.scale[0, 0], place.f.values[block:]
    curvature = (2 * values[0, 0] - values[0, _AFTER] - values[0, _BEFORE]) / _DELTA**2
    by_curvature = 0.0 if scale**-2 <= _LEAST_CURVATURE * (1 + 1e-12) else -0.5 * by_log_scale * scale**2
    shift = (by_centre - by_curvature * _third_derivative(values)) / max(2 * _DELTA * curvature, 1e-9)
    store(values, 0, fill(0.0))
    values[0, 0] = 2 * by_curvature / _DELTA**2
    values[0, _AFTER], values[0, _BEFORE] = shift - by_curvature / _DELTA**2, -shift - by_curvature / _DELTA**2
