"""No answer depends on the form in which the data are given."""

import functools
import re
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fastfuzzy as ff
import simstudy

from .forms import FORMS
from .models import MODELS, random_case
from .pairs import pairs

pytestmark = pytest.mark.filterwarnings("ignore::fastfuzzy.DataWarning")
every_model = pytest.mark.parametrize("model", MODELS)
every_form = pytest.mark.parametrize("form", FORMS)


@functools.cache
def fitted(model, form):
    case = form(random_case(model)) if form else random_case(model)
    result = case.fit()
    assert result.converged
    return case, result


def both(answer, model, form):
    """The answer in that form, and in the first."""
    return answer(*fitted(model, form)), _first(answer, model)


@functools.cache
def _first(answer, model):
    return answer(*fitted(model, None))


def assert_same(found, expected, tolerance=2e-3):
    assert found.keys() == expected.keys()
    assert any(pd.DataFrame(table).notna().any(axis=None) for table in expected.values())
    for name in expected:
        a, b = pd.DataFrame(found[name]).sort_index(), pd.DataFrame(expected[name]).sort_index()
        pd.testing.assert_frame_equal(
            a, b, check_dtype=False, check_index_type=False, rtol=tolerance, atol=tolerance, obj=name
        )


def first_name(case, name):
    for new, old in case.item_names.items():
        name = name.replace(new, old)
    return name


def in_first_form(case, params):
    """Values of the parameters, a column each, with the first form's names and for its x."""
    params = params.rename(columns=functools.partial(first_name, case))
    for name in params:
        if name.startswith("alpha"):
            params[name] += case.origin * effect_of_x(case, params, name)
        elif name.startswith(("step", "omega")):
            params[name] += case.origin * params.get("width~x", 0)
    params[slopes(params.columns)] *= case.unit
    return params.sort_index(axis=1)


def effect_of_x(case, params, alpha):
    """On the logit that has this α."""
    traits, last = case.options.get("traits"), alpha.rstrip("]")[-1]
    if "scales" in case.options:
        item = re.search(r"q\d", alpha)[0]
        return params[f"slope[{item}]"] * params["A~x" if item[-1] in "123" else "B~x"]
    if "cross_loading" in case.options:
        crossed = params["cross_loading"] * params["scale~x"]
        return {"1": params["scale~x"], "2": params["extreme~x"] - crossed, "3": params["extreme~x"] + crossed}[last]
    return params[f"{traits[int(last) - 1]}~x" if traits else "x"]


def slopes(names):
    return [name for name in names if name.rpartition("~")[2] == "x"]


def by_response(case, table):
    return (
        table.set_axis(pd.MultiIndex.from_frame(case.data.loc[table.index, ["who", "what"]]))
        .groupby(level=[0, 1])
        .mean()
    )


def by_rater(case, table):
    return table.groupby(case.data.groupby("rater").who.first()).mean()


def maximum(case, result):
    errors = result.bse[slopes(result.params.index)] * case.unit
    return {
        "params": in_first_form(case, result.params.to_frame().T),
        "errors": errors,
        "criteria": [result.llf, result.aic, result.bic, result.nobs],
    }


@every_model
@every_form
def test_estimates(model, form):
    assert not fitted(model, form)[0].data.equals(fitted(model, None)[0].data)
    assert_same(*both(maximum, model, form))


def inferences(case, result):
    name, unit = slopes(result.params.index)[0], case.unit
    null, sigmas = case.fit("group"), result.params.filter(like="sigma").index
    return {
        "z": [result.tidy(method=kind).set_index("parameter").z[name] for kind in ("wald", "sandwich")],
        "profile": unit * result.conf_int(method="profile", params=[name]),
        "compare": ff.compare(null, result)[["n_params", "bic", "lr", "df", "p_value"]].astype(float),
        "sigma": [list(result.test_sigma(name)) for name in sigmas[:1]],
    }


@pairs(0)
def test_intervals_and_tests(model, form):
    assert_same(*both(inferences, model, form))


def predictions(case, result):
    few = case.data[case.data.who <= 8].dropna()
    scores, new = by_rater(case, result.scores()), by_rater(case, result.scores(few))
    for table in (scores, new):  # A trait includes x·β, so its own origin moves with x's.
        traits = table.filter(like="trait").columns
        table[traits] -= table[traits].iloc[0]
    return {
        "fitted": by_response(case, result.predict()),
        "average": by_response(case, result.predict(few, random_effect="average", level=None)),
        "scores": scores,
        "new scores": new,
        "reliability": result.reliability(),
    }


@pairs(1)
def test_predictions_and_scores(model, form):
    assert_same(*both(predictions, model, form))


def effect_sizes(case, result):
    """Those of x are proportional to its unit, once odds ratios are taken as logarithms."""
    table = pd.DataFrame(result.effect_sizes()).drop(columns="trait")
    of_x, odds = slopes(table.index), table.filter(like="odds_ratio").columns
    table[odds] = np.log(table[odds])
    return {"group": table.drop(of_x), "x": case.unit * table.loc[of_x]}


@pairs(2)
def test_effect_sizes(model, form):
    assert_same(*both(effect_sizes, model, form))


def slider_discrepancies(case, found):
    """What a slider's fit expects is simulated, so it is compared only where the draws are the same."""
    tables = {name: getattr(found, name) for name in ("features", "positions", "widths", "along", "covariates")}
    items = found.items.set_index([found.items.item.map(functools.partial(first_name, case)), "measure"])
    return {name: table for name, table in (tables | {"items": items}).items() if len(table)}


def discrepancies(case, result):
    found, name = result.goodness_of_fit(0), functools.partial(first_name, case)
    if isinstance(found, ff.SliderGoodnessOfFit):
        return {title: table.observed for title, table in slider_discrepancies(case, found).items()}
    tables = {
        "patterns": found.table.set_index(["c", "l", "r"])[["observed", "expected"]],
        "statistics": [found.statistic, found.crisp_observed, found.crisp_expected],
        "width": found.width.observed,
    }
    if len(found.items):
        couples = [
            " ".join(sorted(map(name, pair))) for pair in zip(found.pairs["first"], found.pairs.second, strict=True)
        ]
        tables["items"] = found.items[["g2", "infit"]].set_axis(list(map(name, found.items.item)))
        tables["pairs"] = found.pairs.q3.set_axis(couples)
    if len(found.cores):
        tables["cores"] = in_first_form(case, found.cores.set_index("parameter")[["cores"]].T)
    return tables


@every_model
@every_form
def test_goodness_of_fit(model, form):
    assert_same(*both(discrepancies, model, form), 2e-3)


def replicates(case, result):
    kinds = ("case", "parametric")
    return {kind: in_first_form(case, result.bootstrap(16, kind, seed=1).params) for kind in kinds}


@pairs(4)
def test_bootstraps(model, form):
    found, expected = both(replicates, model, form)
    for kind, params in expected.items():
        if kind in FORMS[form]:
            assert_same({kind: found[kind]}, {kind: params}, 1e-2)
        else:  # Within four Monte Carlo errors, in mean and in the logarithm of the standard error.
            a, b = (table[slopes(params.columns)] for table in (found[kind], params))
            assert (abs(a.mean() - b.mean()) < 4 * np.hypot(a.sem(), b.sem())).all()
            assert (abs(np.log(a.std() / b.std())) < 4 / np.sqrt(len(a) - 1)).all()


def refitted_tests(case, result):
    found = result.goodness_of_fit(4, seed=1)
    test = ff.bootstrap_test(case.fit("group"), result, 4, seed=1)
    if isinstance(found, ff.SliderGoodnessOfFit):
        tables = slider_discrepancies(case, found)
        bands = {title: table[["expected", "lower", "upper"]] for title, table in tables.items()}
    else:
        bands = {"patterns": found.table[["lower", "upper"]], "width": found.width}
    return bands | {"ratios": test.replicates}


@pairs(0, forms=[form for form in FORMS if "parametric" in FORMS[form]])
def test_tests_from_refits(model, form):
    assert_same(*both(refitted_tests, model, form), 1e-2)


@pairs(5)
def test_saving_and_loading(model, form, tmp_path):
    case, result = fitted(model, form)
    result.save(tmp_path / "fit.json")
    loaded = ff.Result.load(tmp_path / "fit.json")
    pd.testing.assert_frame_equal(loaded.tidy(), result.tidy())
    pd.testing.assert_frame_equal(loaded.scores(), result.scores(case.data))
    pd.testing.assert_frame_equal(loaded.predict(level=None), result.predict(level=None))


def pilot_study(case, result):
    """Four samples from the pilot, with every slope changed: the truth and the mean standard errors."""
    changed = dict.fromkeys(slopes(result.params.index), -0.3 / case.unit)
    spec = {"seed": 1, "replications": 4, "generate": {"from": result, "n": 400, "set": changed}}
    with tempfile.TemporaryDirectory() as folder:
        rows = simstudy.run(spec, Path(folder)).estimates
    assert (abs(rows.estimate - rows.true) < 4.5 * rows.se).all()
    means = rows.groupby("parameter", sort=False, observed=True)[["true", "se"]].mean()
    return in_first_form(case, means[["true"]].T), case.unit * means.se[list(changed)]


@pairs(3)
def test_a_pilots_study(model, form):
    (true, errors), (expected, expected_errors) = both(pilot_study, model, form)
    assert_same({"true": true}, {"true": expected})
    assert errors.tolist() == pytest.approx(expected_errors.tolist(), rel=0.25)


def power(case, result):
    return simstudy.power(result, "x", effect=-0.5 / case.unit, replications=20)


@every_form
@pytest.mark.filterwarnings("ignore:.*fits gave no test")
def test_power(form):
    found, expected = both(power, "crisp", form)
    assert found.n_information == pytest.approx(expected.n_information, rel=0.08)
    assert found.n_interval[0] < expected.n_interval[1] and expected.n_interval[0] < found.n_interval[1]
