"""The spread models. Each says what its parameters are, what it can produce, how it draws, and what it predicts."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy.special import comb

from fastfuzzy._families.tree.matrices import Tree
from fastfuzzy._families.tree.probabilities import leftward
from fastfuzzy._kernels.likelihood import records
from fastfuzzy._kernels.likelihood.records import CORE, LEFT, RIGHT, Design
from fastfuzzy._model.blocks import LINKS, Block
from fastfuzzy._model.parameters import WIDTH, Parameters
from fastfuzzy._support.arrays import Floats, Ints, Mask
from fastfuzzy._support.errors import InputError

_CERTAIN = 500.0  # Log odds beyond which nothing changes, and the odds could overflow.


class State(NamedTuple):
    """What the spreads may depend on, with a column for each case."""

    tree: Tree
    pi: Floats
    xi: Floats
    width: Floats  # w


class WidthChoices(NamedTuple):
    """The binary choices that widen a response. A logit is an intercept, a multiple of one more parameter, and z·γ."""

    cells: Ints
    signs: Floats  # 1 if the response grew, and −1 if it stopped.
    intercepts: Ints  # Places in theta,
    shifts: Ints  # as are these.
    amounts: Floats


def _partial_at_an_end(levels: int, core: Ints, left: Ints, right: Ints) -> Mask:
    width = left + right
    return ((core == 0) | (core == levels - 1)) & (width > 0) & (width < levels - 1)


@dataclass(frozen=True)
class Spread:
    """The paper's binomials, which the other spread models modify. `own` is the model's own part of theta."""

    name = "binomial"
    code = records.BINOMIAL  # Selects its probability in the kernels.
    fuzzy = True  # Whether the spreads are modelled at all.
    informs_traits = True  # Whether they depend on the traits.
    has_width = False  # Whether it takes covariates and a random effect of its own.
    response = "Fuzzy"  # How simulated data are written,
    columns: ClassVar[tuple[str, ...]] = ("c", "l", "r")  # and under which names.

    @property
    def options(self) -> dict[str, Any]:
        """Any of `Model`'s arguments that it overrides."""
        return {}

    @property
    def title(self) -> str:
        return self.name

    def for_response(self, kind: str) -> "Spread":
        """The model of that kind of response. A plain column has no spreads."""
        if kind in ("Interval", "Trapezoid"):
            raise InputError(f"{kind}(…) is for a slider, so it needs scale in place of levels.")
        if kind == "plain" and self.blocks():
            raise InputError(f"spread={self.name!r} needs spreads: write the response as Fuzzy(…) or Bounds(…).")
        return Crisp() if kind == "plain" else self

    def levels(self, tree: Tree) -> int:
        """How many values a core can take."""
        return len(tree)

    def depth(self, tree: Tree) -> int:
        """In a tree's nodes, how much work one response is, and how sharply it can bend a rater's posterior."""
        return len(tree) - 1

    def categories(self, core: Ints) -> Ints:
        """Cores of one category have the same outcomes at the nodes."""
        return core

    def outcomes(self, tree: Tree) -> Mask:
        """By category and node, whether a core has the outcome 0 there; and then the same for 1."""
        return np.array(tree) == np.arange(2)[:, None, None]

    def marks(self, levels: int, read: Floats, mirrored: Mask) -> Ints:
        """What is recorded of the responses as they were read. Mirroring makes left and right change places."""
        core, left, right = marks = read.astype(np.int64)
        return np.where(mirrored, [levels - 1 - core, right, left], marks)

    def values(self, kind: str, levels: int, lowest: int, marks: Ints, mirrored: Mask) -> list[np.ndarray]:
        """The columns of that kind of response that would be recorded as these marks."""
        core, left, right = self.marks(levels, marks.astype(float), mirrored)
        core = core + lowest
        return [core - left, core, core + right] if kind == "Bounds" else [core, left, right]

    def blocks(self, columns: Sequence[str] = (), labels: Sequence[str] = ("",)) -> tuple[Block, ...]:
        """Its parameters, with these covariates of the width. `labels` end the names of any that go with the α."""
        return ()

    def places(self, table: Parameters, rows: int) -> Ints:
        """For the kernels' `Structure.slider`."""
        return np.empty(0, dtype=np.int64)

    def width_choices(self, levels: int, table: Parameters, design: Design, used: Mask) -> WidthChoices:
        """Those of the cells used, if it `has_width`."""
        raise NotImplementedError

    def limits(self, table: Parameters, design: Design, used: Mask) -> tuple[Ints, Floats] | None:
        """What holds each intercept that has no finite estimate, and where; unless that is left to the kernels."""
        return None

    def farthest_threshold(self, table: Parameters, x: Floats) -> float:
        """How many logits an α may have to make up for."""
        return 0.0

    def first_guess(self, levels: int, table: Parameters, design: Design, weights: Floats) -> Floats:
        """Where the search begins. The kernels find a tree's α and β."""
        x, (core, left, right) = table.start.copy(), design.patterns.T[CORE : RIGHT + 1]
        own = self.start(levels, core, left, right, np.bincount(design.given, weights, len(core)).astype(float))
        x[table.own][: len(own)] = own
        return x

    def impossible(self, levels: int, core: Ints, left: Ints, right: Ints, own: Floats | None = None) -> Mask:
        """The responses that have probability zero: at `own`, or without it at any parameters.

        At an end of the scale the paper's model spreads all the way or not at all.
        """
        return _partial_at_an_end(levels, core, left, right)

    def count_impossible(self, levels: int, table: Parameters, theta: Floats, marks: Sequence[Ints]) -> int:
        """How many of the responses these parameters rule out."""
        own = theta[table.own]
        return int(self.impossible(levels, marks[0], marks[1], marks[2], own).sum()) if len(own) else 0

    def cusps(self, table: Parameters, theta: Floats, design: Design, used: Mask) -> list[int]:
        """The parameters that are at their upper ends, towards which the likelihood rises infinitely steeply."""
        return []

    def contains(self, other: "Spread") -> bool:
        """Whether this model can give every distribution that the other can."""
        return self == other

    def implied(self) -> Mapping[str, float]:
        """The values that it gives to the parameters of models that contain it."""
        return {"reach": 1.0}

    def start(self, levels: int, core: Ints, left: Ints, right: Ints, weights: Floats) -> list[float]:
        """The search's first variables, apart from the width's coefficients."""
        return []

    def reach(self, own: Floats) -> float:
        return 1.0

    def uniforms(self, levels: int) -> int:
        """The numbers that the kernels take to draw a response: for its core, for hesitating, and for each step."""
        return levels + 1

    def widen(self, levels: int, own: Floats, marks: Ints, width: Floats, rng: np.random.Generator) -> None:
        """Draw whatever spreads the kernels have not."""

    def expected(self, own: Floats, state: State, weights: Floats) -> list[Floats]:
        """For each core, the weighted sum of the probability of each (l, r), as items × l × r.

        The state's cases are a run for each item, with those weights.
        """
        levels, reach, tables = len(state.tree), self.reach(own), list[Floats]()
        s = leftward(state.tree, state.pi).reshape(levels, -1, len(weights))
        cores = state.pi.reshape(s.shape) * weights
        hesitant = cores * state.xi.reshape(s.shape[1:])
        crisp, (leftwards, rightwards) = (cores - hesitant).sum(axis=2), _powers(reach * np.array([s, 1 - s]), levels)
        for c, room in enumerate(range(levels - 1, -1, -1)):
            left = leftwards[0, : c + 1, c] * leftwards[1, c::-1, c]
            right = rightwards[0, : room + 1, c] * rightwards[1, room::-1, c]
            tables.append(_by_item(left * hesitant[c], right) * _ways(c, room))
            tables[c][:, 0, 0] += crisp[c]
        return tables

    def predicted(self, categories: range) -> dict[str, str]:
        """The names of what it predicts, with a title for those that are worth a plot."""
        sides = {f"s[{m}]": f"s: leftward from core {m}" * (m in categories[1:-1]) for m in categories}
        return {"xi": "ξ: hesitation", **sides, "left": "", "right": ""}

    def predict(self, own: Floats, state: State) -> list[Floats]:
        """The rows of `predicted`, with the expected spreads as shares of M − 1."""
        s, room, hesitant = (
            leftward(state.tree, state.pi),
            np.linspace(0, 1, len(state.tree)),
            self.reach(own) * state.xi,
        )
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


def _by_item(left: Floats, right: Floats) -> Floats:
    """From l × items × cases and r × items × cases, their products' sums as items × l × r."""
    return left.transpose(1, 0, 2) @ right.transpose(1, 2, 0)


class Reach(Spread):
    """Both binomial probabilities are multiplied by ρ."""

    name, code = "reach", records.REACH

    def blocks(self, columns: Sequence[str] = (), labels: Sequence[str] = ("",)) -> tuple[Block, ...]:
        return (Block("reach", ("reach",), 0.0, 1.0, records.FRACTION, start=0.5),)

    def impossible(self, levels: int, core: Ints, left: Ints, right: Ints, own: Floats | None = None) -> Mask:
        return _partial_at_an_end(levels, core, left, right) & (own is not None and own[0] == 1)

    def contains(self, other: Spread) -> bool:
        return other.name in ("binomial", "reach")

    def implied(self) -> Mapping[str, float]:
        return {}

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


class Steps(Spread):
    """Each side grows one category at a time. `own` is the two sides' first logits, `further`, and then γ."""

    name, code, informs_traits, has_width = "steps", records.STEPS, False, True

    def blocks(self, columns: Sequence[str] = (), labels: Sequence[str] = ("",)) -> tuple[Block, ...]:
        further = Block("further", ("further",), 0.0, link=records.SQUARE, start=0.5)
        width = Block(WIDTH, tuple(f"{WIDTH}~{name}" for name in columns))
        return Block("step", ("step[left]", "step[right]")), further, width

    def impossible(self, levels: int, core: Ints, left: Ints, right: Ints, own: Floats | None = None) -> Mask:
        return (np.maximum(left, right) > 1) & (own is not None and own[2] == 0)

    def implied(self) -> Mapping[str, float]:
        return {}

    def start(self, levels: int, core: Ints, left: Ints, right: Ints, weights: Floats) -> list[float]:
        def odds(taken: Mask, possible: Mask) -> float:
            return float((weights[taken].sum() + 0.5) / (weights[possible & ~taken].sum() + 0.5))

        sides = ((left, core), (right, levels - 1 - core))
        first = [odds(steps > 0, room > 0) for steps, room in sides]
        second = [odds(steps > 1, (steps > 0) & (room > 1)) for steps, room in sides]
        return [*np.log(first), np.clip(np.sqrt(sum(second) / sum(first)), 0.1, 3)]

    def width_choices(self, levels: int, table: Parameters, design: Design, used: Mask) -> WidthChoices:
        """The place of `further` stands for its logarithm. If no later step was taken, 0 is only its boundary."""
        core, further = design.each(CORE), table.at["further"].start
        steps, room = (
            np.column_stack([design.each(LEFT), design.each(RIGHT)]),
            np.column_stack([core, levels - 1 - core]),
        )
        kinds, parts = [(steps > 0, 1.0, 0.0), ((steps == 0) & (room > 0), -1.0, 0.0)], []
        if (steps[used] > 1).any() or table.fixed.get(further, 0) > 0:
            kinds += [(steps > 1, 1.0, 1.0), ((steps > 0) & (steps < room), -1.0, 1.0)]
        for made, sign, later in kinds:
            cell, side = np.nonzero(made & used[:, None])
            each = np.ones(len(cell), dtype=np.int64)
            parts.append((cell, sign * each, table.width_intercepts.start + side, further * each, later * each))
        return WidthChoices(*map(np.concatenate, zip(*parts, strict=True)))

    def uniforms(self, levels: int) -> int:
        return 1

    def _chances(self, own: Floats, width: Floats) -> tuple[Floats, Floats]:
        """Of the first step and of each later one, with a row for each side."""
        odds = np.exp(np.minimum(own[:2, None] + width, _CERTAIN))
        further = own[2] * odds
        return odds / (1 + odds), further / (1 + further)

    def widen(self, levels: int, own: Floats, marks: Ints, width: Floats, rng: np.random.Generator) -> None:
        (first, later), chance = self._chances(own, width), rng.random((2, len(width)))
        room = np.array([marks[0], levels - 1 - marks[0]])
        for step in range(levels - 1):  # A side has at least k steps with probability first · later^(k − 1).
            marks[1:] += (chance < first) & (step < room)
            first = first * later

    def _lengths(self, own: Floats, state: State) -> Floats:
        """The probability of at least k steps where there is room, as k × side × case."""
        first, later = self._chances(own, state.width)
        return np.concatenate([[np.ones_like(first)], first * later ** np.arange(len(state.tree) - 1)[:, None, None]])

    def expected(self, own: Floats, state: State, weights: Floats) -> list[Floats]:
        lengths, levels, tables = self._lengths(own, state), len(state.tree), []
        lengths = lengths.reshape(levels, 2, -1, len(weights))
        for c, core in enumerate(state.pi.reshape(levels, -1, len(weights)) * weights):
            left, right = (
                -np.diff(lengths[: room + 1, side], axis=0, append=0) for side, room in enumerate((c, levels - 1 - c))
            )
            tables.append(_by_item(left * core, right))
        return tables

    def predicted(self, categories: range) -> dict[str, str]:
        return {"widen": "Any spread", "left": "Expected left spread", "right": "Expected right spread"}

    def predict(self, own: Floats, state: State) -> list[Floats]:
        lengths, pi = self._lengths(own, state), state.pi
        stays, means = 1 - lengths[1], (lengths.cumsum(axis=0) - 1) / (len(pi) - 1)
        crisp = pi[0] * stays[1] + pi[-1] * stays[0] + pi[1:-1].sum(axis=0) * stays[0] * stays[1]
        return [1 - crisp, (pi * means[:, 0]).sum(axis=0), (pi * means[::-1, 1]).sum(axis=0)]


class Crisp(Spread):
    """The spreads are not modelled. Simulating from it still draws the paper's."""

    name, code, fuzzy, informs_traits = "none", records.CRISP, False, False

    def impossible(self, levels: int, core: Ints, left: Ints, right: Ints, own: Floats | None = None) -> Mask:
        return left + right > 0

    def expected(self, own: Floats, state: State, weights: Floats) -> list[Floats]:
        return list((state.pi.reshape(len(state.pi), -1, len(weights)) @ weights)[:, :, None, None])

    def predicted(self, categories: range) -> dict[str, str]:
        return {}

    def predict(self, own: Floats, state: State) -> list[Floats]:
        return []


SPREADS = {kind.name: kind for kind in (Spread, Reach, Steps, Crisp)}


def range_of(name: str) -> tuple[float, float]:
    """The range of a parameter that is known only by its name, as in a stored table."""
    return _ranges().get(name.partition("[")[0], (-np.inf, np.inf))


@functools.cache
def _ranges() -> dict[str, tuple[float, float]]:
    table = Parameters((), (), [block for kind in SPREADS.values() for block in kind().blocks()])
    return {block.kind: (block.low, block.high) for block in table.blocks}
