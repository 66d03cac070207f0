"""The model in which the traits and the width each have the other's covariates too, with no effect as yet."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastfuzzy._estimation.coordinates import Whitening
from fastfuzzy._estimation.fit import Fit
from fastfuzzy._estimation.likelihood import Likelihood, writable
from fastfuzzy._model.structure import structure
from fastfuzzy._support.arrays import Floats, Ints

# A covariate is among the other regression's if that leaves less than this share of its variance.
_NOTHING = 1e-8


class Wider(NamedTuple):
    """A likelihood that gives scores, and the fit as a point in it."""

    likelihood: Likelihood
    x: Floats
    kept: Ints  # Where the fit's parameters are.
    added: Ints  # The width's term for each covariate of the traits, then each trait's for each one of the width.

    def directions(self, own: Floats) -> Floats:
        """Those rows, which are combinations of the fit's variables, and then a row for each added term."""
        if not len(self.added):
            return own
        found = np.zeros((len(own) + len(self.added), len(self.x)))
        found[: len(own), self.kept] = own
        found[np.arange(len(own), len(found)), self.added] = 1.0
        return found


def centred_covariates(likelihood: Likelihood) -> Floats:
    """The whitened covariates of the traits and then of the width, with a column for each cell."""
    covariates, weights = np.ascontiguousarray(likelihood.design.covariates.T), likelihood.cell_weights
    return covariates - (covariates @ weights / weights.sum())[:, None]


def own_parts(whitening: Whitening) -> Floats:
    """Rows that turn whitened covariates into the part of each covariate that its fellows do not explain."""
    return whitening.whitener / np.sqrt(np.square(whitening.whitener).sum(axis=1, keepdims=True))


def wider_model(fit: Fit) -> Wider:
    """Only a random width that is correlated with a trait ties the two regressions. Else this is the fit's model."""
    likelihood, table, spec = fit.likelihood, fit.parameters, fit.spec
    if not (spec.random_width and _tied(fit)):
        return Wider(likelihood, fit.x, np.arange(table.size), np.arange(0))
    design, count = likelihood.design, len(table.columns)
    total = design.covariates.shape[1]
    wide = spec.parameters(table.items, _labels("x", total), _labels("z", total), limited=False)
    betas = np.arange(wide.size)[wide.beta].reshape(len(table.traits), total)
    added = np.concatenate([np.arange(wide.size)[wide.gamma][total - count :], betas[:, count:].ravel()])
    kept = np.delete(np.arange(wide.size), added)
    x = np.zeros(wide.size)
    x[kept] = fit.x
    wide = wide.holding({int(kept[j]): value for j, value in table.fixed.items()}) if table.fixed else wide

    for_width, for_traits = _lacking(likelihood)
    same = np.eye(total)
    mixing = np.concatenate([same[:count], for_traits, same[count:], for_width]).T
    means = likelihood.cell_weights @ design.covariates / likelihood.cell_weights.sum()
    centres = np.concatenate([np.zeros(count), for_traits @ means, np.zeros(total - count), for_width @ means])
    widened = replace(
        likelihood,
        design=design._replace(covariates=design.covariates @ mixing - centres, shifts=design.shifts @ mixing),
        coordinates=replace(likelihood.coordinates, parameters=wide),
        structure=writable(structure(spec, wide, len(likelihood.structure.alpha_of))),
    )
    return Wider(widened, x, kept, added)


def _tied(fit: Fit) -> bool:
    table = fit.parameters
    sigmas = table.sigmas(fit.theta)
    covariance = table.correlation_matrix(fit.theta) * np.outer(sigmas, sigmas)
    return bool(covariance[np.ix_(table.copies[:, :-1].ravel(), table.copies[:, -1])].any())


def _labels(prefix: str, count: int) -> list[str]:
    return [f"{prefix}{k}" for k in range(count)]


def _lacking(likelihood: Likelihood) -> list[Floats]:
    """As combinations of the whitened covariates: the traits' `own_parts` that the width lacks, and the reverse."""
    coordinates, weights = likelihood.coordinates, likelihood.cell_weights
    covariates = centred_covariates(likelihood)
    products = covariates * (weights / weights.sum()) @ covariates.T
    traits, width = slice(len(coordinates.traits.whitener)), slice(len(coordinates.traits.whitener), None)
    found = list[Floats]()
    for whitening, own, other in ((coordinates.traits, traits, width), (coordinates.width, width, traits)):
        rows = np.zeros((len(whitening.whitener), len(products)))
        rows[:, own] = own_parts(whitening)
        rows[:, other] = -np.linalg.solve(products[other, other], products[other] @ rows.T).T
        rows[(rows @ products * rows).sum(axis=1) < _NOTHING] = 0.0
        found.append(rows)
    return found
