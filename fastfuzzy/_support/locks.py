"""Taking turns with other processes. A lock ends with its process, however that ends."""

import contextlib
import time
from collections.abc import Iterator
from pathlib import Path


@contextlib.contextmanager
def taking_turns(lock: Path | None, seconds: float) -> Iterator[bool]:
    """Wait that long for the lock, and say whether it is this process's turn. Without locks, it always is."""
    with contextlib.ExitStack() as stack:
        turn = True
        with contextlib.suppress(ImportError, OSError):
            import fcntl

            file = stack.enter_context(open(lock or "", "a"))
            deadline = time.monotonic() + seconds
            while turn:
                with contextlib.suppress(BlockingIOError):
                    fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    break
                turn = time.monotonic() < deadline
                time.sleep(0.01)
        yield turn
