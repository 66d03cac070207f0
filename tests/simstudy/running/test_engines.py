"""However a study is run, and however it is cut short, its estimates are those of a serial run."""

import os
import signal
import time
from pathlib import Path

import joblib
import pandas as pd
import pytest

import fastfuzzy as ff
import simstudy
from fastfuzzy._support.workers import local_workers
from tests.simstudy.support import SMALL, assert_same, design, parts, write_toml
from tests.support import finish, killed_at_each_moment, wait_until

pytestmark = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")

STUDY = SMALL | {"replications": 25}
FITS = 200
HELD = """
import itertools, time
from fastfuzzy._support import stopping
from simstudy._cli import main
from simstudy._running.tasks import Tasks
from simstudy._storage import store

def held(self, task=Tasks.__next__, count=itertools.count()):
    while next(count) >= {tasks}:
        time.sleep(0.05)
    return task(self)

Tasks.__next__, stopping._SECONDS_OF_GRACE = held, 300  # A slow disk must not cut the saving short.
store._SECONDS_BETWEEN_WRITES = 0.2
main()
"""


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    return simstudy.run(STUDY, tmp_path_factory.mktemp("serial")).folder


@pytest.fixture
def start(tmp_path, out, spawn):
    """Run the command. With `held_after` it hands out that many tasks and then waits, so that it cannot finish."""
    study = write_toml(tmp_path / "study.toml", STUDY)

    def run(*options, held_after=None):
        program = ("-m", "simstudy") if held_after is None else ("-c", HELD.format(tasks=held_after))
        return spawn(*program, "run", study, "--out", out, *options)

    return run


def done(folder):
    return simstudy.load(folder).status().done.sum()


def test_parallel(serial, out, monkeypatch):
    if local_workers(2) > 1:
        monkeypatch.setattr("simstudy._running.replication.replicate", lambda *_: pytest.fail("Ran in the driver."))
    simstudy.run(STUDY, out, n_jobs=2)
    assert_same(serial, out)


def test_three_shards_at_once(serial, start, out):
    for process in [start("--jobs", 1, "--shard", f"{k}/3") for k in range(3)]:
        finish(process)
    assert_same(serial, out)
    assert len(parts(out)) == 3


@pytest.mark.parametrize(
    ("number", "jobs", "code"), [(signal.SIGKILL, 2, -9), (signal.SIGTERM, 2, 143), (signal.SIGINT, 1, 130)]
)
def test_killed_then_resumed(serial, start, out, number, jobs, code):
    process = start("--jobs", jobs, held_after=6)  # Each of the four conditions takes two tasks or more.
    wait_until(lambda: parts(out))
    # A terminal and Slurm signal the workers too. After kill -9 the workers have to notice by themselves.
    (os.kill if number == signal.SIGKILL else os.killpg)(process.pid, number)
    err = finish(process, code)[1]
    assert 0 < done(out) < FITS
    if number != signal.SIGKILL:
        assert f"{done(out)} of {FITS} fits saved. Run the same command again" in err
        assert "Traceback" not in err
    simstudy.run(STUDY, out)
    assert_same(serial, out)


def test_time_limit(serial, out):
    with pytest.warns(ff.FastFuzzyWarning, match="time limit .* same command again"):
        simstudy.run(STUDY, out, max_time="0.001s")
    assert 0 < done(out) < FITS
    simstudy.run(STUDY, out)
    assert_same(serial, out)


def test_dask_with_a_worker_killed(serial, start, dask, out):
    client, add_worker = dask

    def die_in_the_second_task():
        from simstudy._running import replication

        tasks = iter([replication.replicate, lambda *_: os.kill(os.getpid(), signal.SIGKILL)])
        replication.replicate = lambda *arguments: next(tasks)(*arguments)

    doomed = add_worker("doomed")
    client.wait_for_workers(1, timeout=120)
    client.run(die_in_the_second_task)
    driver = start("--scheduler", client.scheduler.address)
    finish(doomed, -signal.SIGKILL)
    add_worker("successor")
    finish(driver)
    assert_same(serial, out)


def test_dask_workers_that_come_one_by_one(dask, tmp_path, capsys, monkeypatch):
    (client, add_worker), marks = dask, str(tmp_path)

    def where(data):  # Each takes a while until a second worker has been seen. It runs in a child of the worker.
        Path(marks, f"{os.getppid()}.pid").touch()
        time.sleep(0.2 * (len(list(Path(marks).glob("*.pid"))) < 2))
        return pd.DataFrame({"estimate": [os.getppid()]}, index=["pid"])

    spec, address = design(200, {"function": where}), client.scheduler.address
    with pytest.warns(ff.FastFuzzyWarning, match="time limit with 0 of 200"):
        simstudy.run(spec, tmp_path / "out", scheduler=address, max_time=1, progress=True)
    assert "waiting for a worker" in capsys.readouterr().err

    workers = [add_worker("first")]
    client.wait_for_workers(1, timeout=120)
    fit = ff.Model("Fuzzy(c, l, r) ~ 1", ff.simulate(100, 4, seed=1), 4).fit()
    expected = fit.bootstrap(300, seed=1).params
    monkeypatch.setattr(
        "fastfuzzy._inference.resampling.refitting.solve_batch", lambda *_: pytest.fail("Ran in the driver.")
    )
    with joblib.parallel_config("dask"):
        pd.testing.assert_frame_equal(fit.bootstrap(300, seed=1).params, expected, check_exact=True)

    workers.append(add_worker("late"))
    study = simstudy.run(spec, tmp_path / "out", scheduler=address)
    assert set(study.estimates.estimate) == {worker.pid for worker in workers}


def test_ctrl_c_while_workers_start(start, out):
    process = start("--jobs", 2, held_after=2)
    children = Path(f"/proc/{process.pid}/task/{process.pid}/children")
    if not children.exists() or local_workers(2) < 2:
        pytest.skip("needs Linux and two CPUs")
    wait_until(lambda: len(children.read_text().split()) >= 4)  # Two trackers, and two workers.
    os.killpg(process.pid, signal.SIGINT)
    err = finish(process, 130)[1]
    assert f"with 0 of {FITS} fits saved" in err
    assert "Traceback" not in err


def test_killed_at_twenty_moments(serial, out):
    setup = f"""
import simstudy, simstudy._storage.store as store, simstudy._running.tasks as tasks, pathlib, pyarrow.parquet as pq
store._SECONDS_BETWEEN_WRITES, tasks._TASK_SECONDS, out = 0, 0, pathlib.Path({str(out)!r})
tasks._BUDGET = float("inf")
simstudy.run({STUDY!r}, out.with_name("warm"), replications=1)
work = lambda: simstudy.run({STUDY!r}, out)
done = lambda: sum(pq.ParquetFile(path).metadata.num_rows for path in out.glob("parts/*.parquet")) // 5
"""
    assert killed_at_each_moment(setup, "simstudy._running.replication.replicate", FITS) == list(range(0, FITS, 10))
    simstudy.run(STUDY, out)
    assert_same(serial, out)


def test_slurms_cpu_count_is_respected(monkeypatch):
    monkeypatch.setattr("joblib.cpu_count", lambda: 64)
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "3")
    assert [local_workers(n) for n in (-1, -2, 2, 8)] == [3, 2, 2, 3]
