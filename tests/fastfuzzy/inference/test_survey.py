"""Clusters and sampling weights. With σ = 0 and two categories the model is a logistic regression, done by hand."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, stats
from scipy.special import expit

import fastfuzzy as ff
import simstudy
from fastfuzzy._inference.robust import wald_test


def schools(count=12, levels=2, items=1):
    rng = np.random.default_rng(3)
    school = np.arange(count).repeat(rng.integers(8, 40, count))
    x = {"treated": 1.0 * (school % 3 == 0), "x": rng.normal(size=len(school)), "u": rng.normal(size=count)[school]}
    data = ff.simulate(levels=levels, items=items, beta=[0, 0.5, 0.5], covariates=pd.DataFrame(x), seed=rng)
    return data.assign(school=school.repeat(items), w=rng.lognormal(0, 0.5, len(school)).repeat(items))


def logistic(data, formula="c ~ treated + x", **options):
    return ff.Model(formula, data, 2, **options).fit(fixed={"sigma": 0})


def questionnaire(**options):
    data = schools(levels=3, items=3)
    return ff.Model("Fuzzy(c, l, r) ~ treated", data, 3, rater="rater", item="item", **options).fit(), data


def by_hand(data, weights):
    """The estimates, and the design and residuals of the last step of reweighted least squares."""
    x, y, beta = np.column_stack([np.ones(len(data)), data.treated, data.x]), data.c.to_numpy() - 1, np.zeros(3)
    for _ in range(20):
        p = expit(x @ beta)
        root = np.sqrt(weights * p * (1 - p))
        design, residuals = x * root[:, None], weights * (y - p) / root
        beta += np.linalg.lstsq(design, residuals)[0]
    return beta, design, residuals


def test_errors_and_tests_are_those_of_cr2_from_the_hat_matrix():
    data = schools()
    beta, x, residuals = by_hand(data, 1.0)
    bread = np.linalg.inv(x.T @ x)
    rest = np.eye(len(x)) - x @ bread @ x.T
    blocks = [np.flatnonzero(data.school == g) for g in range(12)]
    maps = [bread @ x[own].T @ np.linalg.inv(linalg.sqrtm(rest[np.ix_(own, own)]).real) for own in blocks]
    influence = np.array([each @ residuals[own] for each, own in zip(maps, blocks, strict=True)])
    forms = np.array([each @ rest[own] for each, own in zip(maps, blocks, strict=True)])
    eigenvalues = [np.linalg.eigvalsh(forms[:, j] @ forms[:, j].T) for j in range(3)]
    se, df = np.linalg.norm(influence, axis=0), np.array([e.sum() ** 2 / (e @ e) for e in eigenvalues])

    result = logistic(data, cluster="school")
    table = result.tidy()[:3]
    np.testing.assert_allclose(result.cov_params().iloc[:3, :3], influence.T @ influence, 1e-4)
    np.testing.assert_allclose(table.df, df, 1e-4)
    np.testing.assert_allclose(table.p_value, 2 * stats.t.sf(abs(beta / se), df), 1e-3)
    np.testing.assert_allclose(table.upper, beta + stats.t.ppf(0.975, df) * se, 1e-3)

    white = np.einsum("st,gtn->gsn", np.linalg.inv(np.linalg.cholesky(bread[1:, 1:])), forms[:, 1:])
    products = np.einsum("gsn,htn->stgh", white, white)
    variances = [(products[s, s] * products[t, t] + products[s, t] * products[t, s]).sum() for s, t in np.ndindex(2, 2)]
    eta, wald = 6 / sum(variances), beta[1:] @ np.linalg.solve(influence[:, 1:].T @ influence[:, 1:], beta[1:])
    found = wald_test(result._fit, result._fit.likelihood.coordinates.linear_map[1:3], beta[1:])
    assert found == pytest.approx((wald, stats.f.sf(wald * (eta - 1) / (2 * eta), 2, eta - 1)), rel=1e-3)

    row = result.predict(pd.DataFrame({"treated": [0.0], "x": [0.0]})).iloc[0]
    assert row["pi[2]_upper"] == pytest.approx(expit(beta[0] + stats.t.ppf(0.975, df[0]) * se[0]), rel=1e-3)


@pytest.mark.parametrize("scale", [1, 1e-9, 1e9])
def test_sampling_weights_give_the_weighted_sandwich_on_any_scale(scale):
    data = schools()
    beta, x, residuals = by_hand(data, data.w.to_numpy())
    influence = (x * (residuals / np.sqrt(1 - data.w / data.w.sum())).to_numpy()[:, None]) @ np.linalg.inv(x.T @ x)
    result = logistic(data, sampling_weights=scale * data.w)
    np.testing.assert_allclose(result.params[:3], beta, atol=1e-5)
    np.testing.assert_allclose(result.bse[:3], np.linalg.norm(influence, axis=0), 1e-4)
    assert result.nobs == len(data)


def test_equal_weights_have_one_degree_of_freedom_less_than_raters():
    data = schools()
    assert logistic(data, sampling_weights=np.full(len(data), 0.3)).tidy().df[0] == pytest.approx(len(data) - 1)


def test_the_bootstrap_and_its_jackknife_take_whole_clusters():
    data = schools()
    boot = logistic(data, cluster="school", sampling_weights="w").bootstrap(3, seed=5)
    for b in range(3):
        drawn = (np.random.default_rng(np.random.SeedSequence(5, spawn_key=(b,))).random(12) * 12).astype(int)
        rows = pd.concat([data[data.school == g] for g in drawn])
        np.testing.assert_allclose(boot.params.iloc[b, :3], by_hand(rows, rows.w.to_numpy())[0], atol=1e-4)
    without = [by_hand(data, (data.w * (data.school != g)).to_numpy() + 1e-12)[0] for g in range(12)]
    np.testing.assert_allclose(boot._replicates.jackknife.values[:, :3], without, atol=1e-4)


def test_a_bootstrap_of_weighted_raters_agrees_with_the_sandwich():
    result = logistic(schools(), sampling_weights="w")
    np.testing.assert_allclose(result.bootstrap(600, seed=1, strata="treated").bse[:3], result.bse[:3], 0.12)


def test_a_saved_bootstrap_of_raters_is_not_resumed_for_clusters(tmp_path):
    logistic(schools()).bootstrap(3, seed=1, save=tmp_path / "b.json")
    with pytest.warns(ff.FastFuzzyWarning, match="another fit"):
        logistic(schools(), cluster="school").bootstrap(3, seed=1, save=tmp_path / "b.json")


def test_an_effect_of_one_cluster_has_no_error():
    data = schools().assign(first=lambda rows: 1.0 * (rows.school == 1))
    with pytest.warns(ff.DataWarning, match="no robust error for first"):
        result = logistic(data, "c ~ first + x", cluster="school")
    assert np.isnan(result.bse["first"]) and result.bse["x"] > 0


@pytest.mark.parametrize("option", [{"cluster": "school"}, {"sampling_weights": "w"}])
def test_what_does_not_hold_is_refused_by_name(option):
    result, plain = questionnaire(**option)[0], questionnaire()[0]
    for call in (
        lambda: result.aic,
        lambda: result.bic,
        lambda: result.cov_params("information"),
        lambda: result.conf_int(method="profile"),
        lambda: result.bootstrap(5, "parametric"),
        result.test_sigma,
        result.goodness_of_fit,
        lambda: ff.compare(plain, result),
        lambda: ff.bootstrap_test(plain, result),
        lambda: simstudy.power(result, "treated"),
    ):
        with pytest.raises(ff.InputError, match=f"does not hold with {next(iter(option))}="):
            call()


def test_simulating_keeps_the_weighted_rows_and_refuses_clusters():
    result, data = questionnaire(sampling_weights="w")
    assert result.simulate(1)[["rater", "w"]].equals(data[["rater", "w"]])
    with pytest.raises(ff.InputError, match="cluster="):
        questionnaire(cluster="school")[0].simulate()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"school": 1}, "one cluster"),
        ({"school": lambda rows: rows.item}, "cluster holds whole raters"),
        ({"w": lambda rows: rows.item}, "sampling weight is for whole raters"),
        ({"w": -1.0}, "cannot be negative"),
        ({"w": np.inf}, "'w'"),
        ({"w": 0.0}, "No rows"),
    ],
)
def test_bad_columns(change, message):
    data = schools(items=2).assign(**change)
    with pytest.raises(ff.InputError, match=message):
        ff.Model("c ~ x", data, 2, rater="rater", item="item", cluster="school", sampling_weights="w")


def test_rows_without_a_cluster_or_a_weight_are_counted():
    data = schools().astype({"school": float})
    data.loc[0, "school"], data.loc[1, "w"], data.loc[2, "w"] = np.nan, np.nan, 0
    with pytest.warns(ff.DataWarning, match="school: 1.*sampling_weights: 1"):
        counts = logistic(data, cluster="school", sampling_weights="w").model.row_counts
    assert (counts["missing"], counts["zero_weight"]) == (2, 1)


def test_the_command_and_its_saved_fit(command):
    result, data = questionnaire(cluster="school", sampling_weights="w")
    data.to_csv("d.csv", index=False)
    line = 'fastfuzzy fit d.csv "Fuzzy(c, l, r) ~ treated" -M 3 --rater rater --item item --cluster school'
    printed = json.loads(command(f"{line} --sampling-weights w --json --save f.json --out t.tex").out)
    assert printed["aic"] is None and printed["bse"] == pytest.approx(result.bse.to_dict())
    pd.testing.assert_frame_equal(ff.Result.load("f.json").tidy(), result.tidy())
    assert "12 clusters" in result.summary() and f"{len(data):,} responses" in result.summary().as_html()
