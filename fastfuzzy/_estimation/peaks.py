"""Other peaks of a likelihood with slopes.

If a trait's items vary together in several ways, the trait can follow any of them, and each is a peak. The principal
components of the items' answers show those ways, and how nearly they tie.
"""

import math
from collections.abc import Iterator

import numpy as np

from fastfuzzy._kernels.likelihood.records import CORE, ITEM
from fastfuzzy._support.arrays import Floats, Ints, runs

from .likelihood import Likelihood
from .starts import STEEPEST_START, off_boundary

_COMPONENTS = 3
# A second component is no rival if its variance is under this share of the first's.
_SMALL = 0.4
# The two nearly tie if the log of their ratio is under this over the root of the raters, which is three of its errors.
_TIE = 6.0
# Slopes follow the first component if the cosine of their angle with it is above this.
_ALIGNED = 0.8
# Raters × items. Of more raters, an even sample is enough.
_MOST_ENTRIES = 200_000


def rival_starts(likelihood: Likelihood, x: Floats) -> Iterator[Floats]:
    """For each trait that may have a higher peak than the one at x, a start along each of its leading components.

    Only where each item has one trait do its answers show that trait's components.
    """
    table = likelihood.parameters
    measurement = table.measurement
    if not likelihood.spec.slopes or len(set(likelihood.spec.trait_of)) > 1 or not np.isfinite(x).all():
        return
    # One trait can match three items' correlations exactly, unless they must share the size of their noise.
    fewest = 3 if likelihood.spec.family.shares_noise else 4
    positions = _positions(likelihood)
    for trait in range(len(table.traits)):
        items = np.flatnonzero(measurement.traits[:, 0] == trait)
        places = table.slope.start + measurement.slopes[items]
        slopes = np.clip(x[places], -STEEPEST_START, STEEPEST_START).mean(axis=1)
        products = positions[:, items].T @ positions[:, items]
        if len(items) >= fewest and _may_have_rivals(products, slopes, likelihood.raters):
            for component in np.linalg.eigh(products)[1].T[::-1][:_COMPONENTS]:
                yield _along(likelihood, x, trait, places, np.linalg.norm(slopes) * component)


def _positions(likelihood: Likelihood) -> Floats:
    """By rater and item: the logit of the core's place on the scale less the item's mean, times the weight's root."""
    design, items = likelihood.design, len(likelihood.structure.alpha_of)
    raters = np.flatnonzero(design.weights)
    raters = raters[:: 1 + len(raters) * items // _MOST_ENTRIES]
    lengths = np.diff(design.starts)[raters]
    cells, rows = runs(design.starts[raters], lengths), np.arange(len(raters)).repeat(lengths)
    item, core = design.patterns[design.given[cells]].T[[ITEM, CORE]]
    logits, weights = np.log((core + 0.5) / (likelihood.spec.levels - core - 0.5)), likelihood.cell_weights[cells]
    means = np.bincount(item, weights * logits, items) / np.maximum(np.bincount(item, weights, items), 1e-9)
    sums = np.bincount(rows * items + item, (logits - means[item]) * design.counts[cells], len(raters) * items)
    return sums.astype(float).reshape(-1, items) * np.sqrt(design.weights[raters, None])


def _may_have_rivals(products: Floats, slopes: Floats, raters: float) -> bool:
    """Whether the second component nearly ties with the first, or is large while the slopes miss the first."""
    lengths = np.sqrt(products.diagonal())
    varying = lengths > 1e-6
    if varying.sum() < 3:
        return False
    variances, components = np.linalg.eigh(products[np.ix_(varying, varying)] / np.outer(*[lengths[varying]] * 2))
    share = variances[-2] / variances[-1]
    aligned = abs(components[:, -1] @ slopes[varying]) > _ALIGNED * np.linalg.norm(slopes[varying])
    return bool(share > _SMALL and (share > math.exp(-_TIE / math.sqrt(raters)) or not aligned))


def _along(likelihood: Likelihood, x: Floats, trait: int, places: Ints, slopes: Floats) -> Floats:
    """x with those slopes for the trait's items, and nothing left of what went with its old direction."""
    table = likelihood.parameters
    start = x.copy()
    start[table.slope] = np.clip(x[table.slope], -STEEPEST_START, STEEPEST_START)
    start[places] = slopes[:, None]
    start[table.betas(trait)] = 0.0
    start[table.corr] = table.start[table.corr]
    return off_boundary(likelihood, table.with_copies_alike(start))
