"""The robust covariance of a fit, from how much its independent units differ, and its degrees of freedom.

The sandwich is CR2 (Bell & McCaffrey 2002), with each unit's observed information in place of its X′X. Its degrees of
freedom are Satterthwaite's, and for several contrasts those of Hotelling's T² (Pustejovsky & Tipton 2018).

The work is done in whitened variables, in which all the units' information adds up to the identity. One unit's part of
it is that unit's *leverage*. With few units, leverages are measured in every direction. With many, they are taken from
the design along the covariates' effects, where units differ most, and are shares of the weight in other directions.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fastfuzzy._estimation.fit import Fit
from fastfuzzy._model.survey import Survey
from fastfuzzy._support.arrays import Floats, Ints, Mask
from fastfuzzy._support.workers import one_native_thread

from .leverages import designed, observed

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# Limits on the units, and on units × directions³, for measuring leverages in every direction. Those for raters are
# lower, since their robust errors are often the default.
_WHOLE_FOR_CLUSTERS = 500, 1e9
_WHOLE_FOR_RATERS = 40, 2e6
_EFFECTS_WORK = 5e9  # The same limit on units × directions³, for the directions of the effects.
_ENTRIES_AT_ONCE = 2**21
_MOST_ENTRIES = 3e7  # Of all the raters' leverages along the effects.
# A unit with this leverage decides a direction alone. A contrast may have that much of its variance in such ones.
_ALONE = 0.99
_UNSEEN = 0.05
_SLIGHT = 0.02  # Below this norm of a leverage L, three terms of its series give (I − L)^−½ to five digits.
_NEGLIGIBLE = 0.002  # A unit's part of the variance, below which its leverage is not worth measuring.
_FEW = 20  # Units that bear on a parameter, below which their shares of all the weight understate their leverage.


class Units(NamedTuple):
    """What was sampled independently: clusters, or else raters, of whom those that are alike are one unit."""

    members: csr_array | None  # The weight that one copy of each unit gives to each distinct rater, unless it is one.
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

    @classmethod
    def raters(cls, fit: Fit) -> Units:
        copies = fit.likelihood.design.weights
        return cls(None, copies, np.ones(len(copies)), fit.observed.places)

    def sums(self, by_rater: Floats) -> Floats:
        """From a row for each distinct rater to one for each unit."""
        return by_rater if self.members is None else self.members @ by_rater

    def spread(self, by_unit: Floats) -> Floats:
        """The distinct raters' weights in a sample that has each unit that many times."""
        return by_unit if self.members is None else self.members.T @ by_unit


class _Leverages(NamedTuple):
    """Each unit's leverage L within some directions, as the matrices that the corrections need."""

    basis: Floats  # A column for each direction. They are orthonormal.
    stretch: Floats  # (I − L)^−½, which is 0 along a direction that the unit decides alone.
    own: Floats  # L, without such directions and those in which it is negative, as a variance cannot be.
    lone: Floats  # A row for each direction that one unit decides alone.

    @classmethod
    def of(cls, basis: Floats, matrices: Floats) -> _Leverages:
        stretch = np.eye(basis.shape[1]) + matrices / 2 + 3 / 8 * matrices @ matrices
        large = np.einsum("gij,gij->g", matrices, matrices) > (
            _SLIGHT**2 if len(matrices) > _WHOLE_FOR_CLUSTERS[0] else 0
        )
        values, vectors = np.linalg.eigh(matrices[large])
        shared = values <= _ALONE
        rows = vectors.transpose(0, 2, 1)
        stretch[large] = vectors * (shared / np.sqrt(1 - np.minimum(values, _ALONE)))[:, None] @ rows
        matrices[large] = vectors * (shared * np.maximum(values, 0))[:, None] @ rows
        return cls(basis, stretch, matrices, rows[~shared] @ basis.T)


@dataclass(frozen=True, eq=False)
class Sandwich:
    """The robust covariance of x. Contrasts are rows, each a combination of x.

    Nothing shows how a direction varies between units if one of them decides it alone. It keeps the model's variance.
    """

    covariance: Floats
    root: Floats  # Of the inverse information.
    units: Units
    shares: Floats
    leverages: _Leverages
    most_df: Floats  # For each variable, as far as the number of units that bear on it is a limit.

    def unseen(self, contrasts: Floats) -> Mask:
        """The contrasts that rest on one unit."""
        white = contrasts @ self.root
        alone = np.square(white @ self.leverages.lone.T).sum(axis=1) > _UNSEEN * np.square(white).sum(axis=1)
        return alone | (self.shares.max() > _ALONE)

    def df(self, contrasts: Floats) -> float:
        """For one test of them all."""
        with one_native_thread():
            white = contrasts @ self.root
            return float(self._wishart_df(white[None])[0]) if self._measured(white).all() else self._df_of_shares

    def each_df(self, contrasts: Floats) -> Floats:
        """For a test of each."""
        with one_native_thread():
            white = contrasts @ self.root
            found = np.full(len(white), self._df_of_shares)
            measured = np.flatnonzero(self._measured(white))
            step = max(1, _ENTRIES_AT_ONCE // (len(self.shares) * self.leverages.basis.shape[1] + 1))
            for first in range(0, len(measured), step):
                rows = measured[first : first + step]
                found[rows] = self._wishart_df(white[rows, None])
            for j in np.flatnonzero(np.isfinite(self.most_df)).tolist():
                own = self.root[j]
                rests_on_it = 2 * np.square(white @ own) > np.square(white).sum(axis=1) * (own @ own)
                found[rests_on_it] = np.minimum(found[rests_on_it], self.most_df[j])
        return found

    def _measured(self, white: Floats) -> Mask:
        """The contrasts that lie mostly in the directions whose leverages were measured."""
        return 2 * np.square(white @ self.leverages.basis).sum(axis=1) > np.square(white).sum(axis=1)

    @property
    def _df_of_shares(self) -> float:
        if self.shares.max() > _ALONE:
            return np.nan
        copies = self.units.copies
        own = self.units.inflation * self.shares
        shared = own * self.shares / (1 - self.shares)
        return float((copies @ own) ** 2 / (copies @ (own**2 - shared**2) + (copies @ shared) ** 2))

    def _wishart_df(self, white: Floats) -> Floats:
        """Those of the Wishart distribution whose entries vary as much, in all, as the contrasts' estimated covariance.

        That is the sum of the squares of the units' corrected scores. Those of two units have the covariance
        −pulls · pulls′. `white` is tests × contrasts × directions.
        """
        basis, stretch, leverage, lone = self.leverages
        copies = self.units.copies
        tests, count, _ = white.shape
        along = white @ basis
        shape = len(copies), tests, count, basis.shape[1]
        moved = along.reshape(tests * count, -1) @ leverage
        inflation = self.units.inflation[:, None, None, None]
        own = inflation * np.einsum("gmsi,mti->gmst", moved.reshape(shape), along)
        known = white @ lone.T
        variances, directions = np.linalg.eigh(np.tensordot(copies, own, 1) + _squares(known))
        sound = variances[:, 0] > 1e-12 * variances[:, -1]
        whitener = (directions / np.sqrt(np.where(sound[:, None], variances, 1.0))[:, None]).swapaxes(1, 2)
        own = whitener @ own @ whitener.swapaxes(1, 2)
        pulls = np.sqrt(inflation) * np.einsum("mst,gmti->gmsi", whitener, (moved @ stretch).reshape(shape))
        spread = _of_pairs((pulls * np.sqrt(copies)[:, None, None, None]).swapaxes(0, 1))
        spread += copies @ (_variance(own) - _variance(_squares(pulls)))
        df = np.divide(count * (count + 1), spread, out=np.full(tests, np.inf), where=spread > 1e-12)
        return np.where(sound, df, np.nan)


def _squares(rows: Floats) -> Floats:
    return rows @ rows.swapaxes(-1, -2)


def _variance(covariances: Floats) -> Floats:
    """What each covariance between two corrected scores adds to the summed variances of the estimate's entries."""
    return np.einsum("...ss", covariances) ** 2 + np.einsum("...st,...ts", covariances, covariances)


def _of_pairs(pulls: Floats) -> Floats:
    """For each test, the sum of `_variance` over all pairs of units, by the smaller of the pulls' two products."""
    tests, units, count, directions = pulls.shape
    if units <= directions:
        products = _squares(pulls.reshape(tests, units * count, -1)).reshape(tests, units, count, units, count)
        return _variance(products.swapaxes(2, 3)).sum(axis=(1, 2))
    products = _squares(pulls.reshape(tests, units, -1).swapaxes(1, 2))
    products = products.reshape(tests, count, directions, count, directions)
    return np.einsum("msitj,msitj->m", products, products) + np.einsum("msitj,mtisj->m", products, products)


def sandwich_of(fit: Fit, survey: Survey | None) -> Sandwich:
    """Without a survey, the units are the raters."""
    units = Units.raters(fit) if survey is None else Units.of(survey, fit.observed.places)
    totals = units.sums(np.ones(len(fit.likelihood.design.weights)))
    shares = totals / (units.copies @ totals)
    inverse = fit.diagnosis.covariance
    with one_native_thread():
        variances, directions = np.linalg.eigh(inverse)
        kept = variances > 1e-13 * variances.max()
        root = directions[:, kept] * np.sqrt(variances[kept]) * inverse.any(axis=1, keepdims=True)
        size = root.shape[1]
        most_df = np.full(len(root), np.inf)
        if not size:
            return Sandwich(inverse, root, units, shares, _unmeasured(size), most_df)

        scores = fit.scores()
        scores[:, ~root.any(axis=1)] = 0.0  # A variable that is held may have no derivative.
        scores = units.sums(scores)
        only_weighted = survey is not None and survey.clusters is None
        most_units, most_work = _WHOLE_FOR_RATERS if survey is None else _WHOLE_FOR_CLUSTERS
        if not only_weighted and len(shares) <= most_units and len(shares) * size**3 <= most_work:
            leverages = _Leverages.of(np.eye(size), observed(fit, map(units.spread, np.eye(len(shares))), root))
            corrected = np.einsum("gij,gj->gi", leverages.stretch, scores @ root)
            meat = corrected.T * units.copies @ corrected
        else:
            leverages = _unmeasured(size) if only_weighted else _along_effects(fit, units, root, scores)
            meat, most_df = _for_thin_variables(fit, units, root, scores)
            meat += _meat(units, root, scores, shares, leverages)
        meat += leverages.lone.T @ leverages.lone
        return Sandwich(root @ meat @ root.T, root, units, shares, leverages, most_df)


def _unmeasured(size: int) -> _Leverages:
    return _Leverages(np.empty((size, 0)), np.empty((0, 0, 0)), np.empty((0, 0, 0)), np.empty((0, size)))


def _along_effects(fit: Fit, units: Units, root: Floats, scores: Floats) -> _Leverages:
    """None are measured if the effects are too many, or if a great many units share in every one of them."""
    table = fit.parameters
    _, sizes, directions = np.linalg.svd(root[np.r_[table.beta, table.gamma]], full_matrices=False)
    basis = directions[sizes > 1e-6 * sizes.max(initial=0)].T
    count = basis.shape[1]
    if not 0 < len(scores) * count**3 <= _EFFECTS_WORK or len(fit.likelihood.design.weights) * count**2 > _MOST_ENTRIES:
        return _unmeasured(len(basis))
    along = scores @ (root @ basis)
    least = np.linalg.eigvalsh(along.T * units.copies @ along)[0]
    # A unit of great leverage has a small score, and shows instead as a direction with too little variance.
    if least > 0.5 and np.einsum("gi,gi->g", along, along).max() < _NEGLIGIBLE * least:
        return _unmeasured(len(basis))
    own, with_intercepts = designed(fit, root @ basis, units.sums)
    leverages = _Leverages.of(basis, with_intercepts)
    if len(leverages.lone):
        shared = np.eye(count) - np.linalg.pinv(leverages.lone @ basis) @ leverages.lone @ basis
        own = shared @ own @ shared
    return leverages._replace(own=own)


def _meat(units: Units, root: Floats, scores: Floats, shares: Floats, leverages: _Leverages) -> Floats:
    """The products of the corrected and whitened scores. It overwrites the scores, which may take much memory."""
    basis = leverages.basis
    along = scores @ (root @ basis) * np.sqrt(units.copies)[:, None]
    by_shares = 1 / np.sqrt(np.maximum(1 - shares, 1 - _ALONE))[:, None]
    scores *= by_shares * np.sqrt(units.copies)[:, None]
    meat = root.T @ (scores.T @ scores) @ root
    if not basis.size:
        return meat
    further = np.einsum("gij,gj->gi", leverages.stretch, along) - by_shares * along
    crossed = root.T @ (scores.T @ further) @ basis.T
    return meat + crossed + crossed.T + basis @ (further.T @ further) @ basis.T


def _for_thin_variables(fit: Fit, units: Units, root: Floats, scores: Floats) -> tuple[Floats, Floats]:
    """The variance to add from the model, and the most degrees of freedom, for variables on which few units bear.

    The scores of n units show only n − 1 parts in n of its variance, as for the α of an item that few raters answered.
    A trait's effects are judged together, since which of their scores are zero depends on the order of the columns.
    """
    total = units.copies.sum()
    bears = scores != 0
    for at in map(fit.parameters.betas, range(len(fit.parameters.traits))):
        bears[:, at] = bears[:, at].any(axis=1, keepdims=True) & bears[:, at].any(axis=0)
    rare = np.flatnonzero(bears.sum(axis=0) < _FEW)
    bearing = units.copies @ bears[:, rare]
    thin = (bearing > 0) & (bearing < min(_FEW, total))
    rows = root[rare[thin]] / np.linalg.norm(root[rare[thin]], axis=1, keepdims=True)
    most_df = np.full(len(root), np.inf)
    most_df[rare[thin]] = bearing[thin] + 1
    return rows.T * (1 / bearing[thin] - 1 / total) @ rows, most_df
