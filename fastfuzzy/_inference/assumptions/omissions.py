"""Score tests of terms that a model leaves out, and the effects that it would have with them.

A term lets something, such as the width, vary with one covariate. The raters' scores for it are correlated with their
influence on that covariate's effect. That correlation gives one step towards the model that has the term.
"""

from typing import NamedTuple

import numpy as np

from fastfuzzy._support.arrays import Floats, Ints

from .evidence import Evidence

_MOST_CORRELATION = 0.99
_TINY = 1e-100


class Omissions(NamedTuple):
    """One entry for each effect and each term that could bias it."""

    effects: Ints  # Places in theta.
    z: Floats  # Of the test that the term is absent.
    shift: Floats  # What the term would add to the effect, in its present standard errors.
    inflation: Floats  # What it would multiply the standard error by.


def score_tests(
    evidence: Evidence, block: slice, scores: Floats, slack: Floats | None = None, thinned: bool = False
) -> Omissions:
    """For the effects in that block of theta. `scores` is terms × covariates × raters, and 0 where there is no term.

    `slack` is terms × covariates: how far the sum of the scores may be from 0 because they are only approximate.
    Scores are `thinned` if they are multiples of the evidence's own, which only some raters may have.
    """
    inside = np.flatnonzero((evidence.effects >= block.start) & (evidence.effects < block.stop))
    columns = (evidence.effects[inside] - block.start) % scores.shape[1]
    term, which = np.nonzero(np.asarray(scores.any(axis=2))[:, columns])
    chosen, column = inside[which], columns[which]
    copies, own, influence = evidence.independent(scores[term, column], evidence.influence[chosen])
    scored = copies * evidence.share_scored
    counted = scored if thinned else copies
    spread = np.sqrt(np.square(own) @ counted) + _TINY
    correlation = (own * influence) @ counted / (spread * np.sqrt(np.square(influence) @ scored) + _TINY)
    inflation = 1 / np.sqrt(1 - np.minimum(np.square(correlation), _MOST_CORRELATION**2))
    total = own @ copies * inflation
    noise = np.sqrt(np.square(own) @ copies) + _TINY
    if slack is not None:
        total /= np.hypot(1, slack[term, column] * inflation / noise)
    return Omissions(evidence.effects[chosen], total / noise, -correlation * inflation * total / spread, inflation)


def tests_by_trait(evidence: Evidence, scores: Floats) -> Omissions:
    """For one term, whose thinned scores are traits × covariates × raters."""
    return score_tests(evidence, evidence.fit.parameters.beta, scores.reshape(1, -1, scores.shape[2]), thinned=True)
