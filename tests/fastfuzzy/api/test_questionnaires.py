"""What follows from a fit with scales, slopes or a cross-loading."""

import functools

import numpy as np
import pandas as pd
import pytest

import fastfuzzy as ff
import simstudy
from tests.support import FIXTURES, GROUPED, public_data, quiet

SCALES = {"A": [1, 2, 3], "B": [4, 5, 6]}
SIDES = dict(tree="sides", traits="styles")


@functools.cache
def one_scale():
    options = dict(alpha=[0.3, -0.4, -0.2], beta=[[0.5], [0.2]], slopes=[1, 1.5, 2, 1.2, 1], cross_loading=0.7)
    return ff.simulate(300, 4, items=5, **SIDES, **options, seed=2).assign(x1=lambda rows: rows.x1 + 2)


@functools.cache
def two_scales():
    return ff.simulate(250, 3, items=6, scales=SCALES, slopes=1.5, corr=0.4, beta=[[0.5], [-0.4]], seed=3)


@functools.cache
def crossed(**changes):
    options = SIDES | dict(alpha="item:node", slopes="item", cross_loading=True) | changes
    with quiet():
        return ff.Model("c ~ x1", one_scale(), 4, **GROUPED, **options).fit()


@pytest.mark.parametrize("random_effect", ["zero", "average"])
def test_predictions_have_the_delta_methods_errors(random_effect):
    result, new = crossed(), pd.DataFrame({"x1": [3.5], "item": [2]})
    line, weights = np.polynomial.hermite_e.hermegauss(25 if random_effect == "average" else 1)
    (u, v), weights = np.meshgrid(line, line), np.outer(weights, weights) / weights.sum() ** 2

    def lowest(p):
        own = 3.5 * p["scale~x1"] + u
        extreme = 3.5 * p["extreme~x1"] + p["corr[scale,extreme]"] * u + np.sqrt(1 - p["corr[scale,extreme]"] ** 2) * v
        up = p["alpha[2,1]"] + p["slope[2,scale]"] * own
        out = p["alpha[2,2]"] + p["slope[2,extreme]"] * (extreme - p["cross_loading"] * own)
        return (weights / (1 + np.exp(up)) / (1 + np.exp(-out))).sum()

    value = lowest(result.params)
    gradient = np.array([lowest(result.params + step) - value for step in 1e-6 * np.eye(len(result.params))]) / 1e-6
    margin = 1.959964 * np.sqrt(gradient @ result.cov_params() @ gradient) / (value * (1 - value))
    found = result.predict(new, random_effect=random_effect).iloc[0]
    assert found["pi[1]"] == pytest.approx(value, rel=1e-3)
    assert found["pi[1]_upper"] == pytest.approx(1 / (1 + (1 / value - 1) * np.exp(-margin)), rel=2e-3)


@pytest.mark.parametrize("name", ["alpha[2,2]", "slope[3,scale]", "cross_loading"])
def test_a_profile_ends_where_the_likelihood_has_fallen_enough(name):
    result = crossed()
    upper = result.conf_int(method="profile", params=[name]).upper.iloc[0]
    assert 2 * (result.llf - result.model.fit(fixed={name: upper}).llf) == pytest.approx(3.8415, abs=0.01)


@pytest.mark.parametrize("kind", ["case", "parametric"])
def test_bootstraps_agree_with_the_information(kind):
    result, names = crossed(), ["slope[1,scale]", "cross_loading", "alpha[1,1]"]
    replicates = result.bootstrap(30, kind, seed=1)
    np.testing.assert_allclose(replicates.bse[names], result.bse[names], rtol=0.5)
    assert (replicates.bias[names].abs() < result.bse[names]).all()


@pytest.mark.parametrize(
    ("small", "large", "df"),
    [
        (dict(slopes=None), {}, 8),
        ({}, dict(slopes="item:node"), 5),
        (dict(cross_loading=False), {}, 1),
        (dict(tree="styles"), {}, 5),
        (dict(tree="styles", cross_loading=False, slopes=None), {}, 14),
        (dict(cross_loading=False, slopes="item:node"), dict(slopes=None), None),
        (dict(slopes=None), dict(tree="styles", slopes="item:node"), None),
    ],
)
def test_nesting(small, large, df):
    with quiet():
        tests = ff.compare(crossed(**small), crossed(**large)).dropna(subset="p_value")
    assert tests.df.tolist() == ([df] if df else [])


def test_one_cross_loading_in_logits_is_not_one_in_standard_deviations():
    data = ff.simulate(60, 4, items=6, scales=SCALES, cross_loading=0.7, **SIDES, seed=1)
    options = dict(scales=SCALES, cross_loading=True, n_quad=7, **SIDES, **GROUPED)
    with quiet():
        fits = [ff.Model("c ~ 1", data, 4, slopes=slopes, **options).fit() for slopes in (None, "item")]
        assert ff.compare(*fits).lr.isna().all()


def test_goodness_of_fit_tells_whether_slopes_are_needed():
    data = ff.simulate(500, 3, items=6, scales=SCALES, slopes=[0.4, 2, 2, 1.5, 1.5, 1.5], corr=0.4, seed=1)
    for slopes, flagged in ((None, True), ("item", False)):
        result = ff.Model("Fuzzy(c, l, r) ~ 1", data, 3, **GROUPED, scales=SCALES, slopes=slopes).fit()
        assert result.goodness_of_fit(39, seed=1).items.flagged.iloc[0] == flagged


def test_reversed_items_are_sought_within_scales():
    data = ff.simulate(400, 4, items=6, scales=SCALES, sigma=2, corr=-0.8, seed=1)
    ff.Model("c ~ 1", data, 4, **GROUPED, scales=SCALES)
    with pytest.warns(ff.DataWarning, match="Item 5 runs against the rest"):
        ff.Model("c ~ 1", data.assign(c=data.c.where(data.item != 5, 5 - data.c)), 4, **GROUPED, scales=SCALES)


def test_a_short_scale_and_an_origin_that_matters_are_named():
    with pytest.warns(ff.FastFuzzyWarning, match="Scale 'B' has only 1 item"):
        ff.Model("c ~ 1", two_scales().query("item < 5"), 3, **GROUPED, scales={"A": [1, 2, 3], "B": 4}).fit()
    with pytest.warns(ff.FastFuzzyWarning, match="depend on where each covariate has its zero"):
        ff.Model("c ~ x1", two_scales(), 3, **GROUPED, scales=SCALES, alpha="node").fit()
    with pytest.raises(ff.InputError, match="With slopes, a trait's sigma is 1"):
        crossed().test_sigma()


def test_separation_within_one_scale_is_found():
    data = two_scales().assign(g=lambda rows: 1 * (rows.rater <= 10))
    data = data.assign(c=data.c.where((data.g == 0) | (data.item <= 3), 3))
    with pytest.warns(ff.ConvergenceWarning, match="separation.*along B~g,"):
        ff.Model("c ~ g", data, 3, **GROUPED, scales=SCALES, slopes="item", alpha="item").fit()


def test_a_saved_fit_opens():
    loaded = ff.Result.load(FIXTURES / "formats" / "v2" / "loadings.json")
    stored = pd.read_csv(FIXTURES / "formats" / "v2" / "loadings.csv")
    pd.testing.assert_frame_equal(loaded.tidy(), stored, check_dtype=False)
    assert loaded.model.loglike(loaded.params) == pytest.approx(loaded.llf, abs=1e-3)


def test_a_study_gives_true_values_in_the_fits_units(tmp_path):
    generate = dict(n=200, levels=4, items=5, beta=[0.6], sigma=[2, 1.5], cross_loading=0.6, **SIDES)
    spec = dict(seed=1, replications=1, generate=generate, fit=dict(spread="none", slopes="item", alpha="item:node"))
    rows = simstudy.run(spec, tmp_path).estimates.set_index("parameter")
    true = {"slope[2,scale]": 2, "slope[2,extreme]": 1.5, "scale~x1": 0.3, "extreme~x1": 0.4, "cross_loading": 0.8}
    assert rows.true[list(true)].to_dict() == pytest.approx(true)
    assert (abs(rows.estimate - rows.true) < 4 * rows.se).all()


def test_commands(command):
    scales = "--scales A=1,2,3 --scales B=4,5,6"
    command(f"fastfuzzy simulate -n 200 -M 3 --items 6 {scales} --slopes 1.5 --corr 0.4 --seed 1 -o data.csv")
    fit = "fastfuzzy fit data.csv 'c ~ 1' -M 3 --rater rater --item item --slopes item"
    assert "slope[6]" in command(f"{fit} {scales} --plots figures").out
    assert "takes NAME=ITEMS" in command(f"{fit} --scales 1,2,3", None).err


def test_one_command_fits_all_of_bfi(command, tmp_path):
    printed = command(
        f"fastfuzzy fit {public_data('bfi.csv')} 'y ~ 1' --levels 6 --items '[ACENO][1-5]' "
        "--reverse A1,C4,C5,E1,E2,O2,O5 --scales 'A=A*,C=C*,E=E*,N=N*,O=O*' --tree styles --traits styles "
        "--alpha item:node --slopes item:node --out bfi.md --plots figures"
    ).out
    assert len(printed.splitlines()) < 100
    for text in (printed, (tmp_path / "bfi.md").read_text(encoding="utf-8")):
        assert all(part in text for part in ("Slopes by item and node", "Correlations, with", "0.71 (0.02)"))
    assert (tmp_path / "figures" / "coefficients.png").exists()
