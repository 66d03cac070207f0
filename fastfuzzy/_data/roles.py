"""What the user said about the columns."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from .columns import ORIGIN, MissingCodes, find_column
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
        named = [*self.formula.response, *self.covariates, self.rater, self.item, self.cluster]
        named += [name for name in (self.weights, self.sampling_weights) if isinstance(name, str)]
        return list(dict.fromkeys(find_column(data, name) for name in named if name is not None))

    def apply_value_labels(self, data: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
        """The data as `labels` and `missing` would have them read if the file held its labels in place of codes."""
        if not data.attrs.get(ORIGIN, {}).get("labels"):
            return data, []
        measured = [find_column(data, name) for name in (*self.formula.response, *self.covariates)]
        data = without_missing_labels(data, measured, self.missing)
        warnings = []
        for name in self.points:
            data, doubts = on_the_scale(data, find_column(data, name), self.labels, self.lowest, self.missing)
            warnings += doubts
        return data, warnings
