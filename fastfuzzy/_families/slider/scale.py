"""A slider's scale, the four shapes that raters mark on it, and how those are recorded."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fastfuzzy._kernels.likelihood import records
from fastfuzzy._model.parameters import Parameters
from fastfuzzy._support import checks, limits
from fastfuzzy._support.arrays import Floats, Ints, Mask
from fastfuzzy._support.errors import InputError

from .thresholds import Thresholds

# In steps: what a value may be off by, through being held in binary, and still count as on a border or an end.
SLACK = 1e-6
PRECISION, WIDTH_PRECISION, HEAP = "precision", "width_precision", "heap"


class Shape(NamedTuple):
    """A core or a top, with or without two sides."""

    name: str
    code: int
    has_top: bool
    has_sides: bool
    response: str  # How simulated data are written,
    columns: tuple[str, ...]  # under which names,
    corners: tuple[int, ...]  # and which corner each of those holds.


_FOUR_CORNERS = ("lower", "top_low", "top_high", "upper")
SHAPES = {
    shape.name: shape
    for shape in (
        Shape("point", records.POINT, False, False, "plain", ("core",), (1,)),
        Shape("triangle", records.TRIANGLE, False, True, "Bounds", ("lower", "core", "upper"), (0, 1, 3)),
        Shape("interval", records.INTERVAL, True, False, "Interval", ("lower", "upper"), (1, 2)),
        Shape("trapezoid", records.TRAPEZOID, True, True, "Trapezoid", _FOUR_CORNERS, (0, 1, 2, 3)),
    )
}
BY_RESPONSE = {shape.response: shape for shape in SHAPES.values()} | {"Fuzzy": SHAPES["triangle"]}


@dataclass(frozen=True)
class Scale:
    """A scale from `low` to `high` in N `steps`, and what raters mark on it.

    A response is recorded as a core, two sides, and then the width of its top if it has one, all in steps. The core of
    a top is its middle, in half steps. Its corners are the lower mark, the top's two edges, and the upper mark.
    """

    low: float
    high: float
    steps: int
    shape: Shape
    own_precisions: bool = False  # Whether each item has its own.
    heaps: tuple[int, ...] = ()  # The cores on which marks pile up, as the raters saw them.
    mirrored: tuple[bool, ...] = ()  # By item, if any is reverse-keyed.

    @property
    def items_differ(self) -> bool:
        """Whether they have thresholds of their own."""
        return self.own_precisions or (bool(self.mirrored) and any(2 * core != self.levels - 1 for core in self.heaps))

    def is_mirrored(self, item: int) -> bool:
        return bool(self.mirrored) and self.mirrored[item]

    def heap_cores(self, item: int) -> list[int]:
        """As that item's responses are recorded."""
        return [self.levels - 1 - core if self.is_mirrored(item) else core for core in self.heaps]

    @property
    def heap_values(self) -> list[float]:
        """In the scale's units."""
        return [float(f"{self.in_units(core / self.parts):.12g}") for core in self.heaps]

    @property
    def has_top(self) -> bool:
        return self.shape.has_top

    @property
    def has_sides(self) -> bool:
        return self.shape.has_sides

    @property
    def has_width(self) -> bool:
        return self.has_top or self.has_sides

    @property
    def parts(self) -> int:
        """Into how many a core divides a step."""
        return 2 if self.has_top else 1

    @property
    def levels(self) -> int:
        return self.steps * self.parts + 1

    @property
    def resolution(self) -> float:
        return (self.high - self.low) / self.steps

    @property
    def title(self) -> str:
        return f"{self.shape.name}s from {self.low:g} to {self.high:g} by {self.resolution:g}"

    def shaping(self, table: Parameters, item: int) -> dict[str, int]:
        """Where that item's parameters among the `Thresholds` are, apart from the heaps."""
        return {kind: int(table.item_places(kind, item)) for kind in Thresholds._fields if kind in table.at}

    def thresholds(self, table: Parameters, theta: Floats, item: int) -> Thresholds:
        values = {kind: float(theta[j]) for kind, j in self.shaping(table, item).items()}
        positions = (core / self.parts for core in self.heap_cores(item))
        heaps = tuple(zip(positions, theta[table.at[HEAP]].tolist(), strict=True))
        return Thresholds(self.steps, **values, heaps=heaps)

    def thresholds_of_rows(
        self, table: Parameters, theta: Floats, item: Ints
    ) -> Iterator[tuple[Thresholds, Ints | slice]]:
        """For rows that have those items: each set of thresholds, and the rows that have it."""
        if not self.items_differ:
            yield self.thresholds(table, theta, 0), slice(None)
            return
        order = np.argsort(item, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(item[order])) + 1):
            yield self.thresholds(table, theta, int(item[rows[0]])), rows

    def corners(self, marks: Ints | Sequence[Ints]) -> Ints:
        """Four rows, in steps."""
        core, left, right = marks[0], marks[1], marks[2]
        first, last = ((core - marks[3]) // 2, (core + marks[3]) // 2) if self.has_top else (core, core)
        return np.array([first - left, first, last, last + right])

    def in_units(self, position: Any) -> Floats:
        """Positions in steps, as values on the user's scale."""
        return (self.low * (self.steps - position) + self.high * position) / self.steps

    def leaves_an_end(self, core: Ints, left: Ints, right: Ints) -> Mask:
        """Whether a side starts at an end. At bend = 1 none does, since the next step is infinitely far away."""
        return ((core == 0) & (right > 0)) | ((core == self.levels - 1) & (left > 0))

    def marks(self, read: Floats, mirrored: Mask) -> Ints:
        """From corners in steps. They are mirrored before they are rounded, as they would be by hand."""
        corners = np.where(mirrored, self.steps - read[::-1], read)
        lower, first, last, upper = np.floor(corners + (0.5 + SLACK)).astype(np.int64)
        sides = [first - lower, upper - last]
        return np.array([first + last, *sides, last - first] if self.has_top else [first, *sides])

    def values(self, kind: str, lowest: int, marks: Ints, mirrored: Mask) -> list[np.ndarray]:
        corners = self.corners(marks)
        lower, first, last, upper = corners = np.where(mirrored, self.steps - corners[::-1], corners)
        if kind == "Fuzzy":
            sides = np.array([first - lower, upper - last]) * (self.high - self.low) / self.steps
            values = np.array([self.in_units(first), *sides])
        else:
            values = self.in_units(corners[list(self.shape.corners)])
        whole = self.low.is_integer() and self.resolution.is_integer() and max(-self.low, self.high) < 2**53
        return list(values.round().astype(np.int64) if whole else values)


def checked_heaps(scale: Scale, heaps: Any) -> tuple[int, ...]:
    """The cores of those values, in order."""
    if isinstance(heaps, Mapping):
        raise InputError(f"heaps takes the values on which marks pile up, such as [50], not {heaps!r}.")
    cores = []
    spacing = scale.resolution / scale.parts
    for value in np.ravel(checks.floats("heaps", () if heaps is None else heaps)).tolist():
        core = round((value - scale.low) / spacing)
        if not scale.low < value < scale.high or not 0 < core < scale.levels - 1:
            raise InputError(
                f"A heap must lie inside the scale from {scale.low:g} to {scale.high:g}, and {value:g} does not. The "
                "ends need none, since the model already lets marks pile up there."
            )
        if abs((value - scale.low) / spacing - core) > 1e-3:
            raise InputError(
                f"No position can be {value:g}, so it cannot be a heap. Positions go up from {scale.low:g} by "
                f"{spacing:g}, and the nearest is {scale.low + core * spacing:.10g}. Check resolution= (--resolution)."
            )
        if core in cores:
            raise InputError(f"heaps has {value:g} twice.")
        cores.append(core)
    return tuple(sorted(cores))


def checked_scale(scale: Any, resolution: Any) -> tuple[float, float, int]:
    """Its two ends, and the number of steps between them."""
    low, high = checks.scale_ends(scale)
    steps = 100.0 if resolution is None else (high - low) / checks.number("resolution", resolution, 0, above=True)
    if not 2 - 1e-3 <= steps <= limits.SLIDER_STEPS + 1e-3:
        raise InputError(
            f"resolution={resolution:g} makes {steps:,.6g} {'step' if steps == 1 else 'steps'} from {low:g} to "
            f"{high:g}. There must be at least 2, and the limit is {limits.SLIDER_STEPS:,}."
        )
    if abs(steps - round(steps)) > 1e-3:
        raise InputError(
            f"resolution={resolution:g} does not divide the scale from {low:g} to {high:g} into whole steps. The "
            f"nearest that does is {(high - low) / round(steps):.10g}."
        )
    return low, high, round(steps)
