"""The information of parts of a sample, as a share of the whole sample's."""

from collections.abc import Callable, Iterable

import numpy as np

from fastfuzzy._estimation.fit import Fit
from fastfuzzy._estimation.information import derivatives
from fastfuzzy._kernels.likelihood.records import ITEM, Design
from fastfuzzy._support.arrays import Floats, Ints

# What one response typically tells of a logit. It only sets how soon a rater's further responses stop adding to what
# they say of the rater's level, so leverages depend little on it.
_INFORMATION_OF_A_RESPONSE = 0.5
_ENTRIES_AT_ONCE = 2**20


def observed(fit: Fit, parts: Iterable[Floats], root: Floats) -> Floats:
    """A matrix for each set of weights of the distinct raters, in the directions of the columns of `root`."""
    rule, moving = fit.likelihood.rule(fit.accuracy.points), root.any(axis=1)
    each = (derivatives(fit.likelihood.reweighted(weights), fit.x, rule)[2] for weights in parts)
    return np.array([root[moving].T @ information[np.ix_(moving, moving)] @ root[moving] for information in each])


def designed(fit: Fit, steps: Floats, sums: Callable[[Floats], Floats]) -> tuple[Floats, Floats]:
    """Each unit's information along those columns of changes in x, and its leverage once intercepts are estimated too.

    They are those of a linear model with the same covariates and a random intercept, so they need no pass of the
    likelihood. Only the effects' rows of `steps` count. `sums` turns rows of distinct raters into rows of units.
    """
    table, design = fit.parameters, fit.likelihood.design
    covariates, widths = np.hsplit(design.covariates, [len(table.columns)])
    item = design.each(ITEM)
    measured = fit.distribution.traits_measured(item.max() + 1)
    regressions = [(covariates, table.betas(d), measured[item, d]) for d in range(len(table.traits))]
    regressions.append((widths, table.gamma, True))
    variances = np.square(table.sigmas(fit.theta))[table.copies].mean(axis=0)
    variances = np.append(variances, 0.0)  # The width may have no random effect.
    count = steps.shape[1]
    own = np.zeros((len(design.weights), count, count))
    with_intercept = []
    for (columns, at, bearing), variance in zip(regressions, variances, strict=False):
        if steps[at].any():
            information, crossed = _of_regression(design, columns @ steps[at], design.counts * bearing, variance)
            own += information
            with_intercept.append(sums(crossed))
    values, vectors = np.linalg.eigh(np.tensordot(design.weights, own, 1))
    whitener = vectors / np.sqrt(np.maximum(values, 1e-12 * values[-1])) @ vectors.T
    own = whitener @ sums(own.reshape(len(own), -1)).reshape(-1, count, count) @ whitener
    leverages = own.copy()
    for crossed in with_intercept:
        # A score of variance A loses A² + c·c′ to the estimates. Along c, the second part is this much of A.
        crossed = crossed @ whitener
        along = np.einsum("gi,gij,gj->g", crossed, own, crossed)
        part = np.divide(np.square(crossed).sum(axis=1), along, out=np.zeros(len(own)), where=along > 1e-20)
        leverages += part[:, None, None] * crossed[:, :, None] * crossed[:, None]
    return own, leverages


def _of_regression(design: Design, columns: Floats, counts: Floats, variance: float) -> tuple[Floats, Floats]:
    """Each rater's information on the centred columns, and between them and an intercept whose own adds up to 1.

    It overwrites the columns, which may take much memory.
    """
    firsts = design.starts[:-1]
    ratio = variance * _INFORMATION_OF_A_RESPONSE
    responses = np.add.reduceat(counts, firsts)
    kept = 1 / (1 + ratio * responses)  # The part of a rater's information on their level that the effect leaves.
    totals = np.add.reduceat(columns * counts[:, None], firsts)
    of_intercept = design.weights @ (kept * responses)
    centre = (design.weights * kept) @ totals / of_intercept
    totals -= responses[:, None] * centre
    columns -= centre
    columns *= np.sqrt(counts)[:, None]
    information = _products(columns, design.starts)
    information -= (ratio * kept)[:, None, None] * totals[:, :, None] * totals[:, None]
    return information, kept[:, None] * totals / np.sqrt(of_intercept)


def _products(rows: Floats, starts: Ints) -> Floats:
    """Each run's rows′ · rows. Runs of about the same length are padded with zeros, and multiplied together."""
    lengths = np.diff(starts)
    found = np.empty((len(lengths), rows.shape[1], rows.shape[1]))
    classes = np.frexp(lengths)[1]
    for each in np.unique(classes):
        alike = np.flatnonzero(classes == each)
        offsets = np.arange(lengths[alike].max())
        for runs in np.array_split(alike, 1 + len(alike) * len(offsets) * rows.shape[1] // _ENTRIES_AT_ONCE):
            blocks = rows.take(starts[runs, None] + offsets, axis=0, mode="clip")
            blocks[offsets >= lengths[runs, None]] = 0.0
            found[runs] = blocks.transpose(0, 2, 1) @ blocks
    return found
