"""What the fitted model's parameters are, where the data come from another model."""

from dataclasses import replace

import numpy as np

from fastfuzzy._for_studies.drawing import Distribution, Parameters, Specification
from fastfuzzy._support.arrays import Floats, Ints


def true_values(truth: Distribution, spec: Specification, parameters: Parameters) -> Floats:
    """NaN for an α of another tree, a parameter that stands for several unequal ones, and what was not generated."""
    truth = replace(truth, theta=truth.parameters.turned(truth.theta))
    nodes = _same_nodes(truth.spec, spec)
    known = _known(truth, parameters, nodes)
    true = np.array([known.get(key, np.nan) for key in zip(parameters.kinds, parameters.names, strict=True)])
    true[parameters.alpha] = true[parameters.slope] = np.nan
    if bool(spec.slopes) != bool(truth.spec.slopes):  # The traits have other units.
        true[parameters.beta] = true[parameters.cross] = np.nan
        true[parameters.places.diagonal()[parameters.copies[1:, : len(parameters.traits)]]] = np.nan
    if nodes is None:
        return true
    _fill(true, spec.alpha_index(len(parameters.items)), truth.alpha[:, nodes])
    for kind in (kind for kind in spec.family.item_kinds if kind in parameters.at):
        _fill(true, np.arange(parameters.size)[parameters.at[kind]], truth.theta[truth.parameters.at[kind]])
    if spec.slopes and _same_traits(truth, parameters, nodes):
        _in_standard_units(true, truth, parameters, nodes)
    return true


def _same_nodes(generated: Specification, fitted: Specification) -> list[int] | None:
    """For each fitted node, the generating node that makes the same choice, if there is one."""
    family = generated.family.recast(fitted.family)
    return list(family.stated_nodes) if family.same_nodes(fitted.family) else None


def _same_traits(truth: Distribution, parameters: Parameters, nodes: list[int] | None) -> bool:
    """Whether each item's nodes have the traits that generated them."""
    generated = np.array(truth.parameters.traits)[truth.parameters.measurement.traits][:, nodes or slice(None)]
    fitted = np.array(parameters.traits)[parameters.measurement.traits]
    return generated.shape[1] == fitted.shape[1] and bool((generated == fitted).all())


def _known(truth: Distribution, parameters: Parameters, nodes: list[int] | None) -> dict[tuple[str, str], float]:
    """By kind and name, since a covariate of one model may have the name of another's parameter."""
    table = truth.parameters
    values = dict(zip(zip(table.kinds, table.names, strict=True), truth.theta.tolist(), strict=True))
    by_kind = truth.spec.family.implied()
    implied = {
        key: by_kind[key[0]] for key in zip(parameters.kinds, parameters.names, strict=True) if key[0] in by_kind
    }
    known = implied | values
    if nodes is not None:
        known.setdefault(("cross_loading", "cross_loading"), 0.0)
    if set(table.traits) == set(parameters.traits) and len(table.traits) > 1:
        if not _same_traits(truth, parameters, nodes):
            own = table.kinds[table.own]
            known = implied | {(kind, name): value for (kind, name), value in values.items() if kind in own}
    elif len(table.traits) == 1 < len(parameters.traits):  # One trait is several that are all the same.
        for trait in parameters.traits:
            known |= {("beta", f"{trait}~{name}"): values["beta", name] for name in table.columns}
            known["sigma", f"sigma[{trait}]"] = values.get(("sigma", "sigma"), np.nan)
            known |= {("corr", f"corr[{trait},{other}]"): 1.0 for other in parameters.traits}
    if truth.spec.family.has_width:
        if not truth.spec.random_width and len(parameters.originals) > len(parameters.traits):
            known |= {("sigma", f"sigma[{parameters.effects[copy]}]"): 0.0 for copy in parameters.copies[:, -1]}
        known = {("width", name): 0.0 for name in parameters.names[parameters.gamma]} | known
    return known


def _in_standard_units(true: Floats, truth: Distribution, parameters: Parameters, nodes: list[int]) -> None:
    """Fill in the slopes, β and λ of a fit whose traits all have a σ of 1."""
    table, measurement = truth.parameters, truth.parameters.measurement
    sigmas = table.sigmas(truth.theta)[: len(table.traits)]
    if not sigmas.all():
        return
    slopes = truth.theta[table.slope][measurement.slopes] if truth.spec.slopes else sigmas[measurement.traits]
    _fill(true, parameters.slope.start + parameters.measurement.slopes, slopes[:, nodes])
    for k, trait in enumerate(map(table.traits.index, parameters.traits)):
        betas = dict(zip(table.columns, truth.theta[table.betas(trait)] / sigmas[trait], strict=True))
        true[parameters.betas(k)] = [betas.get(name, np.nan) for name in parameters.columns]
        if parameters.occasions:
            later = table.sigmas(truth.theta)[table.copies[1:, trait]] / sigmas[trait]
            true[parameters.places.diagonal()[parameters.copies[1:, k]]] = later
    crossed = {truth.theta[table.cross.start] * (sigmas[s] / sigmas[d]) for d, s, _ in measurement.combinations()}
    true[parameters.cross] = np.nan if len(crossed) > 1 else sum(crossed)


def _fill(true: Floats, places: Ints, values: Floats) -> None:
    """Each place gets its value, or NaN if it has several."""
    places, values = (array.ravel() for array in np.broadcast_arrays(places, values))
    true[places] = values
    true[places[true[places] != values]] = np.nan
