"""Responses to one item, with or without binomial spreads: their logs, and the gradient of a weighted sum of those.

ln P depends on the nodes' logits only through ln π_c, ξ and u = logit s = ln below − ln above. So the responses need
only be tallied by core, and one ascent of the tree differentiates them all.
"""

import math
from typing import NamedTuple

from fastfuzzy._kernels.likelihood.records import CORE, LEFT, REACH, RIGHT, Structure
from fastfuzzy._kernels.vectors.elementary import at_least, log, power
from fastfuzzy._kernels.vectors.jit import inline, inner, outer
from fastfuzzy._kernels.vectors.memory import lanes, zero_lanes
from fastfuzzy._kernels.vectors.references import shared
from fastfuzzy._kernels.vectors.simd import Lanes, fill, largest, load, number_at, store
from fastfuzzy._support.arrays import Floats, Ints

from .tree import TINY, Logits, ascend, descend, log_pi, pi, scratch_rows, set_pull

# 1 − ξ is a difference of numbers near 1, so anything smaller than this is rounding.
_ROUNDING = 1e-17
# At ρ = 1 a second derivative is a product of zero and infinity, so it is taken just inside.
_NEARLY_ONE = 1 - 1e-12

# Rows of Item.cores for each category: the mass on each side; the tallies of the weights and of the derivatives by u,
# for the responses with that core; what the lower cores add to the derivative by its mass; and what it adds to theirs.
BELOW, ABOVE, OWN, BY_U, _FROM_LOWER, _TO_LOWER, CORE_ROWS = range(7)
# Rows of Item.state: ξ, and the derivative by the entropy.
XI, BY_ENTROPY = range(2)

Steps = tuple[Lanes, Lanes, Lanes, Lanes]  # Left taken, left not taken, right taken, right not taken.


class Item(NamedTuple):
    """The tree, and memory for one item at WIDTH values of the traits."""

    structure: Structure
    reach: float
    log_reach: tuple[float, float]  # ln ρ and ln(1 − ρ)
    entropy_scale: float  # 1 / ln M
    scratch: Floats
    cores: Floats
    state: Floats
    slopes: Floats  # The derivative by each node's logit, and then by ρ.


@outer
def allocate_item(structure: Structure, point: Floats, second: bool) -> Item:
    """`second` says whether second derivatives are to be taken."""
    reach = min(point[structure.layout.own], _NEARLY_ONE if second else 1.0) if structure.variant == REACH else 1.0
    scratch, cores = zero_lanes(scratch_rows(structure)), lanes(CORE_ROWS * len(structure.tree))
    logs, scale = (math.log(max(reach, TINY)), math.log(1 - reach + TINY)), 1 / math.log(structure.levels)
    return shared(Item(structure, reach, logs, scale, scratch, cores, lanes(2), lanes(structure.nodes + 1)))


@inner
def survey(item: Item, logits: Logits, first: int, traits: Floats, at: int, stride: int) -> None:
    """Descend the tree, and note ξ and the mass on each side of each category. The rest of this module needs that."""
    structure, scratch, cores = item.structure, item.scratch, item.cores
    descend(structure, logits, first, traits, at, stride, scratch)
    below = above = entropy = fill(TINY)
    for m in range(structure.levels if structure.binomial else 0):
        mirror = structure.levels - 1 - m
        store(cores, CORE_ROWS * m + BELOW, below)
        store(cores, CORE_ROWS * mirror + ABOVE, above)
        below, above = below + pi(scratch, m), above + pi(scratch, mirror)
        entropy -= pi(scratch, m) * log_pi(scratch, m)
    store(item.state, XI, entropy * item.entropy_scale)


@inline
def sides(item: Item, c: int) -> tuple[Lanes, Lanes]:
    """s and t = 1 − s, each from its own sum, since the subtraction would cancel."""
    if c == 0 or c == item.structure.levels - 1:
        return fill(c > 0), fill(c == 0)
    below, above = load(item.cores, CORE_ROWS * c + BELOW), load(item.cores, CORE_ROWS * c + ABOVE)
    divisor = 1.0 / (below + above)
    return below * divisor, above * divisor


@inline
def step_chances(reach: float, s: Lanes, t: Lanes) -> Steps:
    return reach * s, (1 - reach + TINY) + reach * t, reach * t, (1 - reach + TINY) + reach * s


@inline
def _hesitating(item: Item, c: int, l: int, r: int, s: Lanes, t: Lanes) -> Lanes:
    """The probability that the rater hesitates at core c, and takes one given set of l and r steps."""
    chances, room = step_chances(item.reach, s, t), item.structure.levels - 1 - c
    left, right = power(chances[0], l) * power(chances[1], c - l), power(chances[2], r) * power(chances[3], room - r)
    return load(item.state, XI) * left * right


@inline
def without_spread(item: Item, c: int, s: Lanes, t: Lanes) -> tuple[Lanes, Lanes]:
    """The probability of no spread at core c, and the part of it in which the rater hesitates but takes no step."""
    hesitant = _hesitating(item, c, 0, 0, s, t)
    return at_least(hesitant + (1.0 - load(item.state, XI)), _ROUNDING), hesitant


@inline
def _log_chances(item: Item, c: int, s: Lanes, t: Lanes) -> Steps:
    if c == 0 or c == item.structure.levels - 1:  # Only one side has room, and there the chance is ρ.
        taken, not_taken = fill(item.log_reach[0]), fill(item.log_reach[1])
        return taken, not_taken, taken, not_taken
    chances = step_chances(item.reach, s, t)
    left, right = log(at_least(chances[0], TINY)), log(at_least(chances[2], TINY))
    if item.structure.variant == REACH:
        return left, log(chances[1]), right, log(chances[3])
    return left, right, right, left


@inline
def spread_slopes(item: Item, s: Lanes, t: Lanes, steps: Steps) -> tuple[Lanes, Lanes]:
    """∂/∂u and ∂/∂ρ of the log of the two binomials. They are linear in the four numbers of steps."""
    left, not_left, right, not_right = steps
    if item.structure.variant != REACH:
        return (left + not_right) * t - (right + not_left) * s, fill(0.0)
    chances = step_chances(item.reach, s, t)
    short_left, short_right = not_left / chances[1], not_right / chances[3]
    by_u = left * t - right * s + item.reach * s * t * (short_right - short_left)
    return by_u, (left + right) * (1 / item.reach) - s * short_left - t * short_right


@inline
def marks_of(rows: Ints, k: int) -> tuple[int, int, int]:
    first = k * rows.shape[1]
    return number_at(rows, first + CORE), number_at(rows, first + LEFT), number_at(rows, first + RIGHT)


@inline
def core_end(rows: Ints, first: int, last: int) -> int:
    end = first + 1
    while end < last and marks_of(rows, end)[0] == marks_of(rows, first)[0]:
        end += 1
    return end


@inline
def _log_ways(structure: Structure, c: int, l: int, r: int) -> float:
    levels, choose = structure.levels, structure.log_choose
    return number_at(choose, c * levels + l) + number_at(choose, (levels - 1 - c) * levels + r)


@inner
def log_responses(item: Item, rows: Ints, first: int, last: int, table: Floats, at: int) -> None:
    """Write ln P of response k to table[at + k]. The responses are in order of core."""
    structure, scratch = item.structure, item.scratch
    if not structure.binomial:
        for k in range(first, last):
            store(table, at + k, log_pi(scratch, marks_of(rows, k)[0]))
        return
    log_xi, known = fill(0.0), False
    while first < last:
        (c, l, r), end = marks_of(rows, first), core_end(rows, first, last)
        s, t = sides(item, c)
        if l + r == 0 or end == first + 1:  # One logarithm will do, unless the product underflows.
            chance = without_spread(item, c, s, t)[0] if l + r == 0 else _hesitating(item, c, l, r, s, t)
            store(table, at + first, log_pi(scratch, c) + _log_ways(structure, c, l, r) + log(chance))
            first += l + r == 0 or largest(0.0 - chance) < -TINY
        if first < end:
            logs, room = _log_chances(item, c, s, t), structure.levels - 1 - c
            if not known:
                log_xi, known = log(load(item.state, XI)), True
            none = log_pi(scratch, c) + log_xi + c * logs[1] + room * logs[3]
            leftward, rightward = logs[0] - logs[1], logs[2] - logs[3]
            for k in range(first, end):
                _, l, r = marks_of(rows, k)
                store(table, at + k, (none + _log_ways(structure, c, l, r)) + l * leftward + r * rightward)
        first = end


@inline
def _tally(item: Item, rows: Ints, first: int, last: int, weights: Floats, at: int) -> tuple[Lanes, ...]:
    """For responses with one core: the sum of the weights, and the derivatives by u, by ln ξ and by ρ."""
    c, xi = marks_of(rows, first)[0], load(item.state, XI)
    (s, t), room = sides(item, c), item.structure.levels - 1 - c
    own = by_xi = left = not_left = right = not_right = fill(0.0)
    for k in range(first, last):
        weight, (_, l, r) = load(weights, at + k), marks_of(rows, k)
        own += weight
        if l + r == 0:
            probability, hesitant = without_spread(item, c, s, t)
            weight /= probability
            by_xi, weight = by_xi + weight * (hesitant - xi), weight * hesitant
        else:
            by_xi += weight
        left, not_left = left + l * weight, not_left + (c - l) * weight
        right, not_right = right + r * weight, not_right + (room - r) * weight
    by_u, by_reach = spread_slopes(item, s, t, (left, not_left, right, not_right))
    return own, by_u, by_xi, by_reach


@inline
def _pull_with_spreads(item: Item, rows: Ints, first: int, last: int, weights: Floats, at: int) -> None:
    levels, cores, scratch = item.structure.levels, item.cores, item.scratch
    by_xi = by_reach = from_lower = from_higher = fill(0.0)
    for m in range(levels):
        here, own, to_lower = CORE_ROWS * m, fill(0.0), fill(0.0)
        store(cores, here + _FROM_LOWER, from_lower)
        if first < last and marks_of(rows, first)[0] == m:
            end = core_end(rows, first, last)
            own, by_u, own_by_xi, own_by_reach = _tally(item, rows, first, end, weights, at)
            first, by_xi, by_reach = end, by_xi + own_by_xi, by_reach + own_by_reach
            if 0 < m < levels - 1:
                store(cores, here + BY_U, by_u)
                from_lower, to_lower = from_lower - by_u / load(cores, here + ABOVE), by_u / load(cores, here + BELOW)
        store(cores, here + OWN, own)
        store(cores, here + _TO_LOWER, to_lower)
    by_entropy = by_xi * (item.entropy_scale / load(item.state, XI))
    store(item.state, BY_ENTROPY, by_entropy)
    store(item.slopes, item.structure.nodes, by_reach)
    for m in range(levels - 1, -1, -1):
        # The entropy's derivative is −π(ln π + 1). The 1 drops out, because Σ π is constant.
        by_mass = from_higher + load(cores, CORE_ROWS * m + _FROM_LOWER) - by_entropy * log_pi(scratch, m)
        set_pull(scratch, m, load(cores, CORE_ROWS * m + OWN) + pi(scratch, m) * by_mass)
        from_higher += load(cores, CORE_ROWS * m + _TO_LOWER)


@inner
def differentiate(item: Item, rows: Ints, first: int, last: int, weights: Floats, at: int) -> None:
    """Fill item.slopes with the gradient of Σ weights[at + k] · ln P of response k."""
    if item.structure.binomial:
        _pull_with_spreads(item, rows, first, last, weights, at)
    else:
        for m in range(item.structure.levels):
            set_pull(item.scratch, m, fill(0.0))
        for k in range(first, last):
            set_pull(item.scratch, marks_of(rows, k)[0], load(weights, at + k))
    ascend(item.structure, item.scratch, item.slopes)
