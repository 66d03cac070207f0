"""A worker's job: simulate some replications and fit them."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np

from fastfuzzy import InputError
from fastfuzzy._for_studies.drawing import Parameters
from fastfuzzy._for_studies.fitting import Clock
from fastfuzzy._support.workers import one_native_thread
from simstudy._design.conditions import ArrayFit, Cell, Condition, DataSet
from simstudy._design.functions import Function
from simstudy._design.sources import Simulator
from simstudy._storage.columns import BY_FIT, BY_PARAMETER, MEANING, OF_QUADRATURE
from simstudy._storage.meanings import parameter_columns

from .calls import call_generator, call_method
from .directions import towards_truth
from .fitting import fit_model
from .isolation import Caller, Failed, NoResult, OutOfTime
from .outcome import Outcome, Work
from .records import describe, ratio_test

T = TypeVar("T")

# A test is tried on several data sets, since it can fail on one even though it suits the models.
_TRIALS = 3
_FITTING_PER_DRAW = 10
_NO_PARAMETER = parameter_columns(("",), None)  # A failure that names no parameter still has a row.


def replicate(condition: Condition, work: Work, caller: Caller, seconds: float) -> Outcome:
    """Fit the cells listed for each replication, until that many seconds have passed."""
    began = Clock.now()
    fits: list[dict[str, Any]] = []
    no_result: list[str] = []
    tried = 0
    with one_native_thread(), contextlib.suppress(OutOfTime):
        for fit in _fits(condition, work, caller, began + seconds):
            tried += 1
            if isinstance(fit, NoResult):
                no_result.append(str(fit))
            else:
                fits.append(fit)
    columns = _columns(fits) if fits else {}
    return Outcome(condition.number, columns, len(fits), Clock.now() - began, no_result, _after(work, tried))


def _fits(condition: Condition, work: Work, caller: Caller, until: float) -> Iterator[dict[str, Any] | NoResult]:
    for replication, wanted in work:
        began = Clock.now()
        data = _attempt(_draw, condition, replication, caller)
        # The next task would have to draw these data again, so a slow generator earns more time.
        enough = max(until, began + _FITTING_PER_DRAW * (Clock.now() - began))
        for cell in (condition.cells[k] for k in wanted):
            record = _attempt(_record, cell, data, caller) if isinstance(data, DataSet) else data
            row = {"cell": cell.key, "replication": replication} | _NO_PARAMETER
            yield record if isinstance(record, NoResult) else row | record
            if Clock.now() > enough:
                return
        if Clock.now() > until:
            return


def _attempt(step: Callable[..., T], *arguments: Any) -> T | dict[str, Any] | NoResult:
    try:
        return step(*arguments)
    except Failed as failure:
        return {"status": "error", "message": str(failure)}
    except MemoryError:
        return NoResult("There was not enough memory.")
    except NoResult as cause:
        return cause


def _after(work: Work, fits: int) -> Work:
    """The work that follows its first fits."""
    for k, (replication, wanted) in enumerate(work):
        if fits < len(wanted):
            return [(replication, wanted[fits:]), *work[k + 1 :]]
        fits -= len(wanted)
    return []


def _columns(fits: list[dict[str, Any]]) -> dict[str, Any]:
    sizes = [len(fit["parameter"]) for fit in fits]
    by_fit = BY_FIT | OF_QUADRATURE
    columns = {name: np.repeat([fit.get(name, blank) for fit in fits], sizes) for name, blank in by_fit.items()}
    for name, blank in (BY_PARAMETER | MEANING).items():
        if any(name in fit for fit in fits):
            columns[name] = np.concatenate(
                [fit.get(name, (blank,) * size) for fit, size in zip(fits, sizes, strict=True)]
            )
        else:
            columns[name] = np.full(sum(sizes), blank)
    return columns


def _draw(condition: Condition, replication: int, caller: Caller) -> DataSet:
    source = condition.source
    if isinstance(source, Simulator):
        return condition.draw(replication)
    made = caller.call(call_generator, source.function, source.keywords, condition.seed, condition.number, replication)
    return DataSet(source, *made)


def _record(cell: Cell, data: DataSet, caller: Caller) -> dict[str, Any]:
    method = cell.method
    if isinstance(method, Function):
        found: dict[str, Any] = caller.call(call_method, method, data.frame, data.seed)
        # Its estimates are compared by name with the generating model's parameters, so they have those meanings.
        generating = data.source.generator.truth.parameters if isinstance(data.source, Simulator) else None
        return found | _matched(found["parameter"], generating, data)
    record: dict[str, Any] = {}
    if isinstance(method, ArrayFit):
        record = parameter_columns(method.parameters.names, method.parameters) | {"true": method.true}
    try:
        fitted = towards_truth(fit_model(method, data), method, data)
        record = record or _matched(fitted.fit.parameters.names, fitted.fit.parameters, data)
        record |= describe(cell, fitted, data)
    except (ValueError, ArithmeticError) as error:  # Data that cannot be fitted are a result, not a reason to stop.
        return record | {"status": "error", "message": str(error)}
    if cell.null:
        with contextlib.suppress(ValueError, ArithmeticError):  # The null's own cell stores why it failed.
            record |= ratio_test(fit_model(cell.null, data), fitted) or {}
    return record


def _matched(names: Sequence[str], table: Parameters | None, data: DataSet) -> dict[str, Any]:
    """The parameters' columns, with the true values that the data set has under the same names."""
    return parameter_columns(names, table) | {"true": [data.true.get(name, np.nan) for name in names]}


def check_tests(condition: Condition, caller: Caller) -> None:
    """Try each likelihood-ratio test on the first data sets, and refuse one that can never be made."""
    for cell in condition.cells:
        if cell.null is None or isinstance(cell.method, Function):
            continue
        for replication in range(_TRIALS):
            try:
                data = _draw(condition, replication, caller)
                found = ratio_test(fit_model(cell.null, data), fit_model(cell.method, data))
            except Exception:  # The study will store this failure.
                break
            if found is not None and not np.isnan(found.get("lr_p", 0)):
                break
        else:
            cause = "is not nested in it" if found is None else "differs from it in a way to which χ² does not apply"
            raise InputError(f"In [methods.{cell.factors['method_name']}]: the method named by against {cause}.")
