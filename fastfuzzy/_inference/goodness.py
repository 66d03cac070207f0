"""Goodness of fit: response patterns against what the model expects."""

import functools
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fastfuzzy._data.prepare import Prepared
from fastfuzzy._estimation.fit import Fit
from fastfuzzy._estimation.observed import Stacker
from fastfuzzy._support import checks, limits
from fastfuzzy._support.arrays import Floats
from fastfuzzy._support.text import Text, figure, frame_lines
from fastfuzzy._terms.sample import Sample, unweighted
from fastfuzzy._terms.truth import Truth

from .patterns import PatternCounter
from .refitting import Refits, Refitter
from .resampling import stream
from .running import in_batches, warn_of_failures


@dataclass(frozen=True, eq=False)
class GoodnessOfFit:
    """What `Result.goodness_of_fit` returns. A p-value is NaN if there were no refits.

    Attributes:
        table: One row a pattern (c, l, r), with observed and expected counts and the Pearson residual.
        statistic: G² = 2 Σ observed · ln(observed / expected).
        p_value: The share of refits, counting the data as one, whose G² is at least as large.
        crisp_observed: The number of responses with no spread.
        crisp_expected: The number that the model expects.
        crisp_p_value: Two-sided, for the difference.
        n_used: Refits that converged.
        n_failed: Refits that did not.
        seed: The seed that was given or drawn.
        notes: The fit's notes on rows pooled or left out.
    """

    table: pd.DataFrame
    statistic: float
    p_value: float
    crisp_observed: int
    crisp_expected: float
    crisp_p_value: float
    n_used: int
    n_failed: int
    seed: int
    notes: tuple[str, ...]

    def summary(self) -> str:
        """The table and the tests as text."""
        lines = [
            *frame_lines(
                self.table.assign(**{name: self.table[name].map("{:.2f}".format) for name in ("expected", "residual")})
            ),
            f"G² = {self.statistic:.2f}, p = {figure(self.p_value)} "
            f"({self.n_used:,} parametric refits used, {self.n_failed} failed; seed {self.seed})",
        ]
        if self.table[["l", "r"]].any(axis=None):
            lines.append(
                f"Crisp responses: {self.crisp_observed:,} observed, {self.crisp_expected:,.1f} expected, "
                f"p = {figure(self.crisp_p_value)}"
            )
        return Text("\n".join([*lines, *self.notes]))


def goodness_of_fit(
    fit: Fit, data: Prepared, n: int, seed: int | None, n_jobs: int | None, progress: bool | None
) -> GoodnessOfFit:
    n, seed = checks.whole("n", n, 0, limits.REPLICATES), checks.seed_or_entropy(seed)
    likelihood, theta = fit.likelihood, fit.theta
    refitter, counter = Refitter.of(fit, "Goodness of fit"), PatternCounter.of(likelihood)
    observed, expected = counter.observed(data.sample), counter.expected(theta)
    deviance, excess = counter.discrepancies(observed, expected)
    draws = np.empty((0, 2))
    if n:
        template = unweighted(data.sample)[0]
        work = functools.partial(_replicate, refitter, counter, fit.truth, template, seed)
        parts = in_batches(work, n, len(template.rater), n_jobs, "Goodness of fit", progress)
        warn_of_failures(Refits.join([refits for _, refits in parts]), "refits")
        draws = np.concatenate([values for values, _ in parts])

    def share(extreme: np.ndarray) -> float:
        return float(1 + extreme.sum()) / (1 + len(draws)) if len(draws) else np.nan

    table = pd.DataFrame(counter.patterns + np.array([data.roles.lowest, 0, 0]), columns=["c", "l", "r"])
    table["observed"], table["expected"] = observed.round().astype(np.int64), expected
    table["residual"] = (observed - expected) / np.sqrt(np.maximum(expected, 1e-300))
    crisp_p = float(np.minimum(1, 2 * min(share(draws[:, 1] <= excess), share(draws[:, 1] >= excess))))
    return GoodnessOfFit(
        table=table,
        statistic=deviance,
        p_value=share(draws[:, 0] >= deviance),
        crisp_observed=round(observed[counter.crisp].sum()),
        crisp_expected=float(expected[counter.crisp].sum()),
        crisp_p_value=np.nan if counter.crisp.all() else crisp_p,
        n_used=len(draws),
        n_failed=n - len(draws),
        seed=seed,
        notes=data.notes,
    )


def _replicate(
    refitter: Refitter, counter: PatternCounter, truth: Truth, template: Sample, seed: int, replicates: range
) -> tuple[Floats, Refits]:
    refits = refitter.parametric(truth, Stacker(refitter.likelihood, template), seed, replicates)
    values = [
        counter.discrepancies(counter.observed(truth.respond(template, stream(seed, b))), counter.expected(theta))
        for b, theta, usable in zip(replicates, refits.theta, refits.usable, strict=True)
        if usable
    ]
    return np.array(values).reshape(-1, 2), refits
