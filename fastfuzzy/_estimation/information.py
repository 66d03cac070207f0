"""The observed information under each rule."""

from typing import NamedTuple

import numpy as np

from fastfuzzy._kernels.likelihood.records import Rule
from fastfuzzy._support.arrays import Floats

from .likelihood import NOTHING_BY_RATER, Likelihood

# With fewer adaptive points, the rule's own curvature is not that of the integral.
_ENOUGH_POINTS = 16
_FORWARD = 1e-5
_CENTRAL = 2e-4
# Two rules are as good as the same if no variable's maximum differs by more than this.
_SAME = 1e-5
# Interpolation's error changes smoothly with x, so this tolerance leaves differences of gradients five digits.
_SMOOTH = 1e-4
_MOST_KEPT_SCORES = 2**17


class Measured(NamedTuple):
    """The derivatives at the end of a search, and whatever the same pass gave for each rater at almost no cost."""

    loglike: float
    gradient: Floats
    information: Floats
    by_rater: tuple[Floats, Floats] | None = None  # As `Likelihood.by_rater` gives them.
    scores: Floats | None = None


def measure(likelihood: Likelihood, x: Floats, rule: Rule) -> Measured:
    """Robust errors and the checks of assumptions need the scores, but only where covariates have effects."""
    integration, weights = likelihood.integration, likelihood.design.weights
    if not (integration.by_curves and integration.gives_scores and not rule.adaptive and weights.all()):
        return Measured(*derivatives(likelihood, x, rule, quickly=True))
    scored = likelihood.design.covariates.shape[1] and len(weights) * len(x) <= _MOST_KEPT_SCORES
    values, errors = np.zeros((2, len(weights)))
    scores = np.zeros((len(weights) if scored else 0, likelihood.structure.layout.extent))
    found = likelihood.evaluate(x, rule, 2, NOTHING_BY_RATER._replace(loglike=values, errors=errors, scores=scores))
    return Measured(*found, (values, errors), scores[:, : len(x)] / weights[:, None] if scored else None)


def derivatives(likelihood: Likelihood, x: Floats, rule: Rule, quickly: bool = False) -> tuple[float, Floats, Floats]:
    """The log-likelihood at x, its gradient, and minus its Hessian.

    If `quickly`, that may be the default rule's, where the two rules' gradients show them to be all but the same.
    Or it may be right to only five digits.
    """
    if quickly and likelihood.integration.interpolated and (found := _forward_differences(likelihood, x, rule)):
        return found
    if likelihood.integration.evenly_spaced and rule.adaptive:
        return _checked_by_next_rung(likelihood, x, rule)
    moving = likelihood.integration.additive_trait and rule.adaptive
    if not (moving or (quickly and likelihood.integration.quick_engine_can_lead(rule))):
        return likelihood.evaluate(x, rule, 2)
    value, gradient, _ = likelihood.evaluate(x, rule, 1)
    few = moving and (likelihood.spec.n_quad or _ENOUGH_POINTS) < _ENOUGH_POINTS
    if few and (own := _differences(likelihood, x, rule)) is not None:
        return value, gradient, own
    default = likelihood.default
    _, slopes, information = default.evaluate(x, default.rule(default.integration.ladder[3 if moving else 0]), 2)
    if moving or _are_same(slopes, gradient, information):
        return value, gradient, information
    return likelihood.evaluate(x, rule, 2)


def _are_same(gradient: Floats, other: Floats, information: Floats) -> bool:
    return bool((np.abs(gradient - other) <= _SAME * np.abs(information.diagonal())).all())


def _checked_by_next_rung(likelihood: Likelihood, x: Floats, rule: Rule) -> tuple[float, Floats, Floats]:
    """A few points for a shared style can give the integral and miss its curvature, if the style has little effect."""
    value, gradient, information = likelihood.evaluate(x, rule, 2)
    finer = likelihood.rule(likelihood.integration.ladder[1])
    if not _are_same(gradient, likelihood.evaluate(x, finer, 1)[1], information):
        information = likelihood.evaluate(x, finer, 2)[2]
    return value, gradient, information


def _forward_differences(likelihood: Likelihood, x: Floats, rule: Rule) -> tuple[float, Floats, Floats] | None:
    """Where gradients are interpolated, a few of them cost less than a Hessian.

    Their differences serve if the matrix is well conditioned, and its symmetry shows them to be accurate.
    """
    if len(x) > 16 or len(likelihood.design.weights) < 200:
        return None
    rough = rule._replace(tolerance=_SMOOTH)
    here, *ahead = (likelihood.evaluate(point, rough, 1)[1] for point in [x, *(x + _FORWARD * np.eye(len(x)))])
    rows = (here - np.array(ahead)) / _FORWARD
    information = (rows + rows.T) / 2
    least = np.linalg.eigvalsh(information)[0] if np.isfinite(information).all() else 0.0
    sound = least > 1e-2 and np.abs(rows - information).max() < 1e-3 * least
    return (*likelihood.evaluate(x, rule, 1)[:2], information) if sound else None


def _differences(likelihood: Likelihood, x: Floats, rule: Rule) -> Floats | None:
    """The curvature of a rule whose points move with x, unless its gradient jumps, which would look like a bend."""
    moving = likelihood.anchored()
    moves = _CENTRAL * np.eye(len(x))
    here = moving.evaluate(x, rule, 1)[1]
    ahead, behind = (
        np.array([here - moving.evaluate(x + side * move, rule, 1)[1] for move in moves]) / (side * _CENTRAL)
        for side in (1, -1)
    )
    information = (ahead + behind + (ahead + behind).T) / 4
    scales = np.sqrt(np.abs(information.diagonal()) + 1)
    # A jump would show on one side only.
    return information if (np.abs(ahead - behind) < 0.04 * np.outer(scales, scales)).all() else None
