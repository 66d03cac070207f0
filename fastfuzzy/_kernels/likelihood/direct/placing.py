"""Centre a rule on one rater's posterior mode and scale it by the curvature there, in any number of dimensions."""

import math
from typing import NamedTuple

import numpy as np

from fastfuzzy._kernels.vectors.cholesky import factorise, invert_factor
from fastfuzzy._kernels.vectors.jit import inline, inner, outer
from fastfuzzy._kernels.vectors.memory import clear
from fastfuzzy._kernels.vectors.references import shared
from fastfuzzy._kernels.vectors.simd import WIDTH, load, store
from fastfuzzy._support.arrays import Floats

from .binary import add_binary_derivatives, add_binary_logs
from .binomial import add_binomial_terms
from .points import Integrand, Sums, set_effects
from .rows import TIMES, is_binary

# Lane k + 1 is this far from lane 0 along z_k, so that one block gives the gradient and its differences.
_DELTA = 1e-5
_STENCIL = _DELTA * np.eye(WIDTH - 1, WIDTH, 1)
# Between two modes the curvature vanishes, and the scale it gives would be far wider than the prior.
_LEAST_CURVATURE = 0.3
# Newton's method ends with a step of about this many posterior SDs, which leaves about its square.
_CLOSE = 0.02
_LONGEST_STEP = 2.0


class Placement(NamedTuple):
    """The rule's point x goes to z = centre + scale · x, with `scale` upper triangular. The rest is memory."""

    centre: Floats
    scale: Floats
    curvature: Floats
    factor: Floats
    gradient: Floats
    step: Floats


@outer
def allocate_placement(size: int) -> Placement:
    vectors, matrices = np.zeros((3, size)), np.zeros((3, size, size))
    return shared(Placement(vectors[0], matrices[0], matrices[1], matrices[2], vectors[1], vectors[2]))


@inline
def _probe(f: Integrand, place: Placement, binary: bool, sums: Sums) -> float:
    """The log posterior at the centre. Fills its gradient and curvature."""
    points, size = f.points, len(f.factor)
    for d in range(size):
        store(points.z, d, place.centre[d] + load(_STENCIL, d))
    store(points.values, 0, set_effects(f, 0))
    points.chosen[0] = 0
    if binary:
        add_binary_logs(f, 1)
        clear(points.slopes, 0, size + 1)
        add_binary_derivatives(f, 1, sums)
    else:
        clear(points.slopes, 0, size + 1)
        add_binomial_terms(f, 1, True, True, sums)
    for k in range(size):
        slope = 0.0 - load(points.z, k)
        for d in range(k, size):
            slope += f.factor[d, k] * load(points.slopes, d)
        store(points.z, k, slope)
        place.gradient[k] = points.z[k, 0]
        for m in range(k + 1):
            place.curvature[k, m] = (points.z[k, 0] - points.z[k, m + 1]) / _DELTA
    return points.values[0, 0]


@inline
def _newton_step(place: Placement) -> float:
    """Set the scale and the step. Returns the step's squared length in posterior SDs."""
    size, ridge, length = len(place.centre), 0.0, 0.0
    for _ in range(40):
        if factorise(place.curvature, ridge, _LEAST_CURVATURE, place.factor):
            break
        ridge = 2 * ridge + 0.1
    invert_factor(place.factor, place.scale)
    for k in range(size):
        place.step[k] = 0.0
    for k in range(size):
        along = 0.0
        for d in range(k + 1):
            along += place.scale[d, k] * place.gradient[d]
        length += along * along
        for d in range(k + 1):
            place.step[d] += place.scale[d, k] * along
    return length


@inner
def _climb(f: Integrand, place: Placement, binary: bool, close: float, sums: Sums) -> None:
    size, best = len(f.factor), -math.inf
    for _ in range(60):
        value = _probe(f, place, binary, sums)
        if value < best:
            for d in range(size):
                place.step[d] /= 2
                place.centre[d] -= place.step[d]
            continue
        best, length, longest = value, _newton_step(place), 0.0
        for d in range(size):
            longest = max(longest, abs(place.step[d]) / (_LONGEST_STEP + abs(place.centre[d])))
        for d in range(size):
            place.step[d] /= max(longest, 1.0)
            place.centre[d] += place.step[d]
        if not length > close**2:
            break


@inner
def locate(f: Integrand, place: Placement, adaptive: bool, sums: Sums) -> None:
    size, reach, binary = len(f.factor), 0.0, is_binary(f.structure)
    for d in range(size):
        place.centre[d] = 0.0
        for k in range(size):
            place.scale[d, k] = d == k
            reach = max(reach, abs(f.factor[d, k]))
    # If the responses cannot move the posterior by one prior SD, the plain rule is as good.
    if adaptive and reach * _steepest(f) * (1 if binary else 2) > 1:
        # The binary outcomes alone have one mode. Binomial spreads can add lesser ones, so they are climbed from there.
        for stage in range(1 if binary else 2):
            _climb(f, place, stage == 0, _CLOSE if binary or stage else 1.0, sums)


@inline
def _steepest(f: Integrand) -> float:
    """Roughly the most that the rater's log-likelihood can change for one logit."""
    result = 0.0
    for row in range(f.rows.used[0]):
        result += abs(f.rows.offsets[row, TIMES])
    return result
