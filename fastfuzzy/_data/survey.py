"""Reading `cluster` and `sampling_weights`."""

import numpy as np
import pandas as pd

from fastfuzzy._model.survey import Survey
from fastfuzzy._support.arrays import Floats, Ints, Mask
from fastfuzzy._support.errors import InputError

from .covariates import warn_of_near_twins
from .roles import Roles
from .rows import Columns

_FEW_CLUSTERS = 15


def survey_of(roles: Roles, columns: Columns, used: Mask, rater: Ints) -> Survey | None:
    """`rater` numbers the rows used."""
    if columns.cluster is None and columns.sampling_weights is None:
        return None
    rows = np.flatnonzero(used)[np.unique(rater, return_index=True)[1]]
    frequencies = columns.weights[rows]
    clusters = None
    weights = None
    if columns.cluster is not None:
        clusters = _clusters(roles.cluster, columns.cluster[rows])
    if columns.sampling_weights is not None:
        weights = _with_mean_one(columns.sampling_weights[rows], frequencies)
    return Survey(clusters, weights, frequencies)


def _clusters(name: str, labels: pd.Categorical) -> Ints:
    labels = labels.remove_unused_categories()
    warn_of_near_twins(name, labels)
    if len(labels.categories) < 2:
        raise InputError(f"Column {name!r} has one cluster in the rows used, and robust errors need several.")
    return labels.codes.astype(np.int64)


def _with_mean_one(weights: Floats, frequencies: Floats) -> Floats:
    weights = weights / weights.max()
    return weights / np.average(weights, weights=frequencies)


def survey_notes(roles: Roles, survey: Survey | None) -> list[str]:
    notes = []
    if survey is not None and survey.clusters is not None:
        count = survey.clusters.max() + 1
        few = " With so few, bootstrap intervals are too narrow." if count < _FEW_CLUSTERS else ""
        notes.append(f"Errors, tests and bootstraps respect the {count:,} clusters of {roles.cluster!r}.{few}")
    if survey is not None and survey.sampling_weights is not None:
        effective = survey.weights.sum() ** 2 / (survey.weights @ survey.sampling_weights)
        notes.append(f"The sampling weights are scaled to a mean of 1, and leave {effective:,.0f} effective raters.")
    return notes
