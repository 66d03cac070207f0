import json
import tracemalloc

import joblib
import numpy as np
import pytest
import scipy.stats

import fastfuzzy as ff
from fastfuzzy._inference.resampling.cases import Cases, stream
from tests.support import driving_fit, model_of, quiet, survey

KINDS = ["case", "parametric"]


@pytest.fixture(scope="module")
def replicates(result):
    return result.bootstrap(1000, seed=1)


@pytest.mark.parametrize("kind", KINDS)
def test_a_replicate_depends_only_on_the_seed_and_its_number(result, kind):
    short, long = result.bootstrap(100, kind, seed=5), result.bootstrap(1000, kind, seed=5, n_jobs=2)
    assert short.params.equals(long.params[:100])
    assert not short.params.equals(result.bootstrap(100, kind, seed=6).params)
    assert long.bse.to_numpy() == pytest.approx(result.bse.to_numpy(), rel=0.2)


def test_processes_give_the_same_replicates(result, replicates):
    with joblib.parallel_config("loky"):
        assert result.bootstrap(1000, seed=1, n_jobs=2).params.equals(replicates.params)


def test_drawn_seed_is_recorded(result):
    first = result.bootstrap(5)
    assert result.bootstrap(5, seed=first.seed).params.equals(first.params)


def resample(fit, data, kind, seed, b):
    """Replicate b as a data set of its own."""
    if kind == "parametric":
        return fit.simulate(stream(seed, b))
    places = fit._fit.observed.places
    weights = Cases.of(places, np.ones(len(places))).draw([stream(seed, b)])[0, places]
    return data.assign(w=weights[data.rater.factorize()[0]] if "rater" in data else weights)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("truth", "options", "fitting"),
    [
        ({}, {}, {}),
        (dict(sigma=0, seed=7), {}, {}),
        ({}, {}, dict(method="auglag", l1_bound=2, sigma_max=0.9)),
        ({}, {}, dict(method="slsqp", l1_bound=2)),
        (dict(items=3, reach=0.6, n=60), dict(spread="reach", alpha="item"), {}),
    ],
)
def test_warm_refits_equal_cold_fits(kind, truth, options, fitting):
    data = survey(**dict(n=200) | truth)
    with quiet():
        fit = model_of(data, **options).fit(**fitting)
        warm = fit.bootstrap(12, kind, seed=2)
        sets = [resample(fit, data, kind, 2, b) for b in range(12)]
        cold = [model_of(d, weights="w" if "w" in d else None, **options).fit(**fitting) for d in sets]
    assert warm.llf.tolist() == pytest.approx([c.llf for c in cold], abs=2e-3)
    assert warm.params.to_numpy() == pytest.approx(np.array([c.params for c in cold]), abs=2e-3)
    assert (warm.params.sigma > 0).any()


def test_papers_model_leaves_zero_in_about_a_third_of_refits():
    fit = driving_fit(edges="drop")
    assert fit.params["sigma"] == 0
    assert 0.25 < (fit.bootstrap(1000, "parametric", seed=1).params.sigma > 0).mean() < 0.4


def test_intervals_agree_with_scipy():
    """SciPy gets our replicates, and does its own jackknife with ordinary fits."""
    data = survey(80, seed=3)
    fit = model_of(data, alpha="common", n_quad=41).fit()
    ours = fit.bootstrap(2000, seed=1)
    so_far = type("Earlier", (), {"bootstrap_distribution": ours.params.to_numpy().T})

    def statistic(rows):
        return model_of(data.iloc[rows], alpha="common", n_quad=41).fit().params.to_numpy()

    for method in ("percentile", "basic", "bca"):
        theirs = scipy.stats.bootstrap(
            [np.arange(80)], statistic, n_resamples=0, method=method, bootstrap_result=so_far, vectorized=False
        )
        ends = np.transpose(theirs.confidence_interval)
        assert ours.conf_int(method=method).to_numpy() == pytest.approx(ends, abs=1e-4)
    assert ours.bse.to_numpy() == pytest.approx(theirs.standard_error)
    assert ours.bias.to_numpy() == pytest.approx(so_far.bootstrap_distribution.mean(axis=1) - fit.params.to_numpy())


def test_interval_for_a_function(replicates):
    ends = replicates.conf_int(function=lambda p: p["x1"] - p["x2"])
    assert ends.iloc[0].tolist() == pytest.approx(replicates.params.eval("x1 - x2").quantile([0.025, 0.975]).tolist())
    doubled = replicates.conf_int(method="bca", function=lambda p: {"twice": 2 * p["x1"]})
    assert doubled.loc["twice"].tolist() == pytest.approx((2 * replicates.conf_int(method="bca").loc["x1"]).tolist())


def test_failed_replicates_keep_their_rows_and_strata_prevent_them():
    data = survey(150).assign(group="common")
    data.loc[:1, ["c", "l", "r", "group"]] = [[5, 0, 0, "rare"], [2, 1, 1, "rare"]]
    fit = model_of(data, "Fuzzy(c, l, r) ~ x1 + group").fit()
    with pytest.warns(ff.ConvergenceWarning, match="of 100 replicates failed"):
        draws = fit.bootstrap(100, seed=1)
    failed = draws.status != "converged"
    assert set(draws.status) == {"converged", "lost_level", "separation"}
    assert draws.params.isna().all(axis=1).tolist() == failed.tolist()
    assert draws.conf_int().attrs == {"used": 100 - failed.sum(), "failed": failed.sum()}
    assert f"{(draws.status == 'lost_level').sum()} lost_level" in draws.summary()
    with quiet():
        assert "lost_level" not in set(fit.bootstrap(100, seed=1, strata="group").status)


@pytest.mark.parametrize(("alpha", "status"), [("item", "lost_level"), ("node", "unreached")])
def test_resample_that_loses_an_item_or_a_node(alpha, status):
    data = survey(80, items=2).query("c < 4").copy()
    data.loc[data.index[0], ["c", "l", "r", "item"]] = [4, 1, 1, 3]
    fit = model_of(data, alpha=alpha).fit()
    with quiet():
        draws = fit.bootstrap(20, seed=1)
    absent = [resample(fit, data, "case", 1, b).w.iloc[0] == 0 for b in range(20)]
    assert any(absent)
    assert (draws.status == status).tolist() == absent


def test_weights_resample_like_repeated_rows():
    data = survey(2000, covariates="binary")
    counted = model_of(data.value_counts().reset_index(), weights="count").fit()
    assert counted.bootstrap(20, seed=1).params.equals(model_of(data).fit().bootstrap(20, seed=1).params)


def test_memory_does_not_grow_with_raters_times_replicates():
    fit = model_of(survey(10_000), n_quad=21).fit()
    tracemalloc.start()
    fit.bootstrap(300, seed=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10_000 * 300 * 8 / 4


def test_save_and_load(replicates, tmp_path):
    replicates.save(tmp_path / "b.json")
    loaded = ff.Bootstrap.load(tmp_path / "b.json")
    assert loaded.params.equals(replicates.params)
    assert loaded.summary(method="bca") == replicates.summary(method="bca")


def test_bad_files(replicates, tmp_path):
    replicates.save(path := tmp_path / "b.json")
    text = path.read_text()
    for content, message in ((text[:900], "cannot be read"), (json.dumps(json.loads(text) | {"version": 9}), "newer")):
        path.write_text(content)
        with pytest.raises(ff.InputError, match=message):
            ff.Bootstrap.load(path)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (dict(n=0), "at least 1"),
        (dict(n=10**8), "limit"),
        (dict(kind="cases"), "Did you mean 'case'"),
        (dict(kind="parametric", strata="x1"), "only to kind='case'"),
        (dict(strata="x1"), "stratum of one"),
    ],
)
def test_bad_options(result, options, message):
    with pytest.raises(ff.InputError, match=message):
        result.bootstrap(**options)


@pytest.mark.parametrize(("raters", "advised"), [(40, True), (200, False)])
def test_with_few_raters_the_profile_interval_for_sigma_is_advised(raters, advised):
    data = ff.simulate(raters, 4, items=5, alpha=[1, 0, -1], seed=1)
    replicates = ff.Model("c ~ 1", data, 4, rater="rater", item="item").fit().bootstrap(100, seed=1)
    assert ("Prefer its profile interval" in replicates.summary()) == advised


def test_a_fixed_parameter_is_called_fixed_and_has_no_interval(tmp_path):
    boot = model_of(survey(100)).fit(fixed={"sigma": 0.5}).bootstrap(20, seed=1)
    boot.save(tmp_path / "boot.json")
    for summary in (boot.summary(), ff.Bootstrap.load(tmp_path / "boot.json").summary()):
        assert "Fixed: sigma = 0.5." in summary
        assert r"$\sigma$ & 0.500 & -- & -- & -- & " in summary.as_latex()
        assert r"Fuzzy(c, l, r) $\sim$ x1" in summary.as_latex()
