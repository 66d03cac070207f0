"""Which way each item runs, before any search.

Binomial spreads tell of a slope's size whatever its sign. So the likelihood can have a peak on each side of zero, and a
search stays on the side where it starts.
"""

import numpy as np

from fastfuzzy._kernels.likelihood.records import CORE, ITEM, Design
from fastfuzzy._model.parameters import Parameters
from fastfuzzy._support.arrays import Floats, Mask, runs

# Raters × slopes. Of more raters, an even sample is enough.
_MOST_ENTRIES = 4_000_000


def slope_signs(table: Parameters, design: Design, weights: Floats, outcomes: Mask) -> Floats:
    """Those of each trait's first principal component, which is turned to agree with any fixed slopes."""
    residuals = _residuals(
        table, design, core_counts(design, weights, len(table.measurement.traits), outcomes.shape[1]), outcomes
    )
    signs = np.ones(residuals.shape[1])
    fixed = np.array([table.fixed.get(j, 0.0) for j in range(table.size)[table.slope]])
    for trait in np.unique(table.measurement.traits):
        own = np.unique(table.measurement.slopes[table.measurement.traits == trait])
        columns = residuals[:, own] / (np.linalg.norm(residuals[:, own], axis=0) + 1e-9)
        component = np.linalg.eigh(columns.T @ columns)[1][:, -1]
        signs[own] = np.where(component * np.sign(fixed[own] @ component or component.sum()) < -1e-9, -1.0, 1.0)
    return signs


def _residuals(table: Parameters, design: Design, counts: Floats, outcomes: Mask) -> Floats:
    """By rater and slope: the outcomes at its nodes, less their shares of ones, times the root of the weight."""
    slopes = table.measurement.slopes
    zeros, ones = outcomes
    shares = (counts @ ones) / np.maximum(counts @ (zeros | ones), 1e-9)
    raters = np.flatnonzero(design.weights)
    count = int(slopes.max()) + 1
    raters = raters[:: 1 + len(raters) * max(count, slopes.size) // _MOST_ENTRIES]
    lengths = np.diff(design.starts)[raters]
    cells = runs(design.starts[raters], lengths)
    rows = np.arange(len(raters)).repeat(lengths)
    item, core = design.each(ITEM)[cells], design.each(CORE)[cells]
    by_node = (ones[core] - shares[item] * (zeros | ones)[core]) * design.counts[cells, None]
    sums = np.bincount((rows[:, None] * count + slopes[item]).ravel(), by_node.ravel(), len(raters) * count)
    return sums.astype(float).reshape(-1, count) * np.sqrt(design.weights[raters, None])


def core_counts(design: Design, weights: Floats, items: int, levels: int) -> Floats:
    """By item and core, for those weights of the cells."""
    by_pattern, (item, core) = np.bincount(design.given, weights, len(design.patterns)), design.patterns.T[[ITEM, CORE]]
    return np.bincount(item * levels + core, by_pattern, items * levels).astype(float).reshape(items, levels)
