"""Robust errors, DIF, information and the consensus do not depend on the form in which the data are given."""

import functools
from dataclasses import replace

import pytest

from .forms import FORMS
from .models import MODELS, random_case
from .pairs import family_of, pairs
from .test_invariances import assert_same, both, every_form, first_name, in_first_form, slopes

pytestmark = pytest.mark.filterwarnings("ignore::fastfuzzy.DataWarning")
SURVEYS = {
    "clusters": {"cluster": "school"},
    "weights": {"sampling_weights": "chance"},
    "both": {"cluster": "school", "sampling_weights": "chance"},
}


@functools.cache
def robust_answers(model, survey, form):
    case = random_case(model)
    data = case.data.assign(school=case.data.who % 14, chance=0.3 + case.data.who % 5 / 7)
    case = replace(case, data=data, options=case.options | SURVEYS[survey])
    case = form(case) if form else case
    result = case.fit()
    tests = result.tidy().set_index("parameter").loc[slopes(result.params.index), ["z", "df", "p_value"]]
    answers = {"params": in_first_form(case, result.params.to_frame().T), "tests": tests}
    if "cluster" in case.options or form is None or "case" in FORMS[form]:
        answers["bootstrap"] = in_first_form(case, result.bootstrap(4, seed=1).params)[slopes(result.params.index)]
    return answers


@pytest.mark.parametrize(
    ("model", "survey"), [("crisp", "clusters"), ("paper", "weights"), ("own width", "both"), ("triangles", "both")]
)
@every_form
def test_surveys(model, survey, form):
    found, expected = robust_answers(model, survey, form), robust_answers(model, survey, None)
    assert_same(found, {name: expected[name] for name in found}, 5e-3)


def of_items(case, result):
    name, table = functools.partial(first_name, case), result.dif("group")
    return {
        "dif": table.set_index(table.item.map(name)).select_dtypes("number"),
        "information": result.information().drop(columns=["trait", "eta"]).rename(columns=name).sort_index(axis=1),
    }


@pytest.mark.parametrize("model", [name for name in MODELS if name != "paper"])
@every_form
def test_dif_and_information(model, form):
    assert_same(*both(of_items, model, form), 1e-2)


def consensus(case, result):
    table = result.consensus()
    return {"consensus": table.set_index(table.item.map(functools.partial(first_name, case))).select_dtypes("number")}


@pairs(0, models=[name for name in MODELS if family_of(name) == "slider"])
def test_consensus(model, form):
    assert_same(*both(consensus, model, form))
