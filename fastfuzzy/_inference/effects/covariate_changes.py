"""The change in the covariates that each coefficient's effect in points stands for.

Every end of a change must describe a possible rater. So where several terms read one variable, it is the variable that
moves, and all of those terms follow it. An interaction moves each of its variables, as a difference in differences. A
column that cannot move in either way, such as a further power, has no such change.
"""

import itertools
import math
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fastfuzzy._data.columns import find_column, is_numeric
from fastfuzzy._data.formula import variables_of
from fastfuzzy._data.prepare import Prepared
from fastfuzzy._estimation.collapse import distinct_rows
from fastfuzzy._inference.tables import level_name
from fastfuzzy._model.sample import at_occasions
from fastfuzzy._support.arrays import Floats, Ints
from fastfuzzy._support.errors import InputError

_NUDGE = 0.002  # In SDs of a covariate: the change over which its slope is taken.


class End(NamedTuple):
    """One end of a change. Its expected answer counts with that sign."""

    sign: int
    covariates: Floats  # Distinct rows × the change's columns.
    occasions: Ints | None = None  # The one that takes each occasion's place, if the change moves them.


class Change(NamedTuple):
    """Some columns' values at each end, and the change's length in each distinct row."""

    columns: Ints
    ends: list[End]
    length: Floats  # In units of the coefficient's own column.


class Simple(NamedTuple):
    """For a coefficient that holds only where other terms are 0: where that is, and the change there if it has one."""

    where: str
    change: Change | None = None


class Design(NamedTuple):
    """The distinct rows of the data. For each column of the covariates, its average change and its simple one."""

    items: Ints
    occasions: Ints
    covariates: Floats
    frequencies: Floats
    changes: list[Change | None]
    simple: list[Simple | None]


def design_of(data: Prepared, itemised: bool) -> Design:
    sample = data.sample
    items = data.sample.item * itemised
    codes = [pd.factorize(column)[0] for _, column in data.variables.items()]
    number, rows = distinct_rows(at_occasions(items, sample.occasion), np.column_stack([sample.covariates, *codes]))
    frequencies = np.bincount(number, sample.weights[sample.rater]).astype(float)
    design = Design(items[rows], sample.when[rows], sample.covariates[rows], frequencies, [], [])
    variables = data.variables.iloc[rows].reset_index(drop=True)
    for encoder in data.encoders:
        formula = _Formula(encoder, data, variables, design, first=len(design.changes))
        for change, simple in formula.changes():
            design.changes.append(change)
            design.simple.append(simple)
    return design


class _Term(NamedTuple):
    columns: list[int]
    variables: set[str]
    factors: dict[str, list[str]]  # Each factor's code, with the variables that it reads.


class _Origin(NamedTuple):
    """Where all the terms of a variable are 0, and whether a rater can be there."""

    words: str
    possible: bool
    setting: dict[Any, Any]  # The variable's value there, if the data have it.


def _is_product(term: _Term) -> bool:
    return all(len(names) == 1 for names in term.factors.values())


def _in_turn(first: Ints | None, second: Ints | None) -> Ints | None:
    """Two moves of the occasions as one."""
    if first is None or second is None:
        return second if first is None else first
    return second[first]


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
    """The changes of one formula's columns: the trait's, or the width's. `first` is the design's first of them."""

    def __init__(self, encoder: Any, data: Prepared, variables: pd.DataFrame, design: Design, first: int) -> None:
        self.encoder, self.data, self.variables, self.design, self.first = encoder, data, variables, design, first
        self.matrix = design.covariates[:, first : first + len(encoder.names)]
        self.dummies = _is_dummy(self.matrix)
        self.terms = list(_terms(encoder))
        self.term_of = [term for term in self.terms for _ in term.columns]
        uses = Counter(name for term in self.terms for name in term.variables)
        self.shared = {name for name in uses if uses[name] > 1}

    def changes(self) -> Iterator[tuple[Change | None, Simple | None]]:
        for column, term in enumerate(self.term_of):
            rivals = self._rivals(column)
            comparable = len(term.columns) == 1 or self._has_reference(term)
            alone = not any(self.term_of[k].variables & self.shared for k in (column, *rivals))
            if comparable and alone and not self._is_of_occasions(term):
                yield self._of_column(column, rivals), None
                continue
            ends = []
            if self._leads(term) and len(term.variables) > 1:
                ends = self._of_product(column, term)
            elif self._leads(term) and comparable:
                ends = self._of_variable(column, term)
            yield self._change(column, ends), self._simple(column, term, ends)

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
        """Whether it is the plainest term of its variables: them as they stand, or else the first function of them."""
        alike = [other for other in self.terms if other.variables == term.variables]
        return term is min(alike, key=lambda other: set(other.factors) != other.variables)

    def _values(self, name: str) -> pd.Series:
        return self.variables[find_column(self.variables, name)]

    def _columns_of(self, name: str) -> list[int]:
        return [k for k, term in enumerate(self.term_of) if name in term.variables]

    def _nudge(self, values: Floats) -> float:
        return _NUDGE * (float(np.sqrt(np.cov(values, aweights=self.design.frequencies, ddof=0))) or 1.0)

    def _nudged(self, values: pd.Series) -> list[Any]:
        """A little to each side of every value. An occasion cannot move a little, so its variable spans them all."""
        if self._belongs_to_occasions(values):
            return [values.min(), values.max()]
        nudge = self._nudge(values.to_numpy())
        return [(values + step).clip(values.min(), values.max()) for step in (-nudge, nudge)]

    def _of_column(self, column: int, rivals: list[int]) -> Change:
        """Between its two values if it has only those, or else a little around its own."""
        own = self.matrix[:, column]
        rows = len(self.matrix)
        if len(values := np.unique(own)) != 2:
            nudge = self._nudge(own)
            ends = [End(sign, own[:, None] + sign * nudge) for sign in (-1, 1)]
            return Change(np.array([self.first + column]), ends, np.full(rows, 2 * nudge))
        start, end = (np.broadcast_to([value] + [0.0] * len(rivals), (rows, 1 + len(rivals))) for value in values)
        columns = self.first + np.array([column, *rivals])
        return Change(columns, [End(-1, start), End(1, end)], np.full(rows, values[1] - values[0]))

    def _change(self, column: int, ends: list[End]) -> Change | None:
        """From ends that have all the formula's columns. They must move that one, the same way in every row."""
        length = sum((end.sign * end.covariates[:, column] for end in ends), np.zeros(len(self.matrix)))
        if not ((length > 0).all() or (length < 0).all()):
            return None
        changed = np.flatnonzero(np.any([(end.covariates != self.matrix).any(axis=0) for end in ends], axis=0))
        ends = [end._replace(covariates=end.covariates[:, changed]) for end in ends]
        return Change(self.first + changed, ends, length)

    def _encoded(self, settings: list[dict[str, Any]]) -> list[Floats]:
        try:
            return [self.encoder.encode(self.variables.assign(**each), self.data.roles.missing) for each in settings]
        except InputError:  # The formula has no value there, or none for new rows, as with a rank.
            return []

    def _of_variable(self, column: int, term: _Term) -> list[End]:
        if len(term.variables) != 1:
            return []
        (name,) = term.variables
        settings = self._ends(name, column, term)
        return list(map(End, (-1, 1), self._encoded(settings), map(self._occasions_at, settings)))

    def _of_product(self, column: int, term: _Term) -> list[End]:
        """An end for each way of taking one of the two values of every variable."""
        names = sorted(term.variables)
        pairs = [self._pair(name, column, term) for name in names]
        if not (_is_product(term) and all(pairs)):
            return []
        labels: list[Any] = [find_column(self.variables, name) for name in names]
        corners = [dict(zip(labels, values, strict=True)) for values in itertools.product(*pairs)]
        rivals = {name: 0.0 for label in labels for name in self._rival_variables(label)}
        signs = map(math.prod, itertools.product((-1, 1), repeat=len(names)))
        encoded = self._encoded([rivals | corner for corner in corners])
        ends = list(map(End, signs, encoded, map(self._occasions_at, corners)))
        others = [k for k in term.columns if k != column]
        moved = sum((end.sign * end.covariates[:, others] for end in ends), np.zeros(len(others)))
        return [] if moved.any() else ends

    def _pair(self, name: str, column: int, term: _Term) -> list[Any]:
        """The two values of a variable that an interaction's column compares, if it has such a pair."""
        values = self._values(name)
        if self._belongs_to_items(values):
            return []
        if values.nunique() == 2:
            return values.unique().tolist()
        if self._is_continuous(name):
            return self._nudged(values)
        sides = [self._zeros(values, term.columns), values[self.matrix[:, column] != 0].unique().tolist()]
        return [side[0] for side in sides] if all(len(side) == 1 for side in sides) else []

    def _is_continuous(self, name: str) -> bool:
        is_factor = name in self.encoder.levels or name in self.encoder.formula.declared_factors
        return is_numeric(self._values(name)) and not is_factor

    def _belongs_to_items(self, values: pd.Series) -> bool:
        """Then it cannot change while the item's own parameters stay."""
        return bool(values.groupby(self.design.items).nunique().max() == 1)

    def _belongs_to_occasions(self, values: pd.Series) -> bool:
        return bool(self.design.occasions.any() and values.groupby(self.design.occasions).nunique().max() == 1)

    def _is_of_occasions(self, term: _Term) -> bool:
        return len(term.variables) == 1 and self._belongs_to_occasions(self._values(*term.variables))

    def _zeros(self, values: pd.Series, columns: list[int]) -> list[Any]:
        """The values at which those columns are always 0."""
        return values[~values.isin(values[self.matrix[:, columns].any(axis=1)])].unique().tolist()

    def _occasions_at(self, setting: dict[Any, Any]) -> Ints | None:
        """Raters vary differently at each occasion, so a variable that is the occasion takes it along."""
        occasions = self.design.occasions
        fitting = np.ones(len(occasions), dtype=bool)
        for label, value in setting.items():
            values = self.variables[label]
            if not isinstance(value, pd.Series) and self._belongs_to_occasions(values):
                fitting &= (values == value).to_numpy(dtype=bool)
        if fitting.all() or not fitting.any():
            return None
        every = np.arange(occasions.max() + 1)
        return np.where(np.isin(every, occasions[fitting]), every, occasions[fitting].min())

    def _simple(self, column: int, term: _Term, ends: list[End]) -> Simple | None:
        """Those ends, with the variables that the term interacts with held where their terms are 0."""
        wider = [other for other in self.terms if other is not term and other.variables >= term.variables]
        if not (wider and term.variables and self._leads(term)):
            return None
        partners = sorted(set().union(*(other.variables for other in wider)) - term.variables)
        origins = [self._origin(name) for name in partners]
        plain = all(_is_product(other) and other.variables != term.variables for other in wider)
        if not (plain and all(origin.words for origin in origins)):
            return Simple("with its other terms at 0")
        where = "at " + " and ".join(origin.words for origin in origins)
        if not all(origin.possible for origin in origins):
            return Simple(where)
        kept = ~np.isin(range(len(self.term_of)), [k for name in partners for k in self._columns_of(name)])
        moves = self._occasions_at({label: value for origin in origins for label, value in origin.setting.items()})
        held = [End(end.sign, end.covariates * kept, _in_turn(end.occasions, moves)) for end in ends]
        return Simple(where, self._change(column, held))

    def _origin(self, name: str) -> _Origin:
        values = self._values(name)
        movable = not self._belongs_to_items(values)
        if len(zeros := self._zeros(values, self._columns_of(name))) == 1:
            return _Origin(f"{name} = {level_name(self.data, name, zeros[0])}", movable, {values.name: zeros[0]})
        own = [term for term in self.terms if term.variables == {name}]
        codes = {code for term in self.terms for code, names in term.factors.items() if name in names}
        if len(codes) > 1 or not self._is_continuous(name) or any(len(term.columns) > 1 for term in own):
            return _Origin("", False, {})
        main = self.matrix[:, own[0].columns[0]] if own else np.nan
        outside = " (outside the data)" if np.min(main) > 0 or np.max(main) < 0 else ""
        return _Origin(f"{codes.pop()} = 0{outside}", movable and bool(np.min(main) <= 0 <= np.max(main)), {})

    def _ends(self, name: str, column: int, term: _Term) -> list[dict[str, Any]]:
        """The variables' values before and after. They are the same if the column does not say which to compare."""
        label: Any = find_column(self.variables, name)
        own = self.matrix[:, column]
        values = self.variables[label]
        if len(np.unique(own)) > 2:
            return [{label: end} for end in self._nudged(values)] if is_numeric(values) else [{}, {}]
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
