"""What the covariates add to the raters' traits, apart from what they add to single items."""

import numpy as np

from fastfuzzy._data.columns import find_column, is_numeric
from fastfuzzy._data.prepare import Prepared
from fastfuzzy._estimation.fit import Fit
from fastfuzzy._support.arrays import Floats, Ints, Mask


def rater_locations(fit: Fit, fitted: Prepared, data: Prepared, occasion: int | None = None) -> Floats:
    """Each rater's mean x·β, with a row for each trait and then one for the width. `data` may be new raters.

    The mean is over the rater's answers that depend on the trait, or over all if none does. Where the formula has
    effects of items, it is taken at the trait's anchor. With an `occasion`, only its answers count, and a rater who
    missed it has NaN.
    """
    sample = data.sample
    distribution = fit.distribution
    items = len(fitted.items)
    measured = np.vstack([fit.distribution.traits_measured(items).T, np.ones(items, dtype=bool)])
    by_row = distribution.predictors(sample.covariates)
    if _has_item_effects(fitted):
        anchors = _anchors(fit, fitted, measured)
        for item in set(anchors):
            own = np.equal(anchors, item)
            by_row[own] = distribution.predictors(_covariates_at(fitted, data, item))[own]
    means = []
    then = np.ones(len(sample.rater), dtype=bool) if occasion is None else sample.when == occasion
    for values, rows in zip(by_row, measured[:, sample.item] & then, strict=True):
        counted = rows | (then & (np.bincount(sample.rater, rows) == 0)[sample.rater])
        means.append(rater_means(sample.rater, values, counted))
    return np.array(means)


def rater_means(rater: Ints, values: Floats, counted: Mask) -> Floats:
    """Over each rater's counted rows, or NaN if they have none."""
    with np.errstate(invalid="ignore"):
        return np.bincount(rater, values * counted) / np.bincount(rater, counted)


def _has_item_effects(data: Prepared) -> bool:
    """Whether a formula has the item as a factor, or crosses it with something."""
    roles = data.roles
    if roles.item is None:
        return False
    declared = roles.formula.declared_factors | roles.width.declared_factors
    factors = [name for name in roles.covariates if name in declared or not is_numeric(data.variables[name])]
    named = {find_column(data.rows, name) for name in factors}
    return find_column(data.rows, roles.item) in named or roles.crossed_item(data.rows) is not None


def _anchors(fit: Fit, data: Prepared, measured: Mask) -> list[int]:
    """For each trait, the first of its items that has no effect of its own; or else just the first."""
    sample = data.sample
    acts = fit.distribution.predictors(np.eye(sample.covariates.shape[1])) != 0
    shifted = np.zeros(measured.shape, dtype=bool)
    for column, on_traits in zip(sample.covariates.T, acts.T, strict=True):
        if len(items := np.unique(sample.item[column != 0])) == 1:
            shifted[on_traits, items[0]] = True
    return [
        int((plain if plain.any() else own).argmax()) for own, plain in zip(measured, measured & ~shifted, strict=True)
    ]


def _covariates_at(fitted: Prepared, data: Prepared, item: int) -> Floats:
    """The design as if every row answered that item."""
    rows = data.rows.copy()
    name = fitted.roles.item
    example = int((fitted.sample.item == item).argmax())
    rows[find_column(rows, name)] = fitted.rows[find_column(fitted.rows, name)].array.take([example] * len(rows))
    return fitted.encode(rows)
