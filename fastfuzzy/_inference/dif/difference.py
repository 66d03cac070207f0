"""The groups' difference in each trait, once the items that function differently no longer count towards it."""

import itertools
from typing import Any

import numpy as np

from fastfuzzy._data.columns import find_column
from fastfuzzy._data.formula import variables_of
from fastfuzzy._data.prepare import Prepared
from fastfuzzy._estimation.fit import Fit
from fastfuzzy._inference.intervals import wald_intervals
from fastfuzzy._inference.robust import df_of, x_covariance
from fastfuzzy._support.arrays import Floats, Mask

from .shifted_items import Groups, ShiftedFit

LEVEL = 0.95
# A difference that depends on other variables is given at each of their values, if they have no more than this.
_MOST_SETTINGS = 4


def differences(fit: Fit, data: Prepared, groups: Groups, shifted: ShiftedFit, held: Mask) -> list[dict[str, Any]]:
    """A record for each trait and each group after the first, in SDs, from a fit with the `held` shifts at 0.

    Where the formula lets the difference depend on other variables, as in `arm * visit`, there is a record `at` each
    of their values, or else one that is `averaged_over` them. A group and trait with no shift held have no record,
    since nothing then gives their difference an origin.
    """
    shifts = shifted.shifts
    unlinked = ~np.isin(shifts.family, shifts.family[held])
    refit = shifted.holding(held | (unlinked & (shifted.places < 0)))
    table = refit.parameters
    sigmas = table.sigmas(refit.theta)[table.copies[0]]
    found = []
    own, one_sided = _of_groups(data, groups)
    partners = _partners(data, own)
    settings = _settings(data, partners)
    linked = np.unique(np.column_stack([shifts.trait, shifts.group])[held], axis=0).tolist()
    changes = {
        group: [_change(fit, data, groups, group, own if partners else [], setting) for setting in settings]
        for group in {group for _, group in linked}
    }
    for (trait, group), (k, setting) in itertools.product(linked, enumerate(settings)):
        weights = np.zeros(table.size)
        weights[table.betas(trait)] = [changes[group][k].get(name, 0.0) for name in table.columns]
        sds = error = df = np.nan
        if refit.diagnosis.optimal and (sigma := sigmas[trait]) > 0 and not weights[refit.diagnosis.culprits].any():
            sds = weights[table.beta] @ refit.theta[table.beta] / sigma
            gradient = weights / sigma
            if (place := table.places[trait, trait]) < table.size:
                gradient[place] = -sds / sigma
            row = gradient @ refit.likelihood.coordinates.jacobian(refit.x)
            error = np.sqrt(row @ x_covariance(refit) @ row)
            df = df_of(refit, row[None])[0]
        lower, upper = wald_intervals(np.array([sds]), np.array([error]), LEVEL, df)[0]
        numbers = {"sds": float(sds), "se": float(error), "lower": float(lower), "upper": float(upper)}
        where = {
            "at": {name: data.variables[name].iloc[[row]].tolist()[0] for name, row in setting.items()}
            | {name: 0 for name in one_sided if name not in partners},
            "averaged_over": [name for name in partners if name not in setting],
        }
        found.append({"trait": table.traits[trait], "group": groups.levels[group]} | where | numbers)
    return found


def _change(
    fit: Fit, data: Prepared, groups: Groups, group: int, interacting: list[str], setting: dict[str, int]
) -> dict[str, float]:
    """How each column of the design changes, on average, if a rater of the first group moves to that one.

    `interacting` are the groups' own variables, if any of them interacts with another variable.
    """
    columns = fit.parameters.columns
    design = data.sample.covariates[:, : len(columns)]
    first, other = (np.flatnonzero(groups.codes == code)[0] for code in (0, group))
    change = np.zeros(len(columns))
    if interacting:
        before, after = (_mean_design(data, setting | dict.fromkeys(interacting, row)) for row in (first, other))
        change = after - before
    within = np.array([np.ptp(design[groups.codes == code], axis=0) for code in range(len(groups.levels))])
    change = np.where(within.any(axis=0), change[: len(columns)], design[other] - design[first])
    return dict(zip(columns, change.tolist(), strict=True)) | {f"{groups.name}={groups.levels[group]}": 1.0}


def _of_groups(data: Prepared, groups: Groups) -> tuple[list[str], list[str]]:
    """The formula's variables that the groups decide, whatever their names; and the others that are 0 in some group.

    The latter can be held equal only at 0, as with a product of arm and visit that came as a column of its own.
    """
    names = {name for term in _terms(data) for name in term}
    known = groups.codes >= 0
    variables = data.variables.loc[known, [name for name in data.variables if name in names]]
    own = [name for name, values in variables.items() if values.groupby(groups.codes[known]).nunique().max() == 1]
    zero = [name for name, values in variables.items() if (values == 0).groupby(groups.codes[known]).all().any()]
    return list(map(str, own)), [str(name) for name in zero if name not in own]


def _terms(data: Prepared) -> list[set[str]]:
    terms = data.encoder.formula.terms
    return [{name for factor in term.factors for name in variables_of(factor)[0]} for term in terms]


def _partners(data: Prepared, own: list[str]) -> list[str]:
    """The variables that a term joins to the groups' own."""
    joined = {name for term in _terms(data) if term & set(own) for name in term}
    return [name for name in data.variables if name in joined and name not in own]


def _settings(data: Prepared, partners: list[str]) -> list[dict[str, int]]:
    """Each combination of the partners' values, as a row that has it; or one empty setting, if they are many."""
    values = data.variables[partners].reset_index(drop=True).drop_duplicates()
    if not partners or len(values) > _MOST_SETTINGS:
        return [{}]
    return [dict.fromkeys(partners, row) for row in values.sort_values(partners).index.tolist()]


def _mean_design(data: Prepared, examples: dict[str, int]) -> Floats:
    """If every row had, for each of those variables, the value in its example row."""
    rows = data.rows.copy()
    for name, example in examples.items():
        column = find_column(data.rows, name)
        rows[column] = rows[column].array.take(np.full(len(rows), example))
    return np.average(data.encode(rows), axis=0, weights=data.sample.weights[data.sample.rater])
