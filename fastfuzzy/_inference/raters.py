"""A fit's own raters: their scores, and new responses from them."""

from typing import Any

import numpy as np
import pandas as pd

from fastfuzzy._data.columns import find_column
from fastfuzzy._data.prepare import Prepared
from fastfuzzy._estimation.accuracy import posterior
from fastfuzzy._estimation.fit import Fit
from fastfuzzy._support.arrays import Ints
from fastfuzzy._support.errors import InputError
from fastfuzzy._terms.sample import unweighted


def scores(fit: Fit, data: Prepared) -> pd.DataFrame:
    sample, table = data.sample, fit.parameters
    moments, columns = posterior(fit.likelihood, fit.x)[fit.observed.places], dict[str, Any]()
    for d, (name, locations) in enumerate(zip(table.effects, fit.truth.predictors(sample.covariates), strict=False)):
        suffix, (mean, sd) = f"[{name}]" * bool(d or len(table.traits) > 1), moments[:, d].T
        trait = mean + np.bincount(sample.rater, locations) / np.bincount(sample.rater)
        columns |= {"mean" + suffix: mean + 0.0, "sd" + suffix: sd, "trait" + suffix: trait}
    return pd.DataFrame(columns, data.raters)


def simulate(fit: Fit, data: Prepared, rng: np.random.Generator) -> pd.DataFrame:
    roles, (template, rows) = data.roles, unweighted(data.sample)
    drawn = fit.truth.respond(template, rng)
    core, frame = drawn.core + roles.lowest, data.rows.iloc[rows].copy()
    marks = (
        (core - drawn.left, core, core + drawn.right)
        if roles.formula.kind == "Bounds"
        else (core, drawn.left, drawn.right)
    )
    for name, values in zip(roles.formula.response, marks, strict=False):
        frame[find_column(frame, name)] = values
    if template is not data.sample:
        frame = frame.reset_index(drop=True)
        if isinstance(roles.weights, str):
            frame[find_column(frame, roles.weights)] = 1
        if roles.rater is not None:
            frame[find_column(frame, roles.rater)] = template.rater + 1
    frame.attrs = {}
    return frame


def strata_of_raters(data: Prepared, strata: Any) -> Ints:
    if isinstance(strata, str):
        labels = data.rows[find_column(data.rows, strata)].to_numpy()
    elif np.shape(strata) == data.used.shape:
        labels = np.asarray(strata)[data.used]
    else:
        raise InputError(f"strata must be a column's name, or {len(data.used)} labels, one for each row of the data.")
    codes = pd.Categorical(labels).codes.astype(np.int64)
    if (codes < 0).any():
        raise InputError(f"strata is missing in {(codes < 0).sum()} of the rows fitted.")
    by_rater = np.empty(len(data.raters), dtype=np.int64)
    by_rater[data.sample.rater] = codes
    if (by_rater[data.sample.rater] != codes).any():
        raise InputError("strata varies within a rater, but whole raters are resampled.")
    if codes.max() + 1 == len(by_rater) and (data.sample.weights == 1).all():
        raise InputError("Every rater is a stratum of one, so there is nothing to resample.")
    return by_rater
