"""Missing-value codes that are still in the rows to be fitted. Each check returns warnings."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from fastfuzzy._support.arrays import Floats, Mask
from fastfuzzy._support.checks import counted, listing
from fastfuzzy._support.notes import Advice, Note

from .columns import MissingCodes, declaration, find_column, is_numeric, wide_columns
from .roles import Roles
from .value_labels import without_missing_labels

_USUAL_CODES = [
    sign * code
    for code in (9, 77, 88, 97, 98, 99, 99.9, 777, 888, 997, 998, 999, 9998, 9999, 99999, 999999)
    for sign in (1, -1)
]
_ANY_CODE = [*_USUAL_CODES, -1, -7, -8]  # The last are suspect only where nothing else is negative.


def undeclared(variables: pd.DataFrame) -> list[str]:
    """Usual codes that stand apart from a covariate's other values."""
    found: list[str] = []
    for name, column in variables.items():
        values = column.to_numpy(dtype=float).round(4) if is_numeric(column) else np.zeros(1)
        if values.min() not in _ANY_CODE and values.max() not in _ANY_CODE:
            continue
        coded = _lone_negatives(values)
        coded[~coded] = _distant(values[~coded])
        if coded.any():
            codes, rest = np.unique(values[coded]), values[~coded]
            fact = (
                f"Column {name!r} has {listing(f'{code:g}' for code in codes)} in {counted(coded.sum(), 'row')}, far "
                f"from its other values ({rest.min():g} to {rest.max():g})."
            )
            advice = f" If that is a missing-value code, declare it with {declaration(name, codes)}."
            found.append(Note(fact, Advice(advice, option="missing")))
    return found


def _lone_negatives(values: Floats) -> Mask:
    """Codes that are the only negative values, unless they continue the others' run, as in −1, 0, 1, 2, 3."""
    negative = values < 0
    rest = np.unique(values[~negative])
    if len(rest) < 4 or not negative.any() or not np.isin(values[negative], _ANY_CODE).all():
        return np.zeros(len(values), dtype=bool)
    return negative & (rest[0] - values[negative].max() > np.diff(rest).min())


def _distant(values: Floats) -> Mask:
    """Codes beyond a gap that dwarfs the other values' range, or every gap among them."""
    usual = np.isin(values, _USUAL_CODES) & (np.abs(values) >= abs(np.median(values)) + 1)
    for size in np.unique(np.abs(values[usual])):  # A small code may be an ordinary value beside a large one.
        rest = np.unique(values[~usual | (np.abs(values) < size)])
        if len(rest) > 1:
            wide = np.clip(3 * np.diff(rest).max(), np.ptp(rest) / 4, 2 * np.ptp(rest))
            distant = usual & (np.maximum(values - rest[-1], rest[0] - values) > max(wide, 5))
            if distant.any():
                return distant
    return np.zeros(len(values), dtype=bool)


def among_unmeasured(data: pd.DataFrame, roles: Roles, used: Mask) -> list[str]:
    """A code in the list for all columns that stands out among identifiers or weights, where 99 may be an ordinary one.

    A sampling weight is also searched for the usual codes.
    """
    found: list[str] = []
    weight = find_column(data, roles.sampling_weights) if isinstance(roles.sampling_weights, str) else None
    for name in roles.unmeasured(data):
        if name == weight or roles.missing.texts(name):
            found += _in_unmeasured(data.loc[used, [name]], roles.missing, name == weight)
    for option, given in (("weights", roles.weights), ("sampling_weights", roles.sampling_weights)):
        if given is None or isinstance(given, str):
            continue
        is_column = isinstance(given, pd.Series) and given.name in data.columns
        table = pd.DataFrame({given.name if is_column else option: np.asarray(given)[used]})
        notes = _in_unmeasured(table, roles.missing, option == "sampling_weights")
        advice = Advice(f" If that is a missing-value code, make it NaN in {option}=.", option=option)
        found += notes if is_column else [Note(Note(note).fact, advice) for note in notes]
    return found


def _in_unmeasured(table: pd.DataFrame, missing: MissingCodes, is_sampling_weight: bool) -> list[str]:
    """`table` has the one column."""
    name = table.columns[0]
    column = table[name]
    coded = missing.found_in(table, name, name)
    if coded.any() and is_numeric(column) and len(rest := column[~coded]):
        coded &= ~column.between(rest.min() - 1, rest.max() + 1).to_numpy(dtype=bool, na_value=False)
    if not coded.any():
        return undeclared(table) if is_sampling_weight else []
    codes = column[coded].drop_duplicates().tolist()
    fact = f"Column {name!r} has {listing(codes)} in {counted(coded.sum(), 'row')}, which is used as it stands."
    advice = (
        " A list in missing= is for responses and covariates. To leave those rows out, give each column its codes, "
        f"as in {declaration(name, codes)}."
    )
    return [Note(fact, Advice(advice, option="missing"))]


def in_unused_columns(data: pd.DataFrame, roles: Roles, used: Mask) -> list[str]:
    """Codes that were given for a column without a role, and so leave no row out."""
    if not roles.missing.declared:
        return []
    found: list[str] = []
    with_role = roles.columns(data)
    for name in data.columns:
        if name in with_role:
            continue
        for source, rows in [(name, np.ones(len(data), dtype=bool)), *wide_columns(data, name)]:
            if source in roles.missing.declared and (kept := _coded(data, name, source, roles) & rows & used).any():
                fact = (
                    f"The model does not use column {source!r}, so its missing-value codes are not applied, and "
                    f"{counted(kept.sum(), 'row')} with such a code stayed in the fit."
                )
                found.append(Note(fact, Advice(" To leave rows out by that column, remove them from the data first.")))
    return found


def _coded(data: pd.DataFrame, name: Hashable, source: Hashable, roles: Roles) -> Mask:
    """By the value, or by its label."""
    by_label = without_missing_labels(data, [name], roles.missing)[name].isna() & data[name].notna()
    return roles.missing.found_in(data, name, source) | by_label.to_numpy()
