"""The trapezoid rule in several dimensions, on a lattice that spreads from the mode for as far as there is mass.

The lattice is finer wherever the posterior is narrow, and also wherever a step would move a logit far. So, unlike
Gauss-Hermite's points, it follows a posterior that is skewed or that ends at a cliff.
"""

import math
from typing import NamedTuple

from fastfuzzy._kernels.vectors.elementary import at_least
from fastfuzzy._kernels.vectors.jit import inline, inner, outer
from fastfuzzy._kernels.vectors.memory import floats, integers, lanes
from fastfuzzy._kernels.vectors.references import shared
from fastfuzzy._kernels.vectors.simd import WIDTH, fill, largest, load, store
from fastfuzzy._support.arrays import Floats, Ints

from .integrand import evaluate_blocks, place_block
from .placing import Placement, set_scale

# The most blocks, by the number of random effects.
MOST_BLOCKS = (0, 2**9, 2**11, 2**14, 2**16)
# What each site adds to the curvature that sets the lattice's scale, without and with binomial spreads. It fades
# beyond this variance, at which the lattice would grow without end.
_BEND, _BINOMIAL_BEND, _LARGEST_VARIANCE = 1.5, 2.5, 36.0
# The lattice ends where the log density has fallen by this much plus the number of effects.
# A spacing below 1 goes further in proportion.
_DEPTH = 11.0
# A block's key holds its place along each effect, in this many bits.
_BITS = 15
_MIDDLE = 1 << (_BITS - 1)


class Lattice(NamedTuple):
    """A block is a small box of points: 8 in a line, 4 × 2, or 2 × 2 × 2."""

    place: Placement
    spacing: float
    extents: Ints  # Of the box, by effect.
    box: Floats  # By effect: each lane's place from the box's middle.
    faces: Floats  # By effect and side: 0 in the lanes on that face, and −∞ in the others.
    bends: Floats  # By site.
    x: Floats
    keys: Ints  # By block.
    table: Ints  # The keys, hashed.
    slots: Ints  # By block: where its key is in the table.


@outer
def allocate_lattice(place: Placement, spacing: float, offset: float) -> Lattice:
    points, size = place.f.points, place.f.points.dimensions
    extents, box, faces, most = integers(size), lanes(size), lanes(2 * size), MOST_BLOCKS[size] * (spacing > 0)
    below = 1
    for d in range(size):
        extents[d] = 1 << ((3 - d + size - 1) // size)
        for lane in range(WIDTH):
            step = lane // below % extents[d]
            box[d, lane] = step - (extents[d] - 1) / 2 + offset
            faces[2 * d, lane] = 0.0 if step == 0 else -math.inf
            faces[2 * d + 1, lane] = 0.0 if step == extents[d] - 1 else -math.inf
        below *= extents[d]
    bends, logits = floats(len(points.location)), points.raters.rows.logits
    for k in range(len(logits.site)):
        bends[logits.site[k]] = max(bends[logits.site[k]], logits.slope[k] ** 2)
    for site in range(len(bends)):
        variance = 0.0
        for d in range(size):
            variance += bends[site] * points.factor[site, d] ** 2
        fading = (_LARGEST_VARIANCE / max(variance, _LARGEST_VARIANCE)) ** 2
        bends[site] *= fading * (_BINOMIAL_BEND if points.raters.structure.binomial else _BEND)
    keys, table, slots = integers(most), integers(2 * most), integers(most)
    return shared(Lattice(place, spacing, extents, box, faces, bends, lanes(size), keys, table, slots))


@inline
def _add_block(lattice: Lattice, key: int, count: int, spacing: float) -> int:
    """Unless it is there already. Returns the number of blocks."""
    table, mask = lattice.table, len(lattice.table) - 1
    slot = (key * 0x2545F4914F6CDD1D >> 40) & mask
    while table[slot]:
        if table[slot] == key:
            return count
        slot = (slot + 1) & mask
    table[slot], lattice.keys[count], lattice.slots[count] = key, key, slot
    for d in range(len(lattice.extents)):
        place = (key >> (_BITS * d) & (2 * _MIDDLE - 1)) - _MIDDLE
        store(lattice.x, d, spacing * (place * lattice.extents[d] + load(lattice.box, d)))
    place_block(lattice.place.f, count, lattice.x, 0)
    return count + 1


@inner
def _spread(lattice: Lattice, spacing: float, depth: float) -> tuple[int, bool]:
    """Returns the number of blocks, and whether they hold all the mass."""
    f, size, key, peaks = lattice.place.f, len(lattice.extents), 0, fill(-math.inf)
    for d in range(size):
        key += _MIDDLE << (_BITS * d)
    done, count, most = 0, _add_block(lattice, key, 0, spacing), len(lattice.keys) - 2 * size - 1
    while done < count <= most:
        first, done = done, count
        evaluate_blocks(f, first, done)
        for block in range(first, done):
            peaks = at_least(peaks, load(f.values, block))
        floor = largest(peaks) - depth
        for block in range(first, done):
            for face in range(2 * size if count <= most and largest(load(f.values, block)) > floor else 0):
                if largest(load(f.values, block) + load(lattice.faces, face)) > floor:
                    beside = lattice.keys[block] + ((2 * (face & 1) - 1) << (_BITS * (face >> 1)))
                    count = _add_block(lattice, beside, count, spacing)
    for block in range(count):
        lattice.table[lattice.slots[block]] = 0
    return done, done == count


@inner
def fill_lattice(lattice: Lattice) -> tuple[int, float, bool]:
    """Once the mode is found. Returns the number of blocks, the log of a point's weight, and whether all went well.

    A lattice that outgrows its memory is made coarser.
    """
    place, spacing, size = lattice.place, lattice.spacing, len(lattice.extents)
    factor, depth = place.f.points.factor, (_DEPTH + size) / min(lattice.spacing, 1.0)
    for site in range(len(factor)):
        for d in range(size):
            for k in range(d + 1):
                place.curvature[d, k] += lattice.bends[site] * factor[site, d] * factor[site, k]
    set_scale(place)
    for _ in range(20):
        blocks, whole = _spread(lattice, spacing, min(depth, 2 * _DEPTH))
        if whole:
            break
        spacing *= 1.4
    return blocks, size * math.log(spacing / math.sqrt(2 * math.pi)), spacing == lattice.spacing
