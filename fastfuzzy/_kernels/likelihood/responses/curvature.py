"""The Hessian, over the nodes' logits and ρ, of the weighted sum that `binomial.differentiate` was last given.

With a_m the gradient of ln π_m, the gradients of ξ and of u = logit s are weighted sums of the a_m. Their Hessians are
sums of a_m·a_m′ and of a diagonal, so the whole is one symmetric product for each category.
"""

from typing import NamedTuple

from fastfuzzy._kernels.likelihood.records import CORE, LEFT, NODE, ONE_CHILD, REACH, RIGHT, ZERO_CHILD
from fastfuzzy._kernels.vectors.jit import inline, inner, outer
from fastfuzzy._kernels.vectors.memory import clear, lanes
from fastfuzzy._kernels.vectors.references import shared
from fastfuzzy._kernels.vectors.simd import Lanes, add, fill, load, store
from fastfuzzy._support.arrays import Floats, Ints

from .binomial import (
    ABOVE,
    BELOW,
    BY_ENTROPY,
    BY_U,
    CORE_ROWS,
    OWN,
    XI,
    Item,
    core_end,
    sides,
    spread_slopes,
    step_chances,
    without_spread,
)
from .tree import chances, log_pi, pi, pull

# Vectors for each category: a_m, and the gradients of u and of ln below + ln above.
_LOG_PI, _U, _SIDES, _VECTORS = range(4)
# Vectors for the item: 1 − p, p, the gradient of ln ξ, and a spare.
_ONE, _ZERO, _LOG_XI, _SPARE = range(4)


class Curvature(NamedTuple):
    """A vector takes a row for each node."""

    by_category: Floats
    by_item: Floats
    lower: Floats  # Entry [a, b] of the Hessian, for b ≤ a, is in row a · (nodes + 1) + b. ρ comes last.


@outer
def allocate_curvature(item: Item, wanted: bool) -> Curvature:
    nodes = item.structure.nodes
    vectors = wanted * item.structure.binomial * _VECTORS * item.structure.levels
    return shared(Curvature(lanes(vectors * nodes), lanes(4 * nodes), lanes(wanted * (nodes + 1) ** 2)))


@inline
def _find_directions(item: Item, out: Curvature) -> None:
    structure, scratch, own, common = item.structure, item.scratch, out.by_category, out.by_item
    levels, nodes, per_entropy = structure.levels, structure.nodes, (0.0 - item.entropy_scale) / load(item.state, XI)
    for split in range(len(structure.splits)):
        p, q = chances(structure, scratch, split)
        store(common, _ONE * nodes + structure.splits[split, NODE], q)
        store(common, _ZERO * nodes + structure.splits[split, NODE], 0.0 - p)
    clear(common, _LOG_XI * nodes, (_SPARE + 1) * nodes)
    for m in range(levels):  # The spare vector sums π·a over the categories passed.
        here, scale = _VECTORS * m * nodes, (0 < m < levels - 1) / load(item.cores, CORE_ROWS * m + BELOW)
        for n in range(nodes):
            outcome = structure.tree[m, n]
            a = load(common, (_ONE if outcome else _ZERO) * nodes + n) if outcome >= 0 else fill(0.0)
            store(own, here + _LOG_PI * nodes + n, a)
            store(own, here + _U * nodes + n, load(common, _SPARE * nodes + n) * scale)
            add(common, _LOG_XI * nodes + n, per_entropy * pi(scratch, m) * log_pi(scratch, m) * a)
            add(common, _SPARE * nodes + n, pi(scratch, m) * a)
    clear(common, _SPARE * nodes, (_SPARE + 1) * nodes)
    for m in range(levels - 1, -1, -1):
        here, scale = _VECTORS * m * nodes, (0 < m < levels - 1) / load(item.cores, CORE_ROWS * m + ABOVE)
        for n in range(nodes):
            below, above = load(own, here + _U * nodes + n), load(common, _SPARE * nodes + n) * scale
            store(own, here + _U * nodes + n, below - above)
            store(own, here + _SIDES * nodes + n, below + above)
            add(common, _SPARE * nodes + n, pi(scratch, m) * load(own, here + _LOG_PI * nodes + n))


@inline
def _add_square(out: Curvature, nodes: int, vectors: Floats, row: int, weight: Lanes) -> None:
    """Add weight · v·v′ for the vector at that row."""
    lower = out.lower
    for a in range(nodes):
        scaled = weight * load(vectors, row + a)
        for b in range(a + 1):
            add(lower, a * (nodes + 1) + b, scaled * load(vectors, row + b))


@inline
def _spread_bends(item: Item, s: Lanes, t: Lanes, steps: tuple[int, int, int, int]) -> tuple[Lanes, Lanes, Lanes]:
    """Second derivatives of the log of the two binomials: twice by u, by u and ρ, and twice by ρ."""
    (left, not_left, right, not_right), reach, both = steps, item.reach, s * t
    if item.structure.variant != REACH:
        return both * -(left + not_left + right + not_right), fill(0.0), fill(0.0)
    odds = step_chances(reach, s, t)
    a, b = 1.0 / odds[1], 1.0 / odds[3]
    short_left, short_right = not_left * a * a, not_right * b * b
    turning = reach * (t - s) * (not_right * b - not_left * a) - reach * reach * both * (short_left + short_right)
    by_reach = -(left + right) / (reach * reach) - s * s * short_left - t * t * short_right
    return both * (turning - (left + right)), both * (short_right - short_left), by_reach


@inline
def _add_core(item: Item, out: Curvature, c: int, u_u: Lanes, u_xi: Lanes, u_reach: Lanes) -> None:
    """Add the terms in u, which are ∇u·y′ + y·∇u′ for a mixture y of gradients."""
    nodes, own, common, lower = item.structure.nodes, out.by_category, out.by_item, out.lower
    u, by_u = (_VECTORS * c + _U) * nodes, load(item.cores, CORE_ROWS * c + BY_U)
    for a in range(nodes):
        slope = load(own, u + a)
        mixed = 0.5 * (u_u * slope - by_u * load(own, (_VECTORS * c + _SIDES) * nodes + a))
        mixed += u_xi * load(common, _LOG_XI * nodes + a)
        store(common, _SPARE * nodes + a, mixed)
        add(lower, nodes * (nodes + 1) + a, u_reach * slope)
        for b in range(a + 1):
            add(lower, a * (nodes + 1) + b, slope * load(common, _SPARE * nodes + b) + mixed * load(own, u + b))


@inline
def _add_spreads(item: Item, out: Curvature, rows: Ints, first: int, last: int, weights: Floats, at: int) -> None:
    """What comes from second derivatives by ξ, u and ρ. Each derivative by ξ is multiplied by ξ."""
    levels, nodes = item.structure.levels, item.structure.nodes
    xi_xi = xi_reach = reach_reach = fill(0.0)
    while first < last:
        c, end = rows[first, CORE], core_end(rows, first, last)
        s, t = sides(item, c)
        u_u = u_xi = u_reach = fill(0.0)
        for k in range(first, end):
            weight, l, r = load(weights, at + k), rows[k, LEFT], rows[k, RIGHT]
            by_xi = share = fill(1.0)  # The share of the probability that comes from hesitating.
            if l + r == 0:
                probability, hesitant = without_spread(item, c, s, t)
                by_xi, share = (hesitant - load(item.state, XI)) / probability, hesitant / probability
            steps = (l, c - l, r, levels - 1 - c - r)
            by_u, by_reach = spread_slopes(item, s, t, steps)
            twice_u, by_both, twice_reach = _spread_bends(item, s, t, steps)
            xi_xi -= weight * by_xi * by_xi
            weight, firm = weight * share, 1.0 - share
            u_u += weight * (twice_u + firm * by_u * by_u)
            u_reach += weight * (by_both + firm * by_u * by_reach)
            reach_reach += weight * (twice_reach + firm * by_reach * by_reach)
            u_xi, xi_reach = u_xi + weight * by_u * (1.0 - by_xi), xi_reach + weight * by_reach * (1.0 - by_xi)
        if 0 < c < levels - 1:
            _add_core(item, out, c, u_u, u_xi, u_reach)
        first = end
    _add_square(out, nodes, out.by_item, _LOG_XI * nodes, xi_xi)
    for n in range(nodes):
        add(out.lower, nodes * (nodes + 1) + n, xi_reach * load(out.by_item, _LOG_XI * nodes + n))
    store(out.lower, nodes * (nodes + 2), reach_reach)


@inner
def curve(item: Item, out: Curvature, rows: Ints, first: int, last: int, weights: Floats, at: int) -> None:
    """Fill out.lower. Without binomial spreads, only its diagonal is written."""
    structure, scratch, nodes = item.structure, item.scratch, item.structure.nodes
    for a in range(nodes + 1):
        clear(out.lower, a * (nodes + 1) + (0 if structure.binomial else a), a * (nodes + 2) + 1)
    for n in range(len(structure.splits)):
        p, q = chances(structure, scratch, n)
        through = pull(scratch, structure.splits[n, ZERO_CHILD]) + pull(scratch, structure.splits[n, ONE_CHILD])
        add(out.lower, structure.splits[n, NODE] * (nodes + 2), (0.0 - through) * p * q)
    if structure.binomial:
        _find_directions(item, out)
        _add_spreads(item, out, rows, first, last, weights, at)
        for m in range(structure.levels):
            by_mass = pull(scratch, m) - load(item.cores, CORE_ROWS * m + OWN)
            weight = by_mass - load(item.state, BY_ENTROPY) * pi(scratch, m)
            _add_square(out, nodes, out.by_category, (_VECTORS * m + _LOG_PI) * nodes, weight)
