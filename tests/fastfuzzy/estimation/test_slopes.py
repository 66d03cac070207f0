"""What slopes bring to a search: two directions, several peaks, and slopes that are infinite or have no value."""

import numpy as np
import pandas as pd
import pytest

import fastfuzzy as ff
import simstudy
from fastfuzzy._estimation.judge import Defect
from tests.support import GROUPED, public_data, quiet

SLOPES = GROUPED | dict(slopes="item", alpha="item:node")
BALANCED = [1, 1, 1, -1, -1, -1]


def bfi():
    return pd.read_csv(public_data("bfi.csv"))


def test_real_replicates_point_as_the_estimate_does():
    with quiet():
        fit = ff.Model("y ~ gender", ff.to_long(bfi()[:600], items="E[1-5]"), 6, **SLOPES).fit()
    replicates = fit.bootstrap(100, seed=1)
    assert (replicates.params.filter(like="slope") @ fit.params.filter(like="slope") > 0).all()
    assert replicates.conf_int().loc["gender"].tolist() == pytest.approx([0.13, 0.52], abs=0.05)


@pytest.mark.parametrize("kind", ["case", "parametric"])
@pytest.mark.parametrize("fixed", [{}, {"x1": 0.5}])
def test_replicates_of_a_balanced_scale_point_one_way(kind, fixed):
    data = ff.simulate(200, 3, items=6, slopes=BALANCED, beta=[0.5], seed=1)
    with quiet():
        fit = ff.Model("c ~ x1", data, 3, **SLOPES).fit(fixed=fixed)
    slopes = fit.bootstrap(12, kind, seed=1).params.filter(like="slope")
    assert (np.sign(slopes) == np.sign(fit.params.filter(like="slope"))).all(axis=None)


@pytest.mark.parametrize(
    ("slopes", "options"),
    [
        (BALANCED, {}),
        (BALANCED, {"tree": "graded"}),
        (BALANCED, {"fixed": {"x1": 0.5}}),
        ([-1, -1, -1, -1, 1, 1], {"fixed": {"slope[1]": -1}}),
    ],
)
def test_a_studys_fits_point_as_the_truth_does(slopes, options, tmp_path):
    generate = {"n": 200, "levels": 3, "items": 6, "slopes": slopes, "beta": [0.5]}
    study = {"seed": 1, "replications": 6, "generate": generate, "fit": {"spread": "none"} | options}
    rows = simstudy.run(study, tmp_path, n_jobs=1).estimates.set_index("parameter")
    assert rows.true["x1"].tolist() == [0.5] * 6
    assert rows.estimate["x1"].tolist() == pytest.approx([0.5] * 6, abs=0.35)
    assert (np.sign(rows.estimate["slope[2]"]) == slopes[1]).all()


def test_a_runaway_slope_leaves_the_other_parameters_standing():
    scales = {"A": [1, 2, 3], "B": [4, 5, 6]}
    data = ff.simulate(120, 4, items=6, slopes=1.2, corr=0.4, beta=[0.4], scales=scales, seed=2)
    model = ff.Model("c ~ x1", data, 4, **SLOPES, scales=scales)
    fit = model.fit()
    replicates = fit.bootstrap(100, seed=1)
    runaway = replicates.params["slope[3]"] == np.inf
    assert replicates.n_failed == 0 and 15 < runaway.sum() < 45
    assert set(replicates.status[runaway]) == {"separation"}
    assert np.isinf(replicates.params["alpha[3,1]"][runaway]).all()
    assert replicates.conf_int().loc["corr[A,B]"].tolist() == pytest.approx([-0.01, 0.72], abs=0.08)
    assert "a slope ran away" in replicates.summary()

    ends = fit.conf_int(method="profile", params=["corr[A,B]", "slope[3]"])
    assert ends.upper["slope[3]"] == np.inf
    for end in ends.loc["corr[A,B]"]:
        with quiet():
            assert 2 * (fit.llf - model.fit(fixed={"corr[A,B]": end}).llf) == pytest.approx(3.841, abs=0.05)


def test_the_highest_peak_of_six_real_words():
    data = pd.read_csv(public_data("quantifiers.csv"))
    rng = np.random.default_rng(0)
    for _ in range(10):
        raters, words = rng.choice(data.rater.unique(), 60, False), rng.choice(data.item.unique(), 6, False)
    rows = data[data.rater.isin(raters) & data.item.isin(words)]
    with quiet():
        fit = ff.Model("Interval(lower, upper) ~ 1", rows, scale=(0, 100), **GROUPED, slopes="item").fit()
    assert np.abs(fit.params.filter(like="slope")).tolist() == pytest.approx(
        [2.39, 0.45, 0.02, 2.15, 0.29, 0.22], abs=0.01
    )


def test_items_of_two_traits_give_the_higher_peak_and_those_of_one_need_no_search():
    def fitted(corr):
        scales = {"A": [1, 2, 3, 4], "B": [5, 6]}
        slopes = [1.8, 1.8, 1.8, 1.8, 2.6, 2.6]
        data = ff.simulate(150, scale=(0, 100), shape="point", items=6, scales=scales, slopes=slopes, corr=corr, seed=0)
        with quiet():
            return ff.Model("core ~ 1", data, scale=(0, 100), **GROUPED, slopes="item").fit()

    assert Defect.RIVAL_PEAKS not in [each.defect for each in fitted(1)._fit.remedies]
    fit = fitted(0)
    first, *_ = (each for each in fit._fit.remedies if each.defect is Defect.RIVAL_PEAKS)
    assert first.kept and first.gain > 1


def test_the_slope_of_a_node_with_one_outcome_has_no_value():
    data = ff.simulate(200, 3, items=5, slopes=1.2, seed=1)
    data = data.assign(c=data.c.where(data.item != 1, data.c.clip(2)))
    with quiet():
        model = ff.Model("c ~ 1", data, 3, **SLOPES | {"slopes": "item:node"})
        fit, held = model.fit(), model.fit(fixed={"slope[1,1]": 1})
        replicates = fit.bootstrap(3, seed=1)
    assert (fit.status, fit.usable) == ("separation", True)
    assert fit.params.index[fit.params.isna()].tolist() == ["slope[1,1]"]
    assert fit.bse.dropna().to_dict() == pytest.approx(held.bse.dropna().to_dict(), rel=1e-3)
    assert (fit.aic, model.loglike(fit.params)) == pytest.approx((held.aic, held.llf), abs=1e-3)
    assert replicates.n_failed == 0 and replicates.params["slope[1,1]"].isna().all()


def test_real_raters_of_whom_none_chose_a_category():
    rows = ff.to_long(bfi().query("O1 > 1").sample(200, random_state=0), items="O[1-5]")
    with quiet():
        assert ff.Model("y ~ 1", rows, 6, **SLOPES | {"slopes": "item:node"}).fit().usable
