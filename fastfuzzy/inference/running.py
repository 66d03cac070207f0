"""Sharing a fit's replicates among workers."""

from __future__ import annotations

import functools
from collections import Counter
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

import joblib
import numpy as np
import pandas as pd

from .. import _checks, _limits
from .._data.columns import find_column
from .._errors import ConvergenceWarning, InputError, warn
from .._estimation.diagnosis import CONVERGED
from .._workers import check_jobs, local_workers, progress_bar
from ..kernels.records import Ints
from .bootstrap import Bootstrap
from .intervals import BOOTSTRAP_KINDS, Jackknife
from .refitting import Refits, Refitter, batches
from .resampling import Cases, truth_of, unweighted

if TYPE_CHECKING:
    from .._result import Result

T = TypeVar("T")


def in_batches(
    work: Callable[[range], T], count: int, rows: int, n_jobs: int | None, label: str, progress: bool | None
) -> list[T]:
    """Do `work` on successive ranges, on the active joblib backend or else on threads (the kernels free the GIL)."""
    backend, configured = joblib.parallel.get_active_backend(prefer="threads")
    workers = check_jobs(configured if n_jobs is None else n_jobs)
    if type(backend).__name__ in ("ThreadingBackend", "LokyBackend", "MultiprocessingBackend"):
        workers = local_workers(workers)
    elif n_jobs is None and configured is None:
        workers = -1
    ranges, results = batches(count, rows), list[T]()
    streaming = "generator" if backend.supports_return_generator else "list"
    parallel = joblib.Parallel(workers, prefer="threads", return_as=streaming, max_nbytes=None)
    with progress_bar(label, count, progress) as advance:
        for result in parallel(joblib.delayed(work)(part) for part in ranges):
            advance(len(ranges[len(results)]))
            results.append(result)
    return results


def refitter_of(result: Result, purpose: str) -> Refitter:
    if not result.converged:
        raise InputError(f"{purpose} needs a fit that converged, and this one did not: {result.message}.")
    return Refitter.of(result.model._likelihood, result._optimiser, result._estimate)


def warn_of_failures(statuses: list[str], what: str) -> None:
    if failures := Counter(status for status in statuses if status != CONVERGED):
        causes = ", ".join(f"{count} {status}" for status, count in failures.items())
        warn(f"{failures.total()} of {len(statuses)} {what} failed ({causes}) and are left out.", ConvergenceWarning)


def run_bootstrap(
    result: Result, n: int, kind: str, seed: int | None, strata: Any, n_jobs: int | None, progress: bool | None
) -> Bootstrap:
    model, sample = result.model, result.model._data.sample
    n = _checks.whole("n", n, 1, min(_limits.REPLICATES, _limits.DESIGN_ENTRIES // len(model._names)))
    kind, seed = _checks.choice("kind", kind, BOOTSTRAP_KINDS), _checks.seed_or_entropy(seed)
    if strata is not None and kind != "case":
        raise InputError("strata applies only to kind='case'; a parametric bootstrap keeps the covariates as they are.")
    cases = Cases.of(model._places, sample.weights, None if strata is None else _strata_of_raters(result, strata))
    refitter, rows = refitter_of(result, "A bootstrap"), len(model._likelihood.design.cells)
    if kind == "case":
        work, size = functools.partial(refitter.case, cases, seed), rows
    else:
        template = unweighted(sample)[0]
        truth = truth_of(model._likelihood, result._estimate.theta)
        work, size = functools.partial(refitter.parametric, truth, template, seed), len(template.rater)
    refits = Refits.join(in_batches(work, n, size, n_jobs, "Bootstrap", progress))
    warn_of_failures(refits.status, "replicates")
    jackknife = functools.partial(_jackknife, refitter, cases, n_jobs)
    return Bootstrap(
        model.formula, kind, seed, model.param_names, result._estimate.theta, refits, model._spec.has_reach, jackknife
    )


def _jackknife(refitter: Refitter, cases: Cases, n_jobs: int | None) -> Jackknife:
    weights, strata = cases.jackknife_plan()
    work, rows = functools.partial(refitter.jackknife, cases), len(refitter.likelihood.design.cells)
    refits = Refits.join(in_batches(work, len(weights), rows, n_jobs, "Jackknife", None))
    warn_of_failures(refits.status, "jackknife fits for BCa")
    return Jackknife(refits.theta, weights, strata)


def _strata_of_raters(result: Result, strata: Any) -> Ints:
    data = result.model._data
    if isinstance(strata, str):
        labels = data.rows[find_column(data.rows, strata)].to_numpy()
    elif np.shape(strata) == data.used.shape:
        labels = np.asarray(strata)[data.used]
    else:
        raise InputError(f"strata must be a column's name, or {len(data.used)} labels, one for each row of the data.")
    codes = pd.Categorical(labels).codes.astype(np.int64)
    if (codes < 0).any():
        raise InputError(f"strata is missing in {(codes < 0).sum()} of the rows fitted.")
    by_rater = np.empty(len(data.raters), dtype=np.int64)
    by_rater[data.sample.rater] = codes
    if (by_rater[data.sample.rater] != codes).any():
        raise InputError("strata varies within a rater, but whole raters are resampled.")
    if codes.max() + 1 == len(by_rater) and (data.sample.weights == 1).all():
        raise InputError("Every rater is a stratum of one, so there is nothing to resample.")
    return by_rater
