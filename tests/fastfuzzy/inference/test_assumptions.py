"""The checks of assumptions: that each speaks where it should, and that its statistics are those of a refit."""

import warnings

import numpy as np
import pandas as pd
import pytest

import fastfuzzy as ff
from fastfuzzy._inference.assumptions import checks, evidence, verdict

ROLES = {"rater": "rater", "item": "item"}
STEPS = {"spread": "steps", "random_width": True}
FUZZY = "Fuzzy(c, l, r) ~ x1"


def fitted(formula, data, errors="auto", fixed=None, **options):
    """The result, and the doubts that were raised as warnings."""
    scale = {} if "scale" in options else {"levels": 5}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = ff.Model(formula, data, **scale, **ROLES, **options).fit(errors=errors, fixed=fixed)
    return result, [text for each in caught if (text := str(each.message)).startswith(verdict.IN_DOUBT)]


def evidence_of(result):
    table = result._fit.parameters
    return evidence.Evidence.of(result._fit, np.r_[table.beta, table.gamma])


def unequal_sds(sizes=(200, 50), covariate=False, alpha=(2.5, 1, -0.5, -2)):
    first, second = (
        ff.simulate(n, 5, items=10, alpha=alpha, sigma=sd, seed=sd) for n, sd in zip(sizes, (1, 2), strict=True)
    )
    data = pd.concat([first.assign(x1=0), second.assign(x1=1, rater=second.rater + sizes[0])], ignore_index=True)
    return data.assign(x1=data.x1 + np.sin(data.rater) / 10) if covariate else data


def wider_group(beta=0.0, width=1.0, **options):
    scale = {} if "scale" in options else {"levels": 5, "random_width": True}
    return ff.simulate(
        200, items=8, covariates="binary", beta=[beta], width=[width], corr=0.5, seed=1, **scale, **options
    )


def narrower_group():
    options = {"alpha": [2, 1, 0.5, 0], "covariates": "binary", "beta": [0], "step": 0, "further": 0.2}
    return ff.simulate(200, 5, items=5, width=[-1.5], seed=1, **options)


@pytest.mark.parametrize(
    ("draw", "formula", "options", "named", "remedy"),
    [
        (unequal_sds, "c ~ x1", {}, "errors='robust'", {"errors": "robust"}),
        (wider_group, FUZZY, STEPS, "width=", {"width": "x1"}),
        (
            lambda: wider_group(scale=(0, 100), shape="interval"),
            "Interval(lower, upper) ~ x1",
            {"scale": (0, 100)},
            "width=",
            {"width": "x1"},
        ),
        (narrower_group, FUZZY, {}, "spread='steps'", {"spread": "steps"}),
    ],
)
def test_a_warning_names_the_option_that_ends_it(draw, formula, options, named, remedy):
    data = draw()
    result, doubts = fitted(formula, data, **options)
    assert len(doubts) == 1 and named in doubts[0] and "x1" in doubts[0]
    assert doubts[0] in result.notes
    assert fitted(formula, data, **options | remedy)[1] == []
    assert fitted(formula.replace("x1", "1"), data, **options)[1] == []


def test_widths_that_cannot_reach_the_traits_raise_no_doubt():
    assert fitted(FUZZY, wider_group(), spread="steps")[1] == []
    assert fitted(FUZZY, wider_group(), fixed={"corr[trait,width]": 0}, **STEPS)[1] == []


def test_a_width_is_found_beside_a_covariates_interactions():
    (doubt,) = fitted(FUZZY + " * item", wider_group(), alpha="item:node", **STEPS)[1]
    assert "width=" in doubt


def test_unequal_sds_near_an_end_of_the_scale():
    (doubt,) = fitted("c ~ x1", unequal_sds((400, 400), alpha=-2.5), "robust")[1]
    assert "one SD for all" in doubt and "robust" not in doubt


def test_a_covariate_that_only_the_width_has():
    (doubt,) = fitted("Fuzzy(c, l, r) ~ 1", wider_group(beta=1.0, width=0.0), width="x1", **STEPS)[1]
    assert "width~x1" in doubt and "in the formula" in doubt


def cut(latent):
    return 1 + np.searchsorted([-1.5, -0.5, 0.5, 1.5], latent)


def crossed(raters, visits, items):
    """A row for each response, and a generator."""
    index = pd.MultiIndex.from_product(map(range, (raters, visits, items)), names=["rater", "post", "item"])
    return index.to_frame(index=False), np.random.default_rng(1)


def test_one_rating_that_spreads_more_in_one_group():
    data, rng = crossed(2000, 1, 1)
    data["x1"] = data.rater % 2
    data["c"] = cut(rng.normal(0, 1 + data.x1))
    (doubt,) = fitted("c ~ x1", data, "robust", {"sigma": 0})[1]
    assert "tree='graded'" in doubt
    assert fitted("c ~ x1", data, "robust", {"sigma": 0}, tree="graded")[1] == []


def test_dropout_after_low_answers():
    data, rng = crossed(600, 2, 5)
    traits = rng.multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]], 600)
    data["c"] = cut(rng.normal(traits[data.rater, data.post], 0.8))
    low = data[data.post == 0].groupby("rater").c.mean().to_numpy()[data.rater] < 3
    data = data[~(low & (data.post == 1) & (data.rater % 3 > 0))]
    (doubt,) = fitted("c ~ post", data)[1]
    assert "drop out" in doubt and "occasion=" in doubt
    assert fitted("c ~ post", data, occasion="post")[1] == []


def test_a_diary_in_which_only_the_usual_value_matters():
    data, rng = crossed(300, 6, 1)
    usual, level = rng.normal(size=(2, 300))[:, data.rater]
    data["x1"] = rng.normal(usual)
    data["c"] = cut(rng.normal(0.8 * usual + 0.6 * level))
    (doubt,) = fitted("c ~ x1", data)[1]
    assert "each rater's mean" in doubt
    assert fitted("c ~ x1 + usual", data.assign(usual=data.groupby("rater").x1.transform("mean")))[1] == []


def test_the_treated_vary_more_in_their_change():
    data, rng = crossed(1500, 2, 5)
    level, change = rng.normal(size=(2, 1500))[:, data.rater]
    data["arm"] = data.rater % 2
    data["c"] = cut(rng.normal(1 + level + change * data.post * (0.3 + data.arm), 0.8))
    (doubt,) = fitted("c ~ arm*post", data)[1]
    assert "vary more in their change" in doubt and "arm:post" in doubt


def test_conditions_with_stimuli_of_their_own():
    data, rng = crossed(200, 1, 8)
    data["x1"] = data.item // 4
    latent = rng.normal(rng.normal(size=200)[data.rater] + 0.2 * data.x1, 0.8)
    (doubt,) = fitted("c ~ x1", data.assign(c=cut(latent + data.item % 2 - 0.5)), "robust")[1]
    assert "only for these particular items" in doubt
    assert fitted("c ~ x1", data.assign(c=cut(latent)), "robust")[1] == []


def test_one_step_is_near_the_refit_with_the_width():
    data = wider_group(width=0.4)
    narrow, wide = (fitted(FUZZY, data, **STEPS, **own)[0] for own in ({}, {"width": "x1"}))
    tests = checks.BIAS_CHECKS[0].tests(evidence_of(narrow))
    assert tests.z == pytest.approx([wide.tvalues["width~x1"]], rel=0.1)
    assert tests.shift == pytest.approx([(wide.params.x1 - narrow.params.x1) / narrow.bse.x1], rel=0.2)
    assert tests.inflation == pytest.approx([wide.bse.x1 / narrow.bse.x1], rel=0.05)


def test_the_ratio_is_that_of_the_robust_variance_though_few_raters_are_scored(monkeypatch):
    data = unequal_sds((1600, 400), covariate=True)
    result = fitted("c ~ x1", data)[0]
    exact = (fitted("c ~ x1", data, "robust")[0].bse.x1 / result.bse.x1) ** 2
    assert checks.variance_ratios(evidence_of(result))[0] == pytest.approx([exact], rel=0.01)
    monkeypatch.setattr(evidence, "_FEWEST_SCORED", 500)
    thinned = evidence_of(result)
    assert np.count_nonzero(thinned.influence) == 500
    assert checks.variance_ratios(thinned)[0] == pytest.approx([exact], rel=0.15)


def test_widths_that_follow_from_a_large_effect_raise_no_doubt():
    covariates = pd.DataFrame({"x1": np.random.default_rng(0).exponential(size=3000)})
    data = ff.simulate(levels=5, items=3, alpha=[2, 1, 0.5, 0], covariates=covariates, beta=[1.5], seed=1)
    assert fitted(FUZZY + " + I(x1**2)", data)[1] == []


def test_a_loaded_fit_has_the_note_without_the_warning(tmp_path):
    result, doubts = fitted("c ~ x1", unequal_sds())
    result.save(tmp_path / "fit.json")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert doubts[0] in ff.Result.load(tmp_path / "fit.json").notes


def test_a_studys_fits_are_not_checked():
    with verdict.unchecked():
        assert fitted("c ~ x1", unequal_sds())[1] == []


def test_differences_give_the_scores_of_raters_with_one_response():
    fit = ff.Model("Fuzzy(c, l, r) ~ x1", ff.simulate(200, 5, beta=[0.5], seed=1), 5).fit()._fit
    arguments = fit.likelihood, fit.x, fit.likelihood.rule(fit.accuracy.points), 3 * np.eye(len(fit.x))
    assert not fit.likelihood.integration.gives_scores
    assert evidence._by_differences(*arguments) == pytest.approx(evidence._by_gradients(*arguments), abs=2e-3)
