"""A fit's own raters: their scores, and new responses from them."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fastfuzzy._data.columns import as_table, find_column
from fastfuzzy._data.prepare import Prepared, prepare
from fastfuzzy._estimation.accuracy import posterior
from fastfuzzy._estimation.fit import Fit
from fastfuzzy._estimation.sample_likelihood import Observed, observe_like
from fastfuzzy._kernels.likelihood.records import MINUS_INFINITY, PLUS_INFINITY
from fastfuzzy._model.parameters import Parameters
from fastfuzzy._model.sample import unweighted
from fastfuzzy._support.arrays import Floats, Ints
from fastfuzzy._support.checks import counted, listing
from fastfuzzy._support.errors import DataWarning, InputError, warn

from .locations import rater_locations, rater_means


def posteriors(fit: Fit, seen: Observed) -> dict[str, tuple[Floats, Floats, Floats]]:
    """For each random effect, the raters' posterior means and SDs, and those means plus the covariates' part."""
    sample, table = seen.sample, fit.parameters
    moments = posterior(seen.likelihood, fit.x)[seen.places].transpose(1, 2, 0)
    parts, found = fit.distribution.predictors(sample.covariates), {}
    for (occasion, original), effect in np.ndenumerate(table.copies):
        mean, sd = moments[effect]
        location = rater_means(sample.rater, parts[original], sample.when == occasion)
        found[table.effects[effect]] = mean, sd, mean + location
    return found


def scores(fit: Fit, data: Prepared, new: pd.DataFrame | None = None) -> pd.DataFrame:
    """`attrs` has each random effect's reliability."""
    seen, fitted = fit.observed, data
    if new is not None:
        data = prepare(
            as_table(new), fit.spec, replace(data.roles, weights=None, cluster=None, sampling_weights=None), data
        )
        seen = observe_like(fit.likelihood, data.sample)
        _warn_of_unknown_categories(fit, data)
        _warn_of_unknown_widths(fit, data, seen)
    sample = data.sample
    columns = dict[str, Any]()
    reliability = {}
    locations = [
        location
        for occasion, copies in enumerate(fit.parameters.copies)
        for location in rater_locations(fit, fitted, data, occasion)[: len(copies)]
    ]
    for (name, (mean, sd, _)), location in zip(posteriors(fit, seen).items(), locations, strict=True):
        suffix = score_suffix(fit.parameters, name)
        columns |= {"mean" + suffix: mean + 0.0, "sd" + suffix: sd, "trait" + suffix: mean + location}
        present = ~np.isnan(location)
        reliability[name] = _reliability(mean[present], sd[present], sample.weights[present])
    frame = pd.DataFrame(columns, data.raters)
    frame.attrs = {"reliability": reliability}
    return frame


def score_suffix(table: Parameters, effect: str) -> str:
    """What ends the names of that random effect's columns in `scores`."""
    return "" if (effect,) == table.traits else f"[{effect}]"


def _reliability(mean: Floats, sd: Floats, weights: Floats) -> float:
    if not sd.any():
        return np.nan
    known, unknown = float(np.cov(mean, aweights=weights, ddof=0)), np.average(sd**2, weights=weights)
    return float(known / (known + unknown))


def _warn_of_unknown_categories(fit: Fit, data: Prepared) -> None:
    sample = data.sample
    rows = fit.unknown_categories[fit.spec.item_rows(sample.item), fit.spec.family.classes(sample.core)]
    if rows.any():
        raters = data.raters[np.unique(sample.rater[rows])]
        warn(
            f"The scores of {counted(len(raters), 'rater')} ({listing(raters)}) cannot be trusted: they chose a "
            "category that nobody in the fit chose, so the fit gives it no probability. Refit with these raters.",
            DataWarning,
        )


def _warn_of_unknown_widths(fit: Fit, data: Prepared, seen: Observed) -> None:
    design, held = seen.likelihood.design, fit.diagnosis.held
    if not held[fit.parameters.width_intercepts].any():
        return
    made = fit.spec.family.width_choices(fit.parameters, design, seen.likelihood.cell_weights > 0)
    allowed = np.where(made.signs > 0, PLUS_INFINITY, MINUS_INFINITY)
    cells = made.cells[(held[made.intercepts] >= MINUS_INFINITY) & (held[made.intercepts] != allowed)]
    if len(raters := data.raters[np.isin(seen.places, design.starts.searchsorted(cells, side="right") - 1)]):
        warn(
            f"The scores of {counted(len(raters), 'rater')} ({listing(raters)}) cannot be trusted: they gave a width "
            "unlike any in the fit, whose omega is infinite or has no value. Refit with these raters.",
            DataWarning,
        )


def simulate(fit: Fit, data: Prepared, rng: np.random.Generator) -> pd.DataFrame:
    if data.survey and data.survey.clusters is not None:
        raise InputError("simulate does not hold with cluster=, since the model has no effects of clusters to draw.")
    sample = replace(data.sample, weights=data.survey.frequencies) if data.survey else data.sample
    roles, (template, rows) = data.roles, unweighted(sample)
    drawn = fit.distribution.respond(template, rng)
    frame = data.rows.iloc[rows].copy()
    mirrored = data.mirrored[template.item]
    marks = fit.spec.family.values(roles.formula.kind, roles.lowest, np.array(drawn.marks), mirrored)
    for k, (name, values) in enumerate(zip(roles.formula.response, marks, strict=False)):
        labelled = roles.labels and (k == 0 or roles.formula.kind == "Bounds")
        frame[find_column(frame, name)] = (
            pd.Categorical.from_codes(values - roles.lowest, roles.labels, True) if labelled else values
        )
    if template is not sample:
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
    else:
        labels = data.labels_of_rows("strata", strata).to_numpy()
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
