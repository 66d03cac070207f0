import contextlib
import functools
import gc
import io
import os
import shlex
import sys
import warnings
from types import SimpleNamespace
from unittest import mock

import matplotlib
import matplotlib.pyplot as plt
import pytest
import typer.main
from hypothesis import HealthCheck, settings

import fastfuzzy as ff
import simstudy._cli
from fastfuzzy._cli import app
from fastfuzzy._kernels.likelihood.curves.engine import coupled_engine, curve_engine
from fastfuzzy._kernels.likelihood.curves.singles import single_engine
from fastfuzzy._kernels.likelihood.product.engine import product_engine
from fastfuzzy._kernels.likelihood.product.interpolation import interpolating_engine

from .support import model_of, survey

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
settings.load_profile("seeded")

# What the first two workers compile. Each group shares helpers, and the two take about as long.
ENGINES = {"gw0": [curve_engine, coupled_engine], "gw1": [single_engine, product_engine, interpolating_engine]}


def pytest_configure(config):
    """A few samples in a hundred raise a doubt about a right model, so only the tests of the checks heed those."""
    config.addinivalue_line("filterwarnings", "ignore:An assumption is in doubt:fastfuzzy.FastFuzzyWarning")


@pytest.fixture(scope="session", autouse=True)
def compiled_side_by_side():
    """Left to their first tests, the workers would need the same engine, and one would wait for the other."""
    for engine in ENGINES.get(os.environ.get("PYTEST_XDIST_WORKER"), []):
        engine()
    # The modules, the tests and what the compiler keeps last to the end, so the collector need not scan them again.
    gc.collect()
    gc.freeze()


@pytest.fixture(scope="session")
def cached_parsers():
    """Typer builds the parsers of all the commands on each call, which takes longer than most commands do."""
    with mock.patch.object(typer.main, "get_command", functools.cache(typer.main.get_command)):
        yield


@pytest.fixture(scope="session")
def result():
    """An ordinary fit of 300 raters."""
    return model_of(survey()).fit()


@pytest.fixture
def command(tmp_path, monkeypatch, cached_parsers):
    """Run a command line in this process, in an empty folder, and check its exit code unless that is None."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(gc, "freeze", lambda: None)

    def run(line, code=0):
        words, out, err = shlex.split(line), io.StringIO(), io.StringIO()
        with (
            mock.patch.object(sys, "argv", words),
            contextlib.redirect_stdout(out),
            contextlib.redirect_stderr(err),
            warnings.catch_warnings(),
            pytest.raises(SystemExit) as stop,
        ):
            warnings.simplefilter("always", ff.FastFuzzyWarning)
            {"fastfuzzy": app.main, "simstudy": simstudy._cli.main}[words[0]]()
        assert code is None or stop.value.code == code, err.getvalue()
        return SimpleNamespace(code=stop.value.code, out=out.getvalue(), err=err.getvalue())

    return run


@pytest.fixture(autouse=True)
def draw_and_close():
    """Whatever figure a test leaves open must also draw."""
    yield
    for number in plt.get_fignums():
        plt.figure(number).canvas.draw()
    plt.close("all")
