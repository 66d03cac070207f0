"""What resamples have lost that a fit needs. A whole batch is judged at once, since threads wait on this."""

import numpy as np

from fastfuzzy._estimation.diagnosis import UNREACHED
from fastfuzzy._estimation.likelihood import Likelihood, weigh_cells
from fastfuzzy._kernels.likelihood.records import CORE, ITEM
from fastfuzzy._support.arrays import Floats

LOST_LEVEL = "lost_level"


def structural_faults(likelihood: Likelihood, weights: Floats) -> list[str | None]:
    """A status, or None, for each row of raters' weights."""
    design, spec, items = likelihood.design, likelihood.spec, len(likelihood.structure.alpha_index)
    by_cell = weigh_cells(design, weights)
    group = np.arange(len(weights))[:, None] * items + design.cells[:, ITEM]

    def by_item(values: Floats, offset: np.ndarray | int = 0, width: int = 1) -> Floats:
        totals = np.bincount((group * width + offset).ravel(), values.ravel(), len(weights) * items * width)
        return np.asarray(totals, dtype=float).reshape(len(weights), items, width)

    counts = by_item(by_cell, design.cells[:, CORE], spec.levels)
    answers = counts.sum(axis=2, keepdims=True)
    lost, unreached = (answers == 0).any(axis=(1, 2)), np.zeros(len(weights), dtype=bool)
    if spec.by_node:
        unreached = (counts @ (np.array(spec.tree) >= 0) == 0).any(axis=(1, 2))
    if design.covariates.size:
        weighted = by_cell[:, None] * design.covariates.T
        sums = np.concatenate([by_item(weighted[:, k]) for k in range(weighted.shape[1])], axis=2)
        scatter = weighted @ design.covariates - sums.transpose(0, 2, 1) @ (sums / np.maximum(answers, 1))
        # In the whole sample these columns have unit variance and no correlation.
        lost |= np.linalg.eigvalsh(scatter)[:, 0] < 1e-11 * answers.sum(axis=(1, 2))
    return [LOST_LEVEL if a else UNREACHED if b else None for a, b in zip(lost, unreached, strict=True)]
