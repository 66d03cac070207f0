import numpy as np
import pytest

import fastfuzzy as ff
from tests.support import THETA, model_of, survey

DATA = survey()


def with_cell(column, value):
    data = DATA.astype(float)
    data.loc[6, column] = value
    return data


@pytest.mark.parametrize("lowest", [0, -2, 1])
def test_declared_scale_and_end_points(result, lowest):
    data = DATA.assign(c=DATA.c - 1 + lowest).eval("low = c - l\nhigh = c + r")
    for response in ("Fuzzy(c, l, r)", "Bounds(low, c, high)"):
        fit = model_of(data, f"{response} ~ x1 + x2", lowest=lowest).fit()
        assert fit.params.equals(result.params)
        assert fit.predict().columns[0] == f"pi[{lowest}]"


def test_unused_category_is_not_renumbered():
    data = DATA.query("c != 3")
    fit = model_of(data, alpha="common").fit()
    assert fit.converged
    assert fit.predict()["pi[3]"].min() > 0
    assert len(model_of(data).param_names) == 7


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (DATA.assign(c=DATA.c - 1), r"'c' is off the scale 1…5 in row \d+.*zero-based.*lowest=0"),
        (with_cell("c", 99), r"'c' is off the scale.* row 7 \(index 6\): 99.*missing="),
        (with_cell("c", 2.5), "'c' has fractions in row 7.*discretize"),
        (with_cell("l", -1), "'l' is negative or leaves the scale.* row 7"),
        (with_cell("r", 99), "'r' .* row 7.*missing="),
        (DATA.eval("l = c - l\nr = c + r"), r"end points.*Bounds\(l, c, r\)"),
        (with_cell("c", np.inf), "'c' is infinite.* row 7"),
        (with_cell("x1", -np.inf), "'x1' is infinite.* row 7"),
    ],
)
def test_refusals_name_column_row_and_cause(data, message):
    with pytest.raises(ff.InputError, match=message):
        model_of(data)


def test_crossed_end_points():
    with pytest.raises(ff.InputError, match="'high' is above the core"):
        model_of(DATA.eval("low = c - l\nhigh = c + r"), "Bounds(high, c, low) ~ 1")


@pytest.mark.parametrize(
    ("column", "value", "missing"),
    [("c", np.nan, None), ("x1", np.nan, None), ("c", 99, [99, -99]), ("l", -99, -99), ("x2", 0, {"x2": [0]})],
)
def test_missing_rows_are_counted(column, value, missing):
    with pytest.warns(ff.DataWarning, match=rf"1 row with missing values left out \({column}: 1\)"):
        fit = model_of(with_cell(column, value), missing=missing).fit()
    assert fit.params.equals(model_of(DATA.drop(6)).fit().params)
    assert (fit.nobs, fit.model.row_counts["missing"]) == (299, 1)
    assert "1 row with missing values" in fit.summary()


def test_missing_code_on_the_scale():
    with pytest.raises(ff.InputError, match="also a valid value of 'l'"):
        model_of(DATA, missing=[0])


def test_edges():
    data, full = DATA.copy(), DATA.copy()
    data.loc[:1, ["c", "l", "r"]], full.loc[:1, ["c", "l", "r"]] = [[1, 0, 1], [5, 2, 0]], [[1, 0, 4], [5, 4, 0]]
    for edges, word, same in (("pool", "pooled", full), ("drop", "dropped", data[2:])):
        with pytest.warns(ff.DataWarning, match=f"2 rows {word}") as caught:
            model = model_of(data, edges=edges)
            summary = model.fit().summary()
        assert len(caught) == 1
        assert f"2 rows {word}" in summary
        assert model.loglike(THETA) == model_of(same).loglike(THETA)
    with pytest.raises(ff.InputError, match=r"row 1 .*row 2 "):
        model_of(data, edges="raise")
    assert model_of(data, edges="raise", spread="reach").row_counts["used"] == 300
