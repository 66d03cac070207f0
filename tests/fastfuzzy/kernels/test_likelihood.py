import numpy as np
import pandas as pd
import pytest
from scipy.special import logsumexp

import fastfuzzy as ff
from tests import reference
from tests.support import THETA, cases, model_of, quiet, survey

# No node comes first in this tree: each is skipped by some row.
PINWHEEL = np.array([[0, 0, 0], [1, 0, np.nan], [np.nan, 1, 0], [0, np.nan, 1], [1, 1, 1]])


@pytest.mark.parametrize("case", cases("likelihood.json"))
def test_reference_values(case):
    data, options = pd.DataFrame(case["data"]), case["options"]
    value, score = ff.Model(case["formula"], data, **options).loglike_and_score(case["theta"])
    assert value == pytest.approx(case["loglike"], abs=1e-9)
    assert score == pytest.approx(case["score"], abs=1e-5)
    automatic = ff.Model(case["formula"], data, **options | {"n_quad": "auto", "quadrature": None})
    assert automatic.loglike(case["theta"]) == pytest.approx(case["exact_loglike"], abs=1e-3)


def random_problem(seed, varying=True, **options):
    """A model with a random tree, structure and parameters, its theta, and the reference's arguments."""
    rng = np.random.default_rng(seed)
    tree = PINWHEEL if seed % 8 == 7 else reference.random_tree(rng.integers(2, 12), rng)
    structure, spread = ("common", "node", "item", "item:node")[seed % 4], ("binomial", "reach", "none")[seed % 3]
    items = 3 if "item" in structure or seed % 5 == 0 else 1
    alpha = rng.normal(size=(items if "item" in structure else 1, tree.shape[1] if "node" in structure else 1))
    truth = dict(tree=tree, alpha=alpha, beta=rng.normal(size=2), sigma=rng.uniform(0.2, 2))
    reach = rng.uniform(0.2, 0.95) if spread == "reach" else 1.0
    data = ff.simulate(20, len(tree), items=items, reach=reach, seed=seed, **truth)
    if varying:
        data["x2"] = rng.normal(size=len(data))  # This one varies within a rater.
    data = data.sample(frac=0.9, random_state=seed)  # Any order, with skipped items.
    model = model_of(data, levels=len(tree), tree=tree, alpha=structure, spread=spread, **options)
    theta = [*alpha.ravel(), *truth["beta"], truth["sigma"], *[reach] * (spread == "reach")]
    return model, theta, dict(data=data, reach=reach, crisp=spread == "none", **truth)


@pytest.mark.parametrize("seed", range(48))
def test_kernel_equals_the_literal_model(seed):
    points = (1, 2, 7, 21, 40)[seed % 5]
    model, theta, literal = random_problem(seed, n_quad=points, quadrature="gauss-hermite")
    value, score = model.loglike_and_score(theta)
    assert value == pytest.approx(reference.loglike(rule=reference.gauss_hermite(points), **literal), abs=1e-9)
    assert value == model.loglike(theta)
    assert score == pytest.approx(reference.differences(model.loglike, theta), abs=1e-6, rel=1e-7)
    assert model.hessian(theta) == pytest.approx(reference.differences(model.score, theta), abs=1e-6, rel=1e-6)


@pytest.mark.parametrize("seed", range(24))
def test_adaptive_gradient_follows_the_moving_points(seed):
    model, theta, _ = random_problem(seed, n_quad=(1, 3, 7, 15, 31)[seed % 5], quadrature="adaptive")
    assert model.score(theta) == pytest.approx(reference.differences(model.loglike, theta, 1e-4), abs=2e-4, rel=1e-4)
    assert model.hessian(theta) == pytest.approx(reference.differences(model.score, theta, 1e-3), abs=0.03, rel=0.01)


@pytest.mark.parametrize("seed", range(48))
def test_grid_equals_the_literal_integral(seed):
    model, theta, literal = random_problem(seed, varying=False, quadrature="grid", n_quad=120)
    if seed >= 24:  # From where the grid is finer than its step, down to where the direct engine takes over.
        theta[model.param_names.index("sigma")] = literal["sigma"] = (0.15, 0.05, 0.015, 0)[seed // 6 % 4]
    value, score = model.loglike_and_score(theta)
    assert value == pytest.approx(reference.loglike(rule=reference.brute_force(), **literal), abs=1e-7)
    assert score == pytest.approx(reference.differences(model.loglike, theta, 1e-6), abs=1e-4, rel=1e-4)
    assert model.hessian(theta) == pytest.approx(reference.differences(model.score, theta, 1e-6), abs=2e-3, rel=1e-4)


@pytest.mark.parametrize("shift", [-30, -6, 6])
@pytest.mark.parametrize("sigma", [0.05, 0.4, 3])
def test_grid_follows_a_posterior_far_into_the_priors_tail(shift, sigma):
    data, z = survey(4, items=60), np.linspace(-90, 90, 36_001)
    logs = reference.log_integrands(
        data, ff.tree_matrix("linear", 5), shift, [0.5, -0.3], sigma, z[np.abs(z * sigma) < 60]
    )
    exact = logsumexp(logs - z[np.abs(z * sigma) < 60] ** 2 / 2, axis=1) + np.log(0.005 / np.sqrt(2 * np.pi))
    assert model_of(data, alpha="common").loglike([shift, 0.5, -0.3, sigma]) == pytest.approx(exact.sum(), abs=1e-3)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("reach", [1.0, 0.6])
def test_probabilities_sum_to_one(seed, reach):
    rng = np.random.default_rng(seed)
    tree = reference.random_tree(2 + seed, rng)
    theta = [*rng.normal(size=tree.shape[1]), 1.3, reach]
    rows = pd.DataFrame(reference.patterns(len(tree)), columns=list("clr"))
    fixed = dict(levels=len(tree), tree=tree, spread="reach", n_quad=21)
    each = [ff.Model("Fuzzy(c, l, r) ~ 1", rows[k : k + 1], **fixed).loglike(theta) for k in range(len(rows))]
    assert np.exp(each).sum() == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize("eta", [-50, -20, 20, 50])
@pytest.mark.parametrize("tree", ["linear", "nested"])
@pytest.mark.parametrize("rule", ["gauss-hermite", "adaptive"])
def test_finite_for_extreme_traits(eta, tree, rule):
    data = pd.DataFrame(reference.patterns(11), columns=list("clr"))
    with quiet():
        model = model_of(data, "Fuzzy(c, l, r) ~ 1", 11, tree=tree, alpha="common", n_quad=21, quadrature=rule)
    value, score = model.loglike_and_score([eta, 1.0])
    assert np.isfinite(value)
    assert score == pytest.approx(reference.differences(model.loglike, [eta, 1.0], 1e-4), rel=1e-4)


def test_two_hundred_items_do_not_underflow():
    data, tree = survey(3, items=200, reach=0.6, levels=9, alpha=0.8), ff.tree_matrix("linear", 9)
    exact = reference.by_rater(data, tree, 0.8, [0.5, -0.3], 1, reference.brute_force(), reach=0.6)
    assert exact.min() < -745  # Its exponential is zero.
    model = model_of(data, levels=9, alpha="common", spread="reach")
    assert model.loglike([0.8, 0.5, -0.3, 1, 0.6]) == pytest.approx(exact.sum(), abs=1e-3)


@pytest.mark.parametrize("items", [1, 3])
def test_identical_raters_are_computed_once_and_equal_weights(items):
    data = survey(40, items=items).assign(w=3)
    copies = [data.assign(rater=data.rater + 100 * k) if items > 1 else data for k in range(3)]
    repeated, weighted = model_of(pd.concat(copies), n_quad=21), model_of(data, n_quad=21, weights="w")
    assert len(repeated._observed.likelihood.design.weights) == 40
    assert repeated.nobs == weighted.nobs == 120
    assert repeated.loglike(THETA) == weighted.loglike(THETA)
    assert weighted.loglike(THETA) == pytest.approx(3 * model_of(data, n_quad=21).loglike(THETA), rel=1e-12)


def test_row_order_changes_nothing():
    data = survey(50, items=4)
    first, second = (model_of(d, "Fuzzy(c, l, r) ~ x1").fit() for d in (data, data.sample(frac=1, random_state=1)))
    assert first.params.equals(second.params)


@pytest.mark.parametrize("sigma", [0, 0.1, 1, 3.5])
@pytest.mark.parametrize("slope", [0.5, 6])
@pytest.mark.parametrize("spread", ["binomial", "reach", "none"])
def test_interpolation_equals_the_direct_kernel(sigma, slope, spread):
    """Large samples are interpolated; pieces of 50 raters are too small for that."""
    reach = [0.6] * (spread == "reach")
    data = survey(1500, beta=[slope, -0.3], sigma=sigma, reach=(*reach, 1)[0])
    theta, options = [*THETA[:4], slope, -0.3, sigma, *reach], dict(n_quad=21, spread=spread)
    value, score = model_of(data, **options).loglike_and_score(theta)
    pieces = [model_of(data[k : k + 50], **options).loglike_and_score(theta) for k in range(0, 1500, 50)]
    assert value == pytest.approx(sum(piece[0] for piece in pieces), abs=1e-7)
    assert score == pytest.approx(sum(piece[1] for piece in pieces), abs=1e-6)


def test_threads_give_the_same_bits():
    model = model_of(survey(100_000), n_quad=21)
    one, two = model.fit(), model.fit(n_jobs=2)
    assert one.converged
    assert one.params.equals(two.params)
    assert one.bse.equals(two.bse)
    assert (abs(one.params - THETA) < 4 * one.bse).all()
