"""Compiling side by side, on small kernels, from a script with no `__main__` guard."""

import os
import pickle
import signal
import subprocess
from pathlib import Path

import pytest

from fastfuzzy._estimation import compiling, search
from fastfuzzy._estimation.compiling import Job, compile_together
from fastfuzzy._support.locks import taking_turns
from tests.support import finish, model_of, python, survey, wait_until

KERNELS = """
import os, pathlib, time, types, numba
from fastfuzzy._kernels.vectors.jit import Addressed, entry, is_cached

@entry
def second(x):
    return x + 1

def third(x):
    return x + 1

third = Addressed(third, numba.int64(numba.int64))

def stand_in(compile):
    return types.SimpleNamespace(compile=compile, overloads={}, _cache=types.SimpleNamespace(is_filled=bool))

@stand_in
def first(signature):
    deadline = time.monotonic() + 300
    while not is_cached(second) and time.monotonic() < deadline:
        time.sleep(0.05)

@stand_in
def endless(signature):
    pathlib.Path(f"{os.getpid()}.pid").touch()
    time.sleep(300)
"""
SCRIPT = """
import kernels
from fastfuzzy._estimation import compiling
from fastfuzzy._estimation.compiling import Job
compiling.allowed_cpus = lambda: 2
print("started", flush=True)
compiling.compile_together([Job("kernels:first", None), {job}], 1)
print(kernels.second(1), len(kernels.second.overloads))
"""


@pytest.fixture
def start(tmp_path):
    def run(job):
        (tmp_path / "kernels.py").write_text(KERNELS)
        (tmp_path / "script.py").write_text(SCRIPT.format(job=job))
        return python("script.py", cwd=tmp_path, env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")})

    return run


def test_a_helper_compiles_what_its_parent_then_only_loads(start):
    assert finish(start("Job.of(kernels.second, 1)")) == ("started\n2 1\n", "")


def test_a_later_process_loads_an_engine_that_a_job_compiled(tmp_path):
    (tmp_path / "kernels.py").write_text(KERNELS)
    imports = "import kernels; from fastfuzzy._estimation.compiling import Job; "
    where = dict(cwd=tmp_path, env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")})
    assert "compiling" in finish(python("-c", imports + "Job.of(kernels.third).run()", **where))[1]
    assert finish(python("-c", imports + "kernels.third()", **where)) == ("", "")


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().split()[2] != "Z"
    except OSError:
        return False


@pytest.mark.skipif(not Path("/proc/self/stat").exists(), reason="It looks for the helper in /proc.")
def test_a_helper_ends_with_a_parent_that_is_killed(start, tmp_path):
    parent = start('Job("kernels:endless", None)')
    wait_until(lambda: list(tmp_path.glob("*.pid")))
    helper = next(tmp_path.glob("*.pid")).stem
    assert is_running(helper)
    parent.kill()
    finish(parent, -signal.SIGKILL)
    wait_until(lambda: not is_running(helper))


@pytest.fixture
def compiled(monkeypatch, tmp_path):
    """Runs three jobs that are not in the cache, and gives their order and how many helpers were started."""

    def run(cpus=2, folder=tmp_path, helper="pass"):
        order, helpers = [], []
        start = subprocess.Popen
        monkeypatch.setattr(subprocess, "Popen", lambda *a, **k: helpers.append(start(*a, **k)) or helpers[-1])
        monkeypatch.setattr(compiling, "_HELPER", helper)
        monkeypatch.setattr(compiling, "allowed_cpus", lambda: cpus)
        monkeypatch.setattr(compiling, "cache_folder", lambda: folder)
        monkeypatch.setattr(compiling, "is_cached", lambda kernel: False)
        monkeypatch.setattr(Job, "run", lambda job: order.append(job.signature))
        compile_together([Job("math:sin", k) for k in range(3)], 2)
        assert all(each.returncode is not None for each in helpers)
        return order, len(helpers)

    return run


@pytest.mark.parametrize(("cpus", "helpers"), [(1, 0), (2, 1), (8, 2)])
def test_the_parent_compiles_whatever_dead_helpers_leave(compiled, cpus, helpers):
    assert compiled(cpus, helper="raise SystemExit(1)") == ([0, 2, 1], helpers)


def test_without_a_cache_there_is_no_helper(compiled):
    assert compiled(folder=None) == ([], 0)


@pytest.mark.skipif(os.name != "posix", reason="It needs locks.")
def test_only_one_of_the_jobs_that_start_together_has_helpers(compiled, tmp_path):
    with taking_turns(tmp_path / "helpers.lock", 0.0):
        assert compiled() == ([2, 1, 0], 0)


def test_helpers_are_given_the_signatures_that_a_fit_uses(monkeypatch):
    model = model_of(survey(50))
    engine = model.fit()._fit.likelihood.integration.engine
    jobs = []
    monkeypatch.setattr(engine, "loaded", 0)
    monkeypatch.setattr(search, "compile_together", lambda given, helpers: jobs.extend(given))
    model.fit()
    assert len(jobs) == 5
    for job in pickle.loads(pickle.dumps(jobs)):
        assert job.kernel.signatures == [getattr(job.signature, "args", job.signature)]
