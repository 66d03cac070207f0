"""The profile likelihood and its intervals."""

import math

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtri

from fastfuzzy._estimation.fit import Fit
from fastfuzzy._inference.resampling.refitting import HeldMaximum, Refitter
from fastfuzzy._kernels.likelihood.records import LARGEST_SIGMA
from fastfuzzy._support.arrays import Floats, Ints
from fastfuzzy._support.errors import ConvergenceWarning, warn

# The profile of an infinite α is followed from this many logits inside the number that stands for it.
_INWARDS = 30.0
# How far the deviance's root may be from Wald's straight line, as a share, for a parabola to lead the search.
_NEARLY_STRAIGHT = 0.15
# The error in the parabola's slope is taken to be its bend plus this.
_LEAST_BEND = 1e-3
# An end of an interval may be off by this many standard errors.
_END_TOLERANCE = 2e-6


class Profile:
    """The log-likelihood maximised with one parameter held, within the fit's own constraints."""

    def __init__(self, fit: Fit, purpose: str) -> None:
        self._fit = fit
        self._refitter = Refitter.of(fit, purpose)
        self._last = HeldMaximum(fit.diagnosis.loglike, fit.likelihood.sigma(fit.x), fit.x)
        wall = self._refitter.wall
        steepest = fit.likelihood.sigma(np.where(np.isfinite(wall), wall, fit.x))
        self._trusted_sigma = max(LARGEST_SIGMA, 2 * self._last.sigma, 1.2 * steepest)

    def deviance(self, j: int, value: float, near: Floats | None = None) -> float:
        """Twice the fall in log-likelihood when theta[j] = value. NaN if that maximum was not found.

        `near` is the x of the maximum at a value close by.
        """
        self._last, self._refitter = self._refitter.holding(j, value, near)
        return 2 * (self._fit.diagnosis.loglike - self._last.loglike)

    def end(self, j: int, direction: int, cutoff: float) -> float:
        """Where the root of the deviance reaches the cut-off on one side, or the end of the parameter's range."""
        fit = self._fit
        block = fit.parameters.block_of(j)
        range_end = block.high if direction > 0 else block.low
        centre = float(fit.limiting_theta[j])
        if j in fit.parameters.fixed:
            return centre
        if math.isnan(centre) or centre == direction * math.inf:
            return direction * math.inf if math.isinf(block.low) else range_end
        if math.isinf(centre) and not fit.parameters.linear[j]:  # Its stand-in is too far away to search from.
            return math.nan
        if math.isinf(centre):  # x is at its limit, and α differs from that by the covariates' mean.
            centre = float(fit.theta[j] - fit.x[j]) + math.copysign(abs(fit.x[j]) - _INWARDS, centre)
        limit, bounded = self._limit(j, direction, centre)
        if (near := self._end_near_walds(j, direction * cutoff, limit)) is not None:
            return near
        scale = fit.likelihood.coordinates.scales[j]
        step = cutoff * (min(fit.errors[j], scale) if fit.errors[j] > 0 else 0.2 * scale)
        inside = centre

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
                    if self._last.runaway and root * direction > 0:  # Only the wall keeps the α from growing.
                        return range_end
                    # Where σ has run away, a crossing shows only where the quadrature gave out.
                    return root if self._last.sigma <= self._trusted_sigma else math.nan
                # With so large a σ only ratios to it matter, so a coefficient can grow with it at no cost.
                if (
                    block.kind in ("alpha", "beta")
                    and self._last.sigma > 10 * self._trusted_sigma
                    and outside * direction > 0
                ):
                    break
                inside = outside
                step *= 1.5
        except FloatingPointError:
            return math.nan
        return limit if bounded and fit.optimiser.constrained else range_end

    def _end_near_walds(self, j: int, root: float, limit: float) -> float | None:
        """The end where the deviance's signed root is nearly a straight line, as it mostly is; otherwise None.

        That root is t + b·t² + … at t standard errors from the estimate. Each maximum found gives a better b.
        """
        fit = self._fit
        if not (fit.parameters.linear[j] and fit.errors[j] > 0 and len(self._refitter.search.inverse)):
            return None
        t = root
        near = None
        for _ in range(3):
            value = float(fit.theta[j] + t * fit.errors[j])
            deviance = self.deviance(j, value, near) if (limit - value) * root > 0 else math.nan
            found = math.copysign(math.sqrt(deviance), root) if deviance > 0 else math.nan
            if not (abs(found / t - 1) < _NEARLY_STRAIGHT and self._last.sigma <= self._trusted_sigma):
                return None
            bend = (found - t) / t**2
            near = self._last.warm_end
            previous = t
            t = 2 * root / (1 + math.sqrt(1 + 4 * bend * root))
            if abs(t - previous) * (abs(bend) + _LEAST_BEND) < _END_TOLERANCE:
                return float(fit.theta[j] + t * fit.errors[j])
        return None

    def _limit(self, j: int, direction: int, centre: float) -> tuple[float, bool]:
        """How far to look, and whether a constrained optimiser's bound is what stops the search there."""
        parameters, optimiser = self._fit.parameters, self._fit.optimiser
        block = parameters.block_of(j)
        end = block.high if direction > 0 else block.low
        if math.isfinite(end):
            return end + 1e-6 if end == block.low and block.open_below else end, False
        if block.kind == "sigma":
            return optimiser.sigma_max if optimiser.constrained else LARGEST_SIGMA, True
        if optimiser.constrained and block.kind == "slope":
            return direction * optimiser.sigma_max, True
        if block.kind == "slope":
            return direction * self._refitter.wall[j], False
        if optimiser.constrained and j < parameters.coefficients.stop:
            return direction * (optimiser.l1_bound - parameters.fixed_norm), True
        return direction * (abs(centre) + 200 * self._fit.likelihood.coordinates.scales[j]), False


def profile_intervals(fit: Fit, positions: Ints, level: float) -> Floats:
    profile = Profile(fit, "A profile interval")
    cutoff = float(ndtri((1 + level) / 2))
    ends = np.array([[profile.end(j, side, cutoff) for side in (-1, 1)] for j in positions.tolist()]).reshape(-1, 2)
    for name in (fit.parameters.names[j] for j in positions[np.isnan(ends).any(axis=1)]):
        warn(f"The profile of {name} could not be followed to the cut-off, so that end is missing.", ConvergenceWarning)
    return ends
