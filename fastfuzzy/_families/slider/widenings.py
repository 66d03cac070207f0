"""The marks that widen a response: its top and its two sides."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastfuzzy._kernels.likelihood.records import CORE, ITEM, LEFT, RIGHT, TOP_WIDTH, Design
from fastfuzzy._model.family import WidthChoices
from fastfuzzy._model.parameters import OMEGA, Parameters
from fastfuzzy._support.arrays import Floats, Ints, Mask

from .scale import Scale
from .thresholds import Thresholds

# The columns of a design's patterns that hold a response's marks.
MARKS = (CORE, LEFT, RIGHT, TOP_WIDTH)


class Widening(NamedTuple):
    """The top or one side of every cell. It spans from `low` to `high`."""

    shift: str  # The parameter that is added to its logit,
    sign: int  # with this sign.
    grew: Mask
    stopped: Mask  # Short of an end.
    low: Ints
    high: Ints
    margins: tuple[float, float]  # How far its thresholds lie to either side of `low`, and of `high`.

    def thresholds(self, unit: Thresholds) -> Floats:
        """The one that it passed and the one that it stopped at, which are infinite where there is none."""
        below, above = self.margins
        narrower = unit.of_width(self.low + below * self.grew, self.high - above * self.grew)
        wider = unit.of_width(self.low - below, self.high + above)
        return np.array([np.where(self.grew, narrower, -np.inf), np.where(self.stopped, wider, np.inf)])


def position_thresholds(scale: Scale, curves: Thresholds, core: Ints) -> Floats:
    """The one that each core passed and the one that it stopped at, which are infinite where there is none."""
    between = curves.of_position((np.arange(1, scale.levels) - 0.5) / scale.parts)
    edges = np.concatenate([[-np.inf], between, [np.inf]])
    return np.array([edges[core], edges[core + 1]])


def widenings(scale: Scale, marks: Sequence[Ints]) -> list[Widening]:
    lower, first, last, upper = scale.corners(marks)
    top = Widening("top", 1, last - first > 1, (first > 0) & (last < scale.steps), first, last, (0.5, 0.5))
    left = Widening("lean", -1, lower < first, lower > 0, lower, first, (0.5, 0))
    right = Widening("lean", 1, upper > last, upper < scale.steps, last, upper, (0, 0.5))
    found = [top] if scale.has_top else []
    return [*found, left, right] if scale.has_sides else found


def width_choices(scale: Scale, table: Parameters, design: Design, used: Mask) -> WidthChoices:
    parts = []
    omegas = table.item_places(OMEGA, design.each(ITEM))
    for mark in widenings(scale, [design.each(column) for column in MARKS]):
        cell, passed = np.nonzero(np.column_stack([mark.stopped, mark.grew]) & used[:, None])
        place, amount = (table.at[mark.shift].start, mark.sign) if mark.shift in table.at else (0, 0)
        each = np.ones(len(cell), dtype=np.int64)
        parts.append((cell, 2.0 * passed - 1, omegas[cell], place * each, float(amount) * each))
    return WidthChoices(*map(np.concatenate, zip(*parts, strict=True)))
