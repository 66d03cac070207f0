"""Tables as CSV, Markdown, LaTeX and JSON, in which text from a user's file stays text."""

import csv
import io
import json
import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from .text import encodable, printable


def json_text(content: Any, indent: int | None = 2) -> str:
    """Strict JSON: NaN and infinity become null."""

    def plain(value: Any) -> Any:
        if isinstance(value, dict):
            return {str(key): plain(entry) for key, entry in value.items()}
        if isinstance(value, np.ndarray | np.generic):
            return plain(value.tolist())
        if isinstance(value, list | tuple | range | set):
            return [plain(entry) for entry in value]
        return None if isinstance(value, float) and not math.isfinite(value) else value

    return json.dumps(plain(content), indent=indent, allow_nan=False)


def number_json(values: Any) -> Any:
    """An array for `json_text`, with infinities as the text "inf" and "-inf", which NumPy reads back."""
    if not np.isinf(values).any():
        return values
    return np.where(np.isinf(values), np.where(values > 0, "inf", "-inf").astype(object), values.astype(object))


def _inert(value: Any) -> Any:
    """A spreadsheet runs a cell that starts with one of these signs, unless an apostrophe comes first."""
    if not isinstance(value, str):
        return value
    runs = re.match(r"\s*[=+\-@]|[\t\r]", value) and not re.fullmatch(r"[+-]?[\d.]+", value)
    # The writer quotes a line feed, but leaves a lone carriage return to end the row.
    text = re.sub(r"\r(?!\n)", "\n", encodable(value))
    return "'" + text if runs else text


def csv_text(frame: Any) -> str:
    safe = frame.rename(columns=_inert)
    for k, kind in enumerate(frame.dtypes):
        if kind.kind not in "biuf":
            safe.isetitem(k, frame.iloc[:, k].astype(object).map(_inert))
    return str(safe.to_csv(index=False, lineterminator="\n"))


def csv_column(name: str, texts: Sequence[str]) -> str:
    content = io.StringIO()
    csv.writer(content, lineterminator="\n").writerows([_inert(text)] for text in (name, *texts))
    return content.getvalue()


def markdown_escaped(text: str) -> str:
    return re.sub(r"[\\`*|<>&!]|(?<=\])\(|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", printable(" ".join(text.split())))
