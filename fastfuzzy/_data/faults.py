"""Responses that are off the scale or out of order: refused, or with `invalid="drop"` left out and counted."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from fastfuzzy._support.arrays import Floats, Mask
from fastfuzzy._support.checks import counted, listing
from fastfuzzy._support.notes import Advice, Note

from .columns import complaint, declaration, refuse

_FEW = 0.2  # A larger share of faults is more likely a mistake in the call than the raters' slips.


class Fault(NamedTuple):
    """One thing that may be wrong with a column of the response, and the rows in which it is."""

    name: Hashable
    rows: Mask
    values: Floats
    problem: str
    advice: str = ""
    noun: str = "Column"
    systematic: bool = False  # Whether the values show the scale to be wrong, however few they are.


def faulty_rows(faults: Sequence[Fault], rows: int) -> Mask:
    return np.logical_or.reduce([np.zeros(rows, dtype=bool), *(fault.rows for fault in faults)])


def are_slips(faults: Sequence[Fault], answered: Mask, item: pd.Categorical | None) -> bool:
    """Whether the faults are few, and are not most of any item's answers. Only then is it safe to drop them."""
    if any(fault.systematic for fault in faults):
        return False
    faulty = faulty_rows(faults, len(answered))
    codes = np.zeros(len(faulty), dtype=np.int64) if item is None else item.codes.astype(np.int64) + 1
    bad = np.bincount(codes, faulty & answered)
    return bool(bad.sum() <= _FEW * answered.sum() and (2 * bad <= np.bincount(codes, answered)).all())


def refuse_faults(data: pd.DataFrame, faults: Sequence[Fault], slips: bool) -> None:
    for fault in faults:
        advice = fault.advice
        if slips:
            count = counted(faulty_rows(faults, len(data)).sum(), "row")
            advice += f" If these are the raters' slips, invalid='drop' (--invalid drop) leaves out {count}."
        refuse(data, fault.name, fault.rows, fault.values, fault.problem, advice, fault.noun)


def dropped_note(data: pd.DataFrame, faults: Sequence[Fault], dropped: Mask, slips: bool) -> str:
    first = next(fault for fault in faults if (fault.rows & dropped).any())
    example = complaint(data, first.name, first.rows & dropped, first.values, first.problem, "", first.noun)
    return Note(
        f"{counted(dropped.sum(), 'row')} left out for being off the scale or out of order",
        Advice(" (invalid='drop')", option="invalid"),
        ".",
        Advice(f" {example}"),
        Advice("" if slips else f" These look like a mistake in the call, and not like slips.{first.advice}"),
    )


def code_advice(name: Hashable, values: Floats, low: float, high: float, step: float) -> str:
    """Advice to declare those values off the scale that could be missing-value codes: a few that lie apart from it."""
    codes = apart_from_scale(values, low, high, step)
    if not 0 < len(codes) <= 4:
        return ""
    named = listing(f"{code:g}" for code in codes)
    if len(codes) == 1:
        return f" If {named} is a missing-value code, declare it with {declaration(name, codes)}."
    return f" If {named} are missing-value codes, declare them with {declaration(name, codes)}."


def runs_past(values: Floats, low: float, high: float, step: float) -> bool:
    """Whether several values lie in the step beyond an end, as they do when the scale is declared too short."""
    beyond = ((values < low) & (values >= low - step)) | ((values > high) & (values <= high + step))
    return bool(beyond.sum() > max(2, len(values) / 200))


def apart_from_scale(values: Floats, low: float, high: float, step: float) -> Floats:
    """The distinct values that no run of values, a step apart at most, joins to the scale."""
    seen = np.unique(values[~np.isnan(values)])
    apart = []
    for end, beyond in ((low, seen[seen < low][::-1]), (high, seen[seen > high])):
        gaps = np.abs(np.diff(beyond, prepend=end)) > step
        apart.append(beyond[np.logical_or.accumulate(gaps)])
    return np.sort(np.concatenate(apart))
