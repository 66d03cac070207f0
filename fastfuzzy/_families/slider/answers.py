"""Sums of a slider's expected positions or widths over many cases, for effect sizes.

Each case is read off the surface's lattice, so a sum is linear in the lattice's values. The cases' weights are
therefore moved to the lattice once, and then serve for every change in the shape.
"""

import numpy as np
from scipy.sparse import csr_array

from fastfuzzy._inference.effects import delta
from fastfuzzy._inference.effects.quantities import Shapes, Summed
from fastfuzzy._model.distribution import Distribution
from fastfuzzy._support.arrays import Floats, Ints

from .scale import Scale
from .stages import Stages, reshaped
from .surface import AROUND, STEP, stencils, within_reach
from .thresholds import Thresholds

# The nodes along the width's logit that are worked out together.
_RUN = 16


class Answers:
    """An `Answer`. It remembers the widths at each position for as long as the items share their thresholds."""

    def __init__(self, scale: Scale, distribution: Distribution, others: Shapes) -> None:
        self._scale, self._distribution, self._others = scale, distribution, others
        self._stages: dict[Thresholds, Stages] = {}
        self._widths: dict[tuple[Thresholds, int], Floats] = {}
        self._curves: Thresholds | None = None

    def __call__(self, item: int, inputs: Floats, weights: Floats, of_width: bool) -> Summed:
        stages = Stages.of(self._scale, self._distribution, item)
        if stages.curves.of_widths_alone != self._curves:
            self._stages, self._widths, self._curves = {}, {}, stages.curves.of_widths_alone
        others = reshaped(self._scale, self._others, item)
        logits = within_reach(stages, inputs, np.zeros(2, np.int64))
        positions, down, down_slopes = _readers(logits[0], 1)
        if of_width:
            widths, across, across_slopes = _readers(logits[1], _RUN)
            here, *there = (
                own.position_chances(STEP * positions) @ self._mean_widths(own, widths)
                for own in (stages, *others.values())
            )
            by_inputs = [_read(down_slopes, here, across), _read(down, here, across_slopes)]
            masses = (down.T @ across.multiply(weights[:, None])).toarray()
        else:
            here, *there = (
                own.position_chances(STEP * positions) @ own.positions for own in (stages, *others.values())
            )
            by_inputs = [down_slopes @ here]
            masses = weights @ down
        unit = self._scale.resolution
        by_shapes = {j: unit * np.vdot(masses, own - here) / delta.STEP for j, own in zip(others, there, strict=True)}
        return Summed(unit * np.vdot(masses, here), unit * weights * np.array(by_inputs), by_shapes)

    def _mean_widths(self, stages: Stages, nodes: Ints) -> Floats:
        """Groups of positions × those nodes, which are whole runs."""
        key = stages.curves.of_widths_alone
        stages = self._stages.setdefault(key, stages)
        firsts = nodes[::_RUN].tolist()
        for first in firsts:
            if (key, first) not in self._widths:
                self._widths[key, first] = stages.mean_widths(STEP * np.arange(first, first + _RUN))
        return np.hstack([self._widths[key, first] for first in firsts])


def _readers(logits: Floats, run: int) -> tuple[Ints, csr_array, csr_array]:
    """Whole runs of nodes, and the matrices that turn values there into values and into slopes at those logits."""
    around, weights = stencils(logits)
    nodes = np.arange(around.min() // run * run, (around.max() // run + 1) * run)
    layout = (around - nodes[0]).ravel(), len(AROUND) * np.arange(len(logits) + 1)
    values, slopes = (
        csr_array((own.ravel(), *layout), shape=(len(logits), len(nodes))) for own in (weights, stencils(logits, 1)[1])
    )
    return nodes, values, slopes


def _read(down: csr_array, values: Floats, across: csr_array) -> Floats:
    """For each case, its row of `down` times the values times its row of `across`."""
    columns, weights = (own.reshape(-1, len(AROUND)) for own in (across.indices, across.data))
    return np.einsum("nk,nk->n", np.take_along_axis(down @ values, columns, axis=1), weights)
