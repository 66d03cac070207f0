"""Responses from uniform numbers, WIDTH at a time. The caller draws those, so their order is its own."""

import math

from fastfuzzy._kernels.likelihood.records import Structure
from fastfuzzy._kernels.vectors.jit import entry, inline
from fastfuzzy._kernels.vectors.memory import integers, lanes
from fastfuzzy._kernels.vectors.references import shared
from fastfuzzy._kernels.vectors.simd import WIDTH, fill, number_at, pick, store, where_less
from fastfuzzy._support.arrays import Floats, Ints

from .responses.tree import (
    TINY,
    TRAIT_ROWS,
    allocate_logits,
    descend,
    exponentiate,
    log_pi,
    pi,
    scratch_rows,
    set_trait,
)


@inline
def _draw_block(
    structure: Structure, scratch: Floats, uniforms: Floats, rows: Ints, reach: float, marks: Floats
) -> None:
    """Leave the cores, the left spreads and the right spreads in `marks`."""
    levels, chance = structure.levels, pick(uniforms[0], rows)
    core = running = entropy = below = left = right = fill(0.0)
    above = fill(TINY)
    for m in range(levels - 1):
        running += pi(scratch, m)
        core += where_less(chance, running, 0.0, 1.0)
    if len(uniforms) > 1:
        for m in range(levels):
            below += where_less(m, core, pi(scratch, m), 0.0)
            above += where_less(core, m, pi(scratch, m), 0.0)
            entropy -= pi(scratch, m) * log_pi(scratch, m)
        s = where_less(core, levels - 1, below / (below + above), 1.0)
        # Each of the M − 1 steps away from the core is one Bernoulli trial; those below the core lead left.
        hesitates = where_less(pick(uniforms[1], rows), entropy / math.log(levels), 1.0, 0.0)
        for m in range(levels - 1):
            taken = where_less(pick(uniforms[2 + m], rows), reach * where_less(m, core, s, 1.0 - s), hesitates, 0.0)
            left, right = left + where_less(m, core, taken, 0.0), right + where_less(m, core, 0.0, taken)
    store(marks, 0, core)
    store(marks, 1, left)
    store(marks, 2, right)


@entry
def draw_marks(
    tree: Structure, alpha: Floats, item: Ints, order: Ints, sites: Floats, uniforms: Floats, reach: float, out: Ints
) -> None:
    """Fill out's three rows. `alpha` is by item and node, and `order` lists the responses in runs of one item.

    `uniforms` has a row for the cores; then, for binomial spreads, one for hesitating and one for each step.
    """
    structure, logits, first = shared(tree), allocate_logits(len(alpha)), 0
    scratch, traits, marks = lanes(scratch_rows(structure)), lanes(TRAIT_ROWS * len(sites)), lanes(3)
    rows = integers(WIDTH)
    for k in range(len(alpha)):
        logits.site[k], logits.slope[k], logits.offset[k] = number_at(structure.site_of, k), 1.0, alpha[k]
    exponentiate(logits, len(alpha))
    while first < len(order):
        own, size = item[order[first]], 0
        for lane in range(WIDTH):
            size += first + size < len(order) and item[order[first + size]] == own
            rows[lane] = order[first + size - 1]
        for site in range(len(sites)):
            set_trait(traits, TRAIT_ROWS * site, pick(sites[site], rows))
        descend(structure, logits, own * structure.nodes, traits, 0, TRAIT_ROWS, scratch)
        _draw_block(structure, scratch, uniforms, rows, reach, marks)
        for lane in range(size):
            for mark in range(3):
                out[mark, rows[lane]] = marks[mark, lane]
        first += size
