"""Why a fit did not converge, in words."""

import numpy as np

from fastfuzzy._kernels.likelihood import records
from fastfuzzy._model.family import Failure
from fastfuzzy._model.parameters import WIDTH
from fastfuzzy._support.arrays import Floats
from fastfuzzy._support.checks import listing
from fastfuzzy._support.notes import Advice, Note

from .diagnosis import CONVERGED, IDLE_SLOPE, NOT_CONVERGED, SEPARATION, SINGULAR, UNREACHED, Diagnosis
from .likelihood import Likelihood
from .separation import LARGEST_LOGIT, out_of_range, outlying, runaway_slopes, separated_by_rater

_CAUSES = {
    SEPARATION: "there is separation: the likelihood keeps rising along {}, with no finite estimate",
    SINGULAR: "the information matrix is singular: these data cannot determine {}",
    NOT_CONVERGED: "the optimiser stopped where the conditions for a maximum do not hold",
}


def explain(likelihood: Likelihood, x: Floats, diagnosis: Diagnosis) -> str:
    if diagnosis.status == CONVERGED:
        return ""
    if diagnosis.status == NOT_CONVERGED and (columns := outlying(likelihood)):
        return Note(
            f"an outlier in {listing(columns)} is too far from the other values",
            Advice(". Correct it, or declare it missing", option="missing"),
        )
    if diagnosis.status == NOT_CONVERGED and out_of_range(likelihood, x):
        if np.abs(likelihood.parameters.loadings(x)).max() > records.LARGEST_SIGMA:
            return Note(
                "a slope or the cross-loading has run so far that the likelihood cannot be computed",
                Advice(". Try another start", option="start"),
            )
        return Note(
            f"covariates move some responses by over {LARGEST_LOGIT:g} logits, which is too far to compute",
            Advice(". Look for an outlier, or a covariate that all but orders the responses"),
        )
    table = likelihood.parameters
    unreached = np.isin(diagnosis.held, (records.UNREACHED, IDLE_SLOPE))
    names = np.array(table.names)
    culprits = diagnosis.culprits
    family = likelihood.spec.family
    failure = _failure(likelihood, x, diagnosis)
    if not diagnosis.usable and (cause := family.runaway_cause(failure)):
        return cause
    runaway = separated_by_rater(likelihood, x, diagnosis.held >= records.MINUS_INFINITY)[table.sigma]
    if diagnosis.status == SEPARATION and runaway.any():
        return Note(
            _CAUSES[SEPARATION].format(listing(names[table.sigma][runaway])),
            ". No rater's answers contradict each other, as when each gives one answer to every item",
            Advice(". If the response is the rater's and not the item's, keep one row a rater"),
        )
    steep = [j for j in np.flatnonzero(runaway_slopes(likelihood, x)) if j in culprits and j >= table.slope.start]
    if diagnosis.status == SEPARATION and steep:
        return Note(
            f"a slope runs away: the likelihood keeps rising along {listing(names[steep])}. The trait then all but "
            "decides the answer, as when two items repeat each other, or a scale has few items or raters",
            Advice(
                ". Leave an item out, hold the slope with fixed= (--fix), or bound it with method='auglag' "
                "and sigma_max",
                option=("fixed", "method", "sigma_max"),
            ),
        )
    slopes = [j for j in culprits.tolist() if table.block_of(j).kind in ("beta", WIDTH)]
    # Covariates come first, since a long list is cut short.
    named = [*slopes, *(j for j in culprits.tolist() if j not in slopes and not unreached[j])]
    named = np.flatnonzero(unreached).tolist() if diagnosis.status == UNREACHED else named
    cause = family.words.unreached if diagnosis.status == UNREACHED else _CAUSES[diagnosis.status]
    text = cause.format(listing(names[named]))
    if len(others := np.setdiff1d(culprits, named)):
        text += f", and there is no finite estimate of {listing(names[others])}"
    for remark in family.limit_facts(failure):
        text = Note(text, Advice(". ", remark)) if isinstance(remark, Advice) else Note(text, ". ", remark)
    if diagnosis.usable:
        return Note(text, ". The other estimates hold at that limit, and can be used")
    with_sigma = any(table.block_of(j).kind == "sigma" for j in culprits.tolist())
    if diagnosis.status == SEPARATION and with_sigma and not failure.repeated:
        advice = Advice(
            ": hold it with fixed= (--fix), or if people gave several, name their column in rater= (--rater)",
            option=("fixed", "rater"),
        )
        return Note(text, ". With one response a rater, little tells sigma from the noise", advice)
    if diagnosis.status == SEPARATION and slopes:
        advice = Advice(": merge rare levels, leave a covariate out, or hold it with fixed= (--fix)", option="fixed")
        return Note(text, ". Covariates predict some responses perfectly", advice)
    if diagnosis.status == SINGULAR:
        return Note(text, Advice(". To hold a parameter at a value, use fixed= (--fix)", option="fixed"))
    return text


def _failure(likelihood: Likelihood, x: Floats, diagnosis: Diagnosis) -> Failure:
    spec, table = likelihood.spec, likelihood.parameters
    return Failure(
        table=table,
        x=x,
        held=diagnosis.held,
        culprits=diagnosis.culprits,
        stalled=diagnosis.status == NOT_CONVERGED,
        wild=likelihood.sigma(x) > records.LARGEST_SIGMA,
        repeated=likelihood.most_responses > 1,
        core_counts=likelihood.core_counts,
        alpha_of=likelihood.structure.alpha_of,
        items=table.items if spec.itemised else (),
        lowest=spec.lowest,
    )
