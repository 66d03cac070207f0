"""Why a fit did not converge, in words."""

import numpy as np

from fastfuzzy._kernels.likelihood import records
from fastfuzzy._model.parameters import OMEGA, WIDTH
from fastfuzzy._support.arrays import Floats
from fastfuzzy._support.checks import listing

from .diagnosis import CONVERGED, NOT_CONVERGED, SEPARATION, SINGULAR, UNREACHED, Diagnosis
from .likelihood import Likelihood
from .separation import LARGEST_LOGIT, out_of_range, outlying, runaway_slopes, separated_by_rater

_CAUSES = {
    SEPARATION: "there is separation: the likelihood keeps rising along {}, with no finite estimate",
    UNREACHED: "no response reaches the node of {}",
    SINGULAR: "the information matrix is singular: these data cannot determine {}",
    NOT_CONVERGED: "the optimiser stopped where the conditions for a maximum do not hold",
}
_NO_ROOM = "no mark has room to widen, so nothing determines {}"
_EXTREMES = {
    ("alpha", records.MINUS_INFINITY): "Every position{} is at the low end",
    ("alpha", records.PLUS_INFINITY): "Every position{} is at the high end",
    (OMEGA, records.MINUS_INFINITY): "Every width{} is as small as it can be",
    (OMEGA, records.PLUS_INFINITY): "Every width{} reaches an end",
}


def explain(likelihood: Likelihood, x: Floats, diagnosis: Diagnosis) -> str:
    if diagnosis.status == CONVERGED:
        return ""
    if diagnosis.status == NOT_CONVERGED and (columns := outlying(likelihood)):
        return f"an outlier in {listing(columns)} is too far from the other values. Correct it, or declare it missing"
    if diagnosis.status == NOT_CONVERGED and out_of_range(likelihood, x):
        if np.abs(likelihood.parameters.loadings(x)).max() > records.LARGEST_SIGMA:
            return (
                "a slope or the cross-loading has run so far that the likelihood cannot be computed. Try another start"
            )
        return (
            f"covariates move some responses by over {LARGEST_LOGIT:g} logits, which is too far to compute. Look for "
            "an outlier, or a covariate that all but orders the responses"
        )
    table, unreached = likelihood.parameters, diagnosis.held == records.UNREACHED
    names, culprits = np.array(table.names), diagnosis.culprits
    if likelihood.spec.slider and not diagnosis.usable and (cause := _without_noise(likelihood, x, diagnosis)):
        return cause
    runaway = separated_by_rater(likelihood, x, diagnosis.held >= records.MINUS_INFINITY)[table.sigma]
    if diagnosis.status == SEPARATION and runaway.any():
        return _CAUSES[SEPARATION].format(listing(names[table.sigma][runaway])) + (
            ". No rater's answers contradict each other, as when each gives one answer to every item. If the response "
            "is the rater's and not the item's, keep one row a rater"
        )
    steep = [j for j in np.flatnonzero(runaway_slopes(likelihood, x)) if j in culprits and j >= table.slope.start]
    if diagnosis.status == SEPARATION and steep:
        return (
            f"a slope runs away: the likelihood keeps rising along {listing(names[steep])}. The trait then all but "
            "decides the answer, as when two items repeat each other, or a scale has few items or raters. Leave an "
            "item out, hold the slope with fixed= (--fix), or bound it with method='auglag' and sigma_max"
        )
    slopes = [j for j in culprits.tolist() if table.block_of(j).kind in ("beta", WIDTH)]
    # Covariates come first, since a long list is cut short.
    named = [*slopes, *(j for j in culprits.tolist() if j not in slopes and not unreached[j])]
    named = np.flatnonzero(unreached).tolist() if diagnosis.status == UNREACHED else named
    cause = _NO_ROOM if likelihood.spec.slider and diagnosis.status == UNREACHED else _CAUSES[diagnosis.status]
    text = cause.format(listing(names[named]))
    if len(others := np.setdiff1d(culprits, named)):
        text += f", and there is no finite estimate of {listing(names[others])}"
    if likelihood.spec.slider:
        text += "".join(f". {fact}" for fact in _extreme_marks(likelihood, diagnosis))
    elif gaps := _unchosen(likelihood, diagnosis):
        text += f". Nobody chose {listing(gaps)}"
    if diagnosis.usable:
        return text + ". The other estimates hold at that limit, and can be used"
    if diagnosis.status == SEPARATION and slopes:
        return text + (
            ". Covariates predict some responses perfectly: merge rare levels, leave a covariate out, or hold it "
            "with fixed= (--fix)"
        )
    return text + ". To hold a parameter at a value, use fixed= (--fix)" * (diagnosis.status == SINGULAR)


def _without_noise(likelihood: Likelihood, x: Floats, diagnosis: Diagnosis) -> str:
    """Why a slider's precision runs away, and everything on its scale with it, if it does."""
    table = likelihood.parameters
    for name in (name for name in ("precision", "width_precision") if name in table.at):
        j = table.at[name].start
        astray = j in diagnosis.culprits or diagnosis.status == NOT_CONVERGED
        if x[j] > np.log(likelihood.spec.levels) or (astray and likelihood.sigma(x) > records.LARGEST_SIGMA):
            cause = (
                "With one response a rater, only the shape of their distribution tells sigma from the noise. Hold it, "
                "as with fixed={'sigma': 0} (--fix sigma=0)"
                if likelihood.most_responses == 1
                else "The items, raters and covariates leave the marks all but no noise, as when marks are copied, or "
                "when resolution= (--resolution) is too coarse or scale= (--scale) too long to tell them apart"
            )
            return f"{name} runs away, with no finite estimate. {cause}"
    return ""


def _extreme_marks(likelihood: Likelihood, diagnosis: Diagnosis) -> list[str]:
    """What it is about a slider's marks that leaves an α or an ω infinite."""
    table, found, advised = likelihood.parameters, [], False
    for (kind, state), fact in _EXTREMES.items():
        if kind in table.at and (own := diagnosis.held[table.at[kind]] == state).any():
            names = listing(table.items[j] for j in np.flatnonzero(own))
            items = "" if own.all() else f" of item{'s' * int(own.sum() > 1)} {names}"
            advice = (
                ". Check that scale= (--scale) is in the marks' units and that resolution= is fine enough. If so, fit "
                "the positions alone, as a plain column"
            ) * bool(kind == OMEGA and (diagnosis.held[table.at[kind]] >= records.MINUS_INFINITY).all() and not advised)
            found.append(fact.format(items) + advice)
            advised |= bool(advice)
    if "top" in table.at and table.at["top"].start in diagnosis.culprits and not found:
        found.append("If the tops have no width, fit them with Bounds(…); and if the sides have none, with Interval(…)")
    return found


def _unchosen(likelihood: Likelihood, diagnosis: Diagnosis) -> list[str]:
    """The categories, with their items, whose absence leaves an α infinite or unreached."""
    structure, spec, found = likelihood.structure, likelihood.spec, []
    lacking = (diagnosis.held >= records.MINUS_INFINITY)[structure.alpha_of] @ (structure.tree >= 0).T
    for item, category in np.argwhere(lacking & (likelihood.core_counts == 0)).tolist():
        found.append(
            f"category {category + spec.lowest}"
            + (f" of item {likelihood.parameters.items[item]}" if spec.itemised else "")
        )
    return found
