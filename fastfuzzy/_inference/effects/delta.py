"""The delta method for any quantity that depends on the parameters through an item's inputs.

It works in the optimisers' x, where a covariate's far origin has not cost the covariance its digits. There

    inputs = intercepts + loadings · (coefficients · standardised covariates + factor · standard normal effects).

So the derivatives by the inputs give those by every variable but the few that shape a response given its inputs.
"""

import functools
import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fastfuzzy._estimation.fit import Fit
from fastfuzzy._inference.intervals import critical_value
from fastfuzzy._inference.robust import quick_df_of, x_covariance
from fastfuzzy._model.distribution import Distribution
from fastfuzzy._support.arrays import Floats, Ints

from .quantities import Averages

STEP = 1e-6
# Variables' positions, each with a part of the derivative by that variable.
_Terms = Iterator[tuple[int, Floats]]


@dataclass(frozen=True, eq=False)
class Delta:
    """`basis` has the directions, among the standardised effects, of the columns of a derivative `by_root`."""

    fit: Fit

    @functools.cached_property
    def _distribution(self) -> Distribution:
        return self.fit.distribution

    def _along(self, j: int, step: float) -> Distribution:
        """The distribution after a step in one variable that is no coefficient."""
        table, x = self.fit.parameters, self.fit.x
        change = table.values(x + step * (np.arange(table.size) == j)) - table.values(x)
        return replace(self._distribution, theta=self.fit.theta + change)

    def _uncertain(self, first: int, last: int) -> list[int]:
        return [j for j in range(first, last) if self.fit.diagnosis.covariance[j, j]]

    @functools.cached_property
    def shapes(self) -> dict[int, Distribution]:
        """The distribution after a STEP in each variable that shapes a response, given its inputs."""
        table = self.fit.parameters
        intercepts = set(self._distribution.intercept_places[:, -1].tolist())
        return {
            j: self._along(j, STEP) for j in self._uncertain(table.own.start, table.gamma.start) if j not in intercepts
        }

    @functools.cached_property
    def _factor_slopes(self) -> dict[int, Floats]:
        table = self.fit.parameters
        return {
            j: (self._along(j, STEP).factor - self._along(j, -STEP).factor) / (2 * STEP)
            for j in self._uncertain(table.sigma.start, table.corr.stop)
        }

    def _loading_slopes(self, item: int) -> _Terms:
        """Those of the item's nodes × traits. They are linear in a slope and in λ, so a step of 1 is exact."""
        table = self.fit.parameters
        x = self.fit.x
        own = np.unique(self.fit.likelihood.structure.slope_of[item])
        for j in (*own[own >= 0].tolist(), *range(table.size)[table.cross]):
            yield j, (table.loadings(x + (np.arange(table.size) == j)) - table.loadings(x))[item]

    def _through_covariates(
        self, item: int, by_inputs: Floats, covariates: Sequence[Floats], times: Callable[[Floats, Floats], Floats]
    ) -> _Terms:
        """`covariates` are standardised, as each trait and then the width sees them.

        `times` multiplies a derivative by each column of a matrix that has a row for each of its cases.
        """
        table = self.fit.parameters
        count = len(self.fit.parameters.columns)
        regressions = [(table.betas(d), own[:, :count]) for d, own in enumerate(covariates[:-1])]
        by_predictors = np.tensordot(self._distribution.loadings(item)[: len(by_inputs)].T, by_inputs, 1)
        for by_predictor, (at, columns) in zip(
            by_predictors, [*regressions, (table.gamma, covariates[-1][:, count:])], strict=True
        ):
            if by_predictor.any():
                yield from zip(range(at.start, at.stop), times(by_predictor, columns), strict=True)
        for j, slopes in self._loading_slopes(item) if count else ():
            for d in np.flatnonzero(slopes.any(axis=0)).tolist():
                at, columns = regressions[d]
                by_location = np.tensordot(slopes[:, d], by_inputs[: len(slopes)], 1)
                yield j, times(by_location, columns @ self.fit.x[at, None])[0]

    def _through_effects(self, item: int, copies: Ints, by_root: Floats, basis: Floats) -> _Terms:
        if not len(basis):
            return
        factor = self._distribution.factor[copies]
        traits = len(self.fit.parameters.traits)
        loadings = self._distribution.loadings(item)[: len(by_root), : len(factor)]
        changes = [(j, loadings @ slopes[copies]) for j, slopes in self._factor_slopes.items()]
        changes += [(j, slopes @ factor[:traits]) for j, slopes in self._loading_slopes(item)]
        for j, change in changes:
            yield j, np.einsum("n...k,nk->...", by_root[: len(change)], change @ basis.T)

    def gradient_of_sum(
        self, item: int, copies: Ints, by_inputs: Floats, covariates: Sequence[Floats], by_root: Floats, basis: Floats
    ) -> Floats:
        """Of a sum over cases of one item, apart from its `shapes`. `by_inputs` has a column a case.

        `copies` says which random effect acts on each predictor, as a row of `Parameters.copies` does.
        """
        gradient = np.zeros(self.fit.parameters.size)
        places = self._distribution.intercept_places[item]
        for j, term in itertools.chain(
            zip(places.tolist(), by_inputs.sum(axis=1), strict=False),
            self._through_covariates(item, by_inputs, covariates, np.matmul),
            self._through_effects(item, copies, by_root, basis),
        ):
            gradient[j] += term
        return gradient

    def errors(self, gradients: Floats) -> Floats:
        """The standard error that goes with each row."""
        return np.sqrt(np.maximum(np.einsum("ej,ej->e", gradients @ x_covariance(self.fit), gradients), 0))

    def margins(self, gradients: Floats, level: float) -> Floats:
        """Half the length of the interval that goes with each of many rows."""
        return critical_value(level, quick_df_of(self.fit, lambda: gradients)) * self.errors(gradients)

    def margins_by_row(
        self, part: Averages, item: Ints, occasion: int, covariates: Floats, basis: Floats, level: float
    ) -> Floats:
        """Quantities × rows, for rows that are alike and in order of item. Only their own variables take part."""
        margins = np.empty(part.shares.shape)
        for rows, places, gradients in self.gradients_by_item(part, item, occasion, covariates, basis):
            own = gradients.reshape(len(gradients), -1)
            variances = np.einsum("kn,kn->n", x_covariance(self.fit)[np.ix_(places, places)] @ own, own)
            df = quick_df_of(self.fit, functools.partial(self._in_full, places, own))
            margins[:, rows] = (critical_value(level, df) * np.sqrt(np.maximum(variances, 0))).reshape(len(margins), -1)
        return margins

    def _in_full(self, places: list[int], gradients: Floats) -> Floats:
        """From a row for each of those variables, which may repeat, to a column for every variable."""
        return gradients.T @ (np.array(places)[:, None] == np.arange(self.fit.parameters.size))

    def gradients_by_item(
        self, part: Averages, item: Ints, occasion: int, covariates: Floats, basis: Floats
    ) -> Iterator[tuple[slice, list[int], Floats]]:
        """Each item's rows, its variables, which may repeat, and the derivatives: variables × quantities × rows."""
        assert part.by_inputs is not None and part.by_root is not None
        standardised = [self.fit.likelihood.coordinates.standardise(covariates, item)]
        standardised *= len(self.fit.parameters.traits) + 1
        shared: dict[int, Floats | float] = defaultdict(float)
        for j, term in itertools.chain(
            self._through_covariates(
                item[0], part.by_inputs, standardised, lambda by, columns: by * columns.T[:, None]
            ),
            self._through_effects(item[0], self.fit.parameters.copies[occasion], part.by_root, basis),
            ((j, change / STEP) for j, change in part.changes),
        ):
            shared[j] += term
        intercepts = self._distribution.intercept_places
        gradients = np.array([*part.by_inputs[: intercepts.shape[1]], *shared.values()])
        for first, last in itertools.pairwise([0, *np.flatnonzero(np.diff(item)) + 1, len(item)]):
            yield slice(first, last), [*intercepts[item[first]], *shared], gradients[:, :, first:last]
