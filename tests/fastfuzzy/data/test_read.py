import sys

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import rdata

import fastfuzzy as ff
from tests.support import model_of, quiet, survey

DATA = survey(120).round(4).assign(group=lambda d: np.where(d.pop("x2") > 0, "été", "hiver"))[[*"clr", "x1", "group"]]
TEXT = DATA.to_csv(index=False, lineterminator="\n")
FORMULA = "Fuzzy(c, l, r) ~ x1 + group"
SEMICOLONS = DATA.to_csv(index=False, sep=";", decimal=",", lineterminator="\r\n")
SAVED = {
    "utf-8": TEXT.encode(),
    "byte-order mark": TEXT.encode("utf-8-sig"),
    "utf-16": TEXT.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": TEXT.encode("utf-16-be"),
    "windows-1252": TEXT.encode("cp1252"),
    "semicolons and decimal commas": SEMICOLONS.encode(),
    "quoted decimal commas": DATA.to_csv(index=False, decimal=",").encode(),
    "excel's separator hint": ("sep=;\r\n" + SEMICOLONS).encode(),
    "tabs": TEXT.replace(",", "\t").encode(),
    "title": ("Survey, wave 2\n\n" + TEXT).encode(),
    "padded title": ("Survey;;;;\r\n;;;;\r\n" + SEMICOLONS).encode(),
    "empty rows": (TEXT.replace("\n", "\n\n", 3) + ",,,,\n \n").encode(),
    "carriage returns": TEXT.replace("\n", "\r").encode(),
    "stray spaces": TEXT.replace(",", " , ").encode(),
    "3.0 for 3": DATA.astype(dict(c=float, l=float)).to_csv(index=False).encode(),
    "upper case": DATA.rename(columns=str.upper).to_csv(index=False).encode(),
    "row names": DATA.to_csv().encode(),
}
WRITERS = {
    "xlsx": lambda path: DATA.to_excel(path, index=False, startrow=2),
    "parquet": DATA.to_parquet,
    "sav": lambda path: pyreadstat.write_sav(DATA, path),
    "dta": lambda path: DATA.to_stata(path, version=118),
    "rds": lambda path: rdata.write_rds(path, DATA.astype({"group": "category"})),
    "RData": lambda path: rdata.write_rda(path, {"survey": DATA.astype({"group": "category"}), "note": "text"}),
}


def assert_same_fit(data, formula=FORMULA):
    expected = model_of(DATA, FORMULA).fit()
    fit = model_of(data, formula).fit()
    assert fit.model.row_counts == expected.model.row_counts
    assert fit.params.tolist() == pytest.approx(expected.params.tolist(), abs=1e-9)
    assert fit.params.index[5].endswith("[T.été]")
    assert set(data.iloc[:, -1]) == {"été", "hiver"}


@pytest.fixture
def read(tmp_path):
    def write_and_read(content, **options):
        (tmp_path / "data.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return ff.read(tmp_path / "data.csv", **options)

    return write_and_read


@pytest.mark.parametrize("name", SAVED)
def test_text_as_people_save_it(read, name):
    with quiet():
        data = read(SAVED[name])
    assert_same_fit(data)


@pytest.mark.parametrize("ending", WRITERS)
def test_other_formats(tmp_path, ending):
    WRITERS[ending](path := tmp_path / f"data.{ending}")
    assert_same_fit(ff.read(path))
    path.write_bytes(path.read_bytes()[:200])
    with pytest.raises(ff.InputError, match="damaged"):
        ff.read(path)


def test_names_with_spaces_and_accents(read):
    assert_same_fit(read(TEXT.replace("c,", "Note donnée,", 1).replace("x1", "Âge (ans)")),
                    "Fuzzy(`note donnée`, l, r) ~ `Âge (ans)` + group")  # fmt: skip


def test_code_page_is_guessed_aloud_or_declared(read):
    raw = "miasto,x\nŁódź,1\n".encode("cp1250")
    with pytest.warns(ff.DataWarning, match="read as Windows-1252"):
        read(raw)
    assert read(raw, encoding="cp1250").miasto[0] == "Łódź"


@pytest.mark.parametrize(("ending", "module"), [("xlsx", "python_calamine"), ("sav", "pyreadstat"), ("rds", "rdata")])
def test_missing_extra_is_named(tmp_path, monkeypatch, ending, module):
    WRITERS[ending](path := tmp_path / f"data.{ending}")
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ff.InputError, match=r'pip install "\.\[files\]"'):
        ff.read(path)


def test_several_sheets_need_a_choice(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "book.xlsx") as book:
        DATA[:5].to_excel(book, sheet_name="pilot", index=False)
        DATA.to_excel(book, sheet_name="main", index=False)
    with pytest.raises(ff.InputError, match="'pilot', 'main'"):
        ff.read(path)
    assert_same_fit(ff.read(path, table="main"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("c,l,r\n", "no rows"),
        (TEXT.partition("\n")[2], "should name the columns"),
        (TEXT + "1,0,0,0,5,été\n", "Line 122 has 6 cells"),
        (TEXT.replace("hiver", '"hiver', 1), "quotation mark"),
        (bytes(range(256)) * 4, "not text"),
    ],
)
def test_unreadable_files(read, content, message):
    with pytest.raises(ff.InputError, match=message):
        read(content)


def test_absent_file(tmp_path):
    with pytest.raises(ff.InputError, match="Cannot read"):
        ff.read(tmp_path / "none.csv")


def test_one_bad_cell_is_reported_by_row_and_line(read):
    data = read("Title\n" + DATA.astype({"x1": object}).replace(DATA.x1[6], "1.2.o").to_csv(index=False))
    with pytest.raises(ff.InputError, match=r"'x1' should hold numbers.* row 7 \(line 9\): '1.2.o'"):
        model_of(data, FORMULA)


def test_mixed_decimal_marks_are_not_guessed(read):
    with pytest.raises(ff.InputError, match="row 121"):
        model_of(read(SEMICOLONS + "2;0;0;1.234;été\r\n"), FORMULA)
    assert read(SEMICOLONS + "2;0;0;1.234;été\r\n", decimal=",").x1[120] == 1234


def test_identifiers_do_not_merge(read):
    assert read("id,x\n007,1\n7,2\n").id.nunique() == 2
