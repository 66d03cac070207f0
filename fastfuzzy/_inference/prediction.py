"""π, ξ, s and the expected spreads for given covariates, with delta-method intervals."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import expit, logit, ndtri

from fastfuzzy._data.columns import as_table, find_column
from fastfuzzy._data.covariates import level_codes
from fastfuzzy._data.prepare import Prepared
from fastfuzzy._estimation.collapse import distinct_rows
from fastfuzzy._estimation.fit import Fit
from fastfuzzy._support import checks
from fastfuzzy._support.arrays import Floats, Ints
from fastfuzzy._support.errors import DataWarning, warn
from fastfuzzy._terms.probabilities import category_probabilities
from fastfuzzy._terms.truth import Truth

_STEP = 1e-6
_POINTS_AT_ONCE = 50_000


def predict(
    fit: Fit, fitted: Prepared, data: pd.DataFrame | None, random_effect: str, level: float | None
) -> pd.DataFrame:
    average = checks.choice("random_effect", random_effect, ("zero", "average")) == "average"
    level = None if level is None else checks.confidence(level)
    index, covariates, item = _inputs(fit, fitted, data)
    complete = ~np.isnan(covariates).any(axis=1) & (item >= 0)
    if not complete.all():
        warn(f"No prediction for {checks.counted((~complete).sum(), 'row')} with missing values.", DataWarning)
    spec, lowest = fit.spec, fitted.roles.lowest
    categories = range(lowest, lowest + spec.levels)
    names = [*(f"pi[{m}]" for m in categories), *spec.spread.predicted_names(categories)]
    endings = [""] if level is None else ["", "_lower", "_upper"]
    table = np.full((len(endings), len(names), len(index)), np.nan)
    if complete.any():
        number, rows = distinct_rows(item[complete], covariates[complete])
        table[..., complete] = _with_intervals(fit, covariates[complete][rows], item[complete][rows], average, level)[
            ..., number
        ]
    columns = [name + ending for ending in endings for name in names]
    return pd.DataFrame(table.reshape(len(columns), -1).T, index, columns)


def _inputs(fit: Fit, fitted: Prepared, data: pd.DataFrame | None) -> tuple[pd.Index, Floats, Ints]:
    by_item = fit.spec.by_item
    if data is None:
        return fitted.rows.index, fitted.sample.covariates, fitted.sample.item * by_item
    data = as_table(data)
    item = level_codes(data, find_column(data, fitted.roles.item), fitted.items) if by_item else np.zeros(len(data))
    return data.index, fitted.encoder.encode(data, fitted.roles.missing), item.astype(np.int64)


def _quantities(truth: Truth, logits: Floats, grid: Floats) -> Floats:
    """π, ξ, s and the expected spreads as shares of M − 1, averaged over a grid of standardised random effects."""
    weights = np.exp(-(grid**2) / 2)
    pi, xi = category_probabilities(truth.tree, (logits[..., None] + truth.sigma * grid).reshape(len(logits), -1))
    rows = np.vstack([pi, *truth.spread.predict(truth.tree, truth.own, pi, xi)])
    return rows.reshape(len(rows), -1, len(grid)) @ (weights / weights.sum())


def _with_intervals(fit: Fit, covariates: Floats, item: Ints, average: bool, level: float | None) -> Floats:
    """The values, and if wanted their lower and upper ends, each as quantities × rows."""
    spec, truth = fit.spec, fit.truth
    step = min(0.5, 0.5 / (min(truth.sigma, 50) * math.sqrt(spec.levels) + 1e-9))
    grid = step * np.arange(-math.ceil(7 / step), math.ceil(7 / step) + 1) if average and truth.sigma else np.zeros(1)
    alphas = spec.alpha_index(len(truth.alpha))[item]
    parts, size = [], max(1, _POINTS_AT_ONCE // len(grid) // spec.levels)
    for rows in (slice(first, first + size) for first in range(0, len(item), size)):
        logits = fit.theta[alphas[rows]].T + covariates[rows] @ truth.beta
        values = _quantities(truth, logits, grid)
        if level is None:
            parts.append([values])
            continue
        errors = _errors(fit, truth, logits, grid, values, alphas[rows], covariates[rows])
        # On the logit scale the ends stay between 0 and 1.
        inner = np.clip(values, 1e-300, 1 - 1e-16)
        reach = ndtri((1 + level) / 2) * errors / (inner * (1 - inner))
        ends = [
            np.where((inner == values) | np.isnan(errors), expit(logit(inner) + side * reach), values)
            for side in (-1, 1)
        ]
        parts.append([values, np.minimum(ends[0], values), np.maximum(ends[1], values)])
    table = np.concatenate(parts, axis=2)
    if spec.spread.fuzzy:
        table[:, -2:] *= spec.levels - 1
    return table


def _errors(
    fit: Fit, truth: Truth, logits: Floats, grid: Floats, values: Floats, alphas: Ints, covariates: Floats
) -> Floats:
    """Delta-method standard errors. A row depends on theta only through its nodes' logits, σ and ρ."""
    coordinates, parameters = fit.likelihood.coordinates, fit.parameters
    rows, nodes = alphas.shape
    moved = [_quantities(truth, logits + _STEP * unit[:, None], grid) for unit in np.eye(nodes)]
    moved.append(_quantities(replace(truth, sigma=truth.sigma + _STEP), logits, grid))
    for unit in np.eye(len(truth.own)):
        moved.append(_quantities(replace(truth, own=truth.own + _STEP * unit), logits, grid))
    slopes = (np.array(moved) - values) / _STEP

    # The chain rule goes through the optimisers' x, in which large offsets have not cost the covariance its digits.
    jacobian = coordinates.jacobian(fit.x)
    loadings = np.empty((rows, len(slopes), parameters.size))
    loadings[:, :nodes] = jacobian[alphas] + (covariates @ jacobian[parameters.beta])[:, None]
    loadings[:, nodes:] = jacobian[parameters.sigma.start :]
    covariance = loadings @ fit.diagnosis.covariance @ loadings.transpose(0, 2, 1)
    variances = np.einsum("aqr,rab,bqr->qr", slopes, covariance, slopes)
    trusted = fit.diagnosis.usable and not fit.diagnosis.l1_binds
    return np.sqrt(np.maximum(variances, 0)) if trusted else np.full_like(variances, np.nan)
