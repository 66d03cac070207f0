"""From rows of text to a DataFrame: find the header, then give each column its type."""

import itertools
import re
from collections import Counter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fastfuzzy._data.cells import (
    AMONG_COMMAS,
    MISSING,
    NUMBER_CELL,
    are_choices,
    decimal_evidence,
    may_be_choices,
    to_number,
    without_percent,
)
from fastfuzzy._data.columns import ORIGIN, with_doubts
from fastfuzzy._support.checks import counted
from fastfuzzy._support.errors import DataWarning, InputError, warn
from fastfuzzy._support.notes import Advice, Note

from .header import ROWS_TO_INSPECT, read_header

_IDENTIFIER = re.compile(r"0\d+|\d{16,}")
_NUMBERING = re.compile(r"\d+(\.(0|[1-9]\d*)|[eE]\d+)?")  # As in 1.10 for a class and a pupil, or 1E2.


class TextLayout(NamedTuple):
    """What the user said about a file of rows and cells; see `read`."""

    header: int | None
    skip: int
    decimal: str | None
    keep: frozenset[str]


class NoRowsError(InputError):
    """The file holds no data. Among several files, it is passed over with a warning."""


def text_frame(rows: list[list[str]], lines: list[int], layout: TextLayout, separator: str) -> pd.DataFrame:
    """The cells as text, under their columns' names. `lines` are the rows' line numbers."""
    is_blank = [not any(cell.strip() for cell in row) for row in rows]
    blank_lines = list(itertools.compress(lines, is_blank))
    rows = [row for row, blank in zip(rows, is_blank, strict=True) if not blank]
    lines = [line for line, blank in zip(lines, is_blank, strict=True) if not blank]
    if not rows:
        raise NoRowsError("The file is empty.")
    if layout.header == 0:
        width = max(map(len, rows))
        rows = [[f"column_{k + 1}" for k in range(width)], [""] * (width - len(rows[0])) + rows[0], *rows[1:]]
        lines = [0, *lines]
    names, start, notes = read_header(rows, lines, layout.header, layout.skip)
    if start >= len(rows):
        raise NoRowsError("The file has a header but no rows.")
    blank_lines = [line for line in blank_lines if lines[start - 1] < line < lines[-1]]
    rows, lines = rows[start:], lines[start:]
    if names[-1] and _has_row_names(rows, len(names), separator):
        names.insert(0, "")
    _square(rows, lines, len(names), len(names) - next(k for k, name in enumerate(reversed(names)) if name))

    kept = [k for k, name in enumerate(names) if name or any(row[k].strip() for row in rows)]
    cells = np.array(rows, dtype=object)[:, kept]
    frame = pd.DataFrame(cells, columns=[names[k] or f"column_{k + 1}" for k in kept], dtype=object)
    if blank_lines:  # A row of empty cells may be a respondent, so those after it keep their numbers.
        frame.index = np.arange(len(lines)) + np.searchsorted(blank_lines, lines)
        notes.append(f"{counted(len(blank_lines), 'row')} of empty cells skipped, first on line {blank_lines[0]}.")
    frame.attrs[ORIGIN] = {"notes": notes, "offsets": _offsets(frame.index, lines), "blank_rows": len(blank_lines)}
    return frame


def typed_frame(cells: pd.DataFrame, layout: TextLayout, separator: str) -> pd.DataFrame:
    """The text of one file, or of several with the same separator, with each column as numbers if it can be."""
    factorised = [pd.factorize(column) for column in cells.to_numpy(dtype=object, na_value="").T]
    texts = [[text.strip() for text in distinct] for _, distinct in factorised]
    # A column that may hold lists is no evidence of the decimal mark, and follows the other columns.
    unclear = list(map(may_be_choices, texts))
    evidence = [decimal_evidence([] if unclear[k] else own[:ROWS_TO_INSPECT]) for k, own in enumerate(texts)]
    overall = sum(evidence, Counter[str]())
    columns = {}
    doubts = []
    for k, (codes, _) in enumerate(factorised):
        mark = layout.decimal or _decimal_mark(texts[k], evidence[k] or overall, "," if separator == ";" else ".")
        if unclear[k] and _are_lists(texts[k], layout.decimal):
            mark = "."
        elif unclear[k] and not layout.decimal and not overall:
            mark = ","
            doubts += _guessed_commas(cells.columns[k], texts[k], separator)
        columns[k] = _typed(texts[k], mark, layout.decimal is not None, layout.keep)[codes]
    frame = pd.DataFrame(columns, index=cells.index)
    frame.columns = list(cells.columns)
    frame.attrs = cells.attrs
    return with_doubts(frame, doubts)


def _are_lists(texts: list[str], decimal: str | None) -> bool:
    """A declared decimal comma settles 1,2 but cannot make a number of 1,2,3."""
    return are_choices(texts) and (decimal != "," or any(text.count(",") > 1 for text in texts))


def _guessed_commas(name: str, texts: list[str], separator: str) -> list[str]:
    """A warning where no other column shows the decimal mark. Halves between semicolons leave no doubt."""
    commas = [text for text in texts if "," in text and to_number(text, ",") is not None]
    if separator == ";" and all(text.endswith(",5") for text in commas):
        return []
    fact = f"In column {name!r}, {commas[0]!r} is read as {to_number(commas[0], ','):g}, but may be a list of choices."
    advice = " To keep lists as text, give decimal='.' to ff.read (--decimal). For numbers, give decimal=','."
    return [Note(fact, Advice(advice, option="decimal"))]


def _offsets(index: pd.Index, lines: list[int]) -> list[list[int | None]]:
    """Line − row changes only at an empty line, so a few pairs say where every row came from."""
    offsets = np.array(lines) - index.to_numpy()
    changes = np.flatnonzero(np.diff(offsets, prepend=-1))[:1001]
    return [[int(index[k]), int(offsets[k]) if count < 1000 else None] for count, k in enumerate(changes)]


def _has_row_names(rows: list[list[str]], named: int, separator: str) -> bool:
    """R's write.table gives them no header. Between commas, an extra cell is more likely to be a decimal comma."""
    if not all(len(row) == named + 1 and row[-1] for row in rows):
        return False
    firsts = [row[0].strip() for row in rows]
    return firsts == list(map(str, range(1, len(rows) + 1))) if separator == "," else len(set(firsts)) == len(rows)


def _square(rows: list[list[str]], lines: list[int], width: int, named: int) -> None:
    """Give every row the header's width. A longer row would shift its cells, so it is refused."""
    short = []
    for row, line in zip(rows, lines, strict=True):
        if len(row) != width:
            if any(cell.strip() for cell in row[width:]):
                raise InputError(
                    f"Line {line} has {len(row)} cells, but the header has {width}. Is there an unquoted separator or "
                    "decimal comma in it?"
                )
            if len(row) < named:
                short.append(line)
            row[:] = row[:width] + [""] * (width - len(row))
    if short:
        warn(
            f"{len(short)} line(s) have fewer cells than the header, first line {short[0]}. "
            "The last cells count as missing.",
            DataWarning,
        )


def _decimal_mark(texts: list[str], evidence: Counter[str], usual: str) -> str:
    if evidence:
        return evidence.most_common(1)[0][0]
    return usual if any(usual in text for text in texts) else "."


def _typed(texts: list[str], decimal: str, grouped: bool, keep: frozenset[str]) -> np.ndarray:
    """Numbers if every cell is one. A column that is partly numbers keeps its bad cells, for `Model` to report."""
    numbers: list[Any] = [np.nan if text.casefold() in MISSING else to_number(text, decimal, grouped) for text in texts]
    readable = [number is not None for number in numbers]
    if all(readable) and not _are_identifiers(texts, numbers):
        values = np.array(numbers)
        return values.astype(np.int64) if ((values == values.round()) & (np.abs(values) < 2**53)).all() else values
    cells = np.array(
        [None if text.casefold() in MISSING and text not in keep else text for text in texts], dtype=object
    )
    for k, text in enumerate(texts):
        if readable[k] and ("," in text or NUMBER_CELL in text):
            cells[k] = repr(numbers[k])
        elif text.endswith("%") and "," in text and (share := _percent(text, decimal)) is not None:
            cells[k] = f"{share!r}%"
        elif not readable[k] and to_number(text) is not None:
            cells[k] = text + AMONG_COMMAS
    return cells


def _percent(text: str, decimal: str) -> float | None:
    return to_number(without_percent(text), decimal)


def _are_identifiers(texts: list[str], numbers: list[float]) -> bool:
    """Whether, as numbers, identifiers such as 007 and 7 or 1.1 and 1.10 would merge, or long ones lose digits."""
    present = {text: number for text, number in zip(texts, numbers, strict=True) if number == number}
    distinct = set(present.values())
    if len(distinct) == len(present) and max(distinct, default=0) < 2**53:
        return False
    if any(map(_IDENTIFIER.fullmatch, present)):
        return True
    return len({text.removesuffix(".0") for text in present}) > len(distinct) and all(
        map(_NUMBERING.fullmatch, present)
    )
