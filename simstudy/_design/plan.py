"""From a study file to its conditions and cells, checking every one before any work."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from fastfuzzy import InputError
from fastfuzzy._for_studies.drawing import BOOTSTRAP_KINDS, BOOTSTRAP_METHODS, ModelOptions, family_type, positions
from fastfuzzy._support import checks, limits
from fastfuzzy._support.errors import warn

from .attachments import Attachments
from .conditions import ArrayFit, Cell, Condition, Resampling
from .fittings import QUADRATURE, Fitting
from .methods import make_method
from .sources import OwnGenerator, Simulator, make_source
from .spec import DEFAULTS, Variant, canonical, combinations, digest, factors_of, generate_defaults, variants, varied


def conditions(spec: dict[str, Any]) -> list[Condition]:
    """Each way of generating data, as yet with no fit."""
    found = []
    attached = spec["attached"]
    for given in combinations(spec, "generate"):
        with _located(spec, "generate", given):
            source = make_source(given, attached, spec.get("keep_average", False))
        found.append(Condition(spec["seed"], condition_number(spec, given), source, ()))
    return found


def condition_number(spec: dict[str, Any], given: dict[str, Any]) -> int:
    return int(digest(_identity(spec, given)), 16)


def _identity(spec: dict[str, Any], given: dict[str, Any]) -> list[Any]:
    return [spec["seed"], _named(given, {} if "function" in given else generate_defaults(given), spec["attached"])]


def plan(spec: dict[str, Any]) -> list[Condition]:
    planned = [
        replace(each, cells=_cells(spec, each.source, given))
        for each, given in zip(conditions(spec), combinations(spec, "generate"), strict=True)
    ]
    keys = [cell.key for condition in planned for cell in condition.cells]
    if len(set(keys)) < len(keys):
        raise InputError(
            "Two conditions of the study are the same. With n = 0 in [bootstrap], its other keys cannot vary."
        )
    return planned


def _cells(spec: dict[str, Any], source: Simulator | OwnGenerator, given: dict[str, Any]) -> tuple[Cell, ...]:
    cells = [_cell(spec, source, given, variant) for variant in variants(spec)]
    rules: dict[str, set[tuple[str, str]]] = {}
    for cell in cells:
        rules.setdefault(cell.fitting.model, set()).add((cell.fitting.quadrature, cell.fitting.n_quad))
    a_factor = bool(varied(spec, "fit").keys() & QUADRATURE)
    return tuple(replace(cell, measures_quadrature=a_factor or len(rules[cell.fitting.model]) > 1) for cell in cells)


def _cell(spec: dict[str, Any], source: Simulator | OwnGenerator, given: dict[str, Any], variant: Variant) -> Cell:
    attached = spec["attached"]
    identity = _identity(spec, given)
    factors = factors_of(spec, given, variant)
    if isinstance(source, Simulator) and source.offset:
        # This changes the key, so these fits never mix with fits to data that were drawn without the offset.
        identity.append("offset")
    with _located(spec, "bootstrap", variant.bootstrap):
        resampling = _resampling(variant.bootstrap, spec["level"])
    fit = variant.settings(spec)
    own = spec.get("methods", {}).get(variant.name, {})
    name = [] if variant.name is None else [variant.name]
    with _located(spec, "fit", variant.fit, variant.name):
        if "function" in fit:
            function = attached.functions[fit["function"]]
            if others := [key for key in own or fit if key != "function"]:
                raise InputError(f"A function takes only the data, so {others[0]} cannot go with it.")
            function.check_arguments("data", **{"rng": None} if function.takes_rng else {})
            key = digest([identity, function.name, variant.fit, variant.bootstrap, *name])
            return Cell(key, factors, Fitting.of(fit, DEFAULTS["fit"]), function, spec["level"])
        defaults = _defaults(source, fit)
        values = defaults | fit
        departures = _named(fit, defaults, attached)
        method = make_method(source, values)
        cell = Cell("", factors, Fitting.of(fit, defaults), method, spec["level"], resampling, **_extras(values))
        if isinstance(cell.method, ArrayFit) and isinstance(cell.profile, list):
            positions(cell.method.parameters.names, cell.profile)
        if values["against"] is not None:
            others = [
                other
                for other, keys in spec.get("methods", {}).items()
                if other != variant.name and "function" not in keys
            ]
            if values["against"] not in others:
                raise InputError(f"against must name another built-in method in [methods], not {values['against']!r}.")
            null = variant._replace(name=values["against"]).settings(spec)
            defaults = _defaults(source, null)
            cell = replace(cell, null=make_method(source, defaults | null))
            departures["against"] = _named(null, defaults, attached)
    return replace(cell, key=digest([identity, departures, vars(resampling) if resampling else None, *name]))


def _defaults(source: Simulator | OwnGenerator, given: dict[str, Any]) -> dict[str, Any]:
    """The generating model's options, as far as they suit the family that the given ones choose."""
    defaults = DEFAULTS["fit"] | {"rater": "rater", "item": "item"} | source.options
    return defaults | family_type(ModelOptions.among(defaults | given)).inherited(defaults)


def _extras(values: dict[str, Any]) -> dict[str, Any]:
    profile = [values["profile"]] if isinstance(values["profile"], str) else values["profile"]
    scores = values["scores"]
    if not (isinstance(profile, bool) or (isinstance(profile, list) and all(isinstance(p, str) for p in profile))):
        raise InputError(f"profile must be true, false or a list of parameters, not {profile!r}.")
    if not isinstance(scores, bool):
        raise InputError(f"scores must be true or false, not {scores!r}.")
    return {"profile": profile, "scores": scores}


def warn_of_unreachable_truth(conditions: list[Condition]) -> None:
    outside = []
    for condition in conditions:
        for fit in (cell.method for cell in condition.cells):
            if isinstance(fit, ArrayFit) and isinstance(condition.source, Simulator) and fit.optimiser.constrained:
                truth = condition.source.generator.truth
                norm = np.nansum(np.abs(fit.true[fit.parameters.coefficients]))
                sigma = np.abs(truth.theta[truth.parameters.capped]).max()
                if norm > fit.optimiser.l1_bound or sigma > fit.optimiser.sigma_max:
                    outside.append((norm, sigma, fit.optimiser))
    if outside:
        norm, sigma, optimiser = outside[0]
        warn(
            f"In {checks.counted(len(outside), 'condition')} the true values lie outside the constrained optimiser's "
            f"bounds, so it cannot recover them. In the first, Σ|α| + Σ|β| is {norm:g} with l1_bound "
            f"{optimiser.l1_bound:g}, and sigma is {sigma:g} with sigma_max {optimiser.sigma_max:g}."
        )


@contextlib.contextmanager
def _located(spec: dict[str, Any], section: str, given: dict[str, Any], method: str | None = None) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        where = ", ".join(f"{name} = {canonical(given[name])}" for name in varied(spec, section))
        section = section if method is None else f"methods.{method}"
        raise InputError(f"In [{section}]{' with ' + where if where else ''}: {error}") from None


def _named(given: dict[str, Any], defaults: dict[str, Any], attached: Attachments) -> dict[str, Any]:
    """The values that depart from their defaults. A pilot counts by its content, and a function by its name."""
    found = {k: v for k, v in given.items() if k not in defaults or canonical(v) != canonical(defaults[k])}
    if "from" in found:
        found["from"] = attached.pilot_digest(found["from"])
    if "function" in found:
        found["function"] = attached.functions[found["function"]].name
    return found


def _resampling(given: dict[str, Any], level: float) -> Resampling | None:
    if given and "n" not in given:
        raise InputError("n, the number of replicates, is required.")
    values = DEFAULTS["bootstrap"] | given
    n = checks.whole("n", values["n"], 0, limits.REPLICATES)
    kind = checks.choice("kind", values["kind"], BOOTSTRAP_KINDS)
    method = checks.choice("method", values["method"], BOOTSTRAP_METHODS)
    return Resampling(n, kind, method, level) if n else None
