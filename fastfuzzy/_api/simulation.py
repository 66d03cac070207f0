"""Simulated data sets as DataFrames."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fastfuzzy._data.frames import as_frame, true_column
from fastfuzzy._families.choice import make_generator
from fastfuzzy._model.options import SimulationOptions
from fastfuzzy._support import checks


def simulate(
    n: int | None = None,
    levels: int | None = None,
    *,
    tree: Any = "linear",
    alpha: ArrayLike = 0.0,
    beta: ArrayLike = (),
    sigma: ArrayLike = 1.0,
    items: int = 1,
    occasions: int = 1,
    change: ArrayLike | None = None,
    reach: float = 1.0,
    covariates: str | Sequence[str] | pd.DataFrame = "normal",
    traits: str | Sequence[str] | None = None,
    corr: ArrayLike = 0.0,
    spread: str | None = None,
    step: ArrayLike | None = None,
    further: float | None = None,
    width: ArrayLike | None = None,
    random_width: bool | None = None,
    effects: str = "normal",
    missing: float = 0.0,
    balance: ArrayLike = 0.5,
    covariate_corr: ArrayLike = 0.0,
    scales: Mapping[str, Sequence[int]] | None = None,
    slopes: ArrayLike | None = None,
    cross_loading: float | None = None,
    scale: tuple[float, float] | None = None,
    resolution: float | None = None,
    shape: str | None = None,
    omega: ArrayLike | None = None,
    precision: ArrayLike | None = None,
    bend: float | None = None,
    width_precision: ArrayLike | None = None,
    width_bend: float | None = None,
    lean: float | None = None,
    top: float | None = None,
    heaps: Mapping[float, float] | None = None,
    true_traits: bool = False,
    seed: int | np.random.Generator | None = None,
) -> pd.DataFrame:
    """Draw fuzzy ratings from the model.

    Args:
        n: The number of raters. It may be left out if `covariates` is a DataFrame.
        levels: M, the number of categories. Required, unless `scale` is given.
        tree: A tree's name or its matrix; see `Model`.
        alpha: One number, one a node, one an item, or an items × nodes matrix. A flat list that fits both the nodes
            and the items is taken as one a node; give a column, `[[a], [b], …]`, for one an item.
        beta: One coefficient a covariate, or a row of those for each trait.
        sigma: The standard deviation of the raters' random effects: one for all, or one for each trait and then the
            width, at each occasion in turn.
        items: Responses a rater, at each occasion.
        occasions: Visits, at each of which a rater has other random effects. `corr` has their retest correlations.
        change: With occasions, the coefficient of `post`, which is 1 after the first; and then, if wanted, that of
            its product with each covariate. It may have a row for each trait, and a last one for the width.
        reach: ρ. At 1 this is the paper's model.
        covariates: "normal" (standard), "binary" (0 or 1, evenly), a list of those, or a DataFrame with a row a rater.
        traits: A trait's name for each node, "node" for a trait each, or "styles"; see `Model`.
        corr: Between the random effects: one for all pairs, one for each pair in `Model`'s order, or a matrix.
        spread: "binomial", "reach" or "steps". By default, the one that the other arguments call for.
        step: The log odds of a first step, on both sides or on the left and the right. By default 0.
        further: The odds of each later step, as a share of those of the first. By default 0.3.
        width: One coefficient a covariate, on the log odds of every step, or on a slider's width.
        random_width: Whether raters have a width of their own. By default, only on a slider with several items.
        effects: The random effects' shape, at the same mean and variance: "normal", "skewed" (gamma with shape 2),
            "heavy-tailed" (t with 5 degrees of freedom) or "two-humped" (normals at ±0.9 SD).
        missing: The chance that a response is missing, independently of all else. Its marks are then NaN.
        balance: The share of 1s in the binary covariates: one for all, or one each.
        covariate_corr: Between the covariates, given as `corr` is. A binary one is a normal that has been cut.
        scales: Each scale's items, which are numbered from 1, by its name.
        slopes: One number, one an item, or an items × nodes matrix. Each trait's sigma must then be 1.
        cross_loading: λ, for the sides and styles trees.
        scale: The ends of a slider, such as (0, 100), in place of `levels`.
        resolution: The slider's step. By default a hundredth of the scale.
        shape: What raters mark on it: "triangle" (the default), "interval", "trapezoid" or "point".
        omega: ω, the intercept of the width: one number, or one an item. By default −3.
        precision: Of the position: one number, or one an item. By default 5.
        bend: From 0 to 1, how far the scale is stretched towards its ends. By default 0.9.
        width_precision: Of the width: one number, or one an item. By default 4.
        width_bend: From 0, for widths that add, to 1, for widths that multiply. By default 0.9.
        lean: What the upper side adds to the width's logit, and the lower side takes from it. By default 0.
        top: What a trapezoid's top adds to it. By default 0.
        heaps: The logits by which each of those values' cells is widened, as in {50: 1.0}.
        true_traits: Whether to add each rater's random effect plus x·β, as `true_trait` or `true_trait[name]`.
        seed: The same seed gives the same data.

    Returns:
        Columns c, l, r and the covariates (x1, x2, … unless named), then rater and item if there are several items.
        Several occasions add post, rater and occasion.
        On a slider, c, l and r give way to core for a point; lower and upper for an interval; lower, core and upper
        for a triangle; and lower, top_low, top_high and upper for a trapezoid.
    """
    generator = make_generator(SimulationOptions.among(locals()))
    drawn = generator.draw(random_generator(seed))
    traits_drawn = generator.traits(drawn) if true_traits else {}
    return as_frame(drawn, generator.truth.spec, generator.names).assign(
        **{true_column(name): values for name, values in traits_drawn.items()}
    )


def random_generator(seed: int | np.random.Generator | None) -> np.random.Generator:
    return seed if isinstance(seed, np.random.Generator) else np.random.default_rng(checks.seed_or_entropy(seed))
