"""What the cores say before any search: where α, β and σ should start.

The values are those that give each node the share of ones that it has in the data, and each trait the covariances
that its residuals have with the covariates and with each other.
"""

import math

import numpy as np

from fastfuzzy._kernels.likelihood.records import CORE, ITEM, POINT, Design, Structure
from fastfuzzy._kernels.likelihood.responses.tree import (
    TRAIT_ROWS,
    Logits,
    allocate_logits,
    chances,
    descend,
    exponentiate,
    pi,
    scratch_rows,
    set_trait,
    split_of,
)
from fastfuzzy._kernels.vectors.jit import inner, outer
from fastfuzzy._kernels.vectors.memory import dot, floats, lanes
from fastfuzzy._kernels.vectors.simd import WIDTH, fill, load, number_at, total
from fastfuzzy._support.arrays import Floats, Ints

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(WIDTH)
_WEIGHTS /= _WEIGHTS.sum()
_ROUNDS = 5
# A start is no place for a σ near its boundary, or for a trait that is spread very widely.
_LEAST_SIGMA, _WIDEST = 0.6, 3.0
# Columns of the expected outcomes for each α: zeros, ones, and the derivative of the ones by α.
_ZEROS, _ONES, _STEEPNESS = range(3)


@outer
def core_counts(design: Design, structure: Structure) -> Floats:
    """By item and core."""
    by_pattern, counts = floats(len(design.patterns)), floats(len(structure.alpha_of) * structure.levels)
    for rater in range(len(design.weights)):
        for cell in range(np.uint64(design.starts[rater]), np.uint64(design.starts[rater + 1])):
            by_pattern[np.uint64(design.given[cell])] += design.weights[rater] * design.counts[cell]
    for p in range(len(by_pattern)):
        counts[design.patterns[p, ITEM] * structure.levels + design.patterns[p, CORE]] += by_pattern[p]
    return counts.reshape(len(structure.alpha_of), structure.levels)


@outer
def node_outcomes(counts: Floats, structure: Structure) -> Floats:
    """For each α, how many responses went to 0 at its nodes, and how many to 1.

    A slider's position stops before a threshold unless it is at the top, and passes one unless it is at the bottom.
    """
    outcomes = floats(2 * structure.layout.beta).reshape(structure.layout.beta, 2)
    for item in range(len(counts)):
        for m in range(structure.levels):
            for n in range(structure.nodes):
                own = outcomes[structure.alpha_of[item, n]]
                if structure.spread >= POINT:
                    own[0] += counts[item, m] * (m < structure.levels - 1)
                    own[1] += counts[item, m] * (m > 0)
                elif structure.tree[m, n] >= 0:
                    own[structure.tree[m, n]] += counts[item, m]
    return outcomes


@outer
def _residuals(structure: Structure, outcomes: Floats, trait: int) -> Floats:
    """By item and core: the outcomes at the trait's nodes, less their shares of ones."""
    residuals = floats(len(structure.alpha_of) * structure.levels).reshape(len(structure.alpha_of), structure.levels)
    for item in range(len(residuals)):
        for n in range(structure.nodes):
            counts = outcomes[structure.alpha_of[item, n]]
            for m in range(structure.levels if structure.site_of[item, n] == trait else 0):
                if structure.tree[m, n] >= 0:
                    residuals[item, m] += structure.tree[m, n] - (counts[1] + 0.5) / (counts[0] + counts[1] + 1)
    return residuals


@inner
def _covary(design: Design, residuals: Floats, out: Floats) -> float:
    """Put each covariate's mean product with a residual in `out`. Returns that of two of one rater's."""
    responses = products = pairs = 0.0
    for rater in range(len(design.weights)):
        weight, count, running, squares = design.weights[rater], 0.0, 0.0, 0.0
        for cell in range(np.uint64(design.starts[rater]), np.uint64(design.starts[rater + (weight > 0)])):
            pattern = np.uint64(design.given[cell])
            residual = residuals[np.uint64(design.patterns[pattern, ITEM]), np.uint64(design.patterns[pattern, CORE])]
            times = design.counts[cell] * (residual != 0)
            count, running, squares = count + times, running + times * residual, squares + times * residual**2
            for k in range(len(out)):
                out[k] += weight * times * residual * design.covariates[cell, k]
        responses, pairs = responses + weight * count, pairs + weight * count * (count - 1)
        products += weight * (running**2 - squares)
    for k in range(len(out)):
        out[k] /= responses + 1
    return products / pairs if pairs else math.nan


@inner
def _expect(
    structure: Structure, logits: Logits, traits: Floats, scratch: Floats, counts: Floats, residuals: Floats,
    out: Floats,
) -> float:  # fmt: skip
    """Add the outcomes that are expected at the nodes of site 1. Returns a residual's mean product with its z."""
    responses, product, weights = 1e-9, 0.0, load(_WEIGHTS, 0)
    for item in range(len(counts)):
        answers = 0.0  # Those that reached the site's nodes; and then all that it takes for so many to be expected.
        for m in range(structure.levels):
            answers += counts[item, m] * (residuals[item, m] != 0)
        if answers:
            descend(structure, logits, item * structure.nodes, traits, 0, TRAIT_ROWS, scratch)
            mean = reached = fill(1e-9)
            for m in range(structure.levels):
                mean += pi(scratch, m) * residuals[item, m]
                reached += pi(scratch, m) * (residuals[item, m] != 0)
            responses, answers = responses + answers, answers / total(weights * reached)
            product += answers * total(weights * mean * load(_NODES, 0))
        for n in range(len(structure.splits) if answers else 0):
            (node, parent, _, _), (p, q) = split_of(structure, n), chances(structure, scratch, n)
            own, mass = out[structure.alpha_of[item, node]], answers * weights * pi(scratch, parent)
            if logits.site[item * structure.nodes + node]:
                own[_ZEROS] += total(mass * q)
                own[_ONES] += total(mass * p)
                own[_STEEPNESS] += total(mass * p * q)
    return product / responses


@outer
def start_from_data(
    design: Design, structure: Structure, counts: Floats, outcomes: Floats, held: Ints, x: Floats
) -> None:
    """The covariates are uncorrelated and of unit variance. Each trait is matched with the others at 0."""
    layout, size = structure.layout, structure.alpha_of.size
    logits, traits, scratch = allocate_logits(size), lanes(2 * TRAIT_ROWS), lanes(scratch_rows(structure))
    set_trait(traits, 0, fill(0.0))
    for a in range(layout.beta):
        x[a] = math.log((outcomes[a, 1] + 0.5) / (outcomes[a, 0] + 0.5))
    odds = x.copy()
    for trait in range(len(layout.factor)):
        if trait == layout.width:
            continue
        residuals, products, at = (
            _residuals(structure, outcomes, trait),
            floats(layout.columns),
            layout.factor[trait, trait],
        )
        between, beta = (
            _covary(design, residuals, products),
            x[layout.betas[trait] : layout.betas[trait] + layout.columns],
        )
        sigma, free = x[at] if at < layout.size else 1.0, at < layout.size and not held[at] and not math.isnan(between)
        for _ in range(_ROUNDS):
            scale, expected = min(math.sqrt(sigma**2 + dot(beta, beta)) + 0.01, _WIDEST), floats(3 * layout.beta)
            for k in range(size):
                logits.site[k], logits.slope[k] = number_at(structure.site_of, k) == trait, 1.0
                logits.offset[k] = x[number_at(structure.alpha_of, k)]
            exponentiate(logits, size)
            set_trait(traits, TRAIT_ROWS, scale * load(_NODES, 0))
            slope = _expect(structure, logits, traits, scratch, counts, residuals, expected.reshape(layout.beta, 3))
            slope = max(slope / scale, 0.01)
            for a in range(layout.beta):
                zeros, ones, steepness = expected[3 * a + _ZEROS], expected[3 * a + _ONES], expected[3 * a + _STEEPNESS]
                if steepness > 0 and outcomes[a, 0] * outcomes[a, 1] > 0:
                    step = (odds[a] - math.log(ones / zeros)) * zeros * ones / ((zeros + ones) * steepness)
                    x[a] += min(max(step, -1.0), 1.0)
            for k in range(layout.columns):
                beta[k] = products[k] / slope
            if free:
                sigma = x[at] = min(math.sqrt(max(between / slope**2 - dot(beta, beta), _LEAST_SIGMA**2)), _WIDEST)
