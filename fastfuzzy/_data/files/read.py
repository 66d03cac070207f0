"""The one reader that every command uses."""

import contextlib
import os
import re
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from fastfuzzy._data.columns import ORIGIN
from fastfuzzy._support import checks
from fastfuzzy._support.errors import DataWarning, InputError, warn
from fastfuzzy._support.files import read_bytes

from . import several, typed
from .archives import unpacked
from .r import read_r
from .table import NoRowsError, TextLayout, text_frame, typed_frame
from .text import decode, split

_SUFFIXES = {
    "Excel": (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"),
    "Parquet": (".parquet", ".pq"),
    "SPSS": (".sav", ".zsav"),
    "SPSS portable": (".por",),
    "Stata": (".dta",),
    "SAS": (".sas7bdat",),
    "SAS transport": (".xpt",),
    "R": (".rds", ".rdata", ".rda"),
}
_SIGNATURES = {
    "Excel": rb"PK\x03\x04|\xd0\xcf\x11\xe0",
    "Parquet": rb"PAR1[\x00-\x08\x0e-\x1f]",
    "SPSS": rb"\$FL[23]",
    "SPSS portable": rb".{456,480}SPSSPORT",
    "Stata": rb"<stata_dta>|[\x71-\x73][\x01\x02]\x01\x00",
    "SAS": rb"\x00{12}\xc2\xea\x81\x60",
    "SAS transport": rb"HEADER RECORD\*{7}LIB",
    "R": rb"(RDX[23]\n)?X\n\x00\x00\x00[\x02\x03]",
}


class _Content(NamedTuple):
    """A file's table. If it has a separator, its cells are still text. A spreadsheet's is empty."""

    table: pd.DataFrame
    separator: str | None


def read(
    path: str | os.PathLike[str] | Sequence[str | os.PathLike[str]],
    *,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    header: int | None = None,
    table: str | None = None,
    skip: int = 0,
    keep: Sequence[str] = (),
) -> pd.DataFrame:
    """Read a CSV, TSV, Excel, Parquet, SPSS, Stata, SAS, .rds or .RData file, which may be compressed.

    The keywords are needed only where a file is ambiguous.

    Args:
        path: The file. A pattern such as `raw/*.csv`, or a list, gives all those files as one table, with each row's
            file in a column "file".
        encoding: Of a text file. By default its byte-order mark, then UTF-8, then Windows-1252 with a warning.
        separator: Between the cells of a text file.
        decimal: "." or ",". Giving it also allows thousands separators.
        header: The line, counted from 1, that names the columns; or 0 if none does.
        table: The sheet, or R data frame or matrix, to take where the file has several.
        skip: Rows of labels under the header. Those of Qualtrics are found without it.
        keep: Texts such as "NA" that are levels in this file, and not missing values.
    """
    if decimal is not None:
        checks.choice("decimal", decimal, (".", ","))
    separator = "\t" if separator in ("tab", "\\t") else separator
    if separator is not None and (len(separator) != 1 or separator in '"\r\n'):
        raise InputError(f"separator must be one character, not {separator!r}.")
    layout = TextLayout(
        header, checks.whole("skip", skip, 0, 10**9), decimal, frozenset([keep] if isinstance(keep, str) else keep)
    )

    def content_of(file: Path) -> _Content:
        raw = read_bytes(file)
        try:
            name, raw = unpacked(file.name, raw)
            if kind := _recognise(name, raw):
                return _read_binary(kind, raw, table, layout)
            rows, lines, found = split(decode(raw, encoding), separator)
            return _Content(text_frame(rows, lines, layout, found), found)
        except InputError as error:
            raise type(error)(f"{file}: {error}") from None

    if isinstance(path, str | os.PathLike) and not several.is_pattern(Path(path)):
        return _typed(content_of(Path(path)), layout)
    given = [Path(path)] if isinstance(path, str | os.PathLike) else list(map(Path, path))
    files = [file for each in given for file in (several.matching(each) if several.is_pattern(each) else [each])]
    if not files:
        raise InputError("The list of files is empty.")
    return _joined(_contents(several.by_name(files), content_of), layout)


def _typed(content: _Content, layout: TextLayout) -> pd.DataFrame:
    return content.table if content.separator is None else typed_frame(content.table, layout, content.separator)


def _contents(files: dict[str, Path], content_of: Callable[[Path], _Content]) -> dict[str, _Content | None]:
    """None for a file without rows. A warning about a file gets its name."""
    contents: dict[str, _Content | None] = dict.fromkeys(files)
    for name, file in files.items():
        with warnings.catch_warnings(record=True) as caught, contextlib.suppress(NoRowsError):
            warnings.simplefilter("always")
            content = content_of(file)
            contents[name] = content if len(content.table) else None
        for each in caught:
            warn(f"{file}: {each.message}", each.category)
    return contents


def _joined(contents: dict[str, _Content | None], layout: TextLayout) -> pd.DataFrame:
    """Text is joined before it is typed, so that 007 in one file and 7 in another stay apart, as in a single file."""
    filled = {name: content for name, content in contents.items() if content is not None}
    empty = [name for name in contents if name not in filled]
    if not filled:
        raise InputError(f"None of the files has any rows: {checks.listing(empty)}.")
    tables, origin = several.numbered_on(several.with_common_names({name: own.table for name, own in filled.items()}))
    doubts = several.lacking_columns(tables)
    if empty:
        doubts.append(f"{checks.counted(len(empty), 'file')} without rows left out: {checks.listing(empty)}.")
    for doubt in doubts:
        warn(doubt, DataWarning)
    origin["notes"] += doubts
    parts = []
    for separator in dict.fromkeys(content.separator for content in filled.values()):
        alike = pd.concat([tables[name] for name, content in filled.items() if content.separator == separator])
        parts.append(_typed(_Content(alike, separator), layout))
        origin["notes"] += parts[-1].attrs.get(ORIGIN, {}).get("notes", [])
    return several.joined(parts, origin)


def _recognise(name: str, raw: bytes) -> str | None:
    """The file's format, or None for text. Its content counts for more than its name."""
    ending = Path(name).suffix.lower()
    marked = next((kind for kind, mark in _SIGNATURES.items() if re.match(mark, raw, re.DOTALL)), None)
    if marked or (ending == ".xls" and raw.count(b"\t") > 1):  # Some programs give tabbed text that name.
        return marked
    return next((kind for kind, endings in _SUFFIXES.items() if ending in endings), None)


def _read_binary(kind: str, raw: bytes, table: str | None, layout: TextLayout) -> _Content:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore")  # The libraries' remarks are about their own workings.
            if kind == "Excel":
                rows = typed.sheet_rows(raw, table)
            else:
                frame = read_r(raw, table, "NA" in layout.keep) if kind == "R" else typed.READERS[kind](raw)
    except (InputError, MemoryError):
        raise
    except (
        BaseException
    ) as error:  # Each library has its own exceptions for a damaged file, and Rust's is no Exception.
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        raise InputError(f"The file cannot be read in {kind} format; is it damaged or locked? ({error})") from None
    return _Content(text_frame(*rows, layout, ""), "") if kind == "Excel" else _Content(typed.tidied(frame), None)
