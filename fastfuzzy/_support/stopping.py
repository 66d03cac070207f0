"""Stopping promptly and cleanly on a signal, even from inside compiled code."""

import contextlib
import contextvars
import os
import signal
import socket
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from typing import Any, TypeVar

T = TypeVar("T")

_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_SECONDS_OF_GRACE = 1.8


class Stopped(KeyboardInterrupt):
    """SIGINT or SIGTERM arrived."""

    def __init__(self, number: int, message: str = "") -> None:
        super().__init__(message)
        self.number = number


class Signals:
    """While this is entered, either signal raises `Stopped` once, though never inside `deferred`."""

    def __init__(self) -> None:
        self.received = 0
        self._deferring = False
        self._previous: dict[int, Any] = {}

    def __enter__(self) -> "Signals":
        if on_main_thread():
            self._previous = {number: signal.signal(number, self._handle) for number in _SIGNALS}
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, handler or signal.SIG_DFL)

    def _handle(self, number: int, _: object) -> None:
        first, self.received = not self.received, number
        if first and not self._deferring:
            raise Stopped(number)

    @contextlib.contextmanager
    def deferred(self) -> Iterator[None]:
        self._deferring = True
        try:
            yield
        finally:
            self._deferring = False


def on_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


@contextlib.contextmanager
def last_resort() -> Iterator[None]:
    """For a command: exit soon after a signal even if a library, such as the compiler, does not let go."""
    (hearing, telling), over = socket.socketpair(), threading.Event()

    def watch() -> None:
        while heard := hearing.recv(1):
            if heard[0] in _SIGNALS and not over.wait(_SECONDS_OF_GRACE):
                print("Stopped.", file=sys.stderr, flush=True)
                os._exit(128 + heard[0])

    telling.setblocking(False)
    previous, watcher = signal.set_wakeup_fd(telling.fileno()), threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        over.set()
        signal.set_wakeup_fd(previous)
        telling.close()
        watcher.join()
        hearing.close()


class Abandoned(BaseException):
    """Unwinds a thread whose result nobody waits for any more."""


class Switch:
    """Two numbers that the kernels share: the first tells them to stop, and in the second they count evaluations."""

    def __init__(self) -> None:
        import numpy as np

        self.signals = np.zeros(2, dtype=np.int64)

    def stop(self) -> None:
        self.signals[0] = 1


# The switch of the job that this thread works for.
current_switch = contextvars.ContextVar[Switch | None]("switch", default=None)


def interruptibly(call: Callable[[], T], signals: Any) -> T:
    """Python hears a signal only between its own instructions, so a long kernel runs on another thread."""
    future = Future[T]()

    def work() -> None:
        try:
            future.set_result(call())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    try:
        while not wait([future], 0.2).done:
            pass
    except BaseException:
        signals[0] = 1
        wait([future], 1.0)
        raise
    return future.result()
