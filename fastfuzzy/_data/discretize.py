"""Continuous intervals, triangles and trapezoids as a core and two spreads."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from fastfuzzy._support import checks, limits
from fastfuzzy._support.errors import InputError

from .columns import MissingCodes, as_table, find_column, storage_error, with_doubts
from .faults import Fault, are_slips, dropped_note, faulty_rows, refuse_faults, runs_past


def discretize(
    data: pd.DataFrame,
    columns: Sequence[str],
    *,
    levels: int,
    scale: tuple[float, float],
    missing: Any = None,
    names: Sequence[str] = ("c", "l", "r"),
    invalid: str = "raise",
) -> pd.DataFrame:
    """Bin continuous fuzzy ratings into `levels` bins of equal width.

    The core is the bin of the middle of the top, and the spreads reach to the bins of the ends of the base. A value on
    a border goes to the upper bin, and the end of the scale to the last.

    Args:
        data: The ratings.
        columns: From left to right, the two ends of an interval, or the corners of a triangle or a trapezoid.
        levels: M, the number of bins.
        scale: The ends of the continuous scale, such as (0, 100).
        missing: Missing-value codes, as for `Model`. A rating that lacks a corner is missing in all three columns.
        names: For the new columns.
        invalid: For ratings that are off the scale or out of order: "raise", or "drop" to make them missing.

    Returns:
        A copy of the data with the core (1…M) and the left and right spreads added.
    """
    data, levels = as_table(data), checks.whole("levels", levels, 2, limits.LEVELS)
    ends = checks.scale_ends(scale)
    checks.choice("invalid", invalid, ("raise", "drop"))
    if isinstance(columns, str) or len(columns) not in (2, 3, 4):
        raise InputError(
            "columns must name the 2 ends of an interval, the 3 corners of a triangle or the 4 of a trapezoid, "
            f"not {columns!r}."
        )
    if len(names) != 3 or len(set(names)) != 3:
        raise InputError(f"names must be three different names, not {names!r}.")
    if taken := [name for name in names if name in data.columns]:
        raise InputError(f"The data already have a column {taken[0]!r}. Choose other names= (--names).")
    found = [find_column(data, name) for name in columns]
    codes = MissingCodes(missing, data)
    blanked = data.copy(deep=False)
    for name in found:
        blanked[name] = data[name].mask(codes.found_by_source(data, name))
    corners = np.array([codes.numbers(blanked, name) for name in found])
    # The slack keeps a value such as 0.6 on a scale 0…1 from falling just under its border.
    slack = 1e-9 * (ends[1] - ends[0]) / levels + storage_error(corners, *ends).max(axis=0)
    faults = []
    for k, (name, values) in enumerate(zip(found, corners, strict=True)):
        off = (values < ends[0] - slack) | (values > ends[1] + slack)
        systematic = runs_past(values, ends[0], ends[1], (ends[1] - ends[0]) / levels)
        faults.append(Fault(name, off, values, f"is off the scale {ends[0]:g}…{ends[1]:g}", systematic=systematic))
        if k:
            below = values < corners[k - 1] - slack
            advice = " Name the corners from left to right."
            faults.append(Fault(name, below, values, f"is below {found[k - 1]!r}", advice))
    answered = ~np.isnan(corners).any(axis=0)
    slips = are_slips(faults, answered, None)
    if invalid == "raise":
        refuse_faults(data, faults, slips)
    if (dropped := faulty_rows(faults, len(data)) & answered).any():
        data = with_doubts(data, [dropped_note(data, faults, dropped, slips)])
    top = corners[1:-1] if len(corners) > 2 else corners
    points = np.maximum.accumulate([corners[0], top.mean(axis=0), corners[-1]]) + slack
    lower, core, upper = np.clip(np.floor((points - ends[0]) * levels / (ends[1] - ends[0])), 0, levels - 1)
    marks = np.where(~answered | dropped, np.nan, [core + 1, core - lower, upper - core])
    return data.assign(**dict(zip(names, marks if np.isnan(marks).any() else marks.astype(np.int64), strict=True)))
