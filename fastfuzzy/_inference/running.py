"""Sharing a fit's replicates among workers."""

import functools
import itertools
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import joblib

from fastfuzzy._estimation.fit import Fit
from fastfuzzy._estimation.observed import Stacker
from fastfuzzy._support import checks, limits
from fastfuzzy._support.arrays import Floats, Ints
from fastfuzzy._support.errors import ConvergenceWarning, warn
from fastfuzzy._support.progress import reporting
from fastfuzzy._support.workers import check_jobs, local_workers
from fastfuzzy._terms.sample import unweighted

from .intervals import BOOTSTRAP_KINDS, Jackknife, bootstrap_intervals, within_range
from .refitting import Refits, Refitter, batches
from .resampling import Cases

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
    with reporting(label, count, progress) as shown:
        for result in parallel(joblib.delayed(work)(part) for part in ranges):
            shown.advance(len(ranges[len(results)]))
            results.append(result)
    return results


@dataclass(frozen=True, eq=False)
class Replicates:
    """A bootstrap as arrays, with the ranges of its parameters and a way to get its jackknife."""

    kind: str
    seed: int
    names: tuple[str, ...]
    estimate: Floats
    low: Floats
    high: Floats
    refits: Refits
    run_jackknife: Callable[[], Jackknife]

    @functools.cached_property
    def jackknife(self) -> Jackknife:
        return self.run_jackknife()

    @property
    def usable(self) -> Floats:
        return self.refits.theta[self.refits.usable]

    def intervals(self, level: float, method: str) -> Floats:
        jackknife = self.jackknife if method == "bca" else None
        return within_range(
            bootstrap_intervals(method, self.usable, self.estimate, level, jackknife), self.low, self.high
        )


def warn_of_failures(refits: Refits, what: str) -> None:
    if failures := Counter(itertools.compress(refits.status, ~refits.usable)):
        causes = ", ".join(f"{count} {status}" for status, count in failures.items())
        warn(
            f"{failures.total()} of {len(refits.status)} {what} failed ({causes}) and are left out.", ConvergenceWarning
        )


def run_bootstrap(
    fit: Fit, n: int, kind: str, seed: int | None, strata: Ints | None, n_jobs: int | None, progress: bool | None
) -> Replicates:
    sample, parameters = fit.observed.sample, fit.parameters
    n = checks.whole("n", n, 1, min(limits.REPLICATES, limits.DESIGN_ENTRIES // parameters.size))
    kind, seed = checks.choice("kind", kind, BOOTSTRAP_KINDS), checks.seed_or_entropy(seed)
    cases, refitter = Cases.of(fit.observed.places, sample.weights, strata), Refitter.of(fit, "A bootstrap")
    if kind == "case":
        work, size = functools.partial(refitter.case, cases, seed), len(fit.likelihood.design.weights)
    else:
        template = unweighted(sample)[0]
        work, size = (
            functools.partial(refitter.parametric, fit.truth, Stacker(fit.likelihood, template), seed),
            len(template.rater),
        )
    refits = Refits.join(in_batches(work, n, size, n_jobs, "Bootstrap", progress))
    warn_of_failures(refits, "replicates")
    jackknife = functools.partial(_jackknife, refitter, cases, n_jobs, progress and None)
    return Replicates(
        kind, seed, parameters.names, fit.limiting_theta, parameters.low, parameters.high, refits, jackknife
    )


def _jackknife(refitter: Refitter, cases: Cases, n_jobs: int | None, progress: bool | None) -> Jackknife:
    weights, strata = cases.jackknife_plan()
    work, rows = functools.partial(refitter.jackknife, cases), len(refitter.likelihood.design.weights)
    refits = Refits.join(in_batches(work, len(weights), rows, n_jobs, "Jackknife", progress))
    warn_of_failures(refits, "jackknife fits for BCa")
    return Jackknife(refits.theta, weights, strata)
