"""Rows that are binary outcomes. Each has probability 1 / (1 + odds), for the odds against what happened."""

from fastfuzzy._kernels.likelihood.tree import TRAIT_ROWS
from fastfuzzy._kernels.vectors.elementary import at_most, log
from fastfuzzy._kernels.vectors.jit import inline, inner
from fastfuzzy._kernels.vectors.memory import clear
from fastfuzzy._kernels.vectors.simd import add, fill, load, store, total

from .points import Integrand, Sums, add_cross, add_mean, add_pair, add_score, stride
from .rows import EFFECT, TIMES

# Eight factors of at most this size cannot overflow, so a log is needed only that often.
_LONGEST_ODDS, _FACTORS = 1e37, 8


@inline
def _odds(f: Integrand, row: int) -> tuple[int, float]:
    """The odds are the effects' entry at this place within a block, times this number."""
    column = 2 if f.rows.offsets[row, TIMES] > 0 else 1
    return f.rows.table[row, EFFECT] * TRAIT_ROWS + column, f.rows.offsets[row, column]


@inner
def add_binary_logs(f: Integrand, blocks: int) -> None:
    points, step, products = f.points, stride(f) * TRAIT_ROWS, f.points.slopes  # The slopes are not yet in use.
    pending = 0
    for row in range(f.rows.used[0]):
        (place, scale), times = _odds(f, row), abs(f.rows.offsets[row, TIMES])
        for block in range(blocks if times else 0):
            factor = 1.0 + at_most(scale * load(points.effects, block * step + place), _LONGEST_ODDS)
            if times != 1:
                add(points.values, block, -times * log(factor))
            else:
                store(products, block, factor * load(products, block) if pending else factor)
        pending += times == 1
        if pending == _FACTORS or (pending and row == f.rows.used[0] - 1):
            pending = 0
            for block in range(blocks):
                add(points.values, block, 0.0 - log(load(products, block)))


@inner
def add_binary_derivatives(f: Integrand, chosen: int, sums: Sums) -> None:
    points, size = f.points, stride(f)
    for row in range(f.rows.used[0]):
        (place, scale), times, d = _odds(f, row), f.rows.offsets[row, TIMES], f.rows.table[row, EFFECT]
        mean = bent = fill(0.0)
        if len(sums.hessian):
            clear(sums.memory, 0, size)
        for k in range(chosen if times else 0):
            block = points.chosen[k]
            odds = at_most(scale * load(points.effects, block * size * TRAIT_ROWS + place), _LONGEST_ODDS)
            chance = 1.0 / (1.0 + odds)
            derivative = times * odds * chance
            mean += load(points.values, block) * derivative
            add(points.slopes, block * size + d, derivative)
            if len(sums.hessian):
                bend = -abs(times) * odds * chance * chance * load(points.values, block)
                bent += bend
                add_score(f, row, block, derivative)
                add(points.bends, (block * size + d) * size + d, bend)
                for m in range(d + 1 if d < size - 1 else 0):
                    add(sums.memory, m, bend * load(points.z, block * size + m))
        if len(sums.score):
            add_mean(f, sums, row, total(mean))
        if len(sums.hessian):
            add_pair(f, sums, row, row, total(bent))
            for m in range(d + 1 if d < size - 1 else 0):
                add_cross(f, sums, row, f.structure.layout.factor[d, m], total(load(sums.memory, m)))
