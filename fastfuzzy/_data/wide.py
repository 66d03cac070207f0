"""From a row a rater to a row a response."""

import re
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from fastfuzzy._support import checks
from fastfuzzy._support.errors import InputError

from .columns import ORIGIN, as_table, find_column, is_numeric, name_rows, numbers
from .items import choose


def to_long(
    data: pd.DataFrame,
    *,
    items: str | re.Pattern[str] | Sequence[str] | None = None,
    rater: str | None = None,
    marks: Sequence[str] = ("c", "l", "r"),
    separator: str = "_",
    name: str = "y",
    keep: Sequence[str] = (),
) -> pd.DataFrame:
    """Turn one plain column an item, or columns such as q1_c, q1_l, q1_r, q2_c…, into a row for each rater and item.

    Args:
        data: One row a rater.
        items: The items, as a list or a pattern such as "Q*". They are plain columns, or else the names before the
            marks. By default, every item that has the marks.
        rater: The column that identifies raters. Without it, a column "rater" is used if there is one, and otherwise
            is made from the row numbers.
        marks: The endings that each item has, in any letter case.
        separator: What stands between the item and the ending.
        name: For the column that plain items become.
        keep: Columns that are not items, whatever their names.

    Returns:
        Every other column repeated, then "item" and the answers. A skipped item keeps its row, with missing values.
    """
    data = as_table(data)
    columns = [column for column in data.columns if column not in {find_column(data, each) for each in keep}]
    found = _marked(data, columns, marks, separator)
    if items is not None:
        whole = [item for item, own in found.items() if len(own) == len(marks) and item not in columns]
        marked = {column for item in whole for column in found[item].values()}
        chosen = choose("items", items, [*whole, *(column for column in columns if column not in marked)])
        if len({item in whole for item in chosen}) != 1:
            raise InputError(
                "items must name at least one item, and either only plain columns or only items with marks."
            )
        marks = marks if chosen[0] in whole else [name]
        found = {item: found[item] if item in whole else {name: find_column(data, item)} for item in chosen}
    if not found:
        raise InputError(
            f"No column ends in {checks.listing(separator + mark for mark in marks)}, as in q1{separator}{marks[0]}. "
            "For one plain column an item, name them with items= (--items)."
        )
    if lacking := [item + separator + mark for item, own in found.items() for mark in marks if mark not in own]:
        raise InputError(
            f"Every item needs all its marks, but there is no column {checks.listing(map(repr, lacking))}."
        )
    others = data.drop(columns=[column for own in found.values() for column in own.values()])
    if taken := [column for column in ("item", *marks) if column in others.columns]:
        raise InputError(f"The long form needs the name {taken[0]!r}, but the data already have that column.")
    if rater in (None, "rater") and "rater" not in map(str.casefold, map(str, others.columns)):
        others.insert(0, "rater", np.arange(1, len(data) + 1))
    ids = others[find_column(others, rater or "rater")]
    if (twice := (ids.duplicated() & ids.notna()).to_numpy()).any():
        raise InputError(f"Wide data have one row a rater, but {ids.name!r} repeats in {name_rows(data, twice, ids)}.")
    long = others.iloc[np.repeat(np.arange(len(data)), len(found))].reset_index(drop=True)
    if ORIGIN in data.attrs:  # So that messages can still name the line of the file.
        long.attrs[ORIGIN] = data.attrs[ORIGIN] | {"repeats": len(found)}
    long = long.assign(item=pd.Categorical.from_codes(np.tile(np.arange(len(found)), len(data)), list(found)))
    for mark in marks:
        long[mark] = _interleaved(data, [own[mark] for own in found.values()])
    return long


def _marked(
    data: pd.DataFrame, columns: list[Any], marks: Sequence[str], separator: str
) -> dict[str, dict[str, Hashable]]:
    """Each item's columns by mark. A lone one such as age_c is no item, unless it is named like those that are."""
    found: dict[str, dict[str, Hashable]] = {}
    for column in columns:
        for mark in marks:
            ending, text = separator + mark, str(column).strip()
            if text.casefold().endswith(ending.casefold()) and len(text) > len(ending):
                found.setdefault(text[: -len(ending)], {})[mark] = find_column(data, column)
    shapes = {re.sub(r"\d+", "0", item) for item, own in found.items() if len(own) == len(marks)}
    return {
        item: own for item, own in found.items() if len(own) > 1 or not shapes or re.sub(r"\d+", "0", item) in shapes
    }


def _interleaved(data: pd.DataFrame, columns: list[Hashable]) -> Any:
    """Numbers stay numbers, and a factor that all the columns share stays one. Text is left for `Model` to read."""
    if all(is_numeric(data[column]) for column in columns):
        values = np.column_stack([numbers(data, column) for column in columns]).ravel()
        return values.astype(np.int64) if ((values % 1 == 0) & (np.abs(values) < 2**53)).all() else values
    values = np.column_stack([data[column].to_numpy(dtype=object) for column in columns]).ravel()
    kinds = [data[column].dtype for column in columns]
    if all(isinstance(kind, pd.CategoricalDtype) and kind.ordered for kind in kinds):
        longest = max((list(kind.categories) for kind in kinds), key=len)
        if all([level for level in longest if level in kind.categories] == list(kind.categories) for kind in kinds):
            return pd.Categorical(values, longest, ordered=True)
    return values
