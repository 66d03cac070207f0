"""A sample as a table."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from fastfuzzy._terms.sample import Sample


def as_frame(sample: Sample, names: Sequence[str]) -> pd.DataFrame:
    columns: dict[str, Any] = {"c": sample.core + 1, "l": sample.left, "r": sample.right}
    columns |= dict(zip(names, sample.covariates.T, strict=True))
    if sample.items > 1:
        columns |= {"rater": sample.rater + 1, "item": sample.item + 1}
    return pd.DataFrame(columns)
