"""The tree family. docs/model.md describes it."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from fastfuzzy._families.categories.family import Categories
from fastfuzzy._families.categories.options import checked_levels, styles_advice
from fastfuzzy._families.categories.spreads import Crisp, State, Steps
from fastfuzzy._kernels.likelihood import records
from fastfuzzy._model.family import Family, Inputs, Words
from fastfuzzy._model.measurement import SCALE
from fastfuzzy._model.options import ModelOptions
from fastfuzzy._model.parameters import Parameters
from fastfuzzy._model.paths import Paths
from fastfuzzy._model.structure import bare_structure
from fastfuzzy._support import checks
from fastfuzzy._support.arrays import Floats, Ints, Mask
from fastfuzzy._support.errors import InputError
from fastfuzzy._support.notes import Advice, Note

from . import matrices
from .binomial import Binomial, Reach
from .probabilities import category_probabilities, core_probabilities

_SPREADS = {spread.name: spread for spread in (Binomial(), Reach(), Steps(), Crisp())}


@dataclass(frozen=True)
class Tree(Categories):
    """Each node is one decision, and a category's probability is the product of those on its path."""

    tree: Paths
    # Whether `tree` is the sides tree standing in for the styles tree, whose two sides share each α and slope.
    sides_alike: bool = False
    # With three levels the styles tree is also the nested one, so only its name shows what the user meant.
    given_name: str = field(default="", compare=False)

    own_options = ("levels", "tree", "spread", "edges", "traits", "cross_loading", "reach", "step", "further")
    usual_spread = "binomial"
    offers = ("tree",)
    starts_in_kernel = True

    @classmethod
    def of(cls, options: ModelOptions, kind: str) -> Self:
        tree = matrices.make_tree(options.tree, checked_levels(options))
        spread = _SPREADS[
            checks.choice("spread", cls.usual_spread if options.spread is None else options.spread, tuple(_SPREADS))
        ]
        return cls(spread, tree, given_name=options.tree if isinstance(options.tree, str) else "")

    @property
    def options(self) -> dict[str, Any]:
        return {"levels": self.levels, "tree": self.given_name or self.matrix.tolist(), "spread": self.spread.name}

    @property
    def identity(self) -> dict[str, Any]:
        return {"tree": self.tree, "spread": self.spread.name, "sides_alike": self.sides_alike}

    def node_traits(self, traits: Any) -> Any:
        if not (isinstance(traits, str) and traits == "styles"):
            return traits
        if not matrices.has_direction(self.tree):
            raise InputError("traits='styles' needs tree='styles' or 'sides'. Otherwise, name each node's trait.")
        direction = matrices.direction_node(self.levels)
        return ["middle" if n < direction else SCALE if n == direction else "extreme" for n in range(self.nodes)]

    def with_cross_loading(self, trait_of: Sequence[int]) -> Self:
        """Its sign differs between the sides, so each needs nodes of its own."""
        if self.levels < 4 or not matrices.has_direction(self.tree):
            raise InputError("cross_loading needs tree='sides' or 'styles', and at least 4 levels.")
        direction = matrices.direction_node(self.levels)
        if trait_of[direction] in trait_of[direction + 1 :]:
            raise InputError(
                "cross_loading needs the nodes beyond the direction to have another trait than the direction's. "
                "Give traits='styles' (--traits styles)."
            )
        return self._on_sides()

    def _on_sides(self) -> Self:
        sides = matrices.make_tree("sides", self.levels)
        return self if self.tree == sides else replace(self, tree=sides, sides_alike=True)

    @property
    def stated_tree(self) -> Paths:
        """The tree as the user gave it."""
        return matrices.make_tree("styles", self.levels) if self.sides_alike else self.tree

    @functools.cached_property
    def name(self) -> str:
        return matrices.tree_name(self.stated_tree)

    @property
    def levels(self) -> int:
        return len(self.tree)

    @property
    def nodes(self) -> int:
        return len(self.tree[0])

    @property
    def depth(self) -> int:
        return len(self.tree) - 1

    @property
    def stated_nodes(self) -> tuple[int, ...]:
        return matrices.styles_nodes(self.levels) if self.sides_alike else super().stated_nodes

    @property
    def node_sides(self) -> tuple[int, ...]:
        return matrices.node_sides(self.levels)

    @property
    def matrix(self) -> Floats:
        return matrices.as_matrix(self.stated_tree)

    @property
    def codes(self) -> tuple[int, int]:
        return records.TREE, self.spread.code

    @property
    def paths(self) -> Paths:
        return self.tree

    @property
    def outcomes(self) -> Mask:
        return np.array(self.tree) == np.arange(2)[:, None, None]

    def probabilities(self, logits: Floats) -> Floats:
        return core_probabilities(self.tree, logits)

    def state(self, logits: Floats, width: Floats) -> State:
        pi, xi = category_probabilities(self.tree, logits)
        return State(pi, width, xi)

    def draw(self, table: Parameters, theta: Floats, inputs: Inputs, rng: np.random.Generator) -> Ints:
        """Unless the spreads are steps, the paper's are drawn, even where they are not modelled."""
        from .draws import tree_marks  # Only here, so that planning a study needs no Numba.

        uniforms = rng.random((1 if self.has_width else self.levels + 1, len(inputs.item)))
        own = theta[table.own]
        marks = tree_marks(bare_structure(self), inputs, uniforms, self.spread.reach(own))
        self.spread.widen(self.levels, own, marks, inputs.width, rng)
        return marks

    def recast(self, other: Family) -> Self:
        """The styles tree is the sides tree with its two sides alike."""
        if self.tree != matrices.make_tree("styles", self.levels):
            return self
        return self._on_sides() if self._on_sides().same_nodes(other) else self

    def same_nodes(self, other: Family) -> bool:
        return isinstance(other, Tree) and self.tree == other.tree

    @property
    def words(self) -> Words:
        return self._words("Fuzzy rating tree model", "tree", "a yes at each of the trait's decisions")

    def doubts(self, trait_names: Sequence[str], trait_of: Sequence[int], has_scales: bool) -> list[str]:
        unnamed = len(set(trait_of)) == 1 and (has_scales or tuple(trait_names) == ("trait",))
        if not (unnamed and self.nodes > 1 and "styles" in (self.given_name, self.name)):
            return []
        return [
            Note(
                "tree='styles' has only one trait here, so whatever makes a rater agree must also make their answers "
                "stronger, on both sides. That hides the covariates' effects.",
                Advice(" Give traits='styles' (--traits styles), traits='node', or a list of names.", option="traits"),
            )
        ]

    def richer_models(self, trait_of: Sequence[int], cross_loading: bool, slopes: str | None) -> list[str]:
        found: list[str] = []
        if self.levels > 2 and len(set(trait_of)) == 1:
            found.append(styles_advice(self.levels))
        elif self.levels > 3 and matrices.has_direction(self.tree) and not cross_loading:
            found.append(Advice("cross_loading=True (--cross-loading)", cross_loading=True))
        if slopes != "item:node":
            found.append(Advice("slopes='item:node' (--slopes item:node)", slopes="item:node"))
        return found

    def with_rival_spreads(self) -> Self | None:
        return replace(self, spread=Reach()) if self.has_width else None

    def figures(self) -> Any:
        from .figure import TreeFigures

        return TreeFigures(self, self.stated_tree)
