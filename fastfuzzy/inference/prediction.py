"""π, ξ, s and the expected spreads for given covariates, with delta-method intervals."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.special import expit, logit, ndtri

from .. import _checks
from .._data.columns import as_table, find_column
from .._data.covariates import level_codes
from .._errors import DataWarning, warn
from .._estimation.collapse import distinct_rows
from .._generator import Truth
from .._probabilities import category_probabilities, leftward
from ..kernels.records import Floats, Ints
from .resampling import truth_of

if TYPE_CHECKING:
    from .._result import Result

_STEP = 1e-6
_POINTS_AT_ONCE = 50_000


def predict(result: Result, data: pd.DataFrame | None, random_effect: str, level: float | None) -> pd.DataFrame:
    average = _checks.choice("random_effect", random_effect, ("zero", "average")) == "average"
    level = None if level is None else _checks.confidence(level)
    index, covariates, item = _inputs(result, data)
    complete = ~np.isnan(covariates).any(axis=1) & (item >= 0)
    if not complete.all():
        warn(f"No prediction for {_checks.counted((~complete).sum(), 'row')} with missing values.", DataWarning)
    spec, lowest = result.model._spec, result.model._data.roles.lowest
    categories = range(lowest, lowest + spec.levels)
    names = [*(f"pi[{m}]" for m in categories), "xi", *(f"s[{m}]" for m in categories), "left", "right"]
    endings = [""] if level is None else ["", "_lower", "_upper"]
    table = np.full((len(endings), len(names), len(index)), np.nan)
    if complete.any():
        number, rows = distinct_rows(item[complete], covariates[complete])
        table[..., complete] = _with_intervals(
            result, covariates[complete][rows], item[complete][rows], average, level
        )[..., number]
    kept = spec.levels if spec.spread == "none" else len(names)
    columns = [name + ending for ending in endings for name in names[:kept]]
    return pd.DataFrame(table[:, :kept].reshape(len(columns), -1).T, index, columns)


def _inputs(result: Result, data: pd.DataFrame | None) -> tuple[pd.Index, Floats, Ints]:
    fitted, by_item = result.model._data, result.model._spec.by_item
    if data is None:
        return fitted.rows.index, fitted.sample.covariates, fitted.sample.item * by_item
    data = as_table(data)
    item = level_codes(data, find_column(data, fitted.roles.item), fitted.items) if by_item else np.zeros(len(data))
    return data.index, fitted.encoder.encode(data, fitted.roles.missing), item.astype(np.int64)


def _quantities(truth: Truth, logits: Floats, grid: Floats) -> Floats:
    """π, ξ, s and the expected spreads as shares of M − 1, averaged over a grid of standardised random effects."""
    levels, weights = len(truth.tree), np.exp(-(grid**2) / 2)
    pi, xi = category_probabilities(truth.tree, (logits[..., None] + truth.sigma * grid).reshape(len(logits), -1))
    s, room = leftward(truth.tree, pi), np.linspace(0, 1, levels)
    left, right = truth.reach * xi * (room @ (pi * s)), truth.reach * xi * (room[::-1] @ (pi * (1 - s)))
    return np.vstack([pi, xi, s, left, right]).reshape(2 * levels + 3, -1, len(grid)) @ (weights / weights.sum())


def _with_intervals(result: Result, covariates: Floats, item: Ints, average: bool, level: float | None) -> Floats:
    """The values, and if wanted their lower and upper ends, each as quantities × rows."""
    spec, estimate = result.model._spec, result._estimate
    truth = truth_of(result.model._likelihood, estimate.theta)
    step = min(0.5, 0.5 / (min(truth.sigma, 50) * math.sqrt(spec.levels) + 1e-9))
    grid = step * np.arange(-math.ceil(7 / step), math.ceil(7 / step) + 1) if average and truth.sigma else np.zeros(1)
    alphas = spec.alpha_index(len(truth.alpha))[item]
    parts, size = [], max(1, _POINTS_AT_ONCE // len(grid) // spec.levels)
    for rows in (slice(first, first + size) for first in range(0, len(item), size)):
        logits = estimate.theta[alphas[rows]].T + covariates[rows] @ truth.beta
        values = _quantities(truth, logits, grid)
        if level is None:
            parts.append([values])
            continue
        errors = _errors(result, truth, logits, grid, values, alphas[rows], covariates[rows])
        # On the logit scale the ends stay between 0 and 1.
        inner = np.clip(values, 1e-300, 1 - 1e-16)
        reach = ndtri((1 + level) / 2) * errors / (inner * (1 - inner))
        ends = [
            np.where((inner == values) | np.isnan(errors), expit(logit(inner) + side * reach), values)
            for side in (-1, 1)
        ]
        parts.append([values, np.minimum(ends[0], values), np.maximum(ends[1], values)])
    table = np.concatenate(parts, axis=2)
    table[:, -2:] *= spec.levels - 1
    return table


def _errors(
    result: Result, truth: Truth, logits: Floats, grid: Floats, values: Floats, alphas: Ints, covariates: Floats
) -> Floats:
    """Delta-method standard errors. A row depends on theta only through its nodes' logits, σ and ρ."""
    coordinates, estimate = result.model._likelihood.coordinates, result._estimate
    rows, nodes = alphas.shape
    moved = [_quantities(truth, logits + _STEP * unit[:, None], grid) for unit in np.eye(nodes)]
    moved.append(_quantities(replace(truth, sigma=truth.sigma + _STEP), logits, grid))
    if coordinates.has_reach:
        moved.append(_quantities(replace(truth, reach=truth.reach + _STEP), logits, grid))
    slopes = (np.array(moved) - values) / _STEP

    # The chain rule goes through the optimisers' x, in which large offsets have not cost the covariance its digits.
    jacobian = coordinates.jacobian(estimate.x)
    loadings = np.empty((rows, len(slopes), coordinates.size))
    loadings[:, :nodes] = (
        jacobian[alphas] + (covariates @ jacobian[coordinates.n_alpha : coordinates.sigma_at])[:, None]
    )
    loadings[:, nodes:] = jacobian[coordinates.sigma_at :]
    covariance = loadings @ estimate.diagnosis.covariance @ loadings.transpose(0, 2, 1)
    variances = np.einsum("aqr,rab,bqr->qr", slopes, covariance, slopes)
    trusted = estimate.converged and not estimate.diagnosis.l1_binds
    return np.sqrt(np.maximum(variances, 0)) if trusted else np.full_like(variances, np.nan)
