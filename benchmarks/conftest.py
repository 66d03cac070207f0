"""Pinning to one core, and timing two things in turn so that the machine's drift affects both alike."""

import os
import shutil
import statistics
import subprocess
import time
from pathlib import Path
from types import SimpleNamespace

import pytest

CAN_PIN = hasattr(os, "sched_setaffinity")
ALL_CORES = os.sched_getaffinity(0) if CAN_PIN else set(range(os.cpu_count() or 1))


def pin(cores):
    """Keep this thread, and the threads and processes that it starts from now on, to that many cores."""
    if CAN_PIN:
        os.sched_setaffinity(0, sorted(ALL_CORES)[:cores])


pin(1)  # Before NumPy or JAX starts a thread.


@pytest.fixture
def race(benchmark):
    """Time `ours` and `other` in alternate rounds, and record their medians under a row of the table.

    `calls` says how many calls of each make a round. A function whose result has `seconds` has timed itself.
    """

    def run(ours, other, *, rounds, calls=(1, 1), **row):
        times = ([], [])

        def one_round(side, function):
            began = time.perf_counter()
            results = [function() for _ in range(calls[side])]
            elapsed = (time.perf_counter() - began) / calls[side]
            times[side].append(getattr(results[-1], "seconds", elapsed))

        benchmark.pedantic(lambda: one_round(0, ours), setup=lambda: one_round(1, other), rounds=rounds)
        benchmark.extra_info.update(row, ours=statistics.median(times[0]), other=statistics.median(times[1]))

    return run


@pytest.fixture
def launch():
    """Run a command on that many cores, and return the finished process."""

    def run(*command, cores=1, **environment):
        if cores > len(ALL_CORES):
            pytest.skip(f"needs {cores} cores")
        pin(cores)
        try:
            words = [str(word) for word in command]
            return subprocess.run(words, env=os.environ | environment, capture_output=True, text=True, check=True)
        finally:
            pin(1)

    return run


@pytest.fixture
def r_peer(race, launch, benchmark):
    """Race a fit against an R script, whose log-likelihood is `within` ours, or else of another model."""

    def run(model, job, package, script, *arguments, within=None, against=None):
        if (
            not shutil.which("Rscript")
            or subprocess.run(["Rscript", "-e", f"library({package})"], capture_output=True).returncode
        ):
            pytest.skip(f"R with {package} is absent")
        llf = model.fit().llf

        def peer():
            seconds, loglike = map(
                float, launch("Rscript", Path(__file__).with_name(script), *arguments).stdout.split()
            )
            if within is None:
                benchmark.extra_info["loglikes"] = (llf, loglike)
            else:
                assert loglike == pytest.approx(llf, abs=within)
            return SimpleNamespace(seconds=seconds)

        race(model.fit, peer, rounds=3, calls=(10, 1), section="peers", measure=job, against=against or package)

    return run


def pytest_benchmark_update_machine_info(config, machine_info):
    machine_info["cores"], machine_info["pinned"] = len(ALL_CORES), CAN_PIN
