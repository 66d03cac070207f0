"""A fit's own raters: their scores, and new responses from them."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._data.columns import find_column
from .._estimation.accuracy import fine_step
from .._estimation.rules import trapezoid
from .._simulation import random_generator
from .resampling import truth_of, unweighted

if TYPE_CHECKING:
    from .._result import Result


def scores(result: Result) -> pd.DataFrame:
    model, x = result.model, result._estimate.x
    likelihood, sample = model._likelihood, model._data.sample
    # Not the fit's own rule: a few points can give the integral and still say little of the posterior's spread.
    mean, sd = likelihood.posterior(x, trapezoid(fine_step(likelihood, x) / 4, 0.5))[model._places].T
    locations = sample.covariates @ truth_of(likelihood, result._estimate.theta).beta
    trait = mean + np.bincount(sample.rater, locations) / np.bincount(sample.rater)
    return pd.DataFrame({"mean": mean + 0.0, "sd": sd, "trait": trait}, model._data.raters)


def simulate(result: Result, seed: int | np.random.Generator | None) -> pd.DataFrame:
    data = result.model._data
    roles, (template, rows) = data.roles, unweighted(data.sample)
    drawn = truth_of(result.model._likelihood, result._estimate.theta).respond(template, random_generator(seed))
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
