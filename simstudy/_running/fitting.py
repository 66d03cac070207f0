"""Fitting the model to one data set."""

import warnings
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastfuzzy import FastFuzzyWarning, InputError
from fastfuzzy._for_studies.drawing import Sample
from fastfuzzy._for_studies.fitting import Clock, Fit, choose_errors, fit_sample, observe, unchecked, with_errors
from fastfuzzy._support.arrays import Floats, Mask
from simstudy._design.conditions import ArrayFit, DataSet, Predictors, TableFit
from simstudy._design.methods import MODEL_KEYS

from .estimable import separated_parameters, with_new_meanings, without_redundant_columns


class Fitted(NamedTuple):
    """A fit, with the rows of the data set that it used."""

    fit: Fit
    used: Mask | slice
    edge_rows: int
    seconds: float
    lost: tuple[str, ...] = ()  # The method's parameters that this data set cannot determine.
    separated: tuple[str, ...] = ()  # Those that are infinite, in a fit whose others have reached their limits.


def fit_model(method: ArrayFit | TableFit, data: DataSet) -> Fitted:
    fitted = _fit_arrays(method, data) if isinstance(method, ArrayFit) else _fit_table(method, data)
    if separated := separated_parameters(fitted.fit):
        usable = replace(fitted.fit, diagnosis=replace(fitted.fit.diagnosis, usable=True))
        return fitted._replace(fit=usable, separated=separated)
    return fitted


def _fit_arrays(method: ArrayFit, data: DataSet) -> Fitted:
    sample, answered, spec = _with_design(method, data), data.content.answered, method.spec
    edge, used = spec.family.edge_rows(sample.core, sample.left, sample.right), answered
    if answered is not None:
        if not answered.any():
            raise InputError("Every response is missing.")
        sample, edge = sample.take(answered), edge & answered
    if spec.edges == "drop":
        used = ~edge if answered is None else answered & ~edge
    sample, began = spec.recorded(sample), Clock.now()
    lost: tuple[str, ...] = ()
    try:
        fit = _fit(method, sample)
    except InputError:
        if (reduced := without_redundant_columns(method, sample)) is None:
            raise
        fit, lost = _fit(reduced.method, reduced.sample), reduced.lost
    return Fitted(fit, slice(None) if used is None else used, int(edge.sum()), Clock.now() - began, lost)


def _fit(method: ArrayFit, sample: Sample) -> Fit:
    observed = observe(method.spec, method.parameters, sample)
    widths = range(len(method.parameters.columns), sample.covariates.shape[1])
    without_copies = () if method.spec.random_width else widths
    errors = choose_errors(
        method.errors, observed.sample, enumerate(sample.covariates.T), without_copies=without_copies
    )
    return with_errors(fit_sample(observed.holding(method.fixed), method.optimiser, method.start), errors)


def _with_design(method: ArrayFit, data: DataSet) -> Sample:
    """The sample with the method's columns as its covariates, and the method's raters."""
    sample: Sample = data.content.sample
    rows = len(sample.core)
    columns = [column for terms in method.terms for column in _columns(terms, data)]
    sample = replace(sample, covariates=np.hstack([np.empty((rows, 0)), *columns]))
    return sample if method.grouped else replace(sample, rater=np.arange(rows), weights=np.ones(rows))


def _columns(terms: Predictors, data: DataSet) -> list[Floats]:
    sample = data.content.sample
    if terms.products is not None:
        return [sample.covariates[:, product].prod(axis=1, keepdims=True) for product in terms.products]
    if terms.matrix is not None:
        return [terms.matrix[data.content.sources]]
    from fastfuzzy._for_studies.tables import encode

    names, matrix = encode(terms.formula, data.frame, len(sample.weights))
    if names != terms.columns:
        raise InputError(f"In this data set the formula gives other columns: {', '.join(names)}.")
    return [matrix]


def _fit_table(method: TableFit, data: DataSet) -> Fitted:
    from fastfuzzy import Model
    from fastfuzzy._for_studies.pilots import contents

    values, frame = method.values, data.frame
    roles = {
        role: values[role] for role in ("rater", "item") if values[role] in frame or values[role] not in (role, "none")
    }
    if values["occasion"] not in (None, "none"):
        roles["occasion"] = values["occasion"]
    reserved = ("c", "l", "r", "rater", "item", *roles.values())
    covariates = [f"`{name}`" for name in frame if name not in reserved and not str(name).startswith("true_trait")]
    response = "Fuzzy(c, l, r)" if method.spec.family.fuzzy else "c"
    formula = values["formula"] or f"{response} ~ {' + '.join(covariates) or 1}"
    with warnings.catch_warnings(), unchecked():
        warnings.simplefilter("ignore", FastFuzzyWarning)  # What they say is stored in columns.
        model, began = (
            Model(formula, frame, **{name: values[name] for name in MODEL_KEYS}, **roles),
            Clock.now(),
        )
        options = {name: values[name] for name in ("method", "l1_bound", "sigma_max", "start", "fixed", "errors")}
        if isinstance(fixed := options["fixed"] or {}, dict):  # A study holds nothing unless it is told to.
            options["fixed"] = dict.fromkeys(model.param_names) | fixed
        fit, prepared = contents(model.fit(**options, progress=False))
    edge_rows, seconds = prepared.counts["pooled"] + prepared.counts["dropped"], Clock.now() - began
    return Fitted(fit, prepared.used, edge_rows, seconds, with_new_meanings(fit.parameters, prepared.rows, data.true))
