"""A family's expected quantities for given covariates, with delta-method intervals."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from fastfuzzy._data.columns import as_table, find_column
from fastfuzzy._data.covariates import level_codes
from fastfuzzy._data.prepare import Prepared
from fastfuzzy._estimation.collapse import distinct_rows
from fastfuzzy._estimation.fit import Fit
from fastfuzzy._inference.averaging import directions
from fastfuzzy._model.sample import at_occasions
from fastfuzzy._support import checks
from fastfuzzy._support.arrays import Floats, Ints
from fastfuzzy._support.errors import DataWarning, InputError, warn

from .delta import Delta
from .quantities import AlikeRows, Averages, Columns, quantities_of


def predict(
    fit: Fit,
    fitted: Prepared,
    data: pd.DataFrame | None,
    random_effect: str,
    level: float | None,
    occasion: Ints | None = None,
) -> pd.DataFrame:
    """`occasion` stands in for the data's own column."""
    average = checks.choice("random_effect", random_effect, ("zero", "average")) == "average"
    level = None if level is None else checks.confidence(level)
    index, covariates, item = _rows(fit, fitted, data)
    if occasion is None:
        occasion = _occasions(fitted, data) if average and fitted.occasions else np.zeros_like(item)
    complete = ~np.isnan(covariates).any(axis=1) & (item >= 0) & (occasion >= 0)
    if not complete.all():
        warn(f"No prediction for {checks.counted((~complete).sum(), 'row')} with missing values.", DataWarning)
    columns = column_names(fit, level)
    table, places = np.full((len(columns), 1), np.nan), np.zeros(len(index), dtype=np.int64)
    if complete.any():
        covariates, item, occasion = covariates[complete], item[complete], occasion[complete]
        number, rows = distinct_rows(at_occasions(item, occasion), covariates)
        table = np.full((len(columns), len(rows) + 1), np.nan)  # The first is for the incomplete rows.
        places[complete] = number + 1
        expected(fit, covariates[rows], item[rows], occasion[rows], average, level, table[:, 1:])
        for doubt in quantities_of(fit.distribution).doubts(fit, table[:, 1:], item[rows], np.bincount(number)):
            warn(doubt, DataWarning)
    return pd.DataFrame(table.take(places, axis=1).T, index, columns, copy=False)


def _rows(fit: Fit, fitted: Prepared, data: pd.DataFrame | None) -> tuple[pd.Index, Floats, Ints]:
    by_item = fit.spec.itemised
    if data is None:
        return fitted.rows.index, fitted.sample.covariates, fit.spec.item_rows(fitted.sample.item)
    data = as_table(data)
    item = level_codes(data, find_column(data, fitted.roles.item), fitted.items) if by_item else np.zeros(len(data))
    return data.index, fitted.encode(data), item.astype(np.int64)


def _occasions(fitted: Prepared, data: pd.DataFrame | None) -> Ints:
    if data is None:
        return fitted.sample.when
    data = as_table(data)
    try:
        find_column(data, fitted.roles.occasion)
    except InputError as error:
        raise InputError(f"Raters vary differently at each occasion, so an average needs its column. {error}") from None
    return fitted.occasion_codes(data)


def column_names(fit: Fit, level: float | None) -> list[str]:
    names = quantities_of(fit.distribution).columns(fit.spec.lowest).names
    return names if level is None else [name + ending for ending in ("", "_lower", "_upper") for name in names]


def expected(
    fit: Fit,
    covariates: Floats,
    item: Ints,
    occasion: Ints,
    average: bool,
    level: float | None,
    out: Floats | None = None,
) -> Floats:
    """A row for each of the `column_names`, and a column for each row given. Those are in order of item."""
    columns = quantities_of(fit.distribution).columns(fit.spec.lowest)
    out = np.empty((len(column_names(fit, level)), len(item))) if out is None else out
    delta = _delta(fit, level)
    for part, rows, at, basis in _parts(fit, covariates, item, occasion, average, delta):
        shares = [part.shares]
        if level is not None:
            margins = delta.margins_by_row(part, item[rows], at, covariates[rows], basis, level) if delta else np.nan
            shares += _ends(part.shares, np.asarray(margins), columns.least)
        out[:, rows] = _in_units(columns, shares)
    return out


def mean_over_items(
    fit: Fit, covariates: Floats, items: Ints, occasion: Ints, random_effect: str, level: float | None
) -> pd.DataFrame:
    """As `predict`, for the mean of those items' predictions. `covariates` are items × rows × columns."""
    average = checks.choice("random_effect", random_effect, ("zero", "average")) == "average"
    level = None if level is None else checks.confidence(level)
    columns = quantities_of(fit.distribution).columns(fit.spec.lowest)
    count, order = covariates.shape[1], np.argsort(items)
    item, stacked = np.repeat(items[order], count), np.concatenate(covariates[order])
    delta = _delta(fit, level)
    means = np.zeros((count, len(columns.names)))
    gradients = np.zeros((fit.parameters.size, *means.shape))
    for part, rows, at, basis in _parts(fit, stacked, item, np.tile(occasion, len(items)), average, delta):
        np.add.at(means, rows % count, part.shares.T / len(items))
        for own, places, terms in delta.gradients_by_item(part, item[rows], at, stacked[rows], basis) if delta else ():
            np.add.at(gradients, np.ix_(places, rows[own] % count), terms.transpose(0, 2, 1) / len(items))
    shares: list[Floats] = [means.T]
    if level is not None:
        by_row = gradients.reshape(len(gradients), -1).T
        margins = delta.margins(by_row, level).reshape(means.shape).T if delta else np.nan
        shares += _ends(means.T, np.asarray(margins), columns.least)
    return pd.DataFrame(_in_units(columns, shares).T, columns=column_names(fit, level))


def _delta(fit: Fit, level: float | None) -> Delta | None:
    return Delta(fit) if level is not None and fit.diagnosis.usable and not fit.diagnosis.l1_binds else None


def _in_units(columns: Columns, shares: list[Floats]) -> Floats:
    return np.concatenate([columns.origins[:, None] + columns.lengths[:, None] * each for each in shares])


def _parts(
    fit: Fit, covariates: Floats, item: Ints, occasion: Ints, average: bool, delta: Delta | None
) -> Iterator[tuple[Averages, Ints, int, Floats]]:
    """The shares of some rows at a time, with those rows, their occasion and the basis of their random effects."""
    distribution = fit.distribution
    members, bases, groups = [], [], []
    alike = [
        (items, at)
        for at in np.flatnonzero(np.bincount(occasion)).tolist()
        for items in distribution.alike(np.flatnonzero(np.bincount(item[occasion == at])))
    ]
    for items, at in alike:
        own, factor = np.flatnonzero(np.isin(item, items) & (occasion == at)), distribution.input_factor(items[0], at)
        basis = directions(factor) if average else np.empty((0, factor.shape[1]))
        inputs = distribution.loadings(items[0]) @ distribution.predictors(covariates[own])
        members.append(own)
        bases.append(basis)
        groups.append(AlikeRows(inputs + distribution.intercepts[item[own]].T, factor @ basis.T, int(items[0])))
    for part in quantities_of(distribution).averages(distribution, groups, delta.shapes if delta else None):
        yield part, members[part.group][part.rows], alike[part.group][1], bases[part.group]


def _ends(shares: Floats, margins: Floats, least: float) -> list[Floats]:
    """On the logit scale the ends stay between 0 and 1."""
    inner = np.clip(shares, least, 1 - max(least, 1e-16))
    rest, certain = 1 - inner, (inner != shares) & ~np.isnan(margins)
    with np.errstate(over="ignore"):
        shrink = np.exp(-margins / (inner * rest))
    lower, upper = inner * shrink / (inner * shrink + rest), inner / (inner + rest * shrink)
    return [np.where(certain, shares, end) for end in (np.minimum(lower, shares), np.maximum(upper, shares))]
