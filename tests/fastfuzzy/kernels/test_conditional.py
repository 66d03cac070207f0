"""Conditioning on the shared style, against brute force, the lattice and differences."""

import itertools

import numpy as np
import pytest

import fastfuzzy as ff
from fastfuzzy._estimation import integration
from fastfuzzy._estimation.likelihood import NOTHING_BY_RATER, Likelihood
from fastfuzzy._kernels.likelihood.records import EVALUATIONS, PRODUCT
from tests import reference
from tests.support import model_of, quiet

from .test_series import correlations


@pytest.fixture
def always_conditional(monkeypatch):
    """One scale would otherwise bring only a few raters to this engine."""
    monkeypatch.setattr(integration, "_is_one_small_scale", lambda layout: False)


def questionnaire(seed, raters, levels, scales, items, **truth):
    """Data with that many items a scale, and the options of their model."""
    members = {name: list(range(k * items + 1, (k + 1) * items + 1)) for k, name in enumerate("ABCDE"[:scales])}
    shape = dict(tree="sides", traits="styles", scales=members if scales > 1 else None)
    data = ff.simulate(raters, levels, items=scales * items, seed=seed, **shape, **{"cross_loading": 1.0} | truth)
    return data, dict(levels=levels, alpha="item:node", cross_loading=True, **shape)


def brute_force(data, levels, items, effects, theta, step):
    """Each rater's log-likelihood, on one even grid of the standardised effects."""
    line, size = np.arange(-6.6, 6.61, step), len(effects)
    axes = dict(zip(effects, np.meshgrid(*[line] * size, indexing="ij", sparse=True), strict=True))
    matrix = np.eye(size)
    for a, b in itertools.combinations(range(size), 2):
        matrix[a, b] = matrix[b, a] = theta[f"corr[{effects[a]},{effects[b]}]"]
    precision = np.linalg.inv(matrix)
    squares = sum(precision[a, b] * axes[effects[a]] * axes[effects[b]] for b in range(size) for a in range(size))
    density = np.exp(-squares / 2) * step**size / np.sqrt(np.linalg.det(2 * np.pi * matrix))
    tree, direction = ff.tree_matrix("sides", levels), levels % 2
    for _, own in data.groupby("rater"):
        value = {e: theta[f"{e}~x1"] * own.x1.iloc[0] + theta.get(f"sigma[{e}]", 1) * axes[e] for e in effects}
        logs = dict.fromkeys(effects, 0.0)
        for item, path in zip(own.item, tree[own.c - 1], strict=True):
            scale = "scale" if "scale" in effects else "ABC"[(item - 1) // items]
            crossed = value["extreme"] + theta["cross_loading"] * (2 * path[direction] - 1) * value[scale]
            for node in np.flatnonzero(~np.isnan(path)):
                effect = "middle" if node < direction else scale
                site = crossed if node > direction else value[effect]
                logit = theta[f"alpha[{item},{node + 1}]"] + theta.get(f"slope[{item},{node + 1}]", 1) * site
                logs[effect] = logs[effect] - np.logaddexp(0, (1 - 2 * path[node]) * logit)
        integrand = density.copy()
        for curve in logs.values():
            integrand *= np.exp(curve)
        yield np.log(integrand.sum())


def test_a_hundred_designs_keep_the_promise_against_brute_force():
    """Each of a few raters is counted a thousand times, so that the promise is 1e-6 a rater."""
    shapes = [(6, 1), (4, 2), (5, 1), (6, 2), (4, 1), (7, 1), (6, 2), (6, 1), (4, 2)]
    for seed in range(100):
        rng, slopes = np.random.default_rng(seed), "item:node" if seed % 2 else None
        levels, scales = shapes[seed % 10] if seed % 10 < 9 else ((5, 2), (4, 3))[seed // 10 % 2]
        size, items = scales + 1 + levels % 2, int(rng.integers(2, 6))
        # Brute force can afford only gentle curves in four dimensions.
        steepest, strongest, step, raters = ((3.5, 0.95, 0.1, 5), (2.5, 0.9, 0.15, 3), (1.1, 0.6, 0.35, 2))[size - 2]
        data, options = questionnaire(seed, raters, levels, scales, items, sigma=1.5)
        data["x1"] = rng.normal(size=raters).repeat(scales * items)
        with quiet():
            model = model_of(data, "c ~ x1", slopes=slopes, weights=np.full(len(data), 1000), **options)
        effects = [name.removesuffix("~x1") for name in model.param_names if name.endswith("~x1")]
        ranges = {"sigma": (0.05, steepest), "slope": (-0.3, steepest), "cross_loading": (-1.5, 1.5)}
        theta = {name: rng.uniform(*ranges.get(name.partition("[")[0], (-1, 1))) for name in model.param_names}
        matrix = correlations(rng, size, rng.uniform(0, strongest) if seed % 3 else strongest)
        for a, b in itertools.combinations(range(size), 2):
            theta[f"corr[{effects[a]},{effects[b]}]"] = matrix[a, b]
        exact = sum(brute_force(data, levels, items, effects, theta, step))
        assert model.loglike(theta) / 1000 == pytest.approx(exact, abs=1e-6 * raters), seed


@pytest.mark.usefixtures("always_conditional")
@pytest.mark.parametrize(
    ("levels", "scales", "varying", "options"),
    [
        (6, 2, "none", dict(slopes="item:node")),
        (5, 1, "dummy", dict(slopes="item")),
        (6, 1, "continuous", dict(slopes="item:node", spread="steps", width="x2")),
        (4, 1, "dummy", dict(alpha="node", spread="steps", width="x1", random_width=True)),
        (5, 1, "none", dict(tree="styles", traits=["style", "scale", "style"])),
        (4, 2, "none", dict(alpha="node", sigma=0.12)),
        (4, 2, "none", dict(alpha="node", sigma=0.0)),
    ],
)
def test_the_lattice_agrees_in_every_derivative_and_in_the_posteriors(levels, scales, varying, options):
    data, shape = questionnaire(1, 40, levels, scales, 3, beta=[0.5], width=[0.3])
    data["x2"] = {"none": data.rater % 2, "dummy": (data.item == 1) * (data.rater % 2)}.get(varying, np.sin(data.index))
    chosen = {"spread": "none"} | shape | {name: value for name, value in options.items() if name != "sigma"}
    with quiet():
        series, lattice = (model_of(data, **chosen, **rule) for rule in ({}, dict(quadrature="grid", n_quad=12)))
    theta = np.random.default_rng(0).uniform(0.3, 0.6, len(series.param_names))
    if "sigma" in options:
        theta[series.param_names.index("sigma[extreme]")] = options["sigma"]
    assert series._observed.likelihood.integration.conditional
    assert series.loglike(theta) == pytest.approx(lattice.loglike(theta), abs=1e-4)
    assert series.score(theta) == pytest.approx(lattice.score(theta), abs=2e-4)
    hessian = lattice.hessian(theta)
    sizes = np.sqrt(1 + np.abs(hessian.diagonal()))
    assert (series.hessian(theta) - hessian) / np.outer(sizes, sizes) == pytest.approx(0, abs=2e-3)
    each = [model._observed.likelihood for model in (series, lattice)]
    x = each[0].coordinates.from_theta(theta)
    assert each[0].scores(x, each[0].rule(10)) == pytest.approx(each[1].scores(x, each[1].rule(12)), abs=5e-5)
    moments = np.zeros((2, len(each[0].design.weights), 2 * each[0].dimensions))
    for likelihood, out in zip(each, moments, strict=True):
        likelihood.evaluate(x, likelihood.rule(12), 0, NOTHING_BY_RATER._replace(posterior=out))
    assert moments[0] == pytest.approx(moments[1], abs=1e-4)


def test_standard_errors_with_five_effects_are_those_from_differences_of_the_gradient():
    data, options = questionnaire(2, 250, 4, 4, 4, sigma=1.2, corr=0.5)
    result = model_of(data, "c ~ 1", **options | dict(alpha="node")).fit()
    likelihood, x = result._fit.likelihood, result._fit.x
    information = -reference.differences(lambda x: likelihood.evaluate(x, likelihood.rule(12), 1)[1], x, 2e-3)
    jacobian = likelihood.coordinates.jacobian(x)
    errors = np.sqrt((jacobian @ np.linalg.inv((information + information.T) / 2) @ jacobian.T).diagonal())
    assert (result.status, result.on_boundary) == ("converged", [])
    assert np.sqrt(result._fit.covariance.diagonal()) == pytest.approx(errors, rel=0.005)


@pytest.mark.parametrize("points", [8, 10])
@pytest.mark.parametrize("seed", [3, 4])
def test_standard_errors_of_a_style_that_has_little_effect(seed, points, request):
    """Points that are enough for the log-likelihood can put the standard error of the style's σ 5% wrong."""
    if points == 8:
        request.getfixturevalue("always_conditional")
    data, options = questionnaire(seed, 150, 4, 1, 4, sigma=[1.0, 0.0])
    options["alpha"] = "node"
    with quiet():
        series, lattice = (
            model_of(data, "c ~ 1", **options, **rule).fit() for rule in ({}, dict(quadrature="grid", n_quad=15))
        )
    assert series.n_quad == points
    assert series.bse.to_numpy() == pytest.approx(lattice.bse.to_numpy(), rel=0.005, nan_ok=True)


@pytest.mark.parametrize("options", [{}, dict(slopes="item"), dict(spread="steps")])
def test_raters_whom_four_effects_pass_on_get_what_the_lattice_gives(options):
    data = ff.simulate(12, 5, items=4, traits="node", sigma=3.0, corr=0.85, beta=[0.5], seed=1)
    with quiet():
        model = model_of(data, "Fuzzy(c, l, r) ~ x1", levels=5, traits="node", **{"spread": "none"} | options)
    values = {"sigma": 3.0, "slope": 3.0, "corr": 0.85}
    theta = np.array([values.get(name.partition("[")[0], 0.3) for name in model.param_names])
    likelihood = model._observed.likelihood
    x, lattice = likelihood.coordinates.from_theta(theta), likelihood.reweighted(likelihood.design.weights)
    vars(lattice)["integration"] = likelihood.integration._replace(after_series=PRODUCT)
    found, expected = (each.evaluate(x, each.rule(12), 2) for each in (likelihood, lattice))
    assert 0 < abs(found[0] - expected[0]) < 2e-5
    assert found[1] == pytest.approx(expected[1], abs=1e-3)
    sizes = np.sqrt(1 + np.abs(expected[2].diagonal()))
    assert (found[2] - expected[2]) / np.outer(sizes, sizes) == pytest.approx(0, abs=2e-3)


def test_the_products_of_the_scores_are_the_makeshift_information_and_shorten_the_search(monkeypatch):
    data, options = questionnaire(5, 800, 6, 2, 4, sigma=1.5, corr=0.4)
    counts, run = [], Likelihood.run

    def counted(likelihood, kernel, problem, passes):
        before, result = problem.signals[EVALUATIONS], run(likelihood, kernel, problem, passes)
        counts[-1] += problem.signals[EVALUATIONS] - before
        return result

    monkeypatch.setattr(Likelihood, "run", counted)
    fits = []
    for scoring in (False, True):
        monkeypatch.setattr(integration.Integration, "scoring", scoring)
        counts.append(0)
        fits.append(model_of(data, "c ~ 1", slopes="item:node", **options).fit()._fit)
    assert fits[1].x == pytest.approx(fits[0].x, abs=1e-4)
    assert counts[1] < 0.8 * counts[0]
    likelihood, problem = fits[1].likelihood, Likelihood.problem
    x, rule = fits[1].x + 0.1, likelihood.rule(8)
    expected = likelihood.score_products(x, rule)
    monkeypatch.setattr(Likelihood, "problem", lambda *given: problem(*given)._replace(makeshift=True))
    assert likelihood.evaluate(x, rule, 2)[2] == pytest.approx(expected, abs=1e-8)


def test_a_slope_that_runs_away_is_stopped_and_reported():
    data, options = questionnaire(1, 60, 4, 2, 3, sigma=1.5)
    with quiet():
        result = model_of(data, "c ~ 1", slopes="item:node", **options).fit()
    assert result.status == "separation"
    assert result.params.filter(like="slope").abs().max() == pytest.approx(16, abs=0.1)
