"""The one place where the kernels choose among the families."""

import numpy as np

from fastfuzzy._kernels.likelihood.records import CORE, GRADED, SLIDER, TREE, UNIT, Structure
from fastfuzzy._kernels.likelihood.responses.cells import measure_cells
from fastfuzzy._kernels.likelihood.responses.rows import (
    LINKED,
    LOGITS,
    PLACES,
    ROW_COLUMNS,
    Room,
    Rows,
)
from fastfuzzy._kernels.likelihood.responses.tree import allocate_logits, exponentiate
from fastfuzzy._kernels.vectors.jit import inline, outer
from fastfuzzy._kernels.vectors.memory import assign, floats, integers
from fastfuzzy._kernels.vectors.references import shared
from fastfuzzy._kernels.vectors.simd import number_at
from fastfuzzy._support.arrays import Floats, Ints

from .categories import list_categories, room_for_categories
from .slider import add_threshold_curvature, has_endless_scale, list_marks, room_for_marks


@inline
def _room(structure: Structure, patterns: Ints, trees: bool) -> Room:
    units = cores = 1
    for p in range(1, len(patterns)):
        units += patterns[p, UNIT] != patterns[p - 1, UNIT]
        cores += patterns[p, UNIT] != patterns[p - 1, UNIT] or patterns[p, CORE] != patterns[p - 1, CORE]
    if structure.family == SLIDER:
        return room_for_marks(structure, len(patterns), cores)
    return room_for_categories(structure, len(patterns), units, trees)


@outer
def allocate_rows(structure: Structure, patterns: Ints, shifts: Floats, trees: bool) -> Rows:
    """The patterns are in order of unit. Unless `trees`, a core is listed as the outcomes of its nodes."""
    logits, links, spans, stretched, terms = _room(structure, patterns, trees)
    shifting = len(shifts) > len(structure.alpha_of)
    for k in range(0 if shifting else shifts.size):
        shifting |= number_at(shifts, k) != 0
    count = min(links, len(patterns) + 2 * logits)
    return shared(Rows(
        structure.layout, structure.places, floats(structure.layout.extent), shifts, shifting, allocate_logits(logits),
        np.empty((logits, PLACES + terms), np.int64), np.empty((logits, terms)), floats(logits),
        np.empty((spans, 2), np.int64), np.empty((stretched, 4)),
        integers(count * ROW_COLUMNS).reshape(count, ROW_COLUMNS), integers(2 * logits),
        integers(len(patterns) + 1), integers(links), floats(links), integers(4),
    ))  # fmt: skip


@outer
def list_rows(structure: Structure, point: Floats, patterns: Ints, trees: bool, rows: Rows) -> None:
    """Set the logits for that point. The first call also links the patterns to their rows."""
    assign(rows.point, point)
    if structure.family == SLIDER:
        list_marks(structure, patterns, rows)
    else:
        list_categories(structure, patterns, trees, structure.family == GRADED, rows)
    if structure.family != TREE:
        measure_cells(rows.logits, rows.used[LOGITS])
    exponentiate(rows.logits, rows.used[LOGITS])
    rows.used[LINKED] = 1


@inline
def has_unusual_rows(structure: Structure, point: Floats) -> bool:
    """Whether the patterns have other rows at this point than they have elsewhere."""
    return structure.family == SLIDER and has_endless_scale(structure, point)


@inline
def add_logit_curvature(structure: Structure, rows: Rows, k: int, pull: float, hessian: Floats) -> None:
    """What logit k adds where its terms are not linear. `pull` is the log-likelihood's derivative by it."""
    if structure.family == SLIDER:
        add_threshold_curvature(rows, k, pull, hessian)
