"""Random models and their data. A new option of `Model`, or a new family, is one more entry in MODELS."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

import fastfuzzy as ff
from tests.sliders import RESPONSES

TRAITS = ["low", "high", "high"]
SCALES = dict(n=150, items=6, scales={"A": [1, 2, 3], "B": [4, 5, 6]}, slopes=1.3, sigma=1, corr=0.3)
PATTERNS = {"A": "*q[123]*", "B": "*q[456]*"}
# Round marks are counted as the rater saw them. On this scale they are the same steps from either end.
SLIDER = dict(levels=None, scale=(-4, 20), resolution=2, precision=2.5, bend=0.6)
WIDE = SLIDER | dict(omega=-1.5, width=[0.5, 0], width_bend=0.5)
# For each model: what to add to the arguments of `simulate`, and to those of `Model`, which is also given the scale.
MODELS = {
    "paper": (dict(items=1, n=200), dict(alpha="common")),
    "crisp": (dict(), dict(spread="none", alpha="item:node")),
    "reach": (dict(reach=0.6, tree="nested"), dict(spread="reach", tree="nested", alpha="item")),
    "steps": (dict(width=[0.5, 0]), dict(spread="steps", width="x")),
    "own width": (dict(random_width=True, corr=0.3), dict(spread="steps", random_width=True)),
    "traits": (dict(traits=TRAITS, corr=0.3), dict(traits=TRAITS)),
    "scales and slopes": (SCALES, dict(scales=PATTERNS, slopes="item", alpha="item")),
    "cross-loading": (
        dict(items=8, tree="sides", traits="styles", cross_loading=0.7),
        dict(tree="sides", traits="styles", cross_loading=True, spread="none"),
    ),
    "occasions": (dict(occasions=2, sigma=[1, 1.5], corr=0.4), dict(occasion="occasion", alpha="item")),
    "graded": (dict(tree="graded", random_width=True, corr=0.3), dict(tree="graded", random_width=True)),
    "graded on scales": (
        SCALES | dict(tree="graded"),
        dict(tree="graded", spread="none", scales=PATTERNS, slopes="item", alpha="item:node"),
    ),
    "points": (SLIDER | dict(shape="point"), dict()),
    "triangles": (
        WIDE | dict(shape="triangle", lean=0.4, corr=0.3, precision=[2, 2.5, 3, 4], heaps={8: 0.8}),
        dict(width="x", precision="item", heaps=[8]),
    ),
    "trapezoids": (WIDE | dict(shape="trapezoid", top=-0.5, random_width=False), dict(width="x", random_width=False)),
    "intervals on scales": (
        WIDE | SCALES | dict(shape="interval"),
        dict(width="x", scales=PATTERNS, slopes="item"),
    ),
}


@dataclass(frozen=True)
class Case:
    """A data set in one form. Its columns `who` and `what` keep the first form's names of raters and items."""

    data: pd.DataFrame
    options: dict
    response: str  # The left side of the formula.
    unit: float = 1.0  # x is the first form's times this, plus the origin.
    origin: float = 0.0
    item_names: dict = field(default_factory=dict)  # The first form's, by this form's.

    @property
    def marks(self):
        return self.response.rpartition("(")[2].rstrip(")").split(", ")

    def fit(self, terms="x + group"):
        return ff.Model(f"{self.response} ~ {terms}", self.data, **self.options).fit()


def random_case(name, seed=0):
    """Some responses are missing, and some raters have a twin whose covariates and answers are the same."""
    rng, (generating, options) = np.random.default_rng([seed, *name.encode()]), MODELS[name]
    values = dict(n=90, levels=4, items=4, alpha=rng.uniform(0, 0.8), sigma=rng.uniform(1, 1.4)) | generating
    data = ff.simulate(**values, beta=rng.uniform(0.4, 0.8, 2), covariates=["normal", "binary"], seed=rng)
    if "item" not in data:
        data = data.assign(rater=data.index + 1, item=1)
    data = data.assign(x=data.pop("x1"), group=np.where(data.pop("x2"), "b", "a"), item="q" + data.item.astype(str))
    data = data[rng.random(len(data)) > 0.05].assign(who=lambda rows: rows.rater, what=lambda rows: rows.item)
    twins = data[data.rater % 4 == 0]
    data = pd.concat([data, twins.assign(rater=twins.rater + 1000)], ignore_index=True)
    scale = {key: values.get(key) for key in ("levels", "scale", "resolution")}
    response = RESPONSES[values["shape"]] if "shape" in values else "Fuzzy(c, l, r)"
    return Case(data, scale | dict(rater="rater", item="item") | options, response)
