"""What each rater contributes to a fit. All the checks share it, so the raters' scores are computed once."""

import functools
from dataclasses import dataclass, replace

import numpy as np

from fastfuzzy._estimation.fit import Fit
from fastfuzzy._estimation.likelihood import Likelihood
from fastfuzzy._inference.robust import SurveyFit
from fastfuzzy._inference.sandwich import Units
from fastfuzzy._support.arrays import Floats, Ints, Mask, runs

from .wider import Wider, centred_covariates, own_parts, wider_model

_SCORES_AT_ONCE = 2**20
# In a large sample, ordinary raters are scored at a stride, which leaves at least that many of them.
_LONGEST_STRIDE, _FEWEST_SCORED = 8, 2000
# A rater is not ordinary if a whitened covariate is this far from its mean, as in a small group.
_UNUSUAL = 3.0


@dataclass(frozen=True, eq=False)
class Evidence:
    """The arrays have a column for each distinct rater. One who is scored for several has that many times a score."""

    fit: Fit
    effects: Ints  # The places of the β and γ that have a standard error.
    influence: Floats  # How far the rater moves each effect, in its standard errors under the model.
    stretch: Floats  # The score for a factor that multiplies all the centred x·β.
    dispersion: Floats  # The score for a factor that multiplies the traits' random effects.
    omitted: Floats  # The scores for the terms of `wider_model`, if there is a random width.
    share_scored: Floats | float  # Of raters like this one.

    @classmethod
    def of(cls, fit: Fit, effects: Ints) -> "Evidence":
        table = fit.parameters
        wider = wider_model(fit)
        rows = fit.likelihood.coordinates.linear_map[effects]
        pulls = rows @ fit.diagnosis.covariance
        count = len(effects)
        own = np.zeros((count + 2, table.size))
        own[:count] = pulls / np.sqrt((rows * pulls).sum(axis=1, keepdims=True))
        own[count, table.beta] = fit.x[table.beta]
        own[count + 1] = _dispersing(fit)
        stands_for, share = _thinning(fit)
        scores = _scores_along(wider, wider.directions(own), fit.accuracy.points, stands_for)
        return cls(fit, effects, scores[:count], scores[count], scores[count + 1], scores[count + 2 :], share)

    @property
    def weights(self) -> Floats:
        return self.fit.likelihood.design.weights

    @functools.cached_property
    def covariates(self) -> Floats:
        """The traits' whitened covariates, with a column for each cell."""
        return centred_covariates(self.fit.likelihood)[: len(self.fit.parameters.columns)]

    @functools.cached_property
    def parts(self) -> Floats:
        """The part of each of the traits' covariates that its fellows do not explain, likewise."""
        return own_parts(self.fit.likelihood.coordinates.traits) @ self.covariates

    def independent(self, scores: Floats, influence: Floats) -> tuple[Floats, Floats, Floats]:
        """How often each independently sampled unit occurs, and the units' totals of those two arrays."""
        if not isinstance(self.fit, SurveyFit):
            return self.weights, scores, influence
        units = Units.of(self.fit.survey, self.fit.observed.places)
        assert units.members is not None
        return units.copies, (units.members @ scores.T).T, (units.members @ influence.T).T


def by_rater(likelihood: Likelihood, by_cell: Floats) -> Floats:
    """The sums over each rater's responses, along the last axis."""
    design = likelihood.design
    if likelihood.most_responses == 1:
        return by_cell
    return np.add.reduceat(by_cell * design.counts, design.starts[:-1], axis=-1)


def _dispersing(fit: Fit) -> Floats:
    """The move that multiplies the traits' random effects. Slopes multiply x·β as well, so β must make up for them."""
    table = fit.parameters
    move = np.zeros(table.size)
    if fit.spec.slopes:
        move[table.slope], move[table.beta] = fit.x[table.slope], -fit.x[table.beta]
    else:
        sigmas = table.places.diagonal()[table.copies[:, : len(table.traits)]]
        move[sigmas] = fit.x[sigmas]
    return move


def _thinning(fit: Fit) -> tuple[Floats | None, Floats | float]:
    """For how many raters each is scored, and the share scored of those like them.

    Scores cost a large fit much of its time. All are needed where they are themselves the test, or belong to clusters.
    """
    design = fit.likelihood.design
    stride = min(len(design.weights) // _FEWEST_SCORED, _LONGEST_STRIDE)
    if stride < 2 or fit.spec.random_width or isinstance(fit, SurveyFit):
        return None, 1.0
    unusual = (np.abs(centred_covariates(fit.likelihood)) > _UNUSUAL).sum(axis=0)
    ordinary = np.flatnonzero((by_rater(fit.likelihood, unusual) == 0) & (design.weights == 1))
    stands_for, share = np.ones((2, len(design.weights)))
    stands_for[ordinary] = 0.0
    stands_for[ordinary[stride // 2 :: stride]] = stride
    share[ordinary] = 1 / stride
    return stands_for, share


def _scores_along(wider: Wider, directions: Floats, points: int, stands_for: Floats | None) -> Floats:
    likelihood = wider.likelihood if stands_for is None else _some_raters(wider.likelihood, stands_for > 0)
    rule = likelihood.rule(points)
    used = directions.any(axis=0)  # The other parameters may have no derivative.
    step = max(1, _SCORES_AT_ONCE // directions.shape[1])
    parts = [
        directions[:, used] @ likelihood.scores(wider.x, rule, slice(first, first + step)).T[used]
        for first in range(0, len(likelihood.design.weights), step)
    ]
    if stands_for is None:
        return np.concatenate(parts, axis=1)
    scores = np.zeros((len(directions), len(stands_for)))
    scores[:, stands_for > 0] = np.concatenate(parts, axis=1)
    return scores * stands_for


def _some_raters(likelihood: Likelihood, kept: Mask) -> Likelihood:
    design = likelihood.design
    lengths = np.diff(design.starts)[kept]
    cells = runs(design.starts[:-1][kept], lengths)
    by_cell = {name: getattr(design, name).take(cells, axis=0) for name in ("given", "counts", "covariates")}
    starts = np.concatenate([[0], lengths.cumsum()])
    return replace(likelihood, design=design._replace(starts=starts, weights=design.weights[kept], **by_cell))
