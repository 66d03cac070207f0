"""Sharing a fit's replicates among workers."""

import functools
import itertools
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import joblib

from fastfuzzy._estimation.fit import Fit
from fastfuzzy._estimation.sample_likelihood import Stacker
from fastfuzzy._inference.intervals import BOOTSTRAP_KINDS, Jackknife, bootstrap_intervals, within_range
from fastfuzzy._inference.robust import SurveyFit, warn_if_robust
from fastfuzzy._support import checks, limits
from fastfuzzy._support.arrays import Floats, Ints
from fastfuzzy._support.errors import ConvergenceWarning, InputError, warn
from fastfuzzy._support.pools import cluster, completed, threads
from fastfuzzy._support.progress import Progress, reporting
from fastfuzzy._support.workers import check_jobs, local_workers

from .cases import Cases, SurveyCases
from .refitting import Refits, Refitter, batches

T = TypeVar("T")


def in_batches(
    work: Callable[[range], T],
    ranges: list[range],
    n_jobs: int | None,
    label: str,
    progress: bool | None,
    done: int = 0,
) -> Iterator[T]:
    """`work` on each range that is not yet done, in order: on joblib's active backend, or else on threads."""
    calls = [functools.partial(_tagged, work, part) for part in ranges if part.start >= done]
    early = dict[int, Any]()
    with reporting(label, ranges[-1].stop, progress, done) as shown:
        for part, result in filter(None, _on_backend(calls, n_jobs, shown)):
            shown.advance(len(part))
            early[part.start] = part.stop, result
            while done in early:
                done, result = early.pop(done)
                yield result


def _tagged(work: Callable[[range], T], part: range) -> tuple[range, T]:
    return part, work(part)


def _on_backend(calls: Sequence[Callable[[], T]], n_jobs: int | None, shown: Progress) -> Iterator[T | None]:
    backend, configured = joblib.parallel.get_active_backend(prefer="threads")
    workers = check_jobs(configured if n_jobs is None else n_jobs)
    kind = type(backend).__name__
    if kind in ("ThreadingBackend", "DaskDistributedBackend"):
        with threads(local_workers(workers)) if kind == "ThreadingBackend" else cluster(backend.client) as pool:
            yield from completed(pool, calls, shown)
        return
    if kind in ("LokyBackend", "MultiprocessingBackend"):
        workers = local_workers(workers)
    elif n_jobs is None and configured is None:
        workers = -1
    streaming = "generator" if backend.supports_return_generator else "list"
    yield from joblib.Parallel(workers, return_as=streaming, max_nbytes=None)(joblib.delayed(call)() for call in calls)


@dataclass(frozen=True, eq=False)
class Replicates:
    """A bootstrap as arrays, with the ranges of its parameters and a way to get its jackknife."""

    kind: str
    seed: int
    names: tuple[str, ...]
    kinds: tuple[str, ...]  # Of the parameters.
    estimate: Floats
    low: Floats
    high: Floats
    refits: Refits
    run_jackknife: Callable[[], Jackknife] | None  # None in a file whose run was cut short.
    origin: str = ""  # The fingerprint of its fit.
    planned: int = 0
    fixed: tuple[str, ...] = ()  # The names of the parameters that the fit held.

    @functools.cached_property
    def jackknife(self) -> Jackknife:
        if self.run_jackknife is None:
            raise InputError("This bootstrap was cut short before its jackknife, which BCa needs. Resume it first.")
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


@dataclass(frozen=True, eq=False)
class Resampler:
    """A bootstrap that has been checked, and has yet to run."""

    fit: Fit
    n: int
    kind: str
    seed: int
    n_jobs: int | None
    progress: bool | None
    cases: Cases
    refitter: Refitter
    origin: str = ""
    known_jackknife: Callable[[], Jackknife] | None = None

    @classmethod
    def of(
        cls,
        fit: Fit,
        n: int,
        kind: str,
        seed: int | None,
        strata: Ints | None,
        n_jobs: int | None,
        progress: bool | None,
    ) -> "Resampler":
        n = checks.whole("n", n, 1, min(limits.REPLICATES, limits.DESIGN_ENTRIES // fit.parameters.size))
        kind = checks.choice("kind", kind, BOOTSTRAP_KINDS)
        seed = checks.seed_or_entropy(seed)
        if kind == "parametric":
            warn_if_robust([fit], "A parametric bootstrap", "Use kind='case'.")
        if isinstance(fit, SurveyFit):
            cases: Cases = SurveyCases.of_survey(fit.survey, fit.observed.places, strata)
        else:
            cases = Cases.of(fit.observed.places, fit.observed.sample.weights, strata)
        return cls(fit, n, kind, seed, n_jobs, progress, cases, Refitter.of(fit, "A bootstrap"))

    @property
    def batches(self) -> list[range]:
        sample = self.fit.observed.sample
        likelihood = self.fit.likelihood
        rows = len(likelihood.design.weights) if self.kind == "case" else round(sample.weights[sample.rater].sum())
        return batches(self.n, rows, likelihood)

    def refits(self, done: int = 0) -> Iterator[Refits]:
        fit = self.fit
        work = functools.partial(self.refitter.case, self.cases, self.seed)
        if self.kind == "parametric":
            stacker = Stacker.of(fit.likelihood, fit.observed.sample)
            work = functools.partial(self.refitter.parametric, fit.distribution, stacker, self.seed)
        return in_batches(work, self.batches, self.n_jobs, "Bootstrap", self.progress, done)

    def jackknife(self) -> Jackknife:
        weights, strata = self.cases.jackknife_plan()
        likelihood = self.fit.likelihood
        work = functools.partial(self.refitter.jackknife, self.cases)
        ranges = batches(len(weights), len(likelihood.design.weights), likelihood)
        refits = Refits.join(
            list(in_batches(work, ranges, self.n_jobs, "Jackknife", None if self.progress else self.progress))
        )
        warn_of_failures(refits, "jackknife fits for BCa")
        return Jackknife(refits.theta, weights, strata)

    def replicates(self, refits: Refits) -> Replicates:
        table = self.fit.parameters
        jackknife = self.known_jackknife or self.jackknife
        described = (self.kind, self.seed, table.names, table.kinds, self.fit.limiting_theta, table.low, table.high)
        return Replicates(*described, refits, jackknife, self.origin, self.n, tuple(table.fixed_by_name))

    def run(self) -> Replicates:
        refits = Refits.join(list(self.refits()))
        warn_of_failures(refits, "replicates")
        return self.replicates(refits)
