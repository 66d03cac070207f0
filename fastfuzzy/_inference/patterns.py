"""Observed and expected counts of every response pattern, on arrays."""

from dataclasses import dataclass, replace

import numpy as np

from fastfuzzy._estimation.collapse import distinct_rows, make_design
from fastfuzzy._estimation.likelihood import Likelihood
from fastfuzzy._kernels.likelihood.records import ITEM
from fastfuzzy._kernels.optimisers.limits import LIMIT
from fastfuzzy._support.arrays import Floats, Ints
from fastfuzzy._terms.sample import Sample

_CELLS_AT_ONCE = 32768


@dataclass(frozen=True, eq=False)
class PatternCounter:
    """The patterns that the model can produce, and the distinct rows (item, covariates) over which they are summed."""

    likelihood: Likelihood
    patterns: Ints  # core, left, right; in increasing order.
    items: Ints
    covariates: Floats
    frequencies: Floats

    @classmethod
    def of(cls, likelihood: Likelihood) -> "PatternCounter":
        spec, design = likelihood.spec, likelihood.design
        patterns = np.indices((spec.levels,) * 3).reshape(3, -1)
        core, left, right = patterns
        possible = (left <= core) & (core + right < spec.levels)
        possible &= ~spec.spread.impossible(spec.levels, core, left, right)
        number, rows = distinct_rows(design.cells[:, ITEM], design.covariates)
        frequencies = np.bincount(number, likelihood.cell_weights).astype(float)
        single = replace(likelihood.with_rule(None, None), most_responses=1, constant=True, cells_a_rater=1.0)
        return cls(single, patterns[:, possible].T, design.cells[rows, ITEM], design.covariates[rows], frequencies)

    def observed(self, sample: Sample) -> Floats:
        shape, spreads = (self.likelihood.spec.levels,) * 3, self.likelihood.spec.spread.fuzzy
        codes = np.ravel_multi_index((sample.core, sample.left * spreads, sample.right * spreads), shape)
        places = np.searchsorted(np.ravel_multi_index(tuple(self.patterns.T), shape), codes)
        return np.bincount(places, sample.weights[sample.rater], len(self.patterns)).astype(float)

    def expected(self, theta: Floats) -> Floats:
        """Σ over the responses of each pattern's probability, found by making every row give every pattern."""
        x, count = (
            self.likelihood.coordinates.from_theta(np.nan_to_num(theta, posinf=LIMIT, neginf=-LIMIT)),
            len(self.patterns),
        )
        rule = self.likelihood.rule(2 * self.likelihood.grid_points)
        totals, size = np.zeros(count), max(1, _CELLS_AT_ONCE // count)
        for first in range(0, len(self.items), size):
            block = np.arange(first, min(first + size, len(self.items)))
            pattern, row = np.repeat(np.arange(count), len(block)), np.tile(block, count)
            order = np.argsort(self.items[row], kind="stable")
            pattern, row = pattern[order], row[order]
            marks, levels = [self.items[row], *self.patterns[pattern].T], self.likelihood.spec.levels
            design = make_design(levels, np.arange(len(row) + 1), np.ones(len(row)), marks, 1, self.covariates[row])
            probabilities = np.exp(replace(self.likelihood, design=design).by_rater(x, rule))
            totals += np.bincount(pattern, self.frequencies[row] * probabilities, count)
        return totals

    @property
    def crisp(self) -> np.ndarray:
        return self.patterns[:, 1:].sum(axis=1) == 0

    def discrepancies(self, observed: Floats, expected: Floats) -> tuple[float, float]:
        """G² over the patterns, and the excess of crisp responses."""
        seen = observed > 0
        deviance = 2 * observed[seen] @ np.log(observed[seen] / np.maximum(expected[seen], 1e-300))
        return float(deviance), float((observed - expected)[self.crisp].sum())
