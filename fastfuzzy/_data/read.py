"""The one reader that every command uses."""

import importlib
import os
import warnings
from pathlib import Path
from typing import Any

import pandas as pd

from fastfuzzy._support import checks
from fastfuzzy._support.errors import InputError
from fastfuzzy._support.files import read_bytes

from .table import to_frame
from .text import decode, split

_SUFFIXES = {
    "excel": (".xlsx", ".xlsm", ".xls", ".ods"),
    "parquet": (".parquet", ".pq"),
    "spss": (".sav", ".zsav"),
    "stata": (".dta",),
    "r": (".rds", ".rdata", ".rda"),
}
_SIGNATURES = {"excel": (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"), "parquet": (b"PAR1",), "spss": (b"$FL2", b"$FL3")}


def read(
    path: str | os.PathLike[str],
    *,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    header: int | None = None,
    table: str | None = None,
) -> pd.DataFrame:
    """Read a CSV, TSV, Excel, Parquet, SPSS, Stata, .rds or .RData file.

    The keywords are needed only where a file is ambiguous.

    Args:
        path: The file.
        encoding: Of a text file. By default its byte-order mark, then UTF-8, then Windows-1252 with a warning.
        separator: Between the cells of a text file.
        decimal: "." or ",". Giving it also allows thousands separators.
        header: The line, counted from 1, that names the columns.
        table: The sheet or R data frame to take, where the file has several.
    """
    path = Path(path)
    if decimal is not None:
        checks.choice("decimal", decimal, (".", ","))
    separator = "\t" if separator in ("tab", "\\t") else separator
    if separator is not None and (len(separator) != 1 or separator in '"\r\n'):
        raise InputError(f"separator must be one character, not {separator!r}.")
    raw = read_bytes(path)
    kinds = [kind for kind, marks in _SIGNATURES.items() if raw.startswith(marks)]
    kinds += [kind for kind, suffixes in _SUFFIXES.items() if path.suffix.lower() in suffixes]
    try:
        if not kinds:
            rows, lines, separator = split(decode(raw, encoding), separator)
            return to_frame(rows, lines, header, decimal, "," if separator == ";" else ".")
        return _read_binary(kinds[0], path, table, header, decimal)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _read_binary(kind: str, path: Path, table: str | None, header: int | None, decimal: str | None) -> pd.DataFrame:
    try:
        if kind == "excel":
            return to_frame(*_sheet_rows(path, table), header, decimal, ".")
        if kind == "parquet":
            frame = pd.read_parquet(path)
            frame = frame.reset_index(drop=not any(frame.index.names))
        elif kind == "stata":
            frame = pd.read_stata(path, convert_categoricals=False)
        elif kind == "spss":
            frame = _extra("pyreadstat").read_sav(str(path))[0]
        else:
            frame = _r_frame(path, table)
    except InputError:
        raise
    except Exception as error:  # Each library has its own exceptions for a damaged file.
        raise InputError(f"The file cannot be read in {kind.upper()} format; is it damaged? ({error})") from None
    frame.columns = [str(name).strip() for name in frame.columns]
    return frame.reset_index(drop=True)


def _extra(module: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f'This format needs {module}, from the "files" extra. '
            'In the fastfuzzy checkout, run: pip install ".[files]"'
        ) from None


def _only(tables: dict[str, Any], wanted: str | None, noun: str) -> Any:
    if wanted in tables or (wanted is None and len(tables) == 1):
        return tables[wanted or next(iter(tables))]
    if not tables:
        raise InputError(f"The file holds no {noun} with data.")
    raise InputError(f"Choose a {noun} with table= (--table). The file has: {checks.listing(map(repr, tables))}.")


def _sheet_rows(path: Path, table: str | None) -> tuple[list[list[str]], list[int]]:
    with path.open("rb") as file:
        book = _extra("python_calamine").CalamineWorkbook.from_filelike(file)
    sheets = {name: sheet for name in book.sheet_names if (sheet := book.get_sheet_by_name(name)).height}
    rows = {
        line: [f"{cell:.0f}" if isinstance(cell, float) and cell.is_integer() else str(cell) for cell in row]
        for line, row in enumerate(_only(sheets, table, "sheet").to_python(skip_empty_area=False), 1)
        if any(str(cell).strip() for cell in row)
    }
    return list(rows.values()), list(rows)


def _r_frame(path: Path, table: str | None) -> pd.DataFrame:
    rdata = _extra("rdata")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # It remarks on every R class that it has no special type for, such as tibbles.
        found = rdata.conversion.convert(rdata.parser.parse_file(path))
    objects = found if isinstance(found, dict) else {table or "": found}
    return _only({str(k): v for k, v in objects.items() if isinstance(v, pd.DataFrame)}, table, "data frame")
