"""What each coefficient adds to the expected answer, or to the expected width, in points of the user's scale.

It is an average over the responses fitted and over the random effects.
"""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fastfuzzy._estimation.fit import Fit
from fastfuzzy._inference.averaging import cases, directions
from fastfuzzy._inference.robust import df_of
from fastfuzzy._support.arrays import Floats, Ints

from .covariate_changes import Design
from .delta import Delta
from .quantities import quantities_of


class Effect(NamedTuple):
    """A coefficient's place in theta, and which predictor and which covariate it joins."""

    position: int
    predictor: int  # A trait, or after them the width.
    column: int


class _End(NamedTuple):
    """One item's cases at one occasion, and at one end of an effect's change. The weights have the end's sign."""

    effect: int
    item: int
    copies: Ints  # The random effect that acts on each predictor.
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


def in_points(fit: Fit, design: Design, effects: list[Effect]) -> Floats:
    """Rows of the effects in points, their standard errors and their degrees of freedom. NaN marks no change."""
    lacking = np.array([design.changes[effect.column] is None for effect in effects])
    if lacking.all():
        return np.full((3, len(effects)), np.nan)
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
            end.item, end.copies, by_inputs, end.covariates, by_root, end.basis
        )
        for j, slope in by_shapes.items():
            gradients[end.effect, j] += slope
    return np.where(lacking, np.nan, [values, delta.errors(gradients), df_of(fit, gradients)])


def _ends(fit: Fit, design: Design, effects: list[Effect]) -> Iterator[_End]:
    distribution, standardise, traits = fit.distribution, fit.likelihood.coordinates.standardise, fit.parameters.traits
    coefficients = distribution.predictors(np.eye(design.covariates.shape[1]))
    # Items × predictors. Every item has the width.
    measured = (np.arange(len(traits) + 1) == fit.parameters.measurement.traits[..., None]).any(axis=1)
    measured[:, -1] = True
    totals = design.frequencies @ measured[design.items]
    for item, occasion in sorted(set(zip(design.items.tolist(), design.occasions.tolist(), strict=True))):
        own = np.flatnonzero((design.items == item) & (design.occasions == occasion))
        loadings, rows = distribution.loadings(item), design.covariates[own]
        locations = loadings @ coefficients @ rows.T
        cases_at = functools.cache(functools.partial(_cases, fit, item, locations, design.frequencies[own]))
        standardised = standardise(rows, design.items[own])
        for k, (_, d, column) in enumerate(effects):
            if (change := design.changes[column]) is None or not measured[item, d]:
                continue
            for end in change.ends:
                copies = fit.parameters.copies[occasion].copy()
                if end.occasions is not None and d < len(copies):  # Here too, only its own predictor sees the change.
                    copies[d] = fit.parameters.copies[end.occasions[occasion], d]
                chosen, weights, inputs, normals, basis = cases_at(tuple(copies.tolist()))
                changed = rows.copy()
                changed[:, change.columns] = end.covariates[own]
                shift = ((changed - rows) @ coefficients[d])[chosen]
                covariates = [standardised.take(chosen, axis=0)] * (len(traits) + 1)
                covariates[d] = standardise(changed, design.items[own]).take(chosen, axis=0)
                share = end.sign * weights / (totals[d] * change.length[own[chosen]])
                moved = inputs + np.outer(loadings[:, d], shift)
                yield _End(k, item, copies, share, moved, covariates, normals, basis)


def _cases(
    fit: Fit, item: int, locations: Floats, frequencies: Floats, copies: tuple[int, ...]
) -> tuple[Ints, Floats, Floats, Floats, Floats]:
    """With those random effects: each case's row, weight, inputs and standard normal values, and their basis."""
    factor = fit.distribution.input_factor_of(item, np.array(copies))
    basis = directions(factor)
    root = factor @ basis.T
    chosen, normals, weights = cases(locations, frequencies, root)
    inputs = fit.distribution.intercepts[item, :, None] + locations[:, chosen] + root @ normals
    return chosen, weights, inputs, normals, basis
