"""Cutting the missing fits into tasks of about half a second, which hand back what they have no time for."""

import functools
import itertools
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterator

import numpy as np

from fastfuzzy import InputError, __version__
from simstudy._design.conditions import Condition
from simstudy._storage.shards import first_replication

from .isolation import Caller
from .outcome import Outcome, Work

_TASK_SECONDS = 0.5
_SCANNED_AT_ONCE = 1000
_MOST_REPLICATIONS = 2000
_BUDGET = 1.0  # The seconds after which a task begins no further fit.


def perform(condition: Condition, work: Work, caller: Caller, seconds: float, version: str) -> Outcome:
    """Runs on a worker. The import is here so that a driver that fits nothing never loads Numba."""
    if version != __version__:
        raise InputError(
            f"A worker has fastfuzzy {__version__}, but the driver has {version}. Install the same on both."
        )
    from .replication import replicate

    return replicate(condition, work, caller, seconds)


class Tasks:
    """The calls of `perform` for one shard. Conditions take turns, so that a partial study covers them all.

    The missing fits come first. Failures follow, the least often tried first, so that each run takes up where the last
    one stopped. As an iterator it may go on after it has run dry, when a task hands work back.
    """

    def __init__(
        self,
        conditions: list[Condition],
        done: dict[str, np.ndarray],
        shard: tuple[int, int],
        failures: dict[str, np.ndarray],
    ) -> None:
        self.caller = Caller()
        self.no_result = Counter[str]()
        self.total = self.missing = 0
        self._conditions = {condition.number: condition for condition in conditions}
        # The conditions that wait, grouped by how often their fits have been tried.
        self._waiting = defaultdict[int, deque[tuple[Condition, Iterator[tuple[int, list[int]]]]]](deque)
        self._sizes: dict[int, int] = {}
        for condition in conditions:
            first = first_replication(condition.number, *shard)
            missing = ~np.array([done[cell.key][first :: shard[1]] for cell in condition.cells])
            tries = np.array([failures[cell.key][first :: shard[1]] for cell in condition.cells])
            self.total += missing.size
            for count in (0, *np.unique(tries[tries > 0]).tolist()):
                wanted = tries == count if count else missing
                self.missing += int(wanted.sum())
                self._waiting[count].append((condition, _work(wanted, first, shard[1])))

    def __iter__(self) -> "Tasks":
        return self

    def __next__(self) -> Callable[[], Outcome]:
        for _, turns in sorted(self._waiting.items()):
            while turns:
                condition, remaining = turns.popleft()
                if work := list(itertools.islice(remaining, self._sizes.get(condition.number, 1))):
                    turns.append((condition, remaining))
                    return functools.partial(perform, condition, work, self.caller, _BUDGET, __version__)
        raise StopIteration

    def record(self, outcome: Outcome) -> None:
        condition = self._conditions[outcome.condition]
        self.missing -= outcome.fits
        self.no_result.update(outcome.no_result)
        replications = (outcome.fits + len(outcome.no_result)) / len(condition.cells)
        size = int(_TASK_SECONDS * replications / max(outcome.seconds, 1e-6))
        self._sizes[condition.number] = max(1, min(size, _MOST_REPLICATIONS))
        if outcome.left:
            self._waiting[0].append((condition, iter(outcome.left)))

    def give_up(self) -> None:
        self._waiting.clear()


def _work(missing: np.ndarray, first: int, stride: int) -> Iterator[tuple[int, list[int]]]:
    for start in range(0, missing.shape[1], _SCANNED_AT_ONCE):
        for k in start + np.flatnonzero(missing[:, start : start + _SCANNED_AT_ONCE].any(axis=0)):
            yield first + int(k) * stride, np.flatnonzero(missing[:, k]).tolist()
