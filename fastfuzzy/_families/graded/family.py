"""The graded family. docs/model.md describes it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from fastfuzzy._families.categories.family import Categories
from fastfuzzy._families.categories.options import checked_levels, styles_advice
from fastfuzzy._families.categories.spreads import Crisp, Steps
from fastfuzzy._kernels.likelihood import records
from fastfuzzy._kernels.likelihood.records import Design
from fastfuzzy._model.family import Family, Inputs, Words
from fastfuzzy._model.intercepts import runs_of_items
from fastfuzzy._model.options import ModelOptions, SimulationOptions
from fastfuzzy._model.parameters import Parameters
from fastfuzzy._model.paths import SKIP, Paths
from fastfuzzy._model.sample import Sample
from fastfuzzy._support import checks
from fastfuzzy._support.arrays import Floats, Ints, Mask
from fastfuzzy._support.errors import InputError
from fastfuzzy._support.notes import Advice

from .starts import match_moments

_SPREADS = {spread.name: spread for spread in (Steps(), Crisp())}
_OF_TREES = ("binomial", "reach")
_BY_NODE = {"common": "node", "item": "item:node"}
_ONE_SLOPE = "In the graded model an item has one slope, or else its categories' probabilities could be negative."


@dataclass(frozen=True)
class Graded(Categories):
    """Node m has the logit of an answer above category m."""

    categories: int

    own_options = ("levels", "tree", "spread", "edges", "step", "further")
    name, usual_spread = "graded", "steps"
    ordered = True

    @classmethod
    def of(cls, options: ModelOptions, kind: str) -> Self:
        usual = "none" if kind == "plain" else cls.usual_spread
        spread = checks.choice("spread", usual if options.spread is None else options.spread, (*_OF_TREES, *_SPREADS))
        if spread in _OF_TREES:
            raise InputError(f"spread={spread!r} needs a tree. With tree='graded', give spread='steps' or 'none'.")
        if isinstance(options.slopes, str) and options.slopes == "item:node":
            raise InputError(f"{_ONE_SLOPE} Give slopes='item'.")
        return cls(_SPREADS[spread], checked_levels(options))

    @classmethod
    def refusal(cls, option: str) -> str:
        if option in ("traits", "cross_loading"):
            return f"{option} needs a tree. With tree='graded' each item has one trait; for several, give scales=."
        if option == "reach":
            return "reach needs a tree. With tree='graded', spreads are steps."
        return super().refusal(option)

    @classmethod
    def simulated(cls, options: SimulationOptions) -> tuple[dict[str, Any], str]:
        if options.slopes is not None and checks.floats("slopes", options.slopes).shape[1:] not in ((), (1,)):
            raise InputError(f"{_ONE_SLOPE} Give slopes one number, or one an item.")
        return super().simulated(options)

    @classmethod
    def inherited(cls, options: dict[str, Any]) -> dict[str, Any]:
        return {
            "alpha": _BY_NODE.get(options["alpha"], options["alpha"]),
            "spread": None if options["spread"] in _OF_TREES else options["spread"],
            "slopes": "item" if options["slopes"] else None,
            "traits": None,
            "cross_loading": False,
        }

    @property
    def options(self) -> dict[str, Any]:
        return {"levels": self.levels, "tree": self.name, "spread": self.spread.name}

    @property
    def identity(self) -> dict[str, Any]:
        return {"tree": (self.name, self.levels), "spread": self.spread.name}

    def alpha_kind(self, asked: str | None, itemised: bool) -> str:
        if asked in _BY_NODE and self.nodes > 1:
            raise InputError(
                f"The graded model needs an alpha for each node, so alpha cannot be {asked!r}. "
                f"Give alpha={_BY_NODE[asked]!r}."
            )
        return super().alpha_kind(asked, itemised)

    @property
    def levels(self) -> int:
        return self.categories

    @property
    def nodes(self) -> int:
        return self.categories - 1

    @property
    def depth(self) -> int:
        return min(self.nodes, 2)

    @property
    def codes(self) -> tuple[int, int]:
        return records.GRADED, self.spread.code

    @property
    def paths(self) -> Paths:
        """A category passes the node below it and stops at its own. The kernels make one cell of the two."""
        return tuple(
            tuple(1 if n == m - 1 else 0 if n == m else SKIP for n in range(self.nodes)) for m in range(self.levels)
        )

    @property
    def outcomes(self) -> Mask:
        above = np.tri(self.levels, self.nodes, -1, dtype=bool)
        return np.array([~above, above])

    def probabilities(self, logits: Floats) -> Floats:
        """The difference of two chances is taken in a form that keeps its digits in both tails."""
        odds = np.exp(np.minimum(logits, 700))
        below = 1 / (1 + odds)
        above, pi = odds * below, np.empty((self.levels, logits.shape[1]))
        pi[0], pi[-1] = below[0], above[-1]
        np.subtract(above[:-1] * below[1:], below[:-1] * above[1:], out=pi[1:-1])
        return pi

    def first_guess(self, table: Parameters, design: Design, weights: Floats) -> Floats:
        return match_moments(table, design, weights, self.levels, super().first_guess(table, design, weights))

    def count_impossible(self, table: Parameters, theta: Floats, sample: Sample) -> int:
        """A category between two equal α is impossible."""
        closed = np.pad(np.diff(theta[table.runs], axis=1) >= 0, ((0, 0), (1, 1)))
        in_closed = closed[runs_of_items(table)[sample.item] if len(closed) > 1 else 0, sample.core]
        return int(in_closed.sum()) + super().count_impossible(table, theta, sample.take(~in_closed))

    def true_alpha(self, given: Floats, items: int) -> Floats:
        """One number for an item shifts the α that make all categories equally likely at a trait of 0."""
        if given.shape[1] == self.nodes:
            return given
        below = np.arange(1, self.levels)
        return given + np.log((self.levels - below) / below)

    def draw(self, table: Parameters, theta: Floats, inputs: Inputs, rng: np.random.Generator) -> Ints:
        """Logistic noise is drawn for the cores, and then any steps."""
        needed = rng.logistic(size=len(inputs.item)) - inputs.sites[inputs.site_of[0]]
        marks = np.zeros((3, len(needed)), dtype=np.int64)
        for alphas in inputs.alpha.T:
            marks[0] += alphas.take(inputs.item) > needed
        self.spread.widen(self.levels, theta[table.own], marks, inputs.width, rng)
        return marks

    def same_nodes(self, other: Family) -> bool:
        return isinstance(other, Graded) and other.levels == self.levels

    @property
    def words(self) -> Words:
        return self._words("Graded response model", "model", "a higher category")

    def richer_models(self, trait_of: Sequence[int], cross_loading: bool, slopes: str | None) -> list[str]:
        found: list[str] = [] if slopes else [Advice("slopes='item' (--slopes item)", slopes="item")]
        if self.levels > 2:
            found.append(
                Advice(
                    "another shape for the categories, such as tree='linear' or, for response styles, ",
                    styles_advice(self.levels),
                    ". Keep it only if compare prefers it",
                )
            )
        return found

    def advice(self, fit: Any) -> list[str]:
        from .boundaries import about_ties

        return about_ties(fit) + super().advice(fit)
