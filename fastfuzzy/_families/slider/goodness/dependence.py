"""Whether answers hang together in ways that a rater's random effects do not explain.

Each measure is the correlation between the residuals of two answers in the same group.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from fastfuzzy._model.sample import Sample
from fastfuzzy._support.arrays import Floats, Ints

from .levels import Levels

# The groups are a rater's answers on one occasion, a rater's answers to one item, or an item's answers at one level.
OCCASION, REPEAT, ITEM = "same occasion", "same rater and item", "same item and level"
PASSES = "pass through the items"


class Grouping(NamedTuple):
    """Residuals are the values, or their means within `pooled`, less their means within each of `centred` in turn."""

    kind: str
    covariate: str
    groups: Ints
    centred: tuple[Ints, ...]
    pooled: Ints | None = None

    def copied(self, copies: int) -> "Grouping":
        """For a sample in which that many copies of each row follow each other. No group joins two copies."""

        def each(groups: Ints) -> Ints:
            return (groups[:, None] * copies + np.arange(copies)).ravel()

        pooled = None if self.pooled is None else each(self.pooled)
        return self._replace(groups=each(self.groups), centred=tuple(map(each, self.centred)), pooled=pooled)

    def correlation(self, values: Floats) -> float:
        residuals = values if self.pooled is None else _means(values, self.pooled)
        for groups in self.centred:
            residuals = residuals - _means(residuals, groups)
        sizes, squares = np.bincount(self.groups), float(np.square(residuals).sum())
        products = np.square(np.bincount(self.groups, residuals)).sum() - squares
        return float(products / (sizes @ (sizes - 1)) * len(residuals) / squares) if squares > 1e-9 else 0.0


def _means(values: Floats, groups: Ints) -> Floats:
    """Each value's group's mean."""
    return (np.bincount(groups, values) / np.maximum(np.bincount(groups), 1)).take(groups)


def groupings_of(sample: Sample, variables: pd.DataFrame, covariates: tuple[Levels, ...]) -> tuple[Grouping, ...]:
    """Those that the design has. Where the items are a covariate, the formula already says how each moves."""
    if sample.items > 1 and any(_are_the_items(each.of_rows, sample.item) for each in covariates):
        covariates = ()
    repeats = _crossed(sample.rater, sample.item)
    found = (*_within_raters(sample, variables, repeats), *_of_items(sample, covariates, repeats))
    return tuple(each for each in found if each.groups.max() + 1 < len(each.groups))


def _within_raters(sample: Sample, variables: pd.DataFrame, repeats: Ints) -> Iterator[Grouping]:
    occasions = {}
    for name, column in variables.items():
        codes = pd.factorize(column, use_na_sentinel=False)[0]
        if _splits(codes, sample.item) and _splits(codes, sample.rater):
            occasions[str(name)] = codes
    if not occasions and _splits(passes := pd.Series(repeats).groupby(repeats).cumcount().to_numpy(), sample.rater):
        occasions[PASSES] = passes
    for name, codes in occasions.items():
        yield Grouping(OCCASION, name, _crossed(sample.rater, codes), (sample.item, sample.rater))
    if _splits(sample.item, sample.rater):
        yield Grouping(REPEAT, "", repeats, (sample.item, sample.rater))


def _of_items(sample: Sample, covariates: tuple[Levels, ...], repeats: Ints) -> Iterator[Grouping]:
    """A rater's lasting view of an item is kept out, by taking either the changes from it or else its mean."""
    for name, _, level in covariates:
        if _splits(level, sample.item) and _splits(sample.item, level):
            cells = _crossed(sample.item, level)
            if _splits(level, repeats):
                yield Grouping(ITEM, name, cells, (repeats, level))
            else:
                yield Grouping(ITEM, name, cells, (sample.item, sample.rater), repeats)


def _are_the_items(codes: Ints, item: Ints) -> bool:
    return not (_splits(codes, item) or _splits(item, codes))


def _splits(codes: Ints, groups: Ints) -> bool:
    """Whether the codes vary within any group."""
    return bool(_crossed(groups, codes).max() >= np.count_nonzero(np.bincount(groups)))


def _crossed(first: Ints, second: Ints) -> Ints:
    """A number for each pair of values that occurs."""
    return np.asarray(pd.factorize(first * (second.max() + 1) + second)[0], dtype=np.int64)
