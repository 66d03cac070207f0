"""What is counted in a slider's responses, for the data and for draws from a fit alike."""

import functools
import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import logit

from fastfuzzy._families.slider.scale import Scale
from fastfuzzy._model.distribution import Distribution
from fastfuzzy._model.sample import Sample, unweighted
from fastfuzzy._support.arrays import Floats, Ints, Mask

from .levels import Levels

# Where the bands meet, as shares of the scale. Each is between two round numbers, so that no heap is on an edge.
_POSITION_EDGES = np.arange(0.05, 1, 0.1)
_WIDTH_EDGES = np.array([0.025, 0.075, 0.125, 0.175, 0.25, 0.35, 0.45, 0.55, 0.75])
# Each draw holds this many copies of every rater, unless the sample is larger than that.
_COPIES, _LARGE = 10, 50_000


class Sums(NamedTuple):
    """Those of several samples add up."""

    by_item: Floats  # Items × 1, position, position², width, width², no width, at an end, round marks, equal sides.
    positions: Floats  # Responses in each band.
    widths: Floats
    along: Floats  # The widths' sum in each band of positions.
    raters: Floats  # 1, and the rater's mean log width and its square.
    by_level: Floats  # The covariates' levels, one after the other × 1, position, width.


def round_number(slider: Scale) -> float | None:
    """Its multiples are round. It is the least of …, 0.5, 1, 5, 10, … that is two steps and 5% of the scale."""
    least = max(2 * slider.resolution, (slider.high - slider.low) / 20) * (1 - 1e-9)
    power = 10.0 ** math.floor(math.log10(least))
    unit = next(power * factor for factor in (1, 5, 10) if power * factor >= least)
    return unit if 2 * unit <= slider.high - slider.low else None


@dataclass(frozen=True, eq=False)
class Tally:
    """For samples like the template, whose raters all have weight 1. Everything is in steps."""

    slider: Scale
    template: Sample
    mirrored: Mask
    covariates: tuple[Levels, ...]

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

    @functools.cached_property
    def _round(self) -> Floats:
        """Whether each step is the nearest to a round number, apart from the ends; and the same for a reversed item."""
        slider = self.slider
        found = np.zeros(self.slider.steps + 1)
        if unit := round_number(slider):
            numbers = unit * np.arange(math.ceil(slider.low / unit), math.floor(slider.high / unit) + 1)
            found[np.floor((numbers - slider.low) / slider.resolution + 0.5).astype(np.int64)] = 1.0
        found[[0, -1]] = 0.0
        return np.array([found, found[::-1]])

    def sums(self, sample: Sample) -> Sums:
        slider, (low, top_low, top_high, high) = self.slider, self.slider.corners(sample.marks)
        position = (top_low + top_high) / 2
        width = high - low
        flipped = self.mirrored.astype(np.int64)[sample.item]
        marks = [(low, top_low, top_high, high)[corner] for corner in slider.shape.corners]
        columns = (
            None,
            position,
            position**2,
            width,
            width**2,
            width == 0,
            (low == 0) | (high == slider.steps),
            sum(self._round[flipped, mark] for mark in marks),
            (top_low - low == high - top_high) & (low < top_low),
        )
        bands = len(self.position_edges) - 1
        band = np.searchsorted(self.position_edges, np.arange(slider.steps + 1), "right")[(top_low + top_high) // 2] - 1
        # Widths shrink towards the ends, but far less so in logits. That leaves more of a rater's own width to be seen.
        logits = logit((np.arange(slider.steps + 2) + 0.5) / (slider.steps + 2))
        means = np.bincount(sample.rater, np.log(logits[high + 1] - logits[low])) / np.bincount(sample.rater)
        return Sums(
            np.column_stack([np.bincount(sample.item, column, sample.items) for column in columns]),
            np.bincount(band, minlength=bands).astype(float),
            np.add.reduceat(np.bincount(width, minlength=slider.steps + 1), self.width_edges[:-1]).astype(float),
            np.bincount(band, width, bands).astype(float),
            np.array([len(means), means.sum(), np.square(means).sum()]),
            self._by_level(position, width),
        )

    def _by_level(self, position: Floats, width: Ints) -> Floats:
        """The copies of a template's row follow each other."""
        parts = [np.empty((0, 3))]
        for levels in self.covariates:
            level = levels.of_rows.repeat(len(position) // len(levels.of_rows))
            parts.append(np.column_stack([np.bincount(level, column) for column in (None, position, width)]))
        return np.concatenate(parts)

    @functools.cached_property
    def _copies(self) -> int:
        return _COPIES if len(self.template.rater) <= _LARGE else 2

    @functools.cached_property
    def _crowd(self) -> Sample:
        """A rater's copies are numbered one after the other."""
        return unweighted(replace(self.template, weights=self.template.weights * self._copies))[0]

    def expected(self, distribution: Distribution, rng: np.random.Generator, samples: int) -> Sums:
        """The mean of that many simulated samples.

        Copies come in pairs with opposite random effects, which have exactly the right variance.
        """
        parts = []
        for _ in range(samples // self._copies):
            half = rng.standard_normal((len(distribution.factor), len(self._crowd.weights) // 2))
            half /= np.sqrt(np.square(half).mean(axis=1, keepdims=True)) if half.shape[1] >= 100 else 1.0
            standard = np.stack([half, -half], axis=-1).reshape(len(half), -1)
            parts.append(self.sums(distribution.respond(self._crowd, rng, standard)))
        return Sums(*(np.mean(each, axis=0) / self._copies for each in zip(*parts, strict=True)))
