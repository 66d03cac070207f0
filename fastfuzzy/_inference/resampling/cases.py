"""Drawing replicates. Replicate b has its own random stream, so it depends only on the seed and b."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fastfuzzy._inference.sandwich import Units
from fastfuzzy._model.survey import Survey
from fastfuzzy._support.arrays import Floats, Ints
from fastfuzzy._support.errors import InputError

_MOST_JACKKNIFE_FITS, _DRAWS_AT_ONCE = 2000, 200_000


def stream(seed: int, replicate: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(replicate,)))


@dataclass(frozen=True, eq=False)
class Cases:
    """Raters to resample. A unit is the copies of one distinct rater in one stratum; units are in order of stratum."""

    places: Ints
    weights: Floats
    strata: Ints

    @classmethod
    def of(cls, places: Ints, weights: Floats, strata: Ints | None = None) -> "Cases":
        size = places.max() + 1
        units, unit = np.unique(places if strata is None else strata * size + places, return_inverse=True)
        return cls(units % size, np.bincount(unit, weights).astype(float), units // size)

    @functools.cached_property
    def _urns(self) -> tuple[Ints, Ints, Ints] | None:
        """The place of every single rater, and the range of those in the same stratum; unless they are too many."""
        if self.weights.sum() > 8 * len(self.weights):
            return None
        copies = self.weights.astype(np.int64)
        strata = self.strata.repeat(copies)
        first = np.searchsorted(strata, strata)
        return self.places.repeat(copies), first, np.searchsorted(strata, strata, side="right") - first

    def draw(self, streams: Sequence[np.random.Generator]) -> Floats:
        """A row for each stream, with a frequency for each distinct rater."""
        if self._urns is None:
            groups = np.split(self.weights, np.flatnonzero(np.diff(self.strata)) + 1)
            counts = [np.concatenate([rng.multinomial(round(w.sum()), w / w.sum()) for w in groups]) for rng in streams]
            return np.array(list(map(self._by_place, counts)))
        (places, first, size), count = self._urns, int(self.places.max()) + 1
        if len(streams) > 1 and len(streams) * len(places) > _DRAWS_AT_ONCE:
            return np.concatenate([Cases.draw(self, [rng]) for rng in streams])
        uniforms = np.array([rng.random(len(places)) for rng in streams])
        drawn = places.take(first + (uniforms * size).astype(np.int64)) + count * np.arange(len(streams))[:, None]
        return np.bincount(drawn.ravel(), minlength=count * len(streams)).astype(float).reshape(-1, count)

    def _by_place(self, weights: np.ndarray) -> Floats:
        return np.bincount(self.places, weights).astype(float)

    def jackknife_plan(self) -> tuple[Floats, Ints]:
        """The weight and stratum of each jackknife sample."""
        if len(self.places) <= _MOST_JACKKNIFE_FITS:
            return self.weights, self.strata
        return np.ones(_MOST_JACKKNIFE_FITS), np.zeros(_MOST_JACKKNIFE_FITS, dtype=np.int64)

    def leave_out(self, k: int) -> Floats:
        """The frequencies without one rater of unit k; or, with many units, without a random group of raters."""
        if len(self.places) <= _MOST_JACKKNIFE_FITS:
            return self._by_place(self.weights - (np.arange(len(self.places)) == k))
        return self._by_place(
            self.weights - stream(0, k).binomial(self.weights.astype(np.int64), 1 / _MOST_JACKKNIFE_FITS)
        )


@dataclass(frozen=True, eq=False)
class SurveyCases(Cases):
    """Whole clusters, or raters with their sampling weights. `places` numbers those units."""

    units: Units

    @classmethod
    def of_survey(cls, survey: Survey, places: Ints, strata: Ints | None) -> "SurveyCases":
        units = Units.of(survey, places, strata)
        by_unit = np.zeros(len(units.copies), dtype=np.int64)
        if strata is not None:
            by_unit[units.of_raters] = strata
            if (by_unit[units.of_raters] != strata).any():
                raise InputError("strata varies within a cluster, but whole clusters are resampled.")
            if np.bincount(by_unit, units.copies).max() == 1:
                raise InputError("Every stratum has one cluster or rater, so there is nothing to resample.")
        plain = Cases.of(np.arange(len(by_unit)), units.copies, by_unit)
        return cls(plain.places, plain.weights, plain.strata, units)

    def draw(self, streams: Sequence[np.random.Generator]) -> Floats:
        return np.array([self.units.spread(Cases.draw(self, [rng])[0]) for rng in streams])

    def leave_out(self, k: int) -> Floats:
        return self.units.spread(super().leave_out(k))
