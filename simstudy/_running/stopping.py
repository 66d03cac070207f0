"""Stopping cleanly: on a signal, or after a time."""

import contextlib
import math
import re
import signal
import threading
from collections.abc import Iterator
from typing import Any

from fastfuzzy import InputError

_UNITS = {"d": 86400, "h": 3600, "m": 60, "s": 1}


class Stopped(KeyboardInterrupt):
    """SIGINT or SIGTERM arrived. By the time that this leaves `run`, everything finished is saved."""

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
        if threading.current_thread() is threading.main_thread():
            self._previous = {number: signal.signal(number, self._handle) for number in (signal.SIGINT, signal.SIGTERM)}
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


def duration(name: str, value: str | float) -> float:
    """Seconds, from a number of them or from text such as 90s, 45m, 1h30m, 2d or 01:30:00."""
    text, number, seconds = str(value).strip().lower(), r"\d+(?:\.\d+)?", 0.0
    if clock := re.fullmatch(r"(?:(\d+)-)?(\d+):(\d\d):(\d\d)", text):
        seconds = sum(int(part or 0) * unit for part, unit in zip(clock.groups(), _UNITS.values(), strict=True))
    elif re.fullmatch(rf"({number}\s*[dhms]\s*)+", text):
        seconds = sum(float(amount) * _UNITS[unit] for amount, unit in re.findall(rf"({number})\s*([dhms])", text))
    else:
        with contextlib.suppress(ValueError):
            seconds = float(text)
    if not 0 < seconds < math.inf:
        raise InputError(f"{name} must be a time such as 90s, 45m, 2h or 01:30:00, not {value!r}.")
    return seconds
