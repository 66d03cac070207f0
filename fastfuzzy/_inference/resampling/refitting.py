"""The refit of bootstraps, checks and profiles: a warm search, and a full fit wherever the judge doubts its end."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from fastfuzzy._estimation import accuracy
from fastfuzzy._estimation.diagnosis import CONVERGED, NOT_CONVERGED, SEPARATION, limit_status, with_idle_slopes
from fastfuzzy._estimation.estimate import Estimate, at_limits, bounded_theta, estimate
from fastfuzzy._estimation.fit import Fit, require_maximum
from fastfuzzy._estimation.judge import Expected, Members, are_as_expected, are_maxima, may_have_two_modes
from fastfuzzy._estimation.likelihood import Likelihood, writable
from fastfuzzy._estimation.sample_likelihood import Stacker, member_of
from fastfuzzy._estimation.search import has_curved_constraints, make_search, solve_batch, solve_one
from fastfuzzy._estimation.starts import off_boundary
from fastfuzzy._estimation.turning import pointing
from fastfuzzy._estimation.wall import excess, gain_beyond, wall_around, walled
from fastfuzzy._kernels.likelihood.records import MINUS_INFINITY
from fastfuzzy._kernels.likelihood.resamples import find_lost_levels
from fastfuzzy._kernels.optimisers import bfgs
from fastfuzzy._kernels.optimisers.solve import Batch, Search, Solutions
from fastfuzzy._model.directions import signs_towards
from fastfuzzy._model.distribution import Distribution
from fastfuzzy._model.family import Runaway
from fastfuzzy._model.sample import Sample
from fastfuzzy._model.specification import Optimiser
from fastfuzzy._support.arrays import Floats, Ints, Mask

from .cases import Cases, stream

LOST_LEVEL = "lost_level"
_POINTS_FOR_TWO_MODES = 24
# A slope with a larger standard error may run away in a replicate.
_LOOSE_SLOPE = 0.3


class Refits(NamedTuple):
    """One row a replicate, all NaN if it failed. Otherwise theta has ±∞ for what is infinite, and NaN for no value."""

    theta: Floats
    loglike: Floats
    status: list[str]

    @classmethod
    def blank(cls, count: int, size: int, status: str) -> "Refits":
        return cls(np.full((count, size), np.nan), np.full(count, np.nan), [status] * count)

    @classmethod
    def join(cls, parts: Sequence["Refits"]) -> "Refits":
        theta = np.concatenate([part.theta for part in parts])
        loglike = np.concatenate([part.loglike for part in parts])
        return cls(theta, loglike, [status for part in parts for status in part.status])

    @property
    def usable(self) -> Mask:
        return ~np.isnan(self.loglike)


class HeldMaximum(NamedTuple):
    """The maximum with one parameter held."""

    loglike: float  # NaN if it was not found.
    sigma: float  # The largest σ there.
    warm_end: Floats  # The x from which to search for the maximum at a value close by.
    runaway: bool = False  # Whether the parameter is the α of a node whose slope has run away there.


@dataclass(frozen=True, eq=False)
class Refitter:
    """A fit's likelihood, optimiser and start. Its H serves for σ up to `covered`.

    Where σ cannot be told from zero, a small sample's likelihood can have several maxima, and the start decides which
    is found. Each refit then starts from its own data, just as a fit would.

    Every refit's traits point as the fit's do. Its slopes stop at the `wall`, which costs a call to Python for each
    evaluation. So a warm search has the wall only if the slopes are `loose`, and is doubted if it passes it.
    """

    likelihood: Likelihood
    optimiser: Optimiser
    search: Search
    centre: Floats
    points: int
    covered: float
    wall: Floats
    loose: bool

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state | {"search": writable(state["search"])})

    @classmethod
    def of(cls, fit: Fit, purpose: str) -> "Refitter":
        require_maximum(fit, purpose)
        likelihood, parameters = fit.likelihood, fit.parameters
        sigma = parameters.sigma
        covariance = fit.diagnosis.covariance
        errors = np.sqrt(np.maximum(covariance.diagonal(), 0))
        # Near a boundary the likelihood is far from quadratic, and a search that starts on it stays there.
        weak = np.abs(fit.x - parameters.nearest_edges(fit.x)) <= 3 * errors
        weak[list(parameters.fixed)] = False
        start = off_boundary(likelihood, fit.x, also=weak & parameters.even)
        if weak[sigma].any() and likelihood.dimensions == 1:
            search = make_search(likelihood, fit.optimiser)
        elif weak.any() or len(fit.diagnosis.on_boundary):
            search = make_search(likelihood, fit.optimiser, start)
        else:  # A replicate may give a value to an α that has none in the fit.
            lacking = np.diag(fit.diagnosis.held >= MINUS_INFINITY)
            search = make_search(likelihood, fit.optimiser, start, covariance + lacking)
        points = fit.accuracy.points
        covered = np.inf
        if likelihood.spec.n_quad is None:
            widest = fit.x.copy()
            widest[sigma] += 3 * np.where(weak[sigma], 0.25, np.minimum(errors[sigma], 0.25))
            slopes = parameters.slope
            widest[slopes] += np.copysign(3 * np.minimum(errors[slopes], 0.25), widest[slopes])
            covered = likelihood.sigma(widest) * (1.2 if likelihood.spec.cross_loading else 1.0)
            points = accuracy.choose(likelihood, widest, points).points
            if may_have_two_modes(likelihood):
                points = max(points, _POINTS_FOR_TWO_MODES)
        loose = bool((errors[parameters.slope] > _LOOSE_SLOPE).any())
        wall = wall_around(parameters, fit.x, fit.optimiser)
        return cls(likelihood, fit.optimiser, search, start, points, covered, wall, loose)

    def case(self, cases: Cases, seed: int, replicates: range) -> Refits:
        return self._reweighted(cases.draw([stream(seed, b) for b in replicates]))

    def jackknife(self, cases: Cases, samples: range) -> Refits:
        return self._reweighted(np.array([cases.leave_out(k) for k in samples]))

    def parametric(self, distribution: Distribution, stacker: Stacker, seed: int, replicates: range) -> Refits:
        samples = [distribution.respond(stacker.template, stream(seed, b)) for b in replicates]
        return self._with_infinite_slopes(self.of_samples(stacker, samples, finite=False))

    def of_samples(self, stacker: Stacker, samples: Sequence[Sample], finite: bool = True) -> Refits:
        """Samples drawn from the fit, so that none has lost a level or holds a response that it cannot produce."""
        spec = self.likelihood.spec
        whole, edges = stacker.stack(samples if spec.family.fuzzy else list(map(spec.recorded, samples)))
        return self.of_stack(whole, edges, finite)

    def of_stack(self, whole: Likelihood, edges: Ints, finite: bool = True) -> Refits:
        """If `finite`, what ran away is left where it was stopped, so that each theta is still a distribution."""
        batch = Batch(edges[:-1], edges, whole.design.weights)
        return self._replicates(Members(whole, lambda b: member_of(whole, edges[b], edges[b + 1])), batch, finite)

    def _reweighted(self, weights: Floats) -> Refits:
        lost = self._lost_levels(weights)
        kept = weights[~lost]
        batch = Batch(np.zeros(len(kept), dtype=np.int64), np.arange(len(kept) + 1) * weights.shape[1], kept.ravel())
        members = Members(self.likelihood, lambda b: self.likelihood.reweighted(kept[b]))
        found = self._replicates(members, batch, finite=False)
        refits = Refits.blank(len(weights), len(self.centre), LOST_LEVEL)
        refits.theta[~lost] = found.theta
        refits.loglike[~lost] = found.loglike
        for b, status in zip(np.flatnonzero(~lost).tolist(), found.status, strict=True):
            refits.status[b] = status
        return self._with_infinite_slopes(refits)

    def _with_infinite_slopes(self, refits: Refits) -> Refits:
        for theta in refits.theta if self.likelihood.spec.slopes else ():
            runaway = self._runaway(theta)
            theta[runaway] = np.copysign(np.inf, theta[runaway])
        return refits

    def _runaway(self, x: Floats) -> Mask:
        """The slopes of x or theta that have passed the wall, and the α that serve only their nodes."""
        structure, table = self.likelihood.structure, self.likelihood.parameters
        found = np.abs(x) > self.wall
        if found.any():
            found[table.alpha] = ~np.isnan(x[table.alpha])
            found[structure.alpha_of[~found[structure.slope_of]]] = False
            found[list(table.fixed)] = False
        return found

    def _pointed(self, likelihood: Likelihood, found: Solutions) -> Solutions:
        return found._replace(x=signs_towards(likelihood.parameters, found.x, self.centre) * found.x)

    def _own_runaways(self, member: Likelihood) -> list[Runaway]:
        """See `Family.runaways`. A bound on the α stops them."""
        if self.optimiser.constrained:
            return []
        table = member.parameters
        return member.spec.family.runaways(table, member.design, member.cell_weights > 0, table.values(self.centre))

    def _full_fit(self, member: Likelihood, start: Floats | None = None) -> Estimate:
        """From theta = `start`, or else from the data."""
        if runaways := self._own_runaways(member):
            start = member.coordinates.to_theta(self.centre)
            for each in runaways:
                start[[each.place, each.alpha]] = each.value, each.alpha_value
            member = member.holding({each.place: each.value for each in runaways})
        member = walled(member, self.wall)
        return pointing(estimate(member, self.optimiser, start), member, self.optimiser, self.centre)

    def _lost_levels(self, weights: Floats) -> Mask:
        """For each row of weights, whether the raters that it keeps leave some coefficient with no estimate."""
        likelihood = self.likelihood
        spec = self.likelihood.spec
        # The kernel looks within items, which is right only if each has an α of its own.
        shares_alpha = spec.itemised and not spec.by_item
        columns = 0 if likelihood.coordinates.traits.dependent or shares_alpha else likelihood.structure.layout.columns
        faults = np.empty(len(weights), dtype=np.int64)
        find_lost_levels(likelihood.design, len(likelihood.structure.alpha_of), columns, weights, faults)
        return faults > 0

    def _replicates(self, members: Members, batch: Batch, finite: bool) -> Refits:
        whole = members.whole
        count = len(batch.first_rater)
        refits = Refits.blank(count, len(self.centre), CONVERGED)
        if self.optimiser.method == "slsqp" or has_curved_constraints(whole, self.search):
            # The compiled batch cannot serve, so each member gets a full fit.
            start = None if self.search.from_data else whole.coordinates.to_theta(self.centre)
            full = {b: self._full_fit(members.member(b), start) for b in range(count)}
        else:
            searched = walled(whole, self.wall) if self.loose else whole
            found = self._pointed(whole, solve_batch(searched, whole.rule(self.points), self.search, batch))
            for b in np.flatnonzero((found.held >= MINUS_INFINITY).any(axis=1)).tolist():
                found.held[b] = with_idle_slopes(whole, found.x[b], found.held[b])
                refits.status[b] = limit_status(found.held[b])
            expected = Expected(self.likelihood, self.centre, self.search.held, self.points, self.covered)
            sound, full = self._judged(members, found, are_as_expected(members, found, expected))
            theta = bounded_theta(whole, self.optimiser, found.x[sound])
            refits.theta[sound] = at_limits(whole.parameters, theta, found.held[sound])
            refits.loglike[sound] = found.loglike[sound]
        for b, fit in full.items():
            refits.status[b] = fit.diagnosis.status
            if fit.diagnosis.usable:
                refits.theta[b] = at_limits(whole.parameters, fit.theta, fit.diagnosis.held)
                refits.loglike[b] = fit.diagnosis.loglike + gain_beyond(self.wall, fit.x)
                runaways = self._own_runaways(members.member(b))
                if fit.converged and (runaways or excess(self.wall, fit.x).any()):
                    refits.status[b] = SEPARATION
                for each in () if finite else runaways:
                    refits.theta[b, [each.place, each.alpha]] = np.inf, np.copysign(np.inf, each.alpha_value)
        return refits

    def holding(self, j: int, value: float, near: Floats | None = None) -> tuple[HeldMaximum, "Refitter"]:
        """The maximum at theta[j] = value, searched from the x `near` it; and a refitter whose H suits that maximum."""
        likelihood = self.likelihood.holding({j: value})
        wall = self.wall  # A profile holds no slope beyond it.
        searched = walled(likelihood, wall) if self.loose else likelihood
        search = self._held_search(likelihood, j, value, self.centre if near is None else near)
        refitter = self
        while True:
            found = solve_one(searched, likelihood.rule(refitter.points), search)
            found = self._pointed(likelihood, found)
            sigma = likelihood.sigma(found.x[0])
            if not sigma > refitter.covered:
                break
            points = accuracy.choose(likelihood, found.x[0], refitter.points).points
            refitter = replace(refitter, points=points, covered=1.01 * sigma)
        # A profile goes far from the fit on purpose, so nothing is expected of where it ends.
        x = found.x[0]
        within = self.loose or not excess(wall, x).any()
        _, full = refitter._judged(Members(likelihood, lambda _: likelihood), found, np.array([within]))
        converged = within and found.status[0] == bfgs.CONVERGED
        loglike = float(found.loglike[0] + gain_beyond(wall, x)) if converged else math.nan
        for fit in full.values():
            x = fit.x
            if fit.diagnosis.status != NOT_CONVERGED:  # With separation, the height is still the supremum.
                loglike = float(np.fmax(loglike, fit.diagnosis.loglike + gain_beyond(wall, x)))
        runaway = j < likelihood.parameters.alpha.stop and bool(self._runaway(x)[j])
        return HeldMaximum(loglike, likelihood.sigma(x), found.x[0], runaway), refitter

    def _held_search(self, held: Likelihood, j: int, value: float, start: Floats) -> Search:
        parameters = self.likelihood.parameters
        inverse = self.search.inverse
        if len(inverse) and parameters.linear[j]:  # Start where the quadratic approximation is highest.
            row = held.coordinates.tangent(start)[j]
            move = inverse @ row * ((value - held.coordinates.to_theta(start)[j]) / (row @ inverse @ row))
            start = start + move * min(1.0, 1 / max(np.abs(move).max(), 1e-300))
        if not np.array_equal(held.parameters.layout.links, parameters.layout.links):
            return make_search(held, self.optimiser, held.parameters.variables(parameters.values(start)))
        return make_search(held, self.optimiser, start, inverse if len(inverse) else None)

    def _judged(self, members: Members, found: Solutions, candidates: Mask) -> tuple[Mask, dict[int, Estimate]]:
        """The warm searches that the judge passes, and a full fit for each of the others.

        That starts from the data, unless the search ended at the wall, to which it would only have to climb again.
        """
        sound = are_maxima(members, self.optimiser, found, self.points, candidates)
        full = {}
        for b in np.flatnonzero(~sound).tolist():
            at_wall = self.loose and found.status[b] == bfgs.CONVERGED and excess(self.wall, found.x[b]).any()
            start = members.whole.coordinates.to_theta(found.x[b]) if at_wall else None
            full[b] = self._full_fit(members.member(b), start)
        return sound, full


def batches(count: int, rows: int, likelihood: Likelihood) -> list[range]:
    """Ranges of replicates, each small enough that its draws take little memory, and its refits little time."""
    size = max(1, min(100, 200_000 // rows, 10_000_000 // likelihood.effort))
    return [range(first, min(first + size, count)) for first in range(0, count, size)]
