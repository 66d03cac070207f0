"""Signs that a model which can be fitted is not the one that its user needs."""

import numpy as np
from scipy.special import chdtri, expit

from fastfuzzy._estimation.fit import Fit
from fastfuzzy._model.specification import Specification
from fastfuzzy._support.arrays import Floats
from fastfuzzy._support.checks import counted

# The most that the chance of a note about items can be, where they do not differ.
_FALSE_ALARMS = 1e-4
# Responses are counted in this many bands of x·β.
_BANDS = 40

NO_MAXIMUM = "The fit has no finite maximum"


def lack_of_maximum(fit: Fit) -> str:
    """A short warning for whatever is shown apart from the fit's own message; or nothing."""
    if fit.converged:
        return ""
    if fit.diagnosis.usable:
        return f"{NO_MAXIMUM}: where nobody chose a category, an α is infinite or has no value."
    verdict = NO_MAXIMUM if fit.diagnosis.status == "separation" else "The fit reached no unique maximum"
    return f"{verdict}, so do not interpret these estimates."


def styles_on_one_trait(spec: Specification) -> str:
    """For the styles tree, if `traits` was not given."""
    if spec.nodes == 1 or len(set(spec.trait_of)) > 1 or not (spec.scales or spec.trait_names == ("trait",)):
        return ""
    return (
        "tree='styles' has only one trait here, so whatever makes a rater agree must also make their answers stronger, "
        "on both sides. That hides the covariates' effects. Give traits='styles' (--traits styles), "
        "traits='node', or a list of names."
    )


def about_loadings(fit: Fit) -> list[str]:
    """Warnings about scales, slopes and the cross-loading."""
    spec, table, found = fit.spec, fit.parameters, []
    least = 3 if spec.slopes else 2
    counts = {f"Scale {name!r}": len(items) for name, items in spec.scales} or {"The model": len(table.items)}
    for name, count in counts.items() if spec.scales or spec.slopes else ():
        if count < least:
            found.append(
                f"{name} has only {counted(count, 'item')}, which is too few to determine its "
                f"{'slopes' if spec.slopes else 'sigma'} well. It should have at least {least}."
            )
    if table.columns and not spec.alphas_keep_to_traits and (len(spec.scales) > 1 or not spec.unit_loadings):
        remedy = "alpha='item:node'" + " and tree='sides'" * spec.sides_alike
        found.append(
            "Here one alpha serves nodes that load differently on the traits, so the results depend on where each "
            f"covariate has its zero, and on a factor's reference level. With {remedy} they do not."
        )
    return found


def items_differ(fit: Fit) -> str:
    """If α does not depend on the item, and by a score test BIC would have it do so."""
    sample, spec = fit.observed.sample, fit.spec
    if spec.by_item or spec.slider or sample.items == 1 or not fit.diagnosis.usable:
        return ""
    outcomes, weights = np.array(spec.tree)[sample.core], sample.weights[sample.rater]
    locations, statistic, df = (
        fit.distribution.node_inputs(fit.distribution.predictors(sample.covariates), sample.item),
        0.0,
        0,
    )
    for node in range(spec.nodes):
        edges = np.linspace(locations[node].min(), locations[node].max(), _BANDS + 1)[1:-1]
        band = np.searchsorted(edges, locations[node])
        cell, shape = sample.item * _BANDS + band, (sample.items, _BANDS)
        trials, ones, sums = (
            np.bincount(cell, weights * part, sample.items * _BANDS).astype(float).reshape(shape)
            for part in (outcomes[:, node] >= 0, outcomes[:, node] == 1, (outcomes[:, node] >= 0) * locations[node])
        )
        own, items = _between_items(trials, ones, sums / np.where(trials > 0, trials, 1))
        statistic, df = statistic + own, df + max(items - 1, 0)
    if not df or statistic < max(df * np.log(fit.nobs), chdtri(df, _FALSE_ALARMS)):
        return ""
    return (
        f"The items differ in how their categories are used (score statistic {statistic:,.0f} on {df:,} df), but "
        "here they all have the same alpha. Consider alpha='item:node' (--alpha item:node)."
    )


def _between_items(trials: Floats, ones: Floats, location: Floats) -> tuple[float, int]:
    """Pearson's statistic for one node, with a row an item and a column a band; and the items that it counts.

    The expected counts are from a logistic regression on x·β, so that items may differ as their covariates say.
    It ignores that raters answer several items, which makes the items more alike and the statistic smaller.
    """
    if not 0 < ones.sum() < trials.sum():
        return 0.0, 0
    design = np.stack([np.ones_like(location), location - np.average(location, weights=trials)], axis=-1)
    coefficients = np.zeros(2)
    for _ in range(12):
        chance = expit(design @ coefficients)
        residuals, variances = ones - trials * chance, trials * chance * (1 - chance)
        information = np.einsum("ib,ibj,ibk->jk", variances, design, design) + 1e-6 * np.eye(2)
        coefficients += np.linalg.solve(information, np.einsum("ib,ibj->j", residuals, design))
    used = variances.sum(axis=1) >= 1  # With less, one response would decide.
    return float((residuals.sum(axis=1)[used] ** 2 / variances.sum(axis=1)[used]).sum()), int(used.sum())


def weak_sigmas(fit: Fit) -> list[str]:
    """One core a rater says of σ only what the link's shape does, however small its standard error may look."""
    parameters, found = fit.parameters, []
    for d, j in enumerate(range(parameters.size)[parameters.sigma], len(parameters.traits) * bool(fit.spec.slopes)):
        lone = fit.likelihood.most_responses == 1 and not fit.spec.spread.informs_traits and d < len(parameters.traits)
        if (
            j not in parameters.fixed
            and j not in fit.diagnosis.culprits
            and (lone or fit.errors[j] > max(1, fit.theta[j]))
        ):
            name, cause = (
                parameters.names[j],
                "each rater gives only one core" if lone else "its standard error is so large",
            )
            found.append(
                f"{name} is barely identified, since {cause}. The other estimates and their tests depend on it. "
                f"Consider holding it, as with fixed={{'{name}': 0}} (--fix {name}=0)."
            )
    return found
