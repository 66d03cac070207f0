"""Tests of the items' shifts against any anchors, and the search for anchors, all from one fit.

To first order, the estimates under other anchors are a generalised least-squares fit to those of that fit.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from fastfuzzy._inference.robust import RobustFit, wald_test, x_covariance
from fastfuzzy._support.arrays import Floats, Ints, Mask

from .shifted_items import ShiftedFit, Shifts

SIZE = 0.05


class ItemTest(NamedTuple):
    """The item's shifts that can be tested, their values and standard errors, and the test of them all."""

    shifts: Shifts
    values: Floats
    errors: Floats
    statistic: float
    p_value: float


class Tester:
    """The shifts that have finite estimates, and their precision, to which a family's common origin is nothing."""

    def __init__(self, shifted: ShiftedFit) -> None:
        fit = self._fit = shifted.fit
        finite = (shifted.places < 0) | ~np.isin(shifted.places, fit.diagnosis.culprits)
        self.shifts, self.lost, places = (
            shifted.shifts.take(finite),
            shifted.shifts.take(~finite),
            shifted.places[finite],
        )
        free = places >= 0
        family = self.shifts.family
        self._values = fit.theta[places] * free
        self._rows = fit.likelihood.coordinates.jacobian(fit.x)[places] * free[:, None]
        origins = (family[free, None] == family) & ~free
        differences = np.eye(len(free))[free] - origins / origins.sum(axis=1, keepdims=True)
        covariance = self._rows[free] @ fit.diagnosis.covariance @ self._rows[free].T
        self._precision = differences.T @ np.linalg.solve(covariance, differences)
        self._slopes = None
        if shifted.slopes is not None:
            self._slopes = fit.theta[shifted.slopes[finite]]
            self._rows = np.vstack([self._rows, fit.likelihood.coordinates.jacobian(fit.x)[shifted.slopes[finite]]])
        self._covariance = self._rows @ x_covariance(fit) @ self._rows.T

    def test(self, tested: Mask, anchors: Mask, exact_below: float = np.inf) -> ItemTest:
        """Those shifts, against the anchors among the others. All the rest are free.

        A robust test's degrees of freedom are costly, and only raise its p-value. Above `exact_below` they are ignored.
        """
        others = anchors & ~tested
        free = ~others & np.isin(self.shifts.family, self.shifts.family[others])
        if not (own := free & tested).any():
            return ItemTest(self.shifts.take(own), np.empty(0), np.empty(0), np.nan, np.nan)
        weights = np.linalg.solve(self._precision[np.ix_(free, free)], self._precision[free])[own[free]]
        values = weights @ self._values
        if self._slopes is not None:  # A shift times its slope is in logits, as in the user's model.
            weights = np.hstack([self._slopes[own, None] * weights, values[:, None] * np.eye(len(own))[own]])
            values = self._slopes[own] * values
        covariance = weights @ self._covariance @ weights.T
        errors = np.sqrt(covariance.diagonal())
        statistic = float(values @ np.linalg.lstsq(covariance, values)[0])  # With few clusters it can be singular.
        p_value = float(chdtrc(len(values), statistic))
        if not isinstance(self._fit, RobustFit) or p_value > exact_below:
            return ItemTest(self.shifts.take(own), values, errors, statistic, p_value)
        contrasts = weights @ self._rows
        errors[self._fit.untestable(contrasts)] = np.nan
        return ItemTest(self.shifts.take(own), values, errors, *wald_test(self._fit, contrasts, values))

    def find_anchors(self) -> tuple[Mask, Ints]:
        """The shifts to take as 0, and the traits in which they are not, for every group, a majority that agrees.

        From all, it drops the worst item of any trait for as long as that differs from the others by Holm's rule. So an
        item with a shift in a response style can still anchor its scale. Of two items alone, nothing says which one
        differs, so every family keeps two.
        """
        item, _, trait, family = self.shifts
        anchors = np.ones(len(item), dtype=bool)
        pair = item * (trait.max(initial=0) + 1) + trait
        while True:
            pairs = np.unique(pair[anchors])
            tests = {k: self.test(pair == k, anchors, SIZE / len(pairs)) for k in pairs}
            differing = [k for k, test in tests.items() if test.p_value * len(tests) < SIZE]
            kept = np.bincount(family, anchors)[family]
            if not (spare := np.setdiff1d(differing, pair[anchors & (kept <= 2)])).size:
                return anchors, np.unique(trait[np.isin(pair, differing) | (2 * kept <= np.bincount(family)[family])])
            anchors &= pair != min(spare, key=lambda k: (tests[k].p_value, -tests[k].statistic))


def holm(p_values: Floats) -> Floats:
    """Adjusted for the number of those that are not NaN."""
    order, adjusted = np.argsort(p_values), np.empty(len(p_values))
    left = np.isfinite(p_values).sum() - np.arange(len(order))
    adjusted[order] = np.minimum(np.maximum.accumulate(p_values[order] * left), 1)
    return adjusted
