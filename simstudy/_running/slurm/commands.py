"""Asking Slurm, through its own commands."""

import math
import os
import re
import shutil
import subprocess

from fastfuzzy import InputError
from simstudy._running.times import duration

from . import variables


def require_slurm() -> None:
    if not shutil.which("sbatch"):
        raise InputError("sbatch was not found. Submit from the cluster, or leave out --submit to write a script.")


def _ask(*words: str, script: str = "") -> subprocess.CompletedProcess[str]:
    environment = variables.for_commands(script)
    return subprocess.run(words, input=script, env=environment, capture_output=True, text=True, errors="replace")


def _complaint(answer: subprocess.CompletedProcess[str]) -> str:
    return " ".join((answer.stderr or answer.stdout).split()).rstrip(".")


def check(script: str) -> float:
    """Refuse a script that sbatch would. Returns the minutes that the partition which it would run in allows."""
    answer = _ask("sbatch", "--test-only", script=script)
    if answer.returncode:
        raise InputError(f"Slurm would not take this job: {_complaint(answer)}. Nothing was submitted.")
    partition = re.search(r"in partition (\S+)", answer.stderr + answer.stdout)
    if partition and shutil.which("sinfo"):
        limits = _ask("sinfo", "--noheader", f"--partition={partition[1]}", "--format=%l").stdout.split()
        if limits and re.fullmatch(r"[\d-]+(:\d+)+", limits[0]):
            return duration("The partition's limit", limits[0]) / 60
    return math.inf


def submit(script: str, after: list[int]) -> int:
    """The new job's number. It starts once those others have ended, however they end."""
    waiting = [f"--dependency=afterany:{':'.join(map(str, after))}"] if after else []
    answer = _ask("sbatch", "--parsable", *waiting, script=script)
    if answer.returncode or not (number := re.search(r"^(\d+)(;.*)?$", answer.stdout, re.MULTILINE)):
        raise ChildProcessError(f"sbatch failed: {_complaint(answer)}.")
    return int(number[1])


def cancel(jobs: list[int]) -> None:
    if jobs and shutil.which("scancel"):
        _ask("scancel", *map(str, jobs))


def queued(arrays: tuple[int, ...]) -> dict[int, list[int]]:
    """Of those arrays, the tasks that are waiting or running."""
    if not arrays:
        return {}
    # Asking by number fails for a job that Slurm has forgotten.
    answer = _ask("squeue", "--noheader", "--all", "--array", f"--user={os.getuid()}", "--format=%F %K %T")
    if answer.returncode:
        raise ChildProcessError(f"squeue cannot say which shards are still running: {_complaint(answer)}.")
    found: dict[int, list[int]] = {}
    for job, task, state in re.findall(r"^(\d+) (\d+) (\w+)", answer.stdout, re.MULTILINE):
        if int(job) in arrays and state != "COMPLETING":
            found.setdefault(int(job), []).append(int(task))
    return found
