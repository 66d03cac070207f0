"""Formats whose columns have types of their own, which stand."""

import contextlib
import datetime
import functools
import importlib
import io
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fastfuzzy._data.cells import NUMBER_CELL, to_number
from fastfuzzy._data.columns import ORIGIN, is_numeric, without_blank_levels
from fastfuzzy._support import checks
from fastfuzzy._support.errors import InputError


def extra(module: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f'This format needs {module}, from the "files" extra. '
            'In the fastfuzzy checkout, run: pip install ".[files]"'
        ) from None


def only(tables: dict[str, Any], wanted: str | None, noun: str) -> Any:
    if wanted in tables or (wanted is None and len(tables) == 1):
        return tables[wanted or next(iter(tables))]
    if not tables:
        raise InputError(f"The file holds no {noun} with data.")
    raise InputError(f"Choose a {noun} with table= (--table). The file has: {checks.listing(map(repr, tables))}.")


def with_labels(frame: pd.DataFrame, labels: dict[Any, dict[Any, Any]]) -> pd.DataFrame:
    """Note the value labels of the columns that hold codes for categories."""
    pairs = {
        str(name).strip(): [[_code(code, frame[name]), str(text)] for code, text in own.items() if pd.notna(code)]
        for name, own in labels.items()
        if name in frame and frame[name].dtype.kind in "iufO" and frame[name].dtype != "category"
    }
    if pairs:
        frame.attrs[ORIGIN] = {"labels": pairs}
    return frame


def _code(code: Any, column: pd.Series) -> float | str:
    number = to_number(str(code)) if is_numeric(column) else None
    return str(code) if number is None else number


def tidied(frame: pd.DataFrame) -> pd.DataFrame:
    """With plain names and row numbers, dates as pandas' own, every NaN the ordinary one, and no blank level."""
    frame = frame.reset_index(drop=True)
    frame.columns = [str(name).strip() for name in frame.columns]
    for k, kind in enumerate(frame.dtypes):
        column = frame.iloc[:, k]
        if isinstance(kind, np.dtype) and kind.kind == "f":  # R's NA is a NaN that makes arithmetic on it complain.
            frame.isetitem(k, np.where(np.isnan(column.to_numpy()), kind.type("nan"), column.to_numpy()))
        elif kind.name == "object" and isinstance(next(iter(column.dropna()), None), datetime.date):
            frame.isetitem(k, pd.to_datetime(column, errors="coerce"))
    return without_blank_levels(frame)


def sheet_rows(raw: bytes, table: str | None) -> tuple[list[list[str]], list[int]]:
    def text(cell: Any) -> str:
        if isinstance(cell, float):
            return f"{cell:.0f}" if cell.is_integer() else NUMBER_CELL + repr(cell)
        return str(cell)

    book = extra("python_calamine").CalamineWorkbook.from_filelike(io.BytesIO(raw))
    sheets = {name: sheet for name in book.sheet_names if (sheet := book.get_sheet_by_name(name)).height}
    rows = {
        line: list(map(text, row))
        for line, row in enumerate(only(sheets, table, "sheet").to_python(skip_empty_area=False), 1)
    }
    return list(rows.values()), list(rows)


def _parquet(raw: bytes) -> pd.DataFrame:
    import pyarrow.parquet

    table = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(raw)).read()
    frame = table.to_pandas(integer_object_nulls=True)  # Through floats, long identifiers would merge.
    # Stored attributes would describe the file that the table was first read from, and not this one.
    frame.attrs = {}
    if unlisted := [name for name in frame.index.names if name is not None and name not in frame.columns]:
        frame = frame.reset_index(unlisted)
    for field in table.schema:
        if field.name in frame and pyarrow.types.is_integer(field.type) and frame[field.name].dtype.kind == "O":
            frame[field.name] = pd.array(
                frame[field.name].to_numpy(), "UInt64" if field.type == pyarrow.uint64() else "Int64"
            )
    return _with_factors(frame, (table.schema.pandas_metadata or {}).get("columns", ()))


def _with_factors(frame: pd.DataFrame, described: Any) -> pd.DataFrame:
    """Of a factor whose levels are not text, Parquet stores only the values and that it was a factor."""
    ordered = {each["name"]: each["metadata"]["ordered"] for each in described if each["pandas_type"] == "categorical"}
    names = [name for name in ordered if name in frame and not isinstance(frame[name].dtype, pd.CategoricalDtype)]
    for name in names:
        frame[name] = pd.Categorical(frame[name], ordered=ordered[name])
    if names:
        note = (
            f"Parquet keeps the order of levels only if they are text, so those of {checks.listing(names)} are sorted, "
            f"and the lowest is the reference. For another, write C({names[0]}, contr.treatment(LEVEL))."
        )
        frame.attrs[ORIGIN] = {"notes": [note], "levels_lost": True}
    return frame


def _stata(raw: bytes) -> pd.DataFrame:
    with pd.read_stata(io.BytesIO(raw), iterator=True) as reader:
        frame = reader.read(convert_categoricals=False)
        labelled = reader.value_labels()
        # pandas has no public way to say which variable has which labels, short of converting them.
        sets = dict(zip(frame.columns, getattr(reader, "_lbllist", frame.columns), strict=True))
    return with_labels(frame, {name: labelled[key] for name, key in sets.items() if key in labelled})


@contextlib.contextmanager
def _as_file(raw: bytes) -> Iterator[str]:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "data").write_bytes(raw)
        yield str(path)


def _readstat(function: str, raw: bytes) -> pd.DataFrame:
    with _as_file(raw) as path:
        frame, meta = getattr(extra("pyreadstat"), function)(path)
    return with_labels(frame, meta.variable_value_labels)


READERS: dict[str, Callable[[bytes], pd.DataFrame]] = {
    "Parquet": _parquet,
    "Stata": _stata,
    "SPSS": functools.partial(_readstat, "read_sav"),
    "SPSS portable": functools.partial(_readstat, "read_por"),
    "SAS": functools.partial(_readstat, "read_sas7bdat"),
    "SAS transport": functools.partial(_readstat, "read_xport"),
}
