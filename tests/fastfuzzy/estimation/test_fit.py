import pickle

import numpy as np
import pytest
from scipy.optimize import minimize

import fastfuzzy as ff
from simstudy._design.plan import plan
from simstudy._design.spec import read_spec
from tests import reference
from tests.support import THETA, cases, driving_fit, model_of, public_data, quiet, survey

METHODS = ["bfgs", "auglag", "slsqp"]


@pytest.mark.parametrize("independent", [False, True])
@pytest.mark.parametrize("case", cases("driving_fits.json"))
def test_reference_fits_of_the_papers_data(case, independent):
    options = case["fit"] | ({"method": "slsqp", "l1_bound": case["fit"].get("l1_bound", 100)} if independent else {})
    with quiet():
        fit = ff.Model(case["formula"], ff.read(public_data("reckless_driving.csv")), **case["options"]).fit(**options)
    assert fit.converged
    assert fit.nobs == case["nobs"]
    assert fit.llf == pytest.approx(case["llf"], abs=1e-4)
    assert fit.params.tolist() == pytest.approx(case["params"], abs=2e-3)
    if case["bse"] is not None:
        np.testing.assert_allclose(fit.bse, np.array(case["bse"], dtype=float), atol=2e-3)


def test_verbal_aggression_agrees_with_lme4():
    fit = ff.Model("y ~ gender + anger", ff.read(public_data("verbal_aggression.csv")), 3, rater="rater").fit()
    assert fit.model.param_names == ["alpha[1]", "alpha[2]", "gender[T.M]", "anger", "sigma"]
    assert fit.llf == pytest.approx(-7158.904586, abs=1e-3)
    assert fit.params.tolist() == pytest.approx([-1.35550, -1.96816, 0.25572, 0.05904, 0.88010], abs=1e-3)
    assert fit.bse.tolist()[:4] == pytest.approx([0.23381, 0.23717, 0.12753, 0.01122], abs=1e-3)


def test_optimum_and_errors_equal_scipys_and_the_curvature(result):
    model = model_of(survey(), n_quad=61)
    found = minimize(lambda theta: -model.loglike(theta), THETA, jac=lambda theta: -model.score(theta))
    assert result.params.to_numpy() == pytest.approx(found.x, abs=1e-3)
    covariance = np.linalg.inv(-reference.differences(model.score, found.x))
    assert result.cov_params().to_numpy() == pytest.approx(covariance, abs=2e-5)
    assert result.aic == pytest.approx(2 * found.fun + 14, abs=2e-3)
    assert result.bic == pytest.approx(2 * found.fun + 7 * np.log(300), abs=2e-3)
    assert result.conf_int(0.9).upper.to_numpy() == pytest.approx((result.params + 1.644854 * result.bse).to_numpy())


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(("l1_bound", "sigma_max"), [(50, 3.5), (2, 3.5), (0.4, 3.5), (50, 0.5), (1, 0.5)])
def test_constrained_optimisers_agree(seed, l1_bound, sigma_max):
    model = model_of(survey(seed=seed), n_quad=21)
    with quiet():
        ours, scipys = (model.fit(method, l1_bound=l1_bound, sigma_max=sigma_max) for method in METHODS[1:])
    assert ours.converged
    assert scipys.converged
    assert ours.llf == pytest.approx(scipys.llf, abs=1e-5)
    assert ours.params.to_numpy() == pytest.approx(scipys.params.to_numpy(), abs=1e-4)
    assert ours.params[:-1].abs().sum() <= l1_bound + 1e-8
    assert ours.params["sigma"] <= sigma_max
    assert ours.on_boundary == scipys.on_boundary
    assert ours.bse[ours.on_boundary].isna().all()
    assert bool(ours.on_boundary) == (ours.llf < model.fit().llf - 1e-6)


def test_corner_of_the_l1_bound_is_exact():
    with pytest.warns(ff.ConvergenceWarning, match="L1 bound of 0.4 binds"):
        fit = model_of(survey()).fit("auglag", l1_bound=0.4)
    assert (fit.params == 0).sum() >= 2
    assert fit.params[:-1].abs().sum() == pytest.approx(0.4, abs=1e-12)


def test_l1_bound_is_called_tight_for_many_alphas():
    with pytest.warns(ff.ConvergenceWarning, match="tight for 24 α"):
        model_of(survey(100, items=6), alpha="item:node").fit("auglag")


@pytest.mark.parametrize("method", METHODS)
def test_sigma_at_zero(method):
    fit = model_of(survey(200, sigma=0, seed=7)).fit(method)
    assert fit.converged
    assert fit.on_boundary == ["sigma"]
    assert fit.params["sigma"] == 0
    assert fit.bse.isna().tolist() == [False] * 6 + [True]
    assert "sigma = 0 is on the boundary" in fit.summary()


@pytest.mark.parametrize("method", METHODS)
def test_start_at_zero_sigma_leaves_it(result, method):
    assert result.model.fit(method, start=np.zeros(7)).llf == pytest.approx(result.llf, abs=1e-3)


@pytest.mark.parametrize("method", METHODS)
def test_reach_at_one(result, method):
    fit = model_of(survey(), spread="reach").fit(method)
    assert fit.on_boundary == ["reach"]
    assert fit.params["reach"] == 1
    assert np.isnan(fit.bse["reach"])
    assert fit.llf == pytest.approx(result.llf, abs=1e-3)


@pytest.mark.parametrize(
    ("structure", "alpha", "first"),
    [
        ("common", 0.3, "alpha"),
        ("node", [0.6, 0, -0.4], "alpha[1]"),
        ("item", [[0.5], [-0.5]], "alpha[1]"),
        ("item:node", [[0.6, 0, -0.4], [0, 0.5, 0.2]], "alpha[1,1]"),
    ],
)
@pytest.mark.parametrize("method", METHODS)
def test_recovery_with_several_items(structure, alpha, first, method):
    data = survey(600, levels=4, tree="nested", alpha=alpha, items=2, reach=0.6)
    fit = model_of(data, levels=4, tree="nested", alpha=structure, spread="reach", n_quad=24).fit(method)
    assert (fit.status, fit.quadrature, fit.params.index[0]) == ("converged", "adaptive", first)
    assert (abs(fit.params - [*np.ravel(alpha), 0.5, -0.3, 1, 0.6]) < 4 * fit.bse).all()


def test_crisp_response_equals_ignoring_the_spreads():
    plain, ignored = model_of(survey(items=3), "c ~ x1 + x2").fit(), model_of(survey(items=3), spread="none").fit()
    assert plain.converged
    assert plain.params.equals(ignored.params)


def test_other_units_give_the_same_fit(result):
    fit = model_of(survey().eval("x1 = x1 * 1e6\nx2 = x2 + 2000")).fit()
    assert fit.llf == pytest.approx(result.llf, abs=1e-6)
    assert (fit.params[4:] * [1e6, 1, 1]).tolist() == pytest.approx(result.params[4:].tolist(), rel=1e-5)
    assert (fit.bse[4:] * [1e6, 1, 1]).tolist() == pytest.approx(result.bse[4:].tolist(), rel=1e-4)
    assert fit.params["alpha[1]"] == pytest.approx(result.params["alpha[1]"] - 2000 * result.params["x2"], rel=1e-5)


@pytest.mark.parametrize("method", METHODS[1:])
def test_l1_bound_is_on_the_coefficients_as_reported(method):
    with pytest.warns(ff.ConvergenceWarning, match="binds"):
        fit = model_of(survey().eval("x1 = x1 / 100")).fit(method)
    assert fit.converged
    assert fit.params[:-1].abs().sum() == pytest.approx(5)


def test_summary(result):
    text = result.summary()
    assert f"{result.llf:.3f}" in text
    assert f"H = {result.n_quad} (auto)" in text
    row = next(line.split() for line in text.splitlines() if line.startswith("x1"))
    assert list(map(float, row[1:])) == pytest.approx(result.tidy().iloc[4, 1:7].tolist(), abs=1e-3)


def test_summary_counts_the_papers_rows():
    assert "17 rows pooled" in driving_fit().summary()


def test_result_survives_pickling(result):
    assert pickle.loads(pickle.dumps(result)).model.fit().params.equals(result.params)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (dict(method="bgfs"), "Did you mean 'bfgs'"),
        (dict(method="auglag", l1_bound=0), "l1_bound"),
        (dict(start=[1, 2]), "must have 7 values"),
        (dict(start=[np.nan] * 7), "finite"),
        (dict(n_jobs=0), "n_jobs"),
    ],
)
def test_bad_options(result, options, message):
    with pytest.raises(ff.InputError, match=message):
        result.model.fit(**options)


@pytest.mark.parametrize(("tree", "replication"), [("linear", 373), ("linear", 720), ("nested", 215)])
def test_the_search_from_a_small_sigma_keeps_to_the_l1_bound(tree, replication):
    cases = (each for each in plan(read_spec("recovery")))
    wanted = {"n": 100, "levels": 7, "tree": tree, "sigma": 0.5, "method": "bfgs"}
    model = model_of(
        next(c for c in cases if c.cells[0].factors == wanted).draw(replication).frame, levels=7, tree=tree
    )
    with quiet():
        own, check = model.fit("auglag"), model.fit("slsqp")
    assert own.converged
    assert own.llf == pytest.approx(check.llf, abs=1e-6)


def test_the_scores_that_come_with_the_information_are_those_of_a_pass_of_their_own():
    data = ff.simulate(300, 3, items=3, beta=[0.5], covariates="binary", seed=1)
    fit = ff.Model("c ~ x1", data, 3, rater="rater", item="item").fit()._fit
    likelihood = fit.likelihood
    assert fit.diagnosis.scores is not None
    assert likelihood.design.weights.max() > 1
    alone = likelihood.reweighted(np.ones(len(likelihood.design.weights)))
    for _ in range(2):
        scores = fit.scores()
        np.testing.assert_allclose(scores, alone.scores(fit.x, likelihood.rule(fit.accuracy.points)), atol=1e-12)
        scores[:] = 0.0  # As the sandwich overwrites them.
