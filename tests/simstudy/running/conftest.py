import contextlib
import json
import os
import subprocess

import pytest

from tests.support import python, wait_until


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def spawn(tmp_path):
    with spawning(tmp_path) as start:
        yield start


@pytest.fixture
def dask(spawn, tmp_path):
    with cluster(spawn, tmp_path) as client_and_starter:
        yield client_and_starter


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    """The address of a cluster with one worker, which nothing would replace if it died."""
    folder = tmp_path_factory.mktemp("cluster")
    with spawning(folder) as start, cluster(start, folder, as_default=False) as (client, add_worker):
        add_worker("only")
        client.wait_for_workers(1, timeout=120)
        yield client.scheduler.address


@contextlib.contextmanager
def spawning(tmp_path):
    """Start Python processes that do not outlive the block."""
    started = []

    def start(*arguments, **options):
        started.append(python(*arguments, **dict(cwd=tmp_path, start_new_session=True) | options))
        return started[-1]

    try:
        yield start
    finally:
        for process in started:
            process.kill()
            process.communicate()


@contextlib.contextmanager
def cluster(spawn, tmp_path, as_default=True):
    """A client of a scheduler on the loopback interface, and a way to add a worker that shares no folder."""
    distributed = pytest.importorskip("distributed")
    quiet, card, elsewhere = dict(stderr=subprocess.DEVNULL), tmp_path / "scheduler.json", tmp_path / "elsewhere"
    local = ("--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard", "--scheduler-file", card)
    # By default, a scheduler goes on calling a dead worker for half a minute.
    impatient = os.environ | {"DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "5s"}
    spawn("-m", "distributed.cli.dask_scheduler", *local, "--port", 0, env=impatient, **quiet)
    wait_until(lambda: card.exists() and card.read_text().rstrip().endswith("}"))
    elsewhere.mkdir()
    worker = ("-m", "distributed.cli.dask_worker", *local, "--nthreads", 1, "--no-nanny", "--name")
    with distributed.Client(json.loads(card.read_text())["address"], set_as_default=as_default) as client:
        yield client, lambda name: spawn(*worker, name, cwd=elsewhere, **quiet)
    assert not list(elsewhere.iterdir())
