"""Running whatever a study folder still lacks."""

import math
import os
import re
import time
from pathlib import Path
from typing import TYPE_CHECKING

from fastfuzzy import InputError
from fastfuzzy._for_studies import check_jobs, reporting, warn
from simstudy._design.plan import plan, warn_of_unreachable_truth
from simstudy._design.spec import Source, read_spec
from simstudy._storage.manifest import claim
from simstudy._storage.store import Writer, finished

from .engines import outcomes
from .stopping import Signals, Stopped, duration
from .tasks import Tasks

if TYPE_CHECKING:
    from simstudy._reporting.study import Study


def run(
    spec: Source,
    out: str | os.PathLike[str],
    n_jobs: int = 1,
    *,
    replications: int | None = None,
    shard: str | tuple[int, int] | None = None,
    scheduler: str | None = None,
    max_time: str | float | None = None,
    progress: bool | None = None,
) -> "Study":
    """Run a study, or resume or extend the one in the folder.

    Ctrl-C and SIGTERM save what is finished and then raise KeyboardInterrupt.

    Args:
        spec: A TOML file, the name of a shipped study, or the same content as a dict.
        out: The study's folder.
        n_jobs: Local processes, never more than the CPUs allowed; −1 is all. With a scheduler, the number of worker
            threads to expect, if more are still to join.
        replications: In place of the study's own number.
        shard: "K/N" or (K, N): do only part K of N, counting from 0.
        scheduler: The address of a Dask scheduler.
        max_time: Stop, with a warning, after this many seconds or a time such as "2h".
        progress: Whether to show a bar. By default, in a terminal or a notebook.
    """
    deadline = time.monotonic() + (math.inf if max_time is None else duration("max_time", max_time))
    part, folder, study = _shard(shard), Path(out), read_spec(spec)
    check_jobs(n_jobs)
    if replications is not None:
        study = read_spec(study | {"replications": replications})
    conditions = plan(study)
    warn_of_unreachable_truth(conditions)
    claim(folder, study, conditions)
    keys = [cell.key for condition in conditions for cell in condition.cells]
    tasks = Tasks(conditions, finished(folder, keys, study["replications"]), part)
    received = _work_through(tasks, Writer(folder), n_jobs, scheduler, deadline, progress) if tasks.missing else 0

    advice = (
        f"with {tasks.total - tasks.missing:,} of {tasks.total:,} fits saved. Run the same command again to resume."
    )
    if received:
        raise Stopped(received, f"Stopped {advice}")
    if tasks.missing:
        warn(f"Stopped at the time limit {advice}")
    from simstudy._reporting.study import load

    return load(folder)


def _work_through(
    tasks: Tasks, writer: Writer, n_jobs: int, scheduler: str | None, deadline: float, progress: bool | None
) -> int:
    """Returns the signal that cut the work short, or 0."""
    with Signals() as signals, reporting("Fits", tasks.total, progress, tasks.total - tasks.missing) as shown:
        try:
            with outcomes(tasks, n_jobs, scheduler) as results:
                for outcome in results:
                    with signals.deferred():
                        writer.add(outcome.columns, outcome.fits)
                        tasks.record(outcome)
                    shown.advance(outcome.fits)
                    if signals.received or time.monotonic() > deadline:
                        break
        except BaseException:
            # Slurm signals the workers too, so their deaths may be the first that is heard of it.
            if not signals.received:
                raise
        finally:
            with signals.deferred():
                writer.flush()
    return signals.received


def _shard(shard: str | tuple[int, int] | None) -> tuple[int, int]:
    text = "0/1" if shard is None else "/".join(map(str, shard)) if isinstance(shard, tuple | list) else str(shard)
    parts = re.fullmatch(r"\s*(\d{1,9})/(\d{1,9})\s*", text)
    if not parts or int(parts[1]) >= int(parts[2]):
        raise InputError(f"A shard is K/N with K from 0 to N − 1, such as 0/4 or 3/4, not {text!r}.")
    return int(parts[1]), int(parts[2])
