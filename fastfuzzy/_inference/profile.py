"""The profile likelihood and its intervals."""

import math

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtri

from fastfuzzy._estimation import accuracy
from fastfuzzy._estimation.fit import Fit
from fastfuzzy._estimation.search import pinned, solve_one
from fastfuzzy._kernels.optimisers.bfgs import CONVERGED
from fastfuzzy._support.arrays import Floats, Ints
from fastfuzzy._support.errors import ConvergenceWarning, warn

from .refitting import Refitter


class Profile:
    """The log-likelihood maximised with one parameter held, within the fit's own constraints."""

    def __init__(self, fit: Fit, purpose: str) -> None:
        self._refitter, self._fit = Refitter.of(fit, purpose), fit
        self._points, self._covered = self._refitter.points, self._refitter.covered

    def deviance(self, j: int, value: float) -> float:
        """Twice the fall in log-likelihood when theta[j] = value. NaN if that maximum was not found."""
        likelihood, search = self._refitter.likelihood, self._refitter.search
        coordinates = likelihood.coordinates
        held = float(likelihood.parameters.block_of(j).link.variable(value))
        search = pinned(search, coordinates.linear_map[j], held)
        found = solve_one(likelihood, likelihood.rule(self._points), search)
        while (sigma := likelihood.sigma(found.x[0])) > self._covered:
            self._points = max(self._points, accuracy.choose(likelihood, found.x[0]).points)
            self._covered = 1.01 * sigma
            found = solve_one(likelihood, likelihood.rule(self._points), search)
        if found.status[0] != CONVERGED:
            resumed = search._replace(start=found.x[0])
            found = solve_one(
                likelihood.anchored(self._points >= accuracy.LADDER[0]), likelihood.rule(self._points), resumed
            )
        return 2 * (self._fit.diagnosis.loglike - float(found.loglike[0])) if found.status[0] == CONVERGED else math.nan

    def end(self, j: int, direction: int, cutoff: float) -> float:
        """Where the root of the deviance reaches the cut-off on one side, or the end of the parameter's range."""
        estimate, optimiser = self._fit, self._fit.optimiser
        coordinates, centre = self._refitter.likelihood.coordinates, float(estimate.theta[j])
        block = coordinates.parameters.block_of(j)
        coefficient = block.kind in ("alpha", "beta")
        if block.high < math.inf:
            low, high = block.low + 1e-6, block.high
        elif not coefficient:
            low, high = 0.0, optimiser.sigma_max if optimiser.constrained else accuracy.LARGEST_SIGMA
        else:
            high = optimiser.l1_bound if optimiser.constrained else abs(centre) + 200 * coordinates.scales[j]
            low = -high
        row = coordinates.linear_map[j]
        step = cutoff * min(math.sqrt(row @ self._refitter.search.inverse @ row), coordinates.scales[j])
        limit, inside = high if direction > 0 else low, centre

        def excess(value: float) -> float:
            if value == centre:
                return -cutoff
            # At the very tip of the L1 ball no other coefficient can move, and the multipliers are not defined.
            deviance = self.deviance(j, value * (1 - 1e-6) if coefficient and value == limit else value)
            if math.isnan(deviance):
                raise FloatingPointError
            return math.sqrt(max(deviance, 0.0)) - cutoff

        try:
            while inside != limit:
                outside = min(max(inside + direction * step, low), high)
                if excess(outside) > 0:
                    return float(brentq(excess, inside, outside, xtol=1e-6 * step))
                inside, step = outside, 1.5 * step
        except FloatingPointError:
            return math.nan
        open_ended = not optimiser.constrained and math.isinf(block.high if direction > 0 else block.low)
        return direction * math.inf if open_ended else limit


def profile_intervals(fit: Fit, positions: Ints, level: float) -> Floats:
    profile, cutoff = Profile(fit, "A profile interval"), float(ndtri((1 + level) / 2))
    ends = np.array([[profile.end(j, direction, cutoff) for direction in (-1, 1)] for j in positions]).reshape(-1, 2)
    for name in (fit.parameters.names[j] for j in positions[np.isnan(ends).any(axis=1)]):
        warn(f"The profile of {name} could not be followed to the cut-off, so that end is missing.", ConvergenceWarning)
    return ends
