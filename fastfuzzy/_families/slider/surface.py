"""A slider's expected quantities at any logits of its position and its width, averaged over random effects.

They are smooth in the two logits, so they are worked out on a lattice and read off it by polynomials. Averaging is then
a convolution on that lattice, and the cost hardly depends on the number of rows.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.polynomial import polynomial

from fastfuzzy._inference.averaging import normal_points
from fastfuzzy._support.arrays import Floats, Ints

from .stages import Stages
from .thresholds import Thresholds

STEP = 0.25  # Logits.
AROUND = np.arange(-3, 5)  # The nodes through which the polynomial for a place between 0 and 1 goes.
_LAGRANGE = np.linalg.inv(polynomial.polyvander(AROUND, len(AROUND) - 1))
# This many logits beyond the last threshold, nothing changes any more.
_BEYOND = 30.0


def stencils(logits: Floats, derivative: int = 0) -> tuple[Ints, Floats]:
    """For each logit, a row of the lattice's nodes around it, and one of their weights."""
    below = np.floor(logits / STEP)
    coefficients = polynomial.polyder(_LAGRANGE, derivative, 1 / STEP)
    weights = polynomial.polyvander(logits / STEP - below, len(coefficients) - 1) @ coefficients
    return below.astype(np.int64)[:, None] + AROUND, weights


class Kernel(NamedTuple):
    """Random effects as weights on the lattice, which are centred on zero."""

    weights: Floats

    @classmethod
    def of(cls, root: Floats) -> "Kernel":
        """`root` turns at most two independent standard effects into the two logits."""
        points, weights = normal_points(root, 2) if root.shape[1] < 2 else _plane(root)
        if not len(points):
            return cls(np.ones((1, 1)))
        (rows, down), (columns, across) = map(stencils, root @ points)
        reach = np.abs(rows).max(), np.abs(columns).max()
        found = np.zeros((2 * reach[0] + 1, 2 * reach[1] + 1))
        places = rows[:, :, None] + reach[0], columns[:, None] + reach[1]
        np.add.at(found, places, weights[:, None, None] * down[:, :, None] * across[:, None])
        return cls(found)

    @property
    def reach(self) -> Ints:
        return np.array(self.weights.shape) // 2


def _plane(root: Floats) -> tuple[Floats, Floats]:
    """A product of two lines, which is finer than a tree's lattice: a chance may be tiny and yet of interest."""
    (first, down), (second, across) = (normal_points(column[:, None], 1) for column in root.T)
    points, weights = np.array(np.meshgrid(first, second, indexing="ij")).reshape(2, -1), np.outer(down, across).ravel()
    return points[:, weights > 1e-14], weights[weights > 1e-14]


def within_reach(stages: Stages, logits: Floats, reach: Ints) -> Floats:
    """The logits, with those so far out that nothing depends on them brought nearer."""
    ends = np.array([stages.between_positions[[0, -1]], stages.width_range])
    margins = _BEYOND + STEP * reach
    return np.clip(logits, (ends[:, 0] - margins)[:, None], (ends[:, 1] + margins)[:, None])


@dataclass(frozen=True, eq=False)
class Surface:
    """Values as position × width × quantities, from the lattice's node `first` on."""

    first: Ints
    values: Floats

    @classmethod
    def of_each(cls, variants: Sequence[Stages], logits: Floats, reach: Ints) -> list["Surface"]:
        """Large enough to be averaged with that reach, and then read at the logits, which have two rows."""
        first, last = _bounds(logits, reach)
        positions, widths = (STEP * np.arange(low, high + 1) for low, high in zip(first, last, strict=True))
        given: dict[Thresholds, Floats] = {}
        surfaces = []
        for stages in variants:
            if (key := stages.curves.of_widths_alone) not in given:
                given[key] = stages.given_positions(widths)
            surfaces.append(cls(first, np.moveaxis(stages.position_chances(positions) @ given[key], 0, -1)))
        return surfaces

    def averaged(self, kernel: Kernel, logits: Floats) -> "Surface":
        """The part that those logits need."""
        first, last = (bound - self.first for bound in _bounds(logits, kernel.reach))
        part = np.moveaxis(self.values[first[0] : last[0] + 1, first[1] : last[1] + 1], -1, 0).copy()
        windows = sliding_window_view(part, kernel.weights.shape, axis=(1, 2))
        return Surface(self.first + first + kernel.reach, np.einsum("qijkl,kl->ijq", windows, kernel.weights))

    def at(self, logits: Floats, *derivatives: tuple[int, int]) -> Floats:
        """Each of those derivatives by the two logits, as derivatives × rows × quantities."""
        rows, columns = (stencils(own)[0] - first for own, first in zip(logits, self.first, strict=True))
        around = self.values[rows[:, :, None], columns[:, None]].reshape(len(rows), len(AROUND) ** 2, -1)
        weights = [stencils(logits[0], a)[1][:, :, None] * stencils(logits[1], b)[1][:, None] for a, b in derivatives]
        return (np.stack(weights, axis=1).reshape(len(rows), len(derivatives), -1) @ around).transpose(1, 0, 2)


def _bounds(logits: Floats, reach: Ints) -> tuple[Ints, Ints]:
    nodes = np.floor(logits / STEP).astype(np.int64)
    return nodes.min(axis=1) + AROUND[0] - reach, nodes.max(axis=1) + AROUND[-1] + reach
