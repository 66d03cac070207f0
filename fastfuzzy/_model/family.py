"""The family: the one object that knows a kind of response. All other code asks it, and never asks which it is.

A response begins with a *core*, one of `levels` ordered values. The core depends on `nodes` logits, each an α plus
what the item makes of the traits. A family that `has_width` has one more logit for how far the response is widened.
Those logits are an item's *inputs*. How they follow from covariates and random effects is no concern of a family.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from fastfuzzy._kernels.likelihood.records import Design
from fastfuzzy._support.arrays import Floats, Ints, Mask

from .blocks import Block
from .options import ModelOptions, SimulationOptions
from .parameters import Parameters
from .paths import Paths
from .sample import Sample


class Words(NamedTuple):
    """How a family is described. In `full` and `brief`, {alpha} stands for the kind of α."""

    heading: str  # Of a summary.
    scale_line: tuple[str, str]  # Two lines of the summary's head, each a label and its text.
    spread_line: tuple[str, str]
    full: str  # For a paper.
    brief: str  # For a table of comparisons.
    scale: str
    odds: str  # What an odds ratio is for.
    width_intercept: str
    infinite: str  # Where an intercept has no finite estimate.
    unreached: str  # Why the parameters {} have no value.
    dif: str = ""  # What a test of DIF leaves out.


class Inputs(NamedTuple):
    """What responses are drawn from. Node n of response r has the logit alpha[item[r], n] + sites[site_of[n], r]."""

    alpha: Floats
    item: Ints
    sites: Floats
    site_of: tuple[int, ...]
    width: Floats  # What covariates and raters add to the width's logit.


class WidthChoices(NamedTuple):
    """The binary choices that widen a response. A logit is an intercept, a multiple of one more parameter, and z·γ."""

    cells: Ints
    signs: Floats  # 1 if the response grew, and −1 if it stopped.
    intercepts: Ints  # Places in theta,
    shifts: Ints  # as are these.
    amounts: Floats


class Failure(NamedTuple):
    """What is known of a search that found no finite maximum."""

    table: Parameters
    x: Floats
    held: Ints
    culprits: Ints
    stalled: bool  # Whether it stopped short of any maximum.
    wild: bool  # Whether σ has grown beyond what any rule can integrate.
    repeated: bool  # Whether any rater gave several responses.
    core_counts: Floats  # By item and class of core.
    alpha_of: Ints  # By item and node.
    items: Sequence[object]  # Their names, or nothing if the model does not tell them apart.
    lowest: int  # The code of the first category.


class Runaway(NamedTuple):
    """A parameter and the α that grows with it: where each is, and a value that is as good as infinite."""

    place: int
    value: float
    alpha: int
    alpha_value: float


class Family(ABC):
    """Each family is a frozen dataclass, so that models can be compared and cached."""

    # ---- Options

    own_options: ClassVar[tuple[str, ...]]  # Those of `Model` and `simulate` that not every family has.

    @classmethod
    @abstractmethod
    def of(cls, options: ModelOptions, kind: str) -> Self:
        """Check `Model`'s options. `kind` is that of the formula's response, such as "Fuzzy" or "plain"."""

    @classmethod
    @abstractmethod
    def refusal(cls, option: str) -> str:
        """The error for an option that only another family has."""

    @classmethod
    @abstractmethod
    def simulated(cls, options: SimulationOptions) -> tuple[dict[str, Any], str]:
        """The options of `Model` that those of `simulate` imply, and the kind of response that is drawn."""

    @classmethod
    def idle_options(cls, options: SimulationOptions) -> list[str]:
        """Those of `simulate` that the others leave with nothing to do. A study drops them, so that it can vary."""
        return []

    @classmethod
    def inherited(cls, options: dict[str, Any]) -> dict[str, Any]:
        """What must change if a study fits this family with the options of the model that generated the data."""
        return {}

    @property
    @abstractmethod
    def options(self) -> dict[str, Any]:
        """The options of `Model` that give this family, as plain values."""

    @property
    @abstractmethod
    def identity(self) -> dict[str, Any]:
        """What a saved bootstrap's fingerprint holds of it. This is part of a stored format."""

    @abstractmethod
    def alpha_kind(self, asked: str | None, itemised: bool) -> str:
        """The kind of α to fit, given what the user asked for and whether the data name items."""

    def node_traits(self, traits: Any) -> Any:
        """The option `traits`, with any name that the family gives to a list of traits replaced by that list."""
        return traits

    def with_cross_loading(self, trait_of: Sequence[int]) -> "Family":
        """The family in a form whose `node_sides` carry a cross-loading, if `own_options` has that."""
        raise NotImplementedError

    def for_response(self, kind: str) -> "Family":
        """The family as it is fitted to that kind of response."""
        return self

    def for_items(self, mirrored: tuple[bool, ...]) -> "Family":
        """The family for items of which those are reverse-keyed."""
        return self

    def without_spreads(self) -> "Family":
        """The family of the cores alone, if it `informs_traits`."""
        raise NotImplementedError

    def with_own_noise(self, fixed_kinds: Sequence[str]) -> "Family":
        """The family in which no items share their noise, unless a fixed parameter of those kinds would be lost."""
        return self

    # ---- Shape

    @property
    @abstractmethod
    def name(self) -> str:
        """Such as "linear" or "slider"."""

    @property
    @abstractmethod
    def levels(self) -> int:
        """How many values a core can take."""

    @property
    @abstractmethod
    def nodes(self) -> int: ...

    @property
    @abstractmethod
    def depth(self) -> int:
        """In binary outcomes, how much work one response is, and how sharply it can bend a rater's posterior."""

    @property
    @abstractmethod
    def fuzzy(self) -> bool:
        """Whether anything but the core is modelled."""

    @property
    @abstractmethod
    def has_width(self) -> bool:
        """Whether the width has a logit, and so can have covariates and a random effect."""

    @property
    def informs_traits(self) -> bool:
        """Whether the spreads depend on the traits."""
        return False

    @property
    def has_edges(self) -> bool:
        """Whether it has responses that it cannot produce, which are what the option `edges` is about."""
        return False

    @property
    def stated_nodes(self) -> tuple[int, ...]:
        """Each node's number as the user knows it. Nodes with the same number share their α and slope."""
        return tuple(range(self.nodes))

    @property
    def node_sides(self) -> tuple[int, ...]:
        """The sign of a cross-loading at each node. Its trait is that of the last node that has none."""
        return (0,) * self.nodes

    @property
    def matrix(self) -> Floats:
        """What `Model.tree` gives."""
        return np.empty((0, 0))

    alpha_by_node: ClassVar[bool] = True  # Whether α can differ between nodes.
    ordered: ClassVar[bool] = False  # Whether α falls from node to node, with class m between nodes m − 1 and m.
    width_follows_alpha: ClassVar[bool] = False  # Whether the width has an intercept for each item whenever α has.
    usually_random_width: ClassVar[bool] = False  # Whether that is the default for raters with several responses.
    item_kinds: ClassVar[tuple[str, ...]] = ()  # The kinds of its own parameters that can be one for each item.

    @property
    def shares_noise(self) -> bool:
        """Whether the size of the items' noise, on the scale of the responses, is one parameter for them all."""
        return False

    def precisions(self, table: Parameters, theta: Floats, items: int) -> Floats:
        """For each item, how many logits a given change in its answers is, up to a factor that all share."""
        return np.ones(items)

    @property
    def item_option(self) -> str:
        """The option that makes items with the same inputs answer differently, if any does."""
        return ""

    @property
    def offers(self) -> tuple[str, ...]:
        """Its names among "tree", "consensus" and "raters", the tables and figures that not every family has."""
        return ()

    @abstractmethod
    def blocks(
        self, columns: Sequence[str] = (), labels: Sequence[str] = ("",), items: Sequence[object] = ()
    ) -> tuple[Block, ...]:
        """Its own parameters, with these covariates of the width. `labels` end the names of any that go with the α."""

    # ---- Coding

    @property
    @abstractmethod
    def response(self) -> str:
        """The kind of response as which simulated data are written."""

    @property
    @abstractmethod
    def columns(self) -> tuple[str, ...]:
        """The names of that response's columns."""

    @abstractmethod
    def marks(self, read: Floats, mirrored: Mask) -> Ints:
        """What is recorded of the responses that the reader gave, with some of them mirrored."""

    @abstractmethod
    def values(self, kind: str, lowest: int, marks: Ints, mirrored: Mask) -> list[np.ndarray]:
        """The columns of that kind of response that would be recorded as these marks."""

    def edge_rows(self, core: Ints, left: Ints, right: Ints) -> Mask:
        """The responses that it cannot produce at any parameters, if it `has_edges`."""
        return np.zeros(len(core), dtype=bool)

    # ---- The kernels

    @property
    @abstractmethod
    def codes(self) -> tuple[int, int]:
        """The kernels' codes for the family and for its variant, by which they choose its rows."""

    @property
    def paths(self) -> Paths:
        """The outcomes whose probabilities multiply to a core's, if the kernels are to tabulate whole cores."""
        return ()

    def places(self, table: Parameters, items: int) -> Ints:
        """Where its rows find its own parameters."""
        return np.empty(0, dtype=np.int64)

    # ---- Starts and limits

    # Whether the kernels work out the start of α, β and σ for each sample, or else `first_guess` is complete.
    starts_in_kernel: ClassVar[bool] = False

    @abstractmethod
    def first_guess(self, table: Parameters, design: Design, weights: Floats) -> Floats:
        """Where the search's variables begin. `weights` are those of the cells."""

    @property
    @abstractmethod
    def outcomes(self) -> Mask:
        """By class of core and node, whether the core wants that logit low; and then the same for high."""

    def classes(self, core: Ints) -> Ints:
        """Cores of one class have the same `outcomes`."""
        return core

    @abstractmethod
    def width_choices(self, table: Parameters, design: Design, used: Mask) -> WidthChoices:
        """Those of the cells used, if it `has_width`."""

    def limits(
        self, table: Parameters, design: Design, used: Mask, x: Floats, bounded: bool
    ) -> tuple[Ints, Floats] | None:
        """What holds each variable that has no finite estimate, and where; or None if the kernels find that.

        The search begins at x. If it is `bounded`, every α is finite.
        """
        return None

    def idle(self, table: Parameters, design: Design, used: Mask) -> list[int]:
        """Its own parameters that the α make up for exactly. Each is taken to be on its boundary, at 0."""
        return []

    def runaways(self, table: Parameters, design: Design, used: Mask, theta: Floats) -> list[Runaway]:
        """Its own parameters that grow without end. The stand-ins suit other parameters that are near theta."""
        return []

    def with_stand_ins(self, table: Parameters, theta: Floats, fitted: Floats) -> Floats:
        """A refit's theta, with numbers for any of its own parameters but intercepts that have no finite value."""
        return theta

    def farthest_threshold(self, table: Parameters, x: Floats) -> float:
        """How many logits an α may have to make up for."""
        return 0.0

    @abstractmethod
    def count_impossible(self, table: Parameters, theta: Floats, sample: Sample) -> int:
        """How many of the responses these parameters rule out. An α is NaN if it may have any value."""

    def cusps(self, table: Parameters, theta: Floats, design: Design, used: Mask) -> list[int]:
        """The parameters that are at their upper ends, towards which the likelihood rises infinitely steeply."""
        return []

    # ---- Draws

    def true_alpha(self, given: Floats, items: int) -> Floats:
        """The α to simulate from. `given` has a row for each item or one for all, and likewise a column for nodes."""
        return given

    @abstractmethod
    def true_values(self, options: SimulationOptions, table: Parameters) -> list[float]:
        """Its own parameters' values in a simulation, apart from the width's coefficients."""

    @abstractmethod
    def draw(self, table: Parameters, theta: Floats, inputs: Inputs, rng: np.random.Generator) -> Ints:
        """Responses, with a row for each mark. The order of the random numbers is part of the stored formats."""

    # ---- Comparisons

    def recast(self, other: "Family") -> "Family":
        """The same family on the other's nodes, if it can be written so; or else itself."""
        return self

    @abstractmethod
    def same_nodes(self, other: "Family") -> bool:
        """Whether each of its logits means what the other's does."""

    @abstractmethod
    def contains(self, other: "Family") -> bool:
        """Whether it can give every distribution of spreads that the other can."""

    def implied(self) -> Mapping[str, float]:
        """By kind, the values that it gives to the parameters that only families which contain it have."""
        return {}

    def difference(self, other: "Family") -> str:
        """Why its likelihood cannot be compared with the other's, if the reason lies in the family."""
        return ""

    @abstractmethod
    def recording(self, edges: str) -> str:
        """What its likelihood is of. Study folders store this."""

    # ---- Wording

    @property
    @abstractmethod
    def words(self) -> Words: ...

    def runaway_cause(self, failure: Failure) -> str:
        """Why one of its own parameters has no finite estimate, if that is what went wrong."""
        return ""

    @abstractmethod
    def limit_facts(self, failure: Failure) -> list[str]:
        """What it is about the responses that leaves an intercept infinite or without a value."""

    def doubts(self, trait_names: Sequence[str], trait_of: Sequence[int], has_scales: bool) -> list[str]:
        """Warnings about a model that can be fitted, but is seldom what its user meant."""
        return []

    # ---- The parts that serve higher layers. Each is imported when it is needed, and those layers give its type.

    @classmethod
    @abstractmethod
    def reader(cls) -> Any:
        """A `Reader` from `_data`."""

    @abstractmethod
    def quantities(self) -> Any:
        """A `Quantities` from `_inference.effects`."""

    @abstractmethod
    def check(self, fit: Any, data: Any) -> Any:
        """A `Check` from `_inference.goodness`, for that fit."""

    def advice(self, fit: Any) -> list[str]:
        """Notes on what the data say against that fit's model."""
        return []

    @abstractmethod
    def figures(self) -> Any:
        """A `Figures` from `_families`."""
