"""Quadrature rules for the standard normal, laid out for the kernels."""

import functools
import math

import numpy as np
from scipy.special import roots_hermitenorm

from fastfuzzy._kernels.likelihood.records import Rule
from fastfuzzy._kernels.vectors.simd import WIDTH
from fastfuzzy._support.arrays import Floats

# The normal density underflows past this.
_FARTHEST = 38.0
_FULL_PRECISION = 1e-10


def _pack(nodes: Floats, log_weights: Floats, adaptive: bool) -> Rule:
    order, padding = np.argsort(np.abs(nodes), kind="stable"), (0, -len(nodes) % WIDTH)
    return Rule(
        np.pad(nodes[order], padding).reshape(-1, WIDTH),
        np.pad(log_weights[order], padding, constant_values=-1e300).reshape(-1, WIDTH),
        adaptive,
        _FULL_PRECISION,
    )


@functools.lru_cache(maxsize=128)
def gauss_hermite(points: int, adaptive: bool) -> Rule:
    nodes, weights = roots_hermitenorm(points)
    kept = weights > 1e-300
    return _pack(nodes[kept], np.log(weights[kept] / weights.sum()), adaptive)


@functools.lru_cache(maxsize=128)
def trapezoid(step: float, offset: float) -> Rule:
    """Evenly spaced points, at (k + offset) · step."""
    reach = math.ceil(_FARTHEST / step)
    nodes = (np.arange(-reach, reach) + offset) * step
    return _pack(nodes, math.log(step / math.sqrt(2 * math.pi)) - nodes**2 / 2, False)
