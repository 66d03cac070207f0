"""What a user's code takes from outside its source: the job, the place where it runs, and files."""

import ast
import itertools
import os
import re
import sys
from collections.abc import Iterator

from .definitions import Definitions, mentioned, root, strings

_OF_THE_JOB = {"getpid", "gethostname", "node", "uname", "cpu_count", "uuid4", "mkdtemp"}
_OF_THE_JOB |= {"time", "perf_counter", "monotonic", "now", "today"}
_OF_THE_PLACE = {"getcwd", "cwd", "__file__"}
_OF_THE_ENVIRONMENT = {"environ", "getenv"}
# Stored fingerprints rest on this set, so it must not change.
WORDS = _OF_THE_JOB | _OF_THE_PLACE | _OF_THE_ENVIRONMENT
_JOB_VARIABLE = re.compile(r"(SLURM|PBS|LSB|SGE|OMP)_\w+|\w*(JOB|TASK)_?ID|HOSTNAME|TMPDIR")
_READS = re.compile(r"(read|scan|load)(_\w+|s|txt|mat)?|genfromtxt|fromfile|open|run_path|spec_from_file_location")
_STARTS = {"run", "call", "check_call", "check_output", "Popen", "system", "source"}
_SCRIPT = re.compile(r"[^\s'\"]+\.(?:[Rr]|py|sh|jl|m|do|stan)\b")
_MOST_PARTS, _MOST_TEXTS = 3, 10
_WRITING_MODE = re.compile(r"[bt]?[wax][bt+]*")


def uses_surroundings(nodes: list[ast.stmt]) -> bool:
    return bool(_words_used(nodes))


def uses_the_place(nodes: list[ast.stmt]) -> bool:
    return bool(_words_used(nodes) & _OF_THE_PLACE)


def uses_the_job(nodes: list[ast.stmt]) -> bool:
    """Whether what the code computes may differ between the jobs of one study."""
    used = _words_used(nodes)
    names_a_job_variable = any(map(_JOB_VARIABLE.fullmatch, strings(nodes)))
    return bool(used & _OF_THE_JOB) or (bool(used & _OF_THE_ENVIRONMENT) and names_a_job_variable)


def _words_used(nodes: list[ast.stmt]) -> set[str]:
    """Those that are a library's. A column, a variable or a function of the user's may be called `time` too."""
    parts = [part for node in nodes for part in ast.walk(node)]
    own = {part.name for part in parts if isinstance(part, ast.FunctionDef | ast.ClassDef)}
    standard = dict(_standard_imports(parts))
    used = {_called(part) for part in parts if isinstance(part, ast.Call)} - own
    used |= {part.attr for part in parts if isinstance(part, ast.Attribute) and root(part) in standard}
    return WORDS & (used | set(standard.values()) | (mentioned(nodes) & {"__file__", "environ"}))


def _standard_imports(parts: list[ast.AST]) -> Iterator[tuple[str, str]]:
    """Each name that is imported from the standard library, with the name that it has there."""
    for part in parts:
        if isinstance(part, ast.Import | ast.ImportFrom):
            for alias in part.names:
                module = getattr(part, "module", None) or alias.name
                if module.partition(".")[0] in sys.stdlib_module_names:
                    yield alias.asname or alias.name.partition(".")[0], alias.name


def _called(call: ast.Call) -> str:
    return getattr(call.func, "attr", None) or getattr(call.func, "id", "")


def files_named(file: Definitions, nodes: list[ast.stmt]) -> set[str]:
    """The strings that may name a file which the code reads, or a script which it starts."""
    found: set[str] = set()
    for call in (part for node in nodes for part in ast.walk(node) if isinstance(part, ast.Call)):
        reads = _READS.fullmatch(_called(call)) and not any(map(_WRITING_MODE.fullmatch, strings([call])))
        if reads or _called(call) in _STARTS:
            reached = file.reached(mentioned([call]))
            constants = [each.node for each in file.statements if each.is_variable and each.binds & reached]
            texts = strings([call, *constants])
            found |= _paths(texts) if reads else {script for text in texts for script in _SCRIPT.findall(text)}
    return found


def _paths(texts: set[str]) -> set[str]:
    """A path may be put together from parts, as in f"{HERE}/a.csv" or join(HERE, "data", "a.csv")."""
    parts = sorted({text.lstrip("/") for text in texts} - {""})
    longest = _MOST_PARTS if len(parts) <= _MOST_TEXTS else 1
    joined = (itertools.permutations(parts, count) for count in range(1, longest + 1))
    return texts | {os.path.join(*each) for each in itertools.chain(*joined)}
