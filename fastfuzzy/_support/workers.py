"""How many workers to start, and a progress bar for what they do."""

import contextlib
import functools
import os
import sys
from collections.abc import Callable, Iterator

from threadpoolctl import ThreadpoolController

from . import checks, limits
from .errors import InputError

_thread_pools = functools.cache(ThreadpoolController)


def allowed_cpus() -> int:
    """The CPUs that affinity, cgroups and Slurm all allow. joblib knows of the first two."""
    import joblib

    slurm = os.environ.get("SLURM_CPUS_PER_TASK") or os.environ.get("SLURM_CPUS_ON_NODE") or ""
    cpus = int(joblib.cpu_count())
    return max(1, min(cpus, int(slurm))) if slurm.isdecimal() else cpus


def check_jobs(n_jobs: int | None) -> int:
    if n_jobs == 0:
        raise InputError("n_jobs cannot be 0. Use 1 for no parallelism, or -1 for every CPU.")
    return 1 if n_jobs is None else checks.whole("n_jobs", n_jobs, -limits.WORKERS, limits.WORKERS)


def local_workers(n_jobs: int | None) -> int:
    """n_jobs as joblib means it (−1 is all, −2 all but one), but never more than the allowed CPUs."""
    n_jobs = check_jobs(n_jobs)
    if n_jobs == 1:
        return 1
    return min(n_jobs, allowed_cpus()) if n_jobs > 0 else max(1, allowed_cpus() + 1 + n_jobs)


def one_native_thread() -> contextlib.AbstractContextManager[object]:
    """Keep BLAS and other native thread pools to one thread."""
    return _thread_pools().limit(limits=1)


@contextlib.contextmanager
def progress_bar(label: str, total: int, show: bool | None, done: int = 0) -> Iterator[Callable[[int], None]]:
    """A function that advances a bar on standard error. By default the bar shows in a terminal or a notebook."""
    if not (sys.stderr.isatty() or "ipykernel" in sys.modules if show is None else show):
        yield lambda steps: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

    columns = (label, BarColumn(), MofNCompleteColumn(), TimeRemainingColumn(elapsed_when_finished=True))
    with Progress(*columns, console=Console(stderr=True), refresh_per_second=4, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=total, completed=done)
        yield lambda steps: bar.advance(task, steps)
