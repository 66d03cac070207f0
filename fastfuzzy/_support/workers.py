"""How many workers to start."""

import contextlib
import functools
import os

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
