"""With one response a rater, a σ that is only noise is held at 0."""

import pytest

import fastfuzzy as ff
import simstudy
from tests.support import quiet

GROUPS = dict(covariates="binary", beta=[1])
SLIDER = dict(scale=(0, 100))


def marks(seed=1):
    return ff.simulate(100, **SLIDER, shape="point", **GROUPS, seed=seed)


def test_one_mark_from_each_of_two_groups_always_gives_a_test():
    fits = [ff.Model("core ~ x1", marks(seed), **SLIDER).fit() for seed in range(20)]
    assert {(fit.status, fit.params["sigma"]) for fit in fits} == {("converged", 0)}
    assert sum(fit.params["x1"] > 1.96 * fit.bse["x1"] for fit in fits) >= 10
    assert "sigma is held at 0" in fits[0].summary() and "--fix sigma=free" in fits[0].summary()


@pytest.mark.parametrize(
    ("response", "options", "held"),
    [
        ("c", {}, ["sigma"]),
        ("c", {"tree": "graded"}, ["sigma"]),
        ("Fuzzy(c, l, r)", {"spread": "steps"}, ["sigma"]),
        ("c", {"traits": ["a", "b"]}, ["sigma[a]", "sigma[b]", "corr[a,b]"]),
        ("c", {"alpha": "common"}, []),
        ("Fuzzy(c, l, r)", {}, []),
    ],
)
def test_which_models_hold_it(response, options, held):
    model = ff.Model(f"{response} ~ x1", ff.simulate(200, 3, **GROUPS, seed=1), 3, **options)
    with quiet():
        assert model.fit().fixed == dict.fromkeys(held, 0)


def test_it_can_be_freed_and_tested_and_is_saved_as_it_was(tmp_path, command):
    data = ff.simulate(2000, 4, beta=[2], seed=1)
    model = ff.Model("c ~ x1", data, 4)
    held, free = model.fit(), model.fit(fixed={"sigma": None})
    assert free.fixed == {} and free.params["sigma"] > 0
    assert held.test_sigma() == pytest.approx(free.test_sigma())
    for fit in (held, free):
        fit.save(tmp_path / "fit.json")
        assert ff.Result.load(tmp_path / "fit.json").fixed == fit.fixed
    data.to_csv(tmp_path / "data.csv")
    assert f"{free.llf:.3f}" in command('fastfuzzy fit data.csv "c ~ x1" -M 4 --fix sigma=free').out


def own_data(rng):
    return ff.simulate(2000, 4, beta=[2], seed=1)[["c", "x1"]], {}


@pytest.mark.parametrize("generate", [{"n": 2000, "levels": 4, "beta": [2]}, {"function": own_data}])
def test_a_study_holds_nothing(generate, tmp_path):
    study = {"seed": 1, "replications": 1, "generate": generate, "fit": {"levels": 4, "spread": "none"}}
    assert simstudy.run(study, tmp_path, n_jobs=1).estimates.set_index("parameter").estimate["sigma"] > 0
