"""Rows that are binary outcomes. Each has probability 1 / (1 + odds), for the odds against what happened."""

import numpy as np

from fastfuzzy._kernels.likelihood.tree import TRAIT_ROWS
from fastfuzzy._kernels.vectors.elementary import at_most, log
from fastfuzzy._kernels.vectors.jit import inline, inner
from fastfuzzy._kernels.vectors.memory import clear
from fastfuzzy._kernels.vectors.simd import add, fill, load, store, total
from fastfuzzy._support.arrays import Floats, Ints

from .points import Integrand, Sums, add_cross, add_mean, add_pair, add_score, stride
from .rows import EFFECT, TIMES

# Eight factors of at most this size cannot overflow, so a log is needed only that often.
_LONGEST_ODDS, _FACTORS = 1e37, 8


@inline
def odds_of(table: Ints, offsets: Floats, row: int) -> tuple[int, float, float]:
    """The odds are the effects' entry at this place within a block, times this number. Also the row's TIMES."""
    entries, numbers = table[np.uint64(row)], offsets[np.uint64(row)]
    column = np.uint64(2 if numbers[TIMES] > 0 else 1)
    return entries[EFFECT] * TRAIT_ROWS + (2 if numbers[TIMES] > 0 else 1), numbers[column], numbers[TIMES]


@inner
def add_binary_logs(f: Integrand, blocks: int) -> None:
    effects, values, products = f.points.effects, f.points.values, f.points.slopes  # The slopes are not yet in use.
    table, offsets, rows, step, pending = f.rows.table, f.rows.offsets, f.rows.used[0], stride(f) * TRAIT_ROWS, 0
    for block in range(blocks):
        store(products, block, fill(1.0))
    for row in range(rows):
        place, scale, times = odds_of(table, offsets, row)
        if abs(times) == 1:
            pending += 1
            for block in range(blocks):
                factor = at_most(1.0 + scale * load(effects, block * step + place), _LONGEST_ODDS)
                store(products, block, factor * load(products, block))
        else:
            for block in range(blocks):
                add(
                    values,
                    block,
                    -abs(times) * log(at_most(1.0 + scale * load(effects, block * step + place), _LONGEST_ODDS)),
                )
        if pending == _FACTORS or row == rows - 1:
            pending = 0
            for block in range(blocks):
                add(values, block, 0.0 - log(load(products, block)))
                store(products, block, fill(1.0))


@inner
def add_binary_slopes(f: Integrand, chosen: int, sums: Sums) -> None:
    effects, values, slopes, blocks = f.points.effects, f.points.values, f.points.slopes, f.points.chosen[:chosen]
    table, offsets, size = f.rows.table, f.rows.offsets, stride(f)
    for row in range(f.rows.used[0]):
        (place, scale, times), d, mean = odds_of(table, offsets, row), table[row, EFFECT], fill(0.0)
        for block in blocks:
            odds = at_most(scale * load(effects, block * size * TRAIT_ROWS + place), _LONGEST_ODDS)
            miss = odds / (1.0 + odds)
            mean += load(values, block) * miss
            store(slopes, block * size + d, load(slopes, block * size + d) + times * miss)
        add_mean(f, sums, row, times * total(mean))


@inner
def add_binary_curvature(f: Integrand, chosen: int, sums: Sums) -> None:
    """The second derivatives, and the complete-data scores."""
    points, size = f.points, stride(f)
    for row in range(f.rows.used[0]):
        (place, scale, times), d, bent = (
            odds_of(f.rows.table, f.rows.offsets, row),
            f.rows.table[row, EFFECT],
            fill(0.0),
        )
        loaded = d + 1 if d < size - 1 else 0
        clear(sums.memory, 0, loaded)
        for block in points.chosen[:chosen]:
            odds = at_most(scale * load(points.effects, block * size * TRAIT_ROWS + place), _LONGEST_ODDS)
            chance = 1.0 / (1.0 + odds)
            bend = -abs(times) * odds * chance * chance * load(points.values, block)
            bent += bend
            add_score(f, row, block, times * odds * chance)
            add(points.bends, (block * size + d) * size + d, bend)
            for m in range(loaded):
                add(sums.memory, m, bend * load(points.z, block * size + m))
        add_pair(f, sums, row, row, total(bent))
        for m in range(loaded):
            add_cross(f, sums, row, f.structure.layout.factor[d, m], total(load(sums.memory, m)))
