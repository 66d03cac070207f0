"""Start values from moments, as if each answer were a normal variable that had been cut at its item's thresholds."""

import numpy as np
from scipy.special import ndtri

from fastfuzzy._families.categories.slope_signs import core_counts
from fastfuzzy._kernels.likelihood.records import CORE, ITEM, Design
from fastfuzzy._model.intercepts import runs_of_items
from fastfuzzy._model.parameters import Parameters
from fastfuzzy._support.arrays import Floats, Ints

_NOISE = 1.7  # The SD of the normal distribution that is nearest to the logistic.
# A start is no place for a trait that explains almost none of an answer, or almost all. These bound their correlation.
_WEAKEST, _STRONGEST = 0.3, 0.9


def match_moments(table: Parameters, design: Design, weights: Floats, levels: int, x: Floats) -> Floats:
    """x with α, β, σ and the slopes' sizes filled in. It has the slopes' signs already."""
    trait_of = table.measurement.traits[:, 0]
    counts = core_counts(design, weights, len(trait_of), levels) + 0.5 / levels
    signs = np.sign(x[table.slope]) if x[table.slope].size else np.ones(len(trait_of))
    items, cores = design.patterns.T[[ITEM, CORE]]
    item, score = items.take(design.given), (signs[:, None] * _scores(counts))[items, cores].take(design.given)
    trait, traits, weighted = trait_of.take(item), len(table.traits), weights * score

    # The covariates are uncorrelated and of unit variance. These are their covariances with the normal variable.
    products = [np.bincount(trait, weighted * column, traits) for column in design.covariates.T[: len(table.columns)]]
    covariances = np.reshape(products, (-1, traits)).T / np.bincount(trait_of, counts.sum(axis=1))[:, None]
    explained = np.square(covariances).sum(axis=1)
    loadings = _loadings(design, weights, item, score, trait_of)
    if np.isnan(loadings).all():  # With one response a rater, σ keeps its start.
        loadings[:] = np.sqrt((1 + _NOISE**2 * explained[trait_of]) / (1 + _NOISE**2))
    loadings = np.clip(np.nan_to_num(loadings, nan=0.5), _WEAKEST, _STRONGEST)
    typical = np.bincount(trait_of, loadings) / np.bincount(trait_of)
    unexplained = np.sqrt(np.maximum(1 - explained / typical**2, 0.1))
    if x[table.slope].size:
        sds = _NOISE * loadings / np.sqrt(1 - loadings**2)
        x[table.slope] = signs * sds * unexplained[trait_of]
        x[table.beta] = (covariances / (typical * unexplained)[:, None]).ravel()
    else:
        by_trait = _NOISE * typical / np.sqrt(1 - typical**2)
        sds = by_trait[trait_of]
        x[table.sigma][:traits] = np.maximum(by_trait * unexplained, 0.5)
        x[table.beta] = (covariances * (by_trait / typical)[:, None]).ravel()
    if len(table.runs) < len(counts):
        members = runs_of_items(table) == np.arange(len(table.runs))[:, None]
        counts, sds = members @ counts, members @ sds / members.sum(axis=1)
    below = counts.cumsum(axis=1)[:, :-1] / counts.sum(axis=1, keepdims=True)
    # A marginal distribution is between the logistic and the normal, and is the nearer to normal the wider the trait.
    logistic, normal = np.log(1 / below - 1), -_NOISE * ndtri(below)
    noise_share = (_NOISE**2 / (_NOISE**2 + sds**2))[:, None]
    x[table.alpha] = ((noise_share**2 * logistic + (1 - noise_share**2) * normal) / np.sqrt(noise_share)).ravel()
    return x


def _scores(counts: Floats) -> Floats:
    """By item and category, scores whose covariance with anything is about that of the normal variable.

    Each is the variable's mean within the category, over the variance of those means.
    """
    shares = counts / counts.sum(axis=1, keepdims=True)
    densities = np.zeros((len(counts), counts.shape[1] + 1))
    densities[:, 1:-1] = np.exp(-np.square(ndtri(shares.cumsum(axis=1)[:, :-1])) / 2) / np.sqrt(2 * np.pi)
    means = -np.diff(densities, axis=1) / shares
    return means / np.maximum((shares * means**2).sum(axis=1, keepdims=True), 0.2)


def _loadings(design: Design, weights: Floats, item: Ints, score: Floats, trait_of: Ints) -> Floats:
    """Each item's correlation with its trait, from its covariance with the rater's other answers; or else NaN."""
    if len(item) == len(design.weights) and design.counts.max() == 1:
        return np.full(len(trait_of), np.nan)
    effect = np.arange(len(design.weights)).repeat(np.diff(design.starts)) * (trait_of.max() + 1) + trait_of.take(item)
    others = np.bincount(effect, design.counts * score).take(effect) - score
    pairs = np.bincount(item, weights * (np.bincount(effect, design.counts).take(effect) - 1), len(trait_of))
    products = np.bincount(item, weights * score * others, len(trait_of))
    with np.errstate(invalid="ignore", divide="ignore"):
        mean_squares = np.bincount(trait_of, products) / np.bincount(trait_of, pairs)
        return products / pairs / np.sqrt(np.maximum(mean_squares, _WEAKEST**2))[trait_of]
