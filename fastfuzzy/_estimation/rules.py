"""Quadrature rules, laid out for the kernels."""

import functools
import math

import numpy as np
from scipy.special import roots_hermitenorm

from fastfuzzy._kernels.likelihood.records import Rule
from fastfuzzy._kernels.vectors.simd import WIDTH

# A grid of H points has that many to this span, as from −6 to 6, and goes on as far as it is needed. The span is in
# logits for the shared grid of one trait, and in SDs of the narrowest posterior for the series.
GRID_SPAN = 12.0
# The H to try for Gauss-Hermite's points, by the number of random effects. For one they go eight at a time.
GAUSS_HERMITE_LADDERS = {
    1: (8, 16, 24, 32, 40, 48, 64, 80, 96, 128, 160, 208, 272, 352, 464, 600, 776, 1000),
    2: (7, 9, 11, 14, 17, 21, 26, 32, 40, 50, 64, 80, 100, 128, 160),
    3: (7, 9, 11, 13, 16, 19, 23, 28, 34, 42, 52),
    4: (7, 9, 11, 13, 15, 18, 21, 25),
}
LATTICE_LADDER = (4, 5, 6, 8, 11, 15, 20, 27)
SERIES_LADDER = (10, 12, 15, 19, 24, 30)
# With a cross-loading, one rung comes before those. It gives the shared style that many Gauss-Hermite points.
STYLE_POINTS = WIDTH
_FULL_PRECISION = 1e-10


@functools.cache
def grid_ladder(first: int) -> tuple[int, ...]:
    return tuple(math.ceil(first * 1.25**k) for k in range(12))


@functools.lru_cache(maxsize=128)
def gauss_hermite(points: int, adaptive: bool, dimensions: int) -> Rule:
    """Gauss-Hermite's points in each dimension, heaviest first.

    An adaptive rule leaves out the corners of the cube, beyond both the outermost point's distance and 6.5 SDs.
    """
    line, weights = roots_hermitenorm(points)
    representable = weights > 1e-300
    line = line[representable]
    weights = (weights / weights.sum())[representable]
    index = np.indices((len(line),) * dimensions).reshape(dimensions, -1).T
    distances = (line[index] ** 2).sum(axis=1)
    order = np.argsort(distances, kind="stable")
    index = index[order[distances[order] <= max(1.1 * line[-1] ** 2, 42)] if adaptive else order]
    padding = (0, -len(index) % WIDTH)
    nodes = np.pad(line[index], (padding, (0, 0))).reshape(-1, WIDTH, dimensions).transpose(0, 2, 1).reshape(-1, WIDTH)
    log_weights = np.pad(np.log(weights)[index].sum(axis=1), padding, constant_values=-1e300).reshape(-1, WIDTH)
    # Under this rule the series gives only a search's metric, so no rater is sent from it to a product rule.
    tolerance = _FULL_PRECISION if dimensions == 1 else math.inf
    return Rule(np.ascontiguousarray(nodes), log_weights, adaptive, 0.0, 1.0, False, 0.0, tolerance)


def even(step: float, relative: bool, spacing: float, offset: float, tolerance: float) -> Rule:
    """Evenly spaced points: a grid for the curves, and a lattice for raters who need a product rule.

    Its listed points are for one trait whose σ is so small that a rater's posterior is nearly the prior.
    """
    nodes, log_weights, *_ = gauss_hermite(2 * WIDTH if offset else WIDTH, False, 1)
    return Rule(nodes, log_weights, False, spacing, step, relative, offset, tolerance)
