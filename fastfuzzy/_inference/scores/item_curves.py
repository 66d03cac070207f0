"""What one item's responses look like along the traits: their expectation, and their Fisher information."""

from typing import Any

import numpy as np
import pandas as pd

from fastfuzzy._data.prepare import Prepared
from fastfuzzy._estimation.fit import Fit, require_maximum
from fastfuzzy._inference.averaging import directions, normal_points
from fastfuzzy._inference.effects.quantities import quantities_of
from fastfuzzy._model.distribution import Distribution
from fastfuzzy._support import checks
from fastfuzzy._support.arrays import Floats
from fastfuzzy._support.errors import InputError

from .locations import rater_locations

_STEP = 1e-4
_SDS, _POINTS, _MOST_POINTS = 4, 81, 10_000


def _inputs(distribution: Distribution, item: int, predictors: Floats) -> Floats:
    return (
        distribution.loadings(item) @ predictors + distribution.intercepts[distribution.spec.item_rows(item), :, None]
    )


def expected_core(distribution: Distribution, item: int, predictors: Floats) -> Floats:
    """Up to a constant, for each column of the predictors, averaged over the first occasion's random effects."""
    factor, quantities = distribution.input_factor(item, 0), quantities_of(distribution)
    factor[-1] = 0.0  # The width does not move the core.
    root = factor @ directions(factor).T
    points, weights = normal_points(root, distribution.spec.family.outcomes.shape[1])
    located = _inputs(distribution, item, predictors).T
    each = (quantities.cores(distribution, item, own[:, None] + root @ points) for own in located)
    return np.array([values @ probabilities @ weights for values, probabilities in each])


def _probabilities(distribution: Distribution, item: int, predictors: Floats) -> Floats:
    return quantities_of(distribution).telling(distribution, item, _inputs(distribution, item, predictors))


def _information(distribution: Distribution, item: int, trait: int, predictors: Floats) -> Floats:
    """Σ p′² / p, written as 4 Σ (√p)′² so that an impossible response needs no care."""
    step = _STEP * (np.arange(len(predictors)) == trait)[:, None]
    above, below = (
        np.sqrt(np.maximum(_probabilities(distribution, item, predictors + move), 0)) for move in (step, -step)
    )
    return np.square((above - below) / _STEP).sum(axis=1)


def information(fit: Fit, data: Prepared, at: Any) -> pd.DataFrame:
    require_maximum(fit, "An information curve")
    distribution = fit.distribution
    sample = data.sample
    measured = fit.distribution.traits_measured(len(data.items))
    if at is not None:
        at = np.atleast_1d(checks.floats("at", at))
        if at.ndim != 1 or not 0 < len(at) <= _MOST_POINTS:
            raise InputError(f"at must be a flat list of 1 to {_MOST_POINTS:,} values of the trait.")
    parts = []
    locations = rater_locations(fit, data, data)
    weights = sample.weights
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
