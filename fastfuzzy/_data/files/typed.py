"""Formats whose columns have types of their own, which stand."""

import datetime
import importlib
import io
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fastfuzzy._data.cells import NUMBER_CELL
from fastfuzzy._data.columns import ORIGIN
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
        str(name).strip(): [[float(code), str(text)] for code, text in own.items()]
        for name, own in labels.items()
        if frame[name].dtype.kind in "iuf"
    }
    if pairs:
        frame.attrs[ORIGIN] = {"labels": pairs}
    return frame


def tidied(frame: pd.DataFrame) -> pd.DataFrame:
    """With plain names and row numbers, dates as pandas' own, and every NaN the ordinary one."""
    frame = frame.reset_index(drop=True)
    frame.columns = [str(name).strip() for name in frame.columns]
    for k, kind in enumerate(frame.dtypes):
        column = frame.iloc[:, k]
        if isinstance(kind, np.dtype) and kind.kind == "f":  # R's NA is a NaN that makes arithmetic on it complain.
            frame.isetitem(k, np.where(np.isnan(column.to_numpy()), kind.type("nan"), column.to_numpy()))
        elif kind.kind == "O" and isinstance(next(iter(column.dropna()), None), datetime.date):
            frame.isetitem(k, pd.to_datetime(column, errors="coerce"))
    return frame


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
        if any(str(cell).strip() for cell in row)
    }
    return list(rows.values()), list(rows)


def _parquet(path: Path) -> pd.DataFrame:
    import pyarrow.parquet

    table = pyarrow.parquet.read_table(path)
    frame = table.to_pandas(integer_object_nulls=True)  # Through floats, long identifiers would merge.
    frame = frame.reset_index(drop=not any(frame.index.names))
    for field in table.schema:
        if field.name in frame and pyarrow.types.is_integer(field.type) and frame[field.name].dtype.kind == "O":
            frame[field.name] = pd.array(
                frame[field.name].to_numpy(), "UInt64" if field.type == pyarrow.uint64() else "Int64"
            )
    for column in (table.schema.pandas_metadata or {}).get("columns", ()):  # Parquet keeps only categories of text.
        if column["pandas_type"] == "categorical" and column["name"] in frame:
            frame[column["name"]] = pd.Categorical(frame[column["name"]], ordered=column["metadata"]["ordered"])
    return frame


def _stata(path: Path) -> pd.DataFrame:
    with pd.read_stata(path, iterator=True) as reader:
        frame, labelled = reader.read(convert_categoricals=False), reader.value_labels()
        # pandas has no public way to say which variable has which labels, short of converting them.
        sets = dict(zip(frame.columns, getattr(reader, "_lbllist", frame.columns), strict=True))
    return with_labels(frame, {name: labelled[key] for name, key in sets.items() if key in labelled})


def _spss(path: Path) -> pd.DataFrame:
    frame, meta = extra("pyreadstat").read_sav(str(path))
    labels = meta.variable_value_labels.items()
    return with_labels(
        frame, {name: own for name, own in labels if meta.variable_measure.get(name) not in ("scale", "ordinal")}
    )


def _sas(path: Path) -> pd.DataFrame:
    library = extra("pyreadstat")
    return pd.DataFrame(
        (library.read_sas7bdat if path.suffix.lower() == ".sas7bdat" else library.read_xport)(str(path))[0]
    )


READERS = {"parquet": _parquet, "stata": _stata, "spss": _spss, "sas": _sas}
