"""From the search's variables x to the engines' point, and their derivatives back again."""

import math

import numpy as np

from fastfuzzy._kernels.vectors.jit import inner, outer
from fastfuzzy._kernels.vectors.memory import assign, dot
from fastfuzzy._support.arrays import Floats

from .records import (
    ANGLE,
    FRACTION,
    LOGARITHM,
    SQUARE,
    Layout,
)

# ln x² and ln x are taken no nearer to zero than this, which is zero to the likelihood but leaves its derivatives.
_LEAST_ROOT, _LEAST_VALUE = 1e-7, 1e-10
_STEP = 1e-6


@inner
def scalar_link(link: int, x: float) -> tuple[float, float, float]:
    """The point's entry, and its first and second derivatives."""
    if link == FRACTION:
        value = 1 / (1 + x * x)
        return value, -2 * x * value**2, (6 * x * x - 2) * value**3
    if link == SQUARE:
        x = math.copysign(max(abs(x), _LEAST_ROOT), x)
        return math.log(x * x), 2 / x, -2 / (x * x)
    if link == LOGARITHM:
        x = max(x, _LEAST_VALUE)
        return math.log(x), 1 / x, -1 / (x * x)
    return x, 1.0, 0.0


@outer
def factor_link(layout: Layout, x: Floats, along: int, point: Floats, tangent: Floats) -> None:
    """The Cholesky factor's entries, and their derivatives by x[along]. They are NaN if there is no such factor.

    Each row of the correlations' factor has length 1. An angle takes a share of the length that remains. Any other
    link gives the correlation itself, as when it is held; σ's sign must then not turn it round.
    """
    size, places = len(layout.factor), layout.factor
    rows, slopes = np.zeros((size, size)), np.zeros((size, size))
    for j in range(size):
        rest, rest_slope, sign = 1.0, 0.0, 1.0
        for k in range(size):
            at = places[j, k]
            seed = 1.0 if at == along else 0.0
            if k != j and layout.links[at] != ANGLE and x[places[j, j]] < 0:
                sign = -1.0
            if k < j and layout.links[at] == ANGLE:
                sine, cosine, turn = math.sin(math.pi / 2 * x[at]), math.cos(math.pi / 2 * x[at]), math.pi / 2 * seed
                rows[j, k], slopes[j, k] = rest * sine, rest_slope * sine + rest * cosine * turn
                rest, rest_slope = rest * cosine, rest_slope * cosine - rest * sine * turn
            elif k < j:
                wanted = x[at]
                for m in range(k):
                    wanted -= rows[j, m] * rows[k, m]
                    seed -= slopes[j, m] * rows[k, m] + rows[j, m] * slopes[k, m]
                rows[j, k] = wanted / rows[k, k]
                slopes[j, k] = (seed - rows[j, k] * slopes[k, k]) / rows[k, k]
                remaining = math.sqrt(rest * rest - rows[j, k] ** 2)
                rest, rest_slope = remaining, (rest * rest_slope - rows[j, k] * slopes[j, k]) / remaining
        rows[j, j], slopes[j, j] = rest, rest_slope
        sigma, sigma_slope = sign * x[places[j, j]], sign * (places[j, j] == along)
        for k in range(j + 1):
            point[places[j, k]] = sigma * rows[j, k]
            tangent[places[j, k]] = sigma_slope * rows[j, k] + sigma * slopes[j, k]


@outer
def _pull_rows(layout: Layout, x: Floats, matrix: Floats) -> None:
    """Turn each row from derivatives by the point into derivatives by x."""
    first, last = layout.sigma, layout.own if len(layout.factor) > 1 else layout.sigma
    for j in range(layout.own, layout.size):
        slope = scalar_link(layout.links[j], x[j])[1]
        for i in range(len(matrix)):
            matrix[i, j] *= slope
    if first < last and len(matrix):
        point, tangents, old = np.empty(layout.size), np.empty((last - first, layout.size)), np.empty(last - first)
        for j in range(first, last):
            factor_link(layout, x, j, point, tangents[j - first])
        for i in range(len(matrix)):
            assign(old, matrix[i][first:])
            for j in range(first, last):
                matrix[i, j] = dot(old, tangents[j - first][first:])


@outer
def pull_back(layout: Layout, x: Floats, gradient: Floats, hessian: Floats, scores: Floats) -> None:
    """Turn an engine's derivatives into those by x, and its Hessian into the information."""
    size = len(hessian)
    for side in range(2 if size else 0):
        for i in range(size):
            for j in range(i + 1):
                lower, upper = hessian[i, j], hessian[j, i]
                hessian[i, j], hessian[j, i] = (upper, lower) if side else (-(lower + upper) / 2, -(lower + upper) / 2)
        _pull_rows(layout, x, hessian)
    for j in range(layout.own, size):
        hessian[j, j] -= gradient[j] * scalar_link(layout.links[j], x[j])[2]
    for j in range(layout.sigma, layout.own if size and len(layout.factor) > 1 else 0):
        for step in (_STEP, -_STEP):  # The factor's own second derivatives, from its exact first ones.
            beside, pulled = x.copy(), gradient.copy()
            beside[j] += step
            _pull_rows(layout, beside, pulled.reshape(1, size))
            for k in range(layout.sigma, layout.own):
                hessian[j, k] -= pulled[k] / (4 * step)
                hessian[k, j] -= pulled[k] / (4 * step)
    _pull_rows(layout, x, gradient.reshape(1 if len(gradient) else 0, layout.size))
    _pull_rows(layout, x, scores)
