"""A slider's expected marks and chances in the units of its scale, with delta-method intervals."""

import itertools
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, logit

from fastfuzzy._estimation.fit import Fit
from fastfuzzy._inference.intervals import critical_value
from fastfuzzy._inference.robust import least_df, x_covariance
from fastfuzzy._model.distribution import Distribution
from fastfuzzy._support.arrays import Floats, Ints

from .stages import CHANCES, Stages, quantities
from .surface import Kernel, Surface, within_reach
from .thresholds import Thresholds

_STEP = 1e-6
_ROWS_AT_ONCE = 5000
# The value, and its derivatives by the two logits. Half its second derivatives are those by the random effects'
# covariance (Price's theorem).
_VALUE, _DERIVATIVES = (0, 0), ((1, 0), (0, 1), (2, 0), (1, 1), (0, 2))
# Below this a chance's derivatives are lost in rounding.
_TINY = 1e-9


def expected(fit: Fit, covariates: Floats, item: Ints, average: bool, level: float | None) -> Floats:
    """The `quantities`, and if wanted all their lower and then all their upper ends, with a column for each row."""
    distribution, stages = fit.distribution, Stages.of(fit.distribution)
    slider, names = stages.slider, quantities(stages.slider)
    groups = distribution.alike(np.unique(item)) if average else [np.unique(item)]
    kernels = [Kernel.of(distribution.input_factor(items[0]) * average) for items in groups]
    reach = np.max([kernel.reach for kernel in kernels], axis=0)
    logits = within_reach(stages, logits_of(distribution, covariates, item), reach)
    surface = Surface.of(stages, logits, reach)
    known = level is not None and fit.diagnosis.usable and not fit.diagnosis.l1_binds
    uncertainty = _Uncertainty.of(fit, average) if known else None
    if uncertainty:
        others = [Surface.of(Stages.of(moved), logits, reach).values for moved in uncertainty.shapes]
        slopes = [(values - surface.values) / _STEP for values in others]
        surface = replace(surface, values=np.concatenate([surface.values, *slopes], axis=-1))

    values, errors = np.full((2, len(item), len(names)), np.nan)
    for items, kernel in zip(groups, kernels, strict=True):
        own = np.flatnonzero(np.isin(item, items))
        averaged = surface.averaged(kernel, logits[:, own])
        for rows in np.split(own, range(_ROWS_AT_ONCE, len(own), _ROWS_AT_ONCE)):
            read = averaged.at(logits[:, rows], _VALUE, *_DERIVATIVES * known)
            read = read.reshape(len(read), len(rows), -1, len(names))
            values[rows] = read[0, :, 0]
            if uncertainty:
                errors[rows] = uncertainty.errors(read[1:, :, 0], read[0, :, 1:], covariates[rows], item[rows])

    whole = np.where(np.isin(names, CHANCES), 1, slider.steps)
    shares = [np.clip(values / whole, 0, 1)]
    if level is not None:
        shares += _ends(shares[0], critical_value(level, least_df(fit)) * errors / whole)
    origin = np.where(np.isin(names, [*CHANCES, "width"]), 0.0, slider.low)
    return np.hstack(
        [origin + share * np.where(np.isin(names, CHANCES), 1, slider.high - slider.low) for share in shares]
    ).T


def logits_of(distribution: Distribution, covariates: Floats, item: Ints) -> Floats:
    """α + η and w without random effects, as two rows."""
    predictors = distribution.predictors(covariates)
    position = distribution.node_inputs(predictors, item)[0] + distribution.alpha[item, 0]
    slider = distribution.spec.slider
    omega = slider.omega(distribution.parameters, distribution.theta, item) if slider and slider.has_width else 0.0
    return np.array([position, predictors[-1] + omega])


def _ends(shares: Floats, margins: Floats) -> list[Floats]:
    """On the logit scale the ends stay on the slider, or between 0 and 1."""
    inner = np.clip(shares, _TINY, 1 - _TINY)
    lower, upper = (expit(logit(inner) + side * margins / (inner * (1 - inner))) for side in (-1, 1))
    return [np.minimum(lower, shares), np.maximum(upper, shares)]


@dataclass(frozen=True, eq=False)
class _Uncertainty:
    """The delta method in the optimisers' x.

    An item's rows depend on x only through a few features: the two logits at the mean covariates, their change with
    each covariate, the covariance of their random effects, and the variables that shape the thresholds.
    """

    centre: Floats
    units: Floats
    shapes: list[Distribution]  # A step along each of those variables.
    covariances: Floats  # Items × features × features.

    @classmethod
    def of(cls, fit: Fit, average: bool) -> "_Uncertainty":
        table, covariance, sample = fit.parameters, x_covariance(fit), fit.observed.sample
        centre, units = sample.covariates.mean(axis=0), sample.covariates.std(axis=0)
        units[units == 0] = 1.0
        probes, items = centre + np.vstack([0 * units, np.diag(units)]), np.arange(len(fit.distribution.alpha))

        def features(distribution: Distribution) -> Floats:
            logits = logits_of(distribution, np.tile(probes, (len(items), 1)), items.repeat(len(probes)))
            logits = logits.reshape(2, len(items), -1)
            logits[..., 1:] -= logits[..., :1]
            loadings = np.array([distribution.loadings(j) for j in items.tolist()])
            factors = loadings[..., : len(distribution.factor)] @ distribution.factor * average
            moments = (factors @ factors.transpose(0, 2, 1))[:, [0, 0, 1], [0, 1, 1]] * [0.5, 1.0, 0.5]
            return np.hstack([*logits, moments])

        def along(j: int, step: float) -> Distribution:
            to_theta = fit.likelihood.coordinates.to_theta
            change = to_theta(fit.x + step * (np.arange(table.size) == j)) - to_theta(fit.x)
            return replace(fit.distribution, theta=fit.theta + change)

        free = np.flatnonzero(fit.diagnosis.covariance.diagonal()).tolist()
        shaping = [j for j in free if table.block_of(j).kind in Thresholds._fields]
        # The features are linear in the coefficients, so a long step is exact, and keeps a far origin's digits.
        steps = np.where(table.linear, 1e-2, _STEP)
        jacobian = np.zeros((len(items), 2 * len(probes) + 3 + len(shaping), table.size))
        for j in free:
            change = features(along(j, steps[j])) - features(along(j, -steps[j]))
            jacobian[:, : change.shape[1], j] = change / (2 * steps[j])
        jacobian[:, np.arange(-len(shaping), 0), shaping] = 1.0
        covariances = jacobian @ covariance @ jacobian.transpose(0, 2, 1)
        return cls(centre, units, [along(j, _STEP) for j in shaping], covariances)

    def errors(self, derivatives: Floats, by_shapes: Floats, covariates: Floats, item: Ints) -> Floats:
        """Rows × quantities, from `_DERIVATIVES` × rows × quantities and from rows × shapes × quantities."""
        design = np.column_stack([np.ones(len(item)), (covariates - self.centre) / self.units])[..., None]
        by_logits = [design * derivative[:, None] for derivative in derivatives[:2]]
        gradients = np.concatenate([*by_logits, derivatives[2:].transpose(1, 0, 2), by_shapes], axis=1)
        variances = np.empty(derivatives.shape[1:])
        for first, last in itertools.pairwise([0, *np.flatnonzero(np.diff(item)) + 1, len(item)]):
            own = gradients[first:last]
            variances[first:last] = (own * (self.covariances[item[first]] @ own)).sum(axis=1)
        return np.sqrt(np.maximum(variances, 0))
