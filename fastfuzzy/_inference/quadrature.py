"""What each H and rule would do to a fit."""

import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fastfuzzy._estimation import accuracy
from fastfuzzy._estimation.estimate import Estimate
from fastfuzzy._estimation.explanation import explain
from fastfuzzy._estimation.fit import Fit, estimate
from fastfuzzy._kernels.likelihood.records import MOST_PRODUCT_EFFECTS
from fastfuzzy._model.specification import RULES, SERIES, unfit_rule
from fastfuzzy._support import checks, limits
from fastfuzzy._support.arrays import Mask
from fastfuzzy._support.documents import Document, Summary, plain_table
from fastfuzzy._support.errors import InputError, warn
from fastfuzzy._support.text import frame_lines

# An H is recommended only if no estimate moves by more than this many standard errors.
_SHIFT = 0.01
_MOST_POINTS = 20_000


@dataclass(frozen=True, eq=False)
class QuadratureCheck:
    """What `Result.check_quadrature` returns.

    Attributes:
        table: One row for each rule and H. `loglike_error` is against the true integral at the accurate estimates,
            `max_shift` is the refit's largest departure from those in standard errors, and `seconds` is its time.
        tolerance: The log-likelihood error that counts as small: that of n_quad="auto".
        recommended_n_quad: The smallest H listed from which on the error is within tolerance and the shift under 0.01,
            for the quicker rule. If there is none, the H that "auto" chooses.
        recommended_quadrature: The rule for that H.
    """

    table: pd.DataFrame
    tolerance: float
    recommended_n_quad: int
    recommended_quadrature: str

    def summary(self) -> Summary:
        """The table and the recommendation as text."""
        advice = (
            f"Recommended: H = {self.recommended_n_quad}, {self.recommended_quadrature} (log-likelihood within "
            f"{self.tolerance:g}, estimates within {_SHIFT} standard errors)."
        )
        return Summary.of([*frame_lines(self.table), advice], Document([plain_table("", self.table, 6)], [advice]))

    def _repr_html_(self) -> str:
        return self.summary().as_html()


def check_quadrature(fit: Fit, n_quad: Sequence[int], rules: Sequence[str] | None) -> QuadratureCheck:
    if rules is None:
        rules = [rule for rule in RULES if rule != SERIES or fit.likelihood.default.integration.quadrature == SERIES]
        rules = rules if fit.likelihood.dimensions <= MOST_PRODUCT_EFFECTS else [SERIES]
    sizes = sorted({checks.whole("n_quad", h, 1, limits.QUADRATURE_POINTS) for h in np.ravel(np.array(n_quad, object))})
    rules = [checks.choice("rules", rule, RULES) for rule in ([rules] if isinstance(rules, str) else rules)]
    if not sizes or not rules:
        raise InputError("check_quadrature needs at least one H and one rule.")
    own = fit.likelihood
    finest = own.default
    automatic = estimate(finest, fit.optimiser)
    if own.dimensions == 1:
        finest = own.with_rule(3 * automatic.accuracy.points, finest.integration.quadrature)
    best = estimate(finest, fit.optimiser, automatic.theta)
    if not best.diagnosis.usable:
        raise InputError(
            f"With accurate quadrature the fit does not converge: {explain(finest, best.x, best.diagnosis)}."
        )
    exact = accuracy.exact_by_rater(own, best.x)
    rows = []
    skipped = set()
    for rule in dict.fromkeys(rules):
        for points in sizes:
            likelihood = own.with_rule(points, rule)
            if unfit_rule(likelihood.spec) or (rule != SERIES and points**own.dimensions > _MOST_POINTS):
                skipped.add(points)
                continue
            error = accuracy.measured_error(likelihood, best.x, points, exact)
            began = time.perf_counter()
            refit = estimate(likelihood, fit.optimiser)
            rows.append(
                (
                    rule,
                    points,
                    error,
                    _shift(refit, best, np.isfinite(fit.limiting_theta)),
                    time.perf_counter() - began,
                    refit.diagnosis.status,
                )
            )
    if skipped:
        message = (
            f"With {own.dimensions} random effects, H = {checks.listing(sorted(skipped))} was not tried with every "
            f"rule: it is too few for an adaptive rule, or over {_MOST_POINTS:,} points a rater."
        )
        if not rows:
            raise InputError(message)
        warn(message)
    table = pd.DataFrame(rows, columns=["quadrature", "n_quad", "loglike_error", "max_shift", "seconds", "status"])

    # An error can be small by luck, so every larger H on the list must be good too.
    good = (
        (table.loglike_error <= accuracy.tolerance(own))
        & (table.max_shift <= _SHIFT)
        & (table.status == best.diagnosis.status)
    )
    candidates = table[good[::-1].groupby(table.quadrature).cummin()[::-1]].drop_duplicates("quadrature")
    if len(candidates):
        chosen = candidates.loc[candidates.seconds.idxmin()]
        return QuadratureCheck(table, accuracy.tolerance(own), int(chosen.n_quad), str(chosen.quadrature))
    return QuadratureCheck(table, accuracy.tolerance(own), automatic.accuracy.points, finest.integration.quadrature)


def _shift(fit: Estimate, best: Estimate, finite: Mask) -> float:
    """Where a boundary leaves no standard error, the shift is in the parameter's own units."""
    shifts = np.abs(fit.theta - best.theta) / np.where(best.errors > 0, best.errors, 1.0)
    return float(shifts[finite].max())
