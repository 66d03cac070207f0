"""A simulated sample as a table."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from fastfuzzy._model.generator import Drawn
from fastfuzzy._model.specification import Specification


def as_frame(drawn: Drawn, spec: Specification, names: Sequence[str]) -> pd.DataFrame:
    """A missing response keeps its row."""
    sample, family = drawn.sample, spec.family
    values = family.values(family.response, 1, np.array(sample.marks), np.zeros(1, dtype=bool))
    columns: dict[str, Any] = dict(zip(family.columns, values, strict=True))
    if drawn.answered is not None:
        columns = {name: np.where(drawn.answered, marks, np.nan) for name, marks in columns.items()}
    columns |= dict(zip(names, sample.covariates.T, strict=False))
    if sample.occasion is not None:
        columns |= {"rater": sample.rater + 1, "occasion": sample.occasion + 1}
    if sample.items > 1:
        columns |= {"rater": sample.rater + 1, "item": sample.item + 1}
    return pd.DataFrame(columns)


def true_column(effect: str) -> str:
    """The column that holds a rater's true value of a trait, or of their width."""
    return "true_trait" if effect == "trait" else f"true_trait[{effect}]"
