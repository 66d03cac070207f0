"""Turning a fit's traits to point as the true ones do. With slopes, the data cannot say which way that is."""

import numpy as np

from fastfuzzy._for_studies.turning import pointing
from fastfuzzy._support.arrays import Floats
from simstudy._design.conditions import ArrayFit, DataSet, TableFit
from simstudy._design.sources import Simulator

from .fitting import Fitted


def towards_truth(fitted: Fitted, method: ArrayFit | TableFit, data: DataSet) -> Fitted:
    fit = fitted.fit
    if not (fit.spec.slopes and fit.diagnosis.usable) or fitted.separated:
        return fitted
    true = dict(zip(method.parameters.names, method.true, strict=True)) if isinstance(method, ArrayFit) else data.true
    reference = np.array([true.get(name, np.nan) for name in fit.parameters.names])
    if np.isnan(reference[fit.parameters.slope]).all() and not fit.parameters.fixed:
        reference[fit.parameters.slope] = _by_item(fitted, data)
    return fitted._replace(fit=pointing(fit, fit.likelihood, fit.optimiser, reference))


def _by_item(fitted: Fitted, data: DataSet) -> Floats:
    """For each slope of a model with other nodes than the generating one, its item's mean slope there; or NaN."""
    table = fitted.fit.parameters
    found = np.full(table.size, np.nan)[table.slope]
    if isinstance(data.source, Simulator) and (truth := data.source.generator.truth).spec.slopes:
        own = truth.parameters
        means = own.turned(truth.theta)[own.slope][own.measurement.slopes].mean(axis=1)
        by_name = dict(zip(map(str, own.items), means, strict=True))
        found[table.measurement.slopes] = [[by_name.get(str(item), np.nan)] for item in table.items]
    return found
