"""What the cores' counts say before any search: where α and β should start."""

import math

import numpy as np

from fastfuzzy._kernels.likelihood.records import (
    CORE,
    ITEM,
    POINT,
    Design,
    Structure,
)
from fastfuzzy._kernels.vectors.jit import outer
from fastfuzzy._support.arrays import Floats

# A regression that ignores the random effect finds slopes about this many times too small.
_ATTENUATION = 1.5


@outer
def _slider_outcomes(design: Design, structure: Structure) -> Floats:
    """A position stops before a threshold unless it is at the top, and passes one unless it is at the bottom."""
    outcomes = np.zeros((structure.layout.beta, 2))
    for rater in range(len(design.weights)):
        for cell in range(design.starts[rater], design.starts[rater + 1]):
            own, core = (
                structure.alpha_of[design.patterns[design.given[cell], ITEM], 0],
                design.patterns[design.given[cell], CORE],
            )
            outcomes[own, 0] += design.weights[rater] * (core < structure.levels - 1)
            outcomes[own, 1] += design.weights[rater] * (core > 0)
    return outcomes


@outer
def node_outcomes(design: Design, structure: Structure) -> Floats:
    """For each α, how many responses went to 0 at its nodes, and how many to 1."""
    if structure.spread >= POINT:
        return _slider_outcomes(design, structure)
    counts, outcomes = np.zeros((len(structure.alpha_of), structure.levels)), np.zeros((structure.layout.beta, 2))
    for rater in range(len(design.weights)):
        for cell in range(design.starts[rater], design.starts[rater + 1]):
            counts[design.patterns[design.given[cell], ITEM], design.patterns[design.given[cell], CORE]] += (
                design.weights[rater] * design.counts[cell]
            )
    for item in range(len(counts)):
        for m in range(structure.levels):
            for n in range(structure.nodes):
                if structure.tree[m, n] >= 0:
                    outcomes[structure.alpha_of[item, n], structure.tree[m, n]] += counts[item, m]
    return outcomes


@outer
def start_from_data(design: Design, structure: Structure, outcomes: Floats, x: Floats) -> None:
    """α from each node's log odds, and β from one scoring step of a regression on uncorrelated covariates."""
    layout = structure.layout
    for a in range(layout.beta):
        x[a] = math.log((outcomes[a, 1] + 0.5) / (outcomes[a, 0] + 0.5))
    for trait in range(len(layout.factor)):
        if trait == layout.width or not layout.columns:
            continue
        residuals = np.zeros((len(structure.alpha_of), structure.levels))
        for item in range(len(residuals)):
            for n in range(structure.nodes):
                counts = outcomes[structure.alpha_of[item, n]]
                for m in range(structure.levels if structure.site_of[item, n] == trait else 0):
                    if structure.tree[m, n] >= 0:
                        residuals[item, m] += structure.tree[m, n] - (counts[1] + 0.5) / (counts[0] + counts[1] + 1)
        sums, squares = np.zeros(layout.columns), 1.0
        for rater in range(len(design.weights)):
            for cell in range(design.starts[rater], design.starts[rater + 1]):
                residual = residuals[
                    design.patterns[design.given[cell], ITEM], design.patterns[design.given[cell], CORE]
                ]
                weighted = design.weights[rater] * design.counts[cell] * residual
                squares += weighted * residual
                for k in range(layout.columns):
                    sums[k] += weighted * design.covariates[cell, k]
        for k in range(layout.columns):
            x[layout.betas[trait] + k] = _ATTENUATION * sums[k] / squares
