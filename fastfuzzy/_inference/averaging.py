"""Weighted points that stand for the random effects as they reach one item.

An item's inputs are its nodes' logits and then its width. However many effects the model has, these move in only a few
directions, and the points lie along those. Points are columns.
"""

import functools
import math

import numpy as np
from scipy.special import ndtri

from fastfuzzy._support.arrays import Floats, Ints

_MOST_LATTICE_DIRECTIONS = 4
_QUASI_RANDOM_POINTS = 8192
# With several directions, a population is given at most this many points, chosen from a box of at most that many.
_MOST_POINTS, _LARGEST_BOX = 25_000, 400_000
_ENTRIES_AT_ONCE = 1_000_000
_NEGLIGIBLE = 1e-6  # Logits.


def directions(factor: Floats) -> Floats:
    """Orthonormal rows that span those of `factor`, which turns independent standard effects into an item's inputs.

    They follow the inputs' order, so they do not depend on how the effects are named or ordered.
    """
    if factor.shape[1] == 1:
        return np.ones((int(np.abs(factor).max() > _NEGLIGIBLE), 1))
    found = np.empty((0, factor.shape[1]))
    rest = factor
    while len(found) < factor.shape[1]:
        lengths = np.sqrt((rest**2).sum(axis=1))
        first = (lengths > _NEGLIGIBLE).argmax()
        if not lengths[first] > _NEGLIGIBLE:
            break
        found = np.vstack([found, rest[first] / lengths[first]])
        rest = rest - np.outer(rest @ found[-1], found[-1])
    return found


def normal_points(root: Floats, levels: int) -> tuple[Floats, Floats]:
    """Standard normal points and their weights. `root` has a column for each direction, and turns them into inputs."""
    size = root.shape[1]
    if not size:
        return np.zeros((0, 1)), np.ones(1)
    if size > _MOST_LATTICE_DIRECTIONS:
        return _quasi_random(size), np.full(_QUASI_RANDOM_POINTS, 1 / _QUASI_RANDOM_POINTS)
    steps, radius = _spacing(root, levels)
    points = _box([step * np.arange(-math.ceil(radius / step), math.ceil(radius / step) + 1) for step in steps])
    points = points[:, (points**2).sum(axis=0) <= (radius + max(steps)) ** 2]
    weights = np.exp(-(points**2).sum(axis=0) / 2)
    return points, weights / weights.sum()


def population(locations: Floats, frequencies: Floats, root: Floats, levels: int) -> tuple[Floats, Floats]:
    """Inputs and weights that stand for raters at those locations, each with random effects of their own."""
    size = root.shape[1]
    if 0 < size <= _MOST_LATTICE_DIRECTIONS and (shared := _on_one_lattice(locations, frequencies, root, levels)):
        return shared
    points, weights = normal_points(root, levels)
    if size <= 1 or len(frequencies) * len(weights) <= _MOST_POINTS:
        inputs = locations[:, :, None] + (root @ points)[:, None]
        return inputs.reshape(len(root), -1), np.outer(frequencies, weights).ravel()
    rows, points, weights = _sampled(locations, frequencies, size)
    return locations[:, rows] + root @ points, weights


def cases(locations: Floats, frequencies: Floats, root: Floats) -> tuple[Ints, Floats, Floats]:
    """As `population`, but each case keeps its rater: which location it has, its standard normal point, its weight."""
    points, weights = normal_points(root, 2)
    if len(points) and len(frequencies) * len(weights) > _QUASI_RANDOM_POINTS:
        return _sampled(locations, frequencies, len(points))
    rows = np.arange(len(frequencies)).repeat(len(weights))
    return rows, np.tile(points, len(frequencies)), np.outer(frequencies, weights).ravel()


def _sampled(locations: Floats, frequencies: Floats, size: int) -> tuple[Ints, Floats, Floats]:
    """The raters take the points in the order of their locations, which no origin or unit of a covariate changes."""
    order = np.lexsort(locations[::-1])
    share = frequencies.sum() / _QUASI_RANDOM_POINTS
    rows = order[np.searchsorted(frequencies[order].cumsum(), (np.arange(_QUASI_RANDOM_POINTS) + 0.5) * share)]
    return rows, _quasi_random(size), np.full(_QUASI_RANDOM_POINTS, share)


def _on_one_lattice(locations: Floats, frequencies: Floats, root: Floats, levels: int) -> tuple[Floats, Floats] | None:
    """The raters' densities, summed on a lattice that they share.

    There is none if the covariates move the inputs where the effects cannot, or very much further.
    """
    origin, size = locations[:, :1], root.shape[1]
    inverse = root.T / (root.T @ root) if size == 1 else np.linalg.pinv(root)
    shifts = locations - origin
    centres = inverse @ shifts
    if np.abs(np.dot(root, centres) - shifts).max() > _NEGLIGIBLE:
        return None
    steps, radius = _spacing(root, levels)
    ends = [(float(own.min()) - radius, float(own.max()) + radius, steps[k]) for k, own in enumerate(centres)]
    if math.prod((high - low) / step for low, high, step in ends) > (4000 if size == 1 else _LARGEST_BOX):
        return None
    lines = [np.arange(low, high + step, step) for low, high, step in ends]
    points, weights = _box(lines), _summed_densities(lines, centres, frequencies)
    if size > 1:
        kept = weights > 1e-9 * weights.sum()
        if kept.sum() > _MOST_POINTS:
            return None
        points, weights = points[:, kept], weights[kept]
    return origin + root @ points, weights * (frequencies.sum() / weights.sum())


def _summed_densities(lines: list[Floats], centres: Floats, frequencies: Floats) -> Floats:
    """At each point of the lines' box, up to a constant. A density is a product over the lines, so this is one too."""
    if len(lines) == 1 and len(centres[0]) <= _ENTRIES_AT_ONCE // 100 and np.abs(lines[0]).max() < 100:
        return _along_a_line(lines[0], centres[0], frequencies)
    half = len(lines) // 2
    total = np.zeros(math.prod(map(len, lines)))
    count = max(1, _ENTRIES_AT_ONCE // math.prod(map(len, lines[half:])))
    for rows in (slice(first, first + count) for first in range(0, len(frequencies), count)):
        curves = [_bell(line, own[rows]) for line, own in zip(lines, centres, strict=True)]
        first = functools.reduce(_each_with_each, curves[:half], frequencies[None, rows])
        total += (first @ functools.reduce(_each_with_each, curves[half:]).T).ravel()
    return total


def _along_a_line(line: Floats, centres: Floats, frequencies: Floats) -> Floats:
    """From the densities at every eighth point, since a step d from t multiplies one by exp(dc − dt − d² / 2)."""
    starts = line[::8]
    steps = line[:8] - line[0]
    sums = (_bell(starts, centres) * frequencies) @ np.exp(steps[:, None] * centres).T
    return (sums * np.exp(-steps * (starts[:, None] + steps / 2))).ravel()[: len(line)]


def _bell(line: Floats, centres: Floats) -> Floats:
    values = np.subtract.outer(line * math.sqrt(0.5), centres * math.sqrt(0.5))
    return np.exp(np.negative(np.square(values, out=values), out=values), out=values)


def _each_with_each(first: Floats, second: Floats) -> Floats:
    return (first[:, None] * second).reshape(-1, first.shape[1])


def _spacing(root: Floats, levels: int) -> tuple[list[float], float]:
    """A lattice's step in each direction, and how far it reaches, in standard deviations."""
    scales = np.minimum(np.abs(root).max(axis=0), 50).tolist()
    if len(scales) == 1:
        return [min(0.5, 0.5 / (scales[0] * math.sqrt(levels)))], 7.0
    # A lattice costs its step to the power of the directions, so it is coarser.
    return [min(1.0, max(0.8 / scale, 0.2 * len(scales) - 0.15)) for scale in scales], 5.5


def _box(lines: list[Floats]) -> Floats:
    return lines[0][None] if len(lines) == 1 else np.array(np.meshgrid(*lines, indexing="ij")).reshape(len(lines), -1)


@functools.cache
def _quasi_random(size: int) -> Floats:
    """Each point is followed by its opposite, and together they have exactly the normal's mean and covariance."""
    primes = [n for n in range(2, 10 * size) if all(n % k for k in range(2, n))][:size]
    half = ndtri(np.outer(np.sqrt(primes), np.arange(1, _QUASI_RANDOM_POINTS // 2 + 1)) % 1)
    half = np.linalg.solve(np.linalg.cholesky(half @ half.T / half.shape[1]), half)
    return np.stack([half, -half], axis=-1).reshape(size, -1)
