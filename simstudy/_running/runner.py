"""Running whatever a study folder still lacks."""

import contextlib
import math
import os
import re
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fastfuzzy import InputError
from fastfuzzy._support.checks import counted
from fastfuzzy._support.errors import warn
from fastfuzzy._support.files import check_output
from fastfuzzy._support.pools import Pool, completed
from fastfuzzy._support.progress import reporting
from fastfuzzy._support.stopping import Signals, Stopped
from fastfuzzy._support.workers import check_jobs
from simstudy._design.conditions import ArrayFit, Condition
from simstudy._design.plan import plan, warn_of_unreachable_truth
from simstudy._design.sources import Simulator
from simstudy._design.spec import Source, read_spec
from simstudy._storage.manifest import check_claim, claim, read_manifest
from simstudy._storage.shards import note_shards
from simstudy._storage.store import Writer, progress_of

from .engines import calling, engine, travels
from .isolation import Caller
from .tasks import Tasks
from .times import duration

if TYPE_CHECKING:
    from simstudy._reporting.study import Study

_BYTES_A_ROW = 20
_SECONDS_TO_START = 15.0
_SECONDS_TO_HAND_IN = 1.0
_LONGEST_TRIAL = 120.0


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
    retry_failed: bool = False,
    max_call_time: str | float | None = None,
) -> "Study":
    """Run a study, or resume or extend the one in the folder.

    Ctrl-C and SIGTERM save what is finished and then raise KeyboardInterrupt. A fit that lacks a module, a file or
    memory is not stored: the others are done, and then ChildProcessError gives the commonest reason.

    Args:
        spec: A TOML file, the name of a shipped study, or the same content as a dict.
        out: The study's folder.
        n_jobs: Local processes, never more than the CPUs allowed; −1 is all. With a scheduler it is ignored, and every
            worker is used as it arrives.
        replications: In place of the study's own number.
        shard: "K/N" or (K, N): do only part K of N, counting from 0.
        scheduler: The address of a Dask scheduler.
        max_time: Stop, with a warning, after this many seconds or a time such as "2h".
        progress: Whether to show progress. By default only a long run does.
        retry_failed: After the missing fits, fit the stored failures again, on the same data.
        max_call_time: Store a call of your own function as failed if it takes longer than this.
    """
    deadline = time.time() + (math.inf if max_time is None else duration("max_time", max_time))
    limit = math.inf if max_call_time is None else duration("max_call_time", max_call_time)
    part = _shard(shard)
    folder = Path(out)
    plain = check_jobs(n_jobs) == 1 and scheduler is None and max_time is None
    with Caller(limit=limit, retrying=retry_failed) as caller:
        study, conditions = prepare(spec, folder, replications, caller, max(deadline - time.time(), _SECONDS_TO_START))
        keys = [cell.key for condition in conditions for cell in condition.cells]
        done, failures = progress_of(folder, keys, study["replications"], retrying=retry_failed, repair=True)
        tasks = Tasks(conditions, done, part, failures)
        claim(folder, study, conditions, adding=tasks.missing > 0)
        note_shards(folder, part[1])
        functions = list(study["attached"].functions.values())
        received = 0
        check_output(folder, _bytes_needed(conditions, tasks.missing), folder=True)
        if tasks.missing:
            with calling(functions, plain, caller, folder.absolute() / f".calling-{part[0]}") as tasks.caller:
                waiting = max_time is not None or any(map(tasks.caller.sends, functions))
                # A run waits past its deadline for local workers' first results, but not long if a function may hang.
                patience = 0 if scheduler else _SECONDS_TO_START if functions else math.inf
                pool = engine(n_jobs, scheduler, tasks.caller, waiting)
                received = _work_through(tasks, Writer(folder, retry_failed), pool, deadline, patience, progress)
    _report_unfinished(tasks, received, may_hang=bool(functions) and max_call_time is None)
    from simstudy._reporting.study import opened

    return opened(folder, study["attached"].functions)


def prepare(
    spec: Source, folder: Path, replications: int | None, caller: Caller, seconds: float = math.inf
) -> tuple[dict[str, Any], list[Condition]]:
    """The study and its conditions, after every check that writes nothing. The user's code may take `seconds`."""
    study = read_spec(spec, replications)
    # Loading a function's file may take longer than the limit on one call.
    loading = min(seconds, max(caller.limit, _LONGEST_TRIAL))
    for function in study["attached"].functions.values():
        caller.try_loading(function, loading)
    conditions = plan(study)
    check_output(folder, folder=True)
    study, conditions = _as_begun(folder, study, conditions)
    check_claim(folder, study, conditions)
    warn_of_unreachable_truth(conditions)
    if any(cell.null for cell in conditions[0].cells):
        from .replication import check_tests

        source = conditions[0].source
        here = not isinstance(source, Simulator) and not travels(source.function)
        check_tests(conditions[0], replace(caller, given_here=here, limit=min(caller.limit, seconds, _LONGEST_TRIAL)))
    return study, conditions


def _bytes_needed(conditions: list[Condition], fits: int) -> int:
    cells = [cell for condition in conditions for cell in condition.cells]
    rows = sum(len(cell.method.true) if isinstance(cell.method, ArrayFit) else 1 for cell in cells)
    return round(_BYTES_A_ROW * fits * rows / len(cells))


def _report_unfinished(tasks: Tasks, received: int, may_hang: bool) -> None:
    advice = (
        f"with {tasks.total - tasks.missing:,} of {tasks.total:,} fits saved. Run the same command again to resume."
    )
    hint = " If a function hangs, --max-call-time stores those fits as failed." if may_hang else ""
    if received:
        raise Stopped(received, f"Stopped {advice}{hint}")
    if tasks.no_result:
        cause, count = tasks.no_result.most_common(1)[0]
        raise ChildProcessError(
            f"{counted(tasks.no_result.total(), 'fit')} could not be tried, and nothing is stored for them. The "
            f"commonest reason ({count:,}): {cause.rstrip('.')}. Mend the cause, and run the same command again."
        )
    if tasks.missing:
        warn(f"Stopped at the time limit {advice}{hint}")


def _as_begun(
    folder: Path, study: dict[str, Any], conditions: list[Condition]
) -> tuple[dict[str, Any], list[Condition]]:
    """The study and its conditions, without offsets for `set` if the folder's data were drawn without them."""
    offset = [k for k, each in enumerate(conditions) if isinstance(each.source, Simulator) and each.source.offset]
    if not offset or not (folder / "manifest.json").exists():
        return study, conditions
    stored = read_manifest(folder)["cells"]
    earlier = study | {"keep_average": False}
    planned = plan(earlier)
    if not any(cell.key in stored for k in offset for cell in planned[k].cells):
        return study, conditions
    warn(
        f"{folder} was begun by a release in which a new coefficient also moved the pilot's average rater, so its "
        "results depend on where the covariate's zero is. It goes on that way. Use another folder to correct that."
    )
    return earlier, planned


def _work_through(
    tasks: Tasks,
    writer: Writer,
    workers: contextlib.AbstractContextManager[Pool | None],
    deadline: float,
    patience: float,
    progress: bool | None,
) -> int:
    """Returns the signal that cut the work short, or 0. The first result may take `patience` seconds in any case."""
    end = max(deadline, time.time() + patience)
    tasks.caller = replace(tasks.caller, until=end)
    with Signals() as signals, reporting("Fits", tasks.total, progress, tasks.total - tasks.missing) as shown:
        try:
            with (
                workers as pool,
                contextlib.closing(completed(pool, tasks, shown)) as outcomes,
                _saving(writer, signals),
            ):
                for outcome in outcomes:
                    with signals.deferred():
                        if outcome and outcome.fits:
                            writer.add(outcome.columns, outcome.fits)
                            shown.advance(outcome.fits)
                            end = min(end, max(deadline, time.time()))
                            tasks.caller = replace(tasks.caller, until=deadline)
                        if outcome:
                            tasks.record(outcome)
                        writer.flush_if_due()
                    if time.time() >= end:
                        tasks.give_up()
                    if signals.received or time.time() > end + _SECONDS_TO_HAND_IN:
                        break
        except BaseException:
            # Slurm signals the workers too, so their deaths may be the first that is heard of it.
            if not signals.received:
                raise
    return signals.received


@contextlib.contextmanager
def _saving(writer: Writer, signals: Signals) -> Iterator[None]:
    """However the block ends, save first; the workers can be dismissed afterwards."""
    try:
        yield
    finally:
        with signals.deferred():
            writer.flush()


def _shard(shard: str | tuple[int, int] | None) -> tuple[int, int]:
    text = "0/1" if shard is None else "/".join(map(str, shard)) if isinstance(shard, tuple | list) else str(shard)
    parts = re.fullmatch(r"\s*(\d{1,9})/(\d{1,9})\s*", text)
    if not parts or int(parts[1]) >= int(parts[2]):
        raise InputError(f"A shard is K/N with K from 0 to N − 1, such as 0/4 or 3/4, not {text!r}.")
    return int(parts[1]), int(parts[2])
