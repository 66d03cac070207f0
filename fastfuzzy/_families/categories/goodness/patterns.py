"""Observed and expected counts of every response pattern, by item."""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fastfuzzy._estimation.collapse import distinct_rows
from fastfuzzy._families.categories.base import CategoryModel
from fastfuzzy._inference.averaging import directions, population
from fastfuzzy._model.distribution import Distribution
from fastfuzzy._model.sample import Sample, at_occasions
from fastfuzzy._support.arrays import Floats, Ints

_ENTRIES_AT_ONCE = 50_000  # Cases × levels², so that the work stays in the processor's cache.


class _Audience(NamedTuple):
    """Items that were answered on one occasion at the same distinct covariates, equally often."""

    items: Ints
    occasion: int
    covariates: Floats
    frequencies: Floats


@dataclass(frozen=True, eq=False)
class PatternCounter:
    """The patterns that the model can produce, and who answered each item."""

    family: CategoryModel
    patterns: Ints  # core, left, right; in increasing order.
    items: int
    audiences: list[_Audience]

    @classmethod
    def of(cls, family: CategoryModel, sample: Sample) -> "PatternCounter":
        patterns = np.indices((family.levels,) * 3).reshape(3, -1)
        core, left, right = patterns
        possible = (
            (left <= core)
            & (core + right < family.levels)
            & ~family.spread.impossible(family.levels, core, left, right)
        )
        return cls(family, patterns[:, possible].T, sample.items, _audiences(sample))

    @property
    def crisp(self) -> np.ndarray:
        return self.patterns[:, 1:].sum(axis=1) == 0

    @functools.cached_property
    def _places(self) -> Ints:
        """Each pattern's place, by core, left and right."""
        places = np.zeros((self.family.levels,) * 3, dtype=np.int32)
        places[tuple(self.patterns.T)] = np.arange(len(self.patterns))
        return places

    @functools.cached_property
    def _entries(self) -> Ints:
        """Each pattern's place among the spread model's tables, when those are laid end to end."""
        (core, left, right), cores = self.patterns.T, np.arange(self.family.levels)
        rights = self.family.levels - cores
        sizes = (cores + 1) * rights if self.family.spread.fuzzy else np.ones_like(cores)
        return (sizes.cumsum() - sizes)[core] + left * rights[core] + right

    def observed(self, sample: Sample) -> Floats:
        """Items × patterns."""
        levels = self.family.levels
        count = len(self.patterns)
        places = sample.item * count + self._places.take((sample.core * levels + sample.left) * levels + sample.right)
        return np.bincount(places, sample.weights[sample.rater], sample.items * count).astype(float).reshape(-1, count)

    def expected(self, distribution: Distribution) -> Floats:
        """Items × patterns."""
        counts = np.zeros((self.items, len(self.patterns)))
        for audience in self.audiences:
            predictors = distribution.predictors(audience.covariates)
            for items in distribution.alike(audience.items):
                locations = distribution.loadings(items[0]) @ predictors
                factor = distribution.input_factor(items[0], audience.occasion)
                root = factor @ directions(factor).T
                inputs, weights = population(locations, audience.frequencies, root, self.family.levels)
                counts[items] += self._summed(
                    distribution, distribution.alpha[items if distribution.spec.itemised else [0]], inputs, weights
                )
        return counts

    def _summed(self, distribution: Distribution, alpha: Floats, inputs: Floats, weights: Floats) -> Floats:
        """For each row of α, the patterns' probabilities at those inputs, weighted and summed."""
        counts, cases = np.zeros((len(alpha), len(self.patterns))), max(128, _ENTRIES_AT_ONCE // self.family.levels**2)
        for items in _runs(len(alpha), max(1, cases // len(weights))):
            for points in _runs(len(weights), cases):
                logits = inputs[:-1, None, points] + alpha[items].T[:, :, None]
                widths = inputs[-1:, points].repeat(logits.shape[1], axis=0)
                state = self.family.state(logits.reshape(len(logits), -1), widths.ravel())
                tables = self.family.spread.expected(distribution.own, state, weights[points])
                counts[items] += np.concatenate([t.reshape(len(t), -1) for t in tables], axis=1)[:, self._entries]
        return counts


def _runs(count: int, size: int) -> list[slice]:
    return [slice(first, first + size) for first in range(0, count, size)]


def _audiences(sample: Sample) -> list[_Audience]:
    asked = at_occasions(sample.item, sample.occasion)
    number, rows = distinct_rows(asked, sample.covariates)
    edges = np.flatnonzero(np.diff(asked[rows])) + 1
    examples = rows[np.concatenate([[0], edges])]
    items, occasions = sample.item[examples], sample.when[examples].tolist()
    covariates = np.split(sample.covariates[rows], edges)
    frequencies = np.split(np.bincount(number, sample.weights[sample.rater]).astype(float), edges)
    groups: dict[tuple[int, bytes], list[int]] = {}
    for k, occasion in enumerate(occasions):
        groups.setdefault((occasion, covariates[k].tobytes() + frequencies[k].tobytes()), []).append(k)
    return [
        _Audience(items[own], occasions[own[0]], covariates[own[0]], frequencies[own[0]]) for own in groups.values()
    ]
