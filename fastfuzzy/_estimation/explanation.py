"""Why a fit did not converge, in words."""

import numpy as np

from fastfuzzy._kernels.likelihood import records
from fastfuzzy._support.checks import listing

from .diagnosis import CONVERGED, NOT_CONVERGED, SEPARATION, SINGULAR, UNREACHED, Diagnosis
from .likelihood import Likelihood

_CAUSES = {
    SEPARATION: "there is separation: the likelihood keeps rising along {}, with no finite estimate",
    UNREACHED: "no response reaches the node of {}",
    SINGULAR: "the information matrix is singular: these data cannot determine {}",
    NOT_CONVERGED: "the optimiser stopped where the conditions for a maximum do not hold",
}


def explain(likelihood: Likelihood, diagnosis: Diagnosis) -> str:
    if diagnosis.status == CONVERGED:
        return ""
    names, unreached = np.array(likelihood.parameters.names), diagnosis.held == records.UNREACHED
    culprits = np.flatnonzero(unreached) if diagnosis.status == UNREACHED else diagnosis.culprits
    text = _CAUSES[diagnosis.status].format(listing(names[culprits]))
    if len(others := np.setdiff1d(diagnosis.culprits, culprits)):
        text += f", and there is no finite estimate of {listing(names[others])}"
    if gaps := _unchosen(likelihood, diagnosis):
        text += f". Nobody chose {listing(gaps)}"
    if diagnosis.usable:
        return text + ". The other estimates hold at that limit, and can be used"
    return text + ". To hold a parameter at a value, use fixed= (--fix)" * (diagnosis.status == SINGULAR)


def _unchosen(likelihood: Likelihood, diagnosis: Diagnosis) -> list[str]:
    """The categories, with their items, whose absence leaves an α infinite or unreached."""
    structure, spec, found = likelihood.structure, likelihood.spec, []
    lacking = (diagnosis.held >= records.MINUS_INFINITY)[structure.alpha_of] @ (structure.tree >= 0).T
    for item, category in np.argwhere(lacking & (likelihood.core_counts == 0)).tolist():
        found.append(
            f"category {category + spec.lowest}"
            + (f" of item {likelihood.parameters.items[item]}" if spec.by_item else "")
        )
    return found
