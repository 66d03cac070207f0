"""What a resample of the raters leaves of the items and covariates."""

import numpy as np

from fastfuzzy._kernels.likelihood.records import ITEM, Design
from fastfuzzy._kernels.vectors.cholesky import factorise
from fastfuzzy._kernels.vectors.jit import entry
from fastfuzzy._support.arrays import Floats, Ints


@entry
def find_lost_levels(design: Design, items: int, columns: int, weights: Floats, out: Ints) -> None:
    """For each row of raters' weights: whether an item is gone, or the first columns are collinear within the items."""
    covariates, patterns, factor = design.covariates, design.patterns, np.empty((columns, columns))
    for b in range(len(weights)):
        answers, sums, scatter = np.zeros(items), np.zeros((items, columns)), np.zeros((columns, columns))
        for rater in range(weights.shape[1]):
            first, last = design.starts[rater], design.starts[rater + (weights[b, rater] > 0)]
            for cell in range(np.uint64(first), np.uint64(last)):
                item, weight = np.uint64(patterns[design.given[cell], ITEM]), weights[b, rater] * design.counts[cell]
                answers[item] += weight
                for j in range(columns):
                    sums[item, j] += weight * covariates[cell, j]
                    for k in range(j + 1):
                        scatter[j, k] += weight * covariates[cell, j] * covariates[cell, k]
        responses, lost = 0.0, False
        for own in range(items):
            responses, lost = responses + answers[own], lost or answers[own] == 0
            for j in range(columns):
                for k in range(j + 1):
                    scatter[j, k] -= sums[own, j] * sums[own, k] / answers[own]
        # In the whole sample these columns have unit variance and no correlation.
        out[b] = lost or not factorise(scatter, 0.0, 1e-11 * responses, factor)
