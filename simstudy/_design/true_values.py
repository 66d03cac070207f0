"""What the fitted model's parameters are, where the data come from another model."""

from dataclasses import replace

import numpy as np

from fastfuzzy._for_studies.drawing import Distribution, Parameters, Specification
from fastfuzzy._support.arrays import Floats, Ints


def true_values(truth: Distribution, spec: Specification, parameters: Parameters) -> Floats:
    """NaN for an α of another tree, a parameter that stands for several unequal ones, and what was not generated."""
    truth = replace(truth, theta=truth.parameters.turned(truth.theta))
    nodes = _same_nodes(truth.spec, spec)
    known = _by_name(truth, spec, parameters, nodes)
    true = np.array([known.get(name, np.nan) for name in parameters.names])
    true[parameters.alpha] = true[parameters.slope] = np.nan
    if bool(spec.slopes) != bool(truth.spec.slopes):  # The traits have other units.
        true[parameters.beta] = true[parameters.cross] = np.nan
    if nodes is None:
        return true
    _fill(true, spec.alpha_index(len(parameters.items)), truth.alpha[:, nodes])
    if spec.family.width_follows_alpha and spec.family.has_width:
        omegas = np.arange(parameters.size)[parameters.width_intercepts]
        _fill(true, omegas, truth.theta[truth.parameters.width_intercepts])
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


def _by_name(
    truth: Distribution, spec: Specification, parameters: Parameters, nodes: list[int] | None
) -> dict[str, float]:
    values, table = truth.named(), truth.parameters
    known = dict(truth.spec.family.implied()) | values
    if nodes is not None:
        known = {"cross_loading": 0.0} | known
    if set(table.traits) == set(parameters.traits) and len(table.traits) > 1:
        if not _same_traits(truth, parameters, nodes):
            known = {name: known[name] for name in (*table.names[table.own], "reach") if name in known}
    elif len(table.traits) == 1 < len(parameters.traits):  # One trait is several that are all the same.
        for trait in parameters.traits:
            known |= {f"{trait}~{name}": values[name] for name in table.columns}
            known |= {f"sigma[{trait}]": values.get("sigma", np.nan)}
            known |= {f"corr[{trait},{other}]": 1.0 for other in parameters.traits}
    if truth.spec.family.has_width:
        known = {"sigma[width]": 0.0} | dict.fromkeys(parameters.names[parameters.gamma], 0.0) | known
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
    crossed = {truth.theta[table.cross.start] * (sigmas[s] / sigmas[d]) for d, s, _ in measurement.combinations()}
    true[parameters.cross] = np.nan if len(crossed) > 1 else sum(crossed)


def _fill(true: Floats, places: Ints, values: Floats) -> None:
    """Each place gets its value, or NaN if it has several."""
    places, values = (array.ravel() for array in np.broadcast_arrays(places, values))
    true[places] = values
    true[places[true[places] != values]] = np.nan
