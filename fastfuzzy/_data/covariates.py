"""A formula's variables, each as numbers or as a factor."""

import re
from collections import defaultdict
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fastfuzzy._support import checks
from fastfuzzy._support.arrays import Floats
from fastfuzzy._support.errors import DataWarning, InputError, warn

from .cells import looks_like_a_date, may_be_choices, to_number
from .columns import (
    MissingCodes,
    distinct_texts,
    find_column,
    is_mostly_numbers,
    is_numeric,
    name_rows,
    spelling,
)
from .formula import ParsedFormula
from .value_labels import coding_of, non_answers

# Closing punctuation, HTML tags, a terminal's colours and Markdown's bold.
_DECORATION = re.compile(r"[.,;]+$|</?[a-z]+ ?/?>|\x1b\[[\d;]*m|\*\*")
_UNSEEN = -2
_MOSTLY = 0.9  # With this share of its rows labelled, a column's other codes are strays.


def read_labels(data: pd.DataFrame, name: Hashable) -> pd.Categorical:
    """A column of names, sorted unless it is already categorical. Blank cells are missing."""
    column = data[name]
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.array
    if is_numeric(column):
        whole = column.dtype.kind == "f" and (np.abs(column.dropna()) < 2**53).all() and not (column % 1).any()
        return pd.Categorical(column.astype("Int64") if whole else column)
    codes, texts = distinct_texts(column)
    # Values of mixed types can be equal and still read differently, as 1 and 1.0 do.
    kinds = codes % len(texts) if pd.api.types.infer_dtype(column) == "string" else np.arange(len(column))
    examples = np.zeros(kinds.max(initial=-1) + 1, dtype=np.intp)
    examples[kinds] = np.arange(len(column))
    filled = np.array([bool(text) for text in texts])[codes[examples]]
    return pd.Categorical(column.iloc[examples].astype(object).map(str).where(filled)).take(kinds)


def warn_of_near_twins(name: Hashable, labels: pd.Categorical) -> None:
    if labels.categories.dtype.kind in "biuf":
        return
    groups = defaultdict(list)
    for level in labels.categories:
        groups["".join(_DECORATION.sub("", spelling(level)).split())].append(level)
    if twins := [" and ".join(map(repr, group)) for group in groups.values() if len(group) > 1]:
        warn(
            f"Levels of {name!r} differ only in case or spacing, or by a full stop or markup, and are kept apart: "
            f"{checks.listing(twins)}.",
            DataWarning,
        )


def read_variables(data: pd.DataFrame, formula: ParsedFormula, missing: MissingCodes) -> pd.DataFrame:
    """The formula's columns, each as floats or as a factor, under the formula's spelling."""
    columns: dict[str, Any] = {}
    for variable in formula.variables:
        name = find_column(data, variable)
        declared = variable in formula.declared_factors
        column = data[name]
        absent = missing.texts(name)
        if column.dtype.kind == "c" or (not declared and _holds_dates(column)):
            raise InputError(
                f"Column {name!r} holds dates, times or complex numbers. Turn it into plain numbers first, or for a "
                f"level for each date write C({variable})."
            )
        text = not (declared or isinstance(column.dtype, pd.CategoricalDtype) or is_numeric(column))
        if text and may_be_choices(cells := distinct_texts(column)[1]):
            text = False
            warn(
                f"Column {name!r} has lists of choices such as {next(cell for cell in cells if ',' in cell)!r}, so it "
                f"is a factor with a level for each combination, as C({variable}) is. Only if those are decimal "
                "commas, give decimal=',' to ff.read (--decimal).",
                DataWarning,
            )
        if is_numeric(column) or (text and is_mostly_numbers(column, absent)):
            advice = f" If it is a factor, write C({variable}). If the text means no answer, declare it in missing=."
            values = missing.numbers(data, name, advice)
            columns[variable] = _as_labelled(data, formula, variable, values)
        else:
            labels = read_labels(data, name)
            columns[variable] = labels.remove_categories(
                [level for level in labels.categories if spelling(level) in absent]
            )
    return pd.DataFrame(columns, index=pd.RangeIndex(len(data)), copy=False)


def _holds_dates(column: pd.Series) -> bool:
    if column.dtype.kind != "O" or isinstance(column.dtype, pd.CategoricalDtype):
        return column.dtype.kind in "mM"
    texts = [text for text in distinct_texts(column)[1] if text]
    return bool(texts) and all(map(looks_like_a_date, texts))


def _as_labelled(data: pd.DataFrame, formula: ParsedFormula, variable: str, values: Floats) -> Any:
    """Codes for three or more named categories, as SPSS and Stata keep a factor, are one, unless code reads them.

    Two give the same fit anyway.
    """
    name = find_column(data, variable)
    if not (coding := coding_of(data, name)):
        return values
    present = values[~np.isnan(values)]
    codes = np.unique(present).tolist()
    labels = {code: coding[code] for code in codes if code in coding}
    is_factor = len(set(labels.values())) == len(codes) >= 3
    declared = variable in formula.declared_factors
    if is_factor and not declared and variable not in formula.computed:
        warn(
            f"Column {name!r} has a label for every code, so it is taken as a factor. For a number, write I({name}).",
            DataWarning,
        )
        return pd.Categorical(values, codes).rename_categories(list(labels.values()))

    doubts = [] if declared else non_answers(name, labels, "a number")
    bare = any(factor.expr == variable for term in formula.terms for factor in term.factors)
    strays = [f"{code:g}" for code in codes if code not in labels]
    if bare and is_factor:
        doubts.append(
            f"Column {name!r} has a label for every code, but another term computes with it, so it is taken as a "
            f"number throughout. Where it is a factor, write C({name}); where it is a number, I({name})."
        )
    elif bare and len(labels) > max(len(strays), 2) and strays and np.isin(present, list(labels)).mean() >= _MOSTLY:
        doubts.append(
            f"Column {name!r} has a label for every code but {checks.listing(strays)}, so it is taken as a number. "
            f"For a factor, write C({name}), or declare the stray codes with missing= (--missing)."
        )
    for doubt in doubts:
        warn(doubt, DataWarning)
    return values


def level_codes(
    data: pd.DataFrame, name: Hashable, known: list[Any], absent: frozenset[str] = frozenset(), noun: str = "a level"
) -> NDArray[np.intp]:
    """Each value's position among the known levels, and −1 where it is missing. An unseen level is an error.

    Another file may write a level in another case, or a number as text. That counts where it is unambiguous.
    """
    given = read_labels(data, name)
    by_label = is_numeric(data[name]) and all(isinstance(level, str) for level in known)
    coding = coding_of(data, name) if by_label else {}
    exact = {level: k for k, level in enumerate(known)}
    alike = defaultdict(list)
    for k, level in enumerate(known):
        alike[_level_key(level)].append(k)

    def position(level: Any) -> int:
        if spelling(level) in absent:
            return -1
        near = alike[_level_key(level)]
        return exact.get(level, near[0] if len(near) == 1 else _UNSEEN)

    codes = np.array([*(position(coding.get(level, level)) for level in given.categories), -1])[given.codes]
    if (unseen := codes == _UNSEEN).any():
        raise InputError(
            f"Column {name!r} has {noun} that the fit has not seen, in {name_rows(data, unseen, given.astype(object))}."
            f" The known levels are {checks.listing(map(repr, known))}."
        )
    return codes


def _level_key(level: Any) -> str | float:
    number = to_number(spelling(level))
    return number if number is not None and abs(number) < 2**53 else spelling(level)
