"""Submitting whatever a study still lacks: a job that compiles, the array, and a job that reports."""

import math
from collections.abc import Callable
from dataclasses import replace

from fastfuzzy import InputError
from fastfuzzy._support.checks import counted, listing
from fastfuzzy._support.errors import warn
from simstudy._running.isolation import Caller
from simstudy._running.runner import prepare
from simstudy._storage.manifest import claim, read_manifest
from simstudy._storage.shards import Submitted, as_ranges, read_submission, unfinished, write_submission
from simstudy._storage.store import finished

from . import commands, scripts, variables
from .scripts import Request, clock

_USUAL_SHARDS = 10
_USUAL_MINUTES = 60
_USUAL_NAME = "simstudy"
_MINUTES_OF_WORK = 25
_SAFETY = 2
_MINUTES_TO_START = 5
_MINUTES_TO_COMPILE = (15, 60)  # The least and the most for the first and last jobs.


def proposal(seconds: float, cpus: int, shards: int | None, minutes: float | None, most: int) -> tuple[int, float]:
    """The shards and the time limit for that much work, keeping whichever is given."""
    work = seconds / 60 / cpus
    if shards is None:
        known = minutes is not None and math.isfinite(minutes)
        each = max(minutes - _MINUTES_TO_START, minutes / 2) / _SAFETY if known and minutes else _MINUTES_OF_WORK
        shards = min(max(1, math.ceil(work / each)), most)
    return shards, minutes or math.ceil(_SAFETY * work / shards) + _MINUTES_TO_START


class Submission:
    """A study that has been checked against its folder, with its shards and their time limit."""

    def __init__(self, request: Request, propose: bool, tell: Callable[[str], None]) -> None:
        out = request.out
        with Caller(limit=request.call_limit) as caller:
            self._study, self._conditions = prepare(request.study, out, request.replications, caller)
        if request.replications is None and (out / "manifest.json").exists():
            planned = read_manifest(out)["study"]["replications"]
            # Take the folder's larger number of replications, or its study could never be finished.
            if planned > self._study["replications"]:
                request = replace(request, replications=planned)
                self._study["replications"] = planned
        keys = [cell.key for condition in self._conditions for cell in condition.cells]
        self._done = finished(out, keys, self._study["replications"], retrying=request.retry_failed)
        self._earlier = earlier = read_submission(out)
        if request.time is None and not propose:
            request = replace(request, time=earlier.time)
        if request.job_name == _USUAL_NAME:
            request = replace(request, job_name=earlier.job_name or _USUAL_NAME)
        self._request = request
        self._shards = request.shards or self._earlier.shards
        self._minutes = request.minutes
        if propose:
            tell(self._propose())
        self._shards = self._shards or _USUAL_SHARDS
        if self._shards > request.array_size:
            warn(
                "Slurm refuses an array of more than MaxArraySize tasks, so the work is cut into "
                f"{request.array_size:,} shards, not {self._shards:,}. If your cluster allows more, say so with "
                "--array-size."
            )
        self.shards = min(self._shards, request.array_size)
        self.minutes = self._minutes or _USUAL_MINUTES

    def _propose(self) -> str:
        from simstudy._running.trials import seconds_a_fit

        request = self._request
        missing = sum(int((~stored).sum()) for stored in self._done.values())
        seconds, timed = seconds_a_fit(self._conditions, request.call_limit)
        most = max(1, min(request.array_size, len(self._conditions) * self._study["replications"]))
        # The missing fits are shared among the unfinished shards only.
        busy = self._shards and max(1, len(self._unfinished(self._shards)))
        shards, self._minutes = proposal(seconds * missing, request.cpus, busy, self._minutes, most)
        self._shards = self._shards or shards
        return (
            f"{counted(timed, 'fit')} took {seconds:.3g} s each here, so the {missing:,} that are missing need about "
            f"{seconds * missing / 60:,.1f} CPU minutes.\n"
            f"Proposed: --shards {self._shards} --time {clock(self._minutes)}"
        )

    def _unfinished(self, shards: int) -> list[int]:
        return unfinished(self._done, [each.number for each in self._conditions for _ in each.cells], shards)

    def script(self) -> str:
        """The whole array, to be submitted by hand."""
        self._make_log_folder()
        script = scripts.array(self._request, list(range(self.shards)), self.shards, self.minutes)
        if overruling := variables.overruling(script):
            warn(f"sbatch would let {listing(overruling)} overrule this script. Unset that first, or use --submit.")
        return script

    def _make_log_folder(self) -> None:
        # Slurm does not create the folder for logs, and without it the jobs fail with no message.
        if self._request.logs:
            self._request.logs.mkdir(parents=True, exist_ok=True)

    def submit(self) -> list[str]:
        """Returns what was done, in sentences."""
        commands.require_slurm()
        request = self._request
        queued = commands.queued(self._earlier.arrays)
        if queued and self.shards != self._earlier.shards:
            raise InputError(
                f"Job {min(queued)} is still running this study in {self._earlier.shards} shards. Keep that number, or "
                "cancel the job first."
            )
        lacking = self._unfinished(self.shards)
        taken = {task for tasks in queued.values() for task in tasks}
        if not lacking:
            return [self._report_here()]
        waiting = [f"Still in the queue: shards {as_ranges(sorted(taken))}."] if taken else []
        if not (tasks := [shard for shard in lacking if shard not in taken]):
            return [*waiting, "Nothing more was submitted."]
        first, array, last = self._checked_scripts(tasks)
        claim(request.out, self._study, self._conditions)
        self._make_log_folder()
        jobs: list[int] = []
        try:
            jobs.append(commands.submit(first, []))
            jobs.append(commands.submit(array, jobs[:1]))
            jobs.append(commands.submit(last, [*queued, jobs[1]]))
            write_submission(
                request.out, Submitted(self.shards, (*queued, jobs[1]), clock(self.minutes), request.job_name)
            )
        except BaseException:
            commands.cancel(jobs[::-1])
            raise
        return [
            *waiting,
            f"Job {jobs[0]} compiles the kernels.",
            f"Job {jobs[1]} then runs shards {as_ranges(tasks)} of {self.shards}, for up to {clock(self.minutes)}.",
            f"Job {jobs[2]} then writes {request.out / 'report.html'}, or says in its log what is missing.",
            f"The logs are in {request.logs}. The same command submits whatever is unfinished.",
        ]

    def _checked_scripts(self, tasks: list[int]) -> tuple[str, str, str]:
        request = self._request
        array = scripts.array(request, tasks, self.shards, self.minutes)
        allowed = commands.check(array)
        # sbatch takes such a job, which then waits for ever. A quality of service may lift the limit.
        if self.minutes > allowed and not any(
            line.startswith(("--qos", "-q", "--time", "-t")) for line in request.directives
        ):
            raise InputError(
                f"The partition allows {clock(allowed)}, so a job of {clock(self.minutes)} would never start. Give a "
                "shorter --time, or another --partition."
            )
        least, most = _MINUTES_TO_COMPILE
        minutes = min(max(self.minutes, least), most, allowed)
        try:
            commands.check(scripts.compiling(request, minutes))
        except InputError:  # An account may have a limit of its own, and the array's time is within it.
            minutes = self.minutes
            commands.check(scripts.compiling(request, minutes))
        return scripts.compiling(request, minutes), array, scripts.reporting(request, minutes)

    def _report_here(self) -> str:
        from simstudy._reporting.study import load

        claim(self._request.out, self._study, self._conditions)
        study = load(self._request.out)
        if study.state == "failed":
            return (
                "Nothing was submitted, since every fit is stored. All of them failed: see status and --retry-failed."
            )
        if study.state == "unfinished":
            return "Nothing was submitted. This study's fits are stored, but its folder holds a larger one: see status."
        return f"The study is finished, so nothing was submitted. Its report is {study.report()}."
