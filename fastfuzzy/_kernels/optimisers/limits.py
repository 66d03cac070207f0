"""An α whose node only ever had one outcome, and which is best at infinity; and the α beyond it, which then do nothing.

Without binomial spreads every such α is infinite. With them the spreads may still need the category that nobody
chose, so the slope far out decides.
"""

import numpy as np

from fastfuzzy._kernels.likelihood.records import FIXED, FREE, MINUS_INFINITY, PLUS_INFINITY, UNREACHED, Structure
from fastfuzzy._kernels.vectors.jit import inner, outer
from fastfuzzy._support.arrays import Floats, Ints

from .objective import Objective, value_and_gradient

# Logits: the least that stands for infinity; where the slope is taken; and from where an α with no outcomes is leaving.
LIMIT, _FAR, _LEAVING = 50.0, 12.0, 5.0
# What stands for infinity stays this far beyond every trait. Nearer, it would hold β back and make a false maximum.
_CLEARANCE = 35.0


@outer
def _farthest_trait(objective: Objective, structure: Structure, x: Floats) -> float:
    """The largest |x·β| + 2σ of any response, times the most that a slope and a cross-loading make of it."""
    design, layout, farthest = objective.problem.design, structure.layout, 0.0
    for trait in range(len(layout.factor)):
        for rater in range(0 if layout.copies[0, trait] == layout.width else len(design.weights)):
            for cell in range(design.starts[rater], design.starts[rater + 1] if design.weights[rater] else 0):
                location = 0.0
                for k in range(layout.columns):
                    location += design.covariates[cell, k] * x[layout.betas[trait] + k]
                sigma = x[layout.factor[trait, trait]] if layout.factor[trait, trait] < layout.size else 1.0
                farthest = max(farthest, abs(location) + 2 * abs(sigma))
    steepest = 1.0
    for place in structure.slope_of.ravel():
        steepest = max(steepest, abs(x[place]) if place >= 0 else 0.0)
    return farthest * steepest * (1 + abs(x[layout.loading]) if len(layout.mixes) else 1.0)


@inner
def _direction(outcomes: Floats, x: Floats, a: int) -> int:
    if outcomes[a, 0] + outcomes[a, 1] == 0:
        return 1 if x[a] > _LEAVING else -1 if x[a] < -_LEAVING else 0
    return 1 if outcomes[a, 0] == 0 else -1 if outcomes[a, 1] == 0 else 0


@inner
def _is_pinned(objective: Objective, a: int) -> bool:
    pinned = objective.held[a] == FIXED
    for k in range(len(objective.pins)):
        pinned |= objective.pins[k, a] != 0
    return pinned


@inner
def _is_reached(structure: Structure, held: Ints, a: int) -> bool:
    """Whether some category lies beyond the node, on a path that no other infinite α closes."""
    nodes = structure.nodes
    for item in range(len(structure.alpha_of)):
        owns = structure.alpha_of[item, 0] <= a <= structure.alpha_of[item, nodes - 1]
        for m in range(structure.levels if owns else 0):
            visits = closed = False
            for n in range(nodes):
                other, outcome = structure.alpha_of[item, n], structure.tree[m, n]
                visits |= other == a and outcome >= 0
                closed |= other != a and outcome >= 0 and held[other] == (MINUS_INFINITY if outcome else PLUS_INFINITY)
            if visits and not closed:
                return True
    return False


@inner
def mark_unreached(objective: Objective, outcomes: Floats) -> None:
    """After the search: spreads may have given such an α a value, but no core has."""
    for a in range(len(outcomes)):
        if outcomes[a, 0] + outcomes[a, 1] == 0 and not _is_pinned(objective, a):
            objective.held[a] = UNREACHED


@outer
def settle_limits(objective: Objective, structure: Structure, outcomes: Floats, x: Floats) -> bool:
    """Hold the α that belong at a limit, and free those that do not. Returns whether anything changed."""
    held, size = objective.held, len(outcomes)
    probe, gradient, directions, lacking = x.copy(), np.zeros(len(x)), np.zeros(size, np.int64), False
    for a in range(size):
        if outcomes[a, 0] * outcomes[a, 1] == 0 and not _is_pinned(objective, a):
            lacking, directions[a] = True, _direction(outcomes, x, a)
    if not lacking:
        return False
    tied, before, farthest = structure.binomial, held.copy(), _farthest_trait(objective, structure, x)
    if tied:
        for a in range(size):
            probe[a] = max(_FAR, farthest) * directions[a] if directions[a] else x[a]
        value_and_gradient(objective, probe, gradient, False)
    changed, needed = False, max(LIMIT, farthest + _CLEARANCE)
    for a in range(size):
        if directions[a] and directions[a] * gradient[a] <= 1e-9:
            held[a] = PLUS_INFINITY if directions[a] > 0 else MINUS_INFINITY
            if held[a] != before[a] or abs(x[a]) < needed:  # With room to spare, since β may grow further.
                changed, x[a] = True, directions[a] * (LIMIT if needed == LIMIT else needed + farthest)
        elif directions[a] and held[a]:
            held[a], x[a] = FREE, _LEAVING * directions[a]
    for a in range(size):
        if outcomes[a, 0] + outcomes[a, 1] == 0 and not _is_pinned(objective, a):
            if not (tied and _is_reached(structure, held, a)):
                held[a], x[a] = UNREACHED, 0.0
            elif held[a] == UNREACHED:
                held[a] = FREE
        changed |= held[a] != before[a]
    return changed
