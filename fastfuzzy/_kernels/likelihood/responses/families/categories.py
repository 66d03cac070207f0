"""The rows of a category, as a path through a tree or as a cell of the graded model, and those of steps."""

from fastfuzzy._kernels.likelihood.records import CORE, ITEM, LEFT, OCCASION, REACH, RIGHT, STEPS, UNIT, Structure
from fastfuzzy._kernels.likelihood.responses.rows import (
    FORM_UNIT,
    LINKED,
    LINKS,
    LOGITS,
    Room,
    Rows,
    add_term,
    link_outcome,
    link_row,
    new_cell,
    new_logit,
    new_row,
)
from fastfuzzy._kernels.vectors.jit import inline, inner
from fastfuzzy._support.arrays import Ints

# A unit's logits for steps: on each side the first and the later ones.
_STEP_LOGITS, _MOST_STEP_ROWS = 4, 6


@inline
def _node_logits(structure: Structure, rows: Rows, item: int, occasion: int, unit: int) -> int:
    """One for each node, and then one that is just ρ. Returns the first."""
    first = rows.used[LOGITS]
    for n in range(structure.nodes):
        k = new_logit(rows, rows.layout.copies[occasion, structure.site_of[item, n]], unit, structure.slope_of[item, n])
        add_term(rows, k, structure.alpha_of[item, n], 1.0)
    if structure.variant == REACH:
        k = new_logit(rows, rows.logits.site[first], unit, -1)
        rows.logits.slope[k] = 0.0
        add_term(rows, k, structure.layout.own, 1.0)
    return first


@inline
def _step_logits(rows: Rows, occasion: int, unit: int, previous: int) -> int:
    """Returns the first. Units that shift the width alike share them, so that a rater's steps merge into few rows."""
    layout, first = rows.layout, rows.used[LOGITS]
    site = layout.copies[occasion, layout.width]
    alike = previous >= 0 and rows.logits.site[previous] == site
    for column in range(layout.columns, rows.shifts.shape[1] if alike else 0):
        alike &= rows.shifts[unit, column] == rows.shifts[rows.forms[previous, FORM_UNIT], column]
    if alike:
        return previous
    for kind in range(_STEP_LOGITS):
        k = new_logit(rows, site, unit, -1)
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
def list_categories(structure: Structure, patterns: Ints, trees: bool, cells: bool, rows: Rows) -> None:
    nodes = steps = core = -1
    rows.used[LOGITS] = 0
    for p in range(len(patterns)):
        c, l, r, unit = patterns[p, CORE], patterns[p, LEFT], patterns[p, RIGHT], patterns[p, UNIT]
        fresh = p == 0 or unit != patterns[p - 1, UNIT]
        if fresh:
            nodes = _node_logits(structure, rows, patterns[p, ITEM], patterns[p, OCCASION], unit)
            steps = _step_logits(rows, patterns[p, OCCASION], unit, steps) if structure.variant == STEPS else -1
        if rows.used[LINKED]:
            continue
        if cells:
            if fresh or c != patterns[p - 1, CORE]:
                core = new_cell(rows, nodes + max(c - 1, 0), c > 0, c < structure.nodes)
            link_row(rows, core, 1)
        elif trees:
            if fresh or structure.binomial or c != patterns[p - 1, CORE]:
                core = new_row(rows, nodes, 0)
                rows.table[core, CORE], rows.table[core, LEFT], rows.table[core, RIGHT] = c, l, r
            link_row(rows, core, 1)
        else:
            for n in range(structure.nodes):
                if structure.tree[c, n] >= 0:
                    link_outcome(rows, nodes + n, structure.tree[c, n], 1)
        if structure.variant == STEPS:
            _link_steps(rows, steps, l, c)
            _link_steps(rows, steps + 2, r, structure.levels - 1 - c)
        rows.starts[p + 1] = rows.used[LINKS]


@inline
def room_for_categories(structure: Structure, patterns: int, units: int, trees: bool) -> Room:
    logits, links = structure.nodes + 1, 1 if trees else structure.nodes
    if structure.variant == STEPS:
        logits, links = logits + _STEP_LOGITS, links + _MOST_STEP_ROWS
    return Room(units * logits, patterns * links, 0, 0, 2)
