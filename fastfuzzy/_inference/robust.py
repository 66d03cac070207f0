"""Robust errors and tests for raters who were sampled in clusters, or with unequal chances.

The sandwich is CR2 (Bell & McCaffrey 2002), with each cluster's observed information in place of its X′X. Its degrees
of freedom are Satterthwaite's, and for several contrasts those of Hotelling's T² (Pustejovsky & Tipton 2018).
"""

from __future__ import annotations

import functools
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.special import chdtrc, fdtrc

from fastfuzzy._estimation.estimate import to_natural
from fastfuzzy._estimation.fit import Fit
from fastfuzzy._estimation.information import derivatives
from fastfuzzy._model.survey import Survey
from fastfuzzy._support.arrays import Floats, Ints, Mask
from fastfuzzy._support.workers import one_native_thread

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# Beyond this many clusters, or this many entries in all their matrices, a leverage is just a share of the weight.
_MOST_CLUSTERS, _MOST_ENTRIES = 500, 60_000_000
# A cluster with this leverage decides a direction alone. A contrast may have that much of its variance in such ones.
_ALONE, _UNSEEN = 0.99, 0.05
_USE_WALD = 'Test the larger model\'s extra terms with its wald_test (--wald-test), as in wald_test("x1 = 0, x2 = 0").'


class Units(NamedTuple):
    """What was sampled independently: clusters, or else raters, of whom those that are alike are one unit."""

    members: csr_array  # The weight that one copy of each unit gives to each distinct rater.
    copies: Floats
    inflation: Floats  # Σw² / Σw, by which a unit's score varies more than its information says.
    of_raters: Ints

    @classmethod
    def of(cls, survey: Survey, places: Ints, strata: Ints | None = None) -> Units:
        from scipy.sparse import csr_array  # It is slow to import, and most fits do without it.

        own = np.ones(len(places)) if survey.sampling_weights is None else survey.sampling_weights
        if survey.clusters is not None:
            unit, weights = survey.clusters, survey.weights
            inflation = np.bincount(unit, weights * own) / np.bincount(unit, weights)
            return cls(csr_array((weights, (unit, places))), np.ones(len(inflation)), inflation, unit)
        keys = np.column_stack([places, own, 0 * places if strata is None else strata])
        _, first, unit = np.unique(keys, return_index=True, return_inverse=True, axis=0)
        members, unit = csr_array((own[first], (np.arange(len(first)), places[first]))), unit.ravel()
        return cls(members, np.bincount(unit, survey.frequencies).astype(float), own[first], unit)


class _Shares(NamedTuple):
    """Leverages that are the same in every direction: each unit's share of the weight."""

    units: Units
    shares: Floats

    def corrected(self, scores: Floats) -> Floats:
        return scores * np.sqrt(self.units.copies / np.maximum(1 - self.shares, 1 - _ALONE))[:, None]

    def unseen(self, contrasts: Floats) -> Mask:
        return np.full(len(contrasts), self.shares.max() > _ALONE)

    def df(self, contrasts: Floats) -> float:
        copies = self.units.copies
        own = self.units.inflation * self.shares
        shared = own * self.shares / np.maximum(1 - self.shares, 1 - _ALONE)
        return float((copies @ own) ** 2 / (copies @ (own**2 - shared**2) + (copies @ shared) ** 2))


class _Leverages(NamedTuple):
    """Each cluster's information L, where that of all is the identity, as its eigenvalues and eigenvectors."""

    inflation: Floats
    values: Floats
    vectors: Floats

    @property
    def _stretch(self) -> Floats:
        """The eigenvalues of (I − L)^−½."""
        return (self.values <= _ALONE) / np.sqrt(1 - np.minimum(self.values, _ALONE))

    def corrected(self, scores: Floats) -> Floats:
        along = np.einsum("gi,gik->gk", scores, self.vectors)
        return np.einsum("gk,gik->gi", along * self._stretch, self.vectors)

    def unseen(self, contrasts: Floats) -> Mask:
        lone = self.vectors.transpose(0, 2, 1)[self.values > _ALONE]
        return np.square(contrasts @ lone.T).sum(axis=1) > _UNSEEN * np.square(contrasts).sum(axis=1)

    def df(self, contrasts: Floats) -> float:
        """Those of the Wishart distribution whose entries vary as much, in all, as the contrasts' estimated covariance.

        That is the sum of the squares of the clusters' corrected scores, whose covariances follow from the leverages.
        """
        # One cluster's observed information can be negative in some direction, which a variance cannot.
        count = len(contrasts)
        clusters = len(self.values)
        values = np.maximum(self.values, 0)[:, None]
        along = contrasts @ self.vectors * np.sqrt(self.inflation)[:, None, None]
        own = (along * values * (values <= _ALONE)) @ along.transpose(0, 2, 1)
        whitener = np.linalg.inv(np.linalg.cholesky(own.sum(axis=0)))
        pulls = whitener @ (along * values * self._stretch[:, None]) @ self.vectors.transpose(0, 2, 1)
        pulls = pulls.reshape(clusters * count, -1)
        covariances = -(pulls @ pulls.T).reshape(clusters, count, clusters, count)
        covariances[np.arange(clusters), :, np.arange(clusters)] = whitener @ own @ whitener.T
        traces = np.einsum("gshs->gh", covariances)
        return float(count * (count + 1) / (np.square(traces).sum() + np.einsum("gsht,gths", covariances, covariances)))


@dataclass(frozen=True, eq=False)
class Sandwich:
    """The robust covariance of x. Contrasts are rows, each a combination of x."""

    covariance: Floats
    root: Floats  # Of the inverse information.
    leverages: _Shares | _Leverages

    def unseen(self, contrasts: Floats) -> Mask:
        """The contrasts that rest on one cluster, so that nothing shows how they vary between clusters."""
        return self.leverages.unseen(contrasts @ self.root)

    def df(self, contrasts: Floats) -> float:
        with one_native_thread():
            return self.leverages.df(contrasts @ self.root)


@dataclass(frozen=True, eq=False)
class SurveyFit(Fit):
    """A fit whose `covariance` is robust. Its diagnosis keeps the inverse information, from which refits start."""

    survey: Survey
    sandwich: Sandwich
    unseen: Mask  # The parameters that have no error because they rest on one cluster.

    @functools.cached_property
    def df(self) -> Floats:
        """Of each parameter's t."""
        rows = self.likelihood.coordinates.jacobian(self.x)
        known = self.errors > 0
        return np.array([self.sandwich.df(row[None]) if has else np.nan for row, has in zip(rows, known, strict=True)])


def robust(fit: Fit, survey: Survey | None) -> Fit:
    """The fit with errors that respect the way in which its raters were sampled."""
    if survey is None:
        return fit
    with one_native_thread():
        sandwich = _sandwich(fit, survey)
    covariance = to_natural(fit.likelihood, fit.x, fit.diagnosis, sandwich.covariance)
    unseen = sandwich.unseen(fit.likelihood.coordinates.jacobian(fit.x)) & ~np.isnan(covariance.diagonal())
    covariance[unseen], covariance[:, unseen] = np.nan, np.nan
    parts = {each.name: getattr(fit, each.name) for each in fields(Fit)}
    parts["covariance"] = covariance
    return SurveyFit(**parts, survey=survey, sandwich=sandwich, unseen=unseen)


def _sandwich(fit: Fit, survey: Survey) -> Sandwich:
    variances, directions = np.linalg.eigh(fit.diagnosis.covariance)
    kept = variances > 1e-13 * variances.max()
    root = directions[:, kept] * np.sqrt(variances[kept])
    units = Units.of(survey, fit.observed.places)
    count, totals = len(units.copies), units.members.sum(axis=1)
    leverages: _Shares | _Leverages = _Shares(units, totals / (units.copies @ totals))
    if not kept.any():
        return Sandwich(fit.diagnosis.covariance, root, leverages)
    if survey.clusters is not None and count <= min(_MOST_CLUSTERS, _MOST_ENTRIES / root.size):
        leverages = _leverages(fit, units, root)
    scores = fit.likelihood.scores(fit.x, fit.likelihood.rule(fit.accuracy.points))
    moving = root.any(axis=1)  # The others may have no derivative.
    influence = leverages.corrected(units.members @ (scores[:, moving] @ root[moving])) @ root.T
    return Sandwich(influence.T @ influence, root, leverages)


def _leverages(fit: Fit, units: Units, root: Floats) -> _Leverages:
    rule, moving = fit.likelihood.rule(fit.accuracy.points), root.any(axis=1)
    matrices = np.empty((len(units.copies), root.shape[1], root.shape[1]))
    for g, matrix in enumerate(matrices):
        information = derivatives(fit.likelihood.reweighted(units.members[[g]].toarray()[0]), fit.x, rule)[2]
        matrix[:] = root[moving].T @ information[np.ix_(moving, moving)] @ root[moving]
    return _Leverages(units.inflation, *np.linalg.eigh(matrices))


def x_covariance(fit: Fit) -> Floats:
    """Of the optimisers' variables: robust if the fit is."""
    return fit.sandwich.covariance if isinstance(fit, SurveyFit) else fit.diagnosis.covariance


def least_df(fit: Fit) -> float:
    """For quantities that mix the parameters: the least among the covariates' effects, or else the median of all."""
    if not isinstance(fit, SurveyFit):
        return np.inf
    effects = np.concatenate([fit.df[fit.parameters.beta], fit.df[fit.parameters.gamma]])
    if fit.unseen.any() or np.isnan(fit.df).all():
        return np.nan
    return float(np.nanmedian(fit.df) if np.isnan(effects).all() else np.nanmin(effects))


def wald_test(fit: Fit, contrasts: Floats, values: Floats) -> tuple[float, float]:
    """Wald's statistic for contrasts of x that have those values, and its p-value. NaN where there is no test."""
    count = len(values)
    df = np.inf
    if isinstance(fit, SurveyFit):
        df = np.nan if fit.sandwich.unseen(contrasts).any() else fit.sandwich.df(contrasts) - count + 1
        if not df > 0:
            return np.nan, np.nan
    statistic = float(values @ np.linalg.solve(contrasts @ x_covariance(fit) @ contrasts.T, values))
    if df == np.inf:
        return statistic, float(chdtrc(count, statistic))
    return statistic, float(fdtrc(count, df, statistic * df / (count * (df + count - 1))))


def require_simple_sample(fit: Fit, what: str, instead: str = _USE_WALD) -> None:
    if isinstance(fit, SurveyFit):
        raise fit.survey.refuse(what, instead)
