"""Checks of the effects of covariates that change within raters."""

import numpy as np

from fastfuzzy._kernels.likelihood.records import UNIT

from .evidence import Evidence, by_rater
from .omissions import Omissions, tests_by_trait

# The most by which either fault is taken to move an effect, in standard errors for each one of the evidence.
_MOST_BIAS = 0.5


def usual_values(evidence: Evidence) -> Omissions | None:
    """An effect mixes that of a change in the covariate with that of the rater's mean, which may be another.

    The estimate is drawn towards that other effect. With few raters, one step often gets even that direction wrong.
    """
    tests = _rater_means(evidence, visits=False)
    return None if tests is None else tests._replace(shift=-_MOST_BIAS * tests.z)


def dropout(evidence: Evidence) -> Omissions | None:
    """At visits, a rater's mean of the covariate says which ones they missed.

    If those who stay began high, they fall back towards the mean, and a trait that cannot change takes that for an
    effect. Adding the rater's mean would only make that worse, so the step is not the bias.
    """
    tests = _rater_means(evidence, visits=True)
    return None if tests is None else tests._replace(shift=_MOST_BIAS * tests.z)


def changing_sds(evidence: Evidence) -> Omissions | None:
    """The SD changes with a covariate if the raters' own effects of it are correlated with their traits."""
    table = evidence.fit.parameters
    if not evidence.found.any():
        return None
    tested = evidence.found & evidence.changing
    places = np.arange(table.size)[table.beta].reshape(tested.shape)
    scores = np.zeros((*tested.shape, len(evidence.weights)))
    for trait in np.flatnonzero(tested.any(axis=1)).tolist():
        rows = evidence.effects.searchsorted(places[trait, tested[trait]])
        scores[trait, tested[trait]] = evidence.covariance_scores(trait)[rows]
    return tests_by_trait(evidence, scores)


def _rater_means(evidence: Evidence, visits: bool) -> Omissions | None:
    """Tests of each rater's mean of a covariate as a further covariate, if the design is of that kind."""
    likelihood = evidence.fit.likelihood
    if likelihood.spec.occasions or not (evidence.found.any() and evidence.changing.any()):
        return None
    totals = evidence.totals * evidence.changing[:, None]
    if not totals.any() or _are_visits(evidence) != visits:
        return None
    means = totals / by_rater(likelihood, np.ones(len(likelihood.design.given)))
    return tests_by_trait(evidence, evidence.levels[:, None] * means)


def _are_visits(evidence: Evidence) -> bool:
    """Whether the covariates take few values, at each of which a rater answers each item at most once."""
    likelihood = evidence.fit.likelihood
    design = likelihood.design
    if not likelihood.variation.few:
        return False
    rater = np.arange(len(design.weights)).repeat(np.diff(design.starts))
    _, pair = np.unique(rater * len(design.shifts) + design.each(UNIT), return_inverse=True)
    items_a_unit = 1 if likelihood.spec.itemised else evidence.fit.observed.sample.items
    return bool(np.bincount(pair, design.counts).max() <= items_a_unit)
