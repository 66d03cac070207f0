"""What the cores say before any search: where α, β and σ should start.

The values are those that give each node the share of ones that it has in the data, and each trait the covariances
that its residuals have with the covariates and with each other.
"""

import math
from typing import NamedTuple

import numpy as np

from fastfuzzy._kernels.likelihood.records import CORE, ITEM, Design, Structure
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
from fastfuzzy._kernels.vectors.references import shared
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
    """For each α, how many responses want it low, and how many want it high."""
    outcomes = floats(2 * structure.layout.beta).reshape(structure.layout.beta, 2)
    for item in range(len(counts)):
        for m in range(structure.levels):
            for n in range(structure.nodes):
                for side in range(2):
                    if structure.outcomes[m, 2 * n + side]:
                        outcomes[structure.alpha_of[item, n], side] += counts[item, m]
    return outcomes


@inner
def _slope(structure: Structure, x: Floats, node: int) -> float:
    """Of a node that is counted through the items."""
    return x[number_at(structure.slope_of, node)] if number_at(structure.slope_of, node) >= 0 else 1.0


@outer
def _residuals(structure: Structure, outcomes: Floats, trait: int, x: Floats) -> Floats:
    """By item and core: the outcomes at the trait's nodes, less their shares of ones, times their slopes."""
    residuals = floats(len(structure.alpha_of) * structure.levels).reshape(len(structure.alpha_of), structure.levels)
    for item in range(len(residuals)):
        for n in range(structure.nodes):
            counts, slope = outcomes[structure.alpha_of[item, n]], _slope(structure, x, item * structure.nodes + n)
            share = (counts[1] + 0.5) / (counts[0] + counts[1] + 1)
            for m in range(structure.levels if structure.site_of[item, n] == trait else 0):
                if structure.tree[m, n] >= 0:
                    residuals[item, m] += slope * (structure.tree[m, n] - share)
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


class _Matching(NamedTuple):
    """One trait's data, and memory for the tree. Site 1 is that trait, and site 0 stands for the others, at 0."""

    structure: Structure
    counts: Floats  # By item and core,
    residuals: Floats  # as are these.
    outcomes: Floats
    logits: Logits
    traits: Floats
    scratch: Floats


@inner
def _expect(f: _Matching, out: Floats) -> float:
    """Add the outcomes that are expected at the trait's nodes. Returns a residual's mean product with z."""
    structure, scratch, weights, responses, product = f.structure, f.scratch, load(_WEIGHTS, 0), 1e-9, 0.0
    for item in range(len(f.counts)):
        answers = 0.0  # Those that reached the trait's nodes; and then all that it takes for so many to be expected.
        for m in range(structure.levels):
            answers += f.counts[item, m] * (f.residuals[item, m] != 0)
        if not answers:
            continue
        descend(structure, f.logits, item * structure.nodes, f.traits, 0, TRAIT_ROWS, scratch)
        mean = reached = fill(1e-9)
        for m in range(structure.levels):
            mean += pi(scratch, m) * f.residuals[item, m]
            reached += pi(scratch, m) * (f.residuals[item, m] != 0)
        responses, answers = responses + answers, answers / total(weights * reached)
        product += answers * total(weights * mean * load(_NODES, 0))
        for n in range(len(structure.splits)):
            (node, parent, _, _), (p, q) = split_of(structure, n), chances(structure, scratch, n)
            own, mass = out[structure.alpha_of[item, node]], answers * weights * pi(scratch, parent)
            if f.logits.site[item * structure.nodes + node]:
                own[_ZEROS] += total(mass * q)
                own[_ONES] += total(mass * p)
                own[_STEEPNESS] += total(mass * p * q)
    return product / responses


@inner
def _log_odds(outcomes: Floats, a: int) -> float:
    return math.log((outcomes[a, 1] + 0.5) / (outcomes[a, 0] + 0.5))


@outer
def _match_shares(f: _Matching, trait: int, scale: float, x: Floats) -> float:
    """One Newton step for the α, if the trait has that SD. Returns how much a residual rises with the trait."""
    structure, logits, expected = f.structure, f.logits, floats(3 * len(f.outcomes)).reshape(len(f.outcomes), 3)
    for k in range(structure.alpha_of.size):
        logits.site[k], logits.slope[k] = number_at(structure.site_of, k) == trait, _slope(structure, x, k)
        logits.offset[k] = x[number_at(structure.alpha_of, k)]
    exponentiate(logits, structure.alpha_of.size)
    set_trait(f.traits, 0, fill(0.0))
    set_trait(f.traits, TRAIT_ROWS, scale * load(_NODES, 0))
    product = _expect(f, expected)
    for a in range(len(expected)):
        zeros, ones, steepness = expected[a, _ZEROS], expected[a, _ONES], expected[a, _STEEPNESS]
        if steepness > 0 and f.outcomes[a, 0] * f.outcomes[a, 1] > 0:
            step = (_log_odds(f.outcomes, a) - math.log(ones / zeros)) * zeros * ones / ((zeros + ones) * steepness)
            x[a] += min(max(step, -1.0), 1.0)
    return max(product / scale, 0.01)


@outer
def start_from_data(
    design: Design, structure: Structure, counts: Floats, outcomes: Floats, held: Ints, x: Floats
) -> None:
    """The covariates are uncorrelated and of unit variance. With one response a rater, σ keeps its start."""
    layout, logits = structure.layout, allocate_logits(structure.alpha_of.size)
    traits, scratch = lanes(2 * TRAIT_ROWS), lanes(scratch_rows(structure))
    for a in range(layout.beta):
        x[a] = _log_odds(outcomes, a)
    for trait in range(len(layout.factor)):
        if trait == layout.width or layout.copies[0, trait] != trait:
            continue
        residuals, with_covariates = _residuals(structure, outcomes, trait, x), floats(layout.columns)
        f = shared(_Matching(structure, counts, residuals, outcomes, logits, traits, scratch))
        between, at = _covary(design, residuals, with_covariates), layout.factor[trait, trait]
        beta = x[layout.betas[trait] : layout.betas[trait] + layout.columns]
        for _ in range(_ROUNDS):
            sigma = x[at] if at < layout.size else 1.0  # With slopes, σ is 1 and is not in x.
            slope = _match_shares(f, trait, min(math.sqrt(sigma**2 + dot(beta, beta)) + 0.01, _WIDEST), x)
            for k in range(layout.columns):
                beta[k] = with_covariates[k] / slope
            if at < layout.size and not held[at] and not math.isnan(between):
                x[at] = min(math.sqrt(max(between / slope**2 - dot(beta, beta), _LEAST_SIGMA**2)), _WIDEST)
        for occasion in range(1, len(layout.copies) if at < layout.size else 0):
            copy = layout.copies[occasion, trait]
            if not held[layout.factor[copy, copy]]:
                x[layout.factor[copy, copy]] = x[at]
