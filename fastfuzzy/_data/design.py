"""The right side of a formula as a matrix, with the checks that formulaic leaves out."""

import functools
import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from formulaic import ModelSpec
from formulaic.errors import DataMismatchWarning
from formulaic.transforms import TRANSFORMS
from numpy.typing import NDArray

from fastfuzzy._model.parameters import check_parameter_count
from fastfuzzy._support import limits
from fastfuzzy._support.arrays import Floats, Ints, Mask
from fastfuzzy._support.errors import InputError

from .columns import MissingCodes, find_column, is_numeric, name_rows
from .covariates import level_codes, warn_of_near_twins
from .formula import ParsedFormula, variables_of
from .freezing import alias, frozen_terms

# Transforms see rows of weight w written out w times, up to this many rows.
_MOST_ROWS_WRITTEN_OUT = 5_000_000


@dataclass(frozen=True, eq=False)
class Encoder:
    """Turns the formula's variables into the design matrix, the same way for new data as for the fitted data."""

    formula: ParsedFormula
    spec: Any
    names: tuple[str, ...]
    levels: dict[str, list[Any]]  # Of the variables that are factors.
    fitted: pd.DataFrame | None  # The variables as the transforms saw them, if there are any.
    absorbed: tuple[int, ...] = ()  # The columns of the spec that are left out, because α stands for them.

    def without(self, term: Any) -> "Encoder":
        absorbed = tuple(k - 1 for k in self.spec.term_indices[term])
        return replace(self, names=tuple(n for k, n in enumerate(self.names) if k not in absorbed), absorbed=absorbed)

    @functools.cached_property
    def _for_new_rows(self) -> Any:
        """A spec in which whatever a term computes from whole columns, such as a mean, is that of the fitted rows."""
        if self.fitted is None or not self.formula.computed:
            return self.spec
        whole = _matrix(self.spec, self.fitted)[0]
        variables = self.fitted.rename(columns=alias)
        spec = _matrix(_new_spec(frozen_terms(self.formula, self.fitted)), variables)[1]
        if moved := _moved_columns(spec, variables, whole):
            term = self.spec.column_names[1 + moved[0]]
            raise InputError(
                f"The term {term!r} depends on the other rows in a way that cannot be carried over to "
                "new ones, as a rank does. Make it a column of the data, and fit again."
            )
        return spec

    def encode(self, data: pd.DataFrame, missing: MissingCodes) -> Floats:
        """The matrix for new data, with NaN in the rows that lack a value."""
        columns: dict[str, Any] = {}
        for variable in self.formula.variables:
            name = find_column(data, variable)
            known = self.levels.get(variable)
            if known is None:
                columns[variable] = missing.numbers(data, name)
            else:
                columns[variable] = pd.Categorical.from_codes(
                    level_codes(data, name, known, missing.texts(name)), known
                )
        variables = pd.DataFrame(columns, index=range(len(data)))
        complete = variables.notna().all(axis=1).to_numpy()
        matrix = np.full((len(data), len(self.names)), np.nan)
        if complete.any() and self.names:
            rows = variables[complete].rename(columns=alias) if self.formula.computed else variables[complete]
            matrix[complete] = np.delete(_matrix(self._for_new_rows, rows)[0], self.absorbed, axis=1)
            _check_finite(self.names, matrix[complete], data, complete)
        return matrix


def build_encoder(
    formula: ParsedFormula,
    variables: pd.DataFrame,
    data: pd.DataFrame,
    used: NDArray[np.bool_],
    raters: Ints,
    weights: Floats | None = None,
) -> tuple[Encoder, Floats]:
    """The encoder and the matrix for the rows used, whose raters are numbered in `raters`."""
    if len(formula.terms) == 1:  # Only the intercept, for which formulaic is not worth its time.
        return Encoder(formula, None, (), {}, variables), np.empty((used.sum(), 0))
    if formula.products and all(kind == np.float64 for kind in variables.dtypes):
        return _product_encoder(formula, formula.products, variables, data, used)
    variables = variables[used].copy()
    levels = {}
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
            if len(levels[name]) == len(column) > 2 or _names_raters(column.array, raters):
                raise InputError(
                    f"Column {name!r} is text with a different value for every row or rater, like an id. It cannot be "
                    "a covariate; to group a rater's responses, use rater= (--rater)."
                )
    _check_size(formula, variables)
    first: Ints | slice = slice(None)
    uneven = weights is not None and bool(formula.computed) and (weights != 1).any()
    if uneven and weights is not None and weights.sum() <= _MOST_ROWS_WRITTEN_OUT:
        copies = weights.astype(np.int64)
        variables = variables.iloc[np.arange(len(copies)).repeat(copies)]
        first = copies.cumsum() - copies
        uneven = False
    matrix, spec = _matrix(_new_spec(formula.terms), variables)
    names = tuple(spec.column_names[1:])
    _check_finite(names, matrix[first], data, used)
    if uneven and (moved := _moved_columns(_new_spec(formula.terms), variables, matrix)):
        raise InputError(
            f"The term {names[moved[0]]!r} depends on all the rows, and with these weights they are too many to write "
            "out. Make it a column of the data."
        )
    return Encoder(formula, spec, names, levels, variables), matrix[first]


def _names_raters(labels: pd.Categorical, raters: Ints) -> bool:
    """Whether each of many raters has one level, which no other rater has."""
    count = len(labels.categories)
    return count == raters.max() + 1 > 10 and len(np.unique(raters * count + labels.codes)) == count


def _product_encoder(
    formula: ParsedFormula, products: Sequence[Sequence[str]], variables: pd.DataFrame, data: pd.DataFrame, used: Mask
) -> tuple[Encoder, Floats]:
    """Numbers and their products need no coding, and formulaic would take longer over them than a small fit does."""
    _check_entries(int(used.sum()), len(formula.terms))
    columns = dict(zip(formula.variables, variables.to_numpy()[used].T, strict=True))
    with np.errstate(all="ignore"):
        matrix = np.column_stack([math.prod(columns[name] for name in term) for term in products])
    names = tuple(map(":".join, products))
    _check_finite(names, matrix, data, used)
    return Encoder(formula, _new_spec(formula.terms), names, {}, None), matrix


def _moved_columns(spec: Any, variables: pd.DataFrame, whole: Floats) -> list[int]:
    """The columns whose values change when the rows come in another order, with some of them twice."""
    extremes = whole.argmax(axis=0)
    rows = np.concatenate([np.arange(len(whole))[::-1], extremes.repeat(max(1, len(whole) // whole.shape[1]))])
    again = _matrix(spec, variables.iloc[rows])[0]
    if again.shape[1] != whole.shape[1]:
        return [0]
    return np.flatnonzero(~np.isclose(again, whole[rows], 1e-9, 1e-12 * np.abs(whole).max(axis=0)).all(axis=0)).tolist()


def _check_size(formula: ParsedFormula, variables: pd.DataFrame) -> None:
    """Count the columns, roughly, before formulaic allocates them."""

    def width(factor: Any) -> int:
        names, declared = variables_of(factor)
        is_factor = len(names) == 1 and (factor.expr == f"C({names[0]})" or not is_numeric(variables[names[0]]))
        return max(1, variables[names[0]].nunique() - 1) if is_factor and (declared or factor.expr == names[0]) else 1

    _check_entries(len(variables), sum(math.prod(map(width, term.factors)) for term in formula.terms))


def _check_entries(rows: int, columns: int) -> None:
    check_parameter_count(columns)
    if columns * rows > limits.DESIGN_ENTRIES:
        raise InputError(
            f"The design would have {rows:,} × {columns:,} entries; the limit is {limits.DESIGN_ENTRIES:,}."
        )


def _new_spec(terms: Any) -> Any:
    return ModelSpec(terms, na_action="ignore", output="numpy")


def _factor(values: Any, *arguments: Any, **options: Any) -> Any:
    """formulaic's C, with whole numbers as integers, so that a level is named 2 and not 2.0."""
    if (
        getattr(values, "dtype", np.dtype(object)).kind == "f"
        and not (values % 1).any()
        and np.abs(values).max() < 2**53
    ):
        values = values.astype("int64")
    return TRANSFORMS["C"](values, *arguments, **options)


def _matrix(spec: Any, variables: pd.DataFrame) -> tuple[Floats, Any]:
    if not len(variables.columns):
        variables = pd.DataFrame({"_": np.zeros(len(variables))})  # formulaic counts rows by the columns.
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            warnings.simplefilter("error", DataMismatchWarning)
            built = spec.get_model_matrix(variables.reset_index(drop=True), context={"C": _factor})
        return np.array(built, dtype=float)[:, 1:], built.model_spec
    except DataMismatchWarning as mismatch:
        raise InputError(f"A factor has an unseen level. {str(mismatch).split('. ')[0]}.") from None
    except Exception as error:  # A formula is code, and can raise anything.
        if isinstance(error, MemoryError) or isinstance(error.__cause__ or error.__context__, MemoryError):
            raise MemoryError("The formula's columns do not fit in memory.") from None
        hint = " In Python a power is written **, as in I(age**2)." if "^" in str(error) else ""
        raise InputError(f"Cannot evaluate the formula: {error}{hint}") from None


def _check_finite(names: tuple[str, ...], matrix: Floats, data: pd.DataFrame, used: NDArray[np.bool_]) -> None:
    for name, column in zip(names, matrix.T, strict=True):
        bad = np.zeros(len(data), dtype=bool)
        bad[used] = ~(np.abs(column) <= limits.MAGNITUDE)
        if bad.any():
            raise InputError(f"The term {name!r} is infinite or undefined in {name_rows(data, bad)}.")
