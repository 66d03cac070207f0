"""The labels that SPSS, Stata and haven attach to a column's codes."""

import re
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from fastfuzzy._support.arrays import Mask
from fastfuzzy._support.checks import listing
from fastfuzzy._support.errors import InputError
from fastfuzzy._support.names import spelling
from fastfuzzy._support.notes import Advice, Note

from .cells import to_number
from .columns import ORIGIN, MissingCodes, is_numeric, wide_columns, with_column

Coding = dict[Any, str]  # Each code's label.

_NO_ANSWER = re.compile(
    r"\b(refus(ed|al)|declined? to|(don.?t|do not|doesn.?t|does not) (know|apply)|(can.?t|cannot) (say|choose)"
    r"|(prefer|rather) not|no (answer|response|opinion)|not (applicable|answered|asked|stated|ascertained)"
    r"|inapplicable|weiss nicht|keine angabe|ne sait pas|no sabe|no contesta)\b"
    r"|^[\W\d]*(dk|n[/.]?a|dk/na|missing|unknown|skipped|declined|refuse)[\W\d]*$"
)


def means_no_answer(text: str) -> bool:
    return bool(_NO_ANSWER.search(spelling(text)))


def non_answers(name: Hashable, coding: Coding, use: str) -> list[str]:
    """A warning if any of these codes, which are all in use, has a label such as "Refused"."""
    found = {code: text for code, text in coding.items() if means_no_answer(text)}
    if not found:
        return []
    described = listing(repr(text) if code == text else _described({code: text}) for code, text in found.items())
    return [
        Note(
            f"Column {name!r} has {described}, which is used as {use}.",
            Advice(
                f" If it means no answer, declare it with missing={list(found.values())!r} (--missing).",
                option="missing",
            ),
        )
    ]


def coding_of(data: pd.DataFrame, name: Hashable) -> Coding:
    return dict(data.attrs.get(ORIGIN, {}).get("labels", {}).get(name, ()))


def _codings(data: pd.DataFrame, name: Hashable, needed: bool = False) -> list[tuple[Hashable, Mask, Coding]]:
    """The file's columns behind this one, each with its rows and its labels. Nothing if none has labels."""
    origin = data.attrs.get(ORIGIN, {})
    if not origin.get("labels") or origin.get("as_fitted"):
        return []
    labels = origin["labels"]
    sources = wide_columns(data, name)
    made_from = origin.get("wide", {}).get("columns", {}).get(name, ())
    if needed and not sources and name not in labels and any(source in labels for source in made_from):
        raise InputError(
            f"The items behind {name!r} have different value labels, and the column that `to_long` made for the items "
            "was changed or removed. Leave it as it is, and rename items before `to_long`."
        )
    sources = sources or [(name, np.ones(len(data), dtype=bool))]
    found = [(source, rows, dict(labels.get(source, ()))) for source, rows in sources]
    return found if any(coding for _, _, coding in found) else []


def without_missing_labels(data: pd.DataFrame, names: Iterable[Hashable], missing: MissingCodes) -> pd.DataFrame:
    """A code is missing if its label was declared to be."""
    for name in names:
        absent = np.zeros(len(data), dtype=bool)
        for source, rows, coding in _codings(data, name):
            declared = missing.texts(name) | missing.texts(source)
            codes = [code for code, text in coding.items() if spelling(text) in declared]
            absent |= rows & data[name].isin(codes).to_numpy(dtype=bool)
        if absent.any():
            data = with_column(data, name, data[name].mask(absent).array)
    return data


def on_the_scale(
    data: pd.DataFrame, name: Hashable, labels: Sequence[str], lowest: int, missing: MissingCodes
) -> tuple[pd.DataFrame, list[str]]:
    """The data with this column's codes replaced by their labels, unless they already count `labels` in order.

    Also the warnings about what stays a code.
    """
    codings = _codings(data, name, needed=bool(labels))
    if not codings:
        return data, []
    if not labels:
        return data, _disagreements(codings) + _non_answers_on_the_scale(data, name, codings, missing)
    places = {spelling(label): lowest + k for k, label in enumerate(labels)}
    numbered = all(to_number(label) is not None for label in places)
    known = [(code, spelling(text)) for _, _, own in codings for code, text in own.items() if spelling(text) in places]
    if all(code == places[text] and not numbered for code, text in known):
        return data, [] if numbered else _other_labels(data, name, codings, places, missing)
    texts = data[name].to_numpy(dtype=object, copy=True)
    for _, rows, coding in codings:
        used = {code: text for code, text in coding.items() if not _is_missing(code, name, missing)}
        texts[rows] = [used.get(code, code) for code in texts[rows]]
    return with_column(data, name, texts), []


def _non_answers_on_the_scale(
    data: pd.DataFrame, name: Hashable, codings: list[tuple[Hashable, Mask, Coding]], missing: MissingCodes
) -> list[str]:
    for source, rows, coding in codings:
        seen = set(data[name][rows].dropna())
        used = {code: text for code, text in coding.items() if code in seen and not _is_missing(code, name, missing)}
        if found := non_answers(source, used, "a point of the scale"):
            return found
    return []


def _is_missing(code: Any, name: Hashable, missing: MissingCodes) -> bool:
    return spelling(code if isinstance(code, str) else f"{code:g}") in missing.texts(name)


def _described(coding: Coding) -> str:
    return listing(f"{code if isinstance(code, str) else f'{code:g}'} = {coding[code]!r}" for code in sorted(coding))


def _other_labels(
    data: pd.DataFrame,
    name: Hashable,
    codings: list[tuple[Hashable, Mask, Coding]],
    places: dict[str, int],
    missing: MissingCodes,
) -> list[str]:
    for source, rows, coding in codings:
        seen = set(data[name][rows].dropna())
        other = {
            code: text
            for code, text in coding.items()
            if code in seen and not _is_missing(code, name, missing)
            if spelling(text) not in places and to_number(text.strip()) is None
        }
        if other and is_numeric(data[name]):
            return [
                Note(
                    f"The file labels {source!r} with {_described(other)}, which labels=",
                    Advice(" (--labels)"),
                    " does not list, so its codes are used.",
                    Advice(" To go by the file's labels, list them in its own words.", option="labels"),
                )
            ]
    return []


def _shifts(one: Coding, other: Coding) -> list[tuple[Any, Any]]:
    """The two codes of each label that both have, if any label's differ."""
    codes = {spelling(text): code for code, text in one.items()}
    pairs = [(codes[spelling(text)], code) for code, text in other.items() if spelling(text) in codes]
    return pairs if one != other and any(first != second for first, second in pairs) else []


def _disagreements(codings: list[tuple[Hashable, Mask, Coding]]) -> list[str]:
    """An item that is coded in mirror image was probably reversed on purpose, and another check watches over that."""
    first, _, usual = next(each for each in codings if each[2])
    for source, _, coding in codings:
        moved = [(one, other) for one, other in _shifts(usual, coding) if one != other]
        mirrored = len(moved) >= len(coding) - 2 and len({one + other for one, other in moved}) == 1
        if moved and not mirrored:
            return [
                Note(
                    f"The file codes {source!r} as {_described(coding)}, but {first!r} as {_described(usual)}. "
                    "The codes are used.",
                    Advice(" To go by the labels, list them with labels= (--labels).", option="labels"),
                )
            ]
    return []


def recoded_since(fitted: pd.DataFrame, old: Hashable, data: pd.DataFrame, new: Hashable) -> list[str]:
    """A warning if a column that counts as numbers has other codes for its labels than it had in the fit."""
    before = {spelling(source): coding for source, _, coding in _codings(fitted, old)}
    before = before or {spelling(old): coding_of(fitted, old)}
    for source, _, coding in _codings(data, new):
        usual = before.get(spelling(source), before.get(spelling(old), {}))
        if _shifts(usual, coding):
            return [
                f"Column {source!r} is coded {_described(coding)}, but in the data fitted {_described(usual)}. The "
                "codes are used, so recode it first."
            ]
    return []
