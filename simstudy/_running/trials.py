"""Fitting a few replications without storing them: to compile the kernels, or to see how long a study will take."""

import math
import time
from dataclasses import replace
from typing import Any

import numpy as np

from fastfuzzy import InputError
from simstudy._design.conditions import ArrayFit, Cell, Condition
from simstudy._design.functions import Function

from .isolation import Caller
from .replication import replicate

_SECONDS_OF_TRIALS = 20.0
_LONGEST_CALL = 120.0
_MOST_ROUNDS = 5
_FEWEST_CONDITIONS = 5


def warm_up(conditions: list[Condition]) -> None:
    """Fit each kind of model once, and then the other conditions too while that is quick."""
    first: dict[str, tuple[Condition, Cell]] = {}
    for condition in conditions:
        for cell in condition.cells:
            first.setdefault(_kind(cell), (condition, cell))
    with Caller(limit=_LONGEST_CALL) as caller:
        for condition, cell in first.values():
            _fit_briefly(condition, [cell], caller)
        end = time.monotonic() + _SECONDS_OF_TRIALS
        for condition in conditions[1:]:
            if time.monotonic() < end:
                _fit_briefly(condition, [c for c in condition.cells if not isinstance(c.method, Function)], caller)


def _kind(cell: Cell) -> str:
    """What decides the kernels that a fit needs."""
    method = cell.method
    if isinstance(method, Function):
        return method.name
    settings: Any = (
        (method.optimiser, method.grouped, method.parameters.names) if isinstance(method, ArrayFit) else method.values
    )
    return repr((method.spec, settings, cell.resampling and cell.resampling.kind, bool(cell.profile), cell.scores))


def _fit_briefly(condition: Condition, cells: list[Cell], caller: Caller) -> None:
    brief = [replace(c, resampling=c.resampling and replace(c.resampling, n=2, method="percentile")) for c in cells]
    replicate(replace(condition, cells=tuple(brief)), [(0, list(range(len(brief))))], caller, math.inf)


def seconds_a_fit(conditions: list[Condition], limit: float) -> tuple[float, int]:
    """The mean over the conditions, or over a random few if there are many, and how many fits were timed."""
    order = np.random.default_rng(0).permutation(len(conditions)).tolist()
    times: dict[int, list[float]] = {}
    with Caller(limit=min(limit, _LONGEST_CALL)) as caller:
        _fit_briefly(conditions[order[0]], list(conditions[order[0]].cells), caller)  # Loading takes time once only.
        end = time.monotonic() + _SECONDS_OF_TRIALS
        ways = len(conditions[0].cells)
        for replication, k in ((replication, k) for replication in range(_MOST_ROUNDS) for k in order):
            if time.monotonic() > end and len(times) >= min(_FEWEST_CONDITIONS, len(order)):
                break
            outcome = replicate(conditions[k], [(replication, list(range(ways)))], caller, math.inf)
            if outcome.no_result:
                raise InputError(f"The study cannot be timed here. {outcome.no_result[0]}")
            times.setdefault(k, []).append(outcome.seconds / ways)
    return float(np.mean([np.mean(each) for each in times.values()])), ways * sum(map(len, times.values()))
