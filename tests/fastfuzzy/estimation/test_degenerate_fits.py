"""Several traits and steps, with covariates, on data that leave something infinite, zero or undetermined."""

import numpy as np
import pandas as pd
import pytest

import fastfuzzy as ff
from fastfuzzy._estimation.estimate import to_natural
from tests.support import model_of, quiet

TWO = dict(levels=3, traits=["a", "b"])


def with_a_rare_group(**generate):
    return ff.simulate(80, items=4, beta=[0.4], seed=1, **generate).eval("rare = 1.0 * (rater <= 3)")


@pytest.mark.parametrize("options", [TWO | dict(spread="none"), dict(levels=3, spread="steps", width="x1")])
def test_a_group_that_always_chooses_the_top_is_named(options):
    data = with_a_rare_group(levels=3)
    data.loc[data.rare == 1, ["c", "r"]] = 3, 0
    with pytest.warns(ff.ConvergenceWarning, match="separation.*rare"):
        assert model_of(data, "Fuzzy(c, l, r) ~ x1 + rare", **options).fit().status == "separation"


def test_a_group_that_never_widens_is_named():
    data = with_a_rare_group(levels=4, spread="steps")
    data.loc[data.rare == 1, ["l", "r"]] = 0
    with pytest.warns(ff.ConvergenceWarning, match="separation.*width~rare"):
        assert model_of(data, "Fuzzy(c, l, r) ~ x1", 4, spread="steps", width="rare").fit().status == "separation"


def test_traits_that_one_item_cannot_identify_are_named_beside_a_covariate():
    data = ff.simulate(300, 3, seed=1).assign(group=[0, 1] * 150)
    with pytest.warns(ff.ConvergenceWarning, match="cannot determine"):
        assert ff.Model("c ~ group", data, **TWO).fit(fixed={"corr[a,b]": None}).status == "singular"


@pytest.mark.parametrize("method", ["bfgs", "auglag", "slsqp"])
def test_a_saved_fit_opens_when_a_correlation_has_no_value(method, tmp_path):
    undefined = 0
    for seed in range(8):
        data = ff.simulate(40, items=2, beta=[3], sigma=[0, 0], seed=seed, **TWO)
        with quiet():
            fit = model_of(data, "c ~ x1", **TWO).fit(method)
        fit.save(tmp_path / "fit.json")
        loaded = ff.Result.load(tmp_path / "fit.json")
        assert loaded.summary() == fit.summary()
        assert loaded.simulate(1).c.tolist() == fit.simulate(1).c.tolist()
        undefined += np.isnan(fit.params["corr[a,b]"])
    assert undefined


def test_a_variance_that_rounds_below_zero_is_zero(result):
    fit = result._fit
    assert to_natural(fit.likelihood, fit.x, fit.diagnosis, -1e-17 * np.eye(7)).diagonal().tolist() == [0] * 7


def test_a_profile_along_which_sigma_runs_away_has_no_finite_end():
    counts = {("rare", 1): 2, ("rare", 4): 4, ("usual", 1): 37, ("usual", 2): 11, ("usual", 3): 2, ("usual", 4): 24}
    data = pd.DataFrame([row for row, count in counts.items() for _ in range(count)], columns=["g", "c"])
    with quiet():
        fit = ff.Model("c ~ g", data, 4).fit(fixed={"alpha[1]": 0, "sigma": None})
        far = fit.model.fit(fixed={"alpha[1]": 0, "g[T.usual]": 5, "sigma": None})
    assert 2 * (fit.llf - far.llf) < 0.2
    assert fit.conf_int(method="profile", params="g[T.usual]").to_numpy().tolist() == [[-np.inf, np.inf]]


@pytest.mark.parametrize("response", ["c", "Fuzzy(c, l, r)"])
@pytest.mark.parametrize("zero", [2, 3])
def test_derivatives_at_a_sigma_of_zero_are_the_limit(response, zero):
    model = model_of(ff.simulate(40, items=4, corr=0.7, seed=1, **TWO), f"{response} ~ 1", n_quad=41, **TWO)
    theta, beside = np.array([[0.2, -0.1, 1, 1, 0.7]] * 2)
    theta[zero], beside[zero] = 0, 1e-5
    slope = (model.loglike(beside) - model.loglike(theta)) / 1e-5
    assert abs(slope) > 0.5
    assert model.score(theta)[zero] == pytest.approx(slope, abs=2e-3)
    assert model.score(theta) == pytest.approx(model.score(beside), abs=2e-3)
    assert model.hessian(theta) == pytest.approx(model.hessian(beside), abs=5e-3)


@pytest.mark.parametrize("corr", [0.9999, 0.99999, 1])
def test_the_hessian_beside_a_correlation_of_one(corr):
    model = model_of(ff.simulate(40, items=4, corr=0.7, seed=1, **TWO), "c ~ 1", **TWO)
    here, inside = (model.score([0.2, -0.1, 1, 1, value]) for value in (corr, corr - 1e-3))
    assert model.hessian([0.2, -0.1, 1, 1, corr])[4] == pytest.approx((here - inside) / 1e-3, rel=0.01, abs=0.02)
