"""A test of whether items need an α of their own, from the counts of their cores."""

import numpy as np
from scipy.special import chdtri, expit

from fastfuzzy._estimation.fit import Fit
from fastfuzzy._support.arrays import Floats
from fastfuzzy._support.notes import Advice, Note

# The most that the chance of a note about items can be, where they do not differ.
_FALSE_ALARMS = 1e-4

# Responses are counted in this many bands of x·β.
_BANDS = 40


def items_differ(fit: Fit) -> list[str]:
    """If α does not depend on the item, and by a score test BIC would have it do so."""
    sample, spec = fit.observed.sample, fit.spec
    if spec.by_item or sample.items == 1 or not fit.diagnosis.usable:
        return []
    (low, high), weights = spec.family.outcomes[:, sample.core], sample.weights[sample.rater]
    locations = fit.distribution.node_inputs(fit.distribution.predictors(sample.covariates), sample.item)
    statistic = 0.0
    df = 0
    for node in range(spec.nodes):
        edges = np.linspace(locations[node].min(), locations[node].max(), _BANDS + 1)[1:-1]
        band = np.searchsorted(edges, locations[node])
        reached = low[:, node] | high[:, node]
        cell = sample.item * _BANDS + band
        shape = (sample.items, _BANDS)
        trials, ones, sums = (
            np.bincount(cell, weights * part, sample.items * _BANDS).astype(float).reshape(shape)
            for part in (reached, high[:, node], np.where(reached, locations[node], 0.0))
        )
        own, items = _between_items(trials, ones, sums / np.where(trials > 0, trials, 1))
        statistic, df = statistic + own, df + max(items - 1, 0)
    if not df or statistic < max(df * np.log(fit.nobs), chdtri(df, _FALSE_ALARMS)):
        return []
    return [
        Note(
            f"The items differ in how their categories are used (score statistic {statistic:,.0f} on {df:,} df), but "
            "here they all have the same alpha.",
            Advice(" Consider alpha='item:node' (--alpha item:node).", alpha="item:node"),
        )
    ]


def _between_items(trials: Floats, ones: Floats, location: Floats) -> tuple[float, int]:
    """Pearson's statistic for one node, with a row an item and a column a band; and the items that it counts.

    The expected counts are from a logistic regression on x·β, so that items may differ as their covariates say.
    It ignores that raters answer several items, which makes the items more alike and the statistic smaller.
    """
    if not 0 < ones.sum() < trials.sum():
        return 0.0, 0
    design = np.stack([np.ones_like(location), location - np.average(location, weights=trials)], axis=-1)
    coefficients = np.zeros(2)
    for _ in range(12):
        chance = expit(design @ coefficients)
        residuals, variances = ones - trials * chance, trials * chance * (1 - chance)
        information = np.einsum("ib,ibj,ibk->jk", variances, design, design) + 1e-6 * np.eye(2)
        coefficients += np.linalg.solve(information, np.einsum("ib,ibj->j", residuals, design))
    used = variances.sum(axis=1) >= 1  # With less, one response would decide.
    return float((residuals.sum(axis=1)[used] ** 2 / variances.sum(axis=1)[used]).sum()), int(used.sum())
