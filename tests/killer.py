"""Killing a job at moments that its own progress sets, so that they are the same on a fast machine and a slow one."""

import os
import pkgutil
import signal
from unittest import mock


def kill_repeatedly(work, done, fitting, total, moments):
    """Start `work()` again and again, and print `done()` after each kill. Forking saves the imports.

    The kills take turns: among the fits, half-way through a write, just before its renaming, and just after.
    """
    steps = [fitting, "os.fsync", "os.replace", "os.unlink"]
    for moment in range(moments):
        if not (child := os.fork()):
            step = steps[moment % len(steps)]
            with mock.patch(step, _fatal(step, done, moment * total // moments)):
                work()
            os._exit(0)
        assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == -signal.SIGKILL, f"No kill at moment {moment}."
        print(done(), flush=True)


def _fatal(step, done, enough):
    original = pkgutil.resolve_name(step)

    def call(*arguments, **options):
        if done() >= enough:
            if step == "os.fsync":
                os.ftruncate(arguments[0], os.fstat(arguments[0]).st_size // 2)
            os.kill(os.getpid(), signal.SIGKILL)
        return original(*arguments, **options)

    return call
