"""Compiling several kernels side by side.

Numba compiles one kernel at a time in a process, so helper processes put the others in the cache. Nothing depends on a
helper: this process goes on to every kernel itself, and loads it, waits for it or compiles it.
"""

import contextlib
import os
import pickle
import pkgutil
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numba
from numba.core.compiler_lock import global_compiler_lock
from numba.core.typing import Signature

from fastfuzzy._kernels.vectors.jit import Addressed, cache_folder, is_cached, writing
from fastfuzzy._support.locks import taking_turns
from fastfuzzy._support.workers import allowed_cpus

# A helper finds the modules where this process does, and never imports the user's script.
_HELPER = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"
_SECONDS_TO_LEAVE = 1.0


class Job(NamedTuple):
    """A kernel, by a name that another process can look up, and the types of its arguments."""

    name: str
    signature: Any

    @classmethod
    def of(cls, kernel: Any, *arguments: Any) -> "Job":
        """An `Addressed` kernel needs no example of its arguments."""
        if isinstance(kernel, Addressed):
            return cls(f"{kernel.kernel.__module__}:{kernel.kernel.__name__}.kernel", kernel.signature)
        return cls(f"{kernel.__module__}:{kernel.__name__}", tuple(map(numba.typeof, arguments)))

    @property
    def kernel(self) -> Any:
        return pkgutil.resolve_name(self.name)

    def run(self) -> None:
        """Just as the kernel's caller would, since the form of the signature is part of its key in the cache."""
        if isinstance(self.signature, Signature):
            self.kernel.get_compile_result(self.signature)
        else:
            self.kernel.compile(self.signature)


def compile_together(jobs: Sequence[Job], most_helpers: int) -> None:
    """Put those kernels in the cache, if there is one. The slowest to compile must come first.

    This process takes the first. The helpers take the rest in order, and it then meets them from the other end. Of
    processes that start together only one has helpers, and the others begin at that end.
    """
    folder = cache_folder()
    missing = [job for job in jobs if not is_cached(job.kernel)]
    if folder is None or len(missing) < 2:
        return
    with global_compiler_lock, taking_turns(folder / "helpers.lock", 0.0) as leads, contextlib.ExitStack() as stack:
        if leads:
            first, *missing = missing
            helpers = min(most_helpers, allowed_cpus() - 1, len(missing)) if _can_start_python() else 0
            for k in range(helpers):
                with contextlib.suppress(OSError):
                    stack.enter_context(_helper(folder, missing[k::helpers]))
            first.run()
        for job in reversed(missing):
            job.run()


def _can_start_python() -> bool:
    """In a frozen or embedding program, the executable is that program."""
    return not hasattr(sys, "frozen") and Path(sys.executable or "").name.lower().startswith("python")


@contextlib.contextmanager
def _helper(folder: Path, jobs: Sequence[Job]) -> Iterator[None]:
    """A helper leaves when its input closes, which also happens if this process is killed."""
    process = subprocess.Popen(
        [sys.executable, "-c", _HELPER, *map(str, sys.path)],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"NUMBA_CACHE_DIR": str(numba.config.CACHE_DIR), "OPENBLAS_NUM_THREADS": "1"},
    )
    assert process.stdin
    try:
        pickle.dump((folder, jobs), process.stdin)
        process.stdin.flush()
        yield
    finally:
        with contextlib.suppress(OSError):
            process.stdin.close()
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(_SECONDS_TO_LEAVE)
        process.kill()
        process.wait()


def serve() -> None:
    """The life of a helper. Signals are left to its parent, so that none stops it halfway through a file."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    orders = os.fdopen(os.dup(0), "rb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)  # On Windows, waiting on standard input blocks some imports.

    def leave_with_parent() -> None:
        orders.read()
        with writing:
            os._exit(0)

    folder, jobs = pickle.load(orders)
    threading.Thread(target=leave_with_parent, daemon=True).start()
    if folder == cache_folder():  # It differs if the sources have changed since the parent read them.
        for job in jobs:
            job.run()
    os._exit(0)  # Freeing all that the compiler made would take a second.
