import io
import json
from pathlib import Path

import pandas as pd
import pytest

import fastfuzzy as ff
from tests.support import FORMULA, finish, model_of, public_data, python, survey

FIT = f'data.csv "{FORMULA}" --levels 5'


@pytest.fixture(autouse=True)
def data_file(tmp_path):
    survey().to_csv(tmp_path / "data.csv", index=False)


def test_fit(command, result):
    finished = command(f"fastfuzzy fit {FIT} --scores scores.csv --plots figures")
    assert (finished.out, finished.err) == (result.summary() + "\n", "")
    assert pd.read_csv("scores.csv").sd.tolist() == pytest.approx(result.scores().sd.tolist())
    assert {path.name for path in Path("figures").iterdir()} == {
        "responses.png",
        "tree.png",
        "information.png",
        "effect_sizes.png",
        "effects.png",
        "coefficients.png",
        "scores.png",
    }


def test_json_has_null_for_no_value(command):
    finished = command(f"fastfuzzy fit {FIT} --method auglag --sigma-max 0.5 -H 21 --json")
    content, fit = json.loads(finished.out), model_of(survey(), n_quad=21).fit("auglag", sigma_max=0.5)
    assert content["params"] == fit.params.to_dict()
    assert content["bse"] == fit.bse.to_dict() | {"sigma": None}
    assert (content["llf"], content["on_boundary"], content["n_quad"]) == (fit.llf, ["sigma"], 21)


def test_papers_fit(command):
    path = public_data("reckless_driving.csv")
    finished = command(f'fastfuzzy fit "{path}" "Fuzzy(c, l, r) ~ sex + das" --levels 4 --alpha common --edges drop')
    assert "-155.267" in finished.out
    assert "17 rows dropped" not in finished.out and "See also the warnings" in finished.out
    assert finished.err.count("17 rows dropped") == 1


def test_papers_tables(command):
    lines = command(f'fastfuzzy paper "{public_data("reckless_driving.csv")}"').out.splitlines()
    for line in lines[2:7]:
        ours, published, _, their_way, published_bic = map(float, line.split()[-5:])
        assert ours == pytest.approx(published, abs=0.0021)
        assert their_way == pytest.approx(published_bic, abs=0.006)
    assert next(line for line in lines if line.startswith("das")).split()[3:] == ["0.573", "0.093", "0.093"]
    assert "the cores alone have no maximum: there is separation" in lines[-1]


def test_simulate(command):
    out = command("fastfuzzy simulate -n 9 -M 5 --alpha 1,0.5,0,-0.5 --beta 0.5,-0.3 --items 2 --seed 1").out
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(out)), survey(9, items=2))


def test_own_tree_as_text_or_file(command):
    Path("tree.csv").write_text("1,0,0,NA\n1,0,1,NA\n0,NA,NA,NA\n1,1,NA,0\n1,1,NA,1\n")
    trees = ("nested", "tree.csv", ";".join(Path("tree.csv").read_text().split()))
    assert len({command(f"fastfuzzy fit {FIT} --tree '{tree}'").out for tree in trees}) == 1


def test_bootstrap(command, result):
    line = f"fastfuzzy bootstrap {FIT} -n 200 --seed 1 --intervals bca --jobs 2 --save b.json --plot b.pdf --json"
    content, same = json.loads(command(line).out), result.bootstrap(200, seed=1)
    assert content["conf_int"]["x1"] == same.conf_int(method="bca").loc["x1"].tolist()
    assert ff.Bootstrap.load("b.json").params.equals(same.params)
    assert Path("b.pdf").read_bytes().startswith(b"%PDF")


def test_quadrature(command):
    content = json.loads(command(f"fastfuzzy quadrature {FIT} -H 5,61 --rules gauss-hermite --plot q.png --json").out)
    assert content["recommended_n_quad"] == 61
    assert [row["n_quad"] for row in content["table"]] == [5, 61]


def test_gof(command, result):
    assert command(f"fastfuzzy gof {FIT} -n 19 --seed 1").out == result.goodness_of_fit(19, seed=1).summary() + "\n"


def test_predict_keeps_text_as_text(command, result):
    Path("new.csv").write_text("x1,x2,=note\n-1,2,=1+1\n")
    table = pd.read_csv(io.StringIO(command(f"fastfuzzy predict {FIT} --new new.csv").out))
    assert table.xi[0] == pytest.approx(result.predict({"x1": [-1], "x2": [2]}).xi[0])
    assert (table["'=note"][0], table.x1[0]) == ("'=1+1", -1)


def test_continuous_ratings(command, result):
    data = survey().eval("a = 20 * (c - l) - 15\nb = 20 * c - 10\nd = 20 * (c + r) - 5").drop(columns=list("clr"))
    data.to_csv("data.csv", index=False)
    assert command(f"fastfuzzy fit {FIT} --discretize a,b,d --scale 0,100").out == result.summary() + "\n"
    command("fastfuzzy discretize data.csv --columns a,b,d --levels 5 --scale 0,100 --out binned.csv")
    assert pd.read_csv("binned.csv")[list("clr")].equals(survey()[list("clr")])


def test_wide_and_long(command):
    long = survey(50, items=2)
    wide = long.pivot(index=["x1", "x2"], columns="item", values=list("clr"))
    wide.set_axis([f"{item}_{mark}" for mark, item in wide.columns], axis=1).to_csv("data.csv")
    from_wide = command(f"fastfuzzy fit {FIT} --wide --alpha item").out
    long.to_csv("data.csv")
    assert from_wide == command(f"fastfuzzy fit {FIT} --rater rater --item item --alpha item").out


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('fit none.csv "c ~ 1" --levels 5', "Cannot read none.csv"),
        ('fit data.csv "c ~ x3" --levels 5', "Unknown column 'x3'"),
        ('fit data.csv "c ~ x1" --levels 4', "off the scale"),
        (f"fit {FIT} -H many", "n_quad"),
        (f"bootstrap {FIT} --intervals bcaa", "Did you mean 'bca'"),
        ("simulate -n 10 -M 3 --beta one", "--beta takes numbers"),
        ("simulate -n 10 -M 3 --seed 1 --out no/where.csv", "Cannot write"),
    ],
)
def test_bad_input_exits_2_with_one_message(command, line, message):
    finished = command(f"fastfuzzy {line}", 2)
    assert finished.out == ""
    assert message in finished.err
    assert finished.err.count("\n") == 1


@pytest.mark.parametrize("package", ["fastfuzzy", "simstudy"])
def test_help_imports_no_numerical_library(package):
    out, err = finish(python("-X", "importtime", "-m", package, "--help"))
    imported = {line.rpartition("|")[2].strip() for line in err.splitlines()}
    assert "Commands" in out
    assert "typer" in imported
    assert not imported & {"numpy", "numba", "scipy", "pandas", "formulaic", "matplotlib", "pyarrow", "joblib"}
