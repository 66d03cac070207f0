"""Whatever a fit or the user's function does, a study keeps its work and can finish."""

import errno
import json
import os
import subprocess
import time
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest

import fastfuzzy as ff
import simstudy
from simstudy._design.plan import plan
from simstudy._design.spec import read_spec
from simstudy._running import replication
from simstudy._running.isolation import Caller
from simstudy._running.runner import prepare
from simstudy._running.tasks import Tasks
from simstudy._storage.store import progress_of
from tests.simstudy.support import assert_same, design, write_toml
from tests.support import ROOT, wait_until

pytestmark = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")

PARTS = """
import os, pathlib, resource, time
import pandas as pd

HERE = pathlib.Path(__file__).parent
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))

def draw(data, rng):
    value = rng.random()
    {body}
    return pd.DataFrame(dict(estimate=[value]), index=["u"])

def generate(rng, n, levels):
    if rng.random() > 0.75:
        os._exit(7)
    return pd.DataFrame(dict(c=rng.integers(1, 4, n))), dict(u=0.5)
"""


def study_file(folder, body="pass", replications=12, **changes):
    folder.mkdir(exist_ok=True)
    (folder / "parts.py").write_text(PARTS.format(body=body))
    return write_toml(folder / "study.toml", design(replications, {"function": "parts.py:draw"}, n=10) | changes)


@pytest.fixture(scope="module")
def values(tmp_path_factory):
    """What `draw` gives in each replication when nothing goes wrong."""

    def draw(data, rng):
        return pd.DataFrame({"estimate": [rng.random()]}, index=["u"])

    found = simstudy.run(design(12, {"function": draw}, n=10), tmp_path_factory.mktemp("plain")).estimates.estimate
    assert 0 < (found < 0.2).sum() < 4 and found[0] > 0.2
    return found


@pytest.fixture(params=["joblib", "dask"])
def where(request):
    return {"n_jobs": 2} if request.param == "joblib" else {"scheduler": request.getfixturevalue("scheduler")}


def given(fault):
    """A study whose function is called in place, which saves starting a process."""

    def draw(data, rng):
        fault(value := rng.random())
        return pd.DataFrame({"estimate": [value]}, index=["u"])

    return design(12, {"function": draw}, n=10)


def test_work_comes_back_on_a_budget_after_one_quick_failure(out, monkeypatch):
    now = [0.0]

    def fit(cell, data, caller):
        now[0] += 0.001 if now[0] == 0 else 0.6
        return {"status": "error"}

    monkeypatch.setattr(replication, "_record", fit)
    monkeypatch.setattr(replication.Clock, "now", lambda: now[0])
    conditions = plan(read_spec(design(40, n=20)))
    done, failures = progress_of(out, [conditions[0].cells[0].key], 40)
    tasks, returned = Tasks(conditions, done, (0, 1), failures), []
    for task in tasks:
        tasks.record(outcome := task())
        returned.append(outcome.columns["replication"].tolist())
    assert returned[:2] == [[0], [1, 2]]
    assert max(map(len, returned)) == 2
    assert sorted(k for each in returned for k in each) == list(range(40))


def test_a_replication_that_is_cut_short_loses_no_fit(tmp_path, monkeypatch):
    spec = design(3, {"vary": {"method": ["bfgs", "auglag"]}})
    simstudy.run(spec, tmp_path / "whole")
    monkeypatch.setattr("simstudy._running.tasks._BUDGET", 0)
    monkeypatch.setattr(replication, "_FITTING_PER_DRAW", 0)
    fits_by_task = []

    def counted(tasks, outcome, record=Tasks.record):
        fits_by_task.append(outcome.fits)
        record(tasks, outcome)

    monkeypatch.setattr(Tasks, "record", counted)
    simstudy.run(spec, tmp_path / "cut")
    assert fits_by_task == [1] * 6
    assert_same(tmp_path / "whole", tmp_path / "cut")


def test_whatever_a_function_does(tmp_path, monkeypatch, where, values):
    """One run meets every fault, since each run has processes to start."""
    body = f"""import helper
    os.chdir("deeper")
    if value == {values[0]}: os.abort()
    if value == {values[1]}: raise KeyboardInterrupt
    if value == {values[2]}: raise MemoryError
    if value == {values[3]}: import absent
    if value == {values[5]}: (HERE / "pid").write_text(str(os.getpid())); time.sleep(3600)
    value += helper.SHIFT"""
    study, pid = study_file(tmp_path / "own", body, 6), tmp_path / "own" / "pid"
    (tmp_path / "own" / "deeper").mkdir()
    (tmp_path / "own" / "helper.py").write_text("SHIFT = 1")
    with (tmp_path / "own" / "parts.py").open("a") as file:
        file.write("\nos.chdir(HERE)\n")
    monkeypatch.chdir(tmp_path)

    # However slow the machine is, the hang follows the other calls, and the time limit follows the hang.
    begun = []

    def in_turn(tasks, task=Tasks.__next__):
        if len(begun) == 5 and tasks.missing - tasks.no_result.total() > 1:
            raise StopIteration
        begun.append(task(tasks))
        return begun[-1]

    clock = SimpleNamespace(time=lambda: time.time() + 3600 * (pid.exists() and pid.read_text() != ""))
    monkeypatch.setattr(Tasks, "__next__", in_turn)
    monkeypatch.setattr("simstudy._running.runner.time", clock)
    monkeypatch.setattr("simstudy._running.tasks._TASK_SECONDS", 0)
    with pytest.raises(ChildProcessError, match=r"2 fits could not be tried.* draw could not run"):
        simstudy.run(study, "out", max_time=600, **where)
    rows = simstudy.load(tmp_path / "out").estimates.set_index("replication")
    assert rows.message.to_dict() == {
        0: "draw crashed. Its process ended with SIGABRT.",
        1: "draw failed. KeyboardInterrupt: ",
        4: "",
    }
    assert rows.estimate[4] == values[4] + 1
    wait_until(lambda: not is_running(int(pid.read_text())))


def test_a_hang_and_a_kill_can_be_stored_as_failed(tmp_path, out, values):
    body = f"if value == {values[1]}: os.kill(os.getpid(), 9)\n    if value == {values[2]}: time.sleep(3600)"
    study = study_file(tmp_path, body, 3)
    with pytest.raises(ChildProcessError, match=r"killed by SIGKILL.* --retry-failed stores"):
        simstudy.run(study, out, replications=2)
    assert len(simstudy.load(out).estimates) == 1
    messages = simstudy.run(study, out, retry_failed=True, max_call_time=2).estimates.message
    assert messages[1:].tolist() == [
        "draw was killed by SIGKILL, perhaps for want of memory.",
        "draw did not return within 2 seconds.",
    ]


@pytest.mark.parametrize(
    ("top", "seconds", "error", "message"),
    [
        ("import os; os._exit(9)", 120, ff.InputError, "cannot be loaded.*exit code 9"),
        ("import time; time.sleep(3600)", 0.1, ChildProcessError, "still loading"),
    ],
)
def test_a_file_that_crashes_or_hangs_while_it_is_loaded(tmp_path, out, top, seconds, error, message):
    study = study_file(tmp_path)
    (tmp_path / "parts.py").write_text(top)
    with Caller() as caller, pytest.raises(error, match=message):
        prepare(study, out, None, caller, seconds)


def is_running(pid):
    state = Path(f"/proc/{pid}/stat")
    return state.exists() and ") Z " not in state.read_text()


def test_a_generator_that_exits_fails_all_of_that_replications_fits(tmp_path, out):
    changes = {"generate": {"function": "parts.py:generate", "n": 30, "levels": 3}, "fit": {}}
    methods = {"null": {"formula": "c ~ 1", "fixed": {"sigma": 0}}, "model": {"formula": "c ~ 1", "against": "null"}}
    study = simstudy.run(study_file(tmp_path, replications=4, methods=methods, **changes), out)
    crashed = study.estimates.query("message == 'generate crashed. Its process ended with exit code 7.'")
    assert set(crashed.groupby("replication").size()) == {2}
    assert crashed.replication.nunique() < 4
    assert study.status().missing.sum() == 0


def test_a_function_from_python_that_crashed_its_caller_is_kept_apart_next_time(out):
    marks = []

    def process(data):
        marks.extend(out.glob(".calling-*"))
        return pd.DataFrame({"estimate": [os.getpid()]}, index=["pid"])

    simstudy.run(design(1, {"function": process}), out)
    marks[0].touch()  # As a crash would have left it.
    pids = simstudy.run(design(2, {"function": process}), out).estimates.estimate
    assert (pids == os.getpid()).tolist() == [True, False]


def test_a_plain_run_calls_a_function_from_python_in_place(tmp_path, monkeypatch):
    calls = []

    def logged(data):
        calls.append(len(data))
        os.chdir("elsewhere")
        return pd.DataFrame({"estimate": [1.0]}, index=["u"])

    monkeypatch.chdir(tmp_path)
    Path("elsewhere").mkdir()
    for replications in (2, 3):
        assert simstudy.run(design(replications, {"function": logged}), "out").status().converged.sum() == replications
    assert (calls, Path.cwd(), sorted(os.listdir("out"))) == ([150] * 3, tmp_path, ["manifest.json", "parts"])


def test_a_missing_neighbour_is_no_result_and_is_found_once_it_is_there(command, tmp_path):
    study_file(tmp_path / "own", "import helper; value = helper.VALUE", 3)
    line = "run own/study.toml --out out --jobs 1"
    message = command(f"simstudy {line}", 1).err
    assert "3 fits could not be tried" in message and "(3): draw could not run. ModuleNotFoundError" in message
    assert simstudy.load("out").status().missing.sum() == 3
    (tmp_path / "own" / "helper.py").write_text("VALUE = 4.0")
    command(f"simstudy {line}")
    assert simstudy.load("out").estimates.estimate.tolist() == [4.0] * 3
    (tmp_path / "own" / "helper.py").write_text("VALUE = 5.0")
    assert "different study" in command(f"simstudy {line}", 2).err


@pytest.mark.parametrize(
    "error",
    [
        MemoryError(),
        OSError(errno.ENOSPC, "No space left on device"),
        FileNotFoundError("Rscript"),
        *(subprocess.CalledProcessError(code, "Rscript") for code in (127, -9, -15, 137, 143)),
        SystemExit(137),
    ],
    ids=repr,
)
def test_a_fault_of_the_machine_is_no_result(tmp_path, out, values, error):
    def fault(value):
        if value < 0.2 and not (tmp_path / "mended").exists():
            raise error

    with pytest.raises(ChildProcessError, match=type(error).__name__):
        simstudy.run(given(fault), out)
    assert simstudy.load(out).status()[["converged", "failed"]].sum().tolist() == [(values >= 0.2).sum(), 0]
    (tmp_path / "mended").touch()
    assert simstudy.run(given(fault), out).estimates.estimate.equals(values)


def test_retries_follow_the_missing_fits_and_resume(out, values, monkeypatch):
    calls = []

    def fault(value):
        calls.append(values.tolist().index(value))
        raise ValueError

    def stop_after_three(tasks, outcome, record=Tasks.record):
        record(tasks, outcome)
        if len(calls) % 3 == 0:
            tasks.give_up()

    simstudy.run(given(fault), out, replications=3)
    monkeypatch.setattr("simstudy._running.tasks._TASK_SECONDS", 0)
    monkeypatch.setattr(Tasks, "record", stop_after_three)
    for _ in range(3):
        with pytest.warns(ff.FastFuzzyWarning, match="time limit"):
            simstudy.run(given(fault), out, replications=5, retry_failed=True)
    assert calls[3:] == [3, 4, 0, 1, 2, 3, 4, 0, 1]


@pytest.mark.filterwarnings("default:Stopped at the time limit")
def test_a_run_that_stops_early_does_not_end_like_a_finished_one(command, monkeypatch):
    monkeypatch.setattr(Tasks, "__next__", lambda _: next(iter(())))
    assert "Unfinished results are in out" in command("simstudy run demo --out out --jobs 1").err


def test_failures_are_shown_told_apart_by_a_script_and_retried(command, tmp_path, values, monkeypatch):
    monkeypatch.setattr(Caller, "sends", lambda *_: False)
    study_file(tmp_path, "if value < float((HERE / 'bar').read_text()): raise OSError('no licence')")
    line = "simstudy run study.toml --out out --jobs 1"

    def state(code):
        assert command("simstudy status out").code == 0
        return json.loads(command("simstudy status out --check --json", code).out)

    (tmp_path / "bar").write_text("1")
    command(f"{line} --shard 1/3")
    assert (state(3)["state"], state(3)["unfinished_shards"]) == ("unfinished", [0, 2])
    assert "Unfinished shards, of 3: 0,2" in command("simstudy status out").out
    assert "commonest failure (12) is error: draw failed. OSError: no licence" in command(line).err
    assert state(4)["state"] == "failed"
    for bar in (0.2, 0):
        (tmp_path / "bar").write_text(str(bar))
        before = simstudy.load("out").estimates
        assert simstudy.run("study.toml", "out").estimates.equals(before)
        command(f"{line} --retry-failed")
        after = simstudy.load("out").estimates
        assert after.estimate.equals(values.where(values >= bar))
        assert after.seconds[before.usable].equals(before.seconds[before.usable])
    assert (state(0)["state"], state(0)["done"]) == ("finished", 12)


def test_a_bootstrap_runs_and_resumes_on_dask(command, scheduler, monkeypatch):
    line = f"fastfuzzy bootstrap {ROOT}/examples/survey.csv 'c ~ group' --levels 5 --seed 1 --intervals bca --json"
    expected = command(f"{line} -n 300").out
    monkeypatch.setattr(
        "fastfuzzy._inference.resampling.refitting.solve_batch", lambda *_: pytest.fail("Ran in the driver.")
    )
    line += f" --scheduler {scheduler} --save boot.json"
    command(f"{line} -n 200")
    stored = json.loads(Path("boot.json").read_text())
    assert command(f"{line} -n 300").out == expected
    stored["llf"][0] = 1234.5  # A replicate that is fitted again would lose this mark.
    Path("boot.json").write_text(json.dumps(stored))
    command(f"{line} -n 300")
    assert json.loads(Path("boot.json").read_text())["llf"][0] == 1234.5
    assert len(ff.Bootstrap.load("boot.json").params) == 300
