"""What each coefficient adds to the expected answer, or to the expected width, in points of the user's scale.

It is an average over the responses fitted and over the random effects.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fastfuzzy._estimation.fit import Fit
from fastfuzzy._inference.averaging import cases, directions
from fastfuzzy._support.arrays import Floats

from .covariate_changes import Design
from .delta import Delta
from .quantities import quantities_of


class Effect(NamedTuple):
    """A coefficient's place in theta, and which predictor and which covariate it joins."""

    position: int
    predictor: int  # A trait, or after them the width.
    column: int


class _End(NamedTuple):
    """One item's cases at one occasion, and at one end of an effect's change. The weights are negative at its start."""

    effect: int
    item: int
    occasion: int
    weights: Floats
    inputs: Floats
    covariates: list[Floats]  # Standardised, for each predictor. Only the effect's own predictor sees the change.
    normals: Floats  # The cases' random effects, along each row of the basis.
    basis: Floats


def effects_of(fit: Fit) -> list[Effect]:
    table = fit.parameters
    every = range(fit.parameters.size)
    found = [Effect(j, d, k) for d in range(len(table.traits)) for k, j in enumerate(every[table.betas(d)])]
    return found + [Effect(j, len(table.traits), k) for k, j in enumerate(every[table.gamma], len(table.columns))]


def in_points(fit: Fit, design: Design, effects: list[Effect]) -> tuple[Floats, Floats]:
    """Each effect in points, and its standard error. Both are NaN if its covariate cannot change alone."""
    lacking = np.array([design.changes[effect.column] is None for effect in effects])
    if lacking.all():
        return np.full(len(effects), np.nan), np.full(len(effects), np.nan)
    table = fit.parameters
    delta = Delta(fit)
    answer = quantities_of(fit.distribution).answer(fit.distribution, delta.shapes)
    values, gradients = np.zeros(len(effects)), np.zeros((len(effects), table.size))
    for end in _ends(fit, design, effects):
        of_width = effects[end.effect].predictor == len(table.traits)
        value, by_inputs, by_shapes = answer(end.item, end.inputs, end.weights, of_width)
        values[end.effect] += value
        by_root = by_inputs @ end.normals.T
        gradients[end.effect] += delta.gradient_of_sum(
            end.item, end.occasion, by_inputs, end.covariates, by_root, end.basis
        )
        for j, slope in by_shapes.items():
            gradients[end.effect, j] += slope
    return np.where(lacking, np.nan, values), np.where(lacking, np.nan, delta.errors(gradients))


def _ends(fit: Fit, design: Design, effects: list[Effect]) -> Iterator[_End]:
    distribution, standardise, traits = fit.distribution, fit.likelihood.coordinates.standardise, fit.parameters.traits
    coefficients = distribution.predictors(np.eye(design.covariates.shape[1]))
    # Items × predictors. Every item has the width.
    measured = (np.arange(len(traits) + 1) == fit.parameters.measurement.traits[..., None]).any(axis=1)
    measured[:, -1] = True
    totals = design.frequencies @ measured[design.items]
    for item, occasion in sorted(set(zip(design.items.tolist(), design.occasions.tolist(), strict=True))):
        own = np.flatnonzero((design.items == item) & (design.occasions == occasion))
        loadings, factor = distribution.loadings(item), distribution.input_factor(item, occasion)
        basis = directions(factor)
        root, locations = factor @ basis.T, loadings @ coefficients @ design.covariates[own].T
        chosen, normals, weights = cases(locations, design.frequencies[own], root)
        inputs = distribution.intercepts[item, :, None] + locations[:, chosen] + root @ normals
        unchanged = standardise(design.covariates[own], design.items[own]).take(chosen, axis=0)
        for k, (_, d, column) in enumerate(effects):
            if (change := design.changes[column]) is None or not measured[item, d]:
                continue
            for sign, values in zip((-1, 1), change.ends, strict=True):
                changed = design.covariates[own]
                changed[:, change.columns] = values[own]
                shift = ((changed - design.covariates[own]) @ coefficients[d])[chosen]
                covariates = [unchanged] * (len(traits) + 1)
                covariates[d] = standardise(changed, design.items[own]).take(chosen, axis=0)
                share = sign * weights / (totals[d] * change.length[own[chosen]])
                yield _End(
                    k, item, occasion, share, inputs + np.outer(loadings[:, d], shift), covariates, normals, basis
                )
