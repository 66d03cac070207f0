"""Moves of a fit's variables. A rater's score along one, times a covariate, is the score for an omitted term."""

import numpy as np

from fastfuzzy._estimation.fit import Fit
from fastfuzzy._kernels.likelihood.records import MINUS_INFINITY, PLUS_INFINITY, UNREACHED
from fastfuzzy._support.arrays import Floats

_TINY = 1e-100


def dispersing(fit: Fit) -> Floats:
    """The move that multiplies the traits' random effects. Slopes multiply x·β as well, so β must make up for them."""
    table = fit.parameters
    move = np.zeros(table.size)
    if fit.spec.slopes:
        move[table.slope], move[table.beta] = fit.x[table.slope], -fit.x[table.beta]
    else:
        sigmas = table.places.diagonal()[table.copies[:, : len(table.traits)]]
        move[sigmas] = fit.x[sigmas]
    return move


def raising(fit: Fit) -> Floats:
    """For each trait, the move of the α that adds 1 to it."""
    return _of_alphas(fit, fit.parameters.loadings(fit.x))


def spreading(fit: Fit) -> Floats:
    """For each trait, a move of its nodes' α that takes answers away from their item's mean.

    A node moves by how much farther from that mean its high outcomes are than its low ones, in squares. A trait whose
    α are the same at all its nodes gets no move.
    """
    likelihood, table = fit.likelihood, fit.parameters
    counts = likelihood.core_counts
    classes = np.arange(counts.shape[1])
    means = counts @ classes / (counts.sum(axis=1) + _TINY)
    squares = counts * np.square(classes - means[:, None])
    low, high = (squares @ side / (counts @ side + _TINY) for side in likelihood.outcomes)
    own = table.measurement.traits[..., None] == np.arange(len(table.traits))
    alphas = likelihood.structure.alpha_of[..., None]
    several = np.where(own, alphas, -1).max(axis=1) > np.where(own, alphas, table.size).min(axis=1)
    return _of_alphas(fit, (high - low)[..., None] * own * several[:, None])


def _of_alphas(fit: Fit, amounts: Floats) -> Floats:
    """From items × nodes × traits, a move for each trait. An α gets the mean of the nodes that it serves."""
    alphas, size = fit.likelihood.structure.alpha_of.ravel(), fit.parameters.size
    totals = np.array([np.bincount(alphas, each, size) for each in amounts.reshape(len(alphas), -1).T])
    finite = ~np.isin(fit.diagnosis.held, (MINUS_INFINITY, PLUS_INFINITY, UNREACHED))
    return totals * finite / np.maximum(np.bincount(alphas, minlength=size), 1)
