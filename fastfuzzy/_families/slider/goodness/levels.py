"""The responses in groups, by each covariate's levels or halves."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from fastfuzzy._data.columns import is_numeric
from fastfuzzy._support.arrays import Ints

# A numeric covariate with more values than this is cut at its median.
_MOST_VALUES = 5


class Levels(NamedTuple):
    """Those of one covariate. Each has a response."""

    covariate: str
    names: list[str]
    of_rows: Ints


def levels_of(variables: pd.DataFrame) -> tuple[Levels, ...]:
    """For each covariate that varies."""
    found = (_levels(str(name), column) for name, column in variables.items())
    return tuple(levels for levels in found if len(levels.names) > 1)


def _levels(name: str, column: pd.Series) -> Levels:
    codes, values = pd.factorize(column, sort=True, use_na_sentinel=False)
    if not is_numeric(column):
        return Levels(name, [str(value) for value in values], codes.astype(np.int64))
    if len(values) <= _MOST_VALUES:
        return Levels(name, [f"{value:.10g}" for value in values], codes.astype(np.int64))
    cut = min(column.median(), column[column < column.max()].max())
    return Levels(name, [f"up to {cut:g}", f"above {cut:g}"], (column > cut).to_numpy(dtype=np.int64))
