"""What a response is expected to be, given the logits of its position and its width. Everything is in steps.

Each stage is a sum over its outcomes. On a fine scale neighbouring outcomes are grouped: a group has its exact
probability, and the values of its centre. So the cost does not grow with the number of steps.
"""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from fastfuzzy._inference.effects.quantities import Shapes
from fastfuzzy._model.distribution import Distribution
from fastfuzzy._support.arrays import Floats, Ints

from .scale import HEAP, Scale
from .thresholds import Thresholds

# The most groups in a stage that grows, and in each half of the positions.
_GROUPS, _POSITION_GROUPS = 128, 48
# This many positions at each end are never grouped, since the chance of touching the end changes quickly there.
_SINGLE = 40
_FAR = 600.0  # Logits.
CHANCES = ("no_width", "touches_end")


def quantities(slider: Scale) -> list[str]:
    """The names of what is expected. All but the CHANCES are lengths."""
    if not slider.has_width:
        return ["position", "touches_end"]
    top = ["top_low", "top_high"] if slider.has_top and slider.has_sides else []
    return ["position", "low", "high", *top, "width", "no_width", "touches_end"]


def _cuts(counts: Ints, most: int) -> Ints:
    """For each count of outcomes, a row of the places at which its groups begin, and then the count.

    Groups are single at both ends and largest in the middle. With few outcomes, the last groups are empty.
    """
    groups = np.arange(min(counts.max(), most) + 1)
    share = groups / most
    spare = np.outer(np.maximum(counts - most, 0), share**3 * (10 - 15 * share + 6 * share**2))
    return np.minimum(groups + spare.round().astype(np.int64), counts[:, None])


@functools.cache
def _position_cuts(count: int) -> Ints:
    """Each group has an odd size. They are small at the centre too, where a top changes which end it meets."""
    if count <= 2 * (3 * _POSITION_GROUPS + _SINGLE):
        return np.arange(count + 1)
    pairs = (count // 2 - _SINGLE - _POSITION_GROUPS) // 2
    groups = np.arange(_POSITION_GROUPS + 1)
    inner = 2 * _cuts(np.array([_POSITION_GROUPS + pairs]), _POSITION_GROUPS)[0] - groups
    half = np.concatenate([np.arange(_SINGLE), _SINGLE + inner])
    return np.concatenate([half[:-1], np.arange(half[-1], count - half[-1]), count - half[::-1]])


def _with_singles(cuts: Ints, cores: list[int]) -> Ints:
    """The groups of positions, with each of those cores in one of its own. Their sizes are still odd."""
    cuts = np.union1d(cuts, [core + k for core in cores for k in (0, 1)]).astype(np.int64)
    return np.union1d(cuts, cuts[:-1][np.diff(cuts) % 2 == 0] + 1)


class _Growth(NamedTuple):
    """A stage in which something grows by whole steps, with a row for each start and a column for each group."""

    thresholds: Floats  # Before the first group, between the groups, and after the last.
    steps: Floats  # At the groups' centres.

    @classmethod
    def of(cls, curves: Thresholds, low: Ints, high: Ints, room: Ints, both_ways: bool) -> "_Growth":
        """Downwards from `low`, and if `both_ways` upwards from `high` too, by at most `room` steps."""
        cuts = _cuts(room + 1, _GROUPS)
        reach = np.maximum(cuts, 1) - 0.5
        between = curves.of_width(low[:, None] - reach, high[:, None] + reach * both_ways)
        between[(low == curves.steps) & (curves.bend == 1)] = np.inf  # No side can leave so distant an end.
        thresholds = np.where(cuts == 0, -np.inf, np.where(cuts > room[:, None], np.inf, between))
        return cls(thresholds, np.minimum((cuts[:, :-1] + cuts[:, 1:] - 1) / 2, room[:, None]))

    def chances(self, logit: float) -> Floats:
        return np.diff(expit(self.thresholds - logit), axis=1)

    def means(self, values: Floats, logits: Floats) -> Floats:
        """Starts × logits, for logits near each other. `values` has each group's, for all logits or for each."""
        odds = np.exp(np.clip(self.thresholds[:, 1:-1] - logits[0], -_FAR, _FAR))
        beyond = 1 / (1 + odds[:, :, None] * np.exp(logits[0] - logits))
        return values[:, 0] + np.einsum("sgl,sgl->sl", beyond, np.diff(values, axis=1))


class _Tops(NamedTuple):
    """The tops at some positions, with a column for each group of widths. A core is a top of no width."""

    growth: _Growth
    low: Floats
    high: Floats
    places: Ints  # Three of those positions stand for each group of positions,
    shares: Floats  # with these weights.


class _Side(NamedTuple):
    length: Floats
    stays: Floats  # The chance of no length, beside the narrowest top.
    touches: Floats


@dataclass(frozen=True, eq=False)
class Stages:
    """A slider's stages at some parameter values."""

    slider: Scale
    curves: Thresholds

    @classmethod
    def of(cls, slider: Scale, distribution: Distribution, item: int) -> "Stages":
        return cls(slider, slider.thresholds(distribution.parameters, distribution.theta, item))

    @functools.cached_property
    def _cuts(self) -> Ints:
        heaps = [round(position * self.slider.parts) for position, _ in self.curves.heaps]
        cuts = _position_cuts(self.slider.levels)
        return _with_singles(cuts, heaps) if heaps else cuts

    @functools.cached_property
    def between_positions(self) -> Floats:
        """The thresholds between the groups of positions."""
        return self.curves.of_position((self._cuts[1:-1] - 0.5) / self.slider.parts)

    @property
    def positions(self) -> Floats:
        """The groups' centres."""
        return (self._cuts[:-1] + self._cuts[1:] - 1) / 2 / self.slider.parts

    def position_chances(self, logits: Floats) -> Floats:
        """With a row for each logit, and a column for each group of positions."""
        return np.diff(expit(self.between_positions - logits[:, None]), axis=1, prepend=0, append=1)

    @property
    def width_range(self) -> tuple[float, float]:
        """The least and the largest threshold that any stage of the width has."""
        if not self.slider.has_width:
            return 0.0, 0.0
        steps = self.slider.steps
        shift = abs(self.curves.lean) + abs(self.curves.top)
        least, most = self.curves.of_width(np.array([steps / 2 - 0.5, 0.5]), np.array([steps / 2, steps]))
        return float(least - shift), float(most + shift)

    @functools.cached_property
    def _tops(self) -> _Tops:
        # A top's middles are whole and half steps in turn. So a group stands on its centre and that one's neighbours.
        sizes = np.diff(self._cuts)
        central = self._cuts[:-1] + sizes // 2 + np.outer([-1, 0, 1], sizes > 1)
        like_centre = (sizes // 4 * 2 + 1) / sizes
        shares = np.array([(1 - like_centre) / 2, like_centre, (1 - like_centre) / 2])
        cells, places = np.unique(central, return_inverse=True)
        if self.slider.has_top:
            low, high = cells // 2, (cells + 1) // 2
            top = _Growth.of(self.curves, low, high, np.minimum(low, self.slider.steps - high), both_ways=True)
        else:
            low = high = cells
            top = _Growth(np.array([[-np.inf, np.inf]]), np.zeros((1, 1)))
        return _Tops(top, low[:, None] - top.steps, high[:, None] + top.steps, places.reshape(central.shape), shares)

    def given_positions(self, widths: Floats) -> Floats:
        """The `quantities`, as quantities × groups of positions × those logits of the width."""
        top, low, high, places, shares = self._tops
        found = [self._given_tops(low, high, top.chances(width + self.curves.top), width) for width in widths.tolist()]
        return np.einsum("wqkg,kg->qgw", np.array(found)[..., places], shares)

    def mean_widths(self, widths: Floats) -> Floats:
        """The width alone, as groups of positions × those logits, which are near each other."""
        top, low, high, places, shares = self._tops
        lengths = (high - low)[:, :, None]
        if self.slider.has_sides:
            rooms, growth = self._sides
            for room, lean in ((low, -self.curves.lean), (self.slider.steps - high, self.curves.lean)):
                sides = growth.means(growth.steps[:, :, None], widths + lean)
                share, below = np.modf(np.interp(room, rooms, np.arange(len(rooms))))
                steps, below = np.diff(sides, axis=0, append=0), below.astype(np.int64)
                lengths = lengths + sides[below] + share[:, :, None] * steps[below]
        return np.einsum("kgw,kg->gw", top.means(lengths, widths + self.curves.top)[places], shares)

    def _given_tops(self, low: Floats, high: Floats, chances: Floats, width: float) -> Floats:
        """The quantities for each row of tops, which have those ends and chances. A core is a top of no width."""

        def mean(values: Floats) -> Floats:
            return np.einsum("ij,ij->i", values, chances)

        lower = self._side(low, width - self.curves.lean)
        upper = self._side(self.slider.steps - high, width + self.curves.lean)
        values = {"top_low": mean(low), "top_high": mean(high), "position": (low[:, 0] + high[:, 0]) / 2}
        values |= {"low": values["top_low"] - mean(lower.length), "high": values["top_high"] + mean(upper.length)}
        values["width"] = values["high"] - values["low"]
        values["no_width"] = chances[:, 0] * (low[:, 0] == high[:, 0]) * lower.stays * upper.stays
        values["touches_end"] = mean(lower.touches + upper.touches - lower.touches * upper.touches)
        return np.array([values[name] for name in quantities(self.slider)])

    @functools.cached_property
    def _sides(self) -> tuple[Ints, _Growth]:
        """Some distances from an end, and how a side grows from each. The scale is stretched alike at its two ends."""
        rooms = _position_cuts(self.slider.steps + 1)[:-1]
        return rooms, _Growth.of(self.curves, rooms, rooms, rooms, both_ways=False)

    def _side(self, room: Floats, logit: float) -> _Side:
        """For a side that starts that far from its end of the scale."""
        if not self.slider.has_sides:
            return _Side(np.zeros_like(room), np.ones(len(room)), 1.0 * (room == 0))
        rooms, growth = self._sides
        chances = growth.chances(logit)
        return _Side(
            np.interp(room, rooms, (chances * growth.steps).sum(axis=1)),
            np.interp(room[:, 0], rooms, chances[:, 0]),
            np.interp(room, rooms, (chances * (growth.steps == rooms[:, None])).sum(axis=1)),
        )


def reshaped(slider: Scale, others: Shapes, item: int) -> dict[int, Stages]:
    """The item's stages under those of the other distributions that change them."""
    if not others:
        return {}
    table = next(iter(others.values())).parameters
    places = [*slider.shaping(table, item).values(), *range(table.size)[table.at[HEAP]]]
    return {j: Stages.of(slider, others[j], item) for j in places if j in others}
