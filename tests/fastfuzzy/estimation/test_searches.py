"""The shortcuts that make a search quick must lead to the same answers."""

import numpy as np
import pytest
from numba.core.runtime import _nrt_python, rtsys

import fastfuzzy as ff
from fastfuzzy._estimation.search import make_search, maximise
from fastfuzzy._inference.goodness.driver import refitting
from fastfuzzy._inference.resampling.cases import stream
from fastfuzzy._inference.resampling.refitting import Refitter
from tests.support import model_of, quiet, survey

STYLES = dict(tree="styles", traits=["middle", "side", "extreme"])


def start_of(fit):
    """The first x, and the first inverse Hessian."""
    likelihood = fit.likelihood
    search = make_search(likelihood, fit.optimiser)._replace(tolerance=np.inf)
    found = maximise(likelihood, likelihood.rule(fit.accuracy.points), search, "bfgs")
    return found.x[0], found.inverse


@pytest.mark.parametrize(("sigma", "reach"), [(0.7, 0.3), (1.0, 0.6), (1.8, 0.75)])
def test_the_start_is_near_the_maximum(sigma, reach):
    fit = model_of(survey(1000, items=8, sigma=sigma, reach=reach), alpha="item:node", spread="reach").fit()._fit
    theta = fit.likelihood.coordinates.to_theta(start_of(fit)[0])
    assert np.abs(theta - fit.theta)[fit.parameters.alpha].mean() < 0.15
    assert theta[-4:] == pytest.approx(fit.theta[-4:], rel=0.2, abs=0.03)


def test_each_trait_starts_with_its_own_sigma():
    data = ff.simulate(2000, 5, items=8, alpha=[0.8, 0.2, -0.5], sigma=[0.7, 1.8, 1.2], seed=1, **STYLES)
    fit = model_of(data, "c ~ 1", **STYLES).fit()._fit
    assert start_of(fit)[0][fit.parameters.sigma] == pytest.approx([0.7, 1.8, 1.2], rel=0.2)


def test_the_complete_data_give_nearly_the_inverse_information():
    fit = model_of(survey(300, items=40), alpha="item:node").fit()._fit
    ratios = np.linalg.eigvals(np.linalg.solve(fit.diagnosis.covariance, start_of(fit)[1])).real
    assert np.median(ratios) == pytest.approx(1, abs=0.1)
    assert ratios.min() > 0.4  # Along the shift of every α, the complete data alone would give a twentieth.


@pytest.mark.parametrize(
    "options",
    [
        dict(),
        dict(n_quad=9),
        dict(spread="steps", width="x1"),
        dict(spread="steps", random_width=True),
        STYLES | dict(spread="none"),
    ],
)
def test_raters_who_stay_gathered_have_the_same_likelihood(options):
    """There are two chunks, and the search leaves nothing behind."""
    with quiet():
        fit = model_of(survey(2600, items=8), **options).fit()._fit
    likelihood, rule = fit.likelihood, fit.likelihood.rule(fit.accuracy.points)
    assert len(likelihood.design.weights) > likelihood.chunk
    search = make_search(likelihood, fit.optimiser)
    _nrt_python.memsys_enable_stats()
    try:
        before = rtsys.get_allocation_stats()
        found = maximise(likelihood, rule, search, "bfgs")
        after = rtsys.get_allocation_stats()
    finally:
        _nrt_python.memsys_disable_stats()
    assert after.alloc - before.alloc == after.free - before.free > 0
    assert found.loglike[0] == pytest.approx(likelihood.evaluate(found.x[0], rule)[0], abs=1e-6)


@pytest.mark.parametrize("points", [11, 21, 60])
def test_an_interpolated_rules_errors_are_those_of_its_hessian(points):
    model = model_of(survey(600), n_quad=points)
    with quiet():
        fit = model.fit()
    assert fit.bse.to_numpy() == pytest.approx(np.linalg.inv(-model.hessian(fit.params)).diagonal() ** 0.5, rel=1e-4)


def test_goodness_of_fit_takes_its_refits_to_a_thousandth_of_a_standard_error():
    fit = model_of(survey(300, items=4), alpha="item:node").fit()._fit
    quick, stacker = refitting(fit)
    samples = [fit.distribution.respond(stacker.template, stream(1, b)) for b in range(30)]
    rough, exact = (each.of_samples(stacker, samples).theta for each in (quick, Refitter.of(fit, "A test")))
    assert 0 < np.abs((rough - exact) / fit.errors).max() < 2e-3
