"""The parametric-bootstrap test of one fit against another."""

import functools
from typing import NamedTuple

import numpy as np

from fastfuzzy._estimation.fit import Fit
from fastfuzzy._estimation.sample_likelihood import Stacker
from fastfuzzy._inference.goodness.calibration import upper_p
from fastfuzzy._inference.resampling.cases import stream
from fastfuzzy._inference.resampling.refitting import Refitter, batches
from fastfuzzy._inference.resampling.resampler import in_batches
from fastfuzzy._model.distribution import Distribution
from fastfuzzy._support import checks, limits
from fastfuzzy._support.arrays import Floats, Ints
from fastfuzzy._support.errors import ConvergenceWarning, InputError, warn


class BootstrapTest(NamedTuple):
    """What `bootstrap_test` returns.

    Attributes:
        statistic: Twice the difference of the log-likelihoods.
        p_value: The share of replicates, counting the data as one, whose statistic is at least as large.
        replicates: Each replicate's statistic, or NaN if either refit failed.
        n_failed: How many did.
        seed: The seed that was given or drawn.
    """

    statistic: float
    p_value: float
    replicates: Floats
    n_failed: int
    seed: int


def ratio_test(
    null: Fit, rival: Fit, order: Ints, n: int, seed: int | None, n_jobs: int | None, progress: bool | None
) -> BootstrapTest:
    """`order` lines the rival's rows up with the null's."""
    n, seed = checks.whole("n", n, 1, limits.REPLICATES), checks.seed_or_entropy(seed)
    if rival.spec.family.has_edges and not null.spec.family.has_edges:
        raise InputError(
            "The first model can draw responses that the second cannot produce. Give them the other way round."
        )
    samples = (null.observed.sample, rival.observed.sample.take(order))
    sides = [
        (Refitter.of(fit, "A bootstrap test"), Stacker.of(fit.likelihood, sample))
        for fit, sample in zip((null, rival), samples, strict=True)
    ]
    work, rows = functools.partial(_statistics, null.distribution, sides, seed), len(sides[0][1].template.rater)
    replicates = np.concatenate(
        list(in_batches(work, batches(n, rows, rival.likelihood), n_jobs, "Bootstrap test", progress))
    )
    statistic = 2 * (rival.diagnosis.loglike - null.diagnosis.loglike)
    failed = int(np.isnan(replicates).sum())
    if failed:
        warn(f"{failed} of {n} replicates of the test failed and are left out.", ConvergenceWarning)
    # On a boundary both statistics are zero, but for the quadrature's error.
    p_value = upper_p(np.array(statistic - 4e-3), replicates)
    return BootstrapTest(statistic, float(p_value), replicates, failed, seed)


def _statistics(
    distribution: Distribution, sides: list[tuple[Refitter, Stacker]], seed: int, replicates: range
) -> Floats:
    drawn = [distribution.respond(sides[0][1].template, stream(seed, b)) for b in replicates]
    null, rival = (
        refitter.of_samples(stacker, [stacker.template.with_marks(s.marks) for s in drawn])
        for refitter, stacker in sides
    )
    return 2 * (rival.loglike - null.loglike)
