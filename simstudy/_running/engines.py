"""Where tasks run: joblib's local processes, or a Dask cluster through joblib."""

import contextlib
import os
import signal
import threading
import time
import warnings
from collections.abc import Iterable, Iterator
from concurrent.futures import BrokenExecutor
from typing import Any

import joblib

from fastfuzzy import InputError
from fastfuzzy._for_studies import check_jobs, local_workers

from .tasks import Outcome, perform

# Workers may join a cluster after the start, so more tasks are kept in flight than those present could use.
_FEWEST_IN_FLIGHT = 32


@contextlib.contextmanager
def outcomes(tasks: Iterable[tuple[Any, ...]], n_jobs: int, scheduler: str | None) -> Iterator[Iterator[Outcome]]:
    """The tasks' outcomes as they finish. Leaving the block cancels the rest."""
    with _local(n_jobs) if scheduler is None else _dask(scheduler, n_jobs) as in_flight:
        parallel = joblib.Parallel(return_as="generator_unordered", batch_size=1, pre_dispatch=in_flight)
        results = parallel(joblib.delayed(perform)(*task) for task in tasks)
        try:
            yield results
        finally:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # joblib remarks on the tasks that it cancels.
                results.close()


@contextlib.contextmanager
def _local(n_jobs: int) -> Iterator[int]:
    workers = local_workers(n_jobs)
    options = {"inner_max_num_threads": 1, "max_nbytes": None, "initializer": _follow, "initargs": (os.getpid(),)}
    try:
        with joblib.parallel_config("loky", n_jobs=workers, **options):
            yield 2 * workers
    except BrokenExecutor:
        raise ChildProcessError(
            "A worker was killed, perhaps for want of memory. Run the same command again to resume."
        ) from None


def _follow(driver: int) -> None:
    """In a local worker: leave Ctrl-C to the driver, and exit if the driver is killed."""

    def watch() -> None:
        while os.getppid() == driver:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


@contextlib.contextmanager
def _dask(address: str, n_jobs: int) -> Iterator[int]:
    try:
        from distributed import Client, KilledWorker
        from distributed.client import FutureCancelledError
    except ImportError:
        raise InputError(
            'A scheduler needs the "dask" extra. In the fastfuzzy checkout, run: pip install ".[dask]"'
        ) from None
    expected = check_jobs(n_jobs)
    try:
        client = Client(address, timeout=15)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot reach a Dask scheduler at {address}: {error}") from None
    try:
        with client:
            client.wait_for_workers(1)
            in_flight = max(2 * sum(client.nthreads().values()), 2 * expected, _FEWEST_IN_FLIGHT)
            with joblib.parallel_config("dask", n_jobs=-1, client=client):
                yield in_flight
    except (KilledWorker, FutureCancelledError) as error:
        raise ChildProcessError(f"The Dask cluster failed: {error} Run the same command again to resume.") from None
