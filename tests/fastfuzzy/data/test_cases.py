"""Inputs that once gave a wrong number with no warning, or were refused although ordinary."""

import datetime
import gzip
import json
import zipfile

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import fastfuzzy as ff
from tests.support import CASES, GROUPED, model_of, quiet, survey

F = "Fuzzy(c, l, r) ~ "
BY_NODE = dict(alpha="item:node", **GROUPED)


def read(name, **options):
    return ff.read(CASES / name, **options)


def fit(formula, data, levels=5, fixed=None, **options):
    return ff.Model(formula, read(data) if isinstance(data, str) else data, levels, **options).fit(fixed=fixed)


ZERO = {"sigma": 0}


def llf_of(command, arguments):
    return json.loads(command(f"fastfuzzy fit {CASES}/{arguments} --json").out)["llf"]


@pytest.mark.parametrize(
    ("term", "column"),
    [
        ("I(age - age.mean())", lambda new, old: new - old.mean()),
        ("I((age - np.mean(age)) / np.std(age))", lambda new, old: (new - old.mean()) / old.std(ddof=0)),
        ("I(age > age.median())", lambda new, old: 1.0 * (new > old.median())),
        ("C(age > np.quantile(age, 0.25))", lambda new, old: 1.0 * (new > old.quantile(0.25))),
        ("I(age / max(age))", lambda new, old: new / old.max()),
        ("center(age)", lambda new, old: new - old.mean()),
    ],
)
def test_new_rows_get_the_fitted_summaries(term, column):
    data, new = read("centred.csv"), pd.DataFrame({"age": [60.0, 61], "c": 3, "l": 1, "r": 0})
    computed, given = fit(F + term, data), fit(F + "x", data.assign(x=column(data.age, data.age)))
    same = new.assign(x=column(new.age, data.age))
    assert computed.predict(new).to_numpy() == pytest.approx(given.predict(same).to_numpy(), abs=1e-5)
    assert computed.scores(new).to_numpy() == pytest.approx(given.scores(same).to_numpy(), abs=1e-5)
    if term == "I(age - age.mean())":
        assert computed.predict(new)["pi[5]"][0] == pytest.approx(0.322, abs=1e-3)


@pytest.mark.parametrize("term", ["I(age.rank())", "I(np.cumsum(age))"])
def test_what_cannot_be_carried_over_is_refused(term):
    result = fit(F + term, "centred.csv")
    for use in (lambda: result.predict({"age": [60]}), lambda: ff.plots.effects(result)):
        with pytest.raises(ff.InputError, match="depends on the other rows"):
            use()


def test_transforms_of_columns_whose_names_collide():
    data = survey().rename(columns={"x1": "a b", "x2": "a_b"})
    result = fit(F + "center(`a b`) + scale(a_b)", data)
    assert result.predict(data[:2]).to_numpy() == pytest.approx(result.predict()[:2].to_numpy())


def test_a_factor_changes_no_other_term():
    with pytest.raises(ff.InputError, match=r"written \*\*"):
        fit(F + "I(age^2) + C(age > 40)", "centred.csv")
    data = read("centred.csv").eval("big = age * 100000")
    assert fit(F + "I(big**3) + C(big > 4e6)", data).llf == pytest.approx(fit(F + "I(age**3) + C(age > 40)", data).llf)
    assert "C(age // 40)[T.1]" in fit(F + "C(age // 40)", data).params


@pytest.mark.parametrize("term", ["scale(age)", "bs(age, df=4)", "I(age - age.median())"])
def test_transforms_respect_weights(term):
    data = read("centred.csv").assign(w=lambda d: 1 + 3 * (d.age > 45))
    weighted, written = fit(F + term, data, weights="w"), fit(F + term, data.loc[data.index.repeat(data.w)])
    assert weighted.params.tolist() == pytest.approx(written.params.tolist(), abs=1e-6)
    assert weighted.predict(data[:3]).to_numpy() == pytest.approx(written.predict(data[:3]).to_numpy(), abs=1e-6)


def test_weights_too_large_to_write_out():
    data = read("centred.csv").assign(w=10**6)
    assert ff.Model(F + "np.log(age)", data, 5, weights="w").nobs == 2 * 10**8
    with pytest.raises(ff.InputError, match="too many to write out"):
        ff.Model(F + "scale(age)", data, 5, weights="w")


def test_reverse_keyed_items(command):
    with pytest.warns(ff.DataWarning, match="Items 1, 2 run against the rest"):
        assert "reverse=" in fit("y ~ x1", "reverse_keyed.csv", **BY_NODE).summary()
    result = fit("y ~ x1", "reverse_keyed.csv", reverse=[1, 2], **BY_NODE)
    assert [result.params["sigma"], result.params["x1"], result.llf] == pytest.approx(
        [1.365, 0.549, -1628.453], abs=1e-3
    )
    assert fit("y ~ x1", result.simulate(2), reverse=[1, 2], **BY_NODE).params["sigma"] > 1
    for items in (["Q1", "Q2", "Q3", "Q4", "Q5", "Q6"], "Q*", r"Q\d"):
        long = ff.to_long(read("wide_crisp.csv"), items=items)
        assert fit("y ~ x1", long, **BY_NODE).llf == pytest.approx(result.llf)
    options = "-M 5 --items 'Q*' --alpha item:node"
    assert llf_of(command, f"wide_crisp.csv 'answer ~ x1' {options}") == pytest.approx(result.llf)


def test_mirroring_swaps_the_spreads_and_half_reversed_items_are_seen():
    data = survey(200, items=10, reach=0.6)
    keyed, rows = data.copy(), data.item > 5
    keyed.loc[rows, ["c", "l", "r"]] = np.column_stack([6 - data.c, data.r, data.l])[rows]
    with pytest.warns(ff.DataWarning, match="Items 6, 7, 8, 9, 10 run"):
        model_of(keyed, spread="reach")
    assert model_of(keyed, spread="reach", reverse=range(6, 11)).fit().llf == model_of(data, spread="reach").fit().llf
    with pytest.raises(ff.InputError, match="reverse has 11"):
        model_of(keyed, reverse=[11])


def test_an_item_with_a_shorter_scale():
    with pytest.warns(ff.DataWarning, match="item 1 run only from 1 to 3"):
        fit("y ~ x1", "mixed_lengths.csv", alpha="item", **GROUPED)
    with pytest.warns(ff.ConvergenceWarning, match="category 4 of item 1"):
        assert fit("y ~ x1", "mixed_lengths.csv", **BY_NODE).usable


def test_a_missing_code_in_a_covariate():
    with pytest.warns(ff.DataWarning, match="'stress' has 99"):
        fit(F + "stress", "code99_covariate.csv")
    with pytest.warns(ff.DataWarning, match="missing values left out"):
        assert fit(F + "stress", "code99_covariate.csv", missing=99).params["stress"] == pytest.approx(0.586, abs=1e-3)
    assert fit(F + "age", read("centred.csv").replace({"age": {43: 77}})).converged  # Old raters are no code.


def test_number_cells_are_never_text():
    assert {1.125, 1.5} <= set(read("x_dose.xlsx", decimal=",").x)
    assert read("x_dose.xlsx").equals(read("x_dose.xlsx", decimal=","))


@pytest.mark.parametrize(
    ("name", "term", "missing"), [("float_code.dta", "x", [99.9]), ("labelled_spss.rds", "age", None)]
)
def test_missing_values_of_typed_files(name, term, missing):
    with pytest.warns(ff.DataWarning, match="10 rows with missing"):
        ff.Model(f"y ~ {term}", read(name), 5, missing=missing)


def test_long_identifiers():
    with quiet():
        assert ff.Model("y ~ x", read("long_ids.parquet"), 5, rater="id").nobs == 40


WRITERS = {
    "csv": lambda data, path: data.to_csv(path, index=False),
    "xlsx": lambda data, path: data.to_excel(path, index=False),
    "parquet": lambda data, path: data.to_parquet(path),
    "dta": lambda data, path: data.assign(day=pd.to_datetime(data.day)).to_stata(path, write_index=False),
    "xpt": lambda data, path: pyreadstat.write_xport(data.astype({"g": str}), path),
    "sav": lambda data, path: pyreadstat.write_sav(
        data.assign(g=data.g.cat.codes * 1.0), path, variable_value_labels={"g": dict(enumerate("abc"))}
    ),
}


@pytest.mark.parametrize("ending", WRITERS)
def test_the_same_table_in_every_format(tmp_path, ending):
    days = [datetime.date(2020, 2, 1 + k % 3) for k in range(90)]
    data = survey(90).assign(g=pd.Categorical(list("abbcac" * 15)), day=days)
    WRITERS[ending](data, path := tmp_path / f"data.{ending}")
    with quiet():
        for terms in ("x1 + g", "C(day)"):
            assert fit(F + terms, ff.read(path)).llf == pytest.approx(fit(F + terms, data).llf)
        assert fit(F + "g", ff.read(path)).predict(ff.read(path)[:2]).notna().all(axis=None)
    for table in (ff.read(path), read("date.sav")):
        with pytest.raises(ff.InputError, match="holds dates"):
            ff.Model(f"{table.columns[0]} ~ day", table, 5)


def test_parquet_keeps_a_factor_of_numbers(tmp_path):
    survey(90).assign(g=pd.Categorical([1, 2, 5] * 30)).to_parquet(tmp_path / "d.parquet")
    assert "g[T.5]" in fit(F + "g", ff.read(tmp_path / "d.parquet")).params


@pytest.mark.parametrize(
    "arguments",
    [
        "wide_age_c.csv 'Fuzzy(c, l, r) ~ age_c' --wide",
        "wide_fuzzy.csv 'Fuzzy(c, l, r) ~ x1' --wide",
        "wide_fuzzy.csv 'Fuzzy(c, l, r) ~ x1' --wide --rater rater --item item",
        "wide_age_c.csv 'Fuzzy(c, l, r) ~ age_c' --items q1,q2,q3",
    ],
)
def test_wide_fuzzy_files(command, arguments):
    assert llf_of(command, arguments + " -M 5") == pytest.approx(-778.175, abs=1e-3)


def test_choosing_items_with_marks():
    with pytest.warns(ff.DataWarning, match="Not used.*'age_c'"):
        assert list(ff.to_long(read("wide_age_c.csv")).item.unique()) == ["q1", "q2", "q3"]
    assert list(ff.to_long(read("wide_age_c.csv"), items=["q3", "q1"]).item[:2]) == ["q3", "q1"]
    with pytest.raises(ff.InputError, match="no column 'q3_l'"):
        ff.to_long(read("wide_age_c.csv").drop(columns=["q3_l", "q3_r"]))


def test_text_labels(command):
    data = read("text_labels.csv")
    with pytest.raises(ff.InputError, match=r"'Agree', 'Strongly agree'.*labels="):
        ff.Model("y ~ age", data, 5)
    middle = (set(data.y) - {"Strongly disagree", "Disagree", "Agree", "Strongly agree"}).pop()
    labels, expected = (
        ["Strongly disagree", "Disagree", middle, "Agree", "Strongly agree"],
        fit("c ~ age", "centred.csv", 5, ZERO).llf,
    )
    result = fit("y ~ age", data, None, ZERO, labels=labels)
    assert result.llf == pytest.approx(expected)
    assert set(result.simulate(1).y) == set(labels)
    assert llf_of(
        command, f"text_labels.csv 'y ~ age' --fix sigma=0 --labels '{','.join(labels).upper()}'"
    ) == pytest.approx(expected)
    data.loc[:4, "y"], data["age"] = "Don't know", data.age.astype(object).mask(data.index == 9, "refused")
    with pytest.raises(ff.InputError, match="not among the labels"):
        ff.Model("y ~ 1", data, labels=labels)
    with pytest.warns(ff.DataWarning, match=r"6 rows .*y: 5, age: 1"):
        ff.Model("y ~ age", data, labels=labels, missing=["don't know", "refused"])


def test_ordered_factors():
    data = read("ordered_factor.rds")
    assert (
        fit("y ~ x", data, 3, ZERO).llf
        == fit("y ~ x", data.assign(y=data.y.map(dict(low=1, mid=2, high=3)).astype(int)), 3, ZERO).llf
    )
    long = ff.to_long(data.assign(z=data.y[::-1].array).rename(columns={"y": "w"}), items=["w", "z"])
    assert ff.Model("y ~ x", long, rater="rater").levels == 3
    with pytest.raises(ff.InputError, match="categories are 3"):
        ff.Model("y ~ x", data, 5)


def test_rows_of_labels_under_the_header(tmp_path):
    lines = (CASES / "three_header_rows.csv").read_text().splitlines(keepends=True)
    (tmp_path / "two.csv").write_text("".join(lines[:2] + lines[3:]))
    with zipfile.ZipFile(tmp_path / "export.zip", "w") as archive:
        archive.writestr("survey.csv", "".join(lines))
    (tmp_path / "survey.csv.gz").write_bytes(gzip.compress("".join(lines).encode()))
    tables = [read("three_header_rows.csv"), ff.read(tmp_path / "two.csv", skip=1)]
    for data in [*tables, ff.read(tmp_path / "export.zip"), ff.read(tmp_path / "survey.csv.gz")]:
        assert fit("Fuzzy(Q1, Q2, Q3) ~ age", data).llf == pytest.approx(-521.675, abs=1e-3)
    with pytest.raises(ff.InputError, match="--skip"):
        fit("Fuzzy(Q1, Q2, Q3) ~ age", ff.read(tmp_path / "two.csv"))


def test_what_r_writes():
    matrix, scaled, rows = read("matrix.rda"), read("scaled.rds"), read("subset.txt")
    assert matrix.shape == (50, 4)
    assert matrix.iloc[:4, 0].tolist() == [1, 4, 3, 1]
    assert scaled.z.tolist() == pytest.approx(((scaled.age - scaled.age.mean()) / scaled.age.std()).tolist())
    assert read("with_fun.RData").equals(scaled.drop(columns="z"))
    assert rows.y.tolist() == scaled.y[rows.iloc[:, 0] - 1].tolist()


def test_tree_files(command, tmp_path):
    tree, expected = pd.DataFrame(ff.tree_matrix("linear", 5)), fit(F + "age", "centred.csv").llf
    tree.to_csv("bare.csv", index=False, header=False)
    tree.to_csv("pandas.csv", sep=";")
    tree.to_excel("tree.xlsx", index=False)
    tree.rename(columns=str).to_parquet("tree.parquet")
    (tmp_path / "trailing.csv").write_text((CASES / "tree_R.csv").read_text().replace("\n", ",\n"))
    for path in (CASES / "tree_R.csv", "trailing.csv", "bare.csv", "pandas.csv", "tree.xlsx", "tree.parquet"):
        assert llf_of(command, f"centred.csv '{F}age' -M 5 --tree {path}") == expected


def test_a_wide_files_row_is_named_once(command, tmp_path):
    (tmp_path / "wide.csv").write_text("age,Q1,Q2\n30,1,2\ninf,2,3\n40,3,1\n")
    assert command("fastfuzzy fit wide.csv 'y ~ age' --items Q1,Q2 -M 3", 2).err.count("row 2 (line 3)") == 1


def test_a_level_called_na(command):
    assert "region[T.NA]" in fit(F + "region", read("region_na.csv", keep=["NA"])).params
    assert "region[T.NA]" in command(f"fastfuzzy fit {CASES}/region_na.csv '{F}region' -M 5 --keep NA").out


def test_rs_missing_value_upsets_no_arithmetic(command):
    assert ff.discretize(read("r_na.rda"), list("abde"), levels=5, scale=(0, 10)).c.isna().any()
    err = command(f"fastfuzzy fit {CASES}/r_na.rda '{F}1' -M 5 --discretize a,b,d,e --scale 0,10 --spread steps").err
    assert "invalid value" not in err


@pytest.mark.parametrize("right", ["x1 + (1 | rater)", "(1|rater) + x1"])
def test_lme4s_random_term_is_pointed_to_rater(right):
    with pytest.raises(ff.InputError, match="give rater='rater'"):
        fit(F + right, survey(50, items=3))
