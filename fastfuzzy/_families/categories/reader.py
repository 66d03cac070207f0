"""The response columns, checked against the declared scale."""

import itertools
import re
import shlex
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from fastfuzzy._data.cells import MISSING, looks_numeric, to_number
from fastfuzzy._data.columns import (
    ORIGIN,
    MissingCodes,
    declaration,
    distinct_texts,
    find_column,
    is_mostly_numbers,
    is_numeric,
    refuse,
)
from fastfuzzy._data.faults import Fault, apart_from_scale, code_advice, runs_past
from fastfuzzy._data.formula import ParsedFormula
from fastfuzzy._data.reader import Reader, Responses, refuse_valid_codes
from fastfuzzy._data.roles import Roles
from fastfuzzy._data.value_labels import means_no_answer, non_answers
from fastfuzzy._model.sample import Sample
from fastfuzzy._model.specification import Specification
from fastfuzzy._support import limits
from fastfuzzy._support.arrays import Floats
from fastfuzzy._support.checks import listing
from fastfuzzy._support.errors import DataWarning, InputError, warn
from fastfuzzy._support.names import spelling

from .options import TO_SLIDERS
from .suspicions import many_levels, shorter_scales

_NO_ANSWER_ADVICE = " Only if a text means no answer, declare it with missing= (--missing)."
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

    def read(self, data: pd.DataFrame, spec: Specification, roles: Roles, names: Sequence[Hashable]) -> Responses:
        return read_responses(data, roles.formula.kind, names, spec.levels, roles.lowest, roles.labels, roles.missing)

    def suspicions(
        self, spec: Specification, roles: Roles, sample: Sample, items: Sequence[Any], read: Floats
    ) -> list[str]:
        found = many_levels(spec.levels)
        if sample.items > 1 and spec.alpha != "item:node":
            found += shorter_scales(sample, spec.levels, items, read[0] + roles.lowest)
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
            _read_mark(data, core, (), None, 1, missing)  # Text needs its order, and that error says more.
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


def _read_mark(
    data: pd.DataFrame, name: Hashable, labels: Sequence[str], levels: int | None, lowest: int, missing: MissingCodes
) -> Floats:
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
        advice = " If the words are points of the scale, list every point in order with labels= (--labels)."
        advice = _numbered_scale(texts, absent, levels, lowest) or advice
        return missing.numbers(data, name, advice + _NO_ANSWER_ADVICE)
    if (unknown := np.array([key not in places and key not in absent for key in keys])[codes]).any():
        if labels:
            advice = (
                f" The labels are {listing(map(repr, labels), 12)}. If these answers are points of the scale, labels= "
                f"(--labels) must spell them as the data do.{_NO_ANSWER_ADVICE}"
            )
            refuse(data, name, unknown, column, "has answers that are not among the labels", advice)
        answers = [texts[code] for code in codes[unknown][:100_000]]
        raise _unknown_order(column, answers, absent, _numbered_scale(texts, absent, levels, lowest))
    return np.array([places.get(key, np.nan) for key in keys])[codes]


def _numbered_scale(texts: list[str], absent: frozenset[str], levels: int | None, lowest: int) -> str:
    """The labels to give, if the words carry their own numbers, as "1 - Never" does."""
    words = [text for text in texts if spelling(text) not in absent and not looks_numeric(text)]
    numbers = {word: re.findall(r"(?<![\w.])-?\d+", word) for word in words if not means_no_answer(word)}
    numbered = {int(found[0]): word for word, found in numbers.items() if len(found) == 1}
    points = {int(text): text for text in texts if re.fullmatch(r"-?\d+", text)} | numbered
    first = min([lowest, *numbered, *points.keys() & {0}])
    run = list(itertools.takewhile(points.__contains__, itertools.count(first)))
    if not numbered or len(numbered) < len(numbers) or not set(numbered) <= set(run):
        return ""
    labels = [points[point] for point in run[:levels]]
    surplus = [points[point] for point in run[len(labels) :]]
    condition = "If these are all the scale's points"
    if surplus:
        condition = f"If {listing(map(repr, surplus))} is on the scale, raise levels=. If not"
    advice = f" {condition}, give labels={labels!r} (--labels {_as_flag(labels)})"
    if others := [*surplus, *(word for word in words if word not in numbers)]:
        advice += f" and missing={others!r} (--missing {_as_flag(others)})"
    return advice + "."


def _as_flag(labels: Sequence[str]) -> str:
    return shlex.quote(",".join(f'"{label}"' if "," in label else label for label in labels[: limits.LEVELS]))


def _unknown_order(column: pd.Series, answers: list[str], absent: frozenset[str], suggestion: str) -> InputError:
    if isinstance(column.dtype, pd.CategoricalDtype):
        levels = [str(level) for level in column.cat.categories if spelling(level) not in absent]
        return InputError(
            f"Column {column.name!r} is a factor that is not marked as ordered. Its levels are "
            f"{listing(map(repr, levels), limits.LEVELS)}. If they run from lowest to highest, give them as labels= "
            f"(--labels {_as_flag(levels)}), and any that mean no answer with missing= (--missing)."
        )
    return InputError(
        f"Column {column.name!r} holds text, whose order is not known: "
        f"{listing(map(repr, dict.fromkeys(answers)), 12)}. List the categories from lowest to highest with labels= "
        "(--labels), and any that mean no answer with missing= (--missing)." + suggestion
    )


def read_responses(
    data: pd.DataFrame,
    kind: str,
    names: Sequence[Hashable],
    levels: int,
    lowest: int,
    labels: Sequence[str],
    missing: MissingCodes,
) -> Responses:
    """Three rows: the core counted from 0, and the left and right spreads."""
    marks = np.array(
        [
            missing.numbers(data, name)
            if kind == "Fuzzy" and k
            else _read_mark(data, name, labels, levels, lowest, missing)
            for k, name in enumerate(names)
        ]
    )
    faults = []
    highest = lowest + levels - 1
    for k, (name, values) in enumerate(zip(names, marks, strict=True)):
        is_spread = kind == "Fuzzy" and k > 0
        low, high = (0, levels - 1) if is_spread else (lowest, highest)
        valid = [code for code in missing.of(name) if low <= code <= high and code.is_integer()]
        refuse_valid_codes(name, valid, missing)
        advice = f" {TO_SLIDERS} Or bin the ratings first, with ff.discretize (--discretize)."
        faults.append(Fault(name, values % 1 > 0, values, "has fractions", advice))
        if not is_spread and (off := (values < low) | (values > high)).any():
            advice = _scale_advice(name, values, lowest, levels)
            problem = f"is off the scale {lowest}…{highest}"
            faults.append(Fault(name, off, values, problem, advice, systematic=runs_past(values, low, high, 1)))
    if kind == "plain":
        coded = [marks[0] - lowest, *np.zeros((2, len(data)))]
    elif kind == "Bounds":
        advice = " The order is Bounds(lower, core, upper); for spreads use Fuzzy(core, left, right)."
        faults.append(Fault(names[0], marks[0] > marks[1], marks[0], f"is above the core {names[1]!r}", advice))
        faults.append(Fault(names[2], marks[2] < marks[1], marks[2], f"is below the core {names[1]!r}", advice))
        coded = [marks[1] - lowest, marks[1] - marks[0], marks[2] - marks[1]]
    else:
        faults += _spread_faults(names, marks, levels, lowest)
        coded = [marks[0] - lowest, marks[1], marks[2]]
    return Responses(np.array(coded), np.isnan(marks), faults)


def _spread_faults(names: Sequence[Hashable], marks: Floats, levels: int, lowest: int) -> list[Fault]:
    highest = lowest + levels - 1
    faults = []
    for name, values, room in ((names[1], marks[1], marks[0] - lowest), (names[2], marks[2], highest - marks[0])):
        if (off := (values < 0) | (values > room) | (values >= levels)).any():
            problem = f"is negative or leaves the scale {lowest}…{highest}"
            advice = _spread_advice(marks, names, name, values[off], levels)
            faults.append(Fault(name, off, values, problem, advice, "The spread"))
    return faults


def _scale_advice(name: Hashable, values: Floats, lowest: int, levels: int) -> str:
    """Values that adjoin the scale are more likely its points than codes, and declaring them would delete answers."""
    highest = lowest + levels - 1
    seen = np.unique(values[~np.isnan(values)])
    near = np.setdiff1d(seen, apart_from_scale(values, lowest, highest, 1))
    codes = code_advice(name, values, lowest, highest, 1)
    for points, further in ((seen, ""), (near, codes)):
        if len(points) and points[0] < lowest and np.ptp(points) < levels:
            likely = "The codes look zero-based" if points[0] == 0 else f"The scale seems to start at {points[0]:g}"
            return f" {likely}; if so, declare lowest={points[0]:g} (--lowest).{further}"
    question = f" Are levels={levels} and lowest={lowest} right?"
    if len(seen) > max(levels + 4, 11):
        return f"{question} {TO_SLIDERS}"
    if len(beyond := near[(near < lowest) | (near > highest)]):
        question += f" The answers run from {near[0]:g} to {near[-1]:g}."
        if len(beyond) == 1:
            question += f" Only if {beyond[0]:g} means no answer, declare it with {declaration(name, beyond)}."
    return question + codes


def _spread_advice(marks: Floats, names: Sequence[Hashable], name: Hashable, bad: Floats, levels: int) -> str:
    if (np.abs(bad) <= levels).all():
        for lower, core, upper in ((1, 0, 2), (0, 1, 2)):
            if not ((marks[lower] > marks[core]) | (marks[core] > marks[upper])).any():
                response = f"Bounds({names[lower]}, {names[core]}, {names[upper]})"
                return f" These look like end points, not spreads; if so, use {response}."
    if (np.abs(bad) >= levels).all():
        return f" If that is a missing-value code, declare it with {declaration(name, np.unique(bad)[:4])}."
    return " A spread counts the steps from the core. Are left and right swapped, or are these end points (use Bounds)?"
