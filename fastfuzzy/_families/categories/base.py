"""A family whose core is one of a few categories, and whose spreads come from a spread model."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from fastfuzzy._kernels.likelihood.records import CORE, MINUS_INFINITY, RIGHT, Design
from fastfuzzy._model.blocks import Block
from fastfuzzy._model.family import Failure, Family, WidthChoices, Words
from fastfuzzy._model.options import SimulationOptions
from fastfuzzy._model.parameters import Parameters
from fastfuzzy._model.sample import Sample
from fastfuzzy._support.arrays import Floats, Ints, Mask
from fastfuzzy._support.checks import listing
from fastfuzzy._support.errors import InputError

from .options import TO_SLIDERS, simulated_spread, spread_values
from .slope_signs import slope_signs
from .spreads import Crisp, Spread, State


@dataclass(frozen=True)
class CategoryModel(Family):
    """A response is recorded as its core, counted from 0, and its left and right spreads."""

    spread: Spread

    response, columns = "Fuzzy", ("c", "l", "r")
    usual_spread: ClassVar[str]

    @abstractmethod
    def probabilities(self, logits: Floats) -> Floats:
        """π, with a row a category, from logits with a row a node."""

    def state(self, logits: Floats, width: Floats) -> State:
        return State(self.probabilities(logits), width)

    def core_moments(self, logits: Floats) -> tuple[Floats, Floats]:
        """The mean and variance of the core."""
        mean, square = np.arange(self.levels, dtype=float) ** np.array([[1], [2]]) @ self.probabilities(logits)
        return mean, square - mean**2

    @abstractmethod
    def richer_models(self, trait_of: Sequence[int], cross_loading: bool, slopes: str | None) -> list[str]:
        """Options to try, from the first on, if a questionnaire's cores fit badly."""

    @classmethod
    def refusal(cls, option: str) -> str:
        if option == "resolution":
            return f"resolution is the step of a slider. {TO_SLIDERS}"
        return f"{option} is for a slider. In place of levels, give its ends, as in scale=(0, 100)."

    @classmethod
    def simulated(cls, options: SimulationOptions) -> tuple[dict[str, Any], str]:
        return {"spread": simulated_spread(options, cls.usual_spread), "width": None}, cls.response

    def alpha_kind(self, asked: str | None, itemised: bool) -> str:
        return asked or "node"

    def for_response(self, kind: str) -> Self:
        """A plain column has no spreads."""
        if kind in ("Interval", "Trapezoid"):
            raise InputError(f"{kind}(…) is for a slider, so it needs scale in place of levels.")
        if kind == "plain" and self.blocks():
            raise InputError(f"spread={self.spread.name!r} needs spreads: write the response as Fuzzy(…) or Bounds(…).")
        return self.without_spreads() if kind == "plain" else self

    def without_spreads(self) -> Self:
        return replace(self, spread=Crisp())

    def with_rival_spreads(self) -> Self | None:
        """The model that goodness of fit tries if the spreads fit badly."""
        return None

    @property
    def fuzzy(self) -> bool:
        return self.spread.fuzzy

    @property
    def has_width(self) -> bool:
        return self.spread.has_width

    @property
    def informs_traits(self) -> bool:
        return self.spread.informs_traits

    @property
    def has_edges(self) -> bool:
        return self.spread.has_edges

    def blocks(
        self, columns: Sequence[str] = (), labels: Sequence[str] = ("",), items: Sequence[object] = ()
    ) -> tuple[Block, ...]:
        return self.spread.blocks(columns)

    def marks(self, read: Floats, mirrored: Mask) -> Ints:
        """Mirroring makes left and right change places."""
        core, left, right = marks = read.astype(np.int64)
        return np.where(mirrored, [self.levels - 1 - core, right, left], marks)

    def values(self, kind: str, lowest: int, marks: Ints, mirrored: Mask) -> list[np.ndarray]:
        core, left, right = self.marks(marks.astype(float), mirrored)
        core = core + lowest
        return [core - left, core, core + right] if kind == "Bounds" else [core, left, right]

    def edge_rows(self, core: Ints, left: Ints, right: Ints) -> Mask:
        if self.has_edges:
            return self.spread.impossible(self.levels, core, left, right)
        return super().edge_rows(core, left, right)

    def first_guess(self, table: Parameters, design: Design, weights: Floats) -> Floats:
        """With the spread model's start, and the slopes' signs."""
        x, (core, left, right) = table.start.copy(), design.patterns.T[CORE : RIGHT + 1]
        by_pattern = np.bincount(design.given, weights, len(core)).astype(float)
        own = self.spread.start(self.levels, core, left, right, by_pattern)
        x[table.own][: len(own)] = own
        if x[table.slope].size:
            x[table.slope] *= slope_signs(table, design, weights, self.outcomes)
        return x

    def width_choices(self, table: Parameters, design: Design, used: Mask) -> WidthChoices:
        return self.spread.width_choices(self.levels, table, design, used)

    def count_impossible(self, table: Parameters, theta: Floats, sample: Sample) -> int:
        own = theta[table.own]
        return (
            int(self.spread.impossible(self.levels, sample.core, sample.left, sample.right, own).sum())
            if len(own)
            else 0
        )

    def true_values(self, options: SimulationOptions, table: Parameters) -> list[float]:
        return spread_values(options, self.spread.name)

    def contains(self, other: Family) -> bool:
        return isinstance(other, CategoryModel) and self.spread.contains(other.spread)

    def implied(self) -> Mapping[str, float]:
        return self.spread.implied()

    def recording(self, edges: str) -> str:
        return f"{self.levels} levels, " + (f"spreads, edges {edges}" if self.fuzzy else "cores")

    def _words(self, heading: str, noun: str, odds: str) -> Words:
        return Words(
            heading=heading,
            scale_line=("Tree", f"{self.name}, {self.levels} levels"),
            spread_line=("Spread", self.spread.name),
            full=f"a {self.name} {noun} of {self.levels} levels, {{alpha}}, and {self.spread.words}",
            brief=f"{self.name} {noun}, alpha {{alpha}}, spread {self.spread.name}",
            scale=f"{self.levels} levels",
            odds=odds,
            width_intercept="step",
            infinite="where nobody chose a category, an α is infinite or has no value",
            unreached="no response reaches the node of {}",
        )

    def limit_facts(self, failure: Failure) -> list[str]:
        lacking = (failure.held >= MINUS_INFINITY)[failure.alpha_of] @ self.outcomes.any(axis=0).T
        unchosen = [
            f"category {category + failure.lowest}" + (f" of item {failure.items[item]}" if failure.items else "")
            for item, category in np.argwhere(lacking & (failure.core_counts == 0)).tolist()
        ]
        return [f"Nobody chose {listing(unchosen)}"] if unchosen else []
