"""Refitting many replicates from a warm start, in compiled batches."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fastfuzzy._estimation import accuracy, diagnosis, starting
from fastfuzzy._estimation.estimate import bounded_theta, estimate, first_search
from fastfuzzy._estimation.fit import Fit
from fastfuzzy._estimation.likelihood import Likelihood
from fastfuzzy._estimation.search import make_search, solve_batch, solve_one
from fastfuzzy._kernels.likelihood.records import Design
from fastfuzzy._kernels.optimisers.bfgs import CONVERGED
from fastfuzzy._kernels.optimisers.solve import Batch, Search, Solutions
from fastfuzzy._support.arrays import Floats
from fastfuzzy._support.errors import InputError
from fastfuzzy._terms.sample import Sample
from fastfuzzy._terms.specification import Optimiser
from fastfuzzy._terms.truth import Truth

from .faults import structural_faults
from .resampling import Cases, stream

# A refit that moves this many logits, or whose variance is this large, may have separated. It gets a full diagnosis.
_FAR, _VAGUE = 4.0, 9.0


class Refits(NamedTuple):
    """One row a replicate. Theta and the log-likelihood are NaN unless it converged."""

    theta: Floats
    loglike: Floats
    status: list[str]

    @classmethod
    def join(cls, parts: Sequence["Refits"]) -> "Refits":
        theta, loglike = np.concatenate([p.theta for p in parts]), np.concatenate([p.loglike for p in parts])
        return cls(theta, loglike, [status for part in parts for status in part.status])


@dataclass(frozen=True, eq=False)
class Refitter:
    """A fit's likelihood, optimiser and warm start. Its H serves for σ up to `covered`.

    Where σ cannot be told from zero, a small sample's likelihood can have several maxima, and the start decides which
    is found. Refits are then not `warm`: each starts just where a fit of its own would.
    """

    likelihood: Likelihood
    optimiser: Optimiser
    search: Search
    points: int
    covered: float
    warm: bool

    @classmethod
    def of(cls, fit: Fit, purpose: str) -> "Refitter":
        if not fit.converged:
            raise InputError(f"{purpose} needs a fit that converged, and this one did not: {fit.message}.")
        likelihood, optimiser, inverse = fit.likelihood, fit.optimiser, fit.diagnosis.inverse
        at, errors = fit.parameters.sigma.start, np.sqrt(inverse.diagonal())
        # Near zero the likelihood of σ or τ is far from quadratic, and a search that starts at zero stays there.
        weak = fit.parameters.even & (fit.x < 3 * errors)
        start = np.where(weak, fit.parameters.start, fit.x)
        if weak.any():
            inverse = starting.first_inverse(likelihood, start)
        points, covered = fit.accuracy.points, np.inf
        if likelihood.spec.n_quad is None:
            widest = fit.x.copy()
            widest[at] = covered = fit.x[at] + 3 * min(errors[at], 0.25)
            points = max(points, accuracy.choose(likelihood, widest).points, 24 * _may_have_two_modes(likelihood))
        return cls(
            likelihood, optimiser, make_search(likelihood, optimiser, start, inverse), points, covered, not weak[at]
        )

    def case(self, cases: Cases, seed: int, replicates: range) -> Refits:
        return self._reweighted([cases.draw(stream(seed, b)) for b in replicates])

    def jackknife(self, cases: Cases, samples: range) -> Refits:
        return self._reweighted([cases.leave_out(k) for k in samples])

    def parametric(self, truth: Truth, template: Sample, seed: int, replicates: range) -> Refits:
        members = [self.likelihood.with_sample(truth.respond(template, stream(seed, b))) for b in replicates]
        designs = [member.design for member in members]
        lengths = np.concatenate([[0], *(np.diff(design.starts) for design in designs)])
        weights = np.concatenate([design.weights for design in designs])
        edges = np.cumsum([0, *(len(design.weights) for design in designs)])
        cells, covariates = np.concatenate([d.cells for d in designs]), np.concatenate([d.covariates for d in designs])
        stacked = replace(self.likelihood, design=Design(lengths.cumsum(), weights, cells, covariates))
        # The items and covariates stay as they were, so only a node can be lost.
        faults = [diagnosis.UNREACHED if len(diagnosis.unreached(member)) else None for member in members]
        return self._refit(members, stacked, Batch(edges[:-1], edges, weights), faults)

    def _reweighted(self, weights: list[Floats]) -> Refits:
        edges = np.arange(len(weights) + 1) * len(weights[0])
        batch = Batch(np.zeros(len(weights), dtype=np.int64), edges, np.concatenate(weights))
        faults = structural_faults(self.likelihood, batch.weights.reshape(len(weights), -1))
        return self._refit([self.likelihood.reweighted(w) for w in weights], self.likelihood, batch, faults)

    def _refit(self, members: list[Likelihood], whole: Likelihood, batch: Batch, faults: list[str | None]) -> Refits:
        """Solve the batch in compiled code, then fit afresh, with every check, those members that look unusual."""
        at, size = whole.parameters.sigma.start, whole.parameters.size
        theta, loglike = np.full((len(members), size), np.nan), np.full(len(members), np.nan)
        ordinary = np.zeros(len(members), dtype=bool)
        if self.optimiser.method != "slsqp":
            found = self._solve(members, whole, batch)
            ordinary = (found.status == CONVERGED) & (found.variance < _VAGUE) & (found.x[:, at] <= self.covered)
            ordinary &= np.abs(found.x - self.search.start).max(axis=1) < _FAR
            if whole.spec.n_quad is None and _may_have_two_modes(whole):
                for b in np.flatnonzero(ordinary).tolist():
                    ordinary[b] = accuracy.confirmed(members[b], found.x[b], self.points, found.loglike[b])
            theta[ordinary], loglike[ordinary] = (
                bounded_theta(whole, self.optimiser, found.x[ordinary]),
                found.loglike[ordinary],
            )
        warm = whole.coordinates.to_theta(self.search.start) if self.warm and self.optimiser.method == "slsqp" else None
        statuses = []
        for b, member in enumerate(members):
            status = faults[b] or diagnosis.CONVERGED
            if status == diagnosis.CONVERGED and not ordinary[b]:
                fit = estimate(member, self.optimiser, warm)
                status, theta[b], loglike[b] = fit.diagnosis.status, fit.theta, fit.diagnosis.loglike
            if status != diagnosis.CONVERGED:
                theta[b] = loglike[b] = np.nan
            statuses.append(status)
        return Refits(theta, loglike, statuses)

    def _solve(self, members: list[Likelihood], whole: Likelihood, batch: Batch) -> Solutions:
        rule = whole.rule(self.points)
        if self.warm:
            return solve_batch(whole, rule, self.search, batch)
        found = [solve_one(member, rule, first_search(member, self.optimiser)) for member in members]
        return Solutions(*map(np.concatenate, zip(*found, strict=True)))


def _may_have_two_modes(likelihood: Likelihood) -> bool:
    """One such rater can upset an adaptive rule, so the H that suits the fit need not suit a replicate."""
    return likelihood.adaptive and likelihood.spec.spread.fuzzy


def batches(count: int, rows: int) -> list[range]:
    """Ranges of replicates, each small enough that its draws take a bounded amount of memory."""
    size = min(100, max(1, 50_000 // rows))
    return [range(first, min(first + size, count)) for first in range(0, count, size)]
