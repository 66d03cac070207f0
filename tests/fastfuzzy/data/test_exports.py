"""What experiments write: marks before items, percentages, lists of choices, and a file for each participant."""

import json
import re

import numpy as np
import pandas as pd
import pytest

import fastfuzzy as ff
from tests.support import CASES, GROUPED

from .test_accounting import SLIDER, same_model

WIDE = pd.read_csv(CASES / "wide_prefix.csv")
MARKS = ("low", "high")


def lengthened(names, **options):
    return ff.to_long(WIDE.set_axis(names, axis=1), marks=MARKS, **options)


@pytest.mark.parametrize(
    "form", ["{m}{k}", "{m}_q{k}", "{m}Q{k}", "q{k}{m}", "q{k}.{m}", "Q{k} [{m}]", "q{k} - {m}", "s_{m}_{k}", "{m}.{k}"]
)
def test_marks_anywhere_in_the_names(form):
    long = lengthened([form.format(m=mark, k=k) for k in (1, 2, 3) for mark in MARKS])
    assert long[list(MARKS)].to_numpy().tolist() == WIDE.to_numpy().reshape(-1, 2).tolist()
    assert long.item.nunique() == 3


def test_marks_before_items_on_the_command_line(command):
    line = f"fastfuzzy fit {CASES / 'wide_prefix.csv'} 'Interval(low, high) ~ 1' --scale 0,100 --json"
    assert json.loads(command(f"{line} --wide").out)["row_counts"]["used"] == 120
    assert ff.to_long(WIDE, marks=MARKS, items=["1", "3"]).low.tolist()[:2] == [35, 21]
    assert ff.to_long(WIDE, marks=["low"], name="low", items="low*").item.tolist()[:2] == ["low1", "low2"]


@pytest.mark.parametrize("partner", ["Very likely_high", "very_likely_HIGH", "very likely _high", "very likely.high"])
def test_partners_that_are_spelt_a_little_differently(partner):
    long = lengthened(["never_low", "never_high", "very likely_low", partner, "often_low", "often_high"])
    assert long.query("item == 'very likely'").high.tolist() == WIDE.high2.tolist()


@pytest.mark.parametrize(
    "pair",
    [
        ("likely_low", "likley_high"),
        ("likely_low", "age"),
        ("likely_loww", "likely_hig"),
        ("low2", "high2"),
        ("b_lo", "b_hi"),
        ("b_lwo", "b_hihg"),
    ],
)
def test_a_column_that_looks_like_part_of_an_item_is_named(pair):
    names = ["never_low", "never_high", *pair, "often_low", "often_high"]
    with pytest.warns(ff.DataWarning, match=f"Not used.*'{pair[0]}'"):
        lengthened(names)
    assert lengthened(names, items=["never", "often"]).item.nunique() == 2


def test_parts_that_are_lacking_or_doubled():
    with pytest.raises(ff.InputError, match="no column 'high2'"):
        ff.to_long(WIDE.drop(columns="high2"), marks=MARKS)
    with pytest.raises(ff.InputError, match="'a_low' and 'a_LOW'"):
        lengthened(["a_low", "a_high", "a_LOW", "x", "b_low", "b_high"])
    with pytest.warns(ff.DataWarning, match="leaves out 'q3'"):
        lengthened(["Q1", "Q2", "q3", "quality", "x", "z"], items="Q*")
    assert lengthened(["a_low", "a_high", "A_low", "A_high", "follow", "thigh"]).item.nunique() == 2


def test_lists_of_choices_are_a_factor():
    data = ff.read(CASES / "multiselect.csv")
    assert set(data.devices) == {"1", "2", "3", "1,2", "1,3", "2,3"}
    with pytest.warns(ff.DataWarning, match="lists of choices"):
        assert "devices[T.1,2]" in ff.Model("y ~ devices", data, **SLIDER).param_names


@pytest.mark.parametrize(
    ("cells", "are_lists"),
    [
        ("1|1,2|1,2,3", True),
        ("1|2|2,1|1,2", True),
        ("2|1,3|2,4|1,4", True),
        ("1|1,5|2|2,5|5", False),
        ("1,2|2,4|3,6", False),
        ("1|2|1,2|2,2", False),
        ("0,25|1|1,75", False),
    ],
)
def test_lists_and_decimal_commas(tmp_path, cells, are_lists):
    cells = cells.split("|")
    pd.DataFrame({"x": cells, "y": "0,25"}).to_csv(tmp_path / "x.csv", index=False)
    wanted = cells if are_lists else [float(cell.replace(",", ".")) for cell in cells]
    assert ff.read(tmp_path / "x.csv").x.tolist() == wanted


@pytest.mark.parametrize(("form", "separator"), [("{}%", ","), ("{} %", ","), ("{},0\u00a0%", ";"), ("{}.0%", "\t")])
def test_percentages(tmp_path, form, separator):
    data = pd.read_csv(CASES / "square.csv")
    data.loc[0, "y"] = 0
    data.assign(y=data.y.map(form.format)).to_csv(tmp_path / "x.csv", index=False, sep=separator)
    assert same_model(*(ff.Model("y ~ age", each, **SLIDER) for each in (ff.read(tmp_path / "x.csv"), data)))
    with pytest.raises(ff.InputError, match="may be shares"):
        ff.Model("y ~ 1", {"y": ["17%", 0.2, "30%"]}, scale=(0, 100))


def write(folder, **files):
    folder.mkdir(exist_ok=True)
    for name, text in files.items():
        (folder / f"{name}.csv").write_text(text)


def test_a_file_for_each_participant(command, tmp_path):
    data = pd.read_csv(CASES / "anchor_text.csv").assign(y=lambda data: data.y.str[0].astype(int))
    write(tmp_path / "raw [1]", **{f"p{k}": own.to_csv(index=False) for k, own in data.groupby("rater")})
    read = ff.read(tmp_path / "raw [1]" / "*.csv")
    pd.testing.assert_frame_equal(read.drop(columns="file"), data, check_dtype=False, check_index_type=False)
    assert read.file.tolist() == [f"p{k}.csv" for k in data.rater]
    wanted = ff.Model("y ~ g", data, 5, **GROUPED).fit()
    for files in ("'raw [1]/p*.csv'", " ".join(f"'raw [1]/p{k}.csv'" for k in set(data.rater))):
        command(f"fastfuzzy fit {files} 'y ~ g' --levels 5 --rater file --item item --save fit.json")
        assert ff.Result.load("fit.json").llf == pytest.approx(wanted.llf, abs=1e-6)
    assert "FORMULA" in command("fastfuzzy fit 'raw [1]/p1.csv' --levels 5", 2).err
    assert "formula in quotes" in command("fastfuzzy fit 'raw [1]/p1.csv' y ~ g --levels 5", 2).err


def test_files_that_differ(tmp_path):
    write(
        tmp_path,
        a="id,y,file\n007,1,x.png\n",
        b="",
        c="id,y\n",
        d="Y,id,rt\n2,7,0.5\n\n9,7,1\n",
        e="id;y;rt\nx;3;1,5\n",
    )
    with pytest.warns(ff.DataWarning) as caught:
        data = ff.read(tmp_path / "*.csv")
    assert data.id.tolist() == ["007", "7", "7", "x"]
    assert data.y.tolist() == [1, 2, 9, 3]
    assert data.rt.tolist() == pytest.approx([np.nan, 0.5, 1, 1.5], nan_ok=True)
    assert (data.file[0], data.file_1[0]) == ("a.csv", "x.png")
    for warning, fact in zip(caught, ["now 'file_1'", "'rt' in 1 file (a.csv)", "left out: b.csv, c.csv"], strict=True):
        assert fact in str(warning.message)
    with pytest.raises(ff.InputError, match=r"row 3 \(d.csv, line 4\): 9"):
        ff.Model("y ~ 1", data, 5)


def test_names_that_look_like_patterns(tmp_path):
    write(tmp_path, **{"a[1]": "x,y\n1,2\n", "a1": "x,y\n3,4\n", "e": ""})
    assert ff.read(tmp_path / "a[1].csv").to_dict("list") == {"x": [1], "y": [2]}
    assert ff.read(tmp_path / "a[1]*").file.tolist() == ["a[1].csv"]
    assert ff.read(tmp_path / "a[0-9].csv").file.tolist() == ["a1.csv"]
    with pytest.raises(ff.InputError, match="No file matches"):
        ff.read(tmp_path / "*.tsv")
    with pytest.raises(ff.InputError, match="None of the files"):
        ff.read(tmp_path / "e*")


def test_files_whose_value_labels_disagree(tmp_path):
    pyreadstat = pytest.importorskip("pyreadstat")
    for name, labels in {"a": ["no", "yes"], "ab": ["no", "yes"], "b": ["yes", "no"]}.items():
        coding = {"y": dict(enumerate(labels, 1))}
        pyreadstat.write_sav(pd.DataFrame({"y": [1.0, 2.0]}), tmp_path / f"{name}.sav", variable_value_labels=coding)
    assert ff.Model("y ~ 1", ff.read(tmp_path / "a*.sav"), labels=["yes", "no"])._data.marks[0].tolist() == [1, 0, 1, 0]
    with pytest.raises(ff.InputError, match=r"b\.sav codes 'y' otherwise"):
        ff.read(tmp_path / "*.sav")


@pytest.mark.parametrize("stray", ["control.", "<b>control</b>", "**control**"])
def test_a_decorated_level_is_named(stray):
    with pytest.warns(ff.DataWarning, match="kept apart"):
        ff.Model("y ~ g", {"y": [1, 2, 3, 2, 1], "g": [stray, "control", "control", "A+", "A-"]}, 3)


def test_full_width_digits(tmp_path):
    (tmp_path / "a.csv").write_text("x,y\n\uff12\uff10\uff0e\uff15,1\n3,2\n", encoding="utf-8")
    assert ff.read(tmp_path / "a.csv").x.tolist() == [20.5, 3]


@pytest.mark.parametrize("cells", ["1|2|4|1,3|2,4", "1,2|1,3|2,3", "1|2|3|4|5|1,5|2,5", "3,1|2|1,2|2,3"])
def test_the_other_columns_tell_lists_from_decimal_commas(tmp_path, cells):
    cells = cells.split("|")
    numbers = [float(cell.replace(",", ".")) for cell in cells]

    def read(other, **options):
        pd.DataFrame({"x": cells, "other": other}).to_csv(tmp_path / "x.csv", index=False)
        return ff.read(tmp_path / "x.csv", **options)

    assert read(0.25).x.tolist() == read(1, decimal=".").x.tolist() == cells
    assert read("0,25").x.tolist() == read(1, decimal=",").x.tolist() == numbers
    with pytest.warns(ff.DataWarning, match="may be a list of choices"):
        assert read(1).x.tolist() == numbers
    with pytest.warns(ff.DataWarning, match="is a factor"):
        model = ff.Model("y ~ x", pd.concat([read(0.25).assign(y=y) for y in (1, 2)]), 2)
    assert sum(name.startswith("x[") for name in model.param_names) == len(cells) - 1


def test_display_order_is_probably_no_item():
    names = ["Q1_1", "Q1_2", "Q1_3", "Q1_DO_1", "Q1_DO_2", "Q1_DO_3"]
    with pytest.warns(ff.DataWarning, match="also matches 'Q1_DO_1', 'Q1_DO_2'.*probably no item"):
        lengthened(names, items="Q1_*")
    assert lengthened(names, items="Q1_DO*").item.nunique() == 3


@pytest.mark.parametrize(
    ("marks", "strays"),
    [
        ("c l r", "q3_core q3_left q3_right"),
        ("c l r", "joyCore joyLeft joyRight"),
        ("c l r", "q3_m q3_a q3_b"),
        ("low high", "blow bhigh"),
    ],
)
def test_an_item_whose_marks_are_written_otherwise_is_named(marks, strays):
    names = [f"q{k}_{mark}" for k in (1, 2) for mark in marks.split()] + ["color", "length", "rt", "q1_rt", "q4_text"]
    with pytest.warns(ff.DataWarning, match="Not used") as caught:
        ff.to_long({name: [1, 2] for name in names + strays.split()}, marks=marks.split())
    assert re.findall(r"'(\w+)'", str(caught[0].message)) == strays.split()


def test_files_in_another_letter_case(tmp_path):
    for name in ("p1.csv", "p2.CSV", "P3.csv"):
        (tmp_path / name).write_text("x,y\n1,2\n")
    assert set(ff.read(tmp_path / "*.csv").file) == {"p1.csv", "p2.CSV", "P3.csv"}
    with pytest.warns(ff.DataWarning, match=r"leaves out .*P3\.csv"):
        assert ff.read(tmp_path / "p*.csv").file.tolist() == ["p1.csv", "p2.CSV"]
