"""The rows of a tree's nodes and of steps, and the listing of any patterns' rows."""

import numpy as np

from fastfuzzy._kernels.likelihood.records import CORE, ITEM, LEFT, POINT, REACH, RIGHT, STEPS, UNIT, Structure
from fastfuzzy._kernels.vectors.jit import inline, inner, outer
from fastfuzzy._kernels.vectors.memory import assign, floats, integers
from fastfuzzy._kernels.vectors.references import shared
from fastfuzzy._kernels.vectors.simd import number_at
from fastfuzzy._support.arrays import Floats, Ints

from .rows import (
    FORM_COLUMNS,
    FORM_UNIT,
    LINKED,
    LINKS,
    LOGITS,
    MOST_TERMS,
    ROW_COLUMNS,
    Rows,
    add_term,
    link_outcome,
    link_row,
    new_logit,
    new_row,
)
from .sliders import list_marks
from .tree import allocate_logits, exponentiate

# A unit's logits for steps: on each side the first and the later ones.
_STEP_LOGITS, _MOST_STEP_ROWS = 4, 6
# The marks of a point, a triangle, an interval and a trapezoid.
_MARKS = (1, 3, 2, 4)


@inline
def _node_logits(structure: Structure, rows: Rows, item: int, unit: int) -> int:
    """One for each node, and then one that is just ρ. Returns the first."""
    first = rows.used[LOGITS]
    for n in range(structure.nodes):
        k = new_logit(rows, structure.site_of[item, n], unit, structure.slope_of[item, n])
        add_term(rows, k, structure.alpha_of[item, n], 1.0)
    if structure.spread == REACH:
        k = new_logit(rows, structure.site_of[item, 0], unit, -1)
        rows.logits.slope[k] = 0.0
        add_term(rows, k, structure.layout.own, 1.0)
    return first


@inline
def _step_logits(rows: Rows, unit: int, previous: int) -> int:
    """Returns the first. Units that shift the width alike share them, so that a rater's steps merge into few rows."""
    layout, first, alike = rows.layout, rows.used[LOGITS], previous >= 0
    for column in range(layout.columns, rows.shifts.shape[1] if alike else 0):
        alike &= rows.shifts[unit, column] == rows.shifts[rows.forms[previous, FORM_UNIT], column]
    if alike:
        return previous
    for kind in range(_STEP_LOGITS):
        k = new_logit(rows, layout.width, unit, -1)
        add_term(rows, k, layout.own + kind // 2, 1.0)
        if kind % 2:
            add_term(rows, k, layout.own + 2, 1.0)
    return first


@inline
def _link_steps(rows: Rows, first: int, taken: int, room: int) -> None:
    """One side: the first step, the later ones, and the stop, unless the scale has ended."""
    link_outcome(rows, first, 1, min(taken, 1))
    link_outcome(rows, first + 1, 1, max(taken - 1, 0))
    link_outcome(rows, first + min(taken, 1), 0, min(room - taken, 1))


@inner
def _list_patterns(structure: Structure, patterns: Ints, trees: bool, rows: Rows) -> None:
    nodes = steps = tree = -1
    for p in range(len(patterns)):
        c, l, r, unit = patterns[p, CORE], patterns[p, LEFT], patterns[p, RIGHT], patterns[p, UNIT]
        fresh = p == 0 or unit != patterns[p - 1, UNIT]
        if fresh:
            nodes = _node_logits(structure, rows, patterns[p, ITEM], unit)
            steps = _step_logits(rows, unit, steps) if structure.spread == STEPS else -1
        if rows.used[LINKED]:
            continue
        if trees:
            if fresh or structure.binomial or c != patterns[p - 1, CORE]:
                tree = new_row(rows, nodes, 0)
                rows.table[tree, CORE], rows.table[tree, LEFT], rows.table[tree, RIGHT] = c, l, r
            link_row(rows, tree, 1)
        for n in range(0 if trees else structure.nodes):
            if structure.tree[c, n] >= 0:
                link_outcome(rows, nodes + n, structure.tree[c, n], 1)
        if structure.spread == STEPS:
            _link_steps(rows, steps, l, c)
            _link_steps(rows, steps + 2, r, structure.levels - 1 - c)
        rows.starts[p + 1] = rows.used[LINKS]


@outer
def allocate_rows(structure: Structure, patterns: Ints, shifts: Floats, trees: bool) -> Rows:
    """The patterns are in order of unit. Unless `trees`, a core is listed as the outcomes of its nodes."""
    units, cores, stepped = 1, 1, structure.spread == STEPS
    for p in range(1, len(patterns)):
        units += patterns[p, UNIT] != patterns[p - 1, UNIT]
        cores += patterns[p, UNIT] != patterns[p - 1, UNIT] or patterns[p, CORE] != patterns[p - 1, CORE]
    shifting = len(shifts) > len(structure.alpha_of)
    for k in range(0 if shifting else shifts.size):
        shifting |= number_at(shifts, k) != 0
    logits = units * (structure.nodes + 1 + _STEP_LOGITS * stepped)
    links = len(patterns) * ((1 if trees else structure.nodes) + _MOST_STEP_ROWS * stepped)
    marks = _MARKS[structure.spread - POINT] if structure.spread >= POINT else 0
    if marks:
        logits, links = 3 * (cores + (marks - 1) * len(patterns)), 2 * marks * len(patterns)
    count, jets, gaps = min(links, len(patterns) + 2 * logits), logits * (marks > 0), len(patterns) * (marks > 0)
    return shared(Rows(
        structure.layout, structure.slider, floats(structure.layout.extent), shifts, shifting, allocate_logits(logits),
        np.empty((logits, FORM_COLUMNS), np.int64), np.empty((logits, MOST_TERMS)), floats(logits), floats(logits),
        np.empty((jets, 5)), integers(4 * gaps).reshape(gaps, 4),
        integers(count * ROW_COLUMNS).reshape(count, ROW_COLUMNS), integers(2 * logits),
        integers(len(patterns) + 1), integers(links), floats(links), integers(4),
    ))  # fmt: skip


@outer
def list_rows(structure: Structure, point: Floats, patterns: Ints, trees: bool, rows: Rows) -> None:
    """Set the logits for that point. The first call also links the patterns to their rows."""
    assign(rows.point, point)
    rows.used[LOGITS] = 0
    if structure.spread >= POINT:
        list_marks(structure, patterns, rows)
    else:
        _list_patterns(structure, patterns, trees, rows)
    exponentiate(rows.logits, rows.used[LOGITS])
    rows.used[LINKED] = 1
