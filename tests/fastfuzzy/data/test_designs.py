import formulaic
import numpy as np
import pandas as pd
import pytest

import fastfuzzy as ff
from tests.support import model_of, survey

DATA = survey(60)


@pytest.mark.parametrize(
    ("data", "terms", "message"),
    [
        (DATA[:0], "x1", "no rows"),
        (DATA.assign(x1=np.nan), "x1", "No rows are left"),
        (DATA.assign(anger=DATA.x1), "angre", "Unknown column 'angre'. Did you mean 'anger'"),
        (DATA.assign(id=[f"p{k}" for k in range(60)]), "id", "like an id"),
        (DATA.assign(group=["A", "__other"] * 30), "group", "level '__other'. Rename"),
        (DATA.assign(group="a"), "group", "'group' is constant"),
        (DATA.assign(AGE=DATA.x1, Age=DATA.x2), "age", "ambiguous"),
        (DATA.assign(day=pd.Timestamp("2022-01-01")), "day", "dates"),
        (DATA, "np.log(x1)", "infinite or undefined in row"),
        (DATA, "x1 + c", "part of the response"),
        (DATA, "x1 +* x2", "Cannot parse"),
        (DATA, "x1 + (1 | x2)", "Cannot parse"),
    ],
)
def test_bad_designs(data, terms, message):
    with pytest.raises(ff.InputError, match=message):
        model_of(data, f"Fuzzy(c, l, r) ~ {terms}")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (dict(formula="Fuzy(c, l, r) ~ 1"), "Did you mean 'Fuzzy'"),
        (dict(formula="Fuzzy(c, l, r)"), "A formula looks like"),
        (dict(formula="c ~ 1", spread="reach"), "needs spreads"),
        (dict(alpha="item"), "needs item="),
        (dict(weights=[0.5] * 60), "frequencies"),
        (dict(weights=range(60), rater="c"), "differs within a rater"),
        (dict(levels=102), "limit"),
        (dict(n_quad=1002), "limit"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ff.InputError, match=message):
        model_of(DATA, **options)


@pytest.mark.parametrize(
    ("items", "options", "message"),
    [
        (2001, {}, "2,001 items; the limit"),
        (1000, dict(alpha="item:node"), "4,003 parameters; the limit"),
        (2000, dict(formula="c ~ C(item):C(rater)"), "parameters; the limit"),
    ],
)
def test_limits(items, options, message):
    data = survey(4002).assign(rater=np.arange(4002) // 100, item=np.arange(4002) % items)
    with pytest.raises(ff.InputError, match=message):
        model_of(data, **options)


def test_levels_that_differ_in_case_or_spacing():
    with pytest.warns(ff.DataWarning, match="'Male' and 'male '"):
        model_of(DATA.assign(sex=["Male", "male ", "female"] * 20), "c ~ sex")


def test_intercept_is_always_in_alpha():
    data = DATA.assign(group=["a", "b", "c"] * 20)
    for terms in ("group", "0 + group"):
        assert model_of(data, f"c ~ {terms}", alpha="common").param_names[1:-1] == ["group[T.b]", "group[T.c]"]


def test_text_in_the_data_is_never_run():
    code = "exit(9)"
    model = model_of(DATA.assign(**{code: 1, "group": [code, "b"] * 30}), "c ~ C(group, contr.treatment('b'))")
    assert code in model.param_names[-2]


def test_repeated_answer_is_remarked_on():
    data = survey(20, items=2)
    with pytest.warns(ff.DataWarning, match="same item again in row 41"):
        model_of(pd.concat([data, data[:1]]))


@pytest.mark.parametrize("right", ["x2 * x1", "x2:x1 + `a b` - 1", "(x1 + x2 + `a b`)**2", "x1 / x2", "x1:x1 + x2"])
@pytest.mark.filterwarnings("ignore:In a formula, x1.x1 means only x1")
def test_products_of_numbers_are_named_and_valued_as_by_formulaic(right):
    data = survey(50).assign(**{"a b": np.arange(50)})
    data.loc[3, "x1"] = np.nan
    with pytest.warns(ff.DataWarning, match="1 row"):
        prepared = model_of(data, f"c ~ {right}")._data
    expected = formulaic.model_matrix(right, data).drop(columns="Intercept", errors="ignore")
    assert prepared.encoder.names == tuple(expected.columns)
    assert prepared.sample.covariates == pytest.approx(expected.to_numpy())
    assert prepared.encode(data.dropna()) == pytest.approx(expected.to_numpy())
