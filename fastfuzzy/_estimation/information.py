"""The observed information, by differences of the analytic gradient."""

import numpy as np

from fastfuzzy._kernels.likelihood.records import Rule
from fastfuzzy._kernels.optimisers.differences import gradients_around
from fastfuzzy._support.arrays import Floats

from .likelihood import Likelihood

_FORWARD, _CENTRAL = 1e-5, 1e-4


def derivatives(likelihood: Likelihood, x: Floats, rule: Rule) -> tuple[float, Floats, Floats]:
    """The log-likelihood at x, its gradient, and minus its Hessian.

    Forward differences are good to about 1e-5, which serves unless the matrix is ill-conditioned. Their asymmetry
    shows when they are worse than that. Central differences, at full precision, are taken in either case.
    """
    value, gradient, ahead = _gradients(likelihood, x, likelihood.rough(rule), _FORWARD)
    forward = (gradient - ahead) / _FORWARD
    information = (forward + forward.T) / 2
    least = np.linalg.eigvalsh(information)[0] if np.isfinite(information).all() else 0.0
    if not (least > 1e-2 and np.abs(forward - information).max() < 1e-3 * least):
        value, gradient, ahead = _gradients(likelihood, x, rule, _CENTRAL)
        central = (_gradients(likelihood, x, rule, -_CENTRAL)[2] - ahead) / (2 * _CENTRAL)
        information = (central + central.T) / 2
    elif not rule.adaptive:  # The value that is reported must not come from the coarser interpolation.
        value = likelihood.evaluate(likelihood.parameters.values(x), rule, False)[0]
    return value, gradient, information


def _gradients(likelihood: Likelihood, x: Floats, rule: Rule, step: float) -> tuple[float, Floats, Floats]:
    problem, out = likelihood.problem(rule), np.empty((len(x) + 1, len(x)))
    with likelihood.function(problem) as function:
        return gradients_around(function, problem, x, step, out), out[0], out[1:]
