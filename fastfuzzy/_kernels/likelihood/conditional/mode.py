"""A rater's posterior mode, and the normal distribution that has the same curvature there.

It only says where to put the points, so it need not be exact. Every row is a binary outcome, so there is one mode.
"""

from typing import NamedTuple

from fastfuzzy._kernels.vectors.cholesky import factorise, invert_factor
from fastfuzzy._kernels.vectors.jit import inline, inner, outer
from fastfuzzy._kernels.vectors.memory import blocks_for, floats
from fastfuzzy._kernels.vectors.references import shared
from fastfuzzy._kernels.vectors.simd import WIDTH, fill, load, total
from fastfuzzy._support.arrays import Floats

from .split import Rater, Split, odds_from

# Newton's method stops after a step of this many SDs. No step changes a logit by more than _LONGEST_STEP.
_CLOSE, _LONGEST_STEP, _MOST_STEPS = 0.2, 4.0, 200


class Mode(NamedTuple):
    """Vectors have an entry for each trait and then the style. Those are the locations plus the factor times z."""

    centre: Floats
    with_style: Floats  # The covariances with the style.
    z: Floats
    pull: Floats  # The log posterior's gradient by z.
    curvature: Floats  # Minus its Hessian, and then the Cholesky factor of that.
    upper: Floats  # The curvature's inverse is this times its transpose.
    step: Floats
    move: Floats
    spare: Floats


@outer
def allocate_mode(size: int) -> Mode:
    curvature, upper = floats(size * size).reshape(size, size), floats(size * size).reshape(size, size)
    return shared(Mode(
        floats(size), floats(size), floats(size), floats(size), curvature, upper, floats(size), floats(size),
        floats(size),
    ))  # fmt: skip


@inline
def _add_trait(mode: Mode, joint: Floats, rater: Rater, s: int) -> None:
    """Add the derivatives of that trait's rows, which go in the lanes."""
    style = len(joint) - 1
    pull_style = pull_trait = bend_style = bend_both = bend_trait = fill(0.0)
    for row in range(rater.firsts[s] // WIDTH, blocks_for(rater.lasts[s])):
        by_style, by_trait = load(rater.by_style, row), load(rater.by_trait, row)
        odds = odds_from(load(rater.offsets, row) + by_style * mode.centre[style] + by_trait * mode.centre[s])
        chance = 1.0 / (1.0 + odds)
        miss = load(rater.counts, row) * odds * chance
        pull_style -= miss * by_style
        pull_trait -= miss * by_trait
        bend_style += miss * chance * by_style * by_style
        bend_both += miss * chance * by_style * by_trait
        bend_trait += miss * chance * by_trait * by_trait
    for d in range(len(joint)):
        mode.pull[d] += total(pull_style) * joint[style, d] + total(pull_trait) * joint[s, d]
        on_style = total(bend_style) * joint[style, d] + total(bend_both) * joint[s, d]
        on_trait = total(bend_both) * joint[style, d] + total(bend_trait) * joint[s, d]
        for k in range(d + 1):
            mode.curvature[d, k] += on_style * joint[style, k] + on_trait * joint[s, k]


@inner
def _solve(mode: Mode, joint: Floats, vector: Floats, by_effect: Floats) -> float:
    """Put curvature⁻¹ · vector in `step`, and the factor times that in `by_effect`. Returns vector · step."""
    size, result = len(joint), 0.0
    for d in range(size):
        entry = 0.0
        for k in range(d + 1):
            entry += mode.upper[k, d] * vector[k]
        mode.spare[d] = entry
        result += entry * entry
    for d in range(size):
        entry = 0.0
        for k in range(d, size):
            entry += mode.upper[d, k] * mode.spare[k]
        mode.step[d] = entry
    for s in range(size):
        entry = 0.0
        for d in range(size):
            entry += joint[s, d] * mode.step[d]
        by_effect[s] = entry
    return result


@inner
def find_mode(mode: Mode, split: Split, rater: Rater) -> None:
    joint, steepest, size = split.joint, split.steepest, len(split.joint)
    for s in range(size):
        mode.centre[s], mode.z[s] = rater.locations[s], 0.0
    for _ in range(_MOST_STEPS):
        for d in range(size):
            mode.pull[d] = -mode.z[d]
            for k in range(d + 1):
                mode.curvature[d, k] = d == k
        for s in range(size - 1):
            _add_trait(mode, joint, rater, s)
        factorise(mode.curvature, 0.0, 0.0, mode.curvature)
        invert_factor(mode.curvature, mode.upper)
        decrement, longest = _solve(mode, joint, mode.pull, mode.move), _LONGEST_STEP
        for s in range(size - 1):
            longest = max(longest, steepest[s] * abs(mode.move[s]) + steepest[-1] * abs(mode.move[-1]))
        for s in range(size):
            mode.centre[s] += mode.move[s] * _LONGEST_STEP / longest
            mode.z[s] += mode.step[s] * _LONGEST_STEP / longest
        if not decrement > _CLOSE**2:
            break
    _solve(mode, joint, joint[-1], mode.with_style)
