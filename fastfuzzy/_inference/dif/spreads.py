"""Whether spreads that inform the traits may take part in a test of DIF.

They add power if their model is right. If it is not, as when one group seldom widens, sound items seem to be shifted.
"""

import numpy as np
from scipy.special import chdtrc, ndtr

from fastfuzzy._estimation.fit import Fit
from fastfuzzy._model.sample import Sample
from fastfuzzy._support.arrays import Floats, Ints

_HABIT_LEVEL, _AGREEMENT_LEVEL = 0.002, 0.1


def widen_alike(sample: Sample, groups: Ints) -> bool:
    """Whether nothing shows that raters with like cores widen more often, or further, in one group than in another."""
    count = groups.max() + 1
    pairs, member = np.unique(sample.rater * count + groups, return_inverse=True)
    weights = sample.weights[pairs // count]
    lengths = sample.left + sample.right
    core, *widths = (
        np.bincount(member, values) / np.bincount(member) for values in (sample.core, lengths > 0, lengths)
    )
    curve = np.vander(core, 4)
    with_groups = np.hstack([curve, (pairs % count)[:, None] == np.arange(1, count)])
    before, after = (_squared_residuals(design, np.transpose(widths), weights) for design in (curve, with_groups))
    statistics = weights.sum() * np.maximum(before - after, 0) / (before + 1e-9)
    return bool((chdtrc(count - 1, statistics) > _HABIT_LEVEL).all())


def _squared_residuals(design: Floats, values: Floats, weights: Floats) -> Floats:
    root = np.sqrt(weights)[:, None]
    return weights @ np.square(values - design @ np.linalg.lstsq(root * design, root * values, rcond=None)[0])


def agree(with_spreads: Fit, cores: Fit) -> bool:
    """Hausman's test of each parameter: spreads whose model is right only make the estimates more precise."""
    if not with_spreads.diagnosis.optimal:
        return False
    shared = slice(cores.parameters.size)
    variances = cores.covariance.diagonal()
    gained = np.maximum(variances - with_spreads.covariance.diagonal()[shared], 0.05 * variances)
    known = gained > 0
    z = (cores.theta - with_spreads.theta[shared])[known] / np.sqrt(gained[known])
    return bool((2 * ndtr(-np.abs(z)) * len(z) > _AGREEMENT_LEVEL).all())
