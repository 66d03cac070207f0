"""Fits of several traits and of steps, and all that follows from them."""

import functools

import numpy as np
import pytest
from scipy.special import softmax
from scipy.stats import chi2

import fastfuzzy as ff
import simstudy
from tests import reference
from tests.support import driving_fit, model_of, public_data, quiet

F = "Fuzzy(c, l, r) ~ x1"
TWO = dict(levels=3, traits=["a", "b"])
STYLES = dict(levels=5, tree="styles", traits=["m", "s", "e"])
# What is generated, how it is fitted, and the true theta.
MODELS = {
    "crisp": (
        TWO | dict(alpha=[0.5, -0.3], beta=[[0.5], [-0.3]], sigma=[1.1, 0.8], corr=0.4),
        TWO | dict(spread="none"),
        [0.5, -0.3, 0.5, -0.3, 1.1, 0.8, 0.4],
    ),
    "reach": (
        TWO | dict(alpha=[0.5, -0.3], beta=[0.4], corr=-0.3, reach=0.6),
        TWO | dict(spread="reach"),
        [0.5, -0.3, 0.4, 0.4, 1, 1, -0.3, 0.6],
    ),
    "steps": (
        dict(levels=4, beta=[0.5], sigma=[1, 0.8], corr=-0.3, step=[-0.2, 0.5], width=[0.4], random_width=True),
        dict(levels=4, spread="steps", width="x1", random_width=True),
        [0, 0, 0, 0.5, 1, 0.8, -0.3, -0.2, 0.5, 0.3, 0.4],
    ),
}
each_model = pytest.mark.parametrize("name", MODELS)


@functools.cache
def fitted(name):
    data = ff.simulate(150, items=8, seed=2, **MODELS[name][0])
    return data, model_of(data, F, **MODELS[name][1]).fit()


def test_verbal_aggression():
    data = ff.read(public_data("verbal_aggression.csv"))
    one, two = (model_of(data, "y ~ 1", 3, alpha="item:node", traits=traits).fit() for traits in (None, "node"))
    assert [one.llf, two.llf] == pytest.approx([-6338.451, -6131.9707], abs=2e-3)
    assert two.params[-3:].tolist() == pytest.approx([1.3917, 1.3730, 0.3848], abs=2e-4)
    assert two.bse[-3:].tolist() == pytest.approx([0.0711, 0.0902, 0.0673], abs=1e-4)


def test_the_papers_data_with_steps():
    fit = driving_fit(spread="steps")
    assert fit.llf == pytest.approx(-151.7164, abs=1e-4)
    assert fit.params.tolist() == pytest.approx(
        [-3.147, -0.010, 3.267, 0, np.log(37 / 15), np.log(50 / 19), 0], abs=1e-3
    )
    assert fit.bse[1:3].tolist() == pytest.approx([0.38, 0.94], abs=0.005)
    assert fit.on_boundary == ["sigma", "further"]
    assert fit.conf_int(method="profile", params="further").lower.item() == 0


@each_model
def test_recovery_errors_and_optimisers(name):
    _, fit = fitted(name)
    assert (fit.status, fit.on_boundary) == ("converged", [])
    assert (abs(fit.params - MODELS[name][2]) < 3.5 * fit.bse).all()
    assert fit.quadrature_error < 1e-3
    assert fit.cov_params().to_numpy() == pytest.approx(np.linalg.inv(-fit.model.hessian(fit.params)), abs=2e-5)
    assert np.sqrt(np.diag(fit.cov_params("sandwich"))) == pytest.approx(fit.bse.to_numpy(), rel=0.3)
    with quiet():
        ours, scipys = (fit.model.fit(method, l1_bound=0.5, sigma_max=0.7) for method in ("auglag", "slsqp"))
    assert ours.converged
    assert scipys.converged
    assert ours.params.tolist() == pytest.approx(scipys.params.tolist(), abs=1e-3)
    assert ours.params.filter(like="sigma").max() == 0.7
    assert ours.params.filter(regex="^(alpha|[ab]~|x1)").abs().sum() == pytest.approx(0.5)


@each_model
def test_bootstraps_and_profiles(name):
    _, fit = fitted(name)
    for kind in ("case", "parametric"):
        assert fit.bootstrap(40, kind, seed=1).bse.tolist() == pytest.approx(fit.bse.tolist(), rel=0.5)
    for parameter, ends in fit.conf_int(method="profile", params=fit.params.index[-3:]).iterrows():
        held = fit.model.fit(fixed={parameter: ends.upper})
        assert 2 * (fit.llf - held.llf) == pytest.approx(chi2.ppf(0.95, 1), abs=5e-3)


@each_model
def test_scores_predictions_and_plots(name):
    (data, fit), options = fitted(name), MODELS[name][1]
    tree, few = ff.tree_matrix("linear", options["levels"]), data[data.rater <= 4]
    logs, effects = reference.wide_integrands(
        few, tree, options.get("traits", ["trait"] * 3), dict(fit.params), options["spread"], 61
    )
    means = [softmax(logs, axis=1) @ effect for effect in effects.values()]
    assert pytest.approx(np.array(means), abs=1e-3) == fit.scores().filter(like="mean")[:4].to_numpy().T
    drawn = [fit.simulate(seed) for seed in range(60)]
    predicted = fit.predict(data[::8], random_effect="average")
    assert predicted["pi[2]"].mean() == pytest.approx(np.mean([(d.c == 2).mean() for d in drawn]), abs=0.008)
    if name != "crisp":
        assert predicted.right.mean() == pytest.approx(np.mean([d.r.mean() for d in drawn]), abs=0.012)
    column, row = predicted.columns[len(predicted.columns) // 3 - 1], data[:1]
    values = [
        fit.model.fit(fixed=dict(fit.params + move)).predict(row, random_effect="average", level=None)[column].item()
        for move in [0, *(1e-4 * np.eye(len(fit.params)))]
    ]
    slopes = (np.array(values[1:]) - values[0]) / 1e-4
    width = predicted[column + "_upper"].iloc[0] - predicted[column + "_lower"].iloc[0]
    assert width == pytest.approx(3.92 * np.sqrt(slopes @ fit.cov_params() @ slopes), rel=0.03)
    assert len(ff.plots.effects(fit).axes) >= 3


def test_steps_without_a_random_width_leave_the_cores_alone():
    data = fitted("steps")[0].eval("x1 = 100 * x1 + 2000")
    steps, cores = model_of(data, F, 4, spread="steps", width="x1").fit(), model_of(data, F, 4, spread="none").fit()
    assert steps.params[:5].tolist() == pytest.approx(cores.params.tolist(), abs=1e-3)
    assert np.abs(steps.model.score(steps.params) * steps.bse).max() < 0.01


@pytest.mark.parametrize("seed", range(12))
def test_one_trait_fitted_as_three_ends_on_a_boundary(seed):
    data = ff.simulate(60, 5, tree="styles", items=5, beta=[0.3], seed=seed)
    fit, one = (
        model_of(data, F, spread="none", **options).fit()
        for options in (STYLES, dict(tree="styles", traits=["one"] * 3))
    )
    assert fit.converged
    assert fit.llf >= one.llf - 1e-3
    matrix = np.eye(3)
    matrix[[1, 2, 2], [0, 0, 1]] = fit.params[-3:]
    singular = np.linalg.eigvalsh(matrix)[0] < 1e-9
    assert singular == (fit.on_boundary == list(fit.params.index[-3:])) == fit.bse[-3:].isna().all()
    assert ("boundary" in fit.summary()) == singular
    assert fit.model.loglike(fit.params) == pytest.approx(fit.llf, abs=2e-3)
    assert fit.bootstrap(10, seed=1).n_failed == 0


def test_correlation_of_one_and_sigma_of_zero():
    model = model_of(ff.simulate(80, 3, items=5, beta=[0], seed=5), F, **TWO, spread="none")
    fits = [model.fit(), model.fit(fixed={"corr[a,b]": 1}), model.fit(fixed={"sigma[b]": 0})]
    assert (fits[0].params["corr[a,b]"], fits[0].on_boundary) == (1, ["corr[a,b]"])
    assert fits[0].llf == pytest.approx(fits[1].llf, abs=1e-3)
    assert fits[0].conf_int(method="profile").upper["corr[a,b]"] == 1
    assert np.isnan(fits[2].params["corr[a,b]"])
    assert "can have no value" in fits[2].summary()
    statistic, p_value = fits[0].test_sigma("sigma[b]")
    assert statistic == pytest.approx(2 * (fits[0].llf - fits[2].llf), abs=5e-3)
    assert p_value == pytest.approx((chi2.sf(statistic, 1) + chi2.sf(statistic, 2)) / 2)


@pytest.mark.parametrize(
    "fixed",
    [{"corr[s,e]": 0.95}, {"corr[m,s]": 0.7, "corr[s,e]": -0.8}, {"corr[m,s]": 0, "corr[m,e]": 0, "corr[s,e]": 0}],
)
def test_any_correlations_can_be_fixed(fixed):
    model = model_of(
        ff.simulate(150, items=8, beta=[[0.5], [0], [-0.5]], corr=0.2, seed=1, **STYLES), F, spread="none", **STYLES
    )
    fit = model.fit(fixed=fixed)
    assert fit.converged
    assert fit.params[list(fixed)].tolist() == list(fixed.values())
    assert fit.llf == pytest.approx(model.loglike(fit.params), abs=2e-3)
    assert np.abs(model.score(fit.params) * fit.bse).max() < 0.02
    assert fit.scores().corrwith(model.fit().scores()).filter(like="trait").min() > 0.7


def test_what_cannot_be_identified_is_named():
    with quiet():
        lone = ff.Model("c ~ 1", ff.simulate(300, 3, seed=1), **TWO).fit(fixed={"corr[a,b]": None})
        short = ff.Model(
            "Fuzzy(c, l, r) ~ 1", ff.simulate(200, 2, items=3, spread="steps", seed=1), 2, spread="steps", rater="rater"
        ).fit()
    assert (lone.status, short.status) == ("singular", "singular")
    assert "sigma[a]" in lone.message
    assert "further" in short.message


def test_comparisons():
    data, two = fitted("crisp")
    one = model_of(data, F, 3, spread="none").fit()
    row = ff.compare(one, two).loc["M2"]
    assert (row.against, np.isnan(row.p_value), "does not apply" in row.note) == ("M1", True, True)
    assert ff.compare(one, two, bootstrap=39, seed=1).p_value["M2"] == 1 / 40
    null = model_of(one.simulate(1), F, 3, spread="none").fit()
    test = ff.bootstrap_test(null, model_of(one.simulate(1)[::-1], F, **TWO, spread="none").fit(), 39, seed=1)
    assert test.p_value > 0.05
    assert test.replicates.min() > -0.01
    data, full = fitted("steps")
    plain, wide = (model_of(data, F, 4, spread="steps", width=width).fit() for width in (None, "x1"))
    table = ff.compare(plain, wide, full)
    assert table.against.tolist()[1:] == ["M1", "M2"]
    assert table.p_value["M2"] == pytest.approx(chi2.sf(table.lr["M2"], 1))
    assert table.p_value["M3"] == pytest.approx((chi2.sf(table.lr["M3"], 1) + chi2.sf(table.lr["M3"], 2)) / 2)


def test_commands_and_studies(command, tmp_path):
    command(
        "fastfuzzy simulate -n 100 -M 4 --items 5 --tree styles --traits a,b --beta '0.5;0' --corr 0.3 --width 0.4 "
        "--random-width --seed 1 -o d.csv"
    )
    options = f"d.csv '{F}' -M 4 --rater rater --item item --tree styles --traits a,b "
    options += "--spread steps --width x1 --random-width"
    assert "corr[b,width]" in command(f"fastfuzzy fit {options} --scores s.csv --plots .").out
    assert "mean[width]" in (tmp_path / "s.csv").read_text()
    assert "Pairs of items" in command(f"fastfuzzy gof {options} -n 3 --plot g.png").out
    assert "widen_lower" in command(f"fastfuzzy predict {options}").out
    for name, (generate, _, theta) in MODELS.items():
        spec = dict(
            seed=1, replications=1, generate=generate | dict(n=100, items=5), fit={"spread": MODELS[name][1]["spread"]}
        )
        study = simstudy.run(spec, tmp_path / name)
        assert study.estimates.true.tolist() == pytest.approx(theta if name != "steps" else theta[2:])
        assert study.status().done.item() == 1
