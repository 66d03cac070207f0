"""With slopes, a trait and its mirror image are one model. Estimates that are compared must point the same way."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from fastfuzzy._model.directions import signs_towards
from fastfuzzy._model.specification import Optimiser
from fastfuzzy._support.arrays import Floats

from .estimate import Estimate, estimate
from .likelihood import Likelihood

E = TypeVar("E", bound=Estimate)


def pointing(found: E, likelihood: Likelihood, optimiser: Optimiser, reference: Floats) -> E:
    """The estimate, with each trait turned to agree with the slopes in `reference`, which is an x or a theta.

    Where a fixed value forbids that, the mirror image is another peak, and a search from the turned point finds it.
    """
    table = likelihood.parameters
    wanted = signs_towards(table, found.x, reference, despite_fixed=True)
    if (wanted > 0).all():
        return found
    if np.isfinite(found.theta).all() and (wanted != signs_towards(table, found.x, reference)).any():
        found = replace(found, **vars(estimate(likelihood, optimiser, wanted * found.theta)))
    signs = signs_towards(table, found.x, reference)
    both = np.outer(signs, signs)
    diagnosis = replace(found.diagnosis, covariance=both * found.diagnosis.covariance, scores=None)
    return replace(
        found, x=signs * found.x, theta=signs * found.theta, covariance=both * found.covariance, diagnosis=diagnosis
    )
