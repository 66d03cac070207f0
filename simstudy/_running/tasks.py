"""Cutting the missing fits into tasks of about half a second."""

import functools
import itertools
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from fastfuzzy import InputError, __version__
from simstudy._design.conditions import Condition

_TASK_SECONDS, _SCANNED_AT_ONCE = 0.5, 1000


class Outcome(NamedTuple):
    """What a task sends back."""

    columns: dict[str, Any]
    fits: int
    condition: int
    seconds_a_replication: float


def perform(condition: Condition, work: list[tuple[int, list[int]]], version: str) -> Outcome:
    """Runs on a worker. The import is here so that a driver that fits nothing never loads Numba."""
    if version != __version__:
        raise InputError(
            f"A worker has fastfuzzy {__version__}, but the driver has {version}. Install the same on both."
        )
    from .replication import replicate

    columns, seconds = replicate(condition, work)
    return Outcome(columns, sum(len(cells) for _, cells in work), condition.number, seconds / len(work))


class Tasks:
    """The calls of `perform` for one shard. Conditions take turns, so that a partial study covers them all."""

    def __init__(self, conditions: list[Condition], done: dict[str, np.ndarray], shard: tuple[int, int]) -> None:
        self._waiting: deque[tuple[Condition, Iterator[tuple[int, list[int]]]]] = deque()
        self._sizes: dict[int, int] = {}
        self.total = self.missing = 0
        for condition in conditions:
            # The offset keeps every shard busy when there are more shards than replications.
            first = (shard[0] - condition.number) % shard[1]
            missing = ~np.array([done[cell.key][first :: shard[1]] for cell in condition.cells])
            self.total, self.missing = self.total + missing.size, self.missing + int(missing.sum())
            self._waiting.append((condition, _work(missing, first, shard[1])))

    def __iter__(self) -> Iterator[Callable[[], Outcome]]:
        while self._waiting:
            condition, remaining = self._waiting.popleft()
            if work := list(itertools.islice(remaining, self._sizes.get(condition.number, 1))):
                self._waiting.append((condition, remaining))
                yield functools.partial(perform, condition, work, __version__)

    def record(self, outcome: Outcome) -> None:
        self.missing -= outcome.fits
        self._sizes[outcome.condition] = max(1, min(int(_TASK_SECONDS / outcome.seconds_a_replication), 2000))


def _work(missing: np.ndarray, first: int, stride: int) -> Iterator[tuple[int, list[int]]]:
    for start in range(0, missing.shape[1], _SCANNED_AT_ONCE):
        for k in start + np.flatnonzero(missing[:, start : start + _SCANNED_AT_ONCE].any(axis=0)):
            yield first + int(k) * stride, np.flatnonzero(missing[:, k]).tolist()
