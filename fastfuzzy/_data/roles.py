"""What the user said about the columns."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from .columns import ORIGIN, MissingCodes, find_column, with_column
from .formula import ParsedFormula
from .value_labels import on_the_scale, without_missing_labels


@dataclass(frozen=True, eq=False)
class Roles:
    """`Model`'s arguments that concern the data."""

    formula: ParsedFormula
    rater: Any
    item: Any
    weights: Any
    lowest: int
    missing: MissingCodes
    width: ParsedFormula
    labels: tuple[str, ...]
    reverse: Any
    cluster: Any = None
    sampling_weights: Any = None
    invalid: str = "raise"
    occasion: Any = None

    @property
    def covariates(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys((*self.formula.variables, *self.width.variables)))

    @property
    def points(self) -> tuple[str, ...]:
        """The response's columns that hold points on the scale, and not spreads."""
        return self.formula.response[:1] if self.formula.kind == "Fuzzy" else self.formula.response

    def crossed_item(self, data: pd.DataFrame) -> str | None:
        """The formula's name for the item, if that is both a term of its own and in another, as in `group * item`."""
        if self.item is None:
            return None
        for name, term in self.formula.main_effects.items():
            crossed = any(other != term and term.factors[0] in other.factors for other in self.formula.terms)
            if crossed and find_column(data, name) == find_column(data, self.item):
                return name
        return None

    def columns(self, data: pd.DataFrame) -> list[Hashable]:
        """Every column that has a role."""
        named = [*self.formula.response, *self.covariates, self.rater, self.item, self.cluster, self.occasion]
        named += [name for name in (self.weights, self.sampling_weights) if isinstance(name, str)]
        return list(dict.fromkeys(find_column(data, name) for name in named if name is not None))

    def unmeasured(self, data: pd.DataFrame) -> list[Hashable]:
        """The columns of identifiers and weights, to which a code in `missing` applies only if it names them."""
        measured = [find_column(data, name) for name in (*self.formula.response, *self.covariates)]
        return [name for name in self.columns(data) if name not in measured]

    def _without_named_codes(self, data: pd.DataFrame) -> pd.DataFrame:
        """Blank the codes that were given for a column of identifiers or weights, or for one column of a wide table."""
        unmeasured = self.unmeasured(data)
        for name in self.columns(data):
            absent = self.missing.found_by_source(data, name)
            if name in unmeasured:
                absent |= self.missing.found_in(data, name, name)
            if absent.any():  # As floats, long identifiers would merge.
                column = data[name].convert_dtypes() if data[name].dtype.kind in "iu" else data[name]
                data = with_column(data, name, column.mask(absent).array)
        return data

    def as_declared(self, data: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
        """The data as `labels` and `missing` would have them read, and the doubts about that.

        The rows of a saved fit went through this before they were stored.
        """
        origin = data.attrs.get(ORIGIN, {})
        if self.missing.declared and not origin.get("as_fitted"):
            data = self._without_named_codes(data)
        if not origin.get("labels"):
            return data, []
        shared_skips = [] if self.missing.declared else self.unmeasured(data)
        data = without_missing_labels(data, [n for n in self.columns(data) if n not in shared_skips], self.missing)
        warnings = []
        for name in self.points:
            data, doubts = on_the_scale(data, find_column(data, name), self.labels, self.lowest, self.missing)
            warnings += doubts
        return data, warnings
