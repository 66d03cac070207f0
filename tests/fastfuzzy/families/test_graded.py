"""The graded model, against a literal version of it and against other programs' values."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import approx_fprime, minimize
from scipy.special import expit, logsumexp

import fastfuzzy as ff
import simstudy
from tests.reference import brute_force
from tests.support import GROUPED, cases, public_data, quiet

GRADED = dict(tree="graded", **GROUPED)
REFERENCE = [case for case in cases("families.json") if case["options"].get("tree") == "graded"]
BFI = {"A": -19604.7, "C": -20999.6, "E": -21530.3, "N": -21721.4, "O": -20353.7}
REVERSED = ["A1", "C4", "C5", "E1", "E2", "O2", "O5"]


def drawn(n=120, items=4, seed=1, **options):
    return ff.simulate(n, 5, tree="graded", items=items, beta=[0.6], seed=seed, **options)


def chances(alpha, eta):
    """With the categories on the first axis."""
    above = expit(np.add.outer([np.inf, *alpha, -np.inf], eta))
    return above[:-1] - above[1:]


def literal(data, alpha, beta, sigma):
    """The log-likelihood of the cores, for one α a node."""
    z, weights = brute_force(401)
    pi = chances(alpha, beta * data.x1.to_numpy()[:, None] + sigma * z)[data.c - 1, np.arange(len(data))]
    by_rater = pd.DataFrame(np.log(pi)).groupby(data.get("rater", data.index).to_numpy()).sum()
    return logsumexp(by_rater, b=weights, axis=1).sum()


@pytest.mark.parametrize("case", [case for case in REFERENCE if "occasion" not in case["options"]])
def test_reference_values(case):
    model = ff.Model(case["formula"], pd.DataFrame(case["data"]), **case["options"])
    value, score = model.loglike_and_score(case["theta"])
    assert value == pytest.approx(case["exact_loglike"], abs=1e-3)
    assert dict(zip(model.param_names, score, strict=True)) == pytest.approx(case["score"], abs=1e-3)


def bfi():
    return ff.to_long(ff.read(public_data("bfi.csv")), items="[ACENO][1-5]", name="y")


@pytest.mark.parametrize("scale", BFI)
def test_real_scales_have_the_maxima_that_openmx_finds(scale):
    data, reverse = bfi(), [item for item in REVERSED if item[0] == scale]
    data = data[data.item.astype(str).str.startswith(scale)]
    with quiet():
        result = ff.Model("y ~ 1", data, 6, alpha="item:node", slopes="item", reverse=reverse, **GRADED).fit()
    assert result.llf == pytest.approx(BFI[scale], abs=0.06)


def test_five_real_scales_correlate_as_in_mirt():
    options = dict(alpha="item:node", slopes="item", reverse=REVERSED, scales={name: name + "*" for name in BFI})
    with quiet():
        result = ff.Model("y ~ 1", bfi(), 6, **options, **GRADED).fit()
    assert result.params["corr[A,E]"] == pytest.approx(0.71, abs=0.015)


@pytest.mark.parametrize("items", [1, 4])
@pytest.mark.parametrize(
    "rule", [{}, dict(n_quad=41, quadrature="gauss-hermite"), dict(n_quad=21, quadrature="adaptive")]
)
@pytest.mark.parametrize("within", [False, True])
def test_every_engine_gives_the_integral_and_its_derivatives(items, rule, within):
    data, theta = drawn(400 // items, items), np.array([1.5, 0.2, -0.1, -1.7, 0.4, 0.9])
    data["x1"] += within * np.random.default_rng(1).normal(size=len(data))
    model = ff.Model("c ~ x1", data, 5, tree="graded", rater="rater" if items > 1 else None, **rule)
    assert model.loglike(theta) == pytest.approx(literal(data, theta[:4], *theta[4:]), abs=1e-3)
    numeric = approx_fprime(theta, lambda at: literal(data, at[:4], *at[4:]), 1e-7)
    assert model.score(theta) == pytest.approx(numeric, abs=2e-3)
    assert model.hessian(theta) == pytest.approx(approx_fprime(theta, model.score, 1e-6), rel=2e-3, abs=0.02)


def test_steps_leave_the_cores_estimates_alone():
    data = drawn(width=[0.5])
    fuzzy = ff.Model("Fuzzy(c, l, r) ~ x1", data, 5, width="x1", **GRADED).fit()
    cores = ff.Model("c ~ x1", data, 5, **GRADED).fit()
    linear = ff.Model("Fuzzy(c, l, r) ~ x1", data, 5, spread="steps", width="x1", **GROUPED).fit()
    assert fuzzy.params[:6].to_dict() == pytest.approx(cores.params.to_dict(), abs=1e-4)
    assert fuzzy.params[6:].to_dict() == pytest.approx(linear.params[6:].to_dict(), abs=1e-4)


def test_with_two_categories_it_is_the_linear_tree():
    data = ff.simulate(150, 2, items=5, beta=[0.5], seed=1)
    graded, linear = (ff.Model("c ~ x1", data, 2, tree=tree, **GROUPED).fit() for tree in ("graded", "linear"))
    pd.testing.assert_frame_equal(graded.tidy(), linear.tidy(), atol=1e-4)


def test_draws_have_the_models_chances():
    alpha = [[2, 1.5, -0.5, -1], [0.3, 0.2, 0.1, -3]]
    data = ff.simulate(40_000, 5, tree="graded", items=2, alpha=alpha, slopes=[0.7, -2], seed=1)
    z, weights = brute_force()
    expected = [chances(own, slope * z) @ weights for own, slope in zip(alpha, (0.7, -2), strict=True)]
    assert pd.crosstab(data.item, data.c, normalize="index").to_numpy() == pytest.approx(np.array(expected), abs=0.008)
    assert ff.simulate(40_000, 4, tree="graded", sigma=0, seed=1).c.value_counts().min() > 9_700


def test_predictions_and_information_follow_from_the_estimates():
    result = ff.Model("c ~ x1", drawn(), 5, **GRADED).fit()
    *alpha, beta, _ = result.params
    predicted = result.predict(pd.DataFrame({"x1": [1.5]})).iloc[0]
    assert predicted[:5].tolist() == pytest.approx(chances(alpha, 1.5 * beta))
    top = np.array([0, 0, 0, 1, 1.5, 0])  # The last category's logit is linear in the parameters.
    margin = 1.959964 * np.sqrt(top @ result.cov_params() @ top)
    assert predicted["pi[5]_upper"] == pytest.approx(expit(top @ result.params + margin), rel=1e-5)
    slopes = (chances(alpha, 0.7001) - chances(alpha, 0.6999)) / 0.0002
    assert result.information([0.7]).test[0] == pytest.approx(4 * (slopes**2 / chances(alpha, 0.7)).sum(), rel=1e-5)


def without(data, *categories, item=None):
    """Answers in those categories move to the nearest other one."""
    left = np.setdiff1d(range(1, 6), categories)
    moved = data.c.isin(categories) & (True if item is None else data.item == item)
    return data.assign(c=np.where(moved, left[np.abs(data.c.to_numpy()[:, None] - left).argmin(axis=1)], data.c))


@pytest.mark.parametrize("method", ["bfgs", "auglag", "slsqp"])
@pytest.mark.parametrize("empty", [(3,), (2, 3), (2, 4)])
def test_an_empty_inner_category_is_a_boundary_at_the_fit_without_it(empty, method):
    data, bounds = without(drawn(), *empty), {} if method == "bfgs" else {"l1_bound": 50}
    result = ff.Model("c ~ x1", data, 5, **GRADED).fit(method, **bounds)
    fewer = ff.Model("c ~ x1", data.assign(c=data.c.rank(method="dense")), 5 - len(empty), **GRADED).fit()
    assert result.converged
    assert result.on_boundary == [f"alpha[{m}]" for m in empty]
    assert all(result.params.iloc[m - 2] == result.params.iloc[m - 1] for m in empty)
    assert result.llf == pytest.approx(fewer.llf, abs=1e-3)
    assert result.bse.dropna().tolist() == pytest.approx(fewer.bse.tolist(), rel=1e-3)
    assert f"nobody chose category {empty[0]}" in result.summary()
    assert result.model.loglike(result.params) == pytest.approx(result.llf, abs=1e-3)
    table = result.predict()
    assert (table[[f"pi[{empty[0]}]", f"pi[{empty[0]}]_upper"]] == 0).all(axis=None)
    assert table.iloc[:, 5:].drop(
        columns=[f"pi[{m}]_{end}" for m in empty for end in ("lower", "upper")]
    ).to_numpy() == (pytest.approx(fewer.predict().iloc[:, 5 - len(empty) :].to_numpy(), abs=1e-4))


@pytest.mark.parametrize(("empty", "infinite"), [((1,), [1]), ((1, 2), [1, 2]), ((5,), [4]), ((1, 3, 5), [1, 4])])
def test_an_empty_outer_category_makes_an_alpha_infinite(empty, infinite, tmp_path):
    data = without(drawn(300, slopes=1.2), *empty, item=2)
    with pytest.warns(ff.ConvergenceWarning, match=f"Nobody chose category {empty[0]} of item 2"):
        result = ff.Model("c ~ x1", data, 5, alpha="item:node", slopes="item", **GRADED).fit()
    table = result.tidy().set_index("parameter")
    assert result.usable
    assert list(table.index[np.isinf(table.estimate)]) == [f"alpha[2,{m}]" for m in infinite]
    assert result.bootstrap(10, "parametric", seed=1).n_failed == 0
    result.save(tmp_path / "fit.json")
    pd.testing.assert_frame_equal(ff.Result.load(tmp_path / "fit.json").tidy(), result.tidy())


def test_replicates_that_lose_a_rare_category_reach_its_boundary():
    data = without(drawn(60), 3)
    data.loc[0, "c"] = 3
    result = ff.Model("c ~ x1", data, 5, **GRADED).fit()
    for kind in ("case", "parametric"):
        replicates = result.bootstrap(60, kind, seed=1)
        gaps = replicates.params["alpha[2]"] - replicates.params["alpha[3]"]
        assert (replicates.status == "converged").all()
        assert gaps.min() == 0 and 10 < (gaps == 0).sum() < 35  # One in e is expected.


@pytest.mark.parametrize(
    ("empty", "fixed"), [((), {"alpha[2]": -3}), ((), {"alpha[1]": 0.1, "alpha[4]": 0}), ((3,), {"alpha[3]": 2})]
)
def test_a_fixed_alpha_pushes_its_neighbours_aside(empty, fixed):
    data = without(drawn(40), *empty)
    result = ff.Model("c ~ x1", data, 5, **GRADED).fit(fixed=fixed)
    names = list(result.params.index)
    constraints = [{"type": "eq", "fun": lambda at: at[list(map(names.index, fixed))] - list(fixed.values())}]
    constraints.append({"type": "ineq", "fun": lambda at: -np.diff(at[:4])})
    best = minimize(lambda at: -literal(data, at[:4], *at[4:]), result.params, constraints=constraints)
    assert result.converged
    assert result.llf == pytest.approx(-best.fun, abs=2e-3)


def test_the_profile_of_an_alpha_can_pass_its_neighbours_estimate():
    data = without(drawn(60), 3)
    data.loc[0, "c"] = 3
    result = ff.Model("c ~ x1", data, 5, **GRADED).fit()
    lower = result.conf_int(method="profile", params=["alpha[2]"]).lower.iloc[0]
    assert lower < result.params["alpha[3]"]
    assert 2 * (result.llf - result.model.fit(fixed={"alpha[2]": lower}).llf) == pytest.approx(3.8415, abs=0.01)


def test_it_finds_a_shifted_item_and_no_misfit_in_its_own_data():
    group = pd.DataFrame({"g": np.arange(600) % 2})
    options = dict(tree="graded", items=6, beta=[0.4], covariates=group, slopes=1.4)
    data, shifted = (ff.simulate(None, 4, alpha=alpha, seed=1, **options) for alpha in (0, 1.2))
    model = dict(alpha="item:node", slopes="item", **GRADED)
    assert ff.Model("c ~ g", data, 4, **model).fit().goodness_of_fit(39, seed=1).findings == ()
    data["c"] = np.where((data.item == 3) & (data.g == 1), shifted.c, data.c)
    table = ff.Model("c ~ g", data, 4, **model).fit().dif("g")
    assert list(table.item[table.flagged]) == [3]
    assert table["shift"][2] == pytest.approx(1.2 / 1.4, abs=0.3)


def test_compare_prefers_the_model_that_made_the_data_and_tests_only_nested_ones():
    for made in ("graded", "linear"):
        data = ff.simulate(500, 5, tree=made, items=8, beta=[0.5], sigma=1.5, seed=1)
        fits = {tree: ff.Model("c ~ x1", data, 5, tree=tree, **GROUPED).fit() for tree in ("graded", "linear")}
        table = ff.compare(fits | {"null": ff.Model("c ~ 1", data, 5, **GRADED).fit()})
        assert table.bic.idxmin() == made
        assert table.against.fillna("").tolist() == ["null", "", ""]


def test_its_figures_and_command(command):
    command("fastfuzzy simulate -n 80 -M 4 --tree graded --items 4 --beta 0.5 --seed 1 --out d.csv")
    out = command(
        'fastfuzzy fit d.csv "Fuzzy(c, l, r) ~ x1" -M 4 --tree graded --rater rater --item item --plots p'
    ).out
    assert "graded, 4 levels" in out and "step[left]" in out
    result = ff.Model("c ~ x1", ff.read("d.csv"), 4, **GRADED).fit()
    assert result.model.tree.size == 0
    with pytest.raises(ff.InputError, match="graded model has no tree"):
        ff.plots.tree(result)


def test_a_study_varies_it_with_the_trees_on_both_sides(tmp_path):
    both = {"vary": {"tree": ["linear", "graded"]}}
    generate = {"n": 150, "levels": 4, "items": 6, "beta": [0.5]} | both
    rows = simstudy.run({"seed": 1, "replications": 3, "generate": generate, "fit": both}, tmp_path).estimates
    own = rows[(rows.tree == "graded") & (rows.fit_tree == "graded")]
    assert rows.usable.all()
    assert own.true[:3].tolist() == pytest.approx([np.log(3), 0, -np.log(3)])
    assert ((own.estimate - own.true).abs() < 4 * own.se).all()
    assert rows[(rows.tree != rows.fit_tree) & rows.parameter.astype(str).str.startswith("alpha")].true.isna().all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (dict(spread="binomial"), "needs a tree"),
        (dict(alpha="item"), "Give alpha='item:node'"),
        (dict(slopes="item:node"), "one slope"),
        (dict(traits="node"), "give scales="),
        (dict(cross_loading=True), "needs a tree"),
        (dict(scale=(0, 5)), "is for categories"),
    ],
)
def test_options_of_trees_are_refused(options, message):
    with pytest.raises(ff.InputError, match=message):
        ff.Model("Fuzzy(c, l, r) ~ 1", drawn(20), 5, **GRADED, **options)


def test_alphas_out_of_order_are_refused():
    model, message = ff.Model("c ~ 1", drawn(40), 5, **GRADED), r"has a larger alpha\[3\]"
    for call in (
        lambda: drawn(alpha=[[1, 0, 0.5, -1]]),
        lambda: model.loglike([1, 0, 0.5, -1, 1]),
        lambda: model.fit(fixed={"alpha[1]": 0, "alpha[3]": 1}),
    ):
        with pytest.raises(ff.InputError, match=message):
            call()
    assert model.loglike([1, 0, 0, -1, 1]) == -np.inf
    assert model.fit(start=[0, 0, 0, 0, 1]).llf == pytest.approx(model.fit().llf, abs=1e-6)
    with pytest.raises(ff.InputError, match="would have probability zero"):
        model.fit(fixed={"alpha[2]": 0, "alpha[3]": 0})


@pytest.mark.parametrize("method", ["auglag", "slsqp"])
def test_a_bound_may_pull_tied_alphas_to_zero(method):
    data = pd.DataFrame({"y": np.repeat([1, 2, 4, 5], [20, 30, 30, 20])})
    with quiet():
        result = ff.Model("y ~ 1", data, 5, tree="graded").fit(method=method, l1_bound=2, fixed={"sigma": 0})
    assert result.converged
    assert result.params.to_numpy()[:4] == pytest.approx([1, 0, 0, -1], abs=1e-5)


def test_a_new_rater_in_an_empty_inner_category_is_named():
    data = drawn()
    with quiet():
        result = ff.Model("c ~ 1", data.assign(c=data.c.replace(3, 2)), 5, tree="graded", **GROUPED).fit()
    with pytest.warns(ff.DataWarning, match=r"1 rater \(2\) cannot be trusted"):
        result.scores(pd.DataFrame({"rater": [1, 2, 3], "item": 1, "c": [2, 3, 4]}))


def test_a_study_whose_fits_all_lack_a_category_has_not_failed(tmp_path):
    generate = {"n": 60, "items": 3, "levels": 4, "tree": "graded", "alpha": [1, 0, -30]}
    study = simstudy.run({"seed": 1, "replications": 2, "generate": generate}, tmp_path, n_jobs=1)
    assert study.state == "finished"
    assert "In 2 of the failed fits, only some parameters have no estimate" in " ".join(study.findings().split())


def test_alphas_stay_in_order_between_two_fixed_ones_on_a_curved_surface():
    wide = ff.read(public_data("bfi.csv")).iloc[:400]
    data = ff.to_long(wide[["age", "N1", "N2", "N3"]], items="N*", name="y").dropna()
    model = ff.Model("y ~ age", data, 6, tree="graded", alpha="item:node", slopes="item", **GROUPED)
    with quiet():
        result = model.fit(fixed={"alpha[N1,1]": 0.1, "alpha[N1,5]": 0})
    assert np.isfinite(result.llf) and (np.diff(result.params.iloc[:5]) < 0).all()
