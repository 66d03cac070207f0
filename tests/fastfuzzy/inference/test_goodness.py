import numpy as np
import pytest

import fastfuzzy as ff
from fastfuzzy._estimation.fit import fit_sample
from fastfuzzy._estimation.sample_likelihood import Stacker, observe
from fastfuzzy._families.categories.goodness.discrepancies import measure
from fastfuzzy._families.categories.goodness.patterns import PatternCounter
from fastfuzzy._families.categories.goodness.without_spreads import CoreRefitter, fit_cores
from tests import reference
from tests.support import driving_fit, model_of, quiet, survey


@pytest.mark.parametrize(("items", "reach"), [(1, 1), (3, 0.6)])
def test_expected_counts(items, reach):
    data, (z, weights) = survey(40, items=items, reach=reach), reference.brute_force(201)
    fit = model_of(data, alpha="common", spread="binomial" if reach == 1 else "reach").fit()
    p, table = fit.params, fit.goodness_of_fit(0).table.set_index(["c", "l", "r"])
    eta = ((data.x1 * p.x1 + data.x2 * p.x2).to_numpy()[:, None] + p.sigma * z).ravel()
    for pattern, row in table.iterrows():
        chances = reference.probability(ff.tree_matrix("linear", 5), [p.alpha] * 4, eta, *pattern, p.get("reach", 1))
        assert row.expected == pytest.approx((chances.reshape(len(data), -1) @ weights).sum(), abs=1e-5)
        assert row.observed == (data[["c", "l", "r"]] == list(pattern)).all(axis=1).sum()
    assert table.expected.sum() == pytest.approx(len(data))


def test_true_model_passes_and_wrong_model_fails():
    p_values = [model_of(survey(150, seed)).fit().goodness_of_fit(39, seed=seed).p_value for seed in range(12)]
    assert 0.25 < np.mean(p_values) < 0.75
    with quiet():
        assert model_of(survey(reach=0.4)).fit().goodness_of_fit(99, seed=1, n_jobs=2).p_value == 0.01


def test_papers_data_lack_the_crisp_responses_expected():
    check = driving_fit().goodness_of_fit(99, seed=1)
    assert check.crisp_observed == 0
    assert check.crisp_expected > 5
    assert check.crisp_p_value < 0.05
    assert "Crisp responses: 0 observed" in check.summary()


def test_an_item_that_follows_nothing_is_flagged():
    data = survey(300, items=6, sigma=1.5)
    data.loc[data.item == 3, "c"] = np.random.default_rng(0).permutation(data.c[data.item == 3])
    items = model_of(data, "c ~ x1", alpha="item:node").fit().goodness_of_fit(99, seed=1).items.set_index("item")
    assert items.flagged[3]
    assert items.infit.idxmax() == 3
    assert items.infit[3] > items.upper[3]


def test_a_repeated_item_is_a_flagged_pair():
    data = survey(300, items=6)
    data.loc[data.item == 5, "c"] = np.where(np.arange(300) % 2, data.c[data.item == 2], data.c[data.item == 5])
    check = model_of(data, "c ~ x1", alpha="item").fit().goodness_of_fit(99, seed=1)
    assert check.pairs.loc[check.pairs.q3.idxmax(), ["first", "second", "flagged"]].tolist() == [2, 5, True]
    assert check.width.empty
    assert check.cores.empty


def test_raters_own_widths_are_seen_until_they_are_modelled():
    data = survey(200, items=6, random_width=True)
    plain, own = (
        model_of(data, spread="steps", random_width=each).fit().goodness_of_fit(59, seed=1) for each in (False, True)
    )
    assert plain.width.observed.item() == pytest.approx((data.l + data.r).groupby(data.rater).mean().std(ddof=0))
    assert plain.width.observed.item() > plain.width.upper.item()
    assert own.width.lower.item() < own.width.observed.item() < own.width.upper.item()
    assert own.p_value > 0.02
    assert own.table.expected.sum() == pytest.approx(1200)


def test_misfit_that_moves_the_estimates_is_flagged():
    data = survey(400, items=3, step=0)
    check = model_of(data, spread="reach").fit().goodness_of_fit(59, seed=1)
    assert check.cores.cores.tolist() == pytest.approx(model_of(data, spread="none").fit().params.tolist(), abs=1e-4)
    assert check.cores.flagged.any()
    assert not check.table.observed.between(check.table.lower, check.table.upper).all()
    assert len(ff.plots.goodness_of_fit(check).axes) == 4


def test_a_right_model_is_seldom_flagged():
    checks = [
        model_of(survey(100, seed, items=4, reach=0.6), spread="reach").fit().goodness_of_fit(39, seed=seed)
        for seed in range(12)
    ]
    assert sum(table.flagged.any() for check in checks for table in (check.items, check.pairs, check.cores)) <= 5
    assert np.mean([c.table.observed.between(c.table.lower, c.table.upper).mean() for c in checks]) > 0.85


def test_with_one_response_the_cores_borrow_sigma():
    data = survey(400)
    fit = model_of(data).fit()
    check, alone = fit.goodness_of_fit(59, seed=1), model_of(data, spread="none").fit(fixed={"sigma": fit.params.sigma})
    assert check.cores.cores.tolist() == pytest.approx(alone.params.tolist(), abs=1e-4)
    assert check.cores.p_value.isna().tolist() == [False] * 6 + [True]
    assert "held at its estimate" in check.summary()


def test_each_replicates_cores_borrow_its_own_sigma():
    fit = model_of(survey(400)).fit()._fit
    samples = [fit.distribution.respond(fit.observed.sample, np.random.default_rng(seed)) for seed in range(6)]
    refits = [fit_sample(observe(fit.spec, fit.parameters, sample), fit.optimiser) for sample in samples]
    theta = CoreRefitter.of(fit, fit_cores(fit.spec.family, fit))(samples, np.array([refit.theta for refit in refits]))
    assert theta == pytest.approx(
        np.array([fit_cores(fit.spec.family, refit).theta for refit in refits]), abs=fit.errors[-1] / 3
    )
    assert np.ptp(theta[:, -1]) > fit.errors[-1]


def test_expected_counts_with_several_traits():
    shape = {"tree": "styles", "traits": "node"}
    fit = model_of(survey(60, items=5, alpha=0, corr=0.3, **shape), "c ~ x1", **shape).fit()
    average = fit.predict(random_effect="average", level=None)
    assert fit.goodness_of_fit(0).table.expected.tolist() == pytest.approx(average.sum().tolist(), rel=1e-5)


def test_a_replicate_is_measured_as_the_data_would_be():
    fit = model_of(survey(80, items=4).sample(frac=1, random_state=0), alpha="item").fit()._fit
    stacker = Stacker.of(fit.likelihood, fit.observed.sample)
    sample = fit.distribution.respond(stacker.template, np.random.default_rng(0))
    counter, stacked = PatternCounter.of(fit.spec.family, sample), stacker.stack([sample])[0]
    quick, plain = (measure(counter, sample, fit.distribution, each) for each in (stacked, None))
    assert not stacker.merges
    assert np.concatenate(quick) == pytest.approx(np.concatenate(plain), abs=1e-7)
