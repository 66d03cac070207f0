"""What constraints, studies and starting up add to a bare fit."""

import itertools
import sys

import pytest

import simstudy
from fastfuzzy._inference.assumptions.verdict import unchecked

from .standard import FORMULA, standard_data, standard_model, standard_study

LIBRARIES = "numba, numpy, scipy.special, pandas, formulaic, typer"


def test_constrained(race):
    model = standard_model(standard_data(500))
    constrained = model.fit("auglag")
    assert not constrained.on_boundary
    assert constrained.llf == pytest.approx(model.fit().llf, abs=1e-6)
    row = {"measure": "Constrained fit, no bound active", "against": "our BFGS", "section": "costs"}
    race(lambda: model.fit("auglag"), model.fit, rounds=21, calls=(10, 10), **row)


@pytest.fixture
def without_checks():
    """A study does not check assumptions, so neither may the fits that it is set against."""
    with unchecked():
        yield


@pytest.mark.usefixtures("without_checks")
def test_study(race, tmp_path):
    spec = standard_study(500)
    study = simstudy.run(spec, tmp_path / "check", progress=False)
    models = [standard_model(study.data(replication)) for replication in range(500)]
    assert [model.fit().llf for model in models] == pytest.approx(study.estimates.llf[::7].tolist(), abs=1e-6)
    folders = (tmp_path / str(k) for k in itertools.count())
    row = {
        "measure": "A study's replication, 500 raters",
        "against": "a fit without checks",
        "section": "costs",
        "per": 500,
    }
    race(
        lambda: simstudy.run(spec, next(folders), progress=False),
        lambda: [m.fit().bse for m in models],
        rounds=5,
        **row,
    )


@pytest.fixture
def fit_command(tmp_path):
    standard_data(500).to_csv(tmp_path / "data.csv", index=False)
    return sys.executable, "-m", "fastfuzzy", "fit", tmp_path / "data.csv", FORMULA, "--levels", 5


def test_later_runs(race, launch, fit_command):
    assert "converged" in launch(*fit_command).stdout
    row = {"measure": "`fastfuzzy fit`, later runs", "against": "its imports", "section": "costs"}
    race(lambda: launch(*fit_command), lambda: launch(sys.executable, "-c", f"import {LIBRARIES}"), rounds=5, **row)


def test_first_run(benchmark, launch, fit_command, tmp_path):
    finished = benchmark.pedantic(lambda: launch(*fit_command, NUMBA_CACHE_DIR=str(tmp_path / "cache")), rounds=1)
    assert "compiling" in finished.stderr
    benchmark.extra_info.update(
        measure="`fastfuzzy fit`, first run", value=benchmark.stats["min"], unit="s", section="alone"
    )
