"""From a row a rater to a row a response."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from fastfuzzy._support import checks
from fastfuzzy._support.errors import InputError

from .columns import ORIGIN, as_table, find_column, name_rows, numbers


def to_long(
    data: pd.DataFrame, *, rater: str | None = None, marks: Sequence[str] = ("c", "l", "r"), separator: str = "_"
) -> pd.DataFrame:
    """Turn columns such as q1_c, q1_l, q1_r, q2_c… into one row for each rater and item.

    Args:
        data: One row a rater.
        rater: The column that identifies raters. Without it, a column "rater" is used if there is one, and otherwise
            is made from the row numbers.
        marks: The endings that each item has, in any letter case.
        separator: What stands between the item and the ending.

    Returns:
        Every other column repeated, then "item" and the marks. A skipped item keeps its row, with missing marks.
    """
    data = as_table(data)
    items: dict[str, dict[str, Hashable]] = {}
    for name in data.columns:
        for mark in marks:
            ending, text = separator + mark, str(name).strip()
            if text.casefold().endswith(ending.casefold()) and len(text) > len(ending):
                items.setdefault(text[: -len(ending)], {})[mark] = find_column(data, name)
    if not items:
        raise InputError(
            f"No column ends in {checks.listing(separator + mark for mark in marks)}, as in q1{separator}{marks[0]}."
        )
    if lacking := [item + separator + mark for item, found in items.items() for mark in marks if mark not in found]:
        raise InputError(
            f"Every item needs all its marks, but there is no column {checks.listing(map(repr, lacking))}."
        )
    others = data.drop(columns=[name for found in items.values() for name in found.values()])
    if taken := [name for name in ("item", *marks) if name in others.columns]:
        raise InputError(f"The long form needs the name {taken[0]!r}, but the data already have that column.")
    if rater is None and "rater" not in others.columns:
        others.insert(0, "rater", np.arange(1, len(data) + 1))
    ids = others[find_column(others, rater or "rater")]
    if (twice := (ids.duplicated() & ids.notna()).to_numpy()).any():
        raise InputError(f"Wide data have one row a rater, but {ids.name!r} repeats in {name_rows(data, twice, ids)}.")
    long = others.iloc[np.repeat(np.arange(len(data)), len(items))]
    long = long.reset_index(drop=True)
    if ORIGIN in data.attrs:  # So that messages can still name the line of the file.
        long.attrs[ORIGIN] = data.attrs[ORIGIN] | {"repeats": len(items)}
    long = long.assign(item=pd.Categorical.from_codes(np.tile(np.arange(len(items)), len(data)), list(items)))
    for mark in marks:
        values = np.column_stack([numbers(data, found[mark]) for found in items.values()]).ravel()
        long[mark] = values.astype(np.int64) if ((values % 1 == 0) & (np.abs(values) < 2**53)).all() else values
    return long
