"""The profile likelihood and its intervals."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtri

from .._errors import ConvergenceWarning, warn
from .._estimation import accuracy
from .._estimation.search import pinned, solve_one
from ..kernels.bfgs import CONVERGED
from ..kernels.records import Floats, Ints
from .running import refitter_of

if TYPE_CHECKING:
    from .._result import Result


class Profile:
    """The log-likelihood maximised with one parameter held, within the fit's own constraints."""

    def __init__(self, result: Result, purpose: str) -> None:
        self._refitter, self._result = refitter_of(result, purpose), result
        self._points, self._covered = self._refitter.points, self._refitter.covered

    def deviance(self, j: int, value: float) -> float:
        """Twice the fall in log-likelihood when theta[j] = value. NaN if that maximum was not found."""
        likelihood, search = self._refitter.likelihood, self._refitter.search
        coordinates = likelihood.coordinates
        held = math.sqrt(1 / value - 1) if j > coordinates.sigma_at else value
        search = pinned(search, coordinates.linear_map[j], held)
        found = solve_one(likelihood, likelihood.rule(self._points), search)
        while (sigma := found.x[0, coordinates.sigma_at]) > self._covered:
            self._points = max(self._points, accuracy.choose(likelihood, found.x[0]).points)
            self._covered = 1.01 * sigma
            found = solve_one(likelihood, likelihood.rule(self._points), search)
        if found.status[0] != CONVERGED:
            resumed = search._replace(start=found.x[0])
            found = solve_one(
                likelihood.anchored(self._points >= accuracy.LADDER[0]), likelihood.rule(self._points), resumed
            )
        return 2 * (self._result.llf - float(found.loglike[0])) if found.status[0] == CONVERGED else math.nan

    def end(self, j: int, direction: int, cutoff: float) -> float:
        """Where the root of the deviance reaches the cut-off on one side, or the end of the parameter's range."""
        estimate, optimiser = self._result._estimate, self._result._optimiser
        coordinates, centre = self._refitter.likelihood.coordinates, float(estimate.theta[j])
        if j > coordinates.sigma_at:
            low, high = 1e-6, 1.0
        elif j == coordinates.sigma_at:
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
            deviance = self.deviance(j, value * (1 - 1e-6) if j < coordinates.sigma_at and value == limit else value)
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
        open_ended = not optimiser.constrained and (
            j < coordinates.sigma_at or (j == coordinates.sigma_at and direction > 0)
        )
        return direction * math.inf if open_ended else limit


def profile_intervals(result: Result, positions: Ints, level: float) -> Floats:
    profile, cutoff = Profile(result, "A profile interval"), float(ndtri((1 + level) / 2))
    ends = np.array([[profile.end(j, direction, cutoff) for direction in (-1, 1)] for j in positions]).reshape(-1, 2)
    for name in result.model._names[positions[np.isnan(ends).any(axis=1)]]:
        warn(f"The profile of {name} could not be followed to the cut-off, so that end is missing.", ConvergenceWarning)
    return ends
