"""Changing a coefficient without moving the average rater."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from fastfuzzy._support.arrays import Floats, Ints

from .distribution import Distribution
from .lower_terms import lower_terms
from .sample import Sample


def keeping_average(old: Distribution, new: Distribution, sample: Sample, held: Collection[int]) -> Distribution:
    """The new values, with intercepts that keep the sample's mean trait and width where the old values have them.

    So a covariate's origin does not matter. For the same reason, a new coefficient of a product or a power is offset
    by those of its lower terms. The parameters at the positions in `held` offset nothing.
    """
    table, theta, weights = new.parameters, new.theta.copy(), sample.weights[sample.rater]
    of_traits, of_width = np.hsplit(sample.covariates, [len(table.columns)])
    movable = ~np.isin(np.arange(table.size), list(held))

    def offset(at: slice, names: Sequence[str], columns: Floats, groups: Ints) -> Floats:
        """Adjust one regression's lower terms, and return its old mean in each intercept's group and the change."""
        means = np.array([np.average(columns[groups == g], 0, weights[groups == g]) for g in range(groups.max() + 1)])
        deviations = (columns - means[groups]) * np.sqrt(weights)[:, None]
        change = new.theta[at] - old.theta[at]
        for k in np.flatnonzero(change).tolist():
            lower = np.flatnonzero(movable[at] & lower_terms(names, columns, k))
            scaled = deviations[:, lower] / (lengths := np.linalg.norm(deviations[:, lower], axis=0))
            theta[at.start + lower] -= change[k] * np.linalg.lstsq(scaled, deviations[:, k])[0] / lengths
        return np.array([means @ old.theta[at], means @ (theta[at] - old.theta[at])])

    items = sample.item * new.spec.by_item
    by_trait = np.array([offset(table.betas(k), table.columns, of_traits, items) for k in range(len(table.traits))])
    index, shifts = new.spec.alpha_index(len(table.items)), np.zeros(table.size)
    before, moved = by_trait.transpose(1, 2, 0)[:, :, None]
    loadings = table.loadings(theta)
    by_node = (loadings * moved + (loadings - table.loadings(old.theta)) * before).sum(axis=-1)
    # An α that serves several traits can keep only their mean.
    shifts[table.alpha] = np.bincount(index.ravel(), by_node.ravel()) / np.bincount(index.ravel())
    if widths := [name.partition("~")[2] for name in table.names[table.gamma]]:
        groups = items * new.spec.width_by_item
        shifts[table.width_intercepts] = offset(table.gamma, widths, of_width, groups)[1]
    return replace(new, theta=theta - shifts * movable)
