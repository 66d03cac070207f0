"""Conditions and lists in words, and which conditions to show where not all can be."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd


def condition(factors: Sequence[str], row: pd.Series) -> str:
    """As in "n = 100, sigma = 0.5", for those of the factors that the row has."""
    return ", ".join(
        short(row[name]) if name in ("method_name", "set", "parameter") else f"{name} = {short(row[name])}"
        for name in factors
        if name in row
    )


def where(factors: Sequence[str], row: pd.Series) -> str:
    return f" at {text}" if (text := condition(factors, row)) else ""


def short(value: Any) -> str:
    return text if len(text := str(value)) <= 60 else text[:59] + "…"


def joined(parts: list[str]) -> str:
    return " and ".join([", ".join(parts[:-1]), parts[-1]]) if len(parts) > 1 else "".join(parts)


def across(conditions: pd.DataFrame, most: int) -> list[int]:
    """The places of at most that many rows, in order. Each next one has the values that have been shown least."""
    if len(conditions) <= most:
        return list(range(len(conditions)))
    codes = np.column_stack([pd.factorize(conditions[name])[0] for name in conditions])
    levels = codes.max(axis=0) + 1
    chosen: list[int] = []
    use = np.zeros(len(codes))
    place = 0
    while len(chosen) < most:
        chosen.append(place)
        shared = codes == codes[place]
        # The small second term breaks ties against rows that are like one already shown in several factors at once.
        use += shared @ levels + 1e-3 * shared.sum(axis=1) ** 2
        use[place] = np.inf
        place = len(use) - 1 - int(use[::-1].argmin())
    return sorted(chosen)
