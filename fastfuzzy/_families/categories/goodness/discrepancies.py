"""How a sample departs from the model that was fitted to it. Refits give each measure's distribution."""

from typing import NamedTuple

import numpy as np

from fastfuzzy._estimation.accuracy import posterior
from fastfuzzy._estimation.likelihood import Likelihood
from fastfuzzy._estimation.sample_likelihood import observe
from fastfuzzy._families.categories.base import CategoryModel
from fastfuzzy._inference.goodness.calibration import deviance
from fastfuzzy._model.distribution import Distribution
from fastfuzzy._model.sample import Sample, at_occasions
from fastfuzzy._support.arrays import Floats, Ints

from .patterns import PatternCounter

MOST_PAIRED_ITEMS = 200
_ENTRIES_AT_ONCE = 25_000  # Responses × levels, so that the work stays in the processor's cache.


class Discrepancies(NamedTuple):
    """Those that need several responses from a rater are otherwise empty."""

    excess: Floats  # Observed minus expected, by pattern.
    total: Floats  # G² over all items.
    by_item: Floats  # G²
    infit: Floats  # By item: the cores' squared residuals over their variances, given the raters' scores.
    pairs: Floats  # Yen's Q3: the correlation of those residuals, for each item with each later one.
    width: Floats  # The SD of the raters' mean widths.


def measure(
    counter: PatternCounter, sample: Sample, distribution: Distribution, likelihood: Likelihood | None = None
) -> Discrepancies:
    """`likelihood` is the sample's own, if that is at hand and has the raters in their order."""
    observed, expected, nothing = counter.observed(sample), counter.expected(distribution), np.empty(0)
    pooled = observed.sum(axis=0), expected.sum(axis=0)
    by_item = deviance(observed, expected)
    counts = pooled[0] - pooled[1], deviance(*pooled)[None] if sample.items > 1 else by_item, by_item
    if len(sample.rater) == len(sample.weights):
        return Discrepancies(*counts, nothing, nothing, nothing)
    widths = np.bincount(sample.rater, sample.left + sample.right) / np.bincount(sample.rater)
    spread = np.sqrt(np.cov(widths, aweights=sample.weights, ddof=0))[None] if counter.family.fuzzy else nothing
    infit, pairs = (
        _residuals(counter.family, sample, distribution, likelihood) if sample.items > 1 else (nothing, nothing)
    )
    return Discrepancies(*counts, infit, pairs, spread)


def _scores(sample: Sample, distribution: Distribution, likelihood: Likelihood | None) -> Floats:
    """The posterior means, as raters × effects."""
    places: Ints = np.arange(len(sample.weights))
    if likelihood is None:
        seen = observe(distribution.spec, distribution.parameters, sample)
        likelihood, places = seen.likelihood, seen.places
    return posterior(likelihood, likelihood.coordinates.from_theta(distribution.theta), rough=True)[places, :, 0]


def _residuals(
    family: CategoryModel, sample: Sample, distribution: Distribution, likelihood: Likelihood | None
) -> tuple[Floats, Floats]:
    mean, variances = _given_scores(family, sample, distribution, _scores(sample, distribution, likelihood))
    residuals = sample.core - mean
    weights = sample.weights[sample.rater]
    infit = np.bincount(sample.item, weights * residuals**2) / np.maximum(
        np.bincount(sample.item, weights * variances), 1e-12
    )
    if sample.items > MOST_PAIRED_ITEMS:
        return infit, np.empty(0)
    sitting = at_occasions(sample.rater, sample.occasion)  # Answers are paired within one rater's occasion.
    frequencies = np.zeros((sitting.max() + 1, 1))
    frequencies[sitting, 0] = weights
    table, present = np.zeros((2, len(frequencies), sample.items))
    places = sitting * sample.items + sample.item
    table.ravel()[places], present.ravel()[places] = residuals, 1.0
    weighted = present * frequencies
    counts, sums, squares = present.T @ weighted, table.T @ weighted, (table**2).T @ weighted
    with np.errstate(invalid="ignore", divide="ignore"):  # A pair that under three raters answered has no value.
        scatter = squares - sums**2 / counts
        pairs = (table.T @ (table * frequencies) - sums * sums.T / counts) / np.sqrt(scatter * scatter.T)
    return infit, np.where((counts > 2) & np.isfinite(pairs), pairs, np.nan)[np.triu_indices(sample.items, 1)]


def _given_scores(family: CategoryModel, sample: Sample, distribution: Distribution, scores: Floats) -> Floats:
    """Each core's mean and variance, if the raters' random effects were their scores."""
    moments = np.empty((2, len(sample.rater)))
    size = _ENTRIES_AT_ONCE // distribution.spec.levels
    for rows in (slice(first, first + size) for first in range(0, len(sample.rater), size)):
        predictors = distribution.predictors(sample.covariates[rows], distribution.by_row(scores.T, sample, rows))
        alpha = distribution.alpha.T.take(distribution.spec.item_rows(sample.item[rows]), axis=1)
        moments[:, rows] = family.core_moments(distribution.node_inputs(predictors, sample.item[rows]) + alpha)
    return moments
