"""The environment for Slurm's commands. Its variables beat a script's #SBATCH lines, and filter what squeue shows."""

import os
import re

_FILTERS = ("SQUEUE_", "SINFO_", "SCANCEL_")
# Whatever the script says, these would break the chain of jobs, or take its messages out of the logs.
_NEVER = ("ARRAY_INX", "WAIT", "ERROR")
_LONG_NAMES = {
    "A": "account",
    "C": "constraint",
    "G": "gpus",
    "J": "job-name",
    "O": "overcommit",
    "S": "core-spec",
    "b": "batch",
    "i": "input",
    "k": "no-kill",
    "m": "distribution",
    "o": "output",
    "p": "partition",
    "q": "qos",
    "t": "time",
}
_MEMORY = ("MEM_PER_NODE", "MEM_PER_CPU", "MEM_PER_GPU")
_REQUEUE = ("REQUEUE", "NO_REQUEUE")
# The variables of the options that do not just have one of their own name.
_VARIABLES = {
    "time": ("TIMELIMIT",),
    "switches": ("REQ_SWITCH", "WAIT4SWITCH"),
    "bb": ("BURST_BUFFER",),
    "cpu-freq": ("CPU_FREQ_REQ",),
    "oversubscribe": ("EXCLUSIVE",),
    **dict.fromkeys(("mem", "mem-per-cpu", "mem-per-gpu"), _MEMORY),
    **dict.fromkeys(("requeue", "no-requeue"), _REQUEUE),
}


def overruling(script: str) -> list[str]:
    """The variables that are set and would overrule the script. Others, such as a user's usual account, may stand."""
    names = set(_NEVER)
    for line in re.findall(r"^#SBATCH (.*)", script, re.MULTILINE):
        for long, short in re.findall(r"(?:^|\s)-(?:-([\w-]+)|(\w))", line):
            option = long or _LONG_NAMES.get(short, "")
            names.update(_VARIABLES.get(option, [option.upper().replace("-", "_")]))
    return sorted({f"SBATCH_{name}" for name in names} & os.environ.keys())


def for_commands(script: str) -> dict[str, str]:
    dropped = overruling(script)
    kept = {name: value for name, value in os.environ.items() if name not in dropped and not name.startswith(_FILTERS)}
    if "SBATCH_CLUSTERS" in kept:  # The other commands must look where sbatch sends the jobs.
        kept.setdefault("SLURM_CLUSTERS", kept["SBATCH_CLUSTERS"])
    return kept
