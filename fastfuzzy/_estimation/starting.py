"""Where a search starts: a point from the data, and a first inverse Hessian."""

from dataclasses import replace

import numpy as np

from fastfuzzy._kernels.likelihood.records import CORE, ITEM, LEFT, RIGHT
from fastfuzzy._support.arrays import Floats

from .likelihood import Likelihood
from .rules import gauss_hermite

# σ = 0 and τ = 0 are always stationary, so a search that began there would never leave.
_LEAST_START = 0.05
_RATERS_FOR_METRIC = 2000
# A regression that ignores the random effect finds slopes about this many times too small.
_ATTENUATION = 1.5


def node_outcomes(likelihood: Likelihood) -> tuple[Floats, Floats]:
    """For each α, how many responses went to 0 at its nodes, and how many to 1."""
    counts, tree = likelihood.core_counts, np.array(likelihood.spec.tree)
    zeros, ones = counts @ (tree == 0), counts @ (tree == 1)
    return (zeros.ravel(), ones.ravel()) if likelihood.spec.by_node else (zeros.sum(axis=1), ones.sum(axis=1))


def from_data(likelihood: Likelihood) -> Floats:
    """α from each node's observed log odds, β by regression, σ = 1, and ρ from the mean width."""
    parameters, cells = likelihood.parameters, likelihood.design.cells
    zeros, ones = node_outcomes(likelihood)
    x = parameters.start.copy()
    x[parameters.alpha] = np.log((ones + 0.5) / (zeros + 0.5))
    x[parameters.beta] = _slopes(likelihood, x)
    if likelihood.spec.spread.blocks:
        width = likelihood.cell_weights @ (cells[:, LEFT] + cells[:, RIGHT]) / max(likelihood.cell_weights.sum(), 1)
        x[parameters.own] = likelihood.spec.spread.start(likelihood.spec.levels, float(width))
    return x


def _slopes(likelihood: Likelihood, x: Floats) -> Floats:
    """One scoring step for β in a logistic regression of the nodes' outcomes. The covariates are uncorrelated."""
    tree, design = np.array(likelihood.spec.tree), likelihood.design
    p = 1 / (1 + np.exp(-x[likelihood.spec.alpha_index(len(likelihood.core_counts))]))
    residuals = ((1 - p) @ (tree == 1).T - p @ (tree == 0).T)[design.cells[:, ITEM], design.cells[:, CORE]]
    weighted = likelihood.cell_weights * residuals
    # BLAS would round these long sums differently for each number of threads.
    return _ATTENUATION * np.einsum("i,ij->j", weighted, design.covariates) / ((weighted * residuals).sum() + 1)


def off_boundary(likelihood: Likelihood, x: Floats) -> Floats:
    """x, with σ and τ moved away from zero if they are at it."""
    parameters = likelihood.parameters
    return np.where(parameters.even & (np.abs(x) < _LEAST_START), parameters.start, x)


def first_inverse(likelihood: Likelihood, x: Floats) -> Floats:
    """The inverse of the outer product of the scores, from a rough rule and a few thousand raters."""
    weights = likelihood.design.weights
    stride = len(weights) // max(_RATERS_FOR_METRIC, 10 * len(x))
    if stride > 1:
        thinned = np.zeros_like(weights)
        thinned[::stride] = weights[::stride] * stride
        likelihood = replace(likelihood.reweighted(thinned), threads=1)
    products = likelihood.score_products(x, gauss_hermite(8, likelihood.adaptive))
    # With few raters for the parameters the product is near singular, so it is shrunk towards its diagonal.
    shrinkage = len(x) / max(int(np.count_nonzero(weights)), len(x))
    diagonal = products.diagonal() + 0.1
    products *= 1 - shrinkage
    np.fill_diagonal(products, diagonal)
    return np.linalg.inv(products)
