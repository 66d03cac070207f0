"""A table that compares fits."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from fastfuzzy._inference.comparison import difference, likelihood_ratio, nested, row_order
from fastfuzzy._support.errors import InputError
from fastfuzzy._terms.trees import tree_name

from .result import Result


def compare(*fits: Result | Sequence[Result] | Mapping[str, Result]) -> pd.DataFrame:
    """A table of fits to the same responses, given one by one, as a list, or as a dict by name.

    Each fit is tested against the largest other that is nested in it, named in `against`. There is no test for a fit
    that failed or that a bound holds back. Fits of different rows or differently recorded responses are refused.

    Returns:
        One row a fit: formula, tree, n_params, nobs, llf, aic, bic, status, against, lr, df, p_value.
    """
    given: Any = fits[0] if len(fits) == 1 and isinstance(fits[0], Mapping | list | tuple) else fits
    named = dict(given) if isinstance(given, Mapping) else {f"M{k}": fit for k, fit in enumerate(given, 1)}
    if not named or not all(isinstance(fit, Result) for fit in named.values()):
        raise InputError("compare takes fitted results, such as ff.compare(model_a.fit(), model_b.fit()).")
    first = next(iter(named))
    for name, result in named.items():
        if cause := difference(named[first]._fit, named[first]._data, result._fit, result._data):
            raise InputError(f"The log-likelihoods of {first} and {name} cannot be compared: {cause}.")
    free = {
        name: result for name, result in named.items() if result._fit.diagnosis.usable and not result._fit.held_back
    }
    rows = []
    for name, result in named.items():
        fit = result._fit
        row = {"formula": result.model.formula, "tree": tree_name(fit.spec.tree), "n_params": fit.parameters.free}
        row |= {key: getattr(result, key) for key in ("nobs", "llf", "aic", "bic", "status")}
        row |= {"against": None, "lr": np.nan, "df": None, "p_value": np.nan}
        inside = [key for key, r in free.items() if nested(r._fit, fit, row_order(r._data, result._data))]
        if name in free and inside:
            against = max(reversed(inside), key=lambda other: named[other]._fit.parameters.free)
            lr, df, p_value = likelihood_ratio(named[against]._fit, fit)
            row |= {"against": against, "lr": lr, "df": df, "p_value": p_value}
        rows.append(row)
    return pd.DataFrame(rows, pd.Index(list(named), name="model")).astype({"df": "Int64"})
