"""What each rater contributes to a fit. All the checks share it, so the raters' scores are computed once."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from fastfuzzy._estimation.fit import Fit
from fastfuzzy._estimation.likelihood import Likelihood
from fastfuzzy._estimation.sparse import dense
from fastfuzzy._inference.robust import SurveyFit, covered
from fastfuzzy._inference.sandwich import Units
from fastfuzzy._kernels.likelihood.records import Rule
from fastfuzzy._support.arrays import Floats, Ints, Mask, runs

from .moves import dispersing, raising, spreading
from .wider import Wider, centred_covariates, own_parts, wider_model

# An effect is a finding from this |z| on.
FOUND = 1.96
_SCORES_AT_ONCE = 2**20
_DIFFERENCE = 1e-4
# In a large sample, ordinary raters are scored at a stride, which leaves at least that many of them.
_LONGEST_STRIDE, _FEWEST_SCORED = 8, 2000
# A rater is not ordinary if a whitened covariate is this far from its mean, as in a small group.
_UNUSUAL = 3.0
# Raters' totals of a covariate that are below this, as for one that varies only within them, are rounding errors.
_NOTHING = 1e-6
# In logits, for a difference of scores.
_STEP = 1e-3


@dataclass(frozen=True, eq=False)
class Evidence:
    """The arrays have a column for each distinct rater. One who is scored for several has that many times a score."""

    fit: Fit
    effects: Ints  # The places of the β and γ that have a standard error.
    influence: Floats  # How far the rater moves each effect, in its standard errors under the model.
    stretch: Floats  # The score for a factor that multiplies all the centred x·β.
    dispersion: Floats  # The score for a factor that multiplies the traits' random effects.
    levels: Floats  # For each trait, the score for a constant that is added to it.
    spreads: Floats  # For each trait, the score for answers that are farther from their item's mean.
    omitted: Floats  # The scores for the terms of `wider_model`, if there is a random width.
    share_scored: Floats | float  # Of raters like this one.
    influence_after: Callable[[Floats], Floats]  # That is a move of the fit's variables.

    @classmethod
    def of(cls, fit: Fit, effects: Ints) -> "Evidence":
        table = fit.parameters
        wider = wider_model(fit)
        rows = fit.likelihood.coordinates.linear_map[effects]
        pulls = rows @ fit.diagnosis.covariance
        pulls /= np.sqrt((rows * pulls).sum(axis=1, keepdims=True))
        stretching = np.zeros(table.size)
        stretching[table.beta] = fit.x[table.beta]
        moves = [pulls, stretching[None], dispersing(fit)[None], raising(fit), spreading(fit)]
        directions = wider.directions(np.vstack(moves))
        stands_for, share = _thinning(fit)
        if fit.diagnosis.scores is not None and wider.likelihood is fit.likelihood and stands_for is None:
            scores = _along(directions, fit.diagnosis.scores)
        else:
            scores = _scores_along(wider, directions, fit.accuracy.points, stands_for)
        influence, stretch, dispersion, levels, spreads, omitted = np.split(scores, np.cumsum(list(map(len, moves))))

        def influence_after(move: Floats) -> Floats:
            moved = wider._replace(x=wider.x + wider.directions(move[None])[0])
            return _scores_along(moved, wider.directions(pulls)[: len(pulls)], fit.accuracy.points, stands_for)

        return cls(fit, effects, influence, stretch[0], dispersion[0], levels, spreads, omitted, share, influence_after)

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

    @functools.cached_property
    def totals(self) -> Floats:
        """Each rater's sums of the `parts`."""
        totals = by_rater(self.fit.likelihood, self.parts)
        return totals * (np.abs(totals) > _NOTHING)

    def column(self, number: int) -> Floats:
        """That covariate as it was given, for each row of the sample."""
        return dense(self.fit.observed.sample.covariates[:, [number]])[:, 0]

    @functools.cached_property
    def changing(self) -> Mask:
        """The traits' covariates that vary within raters, and not merely from item to item."""
        sample = self.fit.observed.sample
        varying = self.fit.likelihood.variation.columns[: len(self.fit.parameters.columns)]
        return np.array(
            [varies and not covered(self.column(k), sample.rater, sample.item) for k, varies in enumerate(varying)],
            dtype=bool,
        )

    @functools.cached_property
    def found(self) -> Mask:
        """By trait and covariate, whether the effect is a finding."""
        fit, table = self.fit, self.fit.parameters
        errors = fit.errors[table.beta]
        return ((errors > 0) & (np.abs(fit.theta[table.beta]) > FOUND * errors)).reshape(len(table.traits), -1)

    def covariance_scores(self, trait: int) -> Floats:
        """For each effect, the score for a covariance between the raters' own such effects and that trait."""
        slopes = (self.influence_after(_STEP * raising(self.fit)[trait]) - self.influence) / _STEP
        return self.levels[trait] * self.share_scored * self.influence + slopes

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
    along = _by_gradients if likelihood.integration.gives_scores else _by_differences
    found = along(likelihood, wider.x, likelihood.rule(points), directions)
    if stands_for is None:
        return found
    scores = np.zeros((len(directions), len(stands_for)))
    scores[:, stands_for > 0] = found
    return scores * stands_for


def _along(directions: Floats, scores: Floats) -> Floats:
    used = directions.any(axis=0)  # The other parameters may have no derivative.
    return directions[:, used] @ scores.T[used]


def _by_gradients(likelihood: Likelihood, x: Floats, rule: Rule, directions: Floats) -> Floats:
    step = max(1, _SCORES_AT_ONCE // directions.shape[1])
    parts = [
        _along(directions, likelihood.scores(x, rule, slice(first, first + step)))
        for first in range(0, len(likelihood.design.weights), step)
    ]
    return np.concatenate(parts, axis=1)


def _by_differences(likelihood: Likelihood, x: Floats, rule: Rule, directions: Floats) -> Floats:
    """A check needs few digits, and a first fit should not wait for a second engine to compile."""
    here = likelihood.by_rater(x, rule)[0]
    found = np.zeros((len(directions), len(here)))
    for k in np.flatnonzero(directions.any(axis=1)).tolist():
        step = _DIFFERENCE / np.abs(directions[k]).max()
        found[k] = (likelihood.by_rater(x + step * directions[k], rule)[0] - here) / step
    return found


def _some_raters(likelihood: Likelihood, kept: Mask) -> Likelihood:
    design = likelihood.design
    lengths = np.diff(design.starts)[kept]
    cells = runs(design.starts[:-1][kept], lengths)
    by_cell = {name: getattr(design, name).take(cells, axis=0) for name in ("given", "counts", "covariates")}
    starts = np.concatenate([[0], lengths.cumsum()])
    return replace(likelihood, design=design._replace(starts=starts, weights=design.weights[kept], **by_cell))
