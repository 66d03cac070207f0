"""What one item's responses look like along the traits: their expectation, and their Fisher information."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from fastfuzzy._data.prepare import Prepared
from fastfuzzy._estimation.fit import Fit, require_maximum
from fastfuzzy._families.categories.spreads import State
from fastfuzzy._inference.averaging import directions, normal_points
from fastfuzzy._model.distribution import Distribution
from fastfuzzy._support import checks
from fastfuzzy._support.arrays import Floats
from fastfuzzy._support.errors import InputError

from .locations import rater_locations

_STEP = 1e-4
_SDS, _POINTS, _MOST_POINTS = 4, 81, 10_000


def _state(distribution: Distribution, item: int, inputs: Floats) -> State:
    return distribution.state(inputs[:-1] + distribution.alpha[item * distribution.spec.itemised, :, None], inputs[-1])


def _cores(distribution: Distribution, item: int, inputs: Floats) -> tuple[Floats, Floats]:
    """The values that a core, or the middle of a slider's top, can take; and their probabilities, with a row each."""
    if not (slider := distribution.spec.slider):
        return np.arange(float(distribution.spec.levels)), _state(distribution, item, inputs).pi
    positions, location = (
        np.linspace(0, slider.steps, distribution.spec.levels),
        inputs[0] + distribution.alpha[item * distribution.spec.itemised],
    )
    thresholds = slider.thresholds(distribution.parameters, distribution.theta).of_position(
        (positions[1:] + positions[:-1]) / 2
    )
    return slider.in_units(positions), np.diff(expit(thresholds[:, None] - location), axis=0, prepend=0, append=1)


def expected_core(distribution: Distribution, item: int, predictors: Floats) -> Floats:
    """Up to a constant, for each column of the predictors, averaged over the random effects."""
    factor = distribution.input_factor(item)
    factor[-1] = 0.0  # The width does not move the core.
    root = factor @ directions(factor).T
    points, weights = normal_points(root, len(distribution.spec.tree))
    each = (
        _cores(distribution, item, own[:, None] + root @ points) for own in (distribution.loadings(item) @ predictors).T
    )
    return np.array([values @ probabilities @ weights for values, probabilities in each])


def _probabilities(distribution: Distribution, item: int, predictors: Floats) -> Floats:
    """Of each response that tells of the traits, with a row for each column of the predictors."""
    inputs, spread = distribution.loadings(item) @ predictors, distribution.spec.spread
    if not spread.informs_traits:
        return _cores(distribution, item, inputs)[1].T
    tables = spread.expected(distribution.own, _state(distribution, item, inputs), np.ones(1))
    return np.hstack([table.reshape(len(table), -1) for table in tables])


def _information(distribution: Distribution, item: int, trait: int, predictors: Floats) -> Floats:
    """Σ p′² / p, written as 4 Σ (√p)′² so that an impossible response needs no care."""
    step = _STEP * (np.arange(len(predictors)) == trait)[:, None]
    above, below = (
        np.sqrt(np.maximum(_probabilities(distribution, item, predictors + move), 0)) for move in (step, -step)
    )
    return np.square((above - below) / _STEP).sum(axis=1)


def information(fit: Fit, data: Prepared, at: Any) -> pd.DataFrame:
    require_maximum(fit, "An information curve")
    distribution, sample, measured = fit.distribution, data.sample, fit.distribution.traits_measured(len(data.items))
    if at is not None:
        at = np.atleast_1d(checks.floats("at", at))
        if at.ndim != 1 or not 0 < len(at) <= _MOST_POINTS:
            raise InputError(f"at must be a flat list of 1 to {_MOST_POINTS:,} values of the trait.")
    parts, locations, weights = [], rater_locations(fit, data, data), sample.weights
    names = ["information" if item is None else f"information[{item}]" for item in data.items]
    centre = np.average(locations, axis=1, weights=weights)
    for d, trait in enumerate(fit.parameters.traits):
        variance = distribution.factor[d] @ distribution.factor[d] + np.average(
            (locations[d] - centre[d]) ** 2, weights=weights
        )
        eta = centre[d] + max(np.sqrt(variance), 0.5) * np.linspace(-_SDS, _SDS, _POINTS) if at is None else at
        predictors = centre[:, None].repeat(len(eta), axis=1)
        predictors[d] = eta
        curves = {
            names[j]: _information(distribution, j, d, predictors) if measured[j, d] else 0 * eta
            for j in data.item_order
        }
        test = np.sum(list(curves.values()), axis=0)
        with np.errstate(divide="ignore"):
            parts.append(pd.DataFrame({"trait": trait, "eta": eta, "test": test, "se": 1 / np.sqrt(test)} | curves))
    return pd.concat(parts, ignore_index=True)
