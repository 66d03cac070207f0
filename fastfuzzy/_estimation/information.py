"""The observed information, by differences of the analytic gradient."""

import numpy as np

from ..kernels.records import Floats, Rule
from .likelihood import Likelihood


def observed_information(likelihood: Likelihood, x: Floats, rule: Rule, gradient: Floats) -> Floats:
    """Minus the Hessian at x.

    Forward differences are good to about 1e-5, which serves unless the matrix is ill-conditioned. Their asymmetry
    shows when they are worse than that. Central differences are taken in either case.
    """
    steps = np.eye(len(x))
    forward = np.array([gradient - likelihood.at(x + 1e-5 * step, rule)[1] for step in steps]) / 1e-5
    information = (forward + forward.T) / 2
    if np.isfinite(information).all():
        least = np.linalg.eigvalsh(information)[0]
        if least > 1e-2 and np.abs(forward - information).max() < 1e-3 * least:
            return information
    central = (
        np.array([likelihood.at(x - 1e-4 * s, rule)[1] - likelihood.at(x + 1e-4 * s, rule)[1] for s in steps]) / 2e-4
    )
    return (central + central.T) / 2
