"""Whether items that share one precision clearly differ in how much their marks scatter."""

import numpy as np
from scipy.special import expit, ndtri

from fastfuzzy._model.distribution import Distribution
from fastfuzzy._model.sample import Sample
from fastfuzzy._support.arrays import Floats

from .scale import Scale
from .widenings import position_thresholds, widenings

# A logistic variable plus a normal one is nearly logistic, with a squared scale of 1 plus this times the variance.
_WIDENING = 0.346
# The variance of (2U − 1)² for a uniform U. Its mean is 1/3.
_VARIANCE = 4 / 45
# An item is unlike the rest if that mean is this far from theirs, as it is when the precision is a sixth off; and if
# there is at most this chance that any item would be so far off by accident.
_CLEAR, _CHANCE = 0.05, 0.01


def precisions_differ(scale: Scale, distribution: Distribution, sample: Sample) -> tuple[bool, bool]:
    """For the positions, and for the widths.

    Under the model, a mark's quantile U among its item's marks is uniform, so (2U − 1)² has one mean for all items.
    """
    table, item = distribution.parameters, distribution.spec.item_rows(sample.item)
    predictors = distribution.predictors(sample.covariates)
    positions = distribution.node_inputs(predictors, sample.item)[0] + distribution.intercepts[item, 0]
    widths = predictors[-1] + distribution.intercepts[item, 1]
    occasions = range(len(table.copies))
    factors = np.array([[distribution.input_factor(j, k) for k in occasions] for j in range(sample.items)])
    spreads = np.sqrt(1 + _WIDENING * np.square(factors).sum(axis=-1)[sample.item, sample.when].T)
    extremity = np.zeros((2, len(item)))
    for curves, rows in scale.thresholds_of_rows(table, distribution.theta, item):
        marks = [mark[rows] for mark in sample.marks]
        cells = position_thresholds(scale, curves, marks[0])
        extremity[0, rows] = _extremity((cells - positions[rows]) / spreads[0, rows])
        for mark in (stages := widenings(scale, marks)):
            logits = mark.thresholds(curves) - widths[rows] - mark.sign * getattr(curves, mark.shift)
            extremity[1, rows] += _extremity(logits / spreads[1, rows]) / len(stages)
    return _some_item_stands_out(extremity[0], sample), _some_item_stands_out(extremity[1], sample)


def _extremity(logits: Floats) -> Floats:
    """The mean of (2U − 1)² between the two thresholds of each mark."""
    low, high = 2 * expit(logits) - 1
    return (low**2 + low * high + high**2) / 3


def _some_item_stands_out(values: Floats, sample: Sample) -> bool:
    weights = sample.weights[sample.rater]
    counts = np.bincount(sample.item, weights, sample.items)
    means = np.bincount(sample.item, weights * values, sample.items) / counts
    # A rater's responses to one item are not independent, so they are summed first.
    pairs, pair = np.unique(sample.rater * sample.items + sample.item, return_inverse=True)
    sums = np.bincount(pair, values - means[sample.item])
    variances = np.bincount(pairs % sample.items, sample.weights[pairs // sample.items] * sums**2, sample.items)
    errors = np.sqrt(np.maximum(variances, _VARIANCE * counts)) / counts
    gaps = np.abs(means - np.average(values, weights=weights))
    return bool((gaps > np.maximum(_CLEAR, -ndtri(_CHANCE / (4 * sample.items)) * errors)).any())
