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


class _Groups:
    """Weighted means by group. An empty group has a mean of 0."""

    def __init__(self, groups: Ints, weights: Floats, count: int = 0) -> None:
        self._groups, self._weights = groups, weights
        self.totals = np.bincount(groups, weights, count)
        self._divisors = np.where(self.totals > 0, self.totals, 1)

    def means(self, values: Floats) -> Floats:
        return np.bincount(self._groups, self._weights * values, len(self.totals)) / self._divisors


def _mean(values: Floats, weights: Floats) -> float:
    return float((weights * values).sum() / max(weights.sum(), 1e-300))


def guess(marks: Measured, intercepts: int, least_spread: float) -> Guess:
    """`least_spread` keeps the precision finite where the marks hardly vary."""
    thresholds = np.array([marks.passed, marks.stopped])
    passed, stopped = np.isfinite(thresholds)
    known = passed | stopped
    values = (np.where(passed, marks.passed, 0) + np.where(stopped, marks.stopped, 0)) / (1.0 + (passed & stopped))
    weights, counts = marks.weights * known, marks.counts * known
    columns = np.vstack([marks.covariates.T, values])
    by_intercept, by_effect = _Groups(marks.intercept, weights, intercepts), _Groups(marks.effect, counts)
    means = np.array([by_intercept.means(column) for column in columns])
    centred = columns - means.take(marks.intercept, axis=1)
    # einsum, unlike BLAS, gives the same bits on any number of threads.
    products = np.einsum("jn,kn->jk", centred * weights, centred) / marks.weights.sum()
    coefficients = np.linalg.solve(products[:-1, :-1] + 1e-8 * np.eye(len(columns) - 1), products[:-1, -1])
    residuals = centred[-1] - np.einsum("j,jn->n", coefficients, centred[:-1])
    variance = max(_mean(residuals**2, weights), least_spread**2)

    sizes = by_effect.totals[marks.effect]
    effects = by_effect.means(residuals)[marks.effect]
    if (repeated := weights * (sizes > 1)).any():
        within = (residuals - effects) * np.sqrt(sizes / np.maximum(sizes - 1, 1))
        # Real marks have long tails, which would mislead a variance more than they do a mean size.
        precision = _NOISE_MEAN_SIZE / max(_mean(np.abs(within), repeated), least_spread)
        between = max(variance - _mean(within**2, repeated), 0.0)
        sigma = float(np.clip(precision * np.sqrt(between), _LEAST_SIGMA, _MOST_SIGMA))
    else:
        precision = np.sqrt((_NOISE_VARIANCE + 1) / variance)
        sigma = 1.0
    shrunk = effects * sizes / (sizes + _NOISE_VARIANCE / sigma**2)
    offsets = precision * (means[-1] - np.einsum("j,jg->g", coefficients, means[:-1]))
    logits = precision * (values - residuals + shrunk - thresholds)
    offsets += _corrections(logits, marks.intercept, by_intercept)
    return Guess(precision, offsets, precision * coefficients, sigma, precision * residuals * known)


def _corrections(logits: Floats, intercept: Ints, by_intercept: _Groups) -> Floats:
    """Newton's steps for the intercepts alone. Moments misjudge an item whose marks an end often cuts short."""
    moves = np.zeros(len(by_intercept.totals))
    for _ in range(_NEWTON_STEPS):
        passed, stopped = np.tanh((logits + moves[intercept]) / 2)  # 2·logistic − 1
        score = -by_intercept.means(passed + stopped) / 2
        information = by_intercept.means(2 - passed**2 - stopped**2) / 4
        moves += np.clip(score / (information + 1e-3), -_LONGEST_STEP, _LONGEST_STEP)
    return moves
