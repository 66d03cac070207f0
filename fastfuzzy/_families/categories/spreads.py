"""Spread models: how a chosen category is widened. Those here do not depend on how it was chosen."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from fastfuzzy._kernels.likelihood import records
from fastfuzzy._kernels.likelihood.records import CORE, LEFT, RIGHT, Design
from fastfuzzy._model.blocks import Block
from fastfuzzy._model.family import WidthChoices
from fastfuzzy._model.parameters import WIDTH, Parameters
from fastfuzzy._support.arrays import Floats, Ints, Mask

_CERTAIN = 500.0  # Log odds beyond which nothing changes, and the odds could overflow.


class State(NamedTuple):
    """What the spreads may depend on, with a column for each case."""

    pi: Floats
    width: Floats  # w
    xi: Floats = np.empty(0)  # Only for spreads that inform the traits.


@dataclass(frozen=True)
class Spread(ABC):
    """`own` is the spread model's part of theta. The flags are those of `Family`."""

    name: ClassVar[str]
    code: ClassVar[int]  # Selects its probability in the kernels.
    words: ClassVar[str]
    fuzzy: ClassVar[bool] = True
    informs_traits: ClassVar[bool] = False
    has_width: ClassVar[bool] = False
    has_edges: ClassVar[bool] = False

    def blocks(self, columns: Sequence[str] = ()) -> tuple[Block, ...]:
        """Its parameters, with these covariates of the width."""
        return ()

    def width_choices(self, levels: int, table: Parameters, design: Design, used: Mask) -> WidthChoices:
        """Those of the cells used, if it `has_width`."""
        raise NotImplementedError

    @abstractmethod
    def impossible(self, levels: int, core: Ints, left: Ints, right: Ints, own: Floats | None = None) -> Mask:
        """The responses that have probability zero: at `own`, or without it at any parameters."""

    def contains(self, other: "Spread") -> bool:
        """Whether this model can give every distribution that the other can."""
        return self == other

    def implied(self) -> Mapping[str, float]:
        """The values that it gives to the parameters of models that contain it."""
        return {}

    def start(self, levels: int, core: Ints, left: Ints, right: Ints, weights: Floats) -> list[float]:
        """The search's first variables, apart from the width's coefficients."""
        return []

    def reach(self, own: Floats) -> float:
        return 1.0

    def widen(self, levels: int, own: Floats, marks: Ints, width: Floats, rng: np.random.Generator) -> None:
        """Draw whatever spreads were not drawn with the cores."""
        return

    @abstractmethod
    def expected(self, own: Floats, state: State, weights: Floats) -> list[Floats]:
        """For each core, the weighted sum of the probability of each (l, r), as items × l × r.

        The state's cases are a run for each item, with those weights.
        """

    @abstractmethod
    def predicted(self, categories: range) -> dict[str, str]:
        """The names of what it predicts, with a title for those that are worth a plot."""

    @abstractmethod
    def predict(self, own: Floats, state: State) -> list[Floats]:
        """The rows of `predicted`, with the expected spreads as shares of M − 1."""


def by_item(left: Floats, right: Floats) -> Floats:
    """From l × items × cases and r × items × cases, their products' sums as items × l × r."""
    return left.transpose(1, 0, 2) @ right.transpose(1, 2, 0)


class Steps(Spread):
    """Each side grows one category at a time. `own` is the two sides' first logits, `further`, and then γ."""

    name, code, words = "steps", records.STEPS, "spreads that grow in steps"
    has_width = True

    def blocks(self, columns: Sequence[str] = ()) -> tuple[Block, ...]:
        further = Block("further", ("further",), 0.0, link=records.SQUARE, start=0.5)
        width = Block(WIDTH, tuple(f"{WIDTH}~{name}" for name in columns))
        return Block("step", ("step[left]", "step[right]")), further, width

    def impossible(self, levels: int, core: Ints, left: Ints, right: Ints, own: Floats | None = None) -> Mask:
        return (np.maximum(left, right) > 1) & (own is not None and own[2] == 0)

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
        steps = np.column_stack([design.each(LEFT), design.each(RIGHT)])
        room = np.column_stack([core, levels - 1 - core])
        kinds, parts = [(steps > 0, 1.0, 0.0), ((steps == 0) & (room > 0), -1.0, 0.0)], []
        if (steps[used] > 1).any() or table.fixed.get(further, 0) > 0:
            kinds += [(steps > 1, 1.0, 1.0), ((steps > 0) & (steps < room), -1.0, 1.0)]
        for made, sign, later in kinds:
            cell, side = np.nonzero(made & used[:, None])
            each = np.ones(len(cell), dtype=np.int64)
            parts.append((cell, sign * each, table.width_intercepts.start + side, further * each, later * each))
        return WidthChoices(*map(np.concatenate, zip(*parts, strict=True)))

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
        return np.concatenate([[np.ones_like(first)], first * later ** np.arange(len(state.pi) - 1)[:, None, None]])

    def expected(self, own: Floats, state: State, weights: Floats) -> list[Floats]:
        lengths, levels, tables = self._lengths(own, state), len(state.pi), []
        lengths = lengths.reshape(levels, 2, -1, len(weights))
        for c, core in enumerate(state.pi.reshape(levels, -1, len(weights)) * weights):
            left, right = (
                -np.diff(lengths[: room + 1, side], axis=0, append=0) for side, room in enumerate((c, levels - 1 - c))
            )
            tables.append(by_item(left * core, right))
        return tables

    def predicted(self, categories: range) -> dict[str, str]:
        return {"widen": "Any spread", "left": "Expected left spread", "right": "Expected right spread"}

    def predict(self, own: Floats, state: State) -> list[Floats]:
        lengths, pi = self._lengths(own, state), state.pi
        stays, means = 1 - lengths[1], (lengths.cumsum(axis=0) - 1) / (len(pi) - 1)
        crisp = pi[0] * stays[1] + pi[-1] * stays[0] + pi[1:-1].sum(axis=0) * stays[0] * stays[1]
        return [1 - crisp, (pi * means[:, 0]).sum(axis=0), (pi * means[::-1, 1]).sum(axis=0)]


class Crisp(Spread):
    """The spreads are not modelled."""

    name, code, words = "none", records.CRISP, "no spreads"
    fuzzy = False

    def impossible(self, levels: int, core: Ints, left: Ints, right: Ints, own: Floats | None = None) -> Mask:
        return left + right > 0

    def implied(self) -> Mapping[str, float]:
        """A tree that does not model spreads still draws the paper's."""
        return {"reach": 1.0}

    def expected(self, own: Floats, state: State, weights: Floats) -> list[Floats]:
        return list((state.pi.reshape(len(state.pi), -1, len(weights)) @ weights)[:, :, None, None])

    def predicted(self, categories: range) -> dict[str, str]:
        return {}

    def predict(self, own: Floats, state: State) -> list[Floats]:
        return []
