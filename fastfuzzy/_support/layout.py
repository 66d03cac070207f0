"""How a table's columns fit across a page of LaTeX's article class. Widths are counted in digits."""

import itertools
import math
import re
from collections.abc import Sequence
from typing import NamedTuple

_PAGE = 345  # In points.
_TWO_LINES = 1.75  # How much two lines hold, since words do not fill them.
# The characters that are narrower or wider than a digit, apart from most capitals.
_WIDTHS = {" .,:[]'ilfj": 0.6, "()trsI": 0.8, "cez": 0.9, "bdhknpquvxy": 1.1, "mw%-−<=×+": 1.6, "MW": 2.0}
_WIDTH_OF = {character: width for characters, width in _WIDTHS.items() for character in characters}
# A column with such a heading means nothing without the one before it, so no table is split between them.
_ATTACHED = re.compile(
    r"z|t|df|p|Adjusted p|Flagged|Likelihood ratio|Upper|p for G²|Standard error.*|SE|[\d.]+% interval"
)


class _Type(NamedTuple):
    command: str
    digit: float  # In points.
    narrowest: int  # The width down to which a column of text may wrap, before smaller type is tried.
    gap: int = 8  # Beside each column, in points.


_TYPES = (
    _Type("", 4.63, 30),
    _Type(r"\footnotesize", 4.25, 28),
    _Type(r"\scriptsize", 3.99, 24),
    _Type(r"\scriptsize\setlength{\tabcolsep}{2.5pt}", 3.99, 18, 5),
)


class Layout(NamedTuple):
    """The columns of each part of a table, its type, and the width at which its text wraps."""

    parts: list[list[int]]
    type: _Type
    limit: int

    @property
    def paragraph(self) -> str:
        return f"p{{{self.limit * self.type.digit:.0f}pt}}"

    def lines(self, cell: str) -> int:
        width = _width(cell)
        return 1 if width <= self.limit else math.ceil(2 / _TWO_LINES * width / self.limit)


def two_lines(heading: str) -> list[str]:
    spaces = [k for k, character in enumerate(heading) if character == " "]
    if len(heading) < 10 or not spaces:
        return [heading]
    cut = min(spaces, key=lambda k: abs(2 * k - len(heading)))
    return [heading[:cut], heading[cut + 1 :]]


def _width(text: str) -> float:
    return sum(_WIDTH_OF.get(character, 1.5 if character.isupper() else 1.0) for character in text)


def lay_out(header: Sequence[str], rows: Sequence[Sequence[str]], stubs: int, numeric: Sequence[bool]) -> Layout:
    """In one part if any type allows that. Otherwise each part has the stubs, and as many other columns as fit."""
    heads = [max(map(_width, two_lines(name))) for name in header]
    cells = [max((_width(row[k]) for row in rows), default=0.0) for k in range(len(header))]

    def fits(columns: list[int], size: _Type, limit: int) -> bool:
        widths = [max(heads[k], cells[k] if numeric[k] else min(cells[k], limit)) for k in columns]
        return sum(widths) * size.digit + size.gap * len(columns) <= _PAGE

    longest = max((cells[k] for k in range(stubs)), default=0.0)
    every = list(range(len(header)))
    for size in _TYPES:
        for limit in range(int(_PAGE / size.digit), size.narrowest - 1, -1):
            if fits(every, size, limit) and (size is _TYPES[-1] or longest <= _TWO_LINES * limit):
                return Layout([every], size, limit)
    size, parts = _TYPES[1], list[list[int]]()
    starts = [k for k in every[stubs:] if k == stubs or not _ATTACHED.fullmatch(header[k])]
    for start, stop in itertools.pairwise([*starts, len(header)]):
        if not parts or not fits(parts[-1] + every[start:stop], size, size.narrowest):
            parts.append(every[:stubs])
        parts[-1] += every[start:stop]
    return Layout(parts or [every], size, size.narrowest)
