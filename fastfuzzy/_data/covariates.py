"""The right side of a formula as a matrix, with the checks that formulaic leaves out."""

import math
import warnings
from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from formulaic import ModelSpec
from formulaic.errors import DataMismatchWarning
from numpy.typing import NDArray

from fastfuzzy._support import checks, limits
from fastfuzzy._support.arrays import Floats
from fastfuzzy._support.errors import DataWarning, InputError, warn
from fastfuzzy._terms.parameters import check_parameter_count

from .cells import looks_numeric
from .columns import MissingCodes, distinct_texts, find_column, is_numeric, name_rows, spelling
from .formula import ParsedFormula, variables_of


def read_labels(data: pd.DataFrame, name: Hashable) -> pd.Categorical:
    """A column of names, sorted unless it is already categorical. Blank cells are missing."""
    column = data[name]
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.array
    codes, texts = distinct_texts(column)
    if is_numeric(column):
        whole = column.dtype.kind == "f" and (np.abs(column.dropna()) < 2**53).all() and not (column % 1).any()
        return pd.Categorical(column.astype("Int64") if whole else column)
    return pd.Categorical(column.astype(object).map(str).where(np.array([bool(text) for text in texts])[codes]))


def warn_of_near_twins(name: Hashable, labels: pd.Categorical) -> None:
    if labels.categories.dtype.kind in "biuf":
        return
    groups = defaultdict(list)
    for level in labels.categories:
        groups["".join(spelling(level).split())].append(level)
    if twins := [" and ".join(map(repr, group)) for group in groups.values() if len(group) > 1]:
        warn(
            f"Levels of {name!r} differ only in case or spacing, and are kept apart: {checks.listing(twins)}.",
            DataWarning,
        )


def read_variables(data: pd.DataFrame, formula: ParsedFormula, missing: MissingCodes) -> pd.DataFrame:
    """The formula's columns, each as floats or as a factor, under the formula's spelling."""
    columns: dict[str, Any] = {}
    for variable in formula.variables:
        name = find_column(data, variable)
        column = data[name]
        if column.dtype.kind in "mMc":
            raise InputError(
                f"Column {name!r} holds dates, times or complex numbers. Turn it into plain numbers first."
            )
        if is_numeric(column) or (variable not in formula.declared_factors and _mostly_numbers(column)):
            columns[variable] = missing.numbers(data, name, f" If it is a factor, write C({variable}).")
        else:
            labels = read_labels(data, name)
            codes = {f"{code:g}" for code in missing.of(name)}
            columns[variable] = labels.remove_categories([level for level in labels.categories if str(level) in codes])
    return pd.DataFrame(columns, index=range(len(data)))


def _mostly_numbers(column: pd.Series) -> bool:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return False
    codes, texts = distinct_texts(column)
    numeric, present = (np.array([test(text) for text in texts])[codes].sum() for test in (looks_numeric, bool))
    return bool(2 * numeric >= present)


@dataclass(frozen=True, eq=False)
class Encoder:
    """Turns the formula's variables into the design matrix, the same way for new data as for the fitted data."""

    formula: ParsedFormula
    spec: Any
    names: tuple[str, ...]
    levels: dict[str, list[Any]]  # Of the variables that are factors.

    def encode(self, data: pd.DataFrame, missing: MissingCodes) -> Floats:
        """The matrix for new data, with NaN in the rows that lack a value."""
        columns: dict[str, Any] = {}
        for variable in self.formula.variables:
            name = find_column(data, variable)
            known = self.levels.get(variable)
            if known is None:
                columns[variable] = missing.numbers(data, name)
            else:
                columns[variable] = pd.Categorical.from_codes(level_codes(data, name, known), known)
        variables = pd.DataFrame(columns, index=range(len(data)))
        complete = variables.notna().all(axis=1).to_numpy()
        matrix = np.full((len(data), len(self.names)), np.nan)
        if complete.any() and self.names:
            matrix[complete] = _materialise(
                self.spec, _for_formulaic(variables[complete], self.formula), data, complete
            )[0]
        return matrix


def level_codes(data: pd.DataFrame, name: Hashable, known: list[Any]) -> NDArray[np.intp]:
    """Each value's position among the known levels, and −1 where it is missing. An unseen level is an error."""
    values = np.asarray(read_labels(data, name).astype(object))
    codes = pd.Index(known, dtype=object).get_indexer(values)
    if (unseen := (codes < 0) & pd.notna(values)).any():
        raise InputError(
            f"Column {name!r} has a level that the fit has not seen, in {name_rows(data, unseen, values)}. "
            f"The known levels are {checks.listing(map(repr, known))}."
        )
    return codes


def build_encoder(
    formula: ParsedFormula, variables: pd.DataFrame, data: pd.DataFrame, used: NDArray[np.bool_], raters: int
) -> tuple[Encoder, Floats]:
    """The encoder and the matrix for the rows used."""
    if len(formula.terms) == 1:  # Only the intercept, for which formulaic is not worth its time.
        return Encoder(formula, None, (), {}), np.empty((used.sum(), 0))
    variables, levels = variables[used].copy(), {}
    for name, column in variables.items():
        if not is_numeric(column):
            variables[name] = column = column.cat.remove_unused_categories()
            levels[name] = list(column.cat.categories)
            warn_of_near_twins(name, column.array)
            if hidden := [level for level in levels[name] if str(level).startswith("__")]:
                raise InputError(
                    f"Column {name!r} has the level {hidden[0]!r}. Rename it: the formula library silently leaves out "
                    "a level that starts with two underscores."
                )
            if len(levels[name]) == 1:
                raise InputError(
                    f"Column {name!r} is constant in the rows used: always {levels[name][0]!r}. Leave it out."
                )
            if len(levels[name]) == len(column) > 2 or len(levels[name]) == raters > 10:
                raise InputError(
                    f"Column {name!r} is text with a different value for every row or rater, like an id. It cannot be "
                    "a covariate; to group a rater's responses, use rater= (--rater)."
                )
    _check_size(formula, variables)
    matrix, spec = _materialise(
        ModelSpec(formula.terms, na_action="ignore", output="numpy"), _for_formulaic(variables, formula), data, used
    )
    return Encoder(formula, spec, tuple(spec.column_names[1:]), levels), matrix


def _for_formulaic(variables: pd.DataFrame, formula: ParsedFormula) -> pd.DataFrame:
    """Whole numbers inside C(…) as integers, so that levels are named 2 and not 2.0."""
    declared = (name for name in formula.declared_factors if is_numeric(variables[name]))
    whole = [name for name in declared if not (variables[name] % 1).any() and variables[name].abs().max() < 2**53]
    return variables.astype(dict.fromkeys(whole, "int64")).reset_index(drop=True)


def _check_size(formula: ParsedFormula, variables: pd.DataFrame) -> None:
    """Count the columns, roughly, before formulaic allocates them."""

    def width(factor: Any) -> int:
        names, declared = variables_of(factor)
        is_factor = len(names) == 1 and (factor.expr == f"C({names[0]})" or not is_numeric(variables[names[0]]))
        return max(1, variables[names[0]].nunique() - 1) if is_factor and (declared or factor.expr == names[0]) else 1

    columns = sum(math.prod(map(width, term.factors)) for term in formula.terms)
    check_parameter_count(columns)
    if columns * len(variables) > limits.DESIGN_ENTRIES:
        raise InputError(
            f"The design would have {len(variables):,} × {columns:,} entries; the limit is {limits.DESIGN_ENTRIES:,}."
        )


def _materialise(spec: Any, variables: pd.DataFrame, data: pd.DataFrame, used: NDArray[np.bool_]) -> tuple[Floats, Any]:
    if not len(variables.columns):
        variables = pd.DataFrame({"_": np.zeros(len(variables))})  # formulaic counts rows by the columns.
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("error", DataMismatchWarning)
            built = spec.get_model_matrix(variables, context={})
        matrix = np.array(built, dtype=float)[:, 1:]
    except DataMismatchWarning as mismatch:
        raise InputError(f"A factor has an unseen level. {str(mismatch).split('. ')[0]}.") from None
    except Exception as error:  # A formula is code, and can raise anything.
        raise InputError(f"Cannot evaluate the formula: {error}") from None
    for name, column in zip(built.model_spec.column_names[1:], matrix.T, strict=True):
        bad = np.zeros(len(data), dtype=bool)
        bad[used] = ~(np.abs(column) <= limits.MAGNITUDE)
        if bad.any():
            raise InputError(f"The term {name!r} is infinite or undefined in {name_rows(data, bad)}.")
    return matrix, built.model_spec
