"""Which rows of a file name its columns."""

import itertools
from collections import Counter
from typing import NamedTuple

from fastfuzzy._data.cells import NUMBER_CELL, to_number
from fastfuzzy._support.checks import counted
from fastfuzzy._support.errors import InputError

ROWS_TO_INSPECT = 200


class Header(NamedTuple):
    """The columns' names, the position of the first row of data, and what to tell the user."""

    names: list[str]
    end: int
    notes: list[str]


def read_header(rows: list[list[str]], lines: list[int], line: int | None, skip: int) -> Header:
    """`line` and `skip` are as the user gave them."""
    if line is not None and line not in lines:
        raise InputError(f"header={line}, but that line is empty or past the end of the file.")
    cells = [[cell.strip().removeprefix(NUMBER_CELL) for cell in row] for row in rows[:ROWS_TO_INSPECT]]
    top = _first_full_row(cells) if line is None else lines.index(line)
    candidates = range(top + 1) if line is None else [top]
    upper = next((k for k in candidates if not skip and _has_two_rows(cells[k : k + 12])), None)
    top = top if upper is None else upper
    notes = [f"The header is on line {lines[top]}; the text above it was skipped."] if top else []
    if upper is not None:
        notes.append(f"The columns' names are taken from lines {lines[top]} and {lines[top + 1]}.")
        return Header(_joined(cells[top], cells[top + 1]), top + 2, notes)
    if line is None:
        _check_is_no_data(cells[top], cells[top + 1 :], lines[top])
    # Qualtrics writes each question's text under its name, and then a row of import identifiers.
    skip = skip or next((k for k, row in enumerate(rows[top : top + 4]) if row[0].startswith('{"ImportId"')), 0)
    if skip:
        notes.append(f"{counted(skip, 'row')} of labels under the header skipped.")
    return Header([name.strip().removeprefix(NUMBER_CELL) for name in rows[top]], top + 1 + skip, notes)


def _filled(row: list[str]) -> int:
    return sum(map(bool, row))


def _numbers_in(row: list[str]) -> int:
    return sum(to_number(cell.replace(",", ".")) is not None for cell in row)


def _first_full_row(rows: list[list[str]]) -> int:
    """The first row that is about as full as the table's rows. Titles and notes above it are emptier."""
    filled = list(map(_filled, rows))
    typical = max(Counter(filled).items(), key=lambda pair: (pair[1], pair[0]))[0]
    top = next(k for k, count in enumerate(filled) if count >= max(typical - 1, min(typical, 2)))
    while top + 1 < len(filled) and filled[top + 1] > filled[top] and not _numbers_in(rows[top + 1]):
        top += 1
    return top


def _check_is_no_data(names: list[str], below: list[list[str]], line: int) -> None:
    others = [row for row in below if row != names]  # Files that were joined repeat their header.
    recurring = sum(any(row[k : k + 1] == [name] for row in others[2:]) for k, name in enumerate(names) if name)
    if 2 * max(_numbers_in(names), recurring) > _filled(names):
        content = "numbers" if 2 * _numbers_in(names) > _filled(names) else "answers that other rows have too"
        raise InputError(
            f"Line {line} should name the columns, but it holds {content}. Add a header row, or give its line "
            "number as header= (--header)."
        )


def _has_two_rows(rows: list[list[str]]) -> bool:
    """Whether the first row names questions and the second their parts, as SurveyMonkey and merged cells do."""
    if len(rows) < 3 or len(rows[0]) != len(rows[1]) or _filled(rows[0]) < 2 or _numbers_in(rows[0]):
        return False
    upper, lower, *data = rows
    values = [[row[k] for row in data if k < len(row) and row[k]] for k in range(len(upper))]
    if not any(upper[k] and not lower[k] and 2 * len(values[k]) > len(data) for k in range(len(upper))):
        return False  # A column such as the respondent's identifier has a name in the upper row only.
    if any(map(_is_placeholder, lower)):
        return True
    starts = [k for k, question in enumerate(upper) if question]
    questions = [range(start, stop) for start, stop in itertools.pairwise([*starts, len(upper)])]
    divided = [[lower[k] for k in own] for own in questions if any(lower[k] for k in own[1:])]
    # Numbers in the lower row are names only if they count each question's parts from 1.
    if _numbers_in(lower):
        counts = all(parts == [str(k + 1) for k in range(len(parts))] for parts in divided if _numbers_in(parts))
        return counts and _numbers_in(lower) == sum(map(_numbers_in, divided))
    # A row of data would answer the undivided questions as the other rows do.
    return bool(divided) and not any(lower[own[0]] in values[own[0]] for own in questions if len(own) == 1)


def _is_placeholder(part: str) -> bool:
    """What SurveyMonkey writes under a question that has no parts."""
    return part.casefold() in ("response", "open-ended response")


def _joined(upper: list[str], lower: list[str]) -> list[str]:
    """A part's own name where that is enough, and otherwise "question - part"."""
    names = []
    question = ""
    uses = Counter([*upper, *lower])
    for above, part in zip(upper, lower, strict=True):
        question = above or question
        if not part or (above and _is_placeholder(part)):
            names.append(above)
        else:
            names.append(part if uses[part] == 1 and to_number(part) is None else f"{question} - {part}")
    return names
