"""Progress on standard error: a bar in a terminal or a notebook, and a line now and then in a log."""

import contextlib
import datetime
import sys
import threading
import time
from collections.abc import Iterator

from .stopping import Switch, current_switch

_SECONDS_BETWEEN_LINES, _SECONDS_BETWEEN_BARS, _BAR = 30.0, 0.25, 24


class Progress:
    """How much of a job is done. `total` is None where it is not known, and `remark` says what is being waited for."""

    def __init__(self, label: str, total: int | None, done: int) -> None:
        self.label, self.total, self.done, self.remark = label, total, done, ""
        self.switch: Switch | None = None
        self._first, self._began = done, time.monotonic()

    def advance(self, steps: int) -> None:
        self.done += steps

    def line(self, bar: bool) -> str:
        seconds = time.monotonic() - self._began
        text = f"{self.label}: "
        if self.total is None:
            count = self.switch.signals[1] if self.switch else 0
            return f"{text}{count:,} evaluations of the likelihood, {_clock(seconds)} elapsed"
        share = self.done / max(self.total, 1)
        if bar:
            text += f"[{'#' * round(_BAR * share):<{_BAR}}] "
        text += f"{self.done:,} of {self.total:,} ({int(100 * share)}%), {_clock(seconds)} elapsed"
        if self._first < self.done < self.total:
            text += f", about {_clock(seconds * (self.total - self.done) / (self.done - self._first))} left"
        return f"{text}; {self.remark}" if self.remark else text


def _clock(seconds: float) -> str:
    return str(datetime.timedelta(seconds=round(seconds)))


@contextlib.contextmanager
def reporting(label: str, total: int | None, show: bool | None, done: int = 0) -> Iterator[Progress]:
    """By default a job that is soon over says nothing.

    With `show` true it ends on a line, and with false it is silent.
    """
    progress = Progress(label, total, done)
    stream = sys.stderr
    over = threading.Event()
    if show is False:
        yield progress
        return
    live = stream.isatty() or "ipykernel" in sys.modules
    widths = [0]

    def write(end: str) -> None:
        line = progress.line(live)
        with contextlib.suppress(OSError, ValueError):  # A closed pipe is no reason to lose the work.
            print("\r" + line.ljust(widths[0]) if live else line, end=end, file=stream, flush=True)
        widths[0] = len(line)

    def tick() -> None:
        while not over.wait((_SECONDS_BETWEEN_BARS if widths[0] or show else 1.0) if live else _SECONDS_BETWEEN_LINES):
            write("" if live else "\n")

    ticker = threading.Thread(target=tick, daemon=True)
    ticker.start()
    try:
        yield progress
    finally:
        over.set()
        ticker.join()
        if show or widths[0]:
            write("\n")


@contextlib.contextmanager
def counting(label: str, show: bool | None) -> Iterator[None]:
    """For a job of unknown length, the count of the kernels' evaluations."""
    with reporting(label, None, show) as progress:
        progress.switch = current_switch.get() or Switch()
        token = current_switch.set(progress.switch)
        try:
            yield
        finally:
            current_switch.reset(token)
