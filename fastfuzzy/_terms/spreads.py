"""The spread models. Each says what its parameters are, what it can produce, how it draws, and what it predicts."""

from dataclasses import dataclass

import numpy as np

from fastfuzzy._kernels.likelihood import records
from fastfuzzy._support.arrays import Floats, Ints, Mask

from .parameters import LINKS, Block
from .probabilities import leftward
from .trees import Tree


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

    @property
    def blocks(self) -> tuple[Block, ...]:
        return ()

    def impossible(self, levels: int, core: Ints, left: Ints, right: Ints, own: Floats | None = None) -> Mask:
        """The responses that have probability zero: at `own`, or without it at any parameters.

        At an end of the scale the paper's model spreads all the way or not at all.
        """
        return _partial_at_an_end(levels, core, left, right)

    def contains(self, other: "Spread") -> bool:
        """Whether this model can give every distribution that the other can."""
        return self == other

    def matching(self, other: "Spread", own: Floats) -> list[float]:
        """This model's true values, where the data come from the other."""
        return []

    def start(self, levels: int, mean_width: float) -> list[float]:
        """The search's first variables."""
        return []

    def reach(self, own: Floats) -> float:
        return 1.0

    def uniforms(self, levels: int) -> int:
        """The numbers that drawing a response takes: for its core, for hesitating, and for each step."""
        return levels + 1

    def predicted_names(self, categories: range) -> list[str]:
        return ["xi", *(f"s[{m}]" for m in categories), "left", "right"]

    def predict(self, tree: Tree, own: Floats, pi: Floats, xi: Floats) -> list[Floats]:
        """The rows of `predicted_names`, with the expected spreads as shares of M − 1."""
        s, room, reach = leftward(tree, pi), np.linspace(0, 1, len(tree)), self.reach(own)
        return [xi, s, reach * xi * (room @ (pi * s)), reach * xi * (room[::-1] @ (pi * (1 - s)))]


class Reach(Spread):
    """Both binomial probabilities are multiplied by ρ."""

    name, code = "reach", records.REACH

    @property
    def blocks(self) -> tuple[Block, ...]:
        return (Block("reach", ("reach",), 0.0, 1.0, records.FRACTION, start=0.5),)

    def impossible(self, levels: int, core: Ints, left: Ints, right: Ints, own: Floats | None = None) -> Mask:
        return _partial_at_an_end(levels, core, left, right) & (own is not None and own[0] == 1)

    def contains(self, other: Spread) -> bool:
        return other.name in ("binomial", "reach")

    def matching(self, other: Spread, own: Floats) -> list[float]:
        return [other.reach(own)]

    def start(self, levels: int, mean_width: float) -> list[float]:
        return [LINKS[records.FRACTION].variable(np.clip(mean_width / (0.5 * (levels - 1)), 0.1, 0.8))]

    def reach(self, own: Floats) -> float:
        return float(own[0])


class Crisp(Spread):
    """The spreads are not modelled. Simulating from it still draws the paper's."""

    name, code, fuzzy, informs_traits = "none", records.CRISP, False, False

    def impossible(self, levels: int, core: Ints, left: Ints, right: Ints, own: Floats | None = None) -> Mask:
        return left + right > 0

    def predicted_names(self, categories: range) -> list[str]:
        return []

    def predict(self, tree: Tree, own: Floats, pi: Floats, xi: Floats) -> list[Floats]:
        return []


SPREADS = {kind.name: kind for kind in (Spread, Reach, Crisp)}
