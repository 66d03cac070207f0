"""What the range of each item's positions leaves without an estimate."""

import numpy as np

from fastfuzzy._kernels.likelihood.records import CORE, ITEM, Design
from fastfuzzy._model.family import Runaway
from fastfuzzy._model.parameters import Parameters
from fastfuzzy._support.arrays import Floats, Ints, Mask

from .scale import HEAP, PRECISION, Scale

# Thresholds this many logits apart leave no chance worth counting of passing both.
_APART = 25.0


def _ranges(scale: Scale, design: Design, used: Mask) -> tuple[Ints, Ints, Ints]:
    """The items that were answered, and each one's lowest and highest core."""
    patterns = design.patterns[np.bincount(design.given, used, len(design.patterns)) > 0].T
    items, place = np.unique(patterns[ITEM], return_inverse=True)
    lowest, highest = np.full(len(items), scale.levels), np.zeros(len(items), dtype=np.int64)
    np.minimum.at(lowest, place, patterns[CORE])
    np.maximum.at(highest, place, patterns[CORE])
    return items, lowest, highest


def idle_heaps(scale: Scale, table: Parameters, design: Design, used: Mask) -> list[int]:
    """A heap moves all thresholds on one side of it alike, so an α whose marks all lie there makes up for it."""
    if not scale.heaps:
        return []
    items, lowest, highest = _ranges(scale, design, used)
    alphas = table.alpha_places(items)
    if table.fixed.keys() & set(alphas.tolist()):
        return []
    cores = np.array([scale.heap_cores(item) for item in items.tolist()]).T
    sides = (lowest > cores).astype(np.int64) - (highest < cores)
    idle = sides.all(axis=1)
    if table.alpha.stop == 1:
        idle &= np.ptp(sides, axis=1) == 0
    return [j for j in (table.at[HEAP].start + np.flatnonzero(idle)).tolist() if j not in table.fixed]


def runaway_precisions(scale: Scale, table: Parameters, design: Design, used: Mask, theta: Floats) -> list[Runaway]:
    """Those of the items whose positions lie on two neighbouring values. Each α stays at the threshold between them."""
    if not scale.own_precisions or table.alpha.stop != len(table.names[table.at[PRECISION]]):
        return []
    items, lowest, highest = _ranges(scale, design, used)
    found = []
    for item, core in np.column_stack([items, lowest])[highest == lowest + 1].tolist():
        place = table.at[PRECISION].start + item
        if not table.fixed.keys() & {item, place}:
            curves = scale.thresholds(table, theta, item)
            edges = (core + np.array([-0.5, 0.5, 1.5])) / scale.parts
            value = float(_APART / np.diff(curves._replace(precision=1.0, heaps=()).of_position(edges)).min())
            found.append(Runaway(place, value, item, float(curves._replace(precision=value).of_position(edges[1]))))
    return found
