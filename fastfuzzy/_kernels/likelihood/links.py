"""From the search's variables x to the engines' point, and their derivatives back again."""

import math

from fastfuzzy._kernels.vectors.jit import inner, outer
from fastfuzzy._kernels.vectors.memory import assign, floats
from fastfuzzy._support.arrays import Floats

from .records import (
    ANGLE,
    EXPONENTIAL,
    FRACTION,
    LOADED,
    LOGARITHM,
    MIXED,
    PLAIN,
    POWER,
    SIGN,
    SINE,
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
    if link == EXPONENTIAL:
        return math.exp(x), math.exp(x), math.exp(x)
    if link == SINE:
        cosine = math.cos(math.pi * x)
        return (1 - cosine) / 2, math.pi / 2 * math.sin(math.pi * x), math.pi**2 / 2 * cosine
    return (x * x, 2 * x, 2.0) if link == POWER else (x, 1.0, 0.0)


@outer
def _factor_link(layout: Layout, x: Floats, along: int, point: Floats, tangent: Floats) -> None:
    """The Cholesky factor's entries, and their derivatives by x[along]. They are NaN if there is no such factor.

    Each row of the correlations' factor has length 1. An angle takes a share of the length that remains. Any other
    link gives the correlation itself, as when it is held; σ's sign must then not turn it round.
    """
    size, places = len(layout.factor), layout.factor
    rows, slopes = floats(size * size).reshape(size, size), floats(size * size).reshape(size, size)
    for j in range(size):
        rest, rest_slope, sign = 1.0, 0.0, 1.0
        scale = x[places[j, j]] if places[j, j] < layout.size else 1.0  # With slopes, σ is 1 and is not in x.
        for k in range(size):
            at = places[j, k]
            seed = 1.0 if at == along else 0.0
            if k != j and layout.links[at] != ANGLE and scale < 0:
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
        sigma, sigma_slope = sign * scale, sign * (places[j, j] == along)
        for k in range(j + 1):
            point[places[j, k]] = sigma * rows[j, k]
            tangent[places[j, k]] = sigma_slope * rows[j, k] + sigma * slopes[j, k]


@outer
def link(layout: Layout, x: Floats) -> Floats:
    """The engines' point."""
    point = floats(layout.extent)
    assign(point[: layout.size], x)
    for j in range(layout.own, layout.size):
        point[j] = scalar_link(layout.links[j], x[j])[0]
    if layout.loading > layout.sigma + 1 or layout.extent > layout.size:
        _factor_link(layout, x, -1, point, floats(layout.extent))
    for k in range(len(layout.mixes)):
        plain, loaded = layout.mixes[k, PLAIN], layout.mixes[k, LOADED]
        crossed = layout.mixes[k, SIGN] * x[layout.loading] * point[loaded] if loaded >= 0 else 0.0
        point[layout.mixes[k, MIXED]] = crossed + point[plain] if plain >= 0 else crossed
    return point


@inner
def _unmix(layout: Layout, point: Floats, row: Floats) -> None:
    """Pass derivatives by the cross-loading's sites on to what those are made of."""
    for k in range(len(layout.mixes)):
        slope, plain, loaded = row[layout.mixes[k, MIXED]], layout.mixes[k, PLAIN], layout.mixes[k, LOADED]
        if plain >= 0:
            row[plain] += slope
        if loaded >= 0:
            row[loaded] += layout.mixes[k, SIGN] * point[layout.loading] * slope
            row[layout.loading] += layout.mixes[k, SIGN] * point[loaded] * slope


@outer
def _unfactor(layout: Layout, x: Floats, matrix: Floats) -> None:
    """Turn each row from derivatives by the Cholesky factor into derivatives by the σ and the angles."""
    first, count, effects = layout.sigma, layout.loading - layout.sigma, len(layout.factor)
    point, tangent, pulled = floats(layout.extent), floats(layout.extent), floats(len(matrix) * count)
    for j in range(count):
        _factor_link(layout, x, first + j, point, tangent)
        for d in range(effects):
            for at in layout.factor[d][: d + 1]:
                for i in range(len(matrix) if tangent[at] else 0):
                    pulled[i * count + j] += matrix[i, at] * tangent[at]
    for i in range(len(matrix)):
        assign(matrix[i][first : first + count], pulled[i * count :])


@outer
def _pull_rows(layout: Layout, x: Floats, point: Floats, matrix: Floats) -> None:
    """Turn each row from derivatives by the point into derivatives by x, in its first entries."""
    for i in range(len(matrix)):
        _unmix(layout, point, matrix[i])
    for j in range(layout.own, layout.size):
        slope = scalar_link(layout.links[j], x[j])[1]
        for i in range(len(matrix)):
            matrix[i, j] *= slope
    if len(layout.factor) > 1 and len(matrix):
        _unfactor(layout, x, matrix)


@outer
def _add_factor_curvature(layout: Layout, x: Floats, point: Floats, gradient: Floats, information: Floats) -> None:
    """The second derivatives of the factor's link, as differences of its exact first ones."""
    for j in range(layout.sigma, layout.loading):
        for step in (_STEP, -_STEP):
            beside, pulled = x.copy(), gradient.copy()
            beside[j] += step
            _pull_rows(layout, beside, point, pulled.reshape(1, len(pulled)))
            for k in range(layout.sigma, layout.loading):
                information[j, k] -= pulled[k] / (4 * step)
                information[k, j] -= pulled[k] / (4 * step)


@outer
def pull_back(
    layout: Layout, x: Floats, point: Floats, gradient: Floats, hessian: Floats, scores: Floats, makeshift: bool
) -> None:
    """Turn an engine's derivatives into those by x, and its Hessian into the information.

    Engines leave a Hessian as any matrix whose symmetric part it is, so one triangle, doubled, will do.
    """
    for k in range(len(layout.mixes) if len(hessian) else 0):
        if layout.mixes[k, LOADED] >= 0:
            bend = layout.mixes[k, SIGN] * gradient[layout.mixes[k, MIXED]]
            hessian[layout.loading, layout.mixes[k, LOADED]] += 2 * bend
    for i in range(len(hessian)):
        for j in range(i + 1):
            hessian[i, j] = hessian[j, i] = -(hessian[i, j] + hessian[j, i]) / 2
    if len(hessian):
        _pull_rows(layout, x, point, hessian)
        for i in range(layout.beta, len(hessian)):  # The α have no link.
            for j in range(i):
                hessian[i, j], hessian[j, i] = hessian[j, i], hessian[i, j]
        _pull_rows(layout, x, point, hessian)
        for j in range(layout.own, layout.size):
            hessian[j, j] -= gradient[j] * scalar_link(layout.links[j], x[j])[2]
        if len(layout.factor) > 1 and not makeshift:
            _add_factor_curvature(layout, x, point, gradient, hessian)
    _pull_rows(layout, x, point, gradient.reshape(1 if len(gradient) else 0, layout.extent))
    _pull_rows(layout, x, point, scores)
