"""Draws from a fit, refits each draw, and has the family measure it as it measured the data."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from fastfuzzy._data.prepare import Prepared
from fastfuzzy._estimation.fit import Fit, require_maximum
from fastfuzzy._estimation.likelihood import Likelihood
from fastfuzzy._estimation.sample_likelihood import Stacker, member_of
from fastfuzzy._inference.advice import lack_of_maximum, settings_in_use
from fastfuzzy._inference.resampling.cases import stream
from fastfuzzy._inference.resampling.refitting import Refits, Refitter, batches
from fastfuzzy._inference.resampling.resampler import in_batches, warn_of_failures
from fastfuzzy._model.distribution import Distribution
from fastfuzzy._model.sample import Sample
from fastfuzzy._support import checks, limits
from fastfuzzy._support.arrays import Floats
from fastfuzzy._support.notes import Advice, Note, fact_of, with_new_advice

from .report import Report

Measured = TypeVar("Measured")
# A replicate's estimates are not reported, so a thousandth of a standard error will do. This is its square.
_CLOSE_ENOUGH = 1e-6


class Replicate(NamedTuple):
    """A draw whose refit converged."""

    sample: Sample
    theta: Floats  # With infinite intercepts as ±∞,
    distribution: Distribution  # and here as numbers that cannot be told from that.
    likelihood: Likelihood | None  # The sample's own, if that is at hand with the raters in their order.
    rng: np.random.Generator  # As the draw left it.


class Outcome(NamedTuple):
    """The fields that every report has."""

    n_used: int
    n_failed: int
    seed: int
    notes: tuple[str, ...]


class Check(ABC, Generic[Measured]):
    """A family's measures of one fit. It is sent to the workers, so it holds no more than they need."""

    @abstractmethod
    def measure(self, replicates: Sequence[Replicate]) -> list[Measured]:
        """The measures of each."""

    @abstractmethod
    def report(self, fit: Fit, data: Prepared, drawn: Sequence[Measured], outcome: Outcome) -> Report:
        """The data's own measures, judged against those."""


def refitting(fit: Fit) -> tuple[Refitter, Stacker]:
    refitter = Refitter.of(fit, "Goodness of fit")
    search = refitter.search._replace(tolerance=max(refitter.search.tolerance, _CLOSE_ENOUGH))
    return replace(refitter, search=search), Stacker.of(fit.likelihood, fit.observed.sample)


@dataclass(frozen=True, eq=False)
class _Replicator:
    """The work on one batch."""

    distribution: Distribution
    refitter: Refitter
    stacker: Stacker
    check: Check[Any]
    seed: int

    def __call__(self, numbers: range) -> tuple[Refits, list[Any]]:
        fitted = self.distribution
        template = self.stacker.template
        streams = [stream(self.seed, b) for b in numbers]
        samples = [fitted.spec.recorded(fitted.respond(template, rng)) for rng in streams]
        stacked, edges = self.stacker.stack(samples)
        refits = self.refitter.of_stack(stacked, edges)
        replicates = []
        in_order = not self.stacker.merges and template.items > 1
        for b in np.flatnonzero(refits.usable).tolist():
            own = member_of(stacked, edges[b], edges[b + 1]) if in_order else None
            refit = fitted.at_limits(refits.theta[b], template.covariates)
            replicates.append(Replicate(samples[b], refits.theta[b], refit, own, streams[b]))
        return refits, self.check.measure(replicates)


def goodness_of_fit(
    fit: Fit, data: Prepared, n: int, seed: int | None, n_jobs: int | None, progress: bool | None
) -> Report:
    n, seed = checks.whole("n", n, 0, limits.REPLICATES), checks.seed_or_entropy(seed)
    require_maximum(fit, "Goodness of fit")
    check: Check[Any] = fit.spec.family.check(fit, data)
    drawn = []
    if n:
        work = _Replicator(fit.distribution, *refitting(fit), check, seed)
        ranges = batches(n, len(work.stacker.template.rater), fit.likelihood)
        parts = list(in_batches(work, ranges, n_jobs, "Goodness of fit", progress))
        warn_of_failures(Refits.join([refits for refits, _ in parts]), "refits")
        drawn = [each for _, measures in parts for each in measures]
    notes = data.notes if fit.converged else (*data.notes, lack_of_maximum(fit))
    report: Any = check.report(fit, data, drawn, Outcome(len(drawn), n - len(drawn), seed, notes))
    findings, notes = _keying_first(fit, report.findings, report.notes)
    said = with_new_advice([*findings, *notes], settings_in_use(fit, data))
    return replace(report, findings=tuple(said[: len(findings)]), notes=tuple(said[len(findings) :]))


def _keying_first(fit: Fit, findings: tuple[str, ...], notes: tuple[str, ...]) -> tuple[tuple[str, ...], ...]:
    """A note that an item runs against its scale becomes the first finding.

    Such an item distorts every measure, so the other findings give no advice. But a slope can turn it round, and then
    it matters only if something is flagged.
    """
    keying = tuple(note for note in notes if "reverse" in Note(note).options)
    if not keying or (fit.spec.slopes and not findings):
        return findings, notes
    if findings and not fit.spec.slopes:
        again = Advice(" Then check again, since that alone may cause what follows.")
        findings = (*keying[:-1], Note(keying[-1], again), *(Note(fact_of(finding)) for finding in findings))
    else:
        findings = (*keying, *findings)
    return findings, tuple(note for note in notes if note not in keying)
