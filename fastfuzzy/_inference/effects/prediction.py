"""π and the spread model's own quantities for given covariates, with delta-method intervals."""

import itertools
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from fastfuzzy._data.columns import as_table, find_column
from fastfuzzy._data.covariates import level_codes
from fastfuzzy._data.prepare import Prepared
from fastfuzzy._estimation.collapse import distinct_rows
from fastfuzzy._estimation.fit import Fit
from fastfuzzy._families.slider.quantities import expected
from fastfuzzy._families.slider.stages import quantities
from fastfuzzy._inference.averaging import directions, normal_points
from fastfuzzy._inference.intervals import critical_value
from fastfuzzy._inference.robust import least_df, x_covariance
from fastfuzzy._model.distribution import Distribution
from fastfuzzy._support import checks
from fastfuzzy._support.arrays import Floats, Ints
from fastfuzzy._support.errors import DataWarning, warn

_STEP = 1e-6
_POINTS_AT_ONCE = 10_000


def predict(
    fit: Fit, fitted: Prepared, data: pd.DataFrame | None, random_effect: str, level: float | None
) -> pd.DataFrame:
    average = checks.choice("random_effect", random_effect, ("zero", "average")) == "average"
    level = None if level is None else checks.confidence(level)
    index, covariates, item = _inputs(fit, fitted, data)
    complete = ~np.isnan(covariates).any(axis=1) & (item >= 0)
    if not complete.all():
        warn(f"No prediction for {checks.counted((~complete).sum(), 'row')} with missing values.", DataWarning)
    spec, lowest = fit.spec, fitted.roles.lowest
    categories = range(lowest, lowest + spec.levels)
    names = (
        quantities(spec.slider)
        if spec.slider
        else [*(f"pi[{m}]" for m in categories), *spec.spread.predicted(categories)]
    )
    endings = [""] if level is None else ["", "_lower", "_upper"]
    columns = [name + ending for ending in endings for name in names]
    table, places = np.full((len(columns), 1), np.nan), np.zeros(len(index), dtype=np.int64)
    if complete.any():
        covariates, item = covariates[complete], item[complete]
        number, rows = distinct_rows(item, covariates)
        table = np.full((len(columns), len(rows) + 1), np.nan)  # The first is for the incomplete rows.
        places[complete] = number + 1
        if spec.slider:
            table[:, 1:] = expected(fit, covariates[rows], item[rows], average, level)
        else:
            _fill(table[:, 1:], fit, covariates[rows], item[rows], average, level)
            _warn_of_unknown_categories(fit, table[: spec.levels, 1:], item[rows], np.bincount(number))
    return pd.DataFrame(table.take(places, axis=1).T, index, columns, copy=False)


def _warn_of_unknown_categories(fit: Fit, pi: Floats, item: Ints, copies: Ints) -> None:
    unknown = fit.unknown_categories
    if unknown.any() and (rows := int(copies[(pi.T * unknown[item]).sum(axis=1) > 1e-6].sum())):
        warn(
            f"The predictions for {checks.counted(rows, 'row')} cannot be trusted: they give probability to a category "
            "that nobody in the fit chose, and whose alpha has no finite value. Merge it with its neighbour.",
            DataWarning,
        )


def _inputs(fit: Fit, fitted: Prepared, data: pd.DataFrame | None) -> tuple[pd.Index, Floats, Ints]:
    by_item = fit.spec.itemised
    if data is None:
        return fitted.rows.index, fitted.sample.covariates, fitted.sample.item * by_item
    data = as_table(data)
    item = level_codes(data, find_column(data, fitted.roles.item), fitted.items) if by_item else np.zeros(len(data))
    return data.index, fitted.encode(data), item.astype(np.int64)


def _fill(table: Floats, fit: Fit, covariates: Floats, item: Ints, average: bool, level: float | None) -> None:
    """Write the values, and if wanted their lower and upper ends, with a column for each row given."""
    spec, distribution = fit.spec, fit.distribution
    uncertainty = None if level is None else _Uncertainty.of(fit, average)
    for items in distribution.alike(np.flatnonzero(np.bincount(item))):
        averager, own = _Averager.of(distribution, items[0], average), np.flatnonzero(np.isin(item, items))
        size = max(1, _POINTS_AT_ONCE // len(averager.weights) // spec.levels)
        for rows in np.split(own, range(size, len(own), size)):
            inputs = distribution.loadings(items[0]) @ distribution.predictors(covariates[rows])
            inputs[:-1] += distribution.alpha[item[rows]].T
            at_points = averager.quantities(distribution, inputs)
            parts = [_weighted(at_points, averager.weights)]
            if uncertainty and level:
                errors = uncertainty.errors(averager, inputs, at_points, item[rows], covariates[rows])
                parts += _ends(parts[0], critical_value(level, least_df(fit)) * errors)
            for part in parts if spec.spread.fuzzy else ():
                part[-2:] *= spec.levels - 1
            table[:, rows] = np.concatenate(parts)


def _ends(values: Floats, margins: Floats) -> list[Floats]:
    """On the logit scale the ends stay between 0 and 1."""
    inner = np.clip(values, 1e-300, 1 - 1e-16)
    rest, certain = 1 - inner, (inner != values) & ~np.isnan(margins)
    with np.errstate(over="ignore"):
        shrink = np.exp(-margins / (inner * rest))
    lower, upper = inner * shrink / (inner * shrink + rest), inner / (inner + rest * shrink)
    return [np.where(certain, values, end) for end in (np.minimum(lower, values), np.maximum(upper, values))]


def _weighted(at_points: Floats, weights: Floats) -> Floats:
    """Sums over the last axis, which is that of the points, with those weights or with each column of them."""
    return np.dot(at_points.reshape(-1, len(weights)), weights).reshape(*at_points.shape[:-1], *weights.shape[1:])


class _Averager(NamedTuple):
    """The points over which the items that are like this one are averaged."""

    item: int
    basis: Floats  # The directions that move its inputs, among the standardised effects.
    points: Floats
    weights: Floats
    offsets: Floats  # What each point adds to the inputs.

    @classmethod
    def of(cls, distribution: Distribution, item: int, average: bool) -> "_Averager":
        factor = distribution.input_factor(item) * average
        basis = directions(factor)
        points, weights = normal_points(factor @ basis.T, distribution.spec.levels)
        return cls(item, basis, points, weights, factor @ basis.T @ points)

    def quantities(self, distribution: Distribution, inputs: Floats) -> Floats:
        """π and what the spread model predicts, as quantities × rows × points."""
        cases = (inputs[:, :, None] + self.offsets[:, None]).reshape(len(inputs), -1)
        state = distribution.state(cases[:-1], cases[-1])
        return np.vstack([state.pi, *distribution.spec.spread.predict(distribution.own, state)]).reshape(
            -1, inputs.shape[1], len(self.weights)
        )


class _Uncertainty(NamedTuple):
    """The delta method in the optimisers' x, in which large offsets have not cost the covariance its digits.

    A row depends on α, β and γ only through its inputs. The other variables come with the values a step along each.
    """

    fit: Fit
    effects: dict[int, Distribution]
    spreads: dict[int, Distribution]

    @classmethod
    def of(cls, fit: Fit, average: bool) -> "_Uncertainty":
        table = fit.parameters

        def along(j: int) -> Distribution:
            change = table.values(fit.x + _STEP * (np.arange(table.size) == j)) - table.values(fit.x)
            return replace(fit.distribution, theta=fit.theta + change)

        def moved(first: int, last: int) -> dict[int, Distribution]:
            return {j: along(j) for j in range(first, last) if fit.diagnosis.covariance[j, j]}

        effects = moved(table.sigma.start, table.corr.stop) if average else {}
        return cls(fit, effects, moved(table.own.start, table.gamma.start))

    def errors(self, averager: _Averager, inputs: Floats, at_points: Floats, item: Ints, covariates: Floats) -> Floats:
        """Quantities × rows. The rows are in order of item."""
        fit, table = self.fit, self.fit.parameters
        if not fit.diagnosis.usable or fit.diagnosis.l1_binds:
            return np.full(at_points.shape[:2], np.nan)
        slopes = self._slopes(averager, inputs, at_points)
        x, z = np.hsplit(fit.likelihood.coordinates.standardise(covariates, item), [len(table.columns)])
        by_predictor = np.tensordot(fit.distribution.loadings(averager.item)[: len(slopes)].T, slopes[..., 0], 1)
        others: dict[int, Floats] = {}
        regressions = [*((table.betas(trait), x) for trait in range(len(table.traits))), (table.gamma, z)]
        for slope, (at, columns) in zip(by_predictor, regressions, strict=True):
            if slope.any():
                others |= {j: slope * column for j, column in zip(range(table.size)[at], columns.T, strict=True)}
        for j, moved in self.effects.items():
            # A change in the factor moves each input in proportion to the point's place in each direction.
            change = (
                moved.input_factor(averager.item) - fit.distribution.input_factor(averager.item)
            ) @ averager.basis.T
            others[j] = np.einsum("nqrk,nk->qr", slopes[..., 1:], change[: len(slopes)] / _STEP)
        others |= self._by_loadings(averager, slopes, x)
        for j, moved in self.spreads.items():
            others[j] = _weighted(averager.quantities(moved, inputs) - at_points, averager.weights / _STEP)
        return self._spread_of(np.array([*slopes[: fit.spec.nodes, ..., 0], *others.values()]), list(others), item)

    def _by_loadings(self, averager: _Averager, slopes: Floats, covariates: Floats) -> dict[int, Floats]:
        """The gradients for the item's slopes and for λ. The loadings are linear in each, so a step of 1 is exact."""
        fit, table, found = self.fit, self.fit.parameters, {}
        own = np.unique(fit.likelihood.structure.slope_of[averager.item])
        for j in (*own[own >= 0].tolist(), *range(table.size)[table.cross]):
            change = (table.loadings(fit.x + (np.arange(table.size) == j)) - table.loadings(fit.x))[averager.item]
            locations = change @ fit.x[table.beta].reshape(len(table.traits), -1) @ covariates.T
            along = change @ fit.distribution.factor[: len(table.traits)] @ averager.basis.T
            found[j] = np.einsum("nqr,nr->qr", slopes[: len(change), ..., 0], locations)
            found[j] += np.einsum("nqrk,nk->qr", slopes[: len(change), ..., 1:], along)
        return found

    def _slopes(self, averager: _Averager, inputs: Floats, at_points: Floats) -> Floats:
        """For each input, quantity and row, the mean slope, and then its mean product with each direction."""
        distribution, spec = self.fit.distribution, self.fit.spec
        weights = np.vstack([averager.weights, averager.weights * averager.points]).T / _STEP
        steps = _STEP * np.eye(len(inputs))[: spec.nodes + spec.spread.has_width, :, None]
        return np.array(
            [_weighted(averager.quantities(distribution, inputs + step) - at_points, weights) for step in steps]
        )

    def _spread_of(self, gradients: Floats, others: list[int], item: Ints) -> Floats:
        """Standard errors from the gradients for each node's α and then for the `others`."""
        alphas, variances = self.fit.spec.alpha_index(len(self.fit.parameters.items)), np.empty(gradients.shape[1:])
        for first, last in itertools.pairwise([0, *np.flatnonzero(np.diff(item)) + 1, len(item)]):
            places, own = [*alphas[item[first]], *others], gradients[:, :, first:last].reshape(len(gradients), -1)
            products = x_covariance(self.fit)[np.ix_(places, places)] @ own
            variances[:, first:last] = np.einsum("kn,kn->n", products, own).reshape(len(variances), -1)
        return np.sqrt(np.maximum(variances, 0))
