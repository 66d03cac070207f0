"""How much of a measure's variation between conditions each factor explains."""

import itertools

import numpy as np
import pandas as pd

from fastfuzzy._support.arrays import Floats

CROSS = " × "  # Between the factors of an interaction.
_DRAWS = 200


def variation(table: pd.DataFrame, factors: list[str], measure: str) -> pd.DataFrame:
    """By parameter, the share of the sum of squares (η²) of each factor, each pair of factors, and the rest."""
    found = []
    for parameter, rows in table[np.isfinite(table[measure].astype(float))].groupby("parameter", sort=False):
        varied = [name for name in factors if rows[name].nunique() > 1]
        terms = [list(term) for order in (1, 2) for term in itertools.combinations(varied, order)]
        values = rows[measure].to_numpy(float)
        errors = rows[measure + "_mcse"].fillna(0).to_numpy()
        if not terms or not np.ptp(values):
            continue
        # The first column is what was found; the others move each value by its own Monte Carlo error.
        noise = np.random.default_rng(0).standard_normal((len(values), _DRAWS + 1)) * np.sign(np.arange(_DRAWS + 1))
        groups = [rows.groupby(term, sort=False).ngroup().to_numpy() for term in terms]
        shares = _shares(values[:, None] + errors[:, None] * noise, groups)
        names = [CROSS.join(term) for term in terms]
        if len(varied) > 2:
            names.append("higher interactions")
        from_noise = min(1.0, float(np.mean(errors**2) / values.var(ddof=1)))
        found += [
            (parameter, name, each[0], each[1:].std(), from_noise) for name, each in zip(names, shares, strict=False)
        ]
    return pd.DataFrame(found, columns=["parameter", "term", "share", "share_mcse", "noise"])


def _shares(values: Floats, groups: list[np.ndarray]) -> Floats:
    """Each term's means are taken out in turn. In a full design the order makes no difference."""
    left = pd.DataFrame(values - values.mean(axis=0))
    squares = [(left**2).sum()]
    for group in groups:
        left -= left.groupby(group).transform("mean")
        squares.append((left**2).sum())
    return -np.diff(np.array(squares), axis=0, append=0) / np.array(squares[0])
