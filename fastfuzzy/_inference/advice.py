"""Signs that a model which can be fitted is not the one that its user needs."""

import numpy as np

from fastfuzzy._data.prepare import Prepared
from fastfuzzy._estimation.fit import Fit
from fastfuzzy._inference.robust import errors_of
from fastfuzzy._model.one_response import noise_sigmas
from fastfuzzy._model.sample import at_occasions
from fastfuzzy._support.checks import counted, listing
from fastfuzzy._support.notes import Advice, Note, Setting

from .assumptions.verdict import doubts

NO_MAXIMUM = "The fit has no finite maximum"


def settings_in_use(fit: Fit, data: Prepared) -> set[Setting]:
    """What advice need not ask for. Each covariate is a value of its formula or width, and True is any of them."""
    spec = fit.spec
    values = spec.family.options | {
        "alpha": spec.alpha,
        "slopes": spec.slopes,
        "random_width": spec.random_width,
        "cross_loading": spec.cross_loading,
        "n_quad": spec.n_quad or "auto",
        "quadrature": spec.quadrature,
        "errors": errors_of(fit).kind,
    }
    found: set[Setting] = {(option, value) for option, value in values.items() if not isinstance(value, list)}
    for option, encoder in zip(("formula", "width"), data.encoders, strict=True):
        if variables := encoder.formula.variables:
            found |= {(option, value) for value in (True, *variables)}
    return found


def lack_of_maximum(fit: Fit) -> str:
    """A short warning for whatever is shown apart from the fit's own message; or nothing."""
    if fit.converged:
        return ""
    if fit.diagnosis.usable:
        return f"{NO_MAXIMUM}: {fit.spec.family.words.infinite}."
    verdict = NO_MAXIMUM if fit.diagnosis.status == "separation" else "The fit reached no unique maximum"
    return f"{verdict}, so do not interpret these estimates."


def about_the_model(fit: Fit) -> list[str]:
    """Warnings about its traits, scales, slopes and cross-loading, and about the assumptions behind its effects."""
    spec, table = fit.spec, fit.parameters
    found = spec.family.doubts(spec.trait_names, spec.trait_of, bool(spec.scales))
    least = 3 if spec.slopes else 2
    counts = {f"Scale {name!r}": len(items) for name, items in spec.scales} or {"The model": len(table.items)}
    for name, count in counts.items() if spec.scales or spec.slopes else ():
        if count < least:
            found.append(
                f"{name} has only {counted(count, 'item')}, which is too few to determine its "
                f"{'slopes' if spec.slopes else 'sigma'} well. It should have at least {least}."
            )
    found += _one_response_an_occasion(fit)
    if table.columns and not spec.alphas_keep_to_traits:
        remedy = Advice("alpha='auto' (--alpha auto)", alpha="auto")
        if spec.by_item or spec.slopes:
            remedy = Advice("alpha='item:node'", alpha="item:node")
            if spec.stated_node_count < spec.nodes:
                remedy = Advice(remedy, " and tree='sides'", option="tree")
        found.append(
            Note(
                "Here one alpha serves nodes that load differently on the traits, so the results depend on where each "
                "covariate has its zero, and on a factor's reference level.",
                Advice(" With ", remedy, " they do not."),
            )
        )
    return found + doubts(fit)


def _one_response_an_occasion(fit: Fit) -> list[str]:
    sample, table = fit.observed.sample, fit.parameters
    if not table.occasions or fit.spec.family.informs_traits or table.sigma.start in table.fixed:
        return []
    if np.bincount(at_occasions(sample.rater, sample.occasion)).max() > 1:
        return []
    return [
        Note(
            "Each rater gives only one response at each occasion, so the sigmas and retest correlations can barely be "
            "told from its noise, and the other estimates depend on them.",
            Advice(" Leave occasion= (--occasion) out, and use robust errors.", option="occasion"),
        )
    ]


def about_plain_alphas(fit: Fit) -> list[str]:
    """Whose α they are whose names have no item or scale, where the others' names have one."""
    spec = fit.spec
    if not (spec.alpha_by_loading and (spec.by_item or len(spec.scales) > 1)):
        return []
    owner = f"item {fit.parameters.items[0]}" if spec.by_item else f"scale {spec.scales[spec.scale_of[0]][0]}"
    shared = "" if spec.by_item or len(set(spec.trait_of)) == 1 else ", or of a node that all scales share"
    return [f"An alpha that is named by its node alone is that of {owner}{shared}."]


def same_mean_throughout(fit: Fit) -> list[str]:
    """A note if there are occasions, and no covariate differs between a rater's answers to the same item."""
    sample = fit.observed.sample
    if sample.occasion is None:
        return []
    covariates = sample.covariates[:, : len(fit.parameters.columns)]
    _, first, answer = np.unique(sample.rater * sample.items + sample.item, return_index=True, return_inverse=True)
    if len(first) == len(answer) or (covariates != covariates[first[answer]]).any():
        return []
    return [
        Note(
            "No term of the formula changes between a rater's occasions, so all are taken to have the same mean.",
            Advice(" To estimate the change, add the occasion to the formula."),
        )
    ]


def about_held_sigmas(fit: Fit) -> list[str]:
    """Why a σ is held at 0 although the user may not have asked for that."""
    table = fit.parameters
    noise = noise_sigmas(fit.spec, table, fit.likelihood.most_responses)
    if not (held := [table.names[j] for j in noise if table.fixed.get(j) == 0]):
        return []
    return [
        Note(
            f"With one response a rater, differences between raters cannot be told from noise, so {listing(held)} "
            f"{'is' if len(held) == 1 else 'are'} held at 0.",
            Advice(f" To estimate it, give fixed={{'{held[0]}': None}} (--fix {held[0]}=free).", option="fixed"),
        )
    ]


def weak_sigmas(fit: Fit) -> list[str]:
    """A σ is weak if its error is large, or if each rater gives one core, when only the link's shape identifies it."""
    parameters = fit.parameters
    found: list[str] = []
    first = len(parameters.traits) if fit.spec.slopes else 0  # With slopes, the traits' σ are no parameters.
    for d, j in enumerate(range(parameters.size)[parameters.sigma], first):
        lone = fit.likelihood.most_responses == 1 and not fit.spec.family.informs_traits and d < len(parameters.traits)
        if (
            j not in parameters.fixed
            and j not in fit.diagnosis.culprits
            and (lone or fit.errors[j] > max(1, fit.theta[j]))
        ):
            name = parameters.names[j]
            cause = "each rater gives only one core" if lone else "its standard error is so large"
            found.append(
                Note(
                    f"{name} is barely identified, since {cause}. The other estimates and their tests depend on it.",
                    Advice(f" Consider holding it, as with fixed={{'{name}': 0}} (--fix {name}=0).", option="fixed"),
                )
            )
    return found
