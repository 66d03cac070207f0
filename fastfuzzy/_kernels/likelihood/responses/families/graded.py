"""The graded model's gaps. With F the logistic function, a category between the logits a and b has the probability

    F(a) − F(b) = F(a) · F(−b) · (1 − e^(b − a)).

The first two factors are listed as a path is. The third depends only on two α, and `gaps.py` adds it.
"""

from fastfuzzy._kernels.likelihood.records import CORE, ITEM, Structure
from fastfuzzy._kernels.likelihood.responses.rows import LINKED, LOGITS, Room, Rows, add_term, new_logit
from fastfuzzy._kernels.vectors.jit import inline, inner
from fastfuzzy._support.arrays import Ints


@inline
def with_room_for_gaps(structure: Structure, room: Room) -> Room:
    return Room(room.logits + len(structure.alpha_of) * (structure.nodes - 1), room.links, 1, 0, room.terms)


@inner
def list_gaps(structure: Structure, patterns: Ints, rows: Rows) -> None:
    """One logit for each item's inner category, which no site moves."""
    first, inner_ones = rows.used[LOGITS], structure.nodes - 1
    for item in range(len(structure.alpha_of)):
        for n in range(inner_ones):
            k = new_logit(rows, structure.site_of[item, 0], 0, -1)
            rows.logits.slope[k] = rows.logits.offset[k] = 0.0
            add_term(rows, k, structure.alpha_of[item, n], 1.0)
            add_term(rows, k, structure.alpha_of[item, n + 1], -1.0)
    for p in range(0 if rows.used[LINKED] else len(patterns)):
        core = patterns[p, CORE]
        rows.gaps[p, 0] = first + patterns[p, ITEM] * inner_ones + core - 1 if 0 < core <= inner_ones else -1
