"""However a study is run, and however it is cut short, its estimates are those of a serial run."""

import json
import os
import signal
import subprocess

import pytest

import fastfuzzy as ff
import simstudy
from fastfuzzy._support.workers import local_workers
from tests.simstudy.support import LONG, assert_same, parts, write_toml
from tests.support import finish, python, wait_until

pytestmark = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    return simstudy.run(LONG, tmp_path_factory.mktemp("serial")).folder


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def spawn(tmp_path):
    """Start Python processes that do not outlive the test."""
    started = []

    def start(*arguments, **options):
        started.append(python(*arguments, **dict(cwd=tmp_path, start_new_session=True) | options))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.communicate()


@pytest.fixture
def start(tmp_path, out, spawn):
    study = write_toml(tmp_path / "study.toml", LONG)
    return lambda *options: spawn("-m", "simstudy", "run", study, "--out", out, *options)


def done(folder):
    return simstudy.load(folder).status().done.sum()


def test_parallel(serial, out):
    simstudy.run(LONG, out, n_jobs=2)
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
    process = start("--jobs", jobs)
    wait_until(lambda: parts(out))
    # A terminal and Slurm signal the workers too. After kill -9 the workers have to notice by themselves.
    (os.kill if number == signal.SIGKILL else os.killpg)(process.pid, number)
    err = finish(process, code)[1]
    assert 0 < done(out) < 800
    if number != signal.SIGKILL:
        assert f"{done(out)} of 800 fits saved. Run the same command again" in err
        assert "Traceback" not in err
    simstudy.run(LONG, out)
    assert_same(serial, out)


def test_time_limit(serial, out):
    with pytest.warns(ff.FastFuzzyWarning, match="time limit .* same command again"):
        simstudy.run(LONG, out, max_time="0.001s")
    assert 0 < done(out) < 800
    simstudy.run(LONG, out)
    assert_same(serial, out)


def test_dask_with_a_worker_killed(serial, start, spawn, out, tmp_path):
    distributed = pytest.importorskip("distributed")
    quiet, card, elsewhere = dict(stderr=subprocess.DEVNULL), tmp_path / "scheduler.json", tmp_path / "elsewhere"
    local = ("--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard", "--scheduler-file", card)
    spawn("-m", "distributed.cli.dask_scheduler", *local, "--port", 0, **quiet)
    wait_until(lambda: card.exists() and card.read_text().rstrip().endswith("}"))
    address = json.loads(card.read_text())["address"]
    elsewhere.mkdir()
    worker = ("-m", "distributed.cli.dask_worker", *local, "--nthreads", 1, "--no-nanny", "--name")
    workers = [spawn(*worker, name, cwd=elsewhere, **quiet) for name in ("doomed", "survivor")]
    with distributed.Client(address) as client:
        client.wait_for_workers(2, timeout=120)
        driver = start("--scheduler", address)
        doomed = next(key for key, info in client.scheduler_info()["workers"].items() if info["name"] == "doomed")
        wait_until(lambda: parts(out) and client.processing()[doomed])
        workers[0].kill()
        assert done(out) < 800
    finish(driver)
    assert_same(serial, out)
    assert not list(elsewhere.iterdir())


def test_slurms_cpu_count_is_respected(monkeypatch):
    monkeypatch.setattr("joblib.cpu_count", lambda: 64)
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "3")
    assert [local_workers(n) for n in (-1, -2, 2, 8)] == [3, 2, 2, 3]


def test_sbatch_script_runs_its_shard(command, tmp_path):
    study, out = write_toml("a $(touch hit) 'study'.toml", LONG | {"title": "\ntouch hit"}), "out; touch hit"
    command(f'simstudy slurm "{study}" --out "{out}" --shards 50 --cpus 1 --time 90m --script job.sh')
    assert {"#SBATCH --array=0-49", "#SBATCH --time=01:30:00"} <= set((tmp_path / "job.sh").read_text().splitlines())
    subprocess.run(["bash", "job.sh"], env=os.environ | {"SLURM_ARRAY_TASK_ID": "7"}, check=True, capture_output=True)
    assert done(out) == 16
    assert not (tmp_path / "hit").exists()
    assert "may hold only" in command("simstudy slurm demo --out x --partition 'a\nb'", 2).err
