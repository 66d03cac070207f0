import numpy as np
import pytest

import fastfuzzy as ff
from fastfuzzy._estimation.diagnosis import diagnose
from fastfuzzy._model.specification import Optimiser
from tests.support import model_of, survey


def failed_fit(model):
    with pytest.warns(ff.FastFuzzyWarning) as caught:
        fit = model.fit(fixed={"sigma": None})
    assert not fit.converged
    assert any(fit.message in str(warning.message) for warning in caught)
    assert fit.message in fit.summary()
    return fit


@pytest.mark.parametrize("size", [1, 10, 40])
def test_separation_is_named(size):
    data = survey().assign(group=0)
    data.loc[: size - 1, ["c", "l", "r", "group"]] = [5, 0, 0, 1]
    fit = failed_fit(model_of(data, "Fuzzy(c, l, r) ~ x1 + group"))
    assert fit.status == "separation"
    assert "group" in fit.message
    assert "x1" not in fit.message
    assert np.isnan(fit.bse["group"])


@pytest.mark.parametrize("response", ["c", "Fuzzy(c, l, r)"])
def test_unreached_node_is_named(response):
    fit = failed_fit(model_of(survey(items=3).query("c < 4"), f"{response} ~ x1"))
    assert fit.status == "unreached"
    assert "alpha[4]" in fit.message


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("levels", "n"), [(2, 50), (2, 300), (4, 300), (4, 20_000)])
def test_singular_information_is_named(levels, n, seed):
    """With one crisp response a rater and no covariate, α can match the frequencies at any σ."""
    fit = failed_fit(model_of(survey(n, seed, levels=levels, alpha=seed / 2), "c ~ 1", levels))
    assert fit.status == "singular"
    assert "sigma" in fit.message


@pytest.mark.parametrize(
    ("terms", "message"),
    [("x1 + one", "'one' is constant"), ("x1 + x2 + total", "'total' is collinear with 'x1', 'x2'")],
)
def test_constant_and_collinear_columns_are_named(terms, message):
    with pytest.raises(ff.InputError, match=message):
        model_of(survey().eval("one = 0.1\ntotal = x1 - 2 * x2 + 7"), f"Fuzzy(c, l, r) ~ {terms}").fit()


def test_a_point_beside_the_optimum_is_not_converged(result):
    likelihood, x = result._fit.likelihood, result._fit.x
    statuses = [diagnose(likelihood, Optimiser(), x + step, likelihood.rule(41)).status for step in (0.01, -0.01)]
    assert statuses == ["not_converged"] * 2


def test_stationary_zero_sigma_is_not_converged(result):
    """The best point with σ = 0 has a zero gradient, but is a saddle."""
    likelihood = result._fit.likelihood
    x = result.model.fit("auglag", sigma_max=1e-3)._fit.x * ([1] * 6 + [0])
    assert np.abs(likelihood.evaluate(x, likelihood.rule(21), 1)[1]).max() < 1e-2
    assert diagnose(likelihood, Optimiser(), x, likelihood.rule(21)).status == "not_converged"
