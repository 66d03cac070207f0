"""The designs of sizes.toml, and for each the tests whose nulls it makes true. Only the public interface is used."""

import functools
import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

import fastfuzzy as ff

SIZE = 0.05
REFITS = 19  # The fewest with which a one-sided test can reject at 5%. Its size does not depend on their number.
TWO_SIDED_REFITS = 39
REFITTING = ("Bootstrap test", "Fit")  # These take most of the time, so they are left out below REFITTING_N raters.
REFITTING_N = 100

# For each test by name, a call that gives 1 if it rejects, 0 if not, and NaN if there is no test.
Tests = dict[str, Callable[[], float]]


def fit(data: pd.DataFrame, terms: str = "1", method: str = "bfgs", fixed: Any = None, **options: Any) -> ff.Result:
    roles: dict[str, Any] = {"rater": "rater", "item": "item"} if "item" in data else {}
    model = ff.Model(f"Fuzzy(c, l, r) ~ {terms}", data, data.attrs["levels"], **roles, **options)
    return model.fit(method, fixed=fixed, progress=False)


def rejects(p_value: float) -> float:
    return math.nan if math.isnan(p_value) else float(p_value <= SIZE)


def excludes(intervals: pd.DataFrame, name: str, value: float) -> float:
    lower, upper = intervals.loc[name, ["lower", "upper"]]
    return math.nan if math.isnan(lower) or math.isnan(upper) else float(not lower <= value <= upper)


def wald(result: ff.Result, name: str, method: str = "wald") -> float:
    return rejects(result.tidy(method=method).set_index("parameter").p_value[name])


def profile(result: ff.Result, name: str, value: float) -> float:
    return excludes(result.conf_int(method="profile", params=[name]), name, value)


def ratio(null: ff.Result, full: ff.Result) -> float:
    return rejects(ff.compare(null, full).p_value.iloc[1])


def sigma_test(result: ff.Result, name: str | None = None) -> float:
    return rejects(result.test_sigma(name).p_value)


def bootstrap_test(null: ff.Result, rival: ff.Result, seed: int) -> float:
    return rejects(ff.bootstrap_test(null, rival, REFITS, seed=seed, progress=False).p_value)


def one_item(data: pd.DataFrame, seed: int) -> Tests:
    null, full, reach = fit(data), fit(data, "x1"), fit(data, "x1", spread="reach")
    return {
        "Wald z: β = 0": lambda: wald(full, "x1"),
        "Sandwich z: β = 0": lambda: wald(full, "x1", "sandwich"),
        "Profile: β = 0": lambda: profile(full, "x1", 0),
        "Profile: σ = 1": lambda: profile(full, "sigma", 1),
        "LR: β = 0": lambda: ratio(null, full),
        "LR: σ fixed at 1": lambda: ratio(full.model.fit(fixed={"sigma": 1}), full),
        "LR: one α for all nodes": lambda: ratio(fit(data, "x1", alpha="common"), full),
        "LR: ρ = 1": lambda: ratio(full, reach),
        "LR: ρ = 1 and β = 0": lambda: ratio(null, reach),
        "Bootstrap test: another tree": lambda: bootstrap_test(full, fit(data, "x1", tree="nested"), seed),
    }


def questionnaire(data: pd.DataFrame, seed: int) -> Tests:
    full = fit(data, "x1")
    goodness: Any = functools.cache(lambda: full.goodness_of_fit(TWO_SIDED_REFITS, seed=seed, progress=False))
    return {
        "Wald z: β = 0": lambda: wald(full, "x1"),
        "Sandwich z: β = 0": lambda: wald(full, "x1", "sandwich"),
        "LR: the same α for all items": lambda: ratio(full, fit(data, "x1", alpha="item:node")),
        "Fit: G²": lambda: rejects(goodness().p_value),
        "Fit: crisp responses": lambda: rejects(goodness().crisp_p_value),
        "Fit: an item's G²": lambda: rejects(goodness().items.g2_p_value[0]),
        "Fit: an item's infit": lambda: rejects(goodness().items.p_value[0]),
        "Fit: a pair's Q3": lambda: rejects(goodness().pairs.p_value[0]),
        "Fit: the raters' widths": lambda: rejects(goodness().width.p_value[0]),
        "Fit: σ against the cores'": lambda: rejects(goodness().cores.set_index("parameter").p_value["sigma"]),
        "Fit: any flag for the items": lambda: float(goodness().items.flagged.any()),
        "Fit: any flag for the pairs": lambda: float(goodness().pairs.flagged.any()),
        "Fit: any flag for the cores": lambda: float(goodness().cores.flagged.any()),
    }


def no_trait(data: pd.DataFrame, seed: int) -> Tests:
    full, null = fit(data, "x1"), fit(data, fixed={"sigma": 0})
    return {
        "test_sigma": lambda: sigma_test(full),
        "LR: σ = 0 and β = 0": lambda: ratio(null, full),
        "Profile: σ = 0": lambda: profile(full, "sigma", 0),
    }


def on_the_bound(data: pd.DataFrame, seed: int) -> Tests:
    full = fit(data, "x1", "auglag")
    null = full.model.fit("auglag", fixed={"x1": 0})
    return {
        "Wald z: β = 0": lambda: wald(full, "x1"),
        "Profile: β = 0": lambda: profile(full, "x1", 0),
        "LR: β = 0": lambda: ratio(null, full),
        "Bootstrap test: β = 0": lambda: bootstrap_test(null, full, seed),
    }


def on_the_bound_with_no_trait(data: pd.DataFrame, seed: int) -> Tests:
    return {"test_sigma": lambda: sigma_test(fit(data, method="auglag"))}


def at_the_ceiling(data: pd.DataFrame, seed: int) -> Tests:
    full = fit(data, "x1", "auglag")
    return {"Wald z: β = 0": lambda: wald(full, "x1"), "Profile: β = 0": lambda: profile(full, "x1", 0)}


def steps(data: pd.DataFrame, seed: int) -> Tests:
    null, full = fit(data, spread="steps"), fit(data, spread="steps", width="x1")
    return {
        "Wald z: no effect on the width": lambda: wald(full, "width~x1"),
        "LR: no effect on the width": lambda: ratio(null, full),
        "LR: no second steps": lambda: ratio(null.model.fit(fixed={"further": 0}), null),
        "LR: no width of a rater's own": lambda: ratio(null, fit(data, spread="steps", random_width=True)),
    }


def two_traits(data: pd.DataFrame, seed: int) -> Tests:
    full = fit(data, traits=["a", "b"], spread="none")
    return {
        "Wald z: no correlation": lambda: wald(full, "corr[a,b]"),
        "LR: no correlation": lambda: ratio(full.model.fit(fixed={"corr[a,b]": 0}), full),
    }


def one_trait(data: pd.DataFrame, seed: int) -> Tests:
    full = fit(data, traits=["a", "b"], spread="none")
    return {
        "LR: a correlation of 1": lambda: ratio(full.model.fit(fixed={"corr[a,b]": 1}), full),
        "Bootstrap test: one trait": lambda: bootstrap_test(fit(data, spread="none"), full, seed),
    }


def three_traits(data: pd.DataFrame, seed: int) -> Tests:
    full = fit(data, traits="node", spread="none")
    return {"LR: a correlation of 1": lambda: ratio(full.model.fit(fixed={"corr[node1,node2]": 1}), full)}


def idle_trait(data: pd.DataFrame, seed: int) -> Tests:
    return {"test_sigma": lambda: sigma_test(fit(data, traits=["a", "b"], spread="none"), "sigma[b]")}


GROUPS = {"covariates": "binary", "beta": [0]}
# Each design's tests, and its arguments for `simulate`.
DESIGNS: dict[str, tuple[Callable[[pd.DataFrame, int], Tests], dict[str, Any]]] = {
    "one item": (one_item, {"levels": 4, "alpha": 0.4, "beta": [0]}),
    "questionnaire": (questionnaire, {"levels": 3, "items": 4, "alpha": [0.6, 0]} | GROUPS),
    "no trait": (
        no_trait,
        {"levels": 3, "items": 3, "alpha": [0.6, 0], "sigma": 0} | GROUPS,
    ),
    # Σ|α| is the default l1_bound, so the bound binds in over half of the fits.
    "L1 bound": (on_the_bound, {"levels": 5, "alpha": [2, 1.5, 0.5, -1]} | GROUPS),
    "L1 bound, no trait": (
        on_the_bound_with_no_trait,
        {"levels": 5, "items": 2, "alpha": [2, 1.5, 0.5, -1], "sigma": 0},
    ),
    "σ at its ceiling": (at_the_ceiling, {"levels": 3, "items": 3, "alpha": 0, "sigma": 3.5} | GROUPS),
    "steps": (steps, {"levels": 3, "items": 3, "alpha": [0.6, 0], "width": [0], "further": 0} | GROUPS),
    "two traits": (two_traits, {"levels": 3, "items": 4, "alpha": [1, 0], "traits": ["a", "b"]}),
    "one trait": (one_trait, {"levels": 3, "items": 4, "alpha": [1, 0]}),
    "three traits": (
        three_traits,
        {"levels": 4, "items": 4, "alpha": [1, 0.5, 0], "traits": "node", "corr": [1, 0.4, 0.4]},
    ),
    "idle trait": (idle_trait, {"levels": 3, "items": 4, "alpha": [1, 0], "traits": ["a", "b"], "sigma": [1, 0]}),
}


def generate(rng: np.random.Generator, n: int, design: str) -> tuple[pd.DataFrame, dict[str, float]]:
    arguments = DESIGNS[design][1]
    data = ff.simulate(n, **arguments, seed=rng)
    data.attrs |= {"design": design, "n": n, "levels": arguments["levels"]}
    return data, {}


def rejections(data: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ff.FastFuzzyWarning)
        tests = DESIGNS[data.attrs["design"]][0](data, int(rng.integers(2**31)))
        wanted = [name for name in tests if data.attrs["n"] >= REFITTING_N or not name.startswith(REFITTING)]
        return pd.DataFrame({"estimate": {name: tests[name]() for name in wanted}})


def five_items(rng: np.random.Generator, n: int) -> tuple[pd.DataFrame, dict[str, float]]:
    """The design of sizes_sigma.toml."""
    data = ff.simulate(n, 4, items=5, alpha=[1, 0, -1], seed=rng)
    data.attrs["levels"] = 4
    return data, {}


def sigma_rejections(data: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """For each kind of interval, whether it misses the true σ."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ff.FastFuzzyWarning)
        result = fit(data, spread="none")
        replicates = result.bootstrap(399, seed=int(rng.integers(2**31)), progress=False)
        found = {
            "Wald: σ = 1": excludes(result.conf_int(), "sigma", 1),
            "Profile: σ = 1": profile(result, "sigma", 1),
            "Percentile: σ = 1": excludes(replicates.conf_int(), "sigma", 1),
            "BCa: σ = 1": excludes(replicates.conf_int(method="bca"), "sigma", 1),
        }
    return pd.DataFrame({"estimate": found})
