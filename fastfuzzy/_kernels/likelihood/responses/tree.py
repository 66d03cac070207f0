"""Category probabilities at WIDTH values of the traits, and derivatives with respect to the nodes' logits."""

from typing import NamedTuple

from fastfuzzy._kernels.likelihood.records import NODE, ONE_CHILD, PARENT, SPLIT_COLUMNS, ZERO_CHILD, Structure
from fastfuzzy._kernels.vectors.elementary import at_most, exp, log_ratio, magnitude, within
from fastfuzzy._kernels.vectors.jit import inline, inner, outer
from fastfuzzy._kernels.vectors.memory import blocks_for, clear, floats, integers
from fastfuzzy._kernels.vectors.references import shared
from fastfuzzy._kernels.vectors.simd import WIDTH, Lanes, add, fill, load, number_at, store, where_less
from fastfuzzy._support.arrays import Floats, Ints

# A site's value and a logit's offset are capped here, so that the product of their exponentials stays in range.
CAP = 340.0
TINY = 1e-290
TRAIT_ROWS = 3

# Rows of the scratch array for each slot, and for each split after the slots.
_MASS, _LOG_MASS, _PULL, _SLOT_ROWS = range(4)
_P, _Q, _LOGIT, _RATIO, _SPLIT_ROWS = range(5)


class Logits(NamedTuple):
    """Logit k is offset[k] + slope[k] · the value of site[k]."""

    site: Ints
    slope: Floats
    offset: Floats
    odds: Floats  # e^offset
    against: Floats  # e^−offset
    ratios: Floats  # The next logit's odds over its own,
    log_gaps: Floats  # and the log of 1 minus that. These serve the cell between the two, if there is one.


@outer
def allocate_logits(size: int) -> Logits:
    size = WIDTH * blocks_for(size) + 1
    return shared(
        Logits(integers(size), floats(size), floats(size), floats(size), floats(size), floats(size), floats(size))
    )


@inner
def exponentiate(logits: Logits, size: int) -> None:
    """Fill the odds, once the offsets are known."""
    for row in range(blocks_for(size)):
        offset = within(load(logits.offset, row), CAP)
        store(logits.offset, row, offset)
        store(logits.odds, row, exp(offset))
        store(logits.against, row, 1.0 / load(logits.odds, row))


@inline
def set_trait(traits: Floats, row: int, eta: Lanes) -> None:
    """Write η, e^η and e^−η, from that row on."""
    eta = within(eta, CAP)
    odds = exp(eta)
    store(traits, row, eta)
    store(traits, row + 1, odds)
    store(traits, row + 2, 1.0 / odds)


@inline
def scratch_rows(structure: Structure) -> int:
    return _SLOT_ROWS * structure.slots + _SPLIT_ROWS * len(structure.splits)


@inline
def pi(scratch: Floats, category: int) -> Lanes:
    return load(scratch, _SLOT_ROWS * category + _MASS)


@inline
def log_pi(scratch: Floats, category: int) -> Lanes:
    return load(scratch, _SLOT_ROWS * category + _LOG_MASS)


@inline
def pull(scratch: Floats, slot: int) -> Lanes:
    return load(scratch, _SLOT_ROWS * slot + _PULL)


@inline
def set_pull(scratch: Floats, slot: int, value: Lanes) -> None:
    """Record the derivative, with respect to ln π, of whatever `ascend` is to differentiate."""
    store(scratch, _SLOT_ROWS * slot + _PULL, value)


@inline
def chances(structure: Structure, scratch: Floats, split: int) -> tuple[Lanes, Lanes]:
    """p and 1 − p at a split."""
    here = _SLOT_ROWS * structure.slots + _SPLIT_ROWS * split
    return load(scratch, here + _P), load(scratch, here + _Q)


@inline
def _logistic(logits: Logits, k: int, traits: Floats, row: int, out: Floats, at: int) -> None:
    """Write a split's rows. p and 1 − p each have full relative precision, and it all takes one division."""
    slope = number_at(logits.slope, k)
    x = number_at(logits.offset, k) + slope * load(traits, row)
    if slope == 1:
        odds = load(traits, row + 1) * number_at(logits.odds, k)
        e = at_most(odds, load(traits, row + 2) * number_at(logits.against, k))
    else:
        e = exp(0.0 - at_most(magnitude(x), 2 * CAP))
    divisor = 1.0 / ((1.0 + e) * (2.0 + e))
    likely = (2.0 + e) * divisor
    store(out, at + _P, where_less(x, 0.0, e * likely, likely))
    store(out, at + _Q, where_less(x, 0.0, likely, e * likely))
    store(out, at + _LOGIT, x)
    store(out, at + _RATIO, e * (1.0 + e) * divisor)  # u = e / (2 + e), for which (1 + u) / (1 − u) = 1 + e.


@inline
def split_of(structure: Structure, n: int) -> tuple[int, int, int, int]:
    """Its node, and the slots of its parent and of its children for 0 and for 1."""
    splits, first = structure.splits, n * SPLIT_COLUMNS
    children = number_at(splits, first + ZERO_CHILD), number_at(splits, first + ONE_CHILD)
    return number_at(splits, first + NODE), number_at(splits, first + PARENT), children[0], children[1]


@inline
def descend(
    structure: Structure, logits: Logits, first: int, traits: Floats, at: int, stride: int, scratch: Floats
) -> None:
    """Pour probability down the tree, leaving π and ln π in the categories' slots.

    Node n has logit first + n, and site s has the traits' rows from at + s · stride on.
    """
    root, kept = _SLOT_ROWS * structure.levels, _SLOT_ROWS * structure.slots
    store(scratch, root + _MASS, fill(1.0))
    store(scratch, root + _LOG_MASS, fill(0.0))
    for n in range(len(structure.splits)):  # In two loops, the processor overlaps more of the splits.
        k = first + split_of(structure, n)[0]
        _logistic(logits, k, traits, at + stride * number_at(logits.site, k), scratch, kept + _SPLIT_ROWS * n)
    for n in range(len(structure.splits)):
        (_, parent, zero, one), (p, q) = split_of(structure, n), chances(structure, scratch, n)
        x, ratio = load(scratch, kept + _SPLIT_ROWS * n + _LOGIT), load(scratch, kept + _SPLIT_ROWS * n + _RATIO)
        mass, log_likely = pi(scratch, parent), log_pi(scratch, parent) - log_ratio(ratio)
        store(scratch, _SLOT_ROWS * zero + _MASS, mass * q)
        store(scratch, _SLOT_ROWS * zero + _LOG_MASS, log_likely + at_most(0.0 - x, 0.0))
        store(scratch, _SLOT_ROWS * one + _MASS, mass * p)
        store(scratch, _SLOT_ROWS * one + _LOG_MASS, log_likely + at_most(x, 0.0))


@inline
def ascend(structure: Structure, scratch: Floats, out: Floats) -> None:
    """Turn the categories' pulls into the derivative by each node's logit."""
    previous = -1
    clear(out, 0, structure.nodes)
    for n in range(len(structure.splits) - 1, -1, -1):
        node, parent, zero_child, one_child = split_of(structure, n)
        zero, one = pull(scratch, zero_child), pull(scratch, one_child)
        # Splits of the same parent are adjacent. There are several only where no one node comes first.
        set_pull(scratch, parent, zero + one + pull(scratch, parent) if parent == previous else zero + one)
        previous = parent
        p, q = chances(structure, scratch, n)
        add(out, node, one * q - zero * p)
