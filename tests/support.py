"""Data and helpers that many tests use."""

import contextlib
import json
import subprocess
import sys
import time
import warnings
from pathlib import Path

import pytest

import fastfuzzy as ff

ROOT = Path(__file__).parents[1]
FIXTURES = ROOT / "tests" / "fixtures"
CASES = FIXTURES / "cases"
FORMULA = "Fuzzy(c, l, r) ~ x1 + x2"
TRUTH = dict(levels=5, alpha=[1, 0.5, 0, -0.5], beta=[0.5, -0.3], sigma=1)
THETA = [1, 0.5, 0, -0.5, 0.5, -0.3, 1]
GROUPED = dict(rater="rater", item="item")


def survey(n=300, seed=1, **changes):
    return ff.simulate(n, **TRUTH | changes, seed=seed)


def model_of(data, formula=FORMULA, levels=5, **options):
    return ff.Model(formula, data, levels, **(GROUPED if "rater" in data and "item" in data else {}) | options)


def cases(name):
    return json.loads((FIXTURES / name).read_text())


def public_data(name):
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        pytest.skip(f"{name} belongs to its authors and is not distributed; it is looked for in ../shared/data")
    return path


@contextlib.contextmanager
def quiet():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ff.FastFuzzyWarning)
        yield


def driving_fit(**options):
    """The paper's M3."""
    data = ff.read(public_data("reckless_driving.csv"))
    with quiet():
        return ff.Model("Fuzzy(c, l, r) ~ sex + das", data, 4, alpha="common", **options).fit()


def python(*arguments, **options):
    """Start Python in a process of its own."""
    pipes = dict(stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
    return subprocess.Popen([sys.executable, *map(str, arguments)], **pipes | options)


def finish(process, code=0):
    out, err = process.communicate(timeout=600)
    assert process.returncode == code, err
    return out, err


def wait_until(condition):
    deadline = time.monotonic() + 300
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError("The condition never came true.")
        time.sleep(0.05)


def killed_at_each_moment(setup, fitting, total, moments=20):
    """Run `tests/killer.py` on the `work` and `done` that the setup defines, and return how much each kill left."""
    call = f"kill_repeatedly(work, done, {fitting!r}, {total}, {moments})"
    code = f"{setup}\nfrom tests.killer import kill_repeatedly\n{call}"
    return [int(line) for line in finish(python("-c", code, cwd=ROOT))[0].split()]
