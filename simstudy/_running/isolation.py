"""Calling the user's functions in a process of their own, so that a crash or a hang costs only that call."""

import contextlib
import errno
import importlib
import inspect
import math
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor
from dataclasses import dataclass, field
from typing import IO, Any, cast

import cloudpickle

from fastfuzzy import InputError
from fastfuzzy._support.workers import one_native_thread
from simstudy._design.functions import Function, reason

_READY = b"simstudy is ready\n"
_PROGRAM = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"
_FROM_OUTSIDE = ("SIGKILL", "SIGTERM", "SIGINT", "SIGHUP", "SIGXCPU")
_OF_THE_MACHINE = {errno.EACCES, errno.EROFS, errno.ENOSPC, errno.EDQUOT, errno.EIO, errno.ESTALE}
_OF_THE_MACHINE |= {errno.EMFILE, errno.ENFILE, errno.ENOMEM, errno.EAGAIN}
_NO_SUCH_COMMAND = 127  # A shell's exit code.
_seen_to_load = set[tuple[str, str]]()


class Failed(Exception):
    """A function raised, crashed or took too long. That is a result, and is stored."""


class NoResult(Exception):
    """A fit could not be tried on this machine, and stays missing."""


class Doubtful(NoResult):
    """The machine is the likelier cause, but the data set may be."""


class OutOfTime(Exception):
    """The run ended during the call."""


@dataclass(frozen=True)
class Caller:
    """How one run calls functions."""

    given_here: bool = False  # Whether those given from Python are called in this process.
    limit: float = math.inf  # Seconds a call.
    until: float = math.inf  # The time of day at which the run ends.
    retrying: bool = False  # Whether a doubtful fault that comes twice in a row is a result.
    run: str = field(default_factory=lambda: uuid.uuid4().hex)

    def __enter__(self) -> "Caller":
        return self

    def __exit__(self, *_: object) -> None:
        self.dismiss()

    def sends(self, function: Function) -> bool:
        return function.given is None or not self.given_here

    def call(self, job: Callable[..., Any], function: Function, *arguments: Any) -> Any:
        """`job(function, *arguments)`."""
        try:
            return self._call(job, function, *arguments)
        except Doubtful as fault:
            if not self.retrying:
                advice = "If the data set is the cause, --retry-failed stores such a fit as failed."
                raise NoResult(f"{str(fault).rstrip('.')}. {advice}") from None
        # Try once more, since the first fault may have come from the signal that cancels a job.
        try:
            return self._call(job, function, *arguments)
        except Doubtful as fault:
            raise Failed(str(fault)) from None

    def _call(self, job: Callable[..., Any], function: Function, *arguments: Any) -> Any:
        if not self.sends(function):
            return _attempt(job, function, *arguments)
        with _children.one_for(self.run) as child:
            key = child.load(function, self.until - time.time())
            left = self.until - time.time()
            try:
                return child.ask((key, job, arguments), function.name, min(self.limit, left))
            except OutOfTime:
                if left <= self.limit:
                    raise
                raise Failed(f"{function.name} did not return within {self.limit:g} seconds.") from None

    def try_loading(self, function: Function, seconds: float) -> None:
        """Refuse a file that crashes or hangs while it is loaded, before this process loads it."""
        if function.text is None or (function.path, function.text) in _seen_to_load:
            return
        with _children.one_for(self.run) as child:
            try:
                child.load(function, seconds)
            except OutOfTime:
                raise ChildProcessError(f"{function.path} was still loading after {seconds:.0f} seconds.") from None
            except NoResult as cause:
                # Only a crash is reported here. An exception is raised again when this process loads the file.
                if child.killed:
                    raise InputError(f"{function.path} cannot be loaded. {cause}") from None
        _seen_to_load.add((function.path, function.text))

    def dismiss(self) -> None:
        """End the run's processes that this one started, busy or not."""
        _children.dismiss(self.run)


def _attempt(job: Callable[..., Any], function: Function, *arguments: Any) -> Any:
    try:
        return job(function, *arguments)
    except (ImportError, MemoryError) as error:
        raise NoResult(f"{function.name} could not run. {reason(error)}") from None
    except (Exception, SystemExit) as error:
        if _is_of_the_machine(error):
            raise Doubtful(f"{function.name} could not run. {reason(error)}") from None
        raise Failed(f"{function.name} failed. {reason(error)}") from None


def _is_of_the_machine(error: BaseException) -> bool:
    if isinstance(error, subprocess.CalledProcessError):
        return error.returncode == _NO_SUCH_COMMAND or _was_killed(error.returncode)
    if isinstance(error, SystemExit):
        return _was_killed(error.code)
    lost = isinstance(error, FileNotFoundError | BrokenExecutor)
    return lost or (isinstance(error, OSError) and error.errno in _OF_THE_MACHINE)


def _was_killed(code: object) -> bool:
    """Whether an exit code tells of a signal from outside. Python gives −N for signal N, and a shell 128 + N."""
    numbers = [getattr(signal, name) for name in _FROM_OUTSIDE if hasattr(signal, name)]
    return any(code in (-number, 128 + number) for number in numbers)


class _Child:
    """A Python process that answers requests. Unlike multiprocessing's, it can be started by a Dask worker."""

    def __init__(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-c", _PROGRAM, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,  # Ctrl-C is for the driver.
        )
        self._requests, self._answers = cast(IO[bytes], self._process.stdin), cast(IO[bytes], self._process.stdout)
        self._loaded: dict[tuple[str, str, str | bytes], int] = {}
        self._ready = self.killed = False

    def load(self, function: Function, seconds: float) -> int:
        """Send the function if it is new here, and return its number."""
        identity = (function.name, function.path, function.pickled if function.text is None else function.text)
        if identity not in self._loaded:
            try:
                self.ask((len(self._loaded), None, pickle.dumps(function)), function.name, seconds)
            except (Failed, Doubtful) as error:  # The driver could load it, so the fault is this machine's.
                raise NoResult(str(error)) from None
            self._loaded[identity] = len(self._loaded)
        return self._loaded[identity]

    def ask(self, request: Any, name: str, seconds: float) -> Any:
        timer = threading.Timer(min(seconds, threading.TIMEOUT_MAX), self.kill)
        timer.daemon = True
        if math.isfinite(seconds):
            timer.start()
        try:
            self._requests.write(cloudpickle.dumps(request))
            self._requests.flush()
            self._ready = self._ready or any(line.endswith(_READY) for line in self._answers)
            answer = pickle.load(self._answers)
        except (EOFError, OSError, pickle.UnpicklingError):
            raise OutOfTime() if self.killed else self._cause_of_death(name) from None
        except BaseException:
            self.kill()
            raise
        finally:
            timer.cancel()
        if isinstance(answer, Exception):
            raise answer
        return answer

    def _cause_of_death(self, name: str) -> Exception:
        self.kill()
        code = self._process.wait()
        names = {each.value: each.name for each in signal.Signals}
        cause = f"exit code {code}" if code >= 0 else names.get(-code, f"signal {-code}")
        if _was_killed(code):
            cause = names[-code if code < 0 else code - 128]
            return Doubtful(f"{name} was killed by {cause}, perhaps for want of memory.")
        return Failed(f"{name} crashed. Its process ended with {cause}.")

    def kill(self) -> None:
        """With whatever it started."""
        already, self.killed = self.killed, True
        if sys.platform == "win32":
            self._process.kill()
        elif not already:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, signal.SIGKILL)

    def close(self) -> None:
        self.kill()
        self._process.wait()
        for pipe in (self._requests, self._answers):
            with contextlib.suppress(OSError):
                pipe.close()


class _Children:
    """This process's children, by run. Each serves one thread at a time."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._dismissed: set[str] = set()
        self._idle: dict[str, list[_Child]] = {}
        self._busy: dict[_Child, str] = {}

    @contextlib.contextmanager
    def one_for(self, run: str) -> Iterator[_Child]:
        with self._lock:
            if run in self._dismissed:
                raise OutOfTime
            child = self._idle[run].pop() if self._idle.get(run) else _Child()
            self._busy[child] = run
        try:
            yield child
        finally:
            with self._lock:
                del self._busy[child]
                if child.killed:
                    child.close()
                else:
                    self._idle.setdefault(run, []).append(child)

    def dismiss(self, run: str) -> None:
        with self._lock:
            self._dismissed.add(run)
            for child in self._idle.pop(run, []):
                child.close()
            for child in (child for child in self._busy if self._busy[child] == run):
                child.kill()


_children = _Children()


def serve() -> None:
    """The child's loop. What a function prints goes to standard error, and it has no input."""
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    # With the default handler, a KeyboardInterrupt can only have been raised by the user's function.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    answers.write(_READY)
    answers.flush()
    threading.Thread(target=_end_with, args=(os.getppid(),), daemon=True).start()
    functions: dict[int, Function] = {}
    with contextlib.suppress(EOFError, BrokenPipeError):
        while True:
            key, job, arguments = pickle.load(requests)
            answer: Any = None
            try:
                if job is None:
                    functions[key] = _loaded(arguments)
                else:
                    answer = _attempt(job, functions[key], *arguments)
            except (Failed, NoResult) as error:
                answer = error
            except BaseException as error:
                if job is None:
                    raise
                answer = Failed(f"{functions[key].name} failed. {reason(error)}")
            answers.write(_packed(answer))
            answers.flush()


def _loaded(pickled: bytes) -> Function:
    try:
        function: Function = pickle.loads(pickled)
        inspect.signature(function.call)
    except Exception as error:
        raise NoResult(str(error) if isinstance(error, InputError) else reason(error)) from None
    for module in ("pandas", f"{__package__}.calls"):  # So that no call's time includes loading them.
        importlib.import_module(module)
    one_native_thread().__enter__()
    return function


def _packed(answer: Any) -> bytes:
    try:
        return bytes(cloudpickle.dumps(answer))
    except (pickle.PicklingError, TypeError, ValueError) as error:
        return pickle.dumps(Failed(f"What the generator returned cannot be sent between processes: {error}"))


def _end_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)
