"""What each coefficient adds to the expected answer, or to the expected width, in points of the user's scale.

It is an average over the responses fitted and over the random effects. An item's logits are

    intercepts + loadings · (coefficients · covariates + factor · standard normal effects),

so the gradient is taken for those four arrays, and then carried to the optimisers' x.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastfuzzy._estimation.fit import Fit
from fastfuzzy._families.slider.stages import Stages, quantities
from fastfuzzy._families.slider.surface import Surface, within_reach
from fastfuzzy._families.tree.probabilities import core_moments
from fastfuzzy._inference.averaging import cases, directions
from fastfuzzy._inference.robust import x_covariance
from fastfuzzy._model.distribution import Distribution
from fastfuzzy._model.parameters import OMEGA
from fastfuzzy._support.arrays import Floats

from .covariate_changes import Design

_STEP = 1e-6
# From logits, with a column a case, to the expected width if the flag is set, and otherwise to the expected answer.
_Scale = Callable[[Floats, bool], Floats]


class Effect(NamedTuple):
    """A coefficient's place in theta, and its row and column among `_Arrays.coefficients`."""

    position: int
    predictor: int  # A trait, or after them the width.
    column: int


class _Arrays(NamedTuple):
    """The model as arrays, or a gradient for them. An item's logits are its nodes' and then its width's."""

    intercepts: Floats  # Items × logits.
    loadings: Floats  # Items × logits × predictors.
    coefficients: Floats  # Predictors × covariates.
    factor: Floats  # Predictors × random effects.
    theta: Floats  # For the parameters that shape a response, given its logits.

    @classmethod
    def of(cls, distribution: Distribution, columns: int) -> "_Arrays":
        table, items, slider = distribution.parameters, np.arange(len(distribution.alpha)), distribution.spec.slider
        omega = slider.omega(table, distribution.theta, items) if slider and slider.has_width else 0.0
        factor = np.zeros((len(table.traits) + 1, len(distribution.factor)))
        factor[: len(distribution.factor)] = distribution.factor
        return cls(
            np.column_stack([distribution.alpha, np.broadcast_to(omega, len(items))]),
            np.array([distribution.loadings(item) for item in items.tolist()]),
            distribution.predictors(np.eye(columns)),
            factor,
            distribution.theta,
        )

    def flat(self) -> Floats:
        return np.concatenate([part.ravel() for part in self])


class _Side(NamedTuple):
    """One item's cases at one end of an effect's move. The weights are negative at the start of the move."""

    effect: int
    item: int
    weights: Floats
    covariates: Floats
    moved: Floats  # As the effect's own predictor sees them.
    normals: Floats
    predictors: Floats
    logits: Floats


def effects_of(fit: Fit) -> list[Effect]:
    table, every = fit.parameters, range(fit.parameters.size)
    found = [Effect(j, d, k) for d in range(len(table.traits)) for k, j in enumerate(every[table.betas(d)])]
    return found + [Effect(j, len(table.traits), k) for k, j in enumerate(every[table.gamma], len(table.columns))]


def points(fit: Fit, design: Design, effects: list[Effect]) -> tuple[Floats, Floats]:
    """Each effect in points, and its standard error by the delta method. Both are NaN if it has no move."""
    lacking = np.array([design.moves[effect.column] is None for effect in effects])
    if lacking.all():
        return np.full(len(effects), np.nan), np.full(len(effects), np.nan)
    arrays = _Arrays.of(fit.distribution, fit.observed.sample.covariates.shape[1])
    shapes = _shapes(fit)
    span = _span(_sides(fit, design, arrays, effects)) if fit.spec.slider else np.empty(0)
    scale, others = (
        _scale(fit.distribution, span),
        {j: _scale(distribution, span) for j, distribution in shapes.items()},
    )
    values, gradients = np.zeros(len(effects)), [_Arrays(*map(np.zeros_like, arrays)) for _ in effects]
    for side in _sides(fit, design, arrays, effects):
        effect, gradient, loadings = effects[side.effect], gradients[side.effect], arrays.loadings[side.item]
        of_width = effect.predictor == len(fit.parameters.traits)
        expected = scale(side.logits, of_width)
        values[side.effect] += expected @ side.weights

        by_logits = np.zeros_like(side.logits)
        for n in range(fit.spec.nodes + of_width):
            step = _STEP * (np.arange(len(by_logits)) == n)[:, None]
            by_logits[n] = (scale(side.logits + step, of_width) - expected) * side.weights / _STEP
        by_predictors = loadings.T @ by_logits
        by_coefficients = by_predictors @ side.covariates
        by_coefficients[effect.predictor] = by_predictors[effect.predictor] @ side.moved
        gradient.intercepts[side.item] += by_logits.sum(axis=1)
        gradient.loadings[side.item] += by_logits @ side.predictors.T
        gradient.coefficients[:] += by_coefficients
        gradient.factor[:] += by_predictors @ side.normals.T
        for j, other in others.items() if of_width or fit.spec.slider else ():
            change = (other(side.logits, of_width) - expected) @ side.weights
            gradient.theta[j] += change / (shapes[j].theta[j] - fit.theta[j])
    by_x = _carried_to_x(fit, np.array([gradient.flat() for gradient in gradients]))
    errors = np.sqrt(np.maximum(np.einsum("ej,ej->e", by_x @ x_covariance(fit), by_x), 0))
    return np.where(lacking, np.nan, values), np.where(lacking, np.nan, errors)


def _free(fit: Fit) -> list[int]:
    return np.flatnonzero(fit.diagnosis.covariance.diagonal()).tolist()


def _shapes(fit: Fit) -> dict[int, Distribution]:
    """The model after a small step in each free parameter that shapes a response, given its logits."""
    table, found = fit.parameters, {}
    for j in _free(fit):
        if table.own.start <= j < table.gamma.start and table.block_of(j).kind != OMEGA:
            change = table.values(fit.x + _STEP * (np.arange(table.size) == j)) - table.values(fit.x)
            if (theta := fit.theta + change)[j] != fit.theta[j]:
                found[j] = replace(fit.distribution, theta=theta)
    return found


def _carried_to_x(fit: Fit, gradients: Floats) -> Floats:
    table, to_theta, columns = (
        fit.parameters,
        fit.likelihood.coordinates.to_theta,
        fit.observed.sample.covariates.shape[1],
    )
    by_x, origin = np.zeros((len(gradients), table.size)), to_theta(fit.x)
    for j in _free(fit):
        # The arrays are linear in a coefficient, so a long step is exact, and keeps a far origin's digits.
        step = (1e-2 if table.linear[j] else _STEP) * (np.arange(table.size) == j)
        above, below = (
            replace(fit.distribution, theta=fit.theta + (to_theta(fit.x + move) - origin)) for move in (step, -step)
        )
        by_x[:, j] = gradients @ (_Arrays.of(above, columns).flat() - _Arrays.of(below, columns).flat()) / (2 * step[j])
    return by_x


def _sides(fit: Fit, design: Design, arrays: _Arrays, effects: list[Effect]) -> Iterator[_Side]:
    table, items, distinct, frequencies = fit.parameters, design.items, design.covariates, design.frequencies
    measured = np.arange(len(table.traits) + 1) == table.measurement.traits[..., None]
    measured = measured.any(axis=1) | (np.arange(len(table.traits) + 1) == len(table.traits))  # Items × predictors.
    totals = frequencies @ measured[items]
    for item in np.unique(items).tolist():
        own, loadings = items == item, arrays.loadings[item]
        basis = directions(loadings @ arrays.factor)
        locations = loadings @ arrays.coefficients @ distinct[own].T
        chosen, standard, weights = cases(locations, frequencies[own], loadings @ arrays.factor @ basis.T)
        rows = np.flatnonzero(own)[chosen]
        covariates, normals = distinct[rows], basis.T @ standard
        unmoved = arrays.coefficients @ covariates.T + arrays.factor @ normals
        for k, (_, d, column) in enumerate(effects):
            if (move := design.moves[column]) is None or not measured[item, d]:
                continue
            for sign, end in zip((-1, 1), move.ends, strict=True):
                moved, predictors = covariates.copy(), unmoved.copy()
                moved[:, move.columns] = end[rows]
                predictors[d] += (moved - covariates) @ arrays.coefficients[d]
                logits = arrays.intercepts[item, :, None] + loadings @ predictors
                share = sign * weights / (totals[d] * move.length[rows])
                yield _Side(k, item, share, covariates, moved, normals, predictors, logits)


def _span(sides: Iterator[_Side]) -> Floats:
    """The least and the greatest of each logit, as two columns."""
    ends = np.array([(side.logits.min(axis=1), side.logits.max(axis=1)) for side in sides])
    return np.column_stack([ends[:, 0].min(axis=0), ends[:, 1].max(axis=0) + _STEP])


def _scale(distribution: Distribution, span: Floats) -> _Scale:
    spec = distribution.spec

    def of_tree(logits: Floats, of_width: bool) -> Floats:
        if not of_width:
            return core_moments(spec.tree, logits[:-1])[0]
        *_, left, right = spec.spread.predict(distribution.own, distribution.state(logits[:-1], logits[-1]))
        return (left + right) * (spec.levels - 1)

    if not (slider := spec.slider):
        return of_tree
    stages, names, nowhere = Stages.of(distribution), quantities(slider), np.zeros(2, dtype=np.int64)
    surface = Surface.of(stages, within_reach(stages, span, nowhere), nowhere)

    def of_slider(logits: Floats, of_width: bool) -> Floats:
        own = replace(surface, values=surface.values[..., [names.index("width" if of_width else "position")]])
        return own.at(within_reach(stages, logits, nowhere), (0, 0)).ravel() * slider.resolution

    return of_slider
