"""Statistics judged against their replicates. Replicates are rows, and NaN where they have no value."""

import warnings
from collections.abc import Sequence

import numpy as np

from fastfuzzy._support.arrays import Floats, Mask
from fastfuzzy._support.notes import Note

FAMILY_LEVEL = 0.05


def upper_p(observed: Floats, replicates: Floats) -> Floats:
    """The share of replicates, counting the data as one, that are at least as large."""
    counts = (~np.isnan(replicates)).sum(axis=0)
    return np.where(
        (counts > 0) & ~np.isnan(observed), (1 + (replicates >= observed).sum(axis=0)) / (1 + counts), np.nan
    )


def two_sided_p(observed: Floats, replicates: Floats) -> Floats:
    return np.minimum(1, 2 * np.minimum(upper_p(observed, replicates), upper_p(-observed, -replicates)))


def quantiles(replicates: Floats, *shares: float) -> Floats:
    if not replicates.size:
        return np.full((len(shares), replicates.shape[1]), np.nan)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # A column may have no value.
        return (np.nanquantile if np.isnan(replicates).any() else np.quantile)(replicates, shares, axis=0)


def discrepancy(observed: Floats, replicates: Floats, grain: Floats | float = 0.0) -> Floats:
    """How far each is from its replicates' median, in their SDs. Unlike a p-value, it has no floor to tie at.

    No SD counts as less than its `grain`.
    """
    if len(replicates) < 2:
        return np.full(len(observed), np.nan)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # A column may have no value, or only one.
        return np.abs(observed - np.nanmedian(replicates, axis=0)) / np.maximum(np.nanstd(replicates, axis=0), grain)


def flagged(observed: Floats, replicates: Floats, upper_only: bool = False) -> Mask:
    """Which are further out than the furthest of them is in all but one replicate in twenty.

    So if the model is right, the chance that anything in a table is flagged is about FAMILY_LEVEL. Each side of a
    statistic's median has its own scale, since some are very skewed.
    """
    rows = np.vstack([observed, replicates])
    low, middle, high = quantiles(rows, 0.05, 0.5, 0.95)
    distances = np.maximum(
        (rows - middle) / (high - middle + 1e-3), 0 if upper_only else (middle - rows) / (middle - low + 1e-3)
    )
    return too_far_out(distances)


def too_far_out(distances: Floats) -> Mask:
    """Which of the first row are further out than the furthest is in all but one in twenty of the other rows."""
    distances = np.nan_to_num(distances)
    return upper_p(distances[0], distances[1:].max(axis=1, initial=0)[:, None]) <= FAMILY_LEVEL


def verdict(findings: Sequence[str], replicates: int) -> list[str]:
    """The lines that end a goodness of fit."""
    if findings:
        return ["What the model misses:", *(Note("- ", finding) for finding in findings)]
    fewest = round(1 / FAMILY_LEVEL) - 1
    return ["Nothing is flagged." if replicates >= fewest else f"Flags need at least {fewest} refits."]


def deviance(observed: Floats, expected: Floats) -> Floats:
    """G² over the last axis."""
    return 2 * (observed * np.log(np.maximum(observed, 1e-300) / np.maximum(expected, 1e-300))).sum(axis=-1)
