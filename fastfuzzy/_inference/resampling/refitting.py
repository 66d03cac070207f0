"""Refitting many replicates from a warm start, in compiled batches."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fastfuzzy._estimation import accuracy
from fastfuzzy._estimation.diagnosis import CONVERGED, limit_status
from fastfuzzy._estimation.estimate import at_limits, bounded_theta, estimate
from fastfuzzy._estimation.fit import Fit, require_maximum
from fastfuzzy._estimation.likelihood import Likelihood, writable
from fastfuzzy._estimation.restarts import loses_rank, uphill
from fastfuzzy._estimation.sample_likelihood import Stacker, member_of
from fastfuzzy._estimation.search import has_curved_constraints, make_search, off_boundary, solve_batch
from fastfuzzy._estimation.separation import nearly_certain, out_of_range, separated
from fastfuzzy._kernels.likelihood.records import BOUNDARY, MINUS_INFINITY
from fastfuzzy._kernels.likelihood.resamples import find_lost_levels
from fastfuzzy._kernels.optimisers import bfgs
from fastfuzzy._kernels.optimisers.solve import Batch, Search
from fastfuzzy._model.distribution import Distribution
from fastfuzzy._model.sample import Sample
from fastfuzzy._model.specification import ADAPTIVE, Optimiser
from fastfuzzy._support.arrays import Floats, Ints, Mask

from .cases import Cases, stream

LOST_LEVEL = "lost_level"
# A refit that moves this many logits, or whose variance is this large, may have separated. It gets a full diagnosis.
_FAR, _VAGUE = 4.0, 9.0


class Refits(NamedTuple):
    """One row a replicate, all NaN if it failed. Otherwise an infinite α is ±∞ in theta, and an unreached one NaN."""

    theta: Floats
    loglike: Floats
    status: list[str]

    @classmethod
    def join(cls, parts: Sequence["Refits"]) -> "Refits":
        theta, loglike = np.concatenate([p.theta for p in parts]), np.concatenate([p.loglike for p in parts])
        return cls(theta, loglike, [status for part in parts for status in part.status])

    @property
    def usable(self) -> Mask:
        return ~np.isnan(self.loglike)


@dataclass(frozen=True, eq=False)
class Refitter:
    """A fit's likelihood, optimiser and start. Its H serves for σ up to `covered`.

    Where σ cannot be told from zero, a small sample's likelihood can have several maxima, and the start decides which
    is found. Each refit then starts from its own data, just as a fit would.
    """

    likelihood: Likelihood
    optimiser: Optimiser
    search: Search
    centre: Floats
    points: int
    covered: float

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state | {"search": writable(state["search"])})

    @classmethod
    def of(cls, fit: Fit, purpose: str) -> "Refitter":
        require_maximum(fit, purpose)
        likelihood, parameters, covariance = fit.likelihood, fit.parameters, fit.diagnosis.covariance
        errors, sigma = np.sqrt(np.maximum(covariance.diagonal(), 0)), parameters.sigma
        # Near a boundary the likelihood is far from quadratic, and a search that starts on it stays there.
        weak = np.abs(fit.x - parameters.nearest_edges(fit.x)) <= 3 * errors
        weak[list(parameters.fixed)] = False
        start = off_boundary(likelihood, np.where(weak & parameters.even, parameters.start, fit.x))
        if weak[sigma].any() and likelihood.dimensions == 1:
            search = make_search(likelihood, fit.optimiser)
        elif weak.any() or len(fit.diagnosis.on_boundary):
            search = make_search(likelihood, fit.optimiser, start)
        else:  # A replicate may give a value to an α that has none in the fit.
            lacking = np.diag(fit.diagnosis.held >= MINUS_INFINITY)
            search = make_search(likelihood, fit.optimiser, start, covariance + lacking)
        points, covered = fit.accuracy.points, np.inf
        if likelihood.spec.n_quad is None:
            widest = fit.x.copy()
            widest[sigma] += 3 * np.where(weak[sigma], 0.25, np.minimum(errors[sigma], 0.25))
            slopes = parameters.slope
            widest[slopes] += np.copysign(3 * np.minimum(errors[slopes], 0.25), widest[slopes])
            covered = likelihood.sigma(widest) * (1.2 if likelihood.spec.cross_loading else 1.0)
            points = max(accuracy.choose(likelihood, widest, points).points, 24 * _may_have_two_modes(likelihood))
        return cls(likelihood, fit.optimiser, search, start, points, covered)

    def case(self, cases: Cases, seed: int, replicates: range) -> Refits:
        return self._reweighted(cases.draw([stream(seed, b) for b in replicates]))

    def jackknife(self, cases: Cases, samples: range) -> Refits:
        return self._reweighted(np.array([cases.leave_out(k) for k in samples]))

    def parametric(self, distribution: Distribution, stacker: Stacker, seed: int, replicates: range) -> Refits:
        return self.of_samples(stacker, [distribution.respond(stacker.template, stream(seed, b)) for b in replicates])

    def of_samples(self, stacker: Stacker, samples: Sequence[Sample]) -> Refits:
        """Samples drawn from the fit, so that none has lost a level or holds a response that it cannot produce."""
        spec = self.likelihood.spec
        return self.of_stack(*stacker.stack(samples if spec.spread.fuzzy else list(map(spec.recorded, samples))))

    def of_stack(self, whole: Likelihood, edges: Ints) -> Refits:
        batch = Batch(edges[:-1], edges, whole.design.weights)
        return self._refit(whole, batch, lambda b: member_of(whole, edges[b], edges[b + 1]))

    def _reweighted(self, weights: Floats) -> Refits:
        (count, raters), layout, faults = (
            weights.shape,
            self.likelihood.structure.layout,
            np.empty(len(weights), dtype=np.int64),
        )
        # The kernel looks within items, which is right only if each has an α of its own.
        spec = self.likelihood.spec
        columns = 0 if self.likelihood.coordinates.traits.dependent or spec.itemised > spec.by_item else layout.columns
        find_lost_levels(self.likelihood.design, len(self.likelihood.structure.alpha_of), columns, weights, faults)
        lost = faults > 0
        kept = weights[~lost]
        batch = Batch(np.zeros(len(kept), dtype=np.int64), np.arange(len(kept) + 1) * raters, kept.ravel())
        found = self._refit(self.likelihood, batch, lambda b: self.likelihood.reweighted(kept[b]))
        theta, loglike = np.full((count, len(self.centre)), np.nan), np.full(count, np.nan)
        theta[~lost], loglike[~lost], statuses = found.theta, found.loglike, iter(found.status)
        return Refits(theta, loglike, [LOST_LEVEL if fault else next(statuses) for fault in lost])

    def _refit(self, whole: Likelihood, batch: Batch, member: Callable[[int], Likelihood]) -> Refits:
        """Solve the batch in compiled code, then fit afresh, with every check, those members that look unusual."""
        count = len(batch.first_rater)
        singly = self.optimiser.method == "slsqp" or has_curved_constraints(whole, self.search)
        theta, loglike = np.full((count, len(self.centre)), np.nan), np.full(count, np.nan)
        ordinary, statuses = np.zeros(count, dtype=bool), [CONVERGED] * count
        if not singly:
            rule = whole.rule(self.points)
            found = solve_batch(whole, rule, self.search, batch)
            found = found._replace(x=whole.parameters.turned(found.x))
            lacking = found.held >= MINUS_INFINITY
            ordinary = (found.status == bfgs.CONVERGED) & (found.variance < _VAGUE)
            ordinary &= np.array([whole.sigma(x) for x in found.x]) <= self.covered
            # What the kernels put for an infinite α need not be far from a slider's thresholds.
            settled = lacking & (self.search.held >= MINUS_INFINITY) if whole.spec.slider else lacking
            ordinary &= np.where(lacking, settled, np.abs(found.x - self.centre) < _FAR).all(axis=1)
            for b in np.flatnonzero(ordinary & nearly_certain(self.likelihood, found.x, lacking)).tolist():
                own, x = member(b), found.x[b]
                ordinary[b] = not (out_of_range(own, x) or separated(own, x, lacking[b]).any())
            on_edge = (found.held == BOUNDARY).any(axis=1) & (whole.dimensions > 1)
            for b in np.flatnonzero(ordinary & on_edge).tolist():
                x = whole.parameters.canonical(found.x[b])
                ordinary[b] = not loses_rank(whole.parameters, x) or uphill(member(b), x, rule) is None
            if whole.spec.n_quad is None and _may_have_two_modes(whole):
                for b in np.flatnonzero(ordinary).tolist():
                    ordinary[b] = accuracy.confirmed(member(b), found.x[b], self.points, found.loglike[b])
            theta[ordinary] = at_limits(
                whole.parameters, bounded_theta(whole, self.optimiser, found.x[ordinary]), found.held[ordinary]
            )
            loglike[ordinary] = found.loglike[ordinary]
            for b in np.flatnonzero(lacking.any(axis=1)).tolist():
                statuses[b] = limit_status(found.held[b])
        warm = whole.coordinates.to_theta(self.centre) if singly and not self.search.from_data else None
        for b in np.flatnonzero(~ordinary).tolist():
            fit = estimate(member(b), self.optimiser, warm)
            statuses[b] = fit.diagnosis.status
            if fit.diagnosis.usable:
                theta[b], loglike[b] = at_limits(whole.parameters, fit.theta, fit.diagnosis.held), fit.diagnosis.loglike
        return Refits(theta, loglike, statuses)


def _may_have_two_modes(likelihood: Likelihood) -> bool:
    """One such rater can upset an adaptive rule, so the H that suits the fit need not suit a replicate."""
    return (
        likelihood.integration.additive_trait
        and likelihood.integration.quadrature == ADAPTIVE
        and likelihood.spec.spread.fuzzy
    )


def batches(count: int, rows: int, likelihood: Likelihood) -> list[range]:
    """Ranges of replicates, each small enough that its draws take little memory, and its refits little time."""
    size = max(1, min(100, 200_000 // rows, 10_000_000 // likelihood.effort))
    return [range(first, min(first + size, count)) for first in range(0, count, size)]
