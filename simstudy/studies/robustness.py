"""The designs of robustness.toml, each analysed as a user would by default. Only the public interface is used.

Where an assumption is broken, the data come from plain NumPy: normal noise cut at thresholds, beta marks, and Poisson
spreads. Only the designs that are called right use our own models.
"""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import fastfuzzy as ff

Rng = np.random.Generator
SIZE, LEVELS = 0.05, 5
CUTS = np.array([-2.4, -0.8, 0.8, 2.4])
NOISE = 1.7  # The SD of a response's normal noise, which is close to that of the logistic distribution.
ROBUST, WIDTH, STEPS, FORMULA = "errors='robust'", "width=", "spread='steps'", "in the formula"
ALONE, GRADED, OCCASION = "fit each group alone", "tree='graded'", "occasion="
USUAL, OTHER_ITEMS = "each rater's mean", "other items"


def questionnaire(items: int, **columns: np.ndarray) -> pd.DataFrame:
    """A row for each item of each entry of those columns. Each entry is a rater, unless `rater` is among them."""
    rows = pd.DataFrame(columns)
    if "rater" not in rows:
        rows["rater"] = rows.index
    table = rows.loc[rows.index.repeat(items)].reset_index(drop=True)
    item = np.tile(np.arange(items), len(rows))
    return table.assign(item=item, easiness=np.linspace(-1, 1, items)[item])


def answered(rng: Rng, table: pd.DataFrame, noise: Any = NOISE) -> pd.DataFrame:
    return table.assign(c=1 + CUTS.searchsorted(table.trait + table.easiness + rng.normal(0, noise, len(table))))


def widened(rng: Rng, table: pd.DataFrame) -> pd.DataFrame:
    left, right = rng.poisson(np.exp(table.width - 0.7), (2, len(table)))
    return table.assign(l=np.minimum(left, table.c - 1), r=np.minimum(right, LEVELS - table.c))


def marked(rng: Rng, table: pd.DataFrame) -> pd.DataFrame:
    """Marks from 0 to 100. An interval takes a share of the room on the nearer side, so its middle stays in place."""

    def beta(logit: Any) -> np.ndarray:
        mean = 1 / (1 + np.exp(-logit))
        return rng.beta(20 * mean, 20 * (1 - mean))

    mark = (100 * beta(0.4 * (table.trait + table.easiness))).round()
    half = (np.minimum(mark, 100 - mark) * beta(0.4 * table.get("width", 0 * mark) - 1)).round()
    return table.assign(mark=mark, lower=mark - half, upper=mark + half)


def correlated(rng: Rng, count: int, correlation: float) -> np.ndarray:
    return rng.multivariate_normal([0, 0], [[1, correlation], [correlation, 1]], count).T


def groups(*sizes: int) -> np.ndarray:
    return np.arange(len(sizes)).repeat(sizes)


def before_and_after(rng: Rng) -> pd.DataFrame:
    rater, post = np.tile(np.arange(100), 2), groups(100, 100)
    trait = 1.5 * correlated(rng, 100, 0.7).ravel()
    return answered(rng, questionnaire(10, rater=rater, post=post, arm=rater % 2, trait=trait))


def diaries(rng: Rng) -> pd.DataFrame:
    rater, day = np.divmod(np.arange(40 * 14), 14)
    level, trend = rng.normal(size=(2, 40))
    table = pd.DataFrame({"rater": rater, "day": day, "easiness": 0.0})
    return marked(rng, table.assign(trait=level[rater] + 0.15 * trend[rater] * (day - 6.5)))


def unequal_sds(rng: Rng, sizes: tuple[int, ...], sds: tuple[float, ...], mean: float = 0.0) -> pd.DataFrame:
    group = groups(*sizes)
    table = questionnaire(10, x=group, trait=rng.normal(mean, np.array(sds)[group]))
    return marked(rng, answered(rng, table))


def growing_sd(rng: Rng) -> pd.DataFrame:
    x = rng.exponential(size=200)
    return answered(rng, questionnaire(8, x=x, trait=rng.normal(0, 0.6 + 0.6 * x)))


def unequal_noise(rng: Rng, ratio: float, mean: float = 0.0) -> pd.DataFrame:
    table = questionnaire(6, x=groups(150, 150), trait=rng.normal(mean, 1.6, 300))
    return answered(rng, table, NOISE * ratio**table.x)


def one_rating(rng: Rng) -> pd.DataFrame:
    """The second group's answers spread twice as widely about the middle."""
    table = pd.DataFrame({"x": groups(200, 200), "trait": 0.0, "easiness": 0.0})
    return answered(rng, table, NOISE * 2**table.x)


def dropout(rng: Rng) -> pd.DataFrame:
    """Half of those whose first answers were low do not come back."""
    rater, post = np.tile(np.arange(400), 2), groups(400, 400)
    table = answered(rng, questionnaire(5, rater=rater, post=post, trait=1.6 * correlated(rng, 400, 0.5).ravel()))
    leaves = (table[table.post == 0].groupby("rater").c.mean().to_numpy() < 3) & (rng.random(400) < 0.5)
    return table[~(leaves[table.rater] & (table.post == 1))]


def usual_values(rng: Rng) -> pd.DataFrame:
    """A diary in which a rater's usual x matters, and that of the day does not."""
    rater = np.arange(30).repeat(14)
    usual, level = rng.normal(size=(2, 30))[:, rater]
    table = pd.DataFrame({"rater": rater, "x": rng.normal(usual), "trait": 0.8 * usual + 0.6 * level, "easiness": 0.0})
    return marked(rng, table)


def unequal_changes(rng: Rng) -> pd.DataFrame:
    """The treated vary more in their change, and answers are high."""
    rater, post = np.tile(np.arange(300), 2), groups(300, 300)
    level, change = rng.normal(size=(2, 300))[:, rater]
    arm = rater % 2
    trait = 1.6 * (1 + level + post * change * np.where(arm, 1.3, 0.3))
    return answered(rng, questionnaire(5, rater=rater, post=post, arm=arm, trait=trait))


def own_stimuli(rng: Rng) -> pd.DataFrame:
    """Each condition has six items of its own, drawn from one population."""
    table = questionnaire(12, trait=rng.normal(0, 1.6, 60))
    return answered(rng, table.assign(x=table.item // 6, easiness=rng.normal(0, 0.65, 12)[table.item]))


def own_slopes(rng: Rng) -> pd.DataFrame:
    """x describes the items, and each rater responds to it in their own way."""
    table = questionnaire(12, level=rng.normal(size=100), slope=rng.normal(size=100))
    x = table.item % 2
    return answered(rng, table.assign(x=x, easiness=0.0, trait=table.level + 1.5 * table.slope * (x - 0.5)))


def own_widths(rng: Rng, effect: float, binary: bool = True) -> pd.DataFrame:
    """x changes only the width, and raters who answer higher also answer wider."""
    x = groups(100, 100) if binary else rng.normal(0, 0.5, 200)
    trait, width = correlated(rng, 200, 0.5)
    table = questionnaire(8, x=x, trait=trait, width=0.7 * (width + effect * x))
    return marked(rng, widened(rng, answered(rng, table)))


def higher_traits(rng: Rng) -> pd.DataFrame:
    """The same with x changing only the trait."""
    x = groups(100, 100)
    trait, width = correlated(rng, 200, 0.5)
    return widened(rng, answered(rng, questionnaire(8, x=x, trait=trait + 0.8 * x, width=0.7 * width)))


def less_widening(rng: Rng, effect: float, within: bool = False) -> pd.DataFrame:
    x = groups(100, 100)
    rater = np.tile(np.arange(100), 2) if within else np.arange(200)
    table = questionnaire(5, rater=rater, x=x, trait=rng.normal(1.5, 1, 200)[rater], width=0.5 - effect * x)
    return widened(rng, answered(rng, table))


def unequal_scales(rng: Rng) -> pd.DataFrame:
    """Two scales, of which the first has far higher answers."""
    first, second = correlated(rng, 300, 0.3)
    table = questionnaire(8, x=groups(150, 150), first=first, second=second)
    return answered(rng, table.assign(trait=np.where(table.item < 4, table["first"] + 1.5, table.second - 1)))


def crisp_group(rng: Rng, shift: float = 0.0) -> pd.DataFrame:
    """The second group leaves half of its answers crisp. `shift` is a real bias of the first item."""
    x = groups(250, 250)
    table = questionnaire(6, x=x, trait=rng.normal(0.5 * x), width=np.full(500, 0.7))
    table["easiness"] = 2 * table.easiness + shift * table.x * (table.item == 0)
    table = widened(rng, answered(rng, table))
    table.loc[(table.x == 1) & (rng.random(len(table)) < 0.5), ["l", "r"]] = 0
    return table


def unequal_slopes(rng: Rng, shift: float = 0.0) -> pd.DataFrame:
    x = groups(500, 500)
    table = questionnaire(6, x=x, trait=rng.normal(0.5 * x))
    slope = np.array([1.0, 0.6, 1.5, 0.8, 1.3, 1.1])[table.item]
    return answered(rng, table.assign(trait=1.5 * slope * table.trait + shift * table.x * (table.item == 0)))


def right_within(rng: Rng, visits: bool) -> pd.DataFrame:
    """Answers of the graded model. x is a visit, which some miss by chance, or else a property of the items."""
    rater = np.tile(np.arange(80), 2)
    table = questionnaire(4, rater=rater, x=groups(80, 80), trait=rng.normal(0.5, 1, 80)[rater])
    table["c"] = 1 + CUTS.searchsorted(table.trait + 0.3 * table.x + rng.logistic(size=len(table)))
    if visits:
        return table[(table.x == 0) | (rng.random(80) < 0.7)[table.rater]]
    return table.assign(item=table.item + 4 * table.x)


def ours(rng: Rng, n: int, **options: Any) -> pd.DataFrame:
    scale: dict[str, Any] = {} if "scale" in options else {"levels": LEVELS}
    return ff.simulate(n, **scale, **options, seed=rng)


class Design(NamedTuple):
    """How to draw a sample, and how a user would analyse it."""

    draw: Callable[[Rng], pd.DataFrame]
    formula: str
    effect: str  # The one that is tested. In a test of DIF, the column of the groups.
    remedy: str | None = None  # What the right warning says, if one is needed.
    options: dict[str, Any] | None = None


ITEMS = {"alpha": "item:node"}
RANDOM_STEPS = {"spread": "steps", "random_width": True}
CRISP, FUZZY, INTERVAL = "c ~ x", "Fuzzy(c, l, r) ~ x", "Interval(lower, upper) ~ x"
SMALL_GROUP = partial(unequal_sds, sizes=(200, 50), sds=(1, 2))

NO_EFFECT = {
    "before and after": Design(before_and_after, "c ~ arm*post", "arm:post"),
    "diaries with own trends": Design(diaries, "mark ~ day", "day"),
    "own slopes over items": Design(own_slopes, CRISP, "x", ROBUST),
    "unequal SDs": Design(SMALL_GROUP, CRISP, "x", ROBUST),
    "unequal SDs, graded": Design(SMALL_GROUP, CRISP, "x", ROBUST, {"tree": "graded", **ITEMS}),
    "unequal SDs, slider": Design(SMALL_GROUP, "mark ~ x", "x", ROBUST),
    "unequal SDs, 15 and 60": Design(partial(unequal_sds, sizes=(60, 15), sds=(1, 2)), CRISP, "x", ROBUST),
    "unequal SDs, three groups": Design(
        partial(unequal_sds, sizes=(120, 120, 40), sds=(1, 1, 1.6)), "c ~ C(x)", "C(x)[T.2]", ROBUST
    ),
    "unequal SDs, high answers": Design(partial(unequal_sds, sizes=(300, 300), sds=(1, 2), mean=2), CRISP, "x", ALONE),
    "SD grows with x": Design(growing_sd, CRISP, "x", ROBUST),
    "unequal spread, one rating": Design(one_rating, CRISP, "x", GRADED),
    "unequal noise": Design(partial(unequal_noise, ratio=1.6), CRISP, "x", GRADED, ITEMS),
    "unequal noise, graded, high answers": Design(
        partial(unequal_noise, ratio=1.6, mean=1.6), CRISP, "x", ALONE, {"tree": "graded", **ITEMS}
    ),
    "dropout after low answers": Design(dropout, "c ~ post", "post", OCCASION),
    "diaries where the usual x matters": Design(usual_values, "mark ~ x", "x", USUAL),
    "the treated vary more in change": Design(unequal_changes, "c ~ arm*post", "arm:post", ALONE),
    "conditions with their own stimuli": Design(own_stimuli, CRISP, "x", OTHER_ITEMS),
    "width left out, slider": Design(partial(own_widths, effect=1), INTERVAL, "x", WIDTH),
    "width left out, steps": Design(partial(own_widths, effect=1), FUZZY, "x", WIDTH, RANDOM_STEPS),
    "small width left out": Design(partial(own_widths, effect=0.35, binary=False), FUZZY, "x", WIDTH, RANDOM_STEPS),
    "trait left out": Design(higher_traits, "Fuzzy(c, l, r) ~ 1", "width~x", FORMULA, {"width": "x", **RANDOM_STEPS}),
    "one group widens less": Design(partial(less_widening, effect=1.2), FUZZY, "x", STEPS),
    "one group widens less, reach": Design(partial(less_widening, effect=1.2), FUZZY, "x", STEPS, {"spread": "reach"}),
    "raters widen less later": Design(partial(less_widening, effect=1.2, within=True), FUZZY, "x", STEPS),
    "scales with unequal means": Design(
        unequal_scales, CRISP, "A~x", None, {"scales": {"A": [0, 1, 2, 3], "B": [4, 5, 6, 7]}}
    ),
}

DIF = {
    "DIF: one group is crisp": Design(crisp_group, "Fuzzy(c, l, r) ~ 1", "x", None, ITEMS),
    "DIF: slopes differ": Design(unequal_slopes, "c ~ 1", "x", None, ITEMS),
    "DIF: one group is crisp, real shift": Design(
        partial(crisp_group, shift=0.7), "Fuzzy(c, l, r) ~ 1", "x", None, ITEMS
    ),
    "DIF: slopes differ, real shift": Design(partial(unequal_slopes, shift=0.5), "c ~ 1", "x", None, ITEMS),
}

# Each has an effect that is found about half of the time, which is where the checks speak most often.
RIGHT = {
    "right: 30 raters, one item": Design(partial(ours, n=30, beta=[0.5]), "Fuzzy(c, l, r) ~ x1", "x1"),
    "right: 20 raters": Design(partial(ours, n=20, items=5, beta=[0.55]), "Fuzzy(c, l, r) ~ x1", "x1"),
    "right: three covariates": Design(
        partial(ours, n=200, items=5, beta=[0.17, 0.17, 1]), "Fuzzy(c, l, r) ~ x1 + x2 + x3", "x1"
    ),
    "right: graded": Design(
        partial(ours, n=60, items=8, tree="graded", covariates="binary", beta=[0.6]), "c ~ x1", "x1", None,
        {"tree": "graded"},
    ),
    "right: missed visits": Design(partial(right_within, visits=True), CRISP, "x", None, {"tree": "graded"}),
    "right: a property of items": Design(partial(right_within, visits=False), CRISP, "x", None, {"tree": "graded"}),
    "right: steps": Design(
        partial(ours, n=100, items=8, covariates="binary", beta=[0.45], random_width=True, corr=0.6),
        "Fuzzy(c, l, r) ~ x1", "x1", None, RANDOM_STEPS,
    ),
    "right: slider": Design(
        partial(ours, n=40, items=6, scale=(0, 100), shape="interval", beta=[0.4], corr=0.5),
        "Interval(lower, upper) ~ x1", "x1",
    ),
}  # fmt: skip

DESIGNS = NO_EFFECT | DIF | RIGHT


def generate(rng: Rng, design: str) -> tuple[pd.DataFrame, dict[str, float]]:
    data = DESIGNS[design].draw(rng)
    data.attrs["design"] = design
    return data, {}


def model_of(design: Design, data: pd.DataFrame) -> ff.Model:
    on_slider = design.formula.startswith(("mark", "Interval"))
    scale: dict[str, Any] = {"scale": (0, 100)} if on_slider else {"levels": LEVELS}
    roles: dict[str, Any] = {name: name for name in ("rater", "item") if name in data}
    return ff.Model(design.formula, data, **scale, **roles, **(design.options or {}))


def finds(result: ff.Result, effect: str) -> float:
    p_value = result.pvalues[effect]
    return np.nan if np.isnan(p_value) else float(p_value <= SIZE)


def outcomes(name: str, data: pd.DataFrame) -> dict[str, float]:
    design = DESIGNS[name]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = model_of(design, data)
        result = model.fit(errors="auto", progress=False)
    doubts = [text for warning in caught if (text := str(warning.message)).startswith("An assumption is in doubt")]
    if name in DIF:
        flagged = result.dif(design.effect, progress=False).flagged
        if name.endswith("real shift"):
            return {"Power": flagged[0], "False finding": flagged[1:].any()}
        return {"False finding": flagged.any()}
    found = finds(result, design.effect)
    if name in RIGHT:
        robust = finds(model.fit(errors="robust", progress=False), design.effect)
        return {"Warning": bool(doubts), "Power": found, "Power lost to robust errors": found - robust}
    warned = design.remedy is not None and any(design.remedy in doubt for doubt in doubts)
    return {"False finding": found, "Warning": bool(doubts), "Silent false finding": 0.0 if warned else found}


def analyse(data: pd.DataFrame, rng: Rng) -> pd.DataFrame:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ff.FastFuzzyWarning)
        return pd.DataFrame({"estimate": outcomes(data.attrs["design"], data)}, dtype=float)
