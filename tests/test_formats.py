"""What a release stored still opens, and still means the same. The samples are never rewritten."""

import importlib.util
import json
import shutil

import pandas as pd
import pytest

import fastfuzzy as ff
import simstudy

from .draws import draws
from .support import FIXTURES, ROOT, cases

V1, V2 = FIXTURES / "formats" / "v1", FIXTURES / "formats" / "v2"


def assert_stored(table, name, folder=V1, **tolerance):
    pd.testing.assert_frame_equal(table, pd.read_csv(folder / name), check_dtype=False, **tolerance)


def test_bootstrap():
    assert_stored(ff.Bootstrap.load(V1 / "bootstrap.json").tidy(0.8, "bca"), "bootstrap.csv")


def test_study_folder_opens_and_extends(tmp_path):
    columns = list(pd.read_csv(V1 / "estimates.csv"))
    folder = shutil.copytree(V1 / "folder", tmp_path / "folder")
    assert_stored(simstudy.load(folder).estimates[columns], "estimates.csv")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("simstudy._storage.manifest.warn", print)  # The packages' versions may have moved on.
        extended = simstudy.run(V1 / "study.toml", folder, replications=3).estimates
    assert_stored(extended.query("replication < 2")[columns].reset_index(drop=True), "estimates.csv")
    assert set(extended.replication) == {0, 1, 2}


def test_study_file_still_gives_the_same_data(tmp_path):
    columns = list(pd.read_csv(V1 / "estimates.csv"))
    assert_stored(simstudy.run(V1 / "study.toml", tmp_path).estimates[columns], "estimates.csv", atol=5e-3)


def test_seeded_draws_are_those_of_the_first_release():
    stored = cases("formats/v1/draws.json")
    assert draws() == {name: pytest.approx(value, abs=2e-3) for name, value in stored.items()}


def test_saved_fit_and_a_bootstrap_that_extends(tmp_path):
    fit, path = ff.Result.load(V2 / "fit.json"), shutil.copy(V2 / "bootstrap.json", tmp_path)
    stored = ff.Bootstrap.load(path)
    assert_stored(fit.tidy(), "fit.csv", V2)
    assert_stored(stored.tidy(0.8, "bca"), "bootstrap.csv", V2)
    pd.testing.assert_frame_equal(fit.bootstrap(70, save=path).params[:60], stored.params, atol=5e-3)
    assert [len(ff.Bootstrap.load(each).params) for each in tmp_path.iterdir()] == [70]


@pytest.mark.parametrize("name", ["slider", "slider_scales", "styles"])
def test_a_stored_bootstrap_resumes(name, tmp_path):
    """The styles tree has scales and a cross-loading. No seed is given, so only the file can supply it."""
    fit, path = ff.Result.load(V2 / "resuming" / f"{name}_fit.json"), tmp_path / "bootstrap.json"
    content = json.loads((V2 / "resuming" / f"{name}_bootstrap.json").read_text())
    content["llf"][0] = 1234.5  # A replicate that is fitted again would lose this mark.
    path.write_text(json.dumps(content))
    stored = ff.Bootstrap.load(path)

    assert fit.bootstrap(6, stored.kind, save=path).llf[0] == 1234.5
    extended = fit.bootstrap(8, stored.kind, save=path)
    pd.testing.assert_frame_equal(extended.params[:6], stored.params, atol=5e-3)
    assert len(ff.Bootstrap.load(path).params) == 8
    assert json.loads(path.read_text())["fit"] == content["fit"]
    assert list(tmp_path.iterdir()) == [path]


def test_saved_fit_of_four_random_effects_by_a_product_rule():
    fit, stored = ff.Result.load(V2 / "traits.json"), pd.read_csv(V2 / "traits.csv", index_col=0)
    assert fit.params.to_dict() == pytest.approx(stored.estimate.to_dict(), abs=1e-9)
    assert fit.bse.to_dict() == pytest.approx(stored.se.to_dict(), rel=5e-3)
    assert fit.llf == pytest.approx(-1220.3984, abs=1e-3)


def test_a_saved_fit_with_robust_errors():
    folder = FIXTURES / "formats" / "v3"
    fit = ff.Result.load(folder / "robust_fit.json")
    assert_stored(fit.tidy(), "robust_fit.csv", folder)
    assert "robust by rater, since day varies" in fit.summary()


def test_a_saved_slider_and_its_seeded_draws():
    fit = ff.Result.load(V2 / "slider.json")
    assert_stored(fit.tidy(), "slider.csv", V2)
    assert_stored(fit.simulate(1), "slider_draws.csv", V2)
    drawn = ff.simulate(12, scale=(0, 10), resolution=0.5, shape="trapezoid", items=2, beta=[0.5], omega=-1, seed=3)
    assert drawn.to_numpy() == pytest.approx(fit._data.rows[list(drawn)].to_numpy())


def test_folder_with_a_pilot_and_a_function(tmp_path, monkeypatch):
    monkeypatch.setattr("simstudy._storage.manifest.warn", print)
    columns, folder = ["true", "estimate", "se", "aic"], shutil.copytree(V2 / "folder", tmp_path / "folder")
    assert_stored(simstudy.load(folder).select(columns), "estimates.csv", V2)
    assert_stored(simstudy.run(V2 / "study.toml", tmp_path / "anew").select(columns), "estimates.csv", V2, atol=5e-3)
    assert (simstudy.run(V2 / "study.toml", folder, replications=3).status().done == 3).all()


def test_a_folder_keeps_the_draws_that_set_gave_when_it_was_begun(tmp_path, monkeypatch):
    monkeypatch.setattr("simstudy._storage.manifest.warn", print)
    stored, pilot = V2 / "set", ff.Result.load(V2 / "fit.json")
    folder, marks = shutil.copytree(stored / "folder", tmp_path / "folder"), ["c", "l", "r"]
    assert_stored(simstudy.load(folder).data(2)[marks], "data.csv", stored)
    for replications in (3, 4):
        with pytest.warns(ff.FastFuzzyWarning, match="also moved the pilot's average rater"):
            resumed = simstudy.run(stored / "study.toml", folder, replications=replications)
        assert_stored(resumed.data(2)[marks], "data.csv", stored)
        assert resumed.select(["true"], "alpha[1]").true.tolist() == pytest.approx(
            [pilot.params.iloc[0]] * replications
        )
    anew = simstudy.run(stored / "study.toml", tmp_path / "anew")
    assert anew.summary().true[0] < pilot.params.iloc[0] - 0.4
    assert anew.data(2).c.mean() < resumed.data(2).c.mean()


@pytest.mark.parametrize(
    ("name", "llf", "category", "message"),
    [
        ("separated", -0.895061, ff.ConvergenceWarning, "have separation, and .*x"),
        ("codes", -63.125172, ff.DataWarning, "reads differently"),
        ("blank", -75.442789, ff.DataWarning, "reads differently"),
    ],
)
def test_a_fit_that_is_now_known_to_be_wrong_opens_whole_and_warns(name, llf, category, message):
    with pytest.warns(category, match=message):
        fit = ff.Result.load(V2 / "outdated" / f"{name}.json")
    assert (fit.usable, fit.llf) == (True, pytest.approx(llf, abs=1e-6))
    assert name == "separated" or fit.model.loglike(fit.params) == pytest.approx(llf, abs=1e-3)


@pytest.mark.parametrize("release", [V2 / "functions", FIXTURES / "formats" / "v3"], ids=["2", "3"])
@pytest.mark.parametrize("kind", ["from_file", "from_python"])
def test_a_folder_knows_the_functions_that_began_it(tmp_path, monkeypatch, release, kind):
    monkeypatch.setattr("simstudy._storage.manifest.warn", print)
    folder, study = shutil.copytree(release / kind, tmp_path / "folder"), tmp_path / "study.toml"
    shutil.copy(V2 / "functions" / "study.toml", study)
    stored, text = simstudy.load(folder).estimates, (V2 / "functions" / "rivals.py").read_text()

    def run(text, replications):
        (path := tmp_path / f"rivals{replications}.py").write_text(text)
        (tmp_path / "rivals.py").write_text(text)
        if kind == "from_file":
            return simstudy.run(study, folder, replications=replications)
        found = importlib.util.spec_from_file_location("rivals", path)
        found.loader.exec_module(rivals := importlib.util.module_from_spec(found))
        parts = {"generate": {"function": rivals.generate, "n": 20}, "fit": {"function": rivals.mean}}
        return simstudy.run({"seed": 1, "replications": replications} | parts, folder)

    with pytest.raises(ff.InputError, match="different study"):
        run(text.replace("norm(0, 1)", "norm(0, 2)") if kind == "from_file" else text.replace("rvs(n", "rvs(2 * n"), 3)
    extended = run(text + "# A comment.\n" * (kind == "from_file"), 4).estimates
    pd.testing.assert_frame_equal(extended[:2], stored)
    assert extended.usable.tolist() == [True] * 4
    with pytest.raises(ff.InputError, match="different study"):
        run(text.replace("norm(0, 1)", "norm(0, 2)"), 5)


def test_stored_files_and_the_citation_name_this_release(result, tmp_path):
    result.save(tmp_path / "fit.json")
    result.bootstrap(3, seed=1, save=tmp_path / "boot.json")
    simstudy.run(V1 / "study.toml", tmp_path / "new", replications=1)
    names = [json.loads((tmp_path / name).read_text())["written_by"] for name in ("fit.json", "boot.json")]
    names.append(json.loads((tmp_path / "new" / "manifest.json").read_text())["packages"]["fastfuzzy"])
    assert names == [ff.__version__] * 3
    assert f"\nversion: {ff.__version__}\n" in (ROOT / "CITATION.cff").read_text()
    with pytest.warns(ff.FastFuzzyWarning, match=f"begun with fastfuzzy 0.1.0, and goes on with {ff.__version__}"):
        older = simstudy.run(V1 / "study.toml", shutil.copytree(V1 / "folder", tmp_path / "old"), replications=3)
    assert (older.status().done == 3).all()
