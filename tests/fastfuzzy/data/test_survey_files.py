"""Questionnaires as survey tools and statistics packages write them."""

import bz2
import gzip
import io
import json
import lzma
import tarfile
import zipfile

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import fastfuzzy as ff
from tests.support import CASES, GROUPED, quiet, survey

LABELS = ["Never", "Rarely", "Sometimes", "Often", "Always"]
WIDE = pd.read_csv(CASES / "reference.csv")
ITEMS = list(WIDE.columns[1:])
ASCENDING = {item: dict(enumerate(LABELS, 1)) for item in ITEMS}
SCORES = [-0.470, 0.950, -1.116, -1.025]


def fit(data, formula="y ~ g", items="Q*", **options):
    return ff.Model(formula, ff.to_long(data, items=items), 5, **GROUPED | options).fit()


def fitted(command, file, arguments, formula="y ~ g"):
    run = command(f"fastfuzzy fit {CASES / file} '{formula}' {arguments} --json")
    assert "Warning" not in run.err
    return json.loads(run.out)


def spss(path, data, labels, **options):
    pyreadstat.write_sav(data, path, variable_value_labels=labels, **options)
    return ff.read(path)


@pytest.mark.parametrize("file", ["descending_codes.sav", "one_item_recoded.sav"])
def test_a_files_value_labels_place_the_answers(command, file):
    found = fitted(command, file, f"--items 'Q*' --labels {','.join(LABELS)} --save fit.json")
    assert found["params"]["g"] == pytest.approx(0.9216, abs=1e-4)
    scores = ff.Result.load("fit.json").scores(ff.to_long(ff.read(CASES / file), items="Q*"))
    assert scores.to_numpy() == pytest.approx(fit(WIDE).scores().to_numpy())


def test_codes_that_stay_codes_are_questioned(tmp_path):
    with pytest.warns(ff.DataWarning, match="codes 'Q2' as .*3 = 'Often'.*--labels"):
        fit(ff.read(CASES / "one_item_recoded.sav"))
    descending = ff.read(CASES / "descending_codes.sav")
    with pytest.warns(ff.DataWarning, match="1 = 'Always'.*does not list"):
        fit(descending, labels=list("abcde"))
    ascending = spss(tmp_path / "a.sav", WIDE, ASCENDING)
    with pytest.warns(ff.DataWarning, match="but in the data fitted 1 = 'Never'"):
        fit(ascending).scores(ff.to_long(descending, items="Q*"))


def test_an_item_that_was_reversed_with_its_labels_is_sound(tmp_path):
    labels = ASCENDING | {"Q2": dict(enumerate(LABELS[::-1], 1))}
    assert fit(spss(tmp_path / "a.sav", WIDE, labels)).llf == fit(WIDE).llf


def test_labels_on_the_ends_only(tmp_path):
    ends = spss(tmp_path / "a.sav", WIDE, {item: {1: "Never", 5: "Always"} for item in ITEMS})
    assert fit(ends, labels=LABELS).llf == fit(WIDE).llf
    with pytest.raises(ff.InputError, match="'Q1' has answers that are not among the labels"):
        fit(spss(tmp_path / "b.sav", WIDE, {item: {5: "Never", 1: "Always"} for item in ITEMS}), labels=LABELS)


def test_items_with_their_own_labels_must_stay_known():
    long = ff.to_long(ff.read(CASES / "one_item_recoded.sav"), items="Q*")
    renamed = ff.Model("y ~ g", long.rename(columns={"item": "q"}), labels=LABELS, rater="rater", item="q")
    assert renamed.fit().llf == fit(WIDE).llf
    with pytest.raises(ff.InputError, match="different value labels"):
        ff.Model("y ~ g", long.drop(columns="item"), labels=LABELS, rater="rater")


@pytest.mark.parametrize("missing", ["refused", 9])
def test_a_missing_value_by_its_label_or_its_code(tmp_path, missing):
    gaps = WIDE.assign(Q1=WIDE.Q1.mask(WIDE.index < 3), g=WIDE.g.mask(WIDE.index == 5))
    labels = dict.fromkeys(ITEMS, dict(enumerate(LABELS[::-1], 1)) | {9: "Refused"}) | {"g": {9: "Refused"}}
    data = spss(tmp_path / "a.sav", gaps.assign(**(6 - gaps[ITEMS])).fillna(9), labels)
    with pytest.warns(ff.DataWarning, match=r"9 rows with missing values left out \(y: 3, g: 6\)"):
        result = fit(data, labels=LABELS, missing=missing)
    result.save(tmp_path / "fit.json")
    with quiet():
        assert ff.Result.load(tmp_path / "fit.json").llf == result.llf == fit(gaps).llf
        assert result.predict(data[4:6])["pi[1]"].isna().tolist() == [False, True]


def test_a_saved_fit_of_codes_opens_as_it_was_fitted(tmp_path):
    """Earlier releases stored the value labels beside codes that they had used as they stood."""
    fit(WIDE, labels=LABELS).save(path := tmp_path / "fit.json")
    content = json.loads(path.read_text())
    content["data"]["origin"]["labels"] = {"y": [[k, label] for k, label in enumerate(LABELS[::-1], 1)]}
    path.write_text(json.dumps(content))
    with pytest.warns(ff.DataWarning, match="reads differently"):
        assert ff.Result.load(path).scores().equals(fit(WIDE).scores())


@pytest.mark.parametrize("measure", ["nominal", "ordinal", "scale"])
def test_a_labelled_covariate_is_a_factor_whatever_its_measure(tmp_path, measure):
    labels = {"g": {0: "low", 1: "mid", 2: "high"}}
    data = spss(tmp_path / "a.sav", WIDE.assign(g=WIDE.index % 3), labels, variable_measure={"g": measure})
    with pytest.warns(ff.DataWarning, match="taken as a factor"):
        assert list(fit(data).params.index[4:6]) == ["g[T.mid]", "g[T.high]"]


def test_rs_factors_and_labels():
    data, levels = ff.read(CASES / "factors.rds"), ["low", "mid", "high"]
    assert (list(data.g.cat.categories), data.g.isna().sum(), data.f.isna().sum()) == (["b", "a"], 2, 2)
    assert data.o.cat.ordered
    assert list(ff.read(CASES / "factors.rds", keep=["NA"]).g[:3]) == ["b", "a", "NA"]
    for name in ("y", "foreign", "sj", "haven"):
        assert ff.Model(f"{name} ~ 1", data, labels=levels)._data.sample.core.tolist() == [0, 1, 2, 0, 1, 2, 2, 1]
    shuffled = data[::-1].rename(columns={"y": "a"}).assign(b=data.y)
    for table in (data[::-1], ff.to_long(shuffled, items=["a", "b"])):
        with pytest.raises(ff.InputError, match="--labels low,mid,high"):
            ff.Model("y ~ 1", table, 3)


@pytest.fixture
def score(command):
    fitted(command, "keyed.csv", "-M 5 --items 'Q*' --reverse Q2 --reverse Q4,Q6 --save fit.json")
    return lambda arguments: pd.read_csv(io.StringIO(command(f"fastfuzzy score fit.json {arguments}").out), dtype=str)


def test_new_items_are_matched_to_the_fits(score, command):
    assert score(f"{CASES}/new_renamed.csv --items 'q*'")["mean"].astype(float).tolist() == pytest.approx(
        SCORES, abs=1e-3
    )
    pd.read_csv(CASES / "new_renamed.csv").rename(columns={"q2": "q2r"}).to_csv("other.csv", index=False)
    assert "an item that the fit has not seen" in command("fastfuzzy score fit.json other.csv --items 'q*'", 2).err


def test_items_as_numbers_or_text():
    data = survey(40, items=3)
    with quiet():
        result = ff.Model("c ~ x1", data, 5, reverse=[2], **GROUPED).fit()
    assert result.scores(data.astype({"item": str})).equals(result.scores())


def test_scores_go_to_the_right_person(score):
    assert score(f"{CASES}/blank_respondent.csv --items 'Q*'").rater.tolist() == list("12456")
    pd.read_csv(CASES / "blank_respondent.csv").to_excel("blank.xlsx", index=False)
    assert score("blank.xlsx --items 'Q*'").rater.tolist() == list("12456")
    named = score(f"{CASES}/with_id.csv --items 'Q*' --rater id").set_index("rater")["mean"].astype(float)
    assert named[["7", "3", "12", "1"]].tolist() == pytest.approx(SCORES, abs=1e-3)
    ids = [str(10**17 + 1001 * k) for k in range(4)]
    ff.to_long(pd.read_csv(CASES / "with_id.csv").assign(id=ids), items="Q*", rater="id").to_csv("long.csv")
    assert score("long.csv --rater id").rater.tolist() == ids


def test_naming_raters_for_a_fit_without_them(command):
    fitted(command, "reference.csv", "-M 5 --fix sigma=1 --save fit.json", "Q1 ~ g")
    out = command(f"fastfuzzy score fit.json {CASES}/with_id.csv --rater id").out
    assert pd.read_csv(io.StringIO(out)).rater.tolist() == [7, 3, 12, 1]


def test_lines_are_named_after_a_blank_row(command, tmp_path):
    (tmp_path / "d.csv").write_text("g,Q1,Q2\n1,1,2\n,,\n\n0,2,7\n")
    assert "'Q2' is off the scale 1…3 in row 3 (line 5)" in command("fastfuzzy fit d.csv y~g -M 3 --items Q*", 2).err


def test_repeated_visits(command):
    found = fitted(
        command, "repeated_visits.csv", "-M 5 --items 'Q*' --rater record_id --errors model", "y ~ g + visit"
    )
    assert [found["llf"], found["bse"]["g"], found["nobs"]] == pytest.approx([-1789.823, 0.195, 100], abs=1e-3)
    with pytest.warns(ff.DataWarning, match="'record_id' has only 100 different values"):
        ff.to_long(ff.read(CASES / "repeated_visits.csv"), items="Q*")


@pytest.mark.parametrize("form", ["as it is", "words", "title", "workbook"])
def test_two_header_rows(tmp_path, form):
    table = pd.read_csv(CASES / "two_header_rows.csv", header=None, dtype=str)
    if form == "words":
        table = table.replace(dict(zip("12345", LABELS, strict=True)))
    if form == "workbook":
        table.to_excel(path := tmp_path / "d.xlsx", header=False, index=False)
    else:
        (path := tmp_path / "d.csv").write_text(
            "Wave 2\n" * (form == "title") + table.to_csv(header=False, index=False)
        )
    data = ff.read(path)
    assert list(data) == ["Respondent ID", "Collector ID", "Group", *(f"Aspect {letter}" for letter in "abcdef")]
    assert fit(data, "y ~ Group", "Aspect*", labels=LABELS).llf == pytest.approx(fit(WIDE).llf)


def test_parts_that_two_questions_share_and_answers_in_place_of_a_header(tmp_path):
    (path := tmp_path / "d.csv").write_text("id,Work,,Home,\n,Good,Calm,Good,Safe\n1,1,2,3,4\n2,2,3,4,5\n")
    assert list(ff.read(path)) == ["id", "Work - Good", "Calm", "Home - Good", "Safe"]
    path.write_text("id,g,Q1\n,1,2\n5,2,3\n6,1,1\n")  # The first respondent merely lacks an id.
    assert ff.read(path).Q1.tolist() == [2, 3, 1]
    path.write_text("Never,Often\nOften,Never\n" * 4 + "Never,Never\nOften,Often\n")
    with pytest.raises(ff.InputError, match="holds answers"):
        ff.read(path)


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("Work,,id\nGood,Calm,\n1,2,7\n2,3,\n4,3,9\n", ["Good", "Calm", "id"]),
        ("id,Work,\n,1,2\n7,1,2\n8,2,3\n9,4,3\n", ["id", "Work - 1", "Work - 2"]),
        ("ID,SEX\n,RESPONSE\n7,f\n8,m\n9,f\n", ["ID", "SEX"]),
        (",sex,Q1\nAda,,Never\nBo,f,Often\nCy,m,Never\n", ["column_1", "sex", "Q1"]),
        ("age,sex,Q1,\n,f,Never,late\n30,f,Often,\n40,m,Never,\n", ["age", "sex", "Q1", "column_4"]),
    ],
)
def test_a_second_header_row_is_told_from_data(tmp_path, text, names):
    (tmp_path / "d.csv").write_text(text)
    data = ff.read(tmp_path / "d.csv")
    assert (list(data), len(data)) == (names, 3)


def test_portable_spss(tmp_path):
    (tmp_path / "export").write_bytes((CASES / "portable.por").read_bytes())
    assert fit(ff.read(CASES / "portable.por")).llf == fit(ff.read(tmp_path / "export")).llf == fit(WIDE).llf


def test_errors_name_the_wide_column():
    with quiet(), pytest.raises(ff.InputError, match=r"Column 'Q' has fractions in row 2 \(line 3\).*not an item"):
        fit(ff.read(CASES / "pattern_catches_score.csv"))
    for value, problem in (("fine", "should hold numbers"), (17, "is off the scale")):
        with pytest.raises(ff.InputError, match=f"Column 'Q_other' {problem}"):
            fit(WIDE.assign(Q_other=value))


@pytest.mark.parametrize(
    ("pattern", "names"),
    [
        ("q*", "Q1 Q2"),
        ("G1[SQ*]", "G1[SQ1] G1[SQ2]"),
        ("g1[sq?]", "G1[SQ1] G1[SQ2]"),
        ("Q[2-3]", "Q2"),
        (r"q\d", "Q1 Q2"),
    ],
)
def test_patterns(pattern, names):
    data = pd.DataFrame(1, range(2), ["Q1", "Q2", "G1[SQ1]", "G1[SQ2]", "G1S"])
    assert list(ff.to_long(data, items=pattern).item.cat.categories) == names.split()


def test_parquet_with_an_index_and_numeric_levels(tmp_path):
    data = WIDE.assign(dose=pd.Categorical(np.resize([0, 10, 20], len(WIDE)), [20, 0, 10]))
    data.set_index("g", drop=False).set_index("Q1", append=True).to_parquet(path := tmp_path / "d.parquet")
    assert sorted(ff.read(path)) == sorted(data)
    assert "those of dose are sorted" in fit(ff.read(path), "y ~ dose").summary()
    chosen = fit(ff.read(path), "y ~ C(dose, contr.treatment(20))")
    assert chosen.params.tolist() == pytest.approx(fit(data, "y ~ dose").params.tolist(), abs=1e-6)


def zipped(name, raw):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(f"export/{name}", raw)
        archive.writestr("export/", "")
        archive.writestr("export/.DS_Store", "")
    return content.getvalue()


def tarred(name, raw):
    member = tarfile.TarInfo(name)
    member.size = len(raw)
    with tarfile.open(fileobj=(content := io.BytesIO()), mode="w:gz") as archive:
        archive.addfile(member, io.BytesIO(raw))
    return content.getvalue()


PACKERS = {
    "gz": lambda name, raw: gzip.compress(raw),
    "bz2": lambda name, raw: bz2.compress(raw, 1),
    "xz": lambda name, raw: lzma.compress(raw, preset=0),
    "zip": zipped,
    "tar.gz": tarred,
}


@pytest.mark.parametrize("packing", PACKERS)
@pytest.mark.parametrize(
    "name", ["reference.csv", "date.sav", "float_code.dta", "x_dose.xlsx", "long_ids.parquet", "scaled.rds"]
)
def test_every_format_in_every_archive(tmp_path, name, packing):
    (path := tmp_path / f"{name}.{packing}").write_bytes(raw := PACKERS[packing](name, (CASES / name).read_bytes()))
    assert ff.read(path).equals(ff.read(CASES / name))
    for damaged in (raw[: len(raw) // 2], raw[:60] + bytes(40) + raw[100:]):
        path.write_bytes(damaged)
        with pytest.raises(ff.InputError, match="damaged"):
            ff.read(path)


def test_a_locked_archive(tmp_path):
    raw = bytearray(zipped("d.csv", b"y\n1\n"))
    raw[raw.index(b"PK\x01\x02") + 8] |= 1
    (tmp_path / "d.zip").write_bytes(raw)
    with pytest.raises(ff.InputError, match="password"):
        ff.read(tmp_path / "d.zip")


def test_items_without_raters():
    with pytest.warns(ff.DataWarning, match="item= is given without rater="):
        ff.Model("c ~ x1", survey(50, items=3), 5, item="item")


def test_traits_meant_for_items():
    data = ff.simulate(50, 6, items=5, seed=1)
    with pytest.warns(ff.DataWarning, match="5 nodes, and not for each item"):
        ff.Model("c ~ 1", data, 6, traits=list("AAACC"), **GROUPED)
    for traits in (list("abbbb"), ["side", "side", "side", "extreme", "extreme"]):
        assert not ff.Model("c ~ 1", data, 6, traits=traits, **GROUPED)._data.notes
