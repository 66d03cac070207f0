import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.stats import chi2

import fastfuzzy as ff
from tests.support import CASES, model_of, quiet, survey


@pytest.mark.parametrize("method", ["bfgs", "auglag", "slsqp"])
@pytest.mark.parametrize("fixed", [{"sigma": 0}, {"sigma": 0.7, "reach": 0.5}, {"alpha[2]": 0.3, "x2": 0}, {"x1": 1.0}])
def test_fixed_fit_is_the_maximum_over_the_rest(method, fixed):
    model = model_of(survey(150, items=2, reach=0.6).eval("x1 = x1 + 0.5"), spread="reach")
    fit = model.fit(method, fixed=fixed)
    free = ~fit.params.index.isin(list(fixed))

    def objective(values):
        theta = fit.params.to_numpy().copy()
        theta[free] = values
        value, score = model.loglike_and_score(theta)
        return -value, -score[free]

    bounds = [(0.05, 0.95) if name == "reach" else (None, None) for name in fit.params.index[free]]
    found = minimize(objective, np.full(free.sum(), 0.5), jac=True, bounds=bounds, tol=1e-12)
    assert (fit.status, fit.fixed, fit.on_boundary) == ("converged", fixed, [])
    assert fit.params[list(fixed)].tolist() == list(fixed.values())
    assert fit.params[free].tolist() == pytest.approx(found.x, abs=1e-3)
    assert fit.aic == pytest.approx(2 * found.fun + 2 * free.sum(), abs=1e-3)
    assert fit.bse[~free].isna().all()
    covariance = np.linalg.inv(-model.hessian(fit.params)[np.ix_(free, free)])
    assert fit.bse[free].tolist() == pytest.approx(np.sqrt(covariance.diagonal()), rel=1e-4)


def test_everything_fixed(result):
    fit = result.model.fit(fixed=result.params)
    assert fit.converged
    assert fit.aic == pytest.approx(-2 * result.llf, abs=1e-6)


@pytest.mark.parametrize("method", ["auglag", "slsqp"])
def test_fixed_coefficients_count_towards_the_l1_bound(method):
    with pytest.warns(ff.ConvergenceWarning, match="binds"):
        fit = model_of(survey()).fit(method, l1_bound=2, fixed={"x1": 0.8})
    assert fit.converged
    assert fit.params[:-1].abs().sum() == pytest.approx(2)


@pytest.mark.parametrize("kind", ["case", "parametric"])
def test_bootstraps_and_profiles_hold_it(result, kind):
    fit = result.model.fit(fixed={"sigma": 0.5, "x2": -0.25})
    draws = fit.bootstrap(300, kind, seed=1)
    assert (draws.params[["sigma", "x2"]] == [0.5, -0.25]).all(axis=None)
    assert draws.bse["x1"] == pytest.approx(fit.bse["x1"], rel=0.25)
    ends = fit.conf_int(method="profile")
    assert ends.loc["sigma"].tolist() == [0.5, 0.5]
    at_end = result.model.fit(fixed=fit.fixed | {"x1": ends.upper["x1"]})
    assert 2 * (fit.llf - at_end.llf) == pytest.approx(chi2.ppf(0.95, 1), abs=1e-3)


def test_comparisons_count_the_free_parameters(result):
    model = result.model
    table = ff.compare(model.fit(fixed={"x2": 0}), result)
    assert table.n_params.tolist() == [6, 7]
    assert table.p_value["M2"] == pytest.approx(
        ff.compare(model_of(survey(), "Fuzzy(c, l, r) ~ x1").fit(), result).p_value["M2"], rel=1e-3
    )
    assert ff.compare(model.fit(fixed={"sigma": 0}), result).p_value["M2"] == pytest.approx(
        result.test_sigma().p_value, rel=1e-3
    )
    assert ff.compare(model.fit(fixed={"x2": 0, "x1": 0}), model.fit(fixed={"x2": 1})).against.isna().all()


def test_one_crisp_item_points_to_fixed(command):
    model = ff.Model("y ~ group", ff.read(CASES / "one_crisp_item.csv"), 5)
    assert "sigma is barely identified" in model.fit(fixed={"sigma": None}).summary()
    fit = model.fit()
    assert [fit.params["group"], fit.bse["group"], fit.llf] == pytest.approx([0.4856, 0.1117, -946.6055], abs=1e-4)
    assert "barely" not in fit.summary()
    assert (
        "Fixed: alpha[1] = 1, sigma = 0."
        in command(f"fastfuzzy fit {CASES}/one_crisp_item.csv 'y ~ group' -M 5 --fix sigma=0,alpha[1]=1").out
    )


@pytest.mark.parametrize(
    ("fixed", "message"),
    [({"sigam": 0}, "Did you mean 'sigma'"), ({"sigma": -1}, "at least 0"), ({"reach": 0}, "above 0"), ([0], "by name"),
     ({"reach": 1}, "probability zero"), ({"x1": np.nan}, "fixed value of x1")],
)  # fmt: skip
def test_bad_values(fixed, message):
    with quiet(), pytest.raises(ff.InputError, match=message):
        model_of(survey(reach=0.5), spread="reach").fit(fixed=fixed)
