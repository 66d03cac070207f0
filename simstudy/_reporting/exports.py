"""A table of results as CSV, Markdown or LaTeX."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from fastfuzzy._support import checks
from fastfuzzy._support.documents import Document, Table
from fastfuzzy._support.export import csv_text

from .headings import HEADINGS, errors_note, readable

FORMATS = ("csv", "markdown", "latex")
_SAID_ONCE = [HEADINGS[name] for name in ("parameter", "reference", "n_pairs")]


def exported(
    table: pd.DataFrame,
    format: str,
    factors: dict[str, str],
    columns: list[str] | None = None,
    caption: str | None = None,
    label: str | None = None,
    notes: Sequence[str] = (),
) -> str:
    if checks.choice("format", format, FORMATS) == "csv":
        return str(csv_text(table))
    shown = readable(table, factors, columns)
    notes = [*notes, *errors_note(cell for row in shown.rows for cell in row[shown.stubs :])]
    if format == "markdown":
        return str(Document([shown], notes).markdown())
    shown, constants = _for_a_page(shown)
    return str(Document([shown], [*constants, *notes]).latex(caption, label))


def _for_a_page(table: Table) -> tuple[Table, list[str]]:
    """The table made narrow enough, if it can be, and the notes that replace any of its columns."""
    if not table.stubs or not table.rows:
        return table, []
    if table.labels:
        several = len(set(table.labels)) > 1
        table = _grouped(table.in_words(), table.stubs - 1 if several else 0)
    if _parts(table) == 1:
        return table, []
    table, notes = _without_constants(table)
    # The last stub always stays a column, or each row would have a heading of its own.
    return min((_grouped(table, count) for count in range(table.stubs)), key=_parts), notes


def _parts(table: Table) -> int:
    return len(table.layout().parts)


def _grouped(table: Table, count: int) -> Table:
    """With that many of the first columns as headings over groups of rows."""
    if not count:
        return table
    groups = [", ".join(map(" = ".join, zip(table.header[:count], row, strict=False))) for row in table.rows]
    rows = [row[count:] for row in table.rows]
    return replace(table, header=table.header[count:], rows=rows, stubs=table.stubs - count, groups=groups)


def _without_constants(table: Table) -> tuple[Table, list[str]]:
    """A column that only repeats what the table is about becomes a note. The first column stays."""
    every = range(len(table.header))
    said = [k for k in every[1:] if table.header[k] in _SAID_ONCE and len({row[k] for row in table.rows}) == 1]
    narrow = table.with_columns([k for k in every if k not in said])
    return narrow, [f"{table.header[k]}: {table.rows[0][k]}." for k in said]
