"""The change in the covariates that each coefficient's effect in points stands for.

Both ends of a change must describe a possible rater. So where several terms read one variable, it is the variable that
moves, and all of those terms follow it. A column that cannot move in that way, such as a product, has no such change.
"""

from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fastfuzzy._data.columns import find_column, is_numeric
from fastfuzzy._data.formula import variables_of
from fastfuzzy._data.prepare import Prepared
from fastfuzzy._estimation.collapse import distinct_rows
from fastfuzzy._model.sample import at_occasions
from fastfuzzy._support.arrays import Floats, Ints
from fastfuzzy._support.errors import InputError

_NUDGE = 0.002  # In SDs of a covariate: the change over which its slope is taken.


class Change(NamedTuple):
    """Some columns' values before and after, and the change's length. Each has an entry for every distinct row."""

    columns: Ints
    ends: tuple[Floats, Floats]
    length: Floats  # In units of the coefficient's own column.
    shared: bool  # Whether other terms follow.


class Design(NamedTuple):
    """The distinct rows of the data, and a change for each column of the covariates that has one."""

    items: Ints
    occasions: Ints
    covariates: Floats
    frequencies: Floats
    changes: list[Change | None]


def design_of(data: Prepared, itemised: bool) -> Design:
    sample = data.sample
    items = data.sample.item * itemised
    codes = [pd.factorize(column)[0] for _, column in data.variables.items()]
    number, rows = distinct_rows(at_occasions(items, sample.occasion), np.column_stack([sample.covariates, *codes]))
    frequencies = np.bincount(number, sample.weights[sample.rater]).astype(float)
    covariates = sample.covariates[rows]
    variables = data.variables.iloc[rows].reset_index(drop=True)
    changes: list[Change | None] = []
    for encoder in data.encoders:
        first = len(changes)
        own = covariates[:, first : first + len(encoder.names)]
        for change in _Formula(encoder, data.roles.missing, variables, own, frequencies).changes():
            changes.append(change and change._replace(columns=change.columns + first))
    return Design(items[rows], sample.when[rows], covariates, frequencies, changes)


class _Term(NamedTuple):
    columns: list[int]
    variables: set[str]
    factors: dict[str, list[str]]  # Each factor's code, with the variables that it reads.


def _terms(encoder: Any) -> Iterator[_Term]:
    """Those that have columns, in the columns' order."""
    if not encoder.names:
        return
    plain = {term: [k] for k, term in enumerate(encoder.formula.terms)}
    first = 0
    for term, places in (plain if encoder.fitted is None else encoder.spec.term_indices).items():
        if count := sum(k > 0 and k - 1 not in encoder.absorbed for k in places):
            factors = {factor.expr: variables_of(factor)[0] for factor in term.factors}
            yield _Term(list(range(first, first + count)), set().union(*factors.values()), factors)
            first += count


def _is_dummy(values: Any) -> Any:
    return ((values == 0) | (values == 1)).all(axis=0)


class _Formula:
    """The changes of one formula's columns: the trait's, or the width's."""

    def __init__(self, encoder: Any, missing: Any, variables: pd.DataFrame, matrix: Floats, weights: Floats) -> None:
        self.encoder, self.missing, self.variables = encoder, missing, variables
        self.matrix, self.weights, self.dummies = matrix, weights, _is_dummy(matrix)
        self.terms = list(_terms(encoder))
        self.term_of = [term for term in self.terms for _ in term.columns]
        uses = Counter(name for term in self.terms for name in term.variables)
        self.shared = {name for name in uses if uses[name] > 1}

    def changes(self) -> Iterator[Change | None]:
        for column, term in enumerate(self.term_of):
            rivals = self._rivals(column)
            if len(term.columns) > 1 and not self._has_reference(term):
                yield None
            elif not any(self.term_of[k].variables & self.shared for k in (column, *rivals)):
                yield self._of_column(column, rivals)
            else:
                yield self._of_variable(column, term) if self._leads(term) else None

    def _rivals(self, column: int) -> list[int]:
        """The dummies that are never 1 together with this one, as a factor's other levels are not."""
        if not self.dummies[column]:
            return []
        return np.flatnonzero(self.dummies & ~self.matrix[self.matrix[:, column] == 1].any(axis=0)).tolist()

    def _has_reference(self, term: _Term) -> bool:
        """Whether its columns are dummies for all levels but one."""
        counts = self.matrix[:, term.columns].sum(axis=1)
        return bool(self.dummies[term.columns].all() and counts.min() == 0 and counts.max() == 1)

    def _leads(self, term: _Term) -> bool:
        """Whether it is its variable's main effect: the variable as it stands, or else the first function of it."""
        alike = [other for other in self.terms if other.variables == term.variables]
        return len(term.variables) == 1 and term is min(alike, key=lambda other: set(other.factors) != other.variables)

    def _nudge(self, values: Floats) -> float:
        return _NUDGE * (float(np.sqrt(np.cov(values, aweights=self.weights, ddof=0))) or 1.0)

    def _of_column(self, column: int, rivals: list[int]) -> Change:
        """Between its two values if it has only those, or else a little around its own."""
        own = self.matrix[:, column]
        rows = len(self.matrix)
        if len(values := np.unique(own)) != 2:
            nudge = self._nudge(own)
            return Change(
                np.array([column]), (own[:, None] - nudge, own[:, None] + nudge), np.full(rows, 2 * nudge), False
            )
        start, end = (np.broadcast_to([value] + [0.0] * len(rivals), (rows, 1 + len(rivals))) for value in values)
        return Change(np.array([column, *rivals]), (start, end), np.full(rows, values[1] - values[0]), False)

    def _of_variable(self, column: int, term: _Term) -> Change | None:
        (name,) = term.variables
        try:
            start, end = (
                self.encoder.encode(self.variables.assign(**changes), self.missing)
                for changes in self._ends(name, column, term)
            )
        except InputError:  # The formula has no value there, or none for new rows, as with a rank.
            return None
        length = end[:, column] - start[:, column]
        if not ((length > 0).all() or (length < 0).all()):
            return None
        changed = np.flatnonzero(((start != self.matrix) | (end != self.matrix)).any(axis=0))
        return Change(changed, (start[:, changed], end[:, changed]), length, True)

    def _ends(self, name: str, column: int, term: _Term) -> list[dict[str, Any]]:
        """The variables' values before and after. They are the same if the column does not say which to compare."""
        label: Any = find_column(self.variables, name)
        own = self.matrix[:, column]
        values = self.variables[label]
        if len(np.unique(own)) > 2:
            if not is_numeric(values):
                return [{}, {}]
            nudge = self._nudge(values.to_numpy())
            return [{label: (values + step).clip(values.min(), values.max())} for step in (-nudge, nudge)]
        reference = ~self.matrix[:, term.columns].any(axis=1) if len(term.columns) > 1 else own == own.min()
        sides = [values[reference], values[own == own.max()]]
        readers = {code for other in self.terms for code, names in other.factors.items() if name in names}
        if len(readers) > 1 and any(side.nunique() > 1 for side in sides):
            return [{}, {}]
        return [self._rival_variables(label) | {label: side.iloc[0]} for side in sides]

    def _rival_variables(self, label: str) -> dict[str, Any]:
        """Where a factor came as several columns of 0 and 1, the others are 0 at both ends."""
        dummies = [name for name, values in self.variables.items() if is_numeric(values) and _is_dummy(values)]
        if label not in dummies:
            return {}
        chosen = self.variables[self.variables[label] == 1]
        return {name: 0.0 for name in dummies if not chosen[name].any()}
