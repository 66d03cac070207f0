"""A rival method and a generator, as a study takes them."""

import numpy as np
import pandas as pd

import fastfuzzy as ff


def least_squares(data: pd.DataFrame) -> pd.DataFrame:
    """The usual analysis: each triangle's centroid, averaged by rater, and regressed on the covariates."""
    data = data.dropna()
    covariates = data.drop(columns=["c", "l", "r", "rater", "item"], errors="ignore")
    table = pd.get_dummies(covariates, prefix_sep="[T.", drop_first=True, dtype=float)
    table.columns = [name + "]" * (name not in covariates) for name in table]  # As the model names a factor's levels.
    table["centroid"] = data["c"] + (data["r"] - data["l"]) / 3
    table = table.groupby(data["rater"]).mean() if "rater" in data else table
    y, x = table.pop("centroid").to_numpy(), np.column_stack([np.ones(len(table)), table])
    inverse = np.linalg.inv(x.T @ x)
    estimate = inverse @ x.T @ y
    variance = np.sum((y - x @ estimate) ** 2) / (len(y) - len(estimate))
    return pd.DataFrame({"estimate": estimate[1:], "se": np.sqrt(variance * inverse.diagonal()[1:])}, table.columns)


def careless(rng: np.random.Generator, n: int, levels: int, share: float) -> tuple[pd.DataFrame, dict[str, float]]:
    """Ratings from the model, except that a share of the raters mark a point at random."""
    data = ff.simulate(n, levels, alpha=0.5, beta=[0.5], seed=rng)
    random = rng.random(n) < share
    data.loc[random, "c"] = rng.integers(1, levels + 1, random.sum())
    data.loc[random, ["l", "r"]] = 0
    return data, {"x1": 0.5}
