"""The sbatch scripts of a study. Nothing from the study file enters them, and paths are quoted."""

import math
import os
import re
import shlex
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import simstudy
from fastfuzzy import InputError
from fastfuzzy._support import checks, limits
from simstudy._design.spec import SHIPPED, locate
from simstudy._running.times import duration
from simstudy._storage.shards import MOST_SHARDS, as_ranges

# -P keeps the working folder off the import path, as it is for the simstudy command.
_PROGRAM = (sys.executable, "-P", "-m", "simstudy")
# These would break the chain of jobs, or make the shards overlap.
_OUR_OWN = r"(?:^|\s)(--(?:array|wrap|test-only|wait|clusters)(?![\w-])|-[aWM])"


@dataclass(frozen=True, kw_only=True)
class Request:
    """The options of `simstudy slurm`, checked."""

    study: str
    out: Path
    shards: int | None
    cpus: int
    time: str | None
    array_size: int
    mem: str | None
    partition: str | None
    account: str | None
    job_name: str
    logs: Path | None
    max_running: int | None
    sbatch: tuple[str, ...]
    setup: tuple[str, ...]
    replications: int | None
    max_call_time: str | None
    retry_failed: bool

    def __post_init__(self) -> None:
        checks.whole("--cpus", self.cpus, 1, limits.WORKERS)
        checks.whole("--array-size", self.array_size, 1, 4_000_001)
        for name, count in (("--shards", self.shards), ("--max-running", self.max_running)):
            if count is not None:
                checks.whole(name, count, 1, MOST_SHARDS)
        for name, value in (self.resources | {"job-name": self.job_name}).items():
            if not re.fullmatch(r"[\w.,:@+-]+", value, re.ASCII):
                raise InputError(f"--{name} may hold only letters, digits and . , : @ + - _, not {value!r}.")
        if self.mem is not None and not re.fullmatch(r"\d+([KMGT]B?)?", self.mem, re.IGNORECASE):
            raise InputError(f"--mem must be a whole number with K, M, G or T, such as 1500M, not {self.mem!r}.")
        if not all(os.path.abspath(path).isprintable() for path in (self.study, self.out, self.logs or "")):
            raise InputError("A path with a line break or control character cannot go into an sbatch script.")
        if self.logs and {'"', "\\"} & set(self.logs.absolute().as_posix()):
            raise InputError("Slurm cannot write logs to a path with a quotation mark or backslash. Give other --logs.")
        self._check_lines()
        _ = self.minutes, self.call_limit

    def _check_lines(self) -> None:
        for line in self.directives:
            if not line.startswith("-") or not line.isprintable():
                raise InputError(
                    f"--sbatch takes one line of sbatch's options, as in --sbatch=--qos=long, not {line!r}."
                )
            if own := re.search(_OUR_OWN, line):
                raise InputError(f"--sbatch cannot hold {own[1]}, since simstudy arranges the jobs itself.")
        if self.setup and (bash := shutil.which("bash")):
            for lines in (self.setup, _setting_up(self.setup)):
                parsed = subprocess.run([bash, "-n"], input="\n".join(lines), capture_output=True, text=True)
                if parsed.returncode or parsed.stderr:
                    raise InputError(f"The --setup lines are not valid in a shell script: {parsed.stderr.strip()}")

    @property
    def resources(self) -> dict[str, str]:
        given = {"mem": self.mem, "partition": self.partition, "account": self.account}
        return {name: value for name, value in given.items() if value is not None}

    @property
    def directives(self) -> list[str]:
        return [line.strip().removeprefix("#SBATCH").strip() for line in self.sbatch]

    @property
    def minutes(self) -> float | None:
        if self.time is None:
            return None
        unlimited = self.time.strip().lower() in ("0", "infinite", "unlimited")
        return math.inf if unlimited else math.ceil(duration("--time", self.time, bare="m") / 60)

    @property
    def call_limit(self) -> float:
        return math.inf if self.max_call_time is None else duration("--max-call-time", self.max_call_time)

    @property
    def source(self) -> str:
        return self.study if locate(self.study).parent == SHIPPED else os.path.abspath(self.study)


def clock(minutes: float) -> str:
    return "UNLIMITED" if math.isinf(minutes) else f"{int(minutes) // 60:02}:{int(minutes) % 60:02}:00"


def array(request: Request, tasks: list[int], shards: int, minutes: float) -> str:
    words = ["run", request.source, "--out", os.path.abspath(request.out), "--jobs", str(request.cpus)]
    for name, value in (("--replications", request.replications), ("--max-call-time", request.max_call_time)):
        words += [] if value is None else [name, str(value)]
    if request.retry_failed:
        words.append("--retry-failed")
    indices = as_ranges(tasks) + (f"%{request.max_running}" if request.max_running else "")
    body = [
        "# Submit this again to resume, whole or in part (sbatch --array=3,7): the shard total is written out.",
        "# exec lets Slurm's SIGTERM reach the study, which then saves and stops.",
        f'exec {_command(*words)} --shard "${{SLURM_ARRAY_TASK_ID}}/{shards}"',
    ]
    return _script(request, "", {"array": indices, "cpus-per-task": str(request.cpus)}, minutes, body)


def compiling(request: Request, minutes: float) -> str:
    """A second CPU lets a helper share the compiling."""
    cpus = {"cpus-per-task": str(min(request.cpus, 2))}
    return _script(request, "-compile", cpus, minutes, [f"exec {_command('compile', request.source)}"])


def reporting(request: Request, minutes: float) -> str:
    out = os.path.abspath(request.out)
    body = [f"{_command('status', out, '--check')} || exit", f"exec {_command('report', out)}"]
    return _script(request, "-report", {"cpus-per-task": "1"}, minutes, body)


def _command(*words: str) -> str:
    return shlex.join([*_PROGRAM, *words])


def _as_submitted(request: Request) -> list[str]:
    """The submitter's working folder and import path, wherever the script is submitted and whatever Slurm exports."""
    home = str(Path(simstudy.__file__).parents[1])
    folders = [home] if os.path.abspath(sys.path[0]) == home else []  # A checkout that is run with python -m.
    folders += [os.path.abspath(each) for each in os.environ.get("PYTHONPATH", "").split(os.pathsep) if each]
    lines = [f"export PYTHONPATH={shlex.quote(os.pathsep.join(dict.fromkeys(folders)))}"] if folders else []
    if not any(line.startswith(("--chdir", "-D")) for line in request.directives):
        lines.append(f"cd {shlex.quote(os.getcwd())}")
    return [*lines, ""]


def _setting_up(setup: tuple[str, ...]) -> list[str]:
    if not setup:
        return []
    lines = ["trap 'echo \"This job did nothing, because --setup line $setup_line failed.\" >&2' EXIT", "set -e"]
    for number, line in enumerate(setup, 1):
        lines += [f"setup_line={number}", line, "(exit $?)"]  # set -e alone lets `a && b` fail.
    return [*lines, "trap - EXIT", ""]


def _script(request: Request, role: str, own: dict[str, str], minutes: float, body: list[str]) -> str:
    log = f"{request.job_name}{role}-{'%A_%a' if 'array' in own else '%j'}.log"
    if request.logs:
        log = f'"{request.logs.absolute().as_posix().replace("%", "%%")}/{log}"'
    options = {"job-name": request.job_name + role} | own | {"ntasks": "1", "time": clock(minutes)}
    options |= {"output": log, "open-mode": "append"} | request.resources
    cache = shlex.quote(os.path.abspath(request.out / "cache"))
    lines = [
        "#!/bin/bash",
        *(f"#SBATCH --{name}={value}" for name, value in options.items()),
        *(f"#SBATCH {line}" for line in request.directives),
        "",
        *_as_submitted(request),
        *_setting_up(request.setup),
        "# Every job must see the same compiled kernels, also where the home folder is read-only.",
        'kernels="${XDG_CACHE_HOME:-$HOME/.cache}/fastfuzzy"',
        f'mkdir -p "$kernels" 2>/dev/null && [ -w "$kernels" ] || export NUMBA_CACHE_DIR=${{NUMBA_CACHE_DIR:-{cache}}}',
        "",
    ]
    return "\n".join([*lines, *body, ""])
