"""The check of a covariate that describes the items, as when each condition has stimuli of its own."""

import numpy as np
from scipy.special import chdtrc, ndtr, ndtri, stdtrit

from fastfuzzy._inference.robust import SurveyFit
from fastfuzzy._support.arrays import Floats, Ints, Mask

from .evidence import FOUND, Evidence
from .omissions import Omissions

_TINY = 1e-100


def unlike_items(evidence: Evidence) -> Omissions | None:
    """A χ² test that the items' mean cores differ only by their covariates. Its excess inflates the errors."""
    fit = evidence.fit
    sample, table = fit.observed.sample, fit.parameters
    if sample.items < 3 or fit.spec.by_item or not evidence.found.any():
        return None
    of_items = np.array([_describes(evidence.column(k), sample.item) for k in range(len(table.columns))])
    effects = table.beta.start + np.flatnonzero(evidence.found & of_items)
    if not len(effects):
        return None
    chi_square, df = _items_left(evidence, of_items)
    if df < 1:
        return None
    z = ndtri(chdtrc(df, chi_square) / 2)
    inflation = np.sqrt(chi_square / df) * stdtrit(df, ndtr(FOUND)) / FOUND
    return Omissions(effects, np.full(len(effects), z), np.zeros(len(effects)), np.full(len(effects), inflation))


def _describes(values: Floats, item: Ints) -> bool:
    example = np.empty(item.max() + 1)
    example[item] = values
    return bool((example[item] == values).all())


def _items_left(evidence: Evidence, of_items: Mask) -> tuple[float, int]:
    """The χ² and its degrees of freedom, from a regression of the cores within raters."""
    fit = evidence.fit
    sample, table = fit.observed.sample, fit.parameters
    covariates = np.array([evidence.column(k) for k in range(len(table.columns))])
    logits = fit.theta[table.beta].reshape(len(table.traits), -1)[:, of_items] @ covariates[of_items]
    logits -= logits.mean(axis=1, keepdims=True)
    kinds = table.measurement.traits[:, 0]
    scales = np.eye(len(table.traits))[:, kinds[sample.item % len(kinds)]]
    explained = np.vstack([covariates[of_items], np.square(logits), scales])  # The square allows for the curve's bend.
    asked, examples = np.unique(sample.item, return_index=True)
    df = len(asked) - int(np.linalg.matrix_rank(explained[:, examples]))

    weights = np.ones(len(sample.rater)) if isinstance(fit, SurveyFit) else sample.weights[sample.rater]
    group = sample.rater if fit.likelihood.most_responses > 1 else np.zeros_like(sample.rater)
    shares = weights / (np.bincount(group, weights)[group] + _TINY)
    rows = np.vstack([sample.core, explained, covariates[~of_items]])
    rows = np.array([row - np.bincount(group, shares * row)[group] for row in rows]) * np.sqrt(weights)
    residuals = rows[0] - np.linalg.lstsq(rows[1:].T, rows[0], rcond=1e-10)[0] @ rows[1:]
    variance = residuals @ residuals / (weights @ (1 - shares) + _TINY) + _TINY
    totals = np.bincount(sample.item, residuals * np.sqrt(weights))
    return float(np.square(totals) @ (1 / (np.bincount(sample.item, weights) + _TINY)) / variance), df
