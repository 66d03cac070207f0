"""What a stored parameter is: its kind and its range. A name does not tell, since a covariate may have any name."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from fastfuzzy._for_studies.drawing import Parameters

from .columns import MEANING


class Meaning(NamedTuple):
    """`kind` is that of the parameter's block in the model."""

    kind: str
    low: float = -math.inf
    high: float = math.inf


UNKNOWN = Meaning("unknown")


def meanings_in(table: Parameters) -> dict[str, Meaning]:
    return {name: Meaning(block.kind, block.low, block.high) for block in table.blocks for name in block.names}


def parameter_columns(names: Sequence[str], table: Parameters | None) -> dict[str, Any]:
    """The columns that say which parameters a fit's rows are. A name that the table lacks has no kind and no range."""
    known = {} if table is None else meanings_in(table)
    meanings = [known.get(name, UNKNOWN) for name in names]
    return {"parameter": names} | dict(zip(MEANING, zip(*meanings, strict=True), strict=True))
