"""The checks: one of the standard errors, and a list of those that look for a bias."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from fastfuzzy._estimation.likelihood import Likelihood
from fastfuzzy._kernels.likelihood.records import CORE, ITEM, LEFT, RIGHT
from fastfuzzy._support.arrays import Floats
from fastfuzzy._support.notes import Advice

from .evidence import Evidence, by_rater
from .omissions import Omissions, score_tests, tests_by_trait
from .stimuli import unlike_items
from .wider import own_parts
from .within import changing_sds, dropout, usual_values

# Generous bounds on the square and cubic terms of a width's mean in x·β, in SDs of that width.
_BENDS = np.array([0.1, 0.03])
# The most by which a habit of widening is taken to move an effect, in standard errors for each one of the evidence.
_MOST_BIAS = 3.0
# The same for effects that differ between nodes.
_MOST_NODE_BIAS = 0.25
_TINY = 1e-6


def variance_ratios(evidence: Evidence) -> tuple[Floats, Floats]:
    """Each effect's robust variance over the model's, and the p-value of so large a ratio.

    The ratio is a sum of squares, and is taken as a χ² with as many degrees of freedom as it has raters that count.
    """
    squares = np.square(evidence.influence) * evidence.share_scored
    ratios = squares @ evidence.weights
    df = 3 * np.square(ratios) / (np.square(squares) @ evidence.weights + 1e-100)
    return ratios, chdtrc(df, df * ratios)


def _widths_left_out(evidence: Evidence) -> Omissions | None:
    """A random width takes up a covariate that it lacks, and passes that to the traits through their correlation."""
    table = evidence.fit.parameters
    scores = evidence.omitted[: len(table.columns)]
    if not scores.any():
        return None
    if len(scores) == 1:
        return score_tests(evidence, table.beta, scores[None])
    # Beside its interactions, a covariate has little part of its own. So each is also tested whole.
    whitening = evidence.fit.likelihood.coordinates.traits
    whole = whitening.colourer.T @ np.linalg.solve(own_parts(whitening), scores)
    return score_tests(evidence, table.beta, np.array([scores, whole * scores.any(axis=1, keepdims=True)]))


def _traits_left_out(evidence: Evidence) -> Omissions | None:
    """The same the other way round, for a covariate that only the width has."""
    table = evidence.fit.parameters
    scores = evidence.omitted[len(table.columns) :]
    if not scores.any():
        return None
    return score_tests(evidence, table.gamma, scores.reshape(len(table.traits), -1, scores.shape[1]))


def _widening(evidence: Evidence) -> Omissions | None:
    """Spreads that inform the traits turn a habit of widening into an effect on them.

    The scores are each covariate times whether and how far a response is widened, less what x·β explains of that.
    The slope of any measure's mean in x·β is its covariance with the score. The slack allows for the curve's bend.
    """
    fit = evidence.fit
    if not fit.spec.family.informs_traits:
        return None
    likelihood, table = fit.likelihood, fit.parameters
    widths, weights = _widths(likelihood), likelihood.cell_weights
    scores = by_rater(likelihood, widths[:, None] * evidence.parts) * (1 - evidence.stretch)
    loadings = np.abs(table.loadings(fit.x)).max(axis=(0, 1))
    logits = loadings[:, None] * fit.x[table.beta].reshape(len(loadings), -1) @ evidence.covariates
    squares = np.square(logits)
    bends = _BENDS[:, None, None] * (np.array([squares, squares * logits]) @ (evidence.parts * weights).T)
    slack = np.outer(np.square(widths) @ weights / weights.sum(), np.square(bends).sum(axis=(0, 1)))
    tests = score_tests(evidence, table.beta, scores, np.sqrt(slack))
    # Where these spreads are wrong, so is the size of one step. Only its direction is kept: that in which more
    # widening around the same core moves the effect.
    habits = by_rater(likelihood, _widths(likelihood, by_core=True)[1] * evidence.parts) * evidence.weights
    row = evidence.effects.searchsorted(tests.effects)
    pulls = (habits[(tests.effects - table.beta.start) % len(habits)] * evidence.influence[row]).sum(axis=1)
    return tests._replace(shift=-_MOST_BIAS * np.sign(pulls) * tests.z)


def _unequal_sds(evidence: Evidence) -> Omissions | None:
    """Where answers crowd towards one end of the scale, a larger SD looks like a different mean."""
    likelihood = evidence.fit.likelihood
    if likelihood.most_responses == 1 or not len(evidence.parts):
        return None
    scores = evidence.totals * evidence.dispersion
    return score_tests(evidence, likelihood.parameters.beta, scores[None], thinned=True)


def _unequal_noise(evidence: Evidence, graded: bool) -> Omissions | None:
    """One effect for all nodes takes answers that spread more widely for answers that are higher, or lower."""
    if evidence.fit.spec.family.ordered != graded or not evidence.found.any():
        return None
    tests = tests_by_trait(evidence, evidence.spreads[:, None] * evidence.totals)
    if graded:
        return tests
    # In a tree, no one pattern over the nodes means "only wider", so one step does not measure the bias.
    return tests._replace(shift=-_MOST_NODE_BIAS * np.sign(evidence.fit.theta[tests.effects]) * np.abs(tests.z))


def _widths(likelihood: Likelihood, by_core: bool = False) -> Floats:
    """Whether each cell is widened and by how much, less the means for its item, or for its item and core."""
    design = likelihood.design
    lengths = design.patterns[:, LEFT] + design.patterns[:, RIGHT]
    item = design.patterns[:, ITEM]
    if by_core:
        item = item * likelihood.spec.levels + design.patterns[:, CORE]
    counts = np.bincount(design.given, likelihood.cell_weights, len(item))
    totals = np.maximum(np.bincount(item, counts)[item], _TINY)
    centred = [values - np.bincount(item, counts * values)[item] / totals for values in (lengths > 0, lengths)]
    return np.array(centred).take(design.given, axis=1)


class BiasCheck(NamedTuple):
    """`tests` gives None for a model that does not make the assumption.

    In `fact`, {} is the covariates, and in `harm` their effects.
    """

    tests: Callable[[Evidence], Omissions | None]
    fact: str
    advice: Advice
    harmless: float = 0.2  # A bias of fewer standard errors, as one step measures it, raises no doubt.
    share: float = 1.0  # Of the level for weak evidence. A check needs less if a bias comes with strong evidence.
    harm: str = "the estimate of {} may be biased, and may show an effect where there is none"


def _of_findings(tests: Callable[[Evidence], Omissions | None], fact: str, advice: Advice, share: float) -> BiasCheck:
    """A check that speaks only where a finding rests on the assumption."""
    return BiasCheck(tests, fact, advice, np.inf, share)


_NO_OPTION = Advice(" No option removes that bias. To see its size, fit each group alone and compare their alpha.")

BIAS_CHECKS = (
    BiasCheck(
        _widths_left_out,
        "the raters' widths vary with {}, but the model of the width leaves that out",
        Advice(" Give width= (--width) the formula's terms.", option="width"),
    ),
    BiasCheck(
        _traits_left_out,
        "the raters' traits vary with {}, but only the model of the width has that",
        Advice(" Put the width's terms in the formula too."),
    ),
    BiasCheck(
        _widening,
        "how much raters widen their answers varies with {} in a way that their traits do not explain, and these "
        "spreads count as evidence of the traits",
        Advice(" Use spread='steps' (--spread steps), which models the width apart.", spread="steps"),
        harmless=0.0,
        share=0.55,
    ),
    BiasCheck(
        _unequal_sds,
        "the SD of the raters' traits varies with {}, but the model has one SD for all",
        _NO_OPTION,
        harmless=0.4,
        share=0.2,
    ),
    _of_findings(
        partial(_unequal_noise, graded=False),
        "how widely the answers spread varies with {}, but the model has one effect for all of a trait's nodes",
        Advice(
            " Use tree='graded' (--tree graded), which is less prone to that, or give each node its own effect with "
            "traits='node'.",
            option=("tree", "traits"),
        ),
        share=0.1,
    ),
    _of_findings(
        partial(_unequal_noise, graded=True),
        "how widely the answers spread varies with {}, but the model has the same noise for all",
        _NO_OPTION,
        share=0.1,
    ),
    _of_findings(
        dropout,
        "which values of {} a rater lacks depends on the rater's other answers, as when those who began low drop out",
        Advice(" Give occasion= (--occasion) the column of the visits, which allows for that.", option="occasion"),
        share=0.1,
    ),
    _of_findings(
        usual_values,
        "a rater's usual value of {} has another effect than a change in it has, but the model has one for both",
        Advice(" Add each rater's mean of that covariate to the formula."),
        share=0.5,
    ),
    _of_findings(
        changing_sds,
        "the SD of the raters' traits changes with {}, as when the treated vary more in their change",
        Advice(
            " Give occasion= (--occasion) the column of the visits. If groups differ in that change, fit each group "
            "alone, and compare their effects.",
            option="occasion",
        ),
        share=0.1,
    ),
    _of_findings(
        unlike_items,
        "items differ by more than {} explains, but the model takes them as otherwise alike",
        Advice(" To generalise to other items, compare the items' mean answers, with the item as the unit."),
        share=0.1,
    )._replace(harm="the test of {} holds only for these particular items"),
)
