import contextlib
import gc
import io
import shlex
import sys
import warnings
from types import SimpleNamespace
from unittest import mock

import matplotlib
import matplotlib.pyplot as plt
import pytest
from hypothesis import HealthCheck, settings

import fastfuzzy as ff
import simstudy._cli
from fastfuzzy._cli import app

from .support import model_of, survey

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def result():
    """An ordinary fit of 300 raters."""
    return model_of(survey()).fit()


@pytest.fixture
def command(tmp_path, monkeypatch):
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
