"""What is counted in a slider's responses, for the data and for draws from a fit alike."""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import logit

from fastfuzzy._families.slider.scale import Scale
from fastfuzzy._model.sample import Sample
from fastfuzzy._support.arrays import Floats, Ints, Mask

from .dependence import Grouping
from .favourites import RoundNumbers
from .levels import Levels

# Where the bands meet, as shares of the scale. Each is between two round numbers, so that no heap is on an edge.
_POSITION_EDGES = np.arange(0.05, 1, 0.1)
_WIDTH_EDGES = np.array([0.025, 0.075, 0.125, 0.175, 0.25, 0.35, 0.45, 0.55, 0.75])


class Sums(NamedTuple):
    """Those of several samples add up."""

    by_item: Floats  # Items × 1, position, position², width, width², no width, at an end, equal sides.
    positions: Floats  # Responses in each band.
    widths: Floats
    along: Floats  # The widths' sum in each band of positions.
    raters: Floats  # 1, and the rater's mean log width and its square.
    by_level: Floats  # The covariates' levels, one after the other × 1, position, width.
    marks: Floats  # The marks at each step, as the rater saw the scale,
    middles: Floats  # and the positions.
    dependence: Floats  # Position and any width × groupings.


@dataclass(frozen=True, eq=False)
class Tally:
    """For samples like the template, whose raters all have weight 1. Everything is in steps.

    With `rounded_to`, every mark is first moved to the nearest of those round numbers.
    """

    slider: Scale
    template: Sample
    mirrored: Mask
    covariates: tuple[Levels, ...]
    groupings: tuple[Grouping, ...]
    rounded_to: RoundNumbers | None = None

    @functools.cached_property
    def position_edges(self) -> Ints:
        """The first step of each band, and then one past the last."""
        return self._edges(_POSITION_EDGES)

    @functools.cached_property
    def width_edges(self) -> Ints:
        return np.union1d(self._edges(_WIDTH_EDGES), [1])

    def _edges(self, shares: Floats) -> Ints:
        steps = self.slider.steps
        return np.union1d(np.floor(shares * steps + 1e-9).astype(np.int64) + 1, [0, steps + 1])

    def sums(self, sample: Sample) -> Sums:
        """Of the template's responses, or the mean over copies of it, in which a row's copies follow each other."""
        slider, copies = self.slider, len(sample.item) // len(self.template.item)
        corners = self._corners(sample)
        low, top_low, top_high, high = corners
        middle = top_low + top_high  # In half steps.
        position = middle / 2
        width = high - low
        band_of = np.searchsorted(self.position_edges, np.arange(2 * slider.steps + 1) // 2, "right") - 1
        band, bands = band_of.take(middle), len(self.position_edges) - 1
        columns = [None, position, position**2, width, width**2, width == 0, (low == 0) | (high == slider.steps)]
        columns.append((top_low - low == high - top_high) & (low < top_low))
        totals = (
            np.column_stack([np.bincount(sample.item, column, sample.items) for column in columns]),
            np.bincount(band, minlength=bands),
            np.add.reduceat(np.bincount(width, minlength=slider.steps + 1), self.width_edges[:-1]),
            np.bincount(band, width, bands),
            self._of_raters(sample, low, high),
            self._by_level(position, width, copies),
            sum(self._as_seen(sample, corners[corner], slider.steps) for corner in slider.shape.corners),
            self._as_seen(sample, middle, 2 * slider.steps)[::2],
        )
        groupings = self._groupings(copies)
        values = (position, width) if slider.has_width else (position,)
        dependence = np.array([[grouping.correlation(each) for grouping in groupings] for each in values])
        return Sums._make([*(np.asarray(total) / copies for total in totals), dependence])

    def _corners(self, sample: Sample) -> Ints:
        corners = self.slider.corners(sample.marks)
        if self.rounded_to is None:
            return corners
        nearest = self.rounded_to.nearest()
        tables = np.array([nearest, self.slider.steps - nearest[:, ::-1]])  # The second is for a reversed item.
        ties = self._ties_go_up.repeat(len(sample.item) // len(self.template.item))
        return tables[self.mirrored.astype(np.int64)[sample.item], ties, corners]

    @functools.cached_property
    def _ties_go_up(self) -> Ints:
        """In a fixed half of the responses, or else marks on 5 would all count as 10."""
        return np.random.default_rng(0).integers(2, size=len(self.template.item))

    def _as_seen(self, sample: Sample, values: Ints, highest: int) -> Ints:
        """How many are at each value, with reversed items turned back."""
        if self.mirrored.any():
            values = np.where(self.mirrored[sample.item], highest - values, values)
        return np.bincount(values, minlength=highest + 1)

    def _of_raters(self, sample: Sample, low: Ints, high: Ints) -> Floats:
        """Widths shrink towards the ends, but far less so in logits. That leaves more of a rater's own to be seen."""
        if not self.slider.has_width:
            return np.zeros(3)
        logits = logit((np.arange(self.slider.steps + 2) + 0.5) / (self.slider.steps + 2))
        means = np.bincount(sample.rater, np.log(logits[high + 1] - logits[low])) / np.bincount(sample.rater)
        return np.array([len(means), means.sum(), np.square(means).sum()])

    def _by_level(self, position: Floats, width: Ints, copies: int) -> Floats:
        parts = [np.empty((0, 3))]
        for levels in self.covariates:
            level = levels.of_rows.repeat(copies)
            parts.append(np.column_stack([np.bincount(level, column) for column in (None, position, width)]))
        return np.concatenate(parts)

    def _groupings(self, copies: int) -> list[Grouping]:
        if copies not in self._copied:
            self._copied[copies] = [each.copied(copies) for each in self.groupings]
        return self._copied[copies]

    @functools.cached_property
    def _copied(self) -> dict[int, list[Grouping]]:
        return {}
