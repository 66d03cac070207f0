"""The profile likelihood and its intervals."""

import math

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtri

from fastfuzzy._estimation import accuracy
from fastfuzzy._estimation.diagnosis import NOT_CONVERGED
from fastfuzzy._estimation.estimate import estimate
from fastfuzzy._estimation.fit import Fit
from fastfuzzy._estimation.restarts import loses_rank, uphill
from fastfuzzy._estimation.search import make_search, solve_one
from fastfuzzy._inference.resampling.refitting import Refitter
from fastfuzzy._kernels.likelihood.records import LARGEST_SIGMA
from fastfuzzy._kernels.optimisers.bfgs import CONVERGED
from fastfuzzy._kernels.optimisers.solve import Solutions
from fastfuzzy._support.arrays import Floats, Ints
from fastfuzzy._support.errors import ConvergenceWarning, warn

# The profile of an infinite α is followed from this many logits inside the number that stands for it.
_INWARDS = 30.0
# How far the deviance's root may be from Wald's straight line, as a share, for a parabola to lead the search.
_NEARLY_STRAIGHT = 0.15
# The parabola's slope is in doubt by about its bend, or at least this. An end may be off by this many standard errors.
_LEAST_BEND, _END_TOLERANCE = 1e-3, 2e-6


class Profile:
    """The log-likelihood maximised with one parameter held, within the fit's own constraints."""

    def __init__(self, fit: Fit, purpose: str) -> None:
        self._refitter, self._fit = Refitter.of(fit, purpose), fit
        self._points, self._covered = self._refitter.points, self._refitter.covered
        self._sigma = fit.likelihood.sigma(fit.x)  # At the last maximum found.
        self._last: Solutions | None = None
        self._trusted = max(LARGEST_SIGMA, 2 * self._sigma)

    def deviance(self, j: int, value: float, near: Solutions | None = None) -> float:
        """Twice the fall in log-likelihood when theta[j] = value. NaN if that maximum was not found.

        `near` is the maximum at a value close by.
        """
        fit, start, first = self._fit, self._refitter.centre, self._refitter.search.inverse
        likelihood = fit.likelihood.holding({j: value})
        start = start if near is None else near.x[0]
        if len(first) and fit.parameters.linear[j]:  # Start where the quadratic approximation is highest.
            row = likelihood.coordinates.tangent(start)[j]
            move = first @ row * ((value - likelihood.coordinates.to_theta(start)[j]) / (row @ first @ row))
            start = start + move * min(1.0, 1 / max(np.abs(move).max(), 1e-300))
        same_variables = np.array_equal(likelihood.parameters.layout.links, fit.parameters.layout.links)
        start = start if same_variables else likelihood.parameters.variables(fit.parameters.values(start))
        search = make_search(likelihood, fit.optimiser, start, first if len(first) and same_variables else None)
        found = solve_one(likelihood, likelihood.rule(self._points), search)
        while (sigma := likelihood.sigma(found.x[0])) > self._covered:
            self._points, self._covered = accuracy.choose(likelihood, found.x[0], self._points).points, 1.01 * sigma
            found = solve_one(likelihood, likelihood.rule(self._points), search)
        loglike, self._sigma, self._last = float(found.loglike[0]), sigma, found
        x, rule = found.x[0], likelihood.rule(self._points)
        saddle = loses_rank(likelihood.parameters, x) and uphill(likelihood, x, rule) is not None
        if found.status[0] != CONVERGED or saddle:
            anew = estimate(likelihood, fit.optimiser)
            again = math.nan if anew.diagnosis.status == NOT_CONVERGED else anew.diagnosis.loglike
            loglike = float(np.fmax(loglike, again)) if found.status[0] == CONVERGED else again
            self._sigma = likelihood.sigma(anew.x)
        return 2 * (fit.diagnosis.loglike - loglike)

    def end(self, j: int, direction: int, cutoff: float) -> float:
        """Where the root of the deviance reaches the cut-off on one side, or the end of the parameter's range."""
        fit, optimiser, coordinates = self._fit, self._fit.optimiser, self._fit.likelihood.coordinates
        block, centre, scale = fit.parameters.block_of(j), float(fit.limiting_theta[j]), coordinates.scales[j]
        if j in fit.parameters.fixed:
            return centre
        if math.isnan(centre) or centre == direction * math.inf:
            return direction * math.inf if math.isinf(block.low) else (block.low, block.high)[direction > 0]
        if math.isinf(centre):  # x is at its limit, and α differs from that by the covariates' mean.
            centre = float(fit.theta[j] - fit.x[j]) + math.copysign(abs(fit.x[j]) - _INWARDS, centre)
        limit, bounded = self._limit(j, direction, centre)
        if (near := self._end_near_walds(j, direction * cutoff, limit)) is not None:
            return near
        step, inside = cutoff * (min(fit.errors[j], scale) if fit.errors[j] > 0 else 0.2 * scale), centre

        def excess(value: float) -> float:
            if value == centre:
                return -cutoff
            # At the very tip of the L1 ball no other coefficient can move, and the multipliers are not defined.
            deviance = self.deviance(
                j, value * (1 - 1e-6) if block.kind in ("alpha", "beta") and value == limit else value
            )
            if math.isnan(deviance):
                raise FloatingPointError
            return math.sqrt(max(deviance, 0.0)) - cutoff

        try:
            while (limit - inside) * direction > 0:
                outside = inside + direction * min(step, abs(limit - inside))
                outside = limit if abs(outside - limit) < 1e-12 else outside
                if excess(outside) > 0:
                    root = float(brentq(excess, inside, outside, xtol=1e-6 * step))
                    # Where σ has run away, a crossing shows only where the quadrature gave out.
                    return root if self._sigma <= self._trusted else math.nan
                # With so large a σ only ratios to it matter, so a coefficient can grow with it at no cost.
                if block.kind in ("alpha", "beta") and self._sigma > 10 * self._trusted and outside * direction > 0:
                    break
                inside, step = outside, 1.5 * step
        except FloatingPointError:
            return math.nan
        return limit if bounded and optimiser.constrained else (block.low, block.high)[direction > 0]

    def _end_near_walds(self, j: int, root: float, limit: float) -> float | None:
        """The end where the deviance's signed root is nearly a straight line, as it mostly is; otherwise None.

        That root is t + b·t² + … at t standard errors from the estimate. Each maximum found gives a better b.
        """
        fit, t, near = self._fit, root, None
        if not (fit.parameters.linear[j] and fit.errors[j] > 0 and len(self._refitter.search.inverse)):
            return None
        for _ in range(3):
            value = float(fit.theta[j] + t * fit.errors[j])
            deviance = self.deviance(j, value, near) if (limit - value) * root > 0 else math.nan
            found = math.copysign(math.sqrt(deviance), root) if deviance > 0 else math.nan
            if not (abs(found / t - 1) < _NEARLY_STRAIGHT and self._sigma <= self._trusted):
                return None
            bend, near = (found - t) / t**2, self._last
            previous, t = t, 2 * root / (1 + math.sqrt(1 + 4 * bend * root))
            if abs(t - previous) * (abs(bend) + _LEAST_BEND) < _END_TOLERANCE:
                return float(fit.theta[j] + t * fit.errors[j])
        return None

    def _limit(self, j: int, direction: int, centre: float) -> tuple[float, bool]:
        """How far to look, and whether a constrained optimiser's bound is what stops the search there."""
        parameters, optimiser = self._fit.parameters, self._fit.optimiser
        block = parameters.block_of(j)
        end = (block.low, block.high)[direction > 0]
        if math.isfinite(end):
            return end + 1e-6 * (end == block.low and block.open_below), False
        if block.kind == "sigma":
            return optimiser.sigma_max if optimiser.constrained else LARGEST_SIGMA, True
        if optimiser.constrained and block.kind == "slope":
            return direction * optimiser.sigma_max, True
        if optimiser.constrained and j < parameters.coefficients.stop:
            return direction * (optimiser.l1_bound - parameters.fixed_norm), True
        return direction * (abs(centre) + 200 * self._fit.likelihood.coordinates.scales[j]), False


def profile_intervals(fit: Fit, positions: Ints, level: float) -> Floats:
    profile, cutoff = Profile(fit, "A profile interval"), float(ndtri((1 + level) / 2))
    ends = np.array([[profile.end(j, side, cutoff) for side in (-1, 1)] for j in positions.tolist()]).reshape(-1, 2)
    for name in (fit.parameters.names[j] for j in positions[np.isnan(ends).any(axis=1)]):
        warn(f"The profile of {name} could not be followed to the cut-off, so that end is missing.", ConvergenceWarning)
    return ends
