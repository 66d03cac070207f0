"""Plain-text tables."""

import math
from collections.abc import Sequence
from typing import Any


class Text(str):
    """A string that shows as itself in a notebook or at the prompt."""

    _lines: Sequence[str] = ()  # If it was made of lines, those. Some may be notes.

    def __repr__(self) -> str:
        return str(self)


def figure(value: Any, digits: int = 4) -> str:
    """A number to a fixed count of decimals, unless that would hide it. No value is a dash."""
    if isinstance(value, bool) or not isinstance(value, float):
        return "-" if value is None or str(value) == "<NA>" else str(value)
    if math.isnan(value):
        return "-"
    return f"{value:.{digits}f}" if value == 0 or 10.0 ** (1 - digits) <= abs(value) < 1e7 else f"{value:.2e}"


def aligned(header: Sequence[str], rows: Sequence[Sequence[Any]], digits: int = 4) -> list[str]:
    """The header and the rows as lines: the first column to the left, the rest to the right."""
    cells = [list(map(printable, header)), *([printable(figure(value, digits)) for value in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return [
        "  ".join(
            cell.rjust(w) if k else cell.ljust(w) for k, (cell, w) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in cells
    ]


def frame_rows(frame: Any) -> list[tuple[Any, ...]]:
    """A DataFrame's rows. A column of short exact numbers, such as a factor's values, is written as they were."""
    columns = [frame.iloc[:, k].tolist() for k in range(frame.shape[1])]
    for k, column in enumerate(columns):
        if all(isinstance(value, float) and value == round(value, 2) for value in column):
            columns[k] = [str(value) for value in column]
    return list(zip(*columns, strict=True))


def frame_lines(frame: Any, digits: int = 4) -> list[str]:
    return aligned([str(name) for name in frame.columns], frame_rows(frame), digits)


def printable(text: str) -> str:
    """Text from a user's file, without characters that a terminal would act on."""
    if text.isprintable():
        return text
    return "".join(character if character.isprintable() else repr(character)[1:-1] for character in text)


def encodable(text: str) -> str:
    """With each lone surrogate written out, since UTF-8 has no bytes for one."""
    return text.encode(errors="backslashreplace").decode()
