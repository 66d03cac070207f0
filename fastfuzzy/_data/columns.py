"""Finding a column, reading it as numbers, and naming its rows in messages."""

import bisect
import shlex
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fastfuzzy._support import checks, limits
from fastfuzzy._support.arrays import Floats, Mask
from fastfuzzy._support.errors import DataWarning, InputError, warn
from fastfuzzy._support.names import spelling

from .backends import with_plain_columns
from .cells import MISSING, are_choices, looks_numeric, needs_decimal, to_number, without_percent

# The key in DataFrame.attrs under which `read` says where the rows came from.
ORIGIN = "fastfuzzy"


def as_table(data: Any) -> pd.DataFrame:
    if isinstance(data, Mapping):
        try:
            data = pd.DataFrame(data)
        except ValueError as error:
            raise InputError(f"data is not a table: {error}.") from None
    if not isinstance(data, pd.DataFrame):
        raise InputError(
            f"data must be a pandas DataFrame, not a {type(data).__name__}. For a file, use ff.read(path)."
        )
    if len(data) == 0:
        raise InputError("The data have no rows.")
    data = with_plain_columns(data)
    return data if data.attrs.get(ORIGIN, {}).get("as_fitted") else without_blank_levels(data)


def without_blank_levels(data: pd.DataFrame) -> pd.DataFrame:
    """A factor's blank level is a missing value, as a blank cell is."""
    for k, kind in enumerate(data.dtypes):
        if isinstance(kind, pd.CategoricalDtype) and kind.categories.dtype.kind == "O":
            blank = [level for level in kind.categories if not str(level).strip()]
            if blank:
                data = data.copy(deep=False)
                data.isetitem(k, data.iloc[:, k].array.remove_categories(blank))
    return data


def find_column(data: pd.DataFrame, name: object) -> Hashable:
    """The column with this name, or failing that the only one that differs from it in case or spacing."""
    if not isinstance(name, str | int):
        raise InputError(f"Expected the name of a column, not a {type(name).__name__}.")
    if isinstance(name, str) and type(data.columns) is pd.Index and data.columns.is_unique and name in data.columns:
        return name
    columns = list(data.columns)
    matches = [c for c in columns if c == name] or [c for c in columns if spelling(c) == spelling(name)]
    if len(matches) > 1:
        raise InputError(f"Column {name!r} is ambiguous: the data have {checks.listing(map(repr, matches))}.")
    if not matches:
        known = checks.listing(map(repr, data.columns), 12)
        raise InputError(f"Unknown column {name!r}.{checks.suggestion(name, data.columns)} The columns are {known}.")
    return matches[0]


def name_rows(data: pd.DataFrame, mask: NDArray[np.bool_], values: Any = None, most: int = 5) -> str:
    """Such as "row 7 (line 8): 99". Rows count from 1; in brackets is the file's line, or else the index label."""
    origin = data.attrs.get(ORIGIN, {})
    offsets = origin.get("offsets")
    positions = np.flatnonzero(mask)
    names = []
    if (repeats := origin.get("repeats", 1)) > 1 and data.index.dtype.kind in "iu":  # A wide file's row counts once.
        positions = positions[np.sort(np.unique(data.index[positions] // repeats, return_index=True)[1])]
    for position in positions[:most]:
        label = data.index[position]
        where = f"row {position + 1} (index {label})"
        if offsets and isinstance(label, int | np.integer) and label >= 0:
            label //= origin.get("repeats", 1)
            offset = offsets[bisect.bisect(offsets, label, key=lambda pair: pair[0]) - 1][1]
            place = [file for start, file in origin.get("files", ()) if start <= label][-1:]
            place += [] if offset is None else [f"line {label + offset}"]
            where = f"row {label + 1}" + (f" ({', '.join(place)})" if place else "")
        if values is not None:
            value = np.asarray(values, dtype=object)[position]
            where += f": {value:g}" if isinstance(value, float) else f": {value!r}"
        names.append(where)
    return "; ".join(names) + (f"; and {len(positions) - most:,} more" if len(positions) > most else "")


def wide_columns(data: pd.DataFrame, name: Hashable) -> list[tuple[Hashable, Mask]]:
    """If `to_long` made this column, the columns that it was made from, each with its rows."""
    wide = data.attrs.get(ORIGIN, {}).get("wide", {})
    if name not in wide.get("columns", ()):
        return []
    for label, column in data.items():  # The column of items may have been renamed since.
        is_factor = isinstance(column.dtype, pd.CategoricalDtype)
        if (label == "item" or is_factor) and column.isin(wide["items"]).all():
            sources = zip(wide["items"], wide["columns"][name], strict=True)
            return [(source, (column == item).to_numpy(dtype=bool)) for item, source in sources]
    return []


def refuse(
    data: pd.DataFrame, name: Hashable, bad: Mask, values: Any, problem: str, advice: str = "", noun: str = "Column"
) -> None:
    if bad.any():
        raise InputError(complaint(data, name, bad, values, problem, advice, noun))


def complaint(data: pd.DataFrame, name: Hashable, bad: Mask, values: Any, problem: str, advice: str, noun: str) -> str:
    """Such as "Column 'x' has this problem in row 7", with the name that the user knows it by."""
    sources = [(source, bad & rows) for source, rows in wide_columns(data, name)]
    if faulty := [(source, rows) for source, rows in sources if rows.any()]:
        name, bad = faulty[0]
        if len(faulty) == 1 < len(sources):
            advice += " If it is not an item, leave it out of items= (--items)."
    return f"{noun} {name!r} {problem} in {name_rows(data, bad, values)}.{advice}"


def with_column(data: pd.DataFrame, name: Hashable, values: Any) -> pd.DataFrame:
    data = data.copy(deep=False)
    data[name] = values
    return data


def with_doubts(data: pd.DataFrame, doubts: list[str]) -> pd.DataFrame:
    """Warn of each, and keep it with the table for the summary of a fit."""
    if not doubts:
        return data
    for doubt in doubts:
        warn(doubt, DataWarning)
    data = data.copy(deep=False)
    origin = data.attrs.get(ORIGIN, {})
    data.attrs = data.attrs | {ORIGIN: origin | {"notes": [*origin.get("notes", ()), *doubts]}}
    return data


def is_numeric(column: pd.Series) -> bool:
    return column.dtype.kind in "biuf"


def distinct_texts(column: pd.Series) -> tuple[NDArray[np.intp], list[str]]:
    """Each row's code and the stripped text of each code. The last text, for code −1, is empty."""
    try:
        codes, distinct = pd.factorize(column)
    except TypeError:
        raise InputError(f"Column {column.name!r} holds lists or other objects, not numbers or text.") from None
    return codes, [*(str(value).strip() for value in distinct), ""]


def numbers(data: pd.DataFrame, name: Hashable, advice: str = "", absent: frozenset[str] = MISSING) -> Floats:
    """A column as floats, with NaN where it is missing. A cell that is not a finite number is an error."""
    column = data[name]
    if is_numeric(column):
        nullable = not isinstance(column.dtype, np.dtype)
        values = np.array(column.to_numpy(dtype=float, na_value=np.nan) if nullable else column.values, dtype=float)
        values[np.isnan(values)] = np.nan  # R's own NaN makes arithmetic on it complain.
    else:
        codes, texts = distinct_texts(column)
        parsed = [np.nan if spelling(text) in absent else to_number(without_percent(text)) for text in texts]
        bad = np.array([value is None for value in parsed])[codes]
        if bad.any():
            if needs_decimal(texts[codes[bad.argmax()]]) and not are_choices(texts):
                advice = " For decimal commas or thousands separators, give decimal= to ff.read (--decimal)."
            elif _begins_with_labels(data, bad):
                advice += " If rows of labels follow the header, give skip= to ff.read (--skip)."
            refuse(data, name, bad, column, "should hold numbers, but does not", advice)
        values = np.array(parsed, dtype=float)[codes]
        percent = np.array([text.endswith("%") for text in texts])[codes]
        if percent.any():  # A spreadsheet shows its number 0.17 as 17%.
            shares = ~percent & (values > 0) & (values < 1)
            refuse(data, name, shares, values, "has percentages, but also what may be shares", " Write them one way.")
    refuse(data, name, np.abs(values) > limits.MAGNITUDE, values, "is infinite, or absurdly large,")
    return values


def _begins_with_labels(data: pd.DataFrame, bad: Mask) -> bool:
    """Whether only a file's first rows are at fault, and the first holds no number, as a respondent's would."""
    origin = data.attrs.get(ORIGIN, {})
    if "offsets" not in origin or not bad[0] or bad[3 * origin.get("repeats", 1) :].any():
        return False
    made = ("rater", "item") if "wide" in origin else ()
    return not any(looks_numeric(str(cell)) for name, cell in data.iloc[0].dropna().items() if name not in made)


def is_mostly_numbers(column: pd.Series, absent: frozenset[str] = frozenset()) -> bool:
    codes, texts = distinct_texts(column)
    present = np.array([bool(text) and spelling(text) not in absent for text in texts])
    return bool(2 * (present & np.array([looks_numeric(text) for text in texts]))[codes].sum() >= present[codes].sum())


class MissingCodes:
    """The numbers and texts that stand for no answer: one list for every column, or a list for each."""

    def __init__(self, missing: Any, data: pd.DataFrame) -> None:
        self.declared: dict[Hashable, list[Any]] = {}  # The codes that were given by column.
        for name, codes in missing.items() if isinstance(missing, Mapping) else ():
            self.declared.setdefault(_column_or_source(data, name), []).extend(_listed(codes))
        self._by_column = {name: _split_codes(codes) for name, codes in self.declared.items()}
        self._shared = _split_codes([] if missing is None or isinstance(missing, Mapping) else _listed(missing))

    def _codes(self, name: Hashable) -> tuple[Floats, frozenset[str]]:
        return (
            next((codes for key, codes in self._by_column.items() if spelling(key) == spelling(name)), self._shared)
            if name not in self._by_column
            else self._by_column[name]
        )

    def found_in(self, data: pd.DataFrame, name: Hashable, source: Hashable) -> Mask:
        """Where a column of any type holds one of the codes of `source`, which is itself or one it was made from."""
        if is_numeric(data[name]):
            return _among(data[name].to_numpy(dtype=float, na_value=np.nan), self.of(source))
        codes, texts = distinct_texts(data[name])
        absent = self._codes(source)[1]
        return np.array([spelling(text) in absent or to_number(text) in self.of(source) for text in texts])[codes]

    def found_by_source(self, data: pd.DataFrame, name: Hashable) -> Mask:
        """Where a column that `to_long` made holds a code that was given for the column that the row came from."""
        found = np.zeros(len(data), dtype=bool)
        for source, rows in wide_columns(data, name):
            if source in self.declared:
                found |= rows & self.found_in(data, name, source)
        return found

    def blanked(self, weights: Any) -> Any:
        """Weights that were given as a Series, without the codes that were given for its name."""
        if not self.declared or not isinstance(weights, pd.Series) or weights.name is None:
            return weights
        return weights.mask(self.found_in(weights.to_frame(), weights.name, weights.name))

    def of(self, name: Hashable) -> Floats:
        return self._codes(name)[0]

    def texts(self, name: Hashable) -> frozenset[str]:
        """The spelling of every code, as it would stand in a column of text."""
        return self._codes(name)[1].union(f"{code:g}" for code in self.of(name))

    def numbers(self, data: pd.DataFrame, name: Hashable, advice: str = "") -> Floats:
        values = numbers(data, name, advice, MISSING | self._codes(name)[1])
        if len(codes := self.of(name)):
            values[_among(values, codes)] = np.nan
        return values


def declaration(name: Hashable, codes: Iterable[Any]) -> str:
    """The option that declares these codes in one column. A plain list would take them from every covariate too."""
    written = [code if isinstance(code, str) else f"{code:.15g}" for code in codes]
    literals = [repr(text) if to_number(text) is None else text for text in written]
    flag = shlex.quote(f"{name}={','.join(written)}")
    return f"missing={{{name!r}: [{', '.join(literals)}]}} (--missing {flag})"


def _among(values: Floats, codes: Floats) -> Mask:
    """A file may hold a code such as 99.9 in single precision."""
    return np.isin(values, [*codes, *codes[np.abs(codes) < 2**24].astype(np.float32)])


def _column_or_source(data: pd.DataFrame, name: Any) -> Hashable:
    """A column of the data, or of the wide table that they were made from, whose columns a saved fit does not list."""
    origin = data.attrs.get(ORIGIN, {})
    if spelling(name) in map(spelling, data.columns):
        return find_column(data, name)
    if origin.get("as_fitted"):
        return name
    sources = [source for own in origin.get("wide", {}).get("columns", {}).values() for source in own]
    found = find_column(pd.DataFrame(columns=list(dict.fromkeys([*data.columns, *sources]))), name)
    if not any(source == found for column in data.columns for source, _ in wide_columns(data, column)):
        raise InputError(f"missing names {name!r}, but the columns that `to_long` made from it were changed since.")
    return found


def _listed(codes: Any) -> list[Any]:
    return np.ravel(np.array(codes, dtype=object)).tolist()


def _split_codes(given: list[Any]) -> tuple[Floats, frozenset[str]]:
    texts = [code for code in given if isinstance(code, str) and to_number(code.strip()) is None]
    return checks.floats("missing", [code for code in given if code not in texts]), frozenset(map(spelling, texts))


def storage_error(values: Floats, low: float, high: float) -> Floats:
    """What each value may be off by, if it has been held in single precision.

    The value tells that, since readers and joins widen the type. Whole numbers and sixteenths are taken as exact.
    """
    with np.errstate(over="ignore"):
        single = (values.astype(np.float32) == values) & (values * 16 % 1 != 0)
    return single * float(np.finfo(np.float32).eps) * max(abs(low), abs(high))
