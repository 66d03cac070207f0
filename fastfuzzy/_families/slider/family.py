"""The slider family."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np

from fastfuzzy._kernels.likelihood import records
from fastfuzzy._kernels.likelihood.records import CORE, Design
from fastfuzzy._model.blocks import ROOT_SINE, Block
from fastfuzzy._model.family import Failure, Family, Inputs, Runaway, WidthChoices, Words
from fastfuzzy._model.options import ModelOptions, SimulationOptions
from fastfuzzy._model.parameters import OMEGA, WIDTH, Parameters
from fastfuzzy._model.sample import Sample
from fastfuzzy._support import checks
from fastfuzzy._support.arrays import Floats, Ints, Mask
from fastfuzzy._support.errors import InputError

from . import draws, limits, ranges, starts, widenings
from .scale import BY_RESPONSE, HEAP, PRECISION, SHAPES, WIDTH_PRECISION, Scale, Shape, checked_heaps, checked_scale

# The values of its parameters in a simulation, unless others are given. They are near those of real raters.
_USUAL = {"omega": -3, "precision": 5, "bend": 0.9, "width_precision": 4, "width_bend": 0.9, "lean": 0, "top": 0}
# Where the search's variables for the bends begin.
_BEND_START = 0.75


def _simulated_shape(options: SimulationOptions) -> Shape:
    return SHAPES[checks.choice("shape", "triangle" if options.shape is None else options.shape, tuple(SHAPES))]


def _simulated_heaps(options: SimulationOptions) -> dict[float, Any]:
    """Each heap's size by its value, in order. A command or a study's file gives the values as text."""
    if options.heaps is None:
        return {}
    try:
        pairs = sorted((float(value), size) for value, size in options.heaps.items())
    except (AttributeError, TypeError, ValueError):
        raise InputError(
            f"heaps must give each heap's size by its value, as in {{50: 1.0}}, not {options.heaps!r}."
        ) from None
    return dict(pairs)


def _stage(prefix: str, link: int, labels: Sequence[str]) -> list[Block]:
    precision, bend = prefix + "precision", prefix + "bend"
    return [
        Block(precision, tuple(precision + label for label in labels), 0.0, link=records.EXPONENTIAL, start=1.0),
        Block(bend, (bend,), 0.0, 1.0, link, start=_BEND_START),
    ]


class Slider(Scale, Family):
    """Each mark is one cell of a cumulative logit, whose thresholds are a precision times a stretched scale."""

    own_options = ("spread", "resolution", "shape", "heaps", *_USUAL)
    name, nodes = "slider", 1
    alpha_by_node = False
    width_follows_alpha = usually_random_width = True
    item_kinds = (OMEGA, PRECISION, WIDTH_PRECISION)

    @classmethod
    def of(cls, options: ModelOptions, kind: str) -> Self:
        if options.spread not in (None, "binomial"):  # Stored fits and studies have that, which meant nothing.
            raise InputError(cls.refusal("spread"))
        slider = cls(*checked_scale(options.scale, options.resolution), BY_RESPONSE[kind])
        if not slider.has_width and (options.width is not None or options.random_width is True):
            raise InputError("width and random_width need a response that has a width, such as Interval(lower, upper).")
        precision = "common" if options.precision is None else options.precision
        own_precisions = checks.choice(PRECISION, precision, ("common", "item")) == "item"
        return replace(slider, own_precisions=own_precisions, heaps=checked_heaps(slider, options.heaps))

    @classmethod
    def refusal(cls, option: str) -> str:
        return f"{option} is for categories, and scale for a slider. Leave one of them out."

    @classmethod
    def simulated(cls, options: SimulationOptions) -> tuple[dict[str, Any], str]:
        if options.spread is not None:
            raise InputError(cls.refusal("spread"))
        given = (checks.floats(name, getattr(options, name)) for name in options.given(PRECISION, WIDTH_PRECISION))
        precision = "item" if any(values.size > 1 for values in given) else None
        return {PRECISION: precision, "heaps": list(_simulated_heaps(options))}, _simulated_shape(options).response

    @classmethod
    def inherited(cls, options: dict[str, Any]) -> dict[str, Any]:
        return {"alpha": None} if options["alpha"] == "node" else {}

    @classmethod
    def idle_options(cls, options: SimulationOptions) -> list[str]:
        """The parameters that the shape lacks, if a shape was given."""
        if options.shape is None:
            return []
        own = [block.kind for block in cls(0, 1, 2, _simulated_shape(options)).blocks()]
        return [name for name in (*_USUAL, WIDTH) if name not in own]

    @property
    def options(self) -> dict[str, Any]:
        of_categories = {"levels": None, "tree": "linear", "spread": "binomial"}
        of_marks = {PRECISION: "item" if self.own_precisions else None, "heaps": self.heap_values or None}
        return of_categories | {"scale": [self.low, self.high], "resolution": self.resolution} | of_marks

    @property
    def identity(self) -> dict[str, Any]:
        return {"tree": ((0,), (1,)), "spread": self.title}

    def alpha_kind(self, asked: str | None, itemised: bool) -> str:
        by_item = asked.startswith("item") if asked else itemised
        return "item" if by_item else "common"

    def for_items(self, mirrored: tuple[bool, ...]) -> Self:
        return replace(self, mirrored=mirrored)

    def with_own_noise(self, fixed_kinds: Sequence[str]) -> Self:
        return self if {PRECISION, WIDTH_PRECISION} & set(fixed_kinds) else replace(self, own_precisions=True)

    @property
    def shares_noise(self) -> bool:
        return not self.own_precisions

    def precisions(self, table: Parameters, theta: Floats, items: int) -> Floats:
        return theta[table.item_places(PRECISION, np.arange(items))]

    @property
    def item_option(self) -> str:
        if self.own_precisions:
            return "precision='item'"
        return "heaps" if self.items_differ else ""

    @property
    def depth(self) -> int:
        return 3 * max(1, self.has_top + 2 * self.has_sides)

    @property
    def fuzzy(self) -> bool:
        return self.has_width

    @property
    def offers(self) -> tuple[str, ...]:
        return ("consensus", "raters") if self.has_width else ("consensus",)

    def blocks(
        self, columns: Sequence[str] = (), labels: Sequence[str] = ("",), items: Sequence[object] = ()
    ) -> tuple[Block, ...]:
        own = [f"[{item}]" for item in items] if self.own_precisions else [""]
        heaps = Block(
            HEAP, tuple(f"{HEAP}[{value:.12g}]" for value in self.heap_values), 0.0, link=records.POWER, start=0.5
        )
        if not self.has_width:
            return (*_stage("", ROOT_SINE, own), heaps)
        found = [Block(OMEGA, tuple(OMEGA + label for label in labels))]
        found += [*_stage("", ROOT_SINE, own), heaps, *_stage("width_", records.SINE, own)]
        if self.has_sides:
            found.append(Block("lean", ("lean",)))
        if self.has_sides and self.has_top:
            found.append(Block("top", ("top",)))
        return (*found, Block(WIDTH, tuple(f"{WIDTH}~{name}" for name in columns)))

    @property
    def response(self) -> str:
        return self.shape.response

    @property
    def columns(self) -> tuple[str, ...]:
        return self.shape.columns

    @property
    def codes(self) -> tuple[int, int]:
        return records.SLIDER, self.shape.code

    def places(self, table: Parameters, items: int) -> Ints:
        """In the order that the kernels' rows for sliders describe."""
        shared = [table.at[kind].start if kind in table.at else -1 for kind in ("bend", "width_bend", "lean", "top")]
        heaps = np.column_stack([np.arange(table.size)[table.at[HEAP]], np.array(self.heaps) * 4 // self.parts])
        item = np.arange(items)
        kinds = (PRECISION, WIDTH_PRECISION, OMEGA)
        by_item = [table.item_places(kind, item) if kind in table.at else np.full(items, -1) for kind in kinds]
        by_item.append(np.array([self.is_mirrored(j) for j in range(items)]))
        return np.concatenate([shared, [len(heaps)], heaps.ravel(), np.column_stack(by_item).ravel()]).astype(np.int64)

    def first_guess(self, table: Parameters, design: Design, weights: Floats) -> Floats:
        return starts.first_guess(self, table, design, weights)

    @property
    def outcomes(self) -> Mask:
        """A position stops before a threshold unless it is at the top, and passes one unless it is at the bottom."""
        return np.array([[True, True, False], [False, True, True]])[:, :, None]

    def classes(self, core: Ints) -> Ints:
        """At the bottom, inside, or at the top."""
        return (core > 0).astype(np.int64) + (core == self.levels - 1)

    def width_choices(self, table: Parameters, design: Design, used: Mask) -> WidthChoices:
        return widenings.width_choices(self, table, design, used)

    def limits(self, table: Parameters, design: Design, used: Mask, x: Floats, bounded: bool) -> tuple[Ints, Floats]:
        return limits.limits(self, table, design, used, x, bounded)

    def idle(self, table: Parameters, design: Design, used: Mask) -> list[int]:
        return ranges.idle_heaps(self, table, design, used)

    def runaways(self, table: Parameters, design: Design, used: Mask, theta: Floats) -> list[Runaway]:
        return ranges.runaway_precisions(self, table, design, used, theta)

    def with_stand_ins(self, table: Parameters, theta: Floats, fitted: Floats) -> Floats:
        return limits.with_finite_precisions(table, theta, fitted)

    def farthest_threshold(self, table: Parameters, x: Floats) -> float:
        return limits.farthest_threshold(self, table, table.values(x))

    def count_impossible(self, table: Parameters, theta: Floats, sample: Sample) -> int:
        return int(self.leaves_an_end(*sample.marks[:3]).sum()) if theta[table.at["bend"].start] == 1 else 0

    def cusps(self, table: Parameters, theta: Floats, design: Design, used: Mask) -> list[int]:
        """As bend nears 1, a side's chance of leaving an end falls to zero only like a power of 1 / ln(1 − bend)."""
        at = table.at["bend"].start
        core = design.each(CORE)
        at_an_end = ((core == 0) | (core == self.levels - 1)) & used
        return [at] if self.has_sides and theta[at] == 1 and at_an_end.any() else []

    def true_alpha(self, given: Floats, items: int) -> Floats:
        return np.broadcast_to(given, (items, 1))

    def true_values(self, options: SimulationOptions, table: Parameters) -> list[float]:
        if lacking := options.given(*(name for name in (*_USUAL, WIDTH) if name not in table.at)):
            raise InputError(f"shape={self.shape.name!r} has no parameter {lacking[0]}.")
        values = []
        given = {kind: checks.by_labels(getattr(options, kind), table.items) for kind in options.given(*_USUAL)}
        given = _USUAL | given | {HEAP: list(_simulated_heaps(options).values())}
        for block in (block for block in table.blocks if block.kind in given and block.names):
            for value in checks.each(block.kind, given[block.kind], len(block.names)):
                block.check(block.kind, value, "the simulation")
                values.append(float(value))
        return values

    def draw(self, table: Parameters, theta: Floats, inputs: Inputs, rng: np.random.Generator) -> Ints:
        return draws.slider_marks(self, table, theta, inputs, rng)

    def same_nodes(self, other: Family) -> bool:
        return isinstance(other, Slider)

    def contains(self, other: Family) -> bool:
        if not isinstance(other, Slider) or (other.shape, other.steps) != (self.shape, self.steps):
            return False
        return self.own_precisions >= other.own_precisions and set(self.heaps) >= set(other.heaps)

    def implied(self) -> Mapping[str, float]:
        return {HEAP: 0.0}

    def difference(self, other: Family) -> str:
        """Cores and sides on a scale with as many values as there are categories are the same responses as those."""
        if not isinstance(other, Slider):
            alike = self.levels == other.levels and not self.has_top
            return (
                ""
                if alike
                else f"one is of marks on a slider ({self.title}) and the other of {other.levels} categories"
            )
        if self.shape != other.shape:
            return f"the responses have different shapes ({self.title}; {other.title})"
        return "" if self.steps == other.steps else f"their steps differ ({self.title}; {other.title})"

    def recording(self, edges: str) -> str:
        return self.title

    @property
    def words(self) -> Words:
        extras = ", precisions by item" if self.own_precisions else ""
        if self.heaps:
            values = checks.listing(f"{value:g}" for value in self.heap_values)
            extras += f", a heap at {values}" if len(self.heaps) == 1 else f", heaps at {values}"
        infinite = "where all marks are at an end or have no width, an α or ω is infinite or has no value"
        unreached = "no mark has room to widen, so nothing determines {}"
        if self.own_precisions:
            infinite = "where an item's marks are all alike, its intercept and precision are infinite or have no value"
            unreached = "nothing in the marks determines {}"
        return Words(
            heading="Fuzzy rating slider model",
            scale_line=("Scale", f"{self.low:g} to {self.high:g} by {self.resolution:g}"),
            spread_line=("Shape", self.shape.name),
            full=f"a slider of {self.title}{extras}, and {{alpha}}",
            brief=f"slider of {self.title}{extras}, alpha {{alpha}}",
            scale=self.title,
            odds="a higher position",
            width_intercept="ω",
            infinite=infinite,
            unreached=unreached,
            dif="Only positions are tested. An item may still draw wider answers from one group."
            if self.has_width
            else "",
        )

    def runaway_cause(self, failure: Failure) -> str:
        return limits.without_noise(self, failure)

    def limit_facts(self, failure: Failure) -> list[str]:
        return limits.extreme_marks(failure)

    @classmethod
    def reader(cls) -> Any:
        from .reader import SliderReader

        return SliderReader()

    def quantities(self) -> Any:
        from .quantities import SliderQuantities

        return SliderQuantities(self)

    def check(self, fit: Any, data: Any) -> Any:
        from .goodness.check import SliderCheck

        return SliderCheck.of(self, fit, data)

    def figures(self) -> Any:
        from .figures import SliderFigures

        return SliderFigures(self)
