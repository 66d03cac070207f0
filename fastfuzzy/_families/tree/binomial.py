"""The paper's spreads, which are binomial and follow from the categories' probabilities."""

import functools
from collections.abc import Mapping, Sequence

import numpy as np
from scipy.special import comb

from fastfuzzy._families.categories.spreads import Spread, State, by_item
from fastfuzzy._kernels.likelihood import records
from fastfuzzy._model.blocks import LINKS, Block
from fastfuzzy._support.arrays import Floats, Ints, Mask

from .probabilities import leftward


def _partial_at_an_end(levels: int, core: Ints, left: Ints, right: Ints) -> Mask:
    width = left + right
    return ((core == 0) | (core == levels - 1)) & (width > 0) & (width < levels - 1)


class _Binomials(Spread):
    """A rater hesitates with probability ξ, and then each side is binomial, with its probability times the reach."""

    informs_traits = True

    def expected(self, own: Floats, state: State, weights: Floats) -> list[Floats]:
        levels, reach, tables = len(state.pi), self.reach(own), list[Floats]()
        s = leftward(state.pi).reshape(levels, -1, len(weights))
        cores = state.pi.reshape(s.shape) * weights
        hesitant = cores * state.xi.reshape(s.shape[1:])
        crisp, (leftwards, rightwards) = (cores - hesitant).sum(axis=2), _powers(reach * np.array([s, 1 - s]), levels)
        for c, room in enumerate(range(levels - 1, -1, -1)):
            left = leftwards[0, : c + 1, c] * leftwards[1, c::-1, c]
            right = rightwards[0, : room + 1, c] * rightwards[1, room::-1, c]
            tables.append(by_item(left * hesitant[c], right) * _ways(c, room))
            tables[c][:, 0, 0] += crisp[c]
        return tables

    def predicted(self, categories: range) -> dict[str, str]:
        sides = {f"s[{m}]": f"s: leftward from core {m}" if m in categories[1:-1] else "" for m in categories}
        return {"xi": "ξ: hesitation", **sides, "left": "", "right": ""}

    def predict(self, own: Floats, state: State) -> list[Floats]:
        s = leftward(state.pi)
        room = np.linspace(0, 1, len(state.pi))
        hesitant = self.reach(own) * state.xi
        return [state.xi, s, hesitant * (room @ (state.pi * s)), hesitant * (room[::-1] @ (state.pi * (1 - s)))]


def _powers(chances: Floats, count: int) -> Floats:
    """For each side's chances p, the first powers of p and of 1 − p, as side × 2 × power × the other axes."""
    bases = np.array([chances, 1 - chances])
    powers = np.empty((count, *bases.shape))
    powers[0] = 1.0
    for k in range(1, count):
        np.multiply(powers[k - 1], bases, out=powers[k])
    return powers.transpose(2, 1, 0, 3, 4, 5)


@functools.cache
def _ways(left: int, right: int) -> Floats:
    return np.outer(comb(left, np.arange(left + 1)), comb(right, np.arange(right + 1)))


class Binomial(_Binomials):
    """The paper's own model, whose reach is 1."""

    name, code, words = "binomial", records.BINOMIAL, "binomial spreads"
    has_edges = True

    def impossible(self, levels: int, core: Ints, left: Ints, right: Ints, own: Floats | None = None) -> Mask:
        """At an end of the scale it spreads all the way or not at all."""
        return _partial_at_an_end(levels, core, left, right)

    def implied(self) -> Mapping[str, float]:
        return {"reach": 1.0}


class Reach(_Binomials):
    """Both binomial probabilities are multiplied by ρ."""

    name, code, words = "reach", records.REACH, "spreads of limited reach"

    def blocks(self, columns: Sequence[str] = ()) -> tuple[Block, ...]:
        return (Block("reach", ("reach",), 0.0, 1.0, records.FRACTION, start=0.5),)

    def impossible(self, levels: int, core: Ints, left: Ints, right: Ints, own: Floats | None = None) -> Mask:
        return _partial_at_an_end(levels, core, left, right) & (own is not None and own[0] == 1)

    def contains(self, other: Spread) -> bool:
        return other.name in ("binomial", "reach")

    def start(self, levels: int, core: Ints, left: Ints, right: Ints, weights: Floats) -> list[float]:
        """The chance of one given step to either side is ξρ, and that of two is ξρ². Their ratio is free of ξ."""
        room = levels - 1 - core
        shares = [steps / np.maximum(most, 1) for steps, most in ((left, core), (right, room))]
        again = [(steps - 1) / np.maximum(most - 1, 1) for steps, most in ((left, core), (right, room))]
        two = shares[0] * (again[0] + shares[1]) + shares[1] * (again[1] + shares[0])
        told = weights * ((core != 1) & (room != 1))  # A side with room for one step says nothing of two.
        reach = ((told * two).sum() + 0.5) / ((told * (shares[0] + shares[1])).sum() + 1)
        return [LINKS[records.FRACTION].variable(min(max(reach, 0.1), 0.8))]

    def reach(self, own: Floats) -> float:
        return float(own[0])
