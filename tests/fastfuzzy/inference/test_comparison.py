import pytest
from scipy.stats import chi2

import fastfuzzy as ff
from tests.support import model_of, quiet, survey


def fit(terms, data=None, **options):
    with quiet():
        return model_of(survey() if data is None else data, f"Fuzzy(c, l, r) ~ {terms}", **options).fit()


def test_only_nested_fits_are_tested():
    fits = {
        "common": fit("1", alpha="common"),
        "node": fit("1"),
        "x1": fit("x1"),
        "both": fit("I(x1 + x2) + x2"),
        "other tree": fit("x1 * x2", tree="nested"),
    }
    table = ff.compare(fits)
    assert table.against.fillna("").tolist() == ["", "common", "node", "x1", ""]
    assert table.df.dropna().tolist() == [3, 1, 1]
    assert table.p_value["both"] == pytest.approx(chi2.sf(2 * (fits["both"].llf - fits["x1"].llf), 1))
    assert table.bic.tolist() == [each.bic for each in fits.values()]
    assert ff.compare(fit("x1"), fit("x2 + I(x2**2)")).p_value.isna().all()


def test_reach_is_tested_on_its_boundary():
    data = survey(60, reach=0.95).query("1 < c < 5")
    small, large = (fit("x1", data, alpha="common", spread=spread) for spread in ("binomial", "reach"))
    assert large.llf > small.llf
    assert ff.compare(small, large).p_value["M2"] == pytest.approx(chi2.sf(2 * (large.llf - small.llf), 1) / 2)


def test_same_rows_in_another_order():
    assert ff.compare(fit("1"), fit("x1", survey().sample(frac=1, random_state=1))).df["M2"] == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (dict(edges="drop"), "different rows"),
        (dict(spread="none"), "recorded differently"),
        (dict(spread="reach"), "recorded differently"),
        (dict(data=survey(seed=2)), "cannot be compared"),
    ],
)
def test_refusals(options, message):
    data = survey(reach=0.7)
    with pytest.raises(ff.InputError, match=message):
        ff.compare(fit("x1", data), fit("x1", **dict(data=data) | options))
