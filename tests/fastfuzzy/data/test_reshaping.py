import numpy as np
import pandas as pd
import pytest

import fastfuzzy as ff
from tests.support import model_of, survey


def test_wide_data_give_the_same_fit():
    long = survey(80, items=3).drop(index=4)
    wide = long.pivot(index=["rater", "x1", "x2"], columns="item", values=list("clr"))
    wide.columns = [f"q{item}_{mark}" for mark, item in wide.columns]
    with pytest.warns(ff.DataWarning, match="1 row with missing"):
        fit = model_of(ff.to_long(wide.reset_index()), alpha="item").fit()
    assert fit.params.tolist() == model_of(long, alpha="item").fit().params.tolist()
    assert fit.params.index[0] == "alpha[q1]"


@pytest.mark.parametrize(
    ("columns", "message"),
    [(["x"], "No column ends in _c"), (["a_c", "a_l"], "no column 'a_r'"), (["rater", "a_c", "a_l", "a_r"], "repeats")],
)
def test_bad_wide_data(columns, message):
    with pytest.raises(ff.InputError, match=message):
        ff.to_long(pd.DataFrame(1, range(2), columns))


def marks(rows, **options):
    data = pd.DataFrame(rows).add_prefix("p")
    return ff.discretize(data, list(data), **dict(levels=5, scale=(0, 100)) | options)[["c", "l", "r"]].to_numpy()


def test_discretize():
    assert marks([[0, 50, 100], [19, 20, 39], [100, 100, 100]]).tolist() == [[3, 2, 2], [2, 1, 0], [5, 0, 0]]
    assert marks([[5, 10, 90, 95], [30, 35, 47, 61]]).tolist() == [[3, 2, 2], [3, 1, 1]]
    assert marks([[0.2, 0.6, 0.6]], scale=(0, 1)).tolist() == [[4, 2, 0]]
    assert np.isnan(marks([[10, 20, -99]], missing=[-99])).all()


@pytest.mark.parametrize(
    ("row", "message"),
    [([0, 50, 101], "'p2' is off the scale 0…100 in row 1"), ([60, 50, 70], "'p1' is below 'p0'"), ([1], "corners")],
)
def test_bad_ratings(row, message):
    with pytest.raises(ff.InputError, match=message):
        marks([row])


def test_the_raters_column_is_named_if_it_is_forgotten():
    wide = survey(40, items=5).pivot(index=["rater", "x1"], columns="item", values="c").add_prefix("Q")
    long = ff.to_long(wide.reset_index().drop(columns="rater"), items="Q*")
    with pytest.warns(ff.DataWarning, match="'rater' has only 40 different values.* rater='rater'.* item='item'"):
        ff.Model("y ~ x1", long, 5)
    ff.Model("y ~ x1", long, 5, cluster="rater")
    ff.Model("y ~ x1", long.query("item == 'Q1'"), 5)
