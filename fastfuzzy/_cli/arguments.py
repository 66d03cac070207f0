"""Turning the text of options into values."""

import csv
import json
import re
from pathlib import Path
from typing import Any

from fastfuzzy._support.errors import InputError

Given = str | list[str] | None  # An option's text, or its texts if it may be repeated.


def joined(given: Given, between: str = ",") -> str:
    """An option that was repeated means the same as its values in one list."""
    return given if isinstance(given, str) else between.join(given or ())


def words(given: Given) -> list[str]:
    return [word.strip() for word in joined(given).split(",") if word.strip()]


def number_list(option: str, given: Given) -> list[float]:
    text = joined(given)
    try:
        return [float(word) for word in text.strip("[] ").replace(",", " ").split()]
    except ValueError:
        raise InputError(f"{option} takes numbers separated by commas, not {text!r}.") from None


def matrix(option: str, text: str) -> Any:
    """Rows separated by semicolons, or a JSON list of lists. NA stands for no value."""
    if text.lstrip().startswith("[["):
        try:
            return json.loads(re.sub(r'"?\bNA\b"?', "null", text))
        except ValueError:
            raise InputError(f"{option} is not a valid list of lists: {text!r}.") from None
    rows = [row for row in re.split(r"[;\n]", text) if row.strip()]
    return [number_list(option, re.sub(r"(?i)\bNA\b", "nan", row)) for row in rows]


def text_list(given: Given) -> list[str]:
    """Texts separated by commas, with any that holds a comma in double quotes."""
    return [
        word.strip()
        for word in next(csv.reader([" ".join(joined(given).splitlines())], skipinitialspace=True), [])
        if word.strip()
    ]


def tree_argument(text: str, levels: int | None) -> Any:
    """A tree's name, its matrix, or the name of a file that holds the matrix, with or without names around it."""
    from fastfuzzy._families.choice import NAMED

    if text not in NAMED and len(text) < 250 and Path(text).is_file():
        from fastfuzzy._data.columns import numbers
        from fastfuzzy._data.files.read import read

        def is_matrix(cells: Any) -> bool:
            return all(str(cell) in ("0", "1", "0.0", "1.0", "True", "False") for cell in cells.dropna())

        table = read(text, header=0).dropna(axis="columns", how="all")  # A trailing separator adds a column.
        table = table[1:] if len(table) == (levels or 0) + 1 or not is_matrix(table.iloc[0, 1:]) else table
        table = table if is_matrix(table.iloc[:, 0]) else table.iloc[:, 1:]
        return list(zip(*(numbers(table, name) for name in table.columns), strict=True))
    return matrix("--tree", text) if re.search(r"[;\[]", text) else text


def covariates_argument(given: Given) -> Any:
    """The covariates' kind, a list of kinds, or the name of a file that holds their values."""
    described = joined(given) or "normal"
    if Path(described).suffix:
        from fastfuzzy._data.columns import as_table, numbers
        from fastfuzzy._data.files.read import read

        table = as_table(read(described))
        return {name: numbers(table, name) for name in table.columns.unique()}
    return words(described) if "," in described else described


def traits_argument(given: Given) -> Any:
    return joined(given) if joined(given) in ("node", "styles") else words(given)


def scale_argument(given: Given) -> tuple[float, float]:
    ends = [] if "=" in joined(given) else number_list("--scale", given)
    if len(ends) != 2:
        hint = " To put items in scales, use --scales." if "=" in joined(given) else ""
        raise InputError(f"Declare the ends of the continuous scale, as in --scale 0,100.{hint}")
    return ends[0], ends[1]


def scales_argument(given: Given) -> dict[str, list[str]] | None:
    """From `A=A*,C=C1,C2`, in which each name begins a scale."""
    scales: dict[str, list[str]] = {}
    for word in text_list(given):
        name, begins, item = (part.strip() for part in word.partition("="))
        if begins and name in scales:
            raise InputError(f"--scales gives scale {name!r} twice.")
        if not (begins or scales):
            raise InputError(f"--scales takes NAME=ITEMS, such as 'A=A*' or C=C1,C2, not {joined(given)!r}.")
        if begins:
            scales[name] = [item]
        else:
            scales[list(scales)[-1]].append(word)
    return scales or None


def numbers_argument(option: str, given: Given) -> Any:
    """A list of numbers, or a matrix."""
    text = joined(given)
    return matrix(option, text) if ";" in text or "[[" in text else number_list(option, text)


def missing_codes(texts: list[str] | None) -> Any:
    """From `99,-99,Refused` for every column, or `age=0` for one."""
    if not texts:
        return None
    pairs = [text.rpartition("=") for text in texts]
    if not any(name for name, _, _ in pairs):
        return _codes(texts)
    if not all(name for name, _, _ in pairs):
        raise InputError("Give every --missing a column (--missing age=0 --missing c=99), or none of them.")
    return {name: _codes([codes for n, _, codes in pairs if n == name]) for name, _, _ in pairs}


def _codes(texts: list[str]) -> list[Any]:
    try:
        return number_list("--missing", ",".join(texts))
    except InputError:
        return [code for text in texts for code in text_list(text)]


def assignments(option: str, texts: list[str] | None) -> dict[str, float | None]:
    """From `sigma=0` or `sigma=free`, or several with commas between. A name may hold commas, as alpha[Q1,2] does."""
    found: dict[str, float | None] = {}
    for text in texts or ():
        pairs = re.findall(r"\s*(.+?)\s*=\s*([^,=\s]+)\s*(?:,|$)", text)
        if not pairs:
            raise InputError(f"{option} takes NAME=VALUE, such as sigma=0, not {text!r}.")
        for name, value in pairs:
            number = None if value == "free" else number_list(option, value)[0]
            if name in found and found[name] != number:
                first, second = ("free" if each is None else f"{each:g}" for each in (found[name], number))
                raise InputError(f"{option} gives {name} two values, {first} and {second}.")
            found[name] = number
    return found
