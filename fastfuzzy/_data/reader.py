"""What a family must know of tables."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from fastfuzzy._model.sample import Sample
from fastfuzzy._model.specification import Specification
from fastfuzzy._support.arrays import Floats, Mask
from fastfuzzy._support.errors import InputError

from .columns import MissingCodes
from .faults import Fault
from .formula import ParsedFormula
from .roles import Roles


class Responses(NamedTuple):
    """The responses as `Family.marks` takes them, where each column is missing, and what is wrong with them."""

    marks: Floats
    absent: Mask
    faults: list[Fault]


class Reader(ABC):
    """Reads the response's columns."""

    @abstractmethod
    def labels(
        self, given: Mapping[str, Any], formula: ParsedFormula, data: pd.DataFrame, missing: MissingCodes
    ) -> tuple[str, ...]:
        """The categories' labels, if they have any, checked against the arguments that `Model` was given."""

    @abstractmethod
    def read(self, data: pd.DataFrame, spec: Specification, roles: Roles, names: Sequence[Hashable]) -> Responses:
        """The responses, checked against the scale. The caller refuses or drops those that have faults."""

    @abstractmethod
    def suspicions(
        self, spec: Specification, roles: Roles, sample: Sample, items: Sequence[Any], read: Floats
    ) -> list[str]:
        """Warnings about responses that can be fitted, but look mistaken. `read` has those of the sample's rows."""


def reader_of(spec: Specification) -> Reader:
    return spec.family.reader()


def refuse_valid_codes(name: Hashable, codes: Sequence[float], missing: MissingCodes) -> None:
    """`codes` are those of the column's missing-value codes that a response could have."""
    if not codes:
        return
    advice = "Give the codes by column, as in missing={'age': [0]} (--missing age=0)."
    if missing.declared:
        advice = "If it means no answer, the scale ends before it, so correct levels= or lowest=."
    raise InputError(f"The missing-value code {codes[0]:g} is also a valid value of {name!r}. {advice}")
