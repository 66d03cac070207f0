"""Simulated data sets as DataFrames."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fastfuzzy._data.frames import as_frame
from fastfuzzy._support import checks
from fastfuzzy._terms.generator import make_generator


def simulate(
    n: int | None = None,
    levels: int | None = None,
    *,
    tree: Any = "linear",
    alpha: ArrayLike = 0.0,
    beta: ArrayLike = (),
    sigma: float = 1.0,
    items: int = 1,
    reach: float = 1.0,
    covariates: str | Sequence[str] | pd.DataFrame = "normal",
    seed: int | np.random.Generator | None = None,
) -> pd.DataFrame:
    """Draw fuzzy ratings from the model.

    Args:
        n: The number of raters. It may be left out if `covariates` is a DataFrame.
        levels: M, the number of categories. Required.
        tree: "linear", "nested" or a matrix; see `tree_matrix`.
        alpha: One number, one a node, one an item, or an items × nodes matrix. A flat list that fits both the nodes
            and the items is taken as one a node; give a column, `[[a], [b], …]`, for one an item.
        beta: One coefficient a covariate.
        sigma: The standard deviation of the raters' random effect.
        items: Responses a rater.
        reach: ρ. At 1 this is the paper's model.
        covariates: "normal" (standard), "binary" (0 or 1, evenly), a list of those, or a DataFrame with a row a rater.
        seed: The same seed gives the same data.

    Returns:
        Columns c, l, r and the covariates (x1, x2, … unless named), then rater and item if there are several items.
    """
    generator = make_generator(
        n=n,
        levels=levels,
        tree=tree,
        alpha=alpha,
        beta=beta,
        sigma=sigma,
        items=items,
        reach=reach,
        covariates=covariates,
    )
    return as_frame(generator.draw(random_generator(seed)), generator.names)


def random_generator(seed: int | np.random.Generator | None) -> np.random.Generator:
    return seed if isinstance(seed, np.random.Generator) else np.random.default_rng(checks.seed_or_entropy(seed))
