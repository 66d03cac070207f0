"""The response columns, checked against the declared scale."""

import re
import shlex
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from fastfuzzy._data.cells import MISSING, to_number
from fastfuzzy._data.columns import (
    ORIGIN,
    MissingCodes,
    distinct_texts,
    find_column,
    is_mostly_numbers,
    is_numeric,
    refuse,
)
from fastfuzzy._data.formula import ParsedFormula
from fastfuzzy._data.reader import Reader, refuse_valid_codes
from fastfuzzy._data.roles import Roles
from fastfuzzy._data.value_labels import non_answers
from fastfuzzy._model.sample import Sample
from fastfuzzy._model.specification import Specification
from fastfuzzy._support import limits
from fastfuzzy._support.arrays import Floats, Mask
from fastfuzzy._support.checks import listing
from fastfuzzy._support.errors import DataWarning, InputError, warn
from fastfuzzy._support.names import spelling

from .options import TO_SLIDERS
from .suspicions import many_levels, shorter_scales

_CODE_ADVICE = " If that is a missing-value code, declare it with missing= (--missing)."
_COUNTED = re.compile(r"\d|^\W*\w\b")  # A level that is numbered or lettered sorts as it should.


class CategoryReader(Reader):
    """Gives the core, counted from 0, and the left and right spreads."""

    def labels(
        self, given: Mapping[str, Any], formula: ParsedFormula, data: pd.DataFrame, missing: MissingCodes
    ) -> tuple[str, ...]:
        if formula.kind in ("Interval", "Trapezoid"):
            raise InputError(f"{formula.kind}(…) needs scale=. {TO_SLIDERS}")
        core = find_column(data, formula.response[formula.kind == "Bounds"])
        levels = given["levels"]
        labels = declared_labels(data, core, given["labels"], missing, levels, given["lowest"])
        if levels is None and not labels:
            raise InputError(
                f"Give levels (--levels), the number of categories on the scale. It is never guessed. {TO_SLIDERS}"
            )
        if labels and levels not in (None, len(labels)):
            raise InputError(f"levels is {levels!r}, but the categories are {len(labels)}: {listing(labels)}.")
        return labels

    def read(
        self, data: pd.DataFrame, spec: Specification, roles: Roles, names: Sequence[Hashable]
    ) -> tuple[Floats, Mask]:
        return read_responses(data, roles.formula.kind, names, spec.levels, roles.lowest, roles.labels, roles.missing)

    def suspicions(
        self, spec: Specification, roles: Roles, sample: Sample, items: Sequence[Any], read: Floats
    ) -> list[str]:
        found = many_levels(spec.levels)
        if sample.items > 1 and spec.alpha != "item:node":
            found += shorter_scales(sample, spec.levels, items, roles.lowest)
        return found


def declared_labels(
    data: pd.DataFrame, core: Hashable, labels: Any, missing: MissingCodes, levels: Any, lowest: Any
) -> tuple[str, ...]:
    """The categories as text: those given, or those of an ordered factor, or none."""
    kind = data[core].dtype
    if labels is None and isinstance(kind, pd.CategoricalDtype) and kind.ordered:
        own = [str(level) for level in kind.categories if spelling(level) not in missing.texts(core)]
        numbers = [number for level in own if (number := to_number(level.strip())) is not None]
        if len(numbers) < len(own):
            labels = own
            _question_words(core, own)
        elif numbers != sorted(numbers):
            warn(
                f"Column {core!r} is ordered {' < '.join(own)}, but its levels are numbers, and count as those. To go "
                "by that order, list it with labels= (--labels).",
                DataWarning,
            )
        elif levels is None and not data.attrs.get(ORIGIN, {}).get("levels_lost"):
            labels = own if len(own) > 1 and numbers[0] == lowest and (np.diff(numbers) == 1).all() else None
    if labels is None:
        if levels is None and not is_numeric(data[core]):
            _read_mark(data, core, (), 1, missing)  # Text needs its order, and that error says more.
        return ()
    texts = tuple(map(str, labels)) if np.iterable(labels) and not isinstance(labels, str) else ()
    if len(set(map(spelling, texts))) < max(len(texts), 2):
        raise InputError(f"labels must list the categories in order, each once, not {labels!r}.")
    return texts


def _question_words(name: Hashable, levels: list[str]) -> None:
    """Warn of an ordered factor whose levels nobody seems to have chosen."""
    words = list(map(spelling, levels))
    doubts = non_answers(name, dict(zip(levels, levels, strict=True)), "a point of the scale")
    by_chance = len(words) < 3 or (len(words) == 3 and words[0] not in ("agree", "always", "high"))
    if not by_chance and (words == sorted(words) or levels == sorted(levels)) and not all(map(_COUNTED.search, words)):
        doubts.append(
            f"Column {name!r} is ordered alphabetically, {' < '.join(levels)}, as R and pandas do if given no order. "
            "List the categories from lowest to highest with labels= (--labels)."
        )
    for doubt in doubts:
        warn(doubt, DataWarning)


def _read_mark(data: pd.DataFrame, name: Hashable, labels: Sequence[str], lowest: int, missing: MissingCodes) -> Floats:
    """A column of points on the scale, as numbers or as its labels."""
    column = data[name]
    absent = MISSING | missing.texts(name)
    places = {spelling(label): lowest + k for k, label in enumerate(labels)}
    if is_numeric(column) and not (places and all(to_number(label) is not None for label in places)):
        return missing.numbers(data, name)
    codes, texts = distinct_texts(column)
    keys = [
        key if (number := to_number(key := spelling(text))) is None or key in places else f"{number:g}"
        for text in texts
    ]
    if not places.keys() & keys and is_mostly_numbers(column, absent):
        return missing.numbers(data, name, _CODE_ADVICE)
    if (unknown := np.array([key not in places and key not in absent for key in keys])[codes]).any():
        if labels:
            advice = f" The labels are {listing(map(repr, labels), 12)}.{_CODE_ADVICE}"
            refuse(data, name, unknown, column, "has answers that are not among the labels", advice)
        raise _unknown_order(column, [texts[code] for code in codes[unknown][:100_000]], absent)
    return np.array([places.get(key, np.nan) for key in keys])[codes]


def _unknown_order(column: pd.Series, answers: list[str], absent: frozenset[str]) -> InputError:
    if isinstance(column.dtype, pd.CategoricalDtype):
        levels = [str(level) for level in column.cat.categories if spelling(level) not in absent]
        quoted = ",".join(f'"{level}"' if "," in level else level for level in levels[: limits.LEVELS])
        return InputError(
            f"Column {column.name!r} is a factor that is not marked as ordered. Its levels are "
            f"{listing(map(repr, levels), limits.LEVELS)}. If they run from lowest to highest, give them as labels= "
            f"(--labels {shlex.quote(quoted)}), and any that mean no answer with missing= (--missing)."
        )
    return InputError(
        f"Column {column.name!r} holds text, whose order is not known: "
        f"{listing(map(repr, dict.fromkeys(answers)), 12)}. List the categories from lowest to highest with labels= "
        "(--labels), and any that mean no answer with missing= (--missing)."
    )


def read_responses(
    data: pd.DataFrame,
    kind: str,
    names: Sequence[Hashable],
    levels: int,
    lowest: int,
    labels: Sequence[str],
    missing: MissingCodes,
) -> tuple[Floats, Mask]:
    """Three rows: the core counted from 0, and the left and right spreads.

    Also which of the columns' values are missing.
    """
    marks = np.array(
        [
            missing.numbers(data, name) if kind == "Fuzzy" and k else _read_mark(data, name, labels, lowest, missing)
            for k, name in enumerate(names)
        ]
    )
    return _checked(data, kind, names, marks, levels, lowest, missing), np.isnan(marks)


def _checked(
    data: pd.DataFrame,
    kind: str,
    names: Sequence[Hashable],
    marks: Floats,
    levels: int,
    lowest: int,
    missing: MissingCodes,
) -> Floats:
    highest = lowest + levels - 1
    for k, (name, values) in enumerate(zip(names, marks, strict=True)):
        low, high = (0, levels - 1) if kind == "Fuzzy" and k else (lowest, highest)
        refuse_valid_codes(name, [code for code in missing.of(name) if low <= code <= high and code.is_integer()])
        advice = f" {TO_SLIDERS} Or bin the ratings first, with ff.discretize (--discretize)."
        refuse(data, name, values % 1 > 0, values, "has fractions", advice)
        if kind != "Fuzzy" or not k:
            problem = f"is off the scale {lowest}…{highest}"
            refuse(data, name, (values < low) | (values > high), values, problem, _scale_advice(values, lowest, levels))
    if kind == "plain":
        return np.array([marks[0] - lowest, *np.zeros((2, len(data)))])
    if kind == "Bounds":
        advice = " The order is Bounds(lower, core, upper); for spreads use Fuzzy(core, left, right)."
        refuse(data, names[0], marks[0] > marks[1], marks[0], f"is above the core {names[1]!r}", advice)
        refuse(data, names[2], marks[2] < marks[1], marks[2], f"is below the core {names[1]!r}", advice)
        return np.array([marks[1] - lowest, marks[1] - marks[0], marks[2] - marks[1]])
    core = marks[0]
    for name, values, room in ((names[1], marks[1], core - lowest), (names[2], marks[2], highest - core)):
        off = (values < 0) | (values > room) | (values >= levels)
        if off.any():
            problem = f"is negative or leaves the scale {lowest}…{highest}"
            refuse(data, name, off, values, problem, _spread_advice(marks, names, values[off], levels), "The spread")
    return np.array([core - lowest, marks[1], marks[2]])


def _scale_advice(values: Floats, lowest: int, levels: int) -> str:
    seen = values[~np.isnan(values)]
    if len(seen) and seen.min() < lowest and seen.max() - seen.min() < levels:
        likely = "The codes look zero-based" if seen.min() == 0 else f"The scale seems to start at {seen.min():g}"
        return f" {likely}; if so, declare lowest={seen.min():g} (--lowest)."
    many = len(np.unique(seen)) > max(levels + 2, 10)
    return f" Are levels={levels} and lowest={lowest} right?" + (f" {TO_SLIDERS}" if many else _CODE_ADVICE)


def _spread_advice(marks: Floats, names: Sequence[Hashable], bad: Floats, levels: int) -> str:
    if (np.abs(bad) <= levels).all():
        for lower, core, upper in ((1, 0, 2), (0, 1, 2)):
            if not ((marks[lower] > marks[core]) | (marks[core] > marks[upper])).any():
                response = f"Bounds({names[lower]}, {names[core]}, {names[upper]})"
                return f" These look like end points, not spreads; if so, use {response}."
    if (np.abs(bad) >= levels).all():
        return _CODE_ADVICE
    return " A spread counts the steps from the core. Are left and right swapped, or are these end points (use Bounds)?"
