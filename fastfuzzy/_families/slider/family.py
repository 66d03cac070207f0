"""The four shapes on a slider, behind the same methods as a tree's spread models."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from fastfuzzy._families.categories.spreads import Spread, WidthChoices
from fastfuzzy._families.tree.matrices import Tree
from fastfuzzy._kernels.likelihood import records
from fastfuzzy._kernels.likelihood.records import CORE, ITEM, LEFT, RIGHT, TOP_WIDTH, Design
from fastfuzzy._model.blocks import LINKS, ROOT_SINE, Block
from fastfuzzy._model.parameters import OMEGA, WIDTH, Parameters
from fastfuzzy._support import checks, limits
from fastfuzzy._support.arrays import Floats, Ints, Mask
from fastfuzzy._support.errors import InputError

from .draws import position_at, side_at, top_at
from .moments import Measured, guess
from .thresholds import Thresholds

# In steps: what a value may be off by, through being held in binary, and still count as on a border or an end.
SLACK = 1e-6
# The bends begin near where real raters have them.
_BEND_START = 0.75
# What stands for an infinite α or ω must lie far beyond every threshold.
_INFINITY = 200.0


class _Widening(NamedTuple):
    """The top or one side of every cell. It spans from `low` to `high`."""

    shift: str  # The parameter that is added to its logit,
    sign: int  # with this sign.
    grew: Mask
    stopped: Mask  # Short of an end.
    low: Ints
    high: Ints
    margins: tuple[float, float]  # How far its thresholds lie to either side of `low`, and of `high`.

    def thresholds(self, unit: Thresholds) -> Floats:
        """The one that it passed and the one that it stopped at, which are infinite where there is none."""
        below, above = self.margins
        narrower = unit.of_width(self.low + below * self.grew, self.high - above * self.grew)
        wider = unit.of_width(self.low - below, self.high + above)
        return np.array([np.where(self.grew, narrower, -np.inf), np.where(self.stopped, wider, np.inf)])


def _first_value(table: Parameters, bend: str) -> float:
    if bend not in table.at:
        return 0.0
    j = table.at[bend].start
    return table.fixed.get(j, float(LINKS[table.block_of(j).link].value(table.start[j])))


@dataclass(frozen=True)
class Slider(Spread):
    """A scale from `low` to `high` in N `steps`, and what raters mark on it.

    A response is recorded as a core, two sides, and then the width of its top if it has one, all in steps. The core of
    a top is its middle, in half steps. Its corners are the lower mark, the top's two edges, and the upper mark.
    """

    low: float
    high: float
    steps: int

    informs_traits, has_width = False, True
    has_sides: ClassVar[bool] = False
    has_top: ClassVar[bool] = False
    corners_given: ClassVar[tuple[int, ...]]  # The corner that each of the response's columns holds.

    @property
    def resolution(self) -> float:
        return (self.high - self.low) / self.steps

    @property
    def options(self) -> dict[str, Any]:
        ends = [self.low, self.high]
        return {"levels": None, "tree": "linear", "spread": "binomial", "scale": ends, "resolution": self.resolution}

    @property
    def title(self) -> str:
        return f"{self.name}s from {self.low:g} to {self.high:g} by {self.resolution:g}"

    def for_response(self, kind: str) -> "Slider":
        return _BY_RESPONSE[kind](self.low, self.high, self.steps)

    def levels(self, tree: Tree) -> int:
        return self.steps * (1 + self.has_top) + 1

    def depth(self, tree: Tree) -> int:
        return 3 * max(1, self.has_top + 2 * self.has_sides)

    def categories(self, core: Ints) -> Ints:
        """At the bottom, inside, or at the top."""
        return (core > 0).astype(np.int64) + (core == self.levels(()) - 1)

    def outcomes(self, tree: Tree) -> Mask:
        """A position stops before a threshold unless it is at the top, and passes one unless it is at the bottom."""
        return np.array([[True, True, False], [False, True, True]])[:, :, None]

    def blocks(self, columns: Sequence[str] = (), labels: Sequence[str] = ("",)) -> tuple[Block, ...]:
        def stage(prefix: str, link: int) -> tuple[Block, Block]:
            precision, bend = prefix + "precision", prefix + "bend"
            return (
                Block(precision, (precision,), 0.0, link=records.EXPONENTIAL, start=1.0),
                Block(bend, (bend,), 0.0, 1.0, link, start=_BEND_START),
            )

        if not self.has_width:
            return stage("", ROOT_SINE)
        shifts = ["lean"] * self.has_sides + ["top"] * (self.has_sides and self.has_top)
        return (
            Block(OMEGA, tuple(OMEGA + label for label in labels)),
            *stage("", ROOT_SINE),
            *stage("width_", records.SINE),
            *(Block(name, (name,)) for name in shifts),
            Block(WIDTH, tuple(f"{WIDTH}~{name}" for name in columns)),
        )

    def places(self, table: Parameters, rows: int) -> Ints:
        shared = [table.at[name].start if name in table.at else -1 for name in Thresholds._fields[1:]]
        return np.array([*shared, *self._omega_places(table, np.arange(rows if self.has_width else 0))], np.int64)

    def _omega_places(self, table: Parameters, item: Ints) -> Ints:
        at = table.width_intercepts
        return at.start + item * (at.stop - at.start > 1)

    def thresholds(self, table: Parameters, theta: Floats) -> Thresholds:
        names = [name for name in Thresholds._fields[1:] if name in table.at]
        return Thresholds(self.steps, **{name: float(theta[table.at[name].start]) for name in names})

    def omega(self, table: Parameters, theta: Floats, item: Ints) -> Floats:
        """The ω of each of those items."""
        return theta[self._omega_places(table, item)]

    def impossible(self, levels: int, core: Ints, left: Ints, right: Ints, own: Floats | None = None) -> Mask:
        return np.zeros(len(core), dtype=bool)

    def count_impossible(self, levels: int, table: Parameters, theta: Floats, marks: Sequence[Ints]) -> int:
        return int(self._leaves_an_end(*marks[:3]).sum()) if theta[table.at["bend"].start] == 1 else 0

    def cusps(self, table: Parameters, theta: Floats, design: Design, used: Mask) -> list[int]:
        """As bend nears 1, a side's chance of leaving an end falls to zero only like a power of 1 / ln(1 − bend)."""
        at, core = table.at["bend"].start, design.each(CORE)
        at_an_end = ((core == 0) | (core == self.levels(()) - 1)) & used
        return [at] if self.has_sides and theta[at] == 1 and at_an_end.any() else []

    def _leaves_an_end(self, core: Ints, left: Ints, right: Ints) -> Mask:
        """Whether a side starts at an end. At bend = 1 none does, since the next step is infinitely far away."""
        return ((core == 0) & (right > 0)) | ((core == self.levels(()) - 1) & (left > 0))

    def contains(self, other: Spread) -> bool:
        return isinstance(other, Slider) and (other.name, other.steps) == (self.name, self.steps)

    def implied(self) -> Mapping[str, float]:
        return {}

    def corners(self, marks: Ints | Sequence[Ints]) -> Ints:
        """Four rows, in steps."""
        core, left, right = marks[0], marks[1], marks[2]
        first, last = ((core - marks[3]) // 2, (core + marks[3]) // 2) if self.has_top else (core, core)
        return np.array([first - left, first, last, last + right])

    def in_units(self, position: Any) -> Floats:
        """Positions in steps, as values on the user's scale."""
        return (self.low * (self.steps - position) + self.high * position) / self.steps

    def marks(self, levels: int, read: Floats, mirrored: Mask) -> Ints:
        """From corners in steps. They are mirrored before they are rounded, as they would be by hand."""
        corners = np.where(mirrored, self.steps - read[::-1], read)
        lower, first, last, upper = np.floor(corners + (0.5 + SLACK)).astype(np.int64)
        sides = [first - lower, upper - last]
        return np.array([first + last, *sides, last - first] if self.has_top else [first, *sides])

    def values(self, kind: str, levels: int, lowest: int, marks: Ints, mirrored: Mask) -> list[np.ndarray]:
        corners = self.corners(marks)
        lower, first, last, upper = corners = np.where(mirrored, self.steps - corners[::-1], corners)
        if kind == "Fuzzy":
            sides = np.array([first - lower, upper - last]) * (self.high - self.low) / self.steps
            values = np.array([self.in_units(first), *sides])
        else:
            values = self.in_units(corners[list(self.corners_given)])
        whole = self.low.is_integer() and self.resolution.is_integer() and max(-self.low, self.high) < 2**53
        return list(values.round().astype(np.int64) if whole else values)

    def respond(
        self, table: Parameters, theta: Floats, location: Floats, width: Floats, item: Ints, rng: np.random.Generator
    ) -> Ints:
        """Marks for α + η and for w less ω. The noise is drawn for the positions, the tops, and then each side."""
        thresholds, count = self.thresholds(table, theta), len(item)
        marks = np.zeros((3 + self.has_top, count), dtype=np.int64)
        marks[0] = position_at(thresholds, location + rng.logistic(size=count), 1 + self.has_top)
        if self.has_width:
            width = width + self.omega(table, theta, item)
        if self.has_top:
            marks[3] = top_at(thresholds, marks[0], width + thresholds.top + rng.logistic(size=count))
        if self.has_sides:
            _, first, last, _ = self.corners(marks)
            marks[1] = side_at(thresholds, first, width - thresholds.lean + rng.logistic(size=count), -1)
            marks[2] = side_at(thresholds, last, width + thresholds.lean + rng.logistic(size=count), 1)
            if thresholds.bend == 1:
                marks[1:3, self._leaves_an_end(marks[0], marks[1], marks[2])] = 0
        return marks

    def _cell_corners(self, design: Design) -> Ints:
        return self.corners([design.each(column) for column in (CORE, LEFT, RIGHT, TOP_WIDTH)])

    def _widenings(self, design: Design) -> list[_Widening]:
        lower, first, last, upper = self._cell_corners(design)
        top = _Widening("top", 1, last - first > 1, (first > 0) & (last < self.steps), first, last, (0.5, 0.5))
        left = _Widening("lean", -1, lower < first, lower > 0, lower, first, (0.5, 0))
        right = _Widening("lean", 1, upper > last, upper < self.steps, last, upper, (0, 0.5))
        return [top] * self.has_top + [left, right] * self.has_sides

    def width_choices(self, levels: int, table: Parameters, design: Design, used: Mask) -> WidthChoices:
        parts, omegas = [], self._omega_places(table, design.each(ITEM))
        for mark in self._widenings(design):
            cell, passed = np.nonzero(np.column_stack([mark.stopped, mark.grew]) & used[:, None])
            place, amount = (table.at[mark.shift].start, mark.sign) if mark.shift in table.at else (0, 0)
            each = np.ones(len(cell), dtype=np.int64)
            parts.append((cell, 2.0 * passed - 1, omegas[cell], place * each, float(amount) * each))
        return WidthChoices(*map(np.concatenate, zip(*parts, strict=True)))

    def limits(self, table: Parameters, design: Design, used: Mask) -> tuple[Ints, Floats]:
        """α is infinite if its marks are all at one end, and ω if they never widen, or always do so to an end."""
        item, core = design.each(ITEM) * (table.alpha.stop > 1), design.each(CORE)
        seen = np.zeros((2, table.size), dtype=bool)  # Whether a mark has stopped, and whether one has passed.
        seen[0, item[used & (core < self.levels(()) - 1)]] = seen[1, item[used & (core > 0)]] = True
        for mark in self._widenings(design):
            omega = self._omega_places(table, item)
            seen[0, omega[used & mark.stopped]] = seen[1, omega[used & mark.grew]] = True
        intercepts = np.zeros(table.size, dtype=bool)
        intercepts[table.alpha] = intercepts[table.width_intercepts] = True
        intercepts[list(table.fixed)] = False
        states = np.array([records.UNREACHED, records.MINUS_INFINITY, records.PLUS_INFINITY, records.FREE])
        return states[seen[0] + 2 * seen[1]] * intercepts, _INFINITY * (seen[1].astype(float) - seen[0])

    def farthest_threshold(self, table: Parameters, x: Floats) -> float:
        return float(self.thresholds(table, table.values(x)).of_position(self.steps - 0.25))

    def first_guess(self, levels: int, table: Parameters, design: Design, weights: Floats) -> Floats:
        x, traits = table.start.copy(), len(table.traits)
        unit = Thresholds(self.steps, 1.0, _first_value(table, "bend"), 1.0, _first_value(table, "width_bend"))
        item, counts = design.each(ITEM) * (table.alpha.stop > 1), design.counts * (weights > 0)
        rater = np.arange(len(design.weights)).repeat(np.diff(design.starts))
        of_traits, of_width = np.hsplit(design.covariates, [len(table.columns)])

        core, parts = design.each(CORE), 1 + self.has_top
        passed = np.where(core > 0, unit.of_position((core - 0.5) / parts), -np.inf)
        stopped = np.where(core < levels - 1, unit.of_position((core + 0.5) / parts), np.inf)
        effect = rater * traits + table.measurement.traits[design.each(ITEM), 0]
        marks = Measured(passed, stopped, item, effect, weights, counts, of_traits)
        found = guess(marks, table.alpha.stop, 0.5 / self.steps)
        x[table.alpha], x[table.at["precision"]] = found.intercepts, np.log(found.precision)
        x[table.slope] = x[table.sigma] = found.sigma
        x[table.beta] = np.tile(found.coefficients / (found.sigma if x[table.slope].size else 1), traits)
        if not self.has_width:
            return x

        widenings = self._widenings(design)
        passed, stopped = np.concatenate([mark.thresholds(unit) for mark in widenings], axis=1)
        rows = np.tile(np.arange(len(core)), len(widenings))
        marks = Measured(passed, stopped, item[rows], rater[rows], weights[rows], counts[rows], of_width[rows])
        found = guess(marks, table.alpha.stop, 0.5 / self.steps)
        x[table.width_intercepts], x[table.gamma] = found.intercepts, found.coefficients
        x[table.at["width_precision"]] = np.log(found.precision)
        if WIDTH in table.effects:
            x[table.sigma.stop - 1] = found.sigma
        shifts = np.average(found.residuals.reshape(len(widenings), -1), axis=1, weights=weights)
        if self.has_sides:
            x[table.at["lean"]] = (shifts[-1] - shifts[-2]) / 2
        if "top" in table.at:
            x[table.width_intercepts] += shifts[1:].mean()
            x[table.at["top"]] = shifts[0] - shifts[1:].mean()
        return x


class Point(Slider):
    """A plain slider: a core alone."""

    name, code, fuzzy, has_width = "point", records.POINT, False, False
    response, columns, corners_given = "plain", ("core",), (1,)


class Triangle(Slider):
    """A core with two sides."""

    name, code, has_sides = "triangle", records.TRIANGLE, True
    response, columns, corners_given = "Bounds", ("lower", "core", "upper"), (0, 1, 3)


class Interval(Slider):
    """A top alone."""

    name, code, has_top = "interval", records.INTERVAL, True
    response, columns, corners_given = "Interval", ("lower", "upper"), (1, 2)


class Trapezoid(Slider):
    """A top with two sides."""

    name, code, has_sides, has_top = "trapezoid", records.TRAPEZOID, True, True
    response, columns, corners_given = "Trapezoid", ("lower", "top_low", "top_high", "upper"), (0, 1, 2, 3)


SHAPES: dict[str, type[Slider]] = {kind.name: kind for kind in (Point, Triangle, Interval, Trapezoid)}
_BY_RESPONSE = {kind.response: kind for kind in SHAPES.values()} | {"Fuzzy": Triangle}


def scale_ends(scale: Any) -> tuple[float, float]:
    ends = checks.floats("scale", scale) if not isinstance(scale, Mapping | str) else np.empty(0)
    if ends.shape != (2,) or ends[0] >= ends[1]:
        hint = " To put items in scales, use scales= (--scales)." * isinstance(scale, Mapping)
        raise InputError(f"scale must be the low end and then the high end, such as (0, 100), not {scale!r}.{hint}")
    return float(ends[0]), float(ends[1])


def make_slider(scale: Any, resolution: Any) -> Slider:
    """Of triangles, until `for_response` is told otherwise."""
    low, high = scale_ends(scale)
    steps = 100.0 if resolution is None else (high - low) / checks.number("resolution", resolution, 0, above=True)
    if not 2 - 1e-3 <= steps <= limits.SLIDER_STEPS + 1e-3:
        raise InputError(
            f"resolution={resolution:g} makes {steps:,.6g} step{'s' * (steps != 1)} from {low:g} to {high:g}. There "
            f"must be at least 2, and the limit is {limits.SLIDER_STEPS:,}."
        )
    if abs(steps - round(steps)) > 1e-3:
        raise InputError(
            f"resolution={resolution:g} does not divide the scale from {low:g} to {high:g} into whole steps. The "
            f"nearest that does is {(high - low) / round(steps):.10g}."
        )
    return Triangle(low, high, round(steps))
