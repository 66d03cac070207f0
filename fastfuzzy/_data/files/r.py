"""R's files.

Only their data frames and matrices are converted, so that nothing else in a workspace can get in the way.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .typed import extra, only, with_labels


class _Labelled(NamedTuple):
    """A column from haven, with its value labels."""

    values: Any
    labels: dict[Any, Any]


def read_r(path: Path, table: str | None) -> pd.DataFrame:
    rdata = extra("rdata")
    parsed = rdata.parser.parse_file(path)
    constructors = dict(rdata.conversion.DEFAULT_CLASS_MAP) | _CONSTRUCTORS
    converter = rdata.conversion.SimpleConverter(constructors, default_encoding=parsed.extra.encoding or "utf-8")
    objects = dict(_pairs(parsed.object)) or {table or "": parsed.object}
    if len(objects) == 1 and not _kind(own := next(iter(objects.values()))) and own.info.type.name == "VEC":
        names = dict(_pairs(own.attributes)).get("names")  # A list of tables.
        objects = dict(zip(map(str, converter.convert(names)), own.value, strict=True)) if names else {}
    frames, matrices = (
        {name: each for name, each in objects.items() if _kind(each) == kind} for kind in ("frame", "matrix")
    )
    chosen = only(frames | matrices if table in matrices or not frames else frames, table, "data frame or matrix")
    value = converter.convert(chosen)
    return value if isinstance(value, pd.DataFrame) else pd.DataFrame(dict(_columns("", value)))


def _pairs(node: Any) -> Iterator[tuple[str, Any]]:
    """The named entries of one of R's linked lists."""
    while node is not None and node.info.type.name == "LIST":
        if node.tag is not None:
            yield (node.tag.referenced_object or node.tag).value.value.decode(errors="replace"), node.value[0]
        node = node.value[1]


def _kind(node: Any) -> str:
    attributes = dict(_pairs(node.attributes))
    if "row.names" in attributes and node.info.type.name == "VEC":
        return "frame"
    flat = node.info.type.name in ("INT", "REAL", "LGL", "STR")
    return "matrix" if flat and "dim" in attributes and len(attributes["dim"].value) == 2 else ""


def _vector(values: Any) -> Any:
    if not isinstance(values, np.ma.MaskedArray):
        return values
    kind = pd.arrays.BooleanArray if values.dtype.kind == "b" else pd.arrays.IntegerArray
    return kind(values.data, np.ma.getmaskarray(values))


def _columns(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """A matrix, such as that of scale(), gives its columns. With only one, that has the matrix's own name."""
    if isinstance(value, pd.DataFrame):
        yield from ((f"{name}.{own}", column.array) for own, column in value.items())
    elif getattr(value, "ndim", 1) == 2:
        named = getattr(value, "coords", {}).get(getattr(value, "dims", "  ")[1])
        matrix = value.data if hasattr(value, "coords") else value
        names = [f"V{k + 1}" for k in range(matrix.shape[1])] if named is None else named.values
        for own, column in zip(names, matrix.T, strict=True):
            yield name if name and len(names) == 1 else f"{name}.{own}" if name else str(own), _vector(column)
    else:
        yield name, _vector(value.data if hasattr(value, "coords") else value)


def _frame(columns: dict[str, Any], attributes: Any) -> pd.DataFrame:
    labelled = {str(name): value for name, value in columns.items() if isinstance(value, _Labelled)}
    plain = {str(name): value.values if str(name) in labelled else value for name, value in columns.items()}
    frame = pd.DataFrame(dict(pair for name, value in plain.items() for pair in _columns(name, value)))
    return with_labels(frame, {name: value.labels for name, value in labelled.items()})


def _haven(values: Any, attributes: dict[str, Any]) -> _Labelled:
    column, labels = pd.Series(_vector(values)), attributes.get("labels", ())
    declared = column.isin(np.asarray(attributes.get("na_values", ())))
    if "na_range" in attributes:
        declared |= column.between(*np.asarray(attributes["na_range"]))
    codes = np.asarray(labels)
    texts = next((names.values for names in getattr(labels, "coords", {}).values()), codes)
    return _Labelled(column.mask(declared).array, dict(zip(codes, texts, strict=True)))


def _integer64(values: Any, attributes: Any) -> Any:
    """bit64 keeps each integer's bits in a double."""
    whole = np.asarray(values).view(np.int64)
    return pd.arrays.IntegerArray(whole.copy(), whole == np.iinfo(np.int64).min)


def _times(unit: str) -> Any:
    return lambda values, attributes: pd.to_datetime(np.ma.filled(values.astype(float), np.nan), unit=unit).array


_CONSTRUCTORS = {
    "data.frame": _frame,
    "haven_labelled": _haven,
    "integer64": _integer64,
    "Date": _times("D"),
    "POSIXct": _times("s"),
    "hms": lambda values, attributes: pd.to_timedelta(np.asarray(values), unit="s").array,
}
