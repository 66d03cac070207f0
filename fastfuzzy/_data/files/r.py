"""R's files.

Only their data frames and matrices are converted, so that nothing else in a workspace can get in the way.
"""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from .typed import extra, only, with_labels


def read_r(raw: bytes, table: str | None, keep_na: bool) -> pd.DataFrame:
    """With `keep_na`, a factor that has NA as a level keeps it, under that name."""
    rdata = extra("rdata")
    parsed = rdata.parser.parse_data(raw)
    factor = functools.partial(_factor, keep_na=keep_na)
    constructors = dict(rdata.conversion.DEFAULT_CLASS_MAP) | _CONSTRUCTORS | {"factor": factor, "ordered": factor}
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
    if not isinstance(value, pd.DataFrame):
        return pd.DataFrame(dict(_columns("", value)))
    return with_labels(value, dict(_value_labels(chosen, converter)))


def _value_labels(frame: Any, converter: Any) -> Iterator[tuple[str, dict[Any, Any]]]:
    """Each column's labels, as haven, labelled and sjlabelled keep them, or as foreign does."""
    names = converter.convert(dict(_pairs(frame.attributes))["names"])
    for name, column in zip(names, frame.value, strict=True):
        attributes = dict(_pairs(column.attributes))
        labels = attributes.get("labels") or attributes.get("value.labels")
        if labels is not None and (texts := dict(_pairs(labels.attributes)).get("names")):
            codes = np.asarray(converter.convert(labels)).tolist()
            yield str(name), dict(zip(codes, converter.convert(texts), strict=True))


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
    return pd.DataFrame(dict(pair for name, value in columns.items() for pair in _columns(str(name), value)))


def _factor(values: Any, attributes: dict[str, Any], keep_na: bool) -> pd.Categorical:
    levels = [("NA" if keep_na else None) if pd.isna(level) else str(level) for level in attributes["levels"].tolist()]
    # R counts levels from 1, so 0 can stand for a missing value.
    codes = np.maximum(np.ma.filled(values, 0), 0)
    return pd.Categorical(
        np.array([None, *levels], dtype=object)[codes],
        [level for level in dict.fromkeys(levels) if level is not None],
        ordered="ordered" in attributes["class"],
    )


def _haven(values: Any, attributes: dict[str, Any]) -> Any:
    column = pd.Series(_vector(values))
    declared = column.isin(np.asarray(attributes.get("na_values", ())))
    if "na_range" in attributes:
        declared |= column.between(*np.asarray(attributes["na_range"]))
    return column.mask(declared).array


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
