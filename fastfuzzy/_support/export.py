"""Tables as CSV, Markdown, LaTeX and JSON, in which text from a user's file stays text."""

import json
import math
import re
from typing import Any

import numpy as np

_LATEX = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # After a row's \\ it would start an argument.
    "]": "{]}",
    "*": "{*}",
    "–": "--",
    "…": r"\ldots{}",
}
_MATHEMATICS = {
    "−": "-",
    "²": "^2",
    "×": r"\times",
    "±": r"\pm",
    "∞": r"\infty",
    "†": r"\dagger",
    "≤": r"\le",
    "Σ": r"\Sigma",
}
_MATHEMATICS |= {
    chr(0x3B1 + k): "\\" + name
    for k, name in (
        (0, "alpha"),
        (1, "beta"),
        (2, "gamma"),
        (6, "eta"),
        (13, "xi"),
        (15, "pi"),
        (16, "rho"),
        (18, "sigma"),
        (22, "chi"),
    )
}
_TO_LATEX = str.maketrans(_LATEX | {sign: f"${command}$" for sign, command in _MATHEMATICS.items()})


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
    if isinstance(value, str) and re.match(r"\s*[=+\-@]|[\t\r]", value) and not re.fullmatch(r"[+-]?[\d.]+", value):
        return "'" + value
    return value


def csv_text(frame: Any) -> str:
    safe = frame.rename(columns=_inert)
    for k, kind in enumerate(frame.dtypes):
        if kind.kind not in "biuf":
            safe.isetitem(k, frame.iloc[:, k].astype(object).map(_inert))
    return str(safe.to_csv(index=False, lineterminator="\n"))


def markdown_escaped(text: str) -> str:
    return re.sub(r"[\\`*|<>&!]|(?<=\])\(|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", " ".join(text.split()))


def latex_escaped(text: str) -> str:
    return " ".join(text.split()).translate(_TO_LATEX)
