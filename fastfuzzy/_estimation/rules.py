"""Quadrature rules for the standard normal, laid out for the kernels."""

import functools
import math

import numpy as np
from scipy.special import roots_hermitenorm

from fastfuzzy._kernels.likelihood.records import Rule
from fastfuzzy._kernels.vectors.simd import WIDTH
from fastfuzzy._support.arrays import Floats

# A shared grid of H points has that many to this span of η, as from −6 to 6, and goes on as far as it is needed.
GRID_SPAN = 12.0
# The H to try, by the number of random effects. Points go eight at a time, so for one nothing in between is cheaper.
LADDERS = {
    1: (8, 16, 24, 32, 40, 48, 64, 80, 96, 128, 160, 208, 272, 352, 464, 600, 776, 1000),
    2: (7, 9, 11, 14, 17, 21, 26, 32, 40, 50, 64, 80, 100, 128, 160),
    3: (7, 9, 11, 13, 16, 19, 23, 28, 34, 42, 52),
    4: (7, 9, 11, 13, 15, 18, 21, 25),
}
# The normal density underflows past this.
_FARTHEST = 38.0
_FULL_PRECISION = 1e-10


def _pack(nodes: Floats, log_weights: Floats, adaptive: bool) -> Rule:
    """`nodes` has a row a point and a column a dimension."""
    order, padding = np.argsort((nodes**2).sum(axis=1), kind="stable"), (0, -len(nodes) % WIDTH)
    blocks = np.pad(nodes[order], (padding, (0, 0))).reshape(-1, WIDTH, nodes.shape[1]).transpose(0, 2, 1)
    weights = np.pad(log_weights[order], padding, constant_values=-1e300).reshape(-1, WIDTH)
    return Rule(
        np.ascontiguousarray(blocks.reshape(-1, WIDTH)),
        weights,
        adaptive,
        _FULL_PRECISION,
        1.0,
        0.0,
        np.array([0, len(weights)]),
    )


@functools.lru_cache(maxsize=128)
def product(points: int, adaptive: bool, dimensions: int = 1, even: bool = False) -> Rule:
    """Gauss-Hermite's points in each dimension, or with `even` evenly spaced ones.

    An adaptive rule leaves out the corners of the cube, beyond both the outermost point's distance and 6.5 SDs.
    """
    if even:  # This step balances the error of the spacing with that of the tails.
        line = (np.arange(points) - (points - 1) / 2) * math.sqrt(2 * math.pi / points)
        weights = np.exp(-(line**2) / 2)
    else:
        line, weights = roots_hermitenorm(points)
    line, weights = line[weights > 1e-300], (weights / weights.sum())[weights > 1e-300]
    index = np.indices((len(line),) * dimensions).reshape(dimensions, -1).T
    if adaptive:
        index = index[(line[index] ** 2).sum(axis=1) <= max(1.1 * line[-1] ** 2, 42)]
    return _pack(line[index], np.log(weights)[index].sum(axis=1), adaptive)


@functools.lru_cache(maxsize=16)
def tiered(sizes: tuple[int, ...], dimensions: int, even: bool) -> Rule:
    """Adaptive rules of those sizes, one after the other."""
    parts = [product(points, True, dimensions, even) for points in sizes]
    nodes, log_weights = (
        np.concatenate([part.nodes for part in parts]),
        np.concatenate([part.log_weights for part in parts]),
    )
    return parts[0]._replace(
        nodes=nodes, log_weights=log_weights, tiers=np.cumsum([0, *(len(part.log_weights) for part in parts)])
    )


@functools.lru_cache(maxsize=128)
def shared_grid(points: float, offset: float = 0.0) -> Rule:
    """Its own nodes are for where σ is too small for a grid."""
    return product(2 * WIDTH if offset else WIDTH, True)._replace(step=GRID_SPAN / points, offset=offset)


@functools.lru_cache(maxsize=128)
def trapezoid(step: float, offset: float) -> Rule:
    """Evenly spaced points over the whole line, at (k + offset) · step."""
    reach = math.ceil(_FARTHEST / step)
    nodes = (np.arange(-reach, reach) + offset) * step
    return _pack(nodes[:, None], math.log(step / math.sqrt(2 * math.pi)) - nodes**2 / 2, False)
