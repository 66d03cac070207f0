"""From a row a rater to a row a response."""

import re
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from fastfuzzy._support import checks
from fastfuzzy._support.arrays import Ints
from fastfuzzy._support.errors import DataWarning, InputError, warn
from fastfuzzy._support.names import choose, spelling

from . import suspicions
from .columns import ORIGIN, as_table, find_column, is_numeric, name_rows, numbers
from .marked_columns import Found, MarkedColumns, columns_of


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
    """Turn one plain column an item, or columns such as q1_c, q1_l… or low1, high1…, into a row for each response.

    Args:
        data: One row a rater, or one for each rater and occasion.
        items: The items, as a list or a pattern such as "Q*". They are plain columns, or else the names beside the
            marks. By default, every item that has the marks.
        rater: The column that identifies raters. Without it, a column "rater" is used if there is one, and otherwise
            is made from the row numbers.
        marks: What tells an item's columns apart, in any letter case. They may stand anywhere in the names.
        separator: What stands between the item and its mark, if that is not a space, a usual symbol or nothing.
        name: For the column that plain items become.
        keep: Columns that are not items, whatever their names.

    Returns:
        Every other column repeated, then "item" and the answers. A skipped item keeps its row, with missing values.
    """
    data = as_table(data)
    reserved = {find_column(data, each) for each in keep}
    candidates = [column for column in data.columns if column not in reserved and spelling(column) != spelling(rater)]
    marked = MarkedColumns(candidates, marks, separator)
    if items is None:
        found = _every_item(marked, marks, separator)
    else:
        found, marks = _chosen(data, items, candidates, marked, marks, name)

    others = data.drop(columns=[find_column(data, column) for column in columns_of(found)])
    if taken := [column for column in ("item", *marks) if column in others.columns]:
        raise InputError(f"The long form needs the name {taken[0]!r}, but the data already have that column.")
    return _stacked(data, _with_raters(data, others, rater), found, marks)


def _every_item(marked: MarkedColumns, marks: Sequence[str], separator: str) -> Found:
    _refuse_lacking(marked.lacking())
    if not marked.whole:
        raise InputError(
            f"No column ends in {checks.listing(separator + mark for mark in marks)}, as in q1{separator}{marks[0]}, "
            f"and no item has all those marks elsewhere in its names, as in {marks[0]}1. For one plain column an item, "
            "name them with items= (--items)."
        )
    for message in marked.strays():
        warn(message, DataWarning)
    return marked.whole


def _refuse_lacking(names: list[str]) -> None:
    if names:
        raise InputError(f"Every item needs all its marks, but there is no column {checks.listing(map(repr, names))}.")


def _chosen(
    data: pd.DataFrame, items: Any, columns: list[Any], marked: MarkedColumns, marks: Sequence[str], name: str
) -> tuple[Found, Sequence[str]]:
    """The items asked for and their marks. Plain columns have the one mark `name`."""
    offered = marked.whole if len(marks) > 1 else marked.declared
    whole = {item: own for item, own in offered.items() if item not in columns}
    hidden = columns_of({item: own for item, own in whole.items() if item in marked.declared})
    choices = [*whole, *(column for column in columns if column not in hidden)]
    chosen = choose("items", items, choices)
    named = [items] if isinstance(items, str) or not np.iterable(items) else list(items)
    found = {item: whole[item] for item in chosen if item in whole}
    parts = columns_of(found)
    plain = [column for column in chosen if column not in whole and column not in parts]
    if bool(found) == bool(plain):
        mixed = f" These have no whole set of marks: {checks.listing(map(repr, plain))}." if plain else ""
        raise InputError(
            f"items must name at least one item, and either only plain columns or only items with marks.{mixed}"
        )
    doubts = suspicions.in_another_case("items", items, chosen, choices)
    if plain:
        doubts += suspicions.records_among_items(plain, named)
        doubts += suspicions.summaries_among_items(data[[find_column(data, item) for item in plain]], named)
    for message in doubts:
        warn(message, DataWarning)
    return (found, marks) if found else ({item: {name: find_column(data, item)} for item in plain}, [name])


def _with_raters(data: pd.DataFrame, others: pd.DataFrame, rater: str | None) -> pd.DataFrame:
    """A rater may have several rows, as at several visits, but not merely copies of one."""
    if rater in (None, "rater") and "rater" not in map(spelling, others.columns):
        for message in suspicions.unnamed_raters(others):
            warn(message, DataWarning)
        others.insert(0, "rater", _row_numbers(data) + 1)
        return others
    ids = others[find_column(others, rater or "rater")]
    again = (ids.duplicated() & ids.notna()).to_numpy()
    if again.any() and data.astype(str).duplicated().to_numpy()[again].all():
        raise InputError(
            f"{ids.name!r} repeats in {name_rows(data, again, ids)}, each time in an exact copy of an earlier row. "
            "Remove the copies, or add a column that tells the occasions apart."
        )
    return others


def _row_numbers(data: pd.DataFrame) -> Ints:
    """From 0. The reader leaves a gap in the index for a respondent who left everything blank."""
    index = data.index
    has_gaps = data.attrs.get(ORIGIN, {}).get("blank_rows")
    if has_gaps and index.dtype.kind == "i" and index.is_monotonic_increasing and index.is_unique:
        return index.to_numpy()
    return np.arange(len(data))


def _stacked(data: pd.DataFrame, others: pd.DataFrame, found: Found, marks: Sequence[str]) -> pd.DataFrame:
    rows, item = np.divmod(np.arange(len(data) * len(found)), len(found))
    sources = {mark: [own[mark] for own in found.values()] for mark in marks}
    long = others.iloc[rows].reset_index(drop=True)
    if (row_numbers := _row_numbers(data))[-1] >= len(data):
        long.index = row_numbers[rows] * len(found) + item
    long["item"] = pd.Categorical.from_codes(item, list(found))
    for mark, columns in sources.items():
        long[mark] = _interleaved(data, columns)
    long.attrs[ORIGIN] = _origin(data, list(found), sources)
    return long


def _origin(data: pd.DataFrame, items: list[Any], sources: dict[str, list[Hashable]]) -> dict[str, Any]:
    """So that messages can still name the file's line and column, and each item keeps its value labels."""
    origin = data.attrs.get(ORIGIN, {}) | {"wide": {"items": items, "columns": sources}}
    if "offsets" in origin:
        origin["repeats"] = len(items)
    labels = origin.get("labels", {})
    for mark, columns in sources.items():
        if columns[0] in labels and all(labels.get(column) == labels[columns[0]] for column in columns):
            origin["labels"] = origin["labels"] | {mark: labels[columns[0]]}
    return origin


def _interleaved(data: pd.DataFrame, columns: list[Hashable]) -> Any:
    """Numbers stay numbers, and a factor that all the columns share stays one. Text is left for `Model` to read."""
    if all(is_numeric(data[column]) for column in columns):
        values = np.column_stack([numbers(data, column) for column in columns]).ravel()
        return values.astype(np.int64) if ((values % 1 == 0) & (np.abs(values) < 2**53)).all() else values
    values = np.column_stack([data[column].to_numpy(dtype=object) for column in columns]).ravel()
    kinds = [data[column].dtype for column in columns]
    if all(isinstance(kind, pd.CategoricalDtype) for kind in kinds):
        orders = {column: list(kind.categories) for column, kind in zip(columns, kinds, strict=True)}
        longest, ordered = max(orders.values(), key=len), all(kind.ordered for kind in kinds)
        unlike = [column for column, own in orders.items() if [level for level in longest if level in own] != own]
        if not unlike:
            return pd.Categorical(values, longest, ordered=ordered)
        if ordered:
            warn(
                f"The levels of {unlike[0]!r} are ordered {' < '.join(map(str, orders[unlike[0]]))}, unlike "
                f"{' < '.join(map(str, longest))}, so no item's order is used. Give one order with labels= (--labels), "
                "and name any item that is keyed the other way in reverse= (--reverse).",
                DataWarning,
            )
    return values
