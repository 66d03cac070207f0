"""Start values. On the stretched scale the model is nearly a linear mixed model, whose moments are quick to find."""

from typing import NamedTuple

import numpy as np

from fastfuzzy._support.arrays import Floats, Ints

_NOISE_VARIANCE, _NOISE_MEAN_SIZE = np.pi**2 / 3, 2 * np.log(2)  # Of the logistic distribution.
_LEAST_SIGMA, _MOST_SIGMA = 0.3, 6.0
_NEWTON_STEPS, _LONGEST_STEP = 3, 2.0


class Measured(NamedTuple):
    """One row a mark. Its thresholds are at a precision of 1, and are infinite where it has none."""

    passed: Floats
    stopped: Floats
    intercept: Ints
    effect: Ints  # Numbers the random effects: one for each rater, or for each rater and scale.
    weights: Floats
    counts: Floats  # How often its rater gave it.
    covariates: Floats


class Guess(NamedTuple):
    """One stage's parameters, and what they leave of each mark, in logits."""

    precision: float
    intercepts: Floats
    coefficients: Floats
    sigma: float
    residuals: Floats


def _means(values: Floats, groups: Ints, weights: Floats, size: int = 0) -> Floats:
    totals = np.bincount(groups, weights, size)
    return np.bincount(groups, weights * values, size) / np.where(totals > 0, totals, 1)


def _mean(values: Floats, weights: Floats) -> float:
    return float((weights * values).sum() / max(weights.sum(), 1e-300))


def guess(marks: Measured, intercepts: int, least_spread: float) -> Guess:
    """`least_spread` keeps the precision finite where the marks hardly vary."""
    known = np.isfinite([marks.passed, marks.stopped])
    values = np.where(known, [marks.passed, marks.stopped], 0).sum(axis=0) / np.maximum(known.sum(axis=0), 1)
    weights, counts = marks.weights * known.any(axis=0), marks.counts * known.any(axis=0)
    columns = np.vstack([marks.covariates.T, values])
    means = np.array([_means(column, marks.intercept, weights, intercepts) for column in columns])
    centred = columns - means.take(marks.intercept, axis=1)
    # einsum, unlike BLAS, gives the same bits on any number of threads.
    products = np.einsum("jn,kn->jk", centred * weights, centred) / marks.weights.sum()
    coefficients = np.linalg.solve(products[:-1, :-1] + 1e-8 * np.eye(len(columns) - 1), products[:-1, -1])
    residuals = centred[-1] - np.einsum("j,jn->n", coefficients, centred[:-1])
    variance = max(_mean(residuals**2, weights), least_spread**2)

    sizes = np.bincount(marks.effect, counts)[marks.effect]
    effects = _means(residuals, marks.effect, counts)
    if (repeated := weights * (sizes > 1)).any():
        within = (residuals - effects[marks.effect]) * np.sqrt(sizes / np.maximum(sizes - 1, 1))
        # Real marks have long tails, which would mislead a variance more than they do a mean size.
        precision = _NOISE_MEAN_SIZE / max(_mean(np.abs(within), repeated), least_spread)
        between = max(variance - _mean(within**2, repeated), 0.0)
        sigma = float(np.clip(precision * np.sqrt(between), _LEAST_SIGMA, _MOST_SIGMA))
    else:
        precision = np.sqrt((_NOISE_VARIANCE + 1) / variance)
        sigma = 1.0
    shrunk = effects[marks.effect] * sizes / (sizes + _NOISE_VARIANCE / sigma**2)
    offsets = precision * (means[-1] - np.einsum("j,jg->g", coefficients, means[:-1]))
    offsets += _corrections(marks, precision, precision * (values - residuals + shrunk), intercepts)
    return Guess(precision, offsets, precision * coefficients, sigma, precision * residuals * known.any(axis=0))


def _corrections(marks: Measured, precision: float, logits: Floats, intercepts: int) -> Floats:
    """Newton's steps for the intercepts alone. Moments misjudge an item whose marks an end often cuts short."""
    halves = (logits - precision * np.array([marks.passed, marks.stopped])) / 2
    moves = np.zeros(intercepts)
    for _ in range(_NEWTON_STEPS):
        balance = np.tanh(halves + moves[marks.intercept] / 2)  # 2·logistic − 1
        score = -_means(balance.sum(axis=0), marks.intercept, marks.weights, intercepts) / 2
        information = _means((1 - balance**2).sum(axis=0), marks.intercept, marks.weights, intercepts) / 4
        moves += np.clip(score / (information + 1e-3), -_LONGEST_STEP, _LONGEST_STEP)
    return moves
