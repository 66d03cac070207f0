"""Columns that can be read in two ways keep their meaning, or get a warning."""

import numpy as np
import pandas as pd
import pytest

import fastfuzzy as ff
from tests.support import GROUPED, quiet, survey

from .test_survey_files import LABELS, spss

ITEMS = ["Q1", "Q2", "Q3", "Q4"]
LONG = survey(120, items=4)
WIDE = pd.DataFrame(LONG.c.to_numpy().reshape(-1, 4), columns=ITEMS).assign(x=LONG.x1.to_numpy()[::4])


def model(data, formula="y ~ x", levels=5, **options):
    return ff.Model(formula, ff.to_long(data, items="Q*"), levels, **GROUPED | options)


def ordered(names, order=None):
    order = names if order is None else order
    return WIDE.assign(**{q: pd.Categorical(np.array(names)[WIDE[q] - 1], order, ordered=True) for q in ITEMS})


def is_reference(found):
    return found.fit().llf == pytest.approx(model(WIDE).fit().llf, abs=1e-6)


@pytest.mark.parametrize("pattern", ["{}.{}", "{}E{}"])
def test_identifiers_that_are_equal_as_numbers_stay_apart(tmp_path, pattern):
    WIDE.assign(rater=[pattern.format(k // 20, k % 20) for k in range(120)]).to_csv(tmp_path / "w.csv", index=False)
    assert is_reference(model(ff.read(tmp_path / "w.csv")))


@pytest.mark.parametrize("cells", [["1", "1.0", "2"], ["1.5", "1.50", "1.05"], ["1e2", "100", "-3"]])
def test_numbers_written_in_two_ways_stay_numbers(tmp_path, cells):
    (tmp_path / "x.csv").write_text("x,y\n" + "".join(f"{cell},1\n" for cell in cells))
    assert ff.read(tmp_path / "x.csv").x.tolist() == list(map(float, cells))


def test_a_blank_level_is_missing():
    data = ordered(LABELS, ["", *LABELS]).assign(g=pd.Categorical(["a", "b", "a"] * 39 + ["a", "b", " "]))
    data.loc[3, "Q2"] = ""
    plain = WIDE.assign(Q2=WIDE.Q2.mask(WIDE.index == 3), g=data.g.astype(str).replace(" ", None))
    with quiet():
        found, wanted = model(data, "y ~ g", None), model(plain, "y ~ g")
    assert (found.levels, found.row_counts["missing"]) == (5, 5)
    pd.testing.assert_series_equal(found.fit().params, wanted.fit().params)
    assert "" in data.Q1.cat.categories


def test_an_ordered_factor_of_numbers_gives_the_scale(tmp_path):
    assert is_reference(model(ordered([1, 2, 3, 4, 5]), levels=None))
    assert is_reference(model(ordered(list("01234")), levels=None, lowest=0))
    ordered([1, 2, 3, 4, 5], range(1, 8)).to_parquet(tmp_path / "w.parquet")
    for data in (ordered([1, 2, 3, 4, 6]), ordered([0, 1, 2, 3, 4]), ff.read(tmp_path / "w.parquet")):
        with pytest.raises(ff.InputError, match="never guessed"):
            model(data, levels=None)


def test_doubtful_orders():
    backwards = ordered([5, 4, 3, 2, 1])
    with pytest.warns(ff.DataWarning, match="5 < 4 < 3 < 2 < 1, but its levels are numbers"):
        model(backwards)
    assert is_reference(model(backwards, labels=list("54321")))
    with pytest.warns(ff.DataWarning, match="alphabetically, Always < Never"):
        model(ordered(LABELS, sorted(LABELS)))
    assert is_reference(model(ordered(LABELS, sorted(LABELS)), labels=LABELS))
    assert is_reference(model(ordered([f"{k} {label}" for k, label in enumerate(LABELS)])))
    with pytest.warns(ff.DataWarning, match="levels of 'Q3' are ordered Always"):
        long = ff.to_long(ordered(LABELS).assign(Q3=ordered(LABELS, LABELS[::-1]).Q3), items="Q*")
    with pytest.raises(ff.InputError, match="order is not known"):
        ff.Model("y ~ x", long, **GROUPED)


def test_labels_that_mean_no_answer(tmp_path):
    age = np.where(WIDE.index < 10, 98, 20 + WIDE.index // 2)
    data = spss(tmp_path / "a.sav", WIDE.assign(age=age), {"age": {98: "Refused"}})
    with (
        pytest.warns(ff.DataWarning, match="98 = 'Refused', which is used as a number"),
        pytest.warns(ff.DataWarning, match="far from"),
    ):
        model(data, "y ~ age")
    with pytest.warns(ff.DataWarning, match="40 rows with missing"):
        model(data, "y ~ age", missing="Refused")
    words = [*LABELS[:4], "Don't know"]
    for data in (spss(tmp_path / "b.sav", WIDE, {q: dict(enumerate(words, 1)) for q in ITEMS}), ordered(words)):
        with pytest.warns(ff.DataWarning, match="Don't know.*used as a point of the scale"):
            model(data)


def test_a_labelled_factor_that_becomes_a_number(tmp_path):
    labels, codes = {"reg": dict(enumerate("NSEW", 1))}, WIDE.index % 4 + 1
    data = spss(tmp_path / "a.sav", WIDE.assign(reg=codes), labels)
    with pytest.warns(ff.DataWarning, match="another term computes with it"):
        model(data, "y ~ reg + I(reg == 1):x")
    assert "C(reg)[T.4]" in model(data, "y ~ C(reg) + I(reg == 1):x").param_names
    with pytest.warns(ff.DataWarning, match="every code but 5"):
        model(spss(tmp_path / "b.sav", WIDE.assign(reg=np.where(WIDE.index, codes, 5)), labels), "y ~ reg")
    anchored = spss(tmp_path / "c.sav", WIDE.assign(reg=WIDE.index % 7), {"reg": {0: "Left", 3: "Centre", 6: "Right"}})
    assert "reg" in model(anchored, "y ~ reg").param_names


@pytest.mark.parametrize(("name", "summary"), [("Q5", "mean"), ("Q_median", "median")])
def test_a_pattern_that_takes_in_a_summary(name, summary):
    data = WIDE.assign(**{name: WIDE[ITEMS].agg(summary, axis=1).round()})
    with pytest.warns(ff.DataWarning, match=f"also matches '{name}',"):
        ff.to_long(data, items="Q*")
    assert len(ff.to_long(data, items=[*ITEMS, name])) == 600
