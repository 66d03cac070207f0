"""From the keys of [fit] to a checked way of fitting."""

import functools
from dataclasses import replace
from typing import Any

import numpy as np

from fastfuzzy import InputError
from fastfuzzy._for_studies.drawing import ModelOptions, Optimiser, Random, Resampled, signs_to_fixed, specify
from fastfuzzy._support import checks

from .conditions import ArrayFit, Predictors, TableFit
from .sources import OwnGenerator, Simulator
from .true_values import true_values

MODEL_KEYS = ModelOptions.names()


def make_method(source: Simulator | OwnGenerator, values: dict[str, Any]) -> ArrayFit | TableFit:
    for name in ("formula", "width"):
        if not isinstance(values[name], str | None):
            raise InputError(f"{name} must be text, not {values[name]!r}.")
    values = values | {"traits": None if values["traits"] == "one" else values["traits"]}
    values |= {name: None for name in ("scales", "slopes") if values[name] == "none"}
    if values["scores"] is True and values["slopes"]:
        raise InputError("scores = true does not go with slopes: its measures are kept with each sigma.")
    checks.choice("errors", values["errors"], ("model", "robust", "auto"))
    optimiser = Optimiser(values["method"], values["l1_bound"], values["sigma_max"])
    if isinstance(source, Simulator):
        return _array_fit(source, values, optimiser)
    return _table_fit(values)


def _table_fit(values: dict[str, Any]) -> TableFit:
    """Without a formula, the function's data have the columns c, l and r."""
    if values["levels"] is None and values["scale"] is None:
        raise InputError("levels is required, here or in [generate], to fit the model to a function's data.")
    if values["formula"] is None:
        spec = specify(ModelOptions.among(values))
        if spec.family.columns != ("c", "l", "r"):
            raise InputError(f"formula is required, to fit a {spec.family.name} to a function's data.")
        return TableFit(spec, values)
    from fastfuzzy._for_studies.tables import parse_formula

    kind = parse_formula(values["formula"]).kind
    return TableFit(specify(ModelOptions.among(values), kind).for_response(kind), values)


def _array_fit(source: Simulator, values: dict[str, Any], optimiser: Optimiser) -> ArrayFit:
    generator, truth = source.generator, source.generator.truth
    formula = None if values["formula"] is None else _read_formula(values["formula"], source)
    kind = formula[0] if formula else truth.spec.family.response
    if _scale_of(values) != _scale_of(source.options):
        raise InputError("scale and resolution must be as generated. To fit another scale, use a function.")
    spec = specify(ModelOptions.among(values), kind)
    widened = spec.family.has_width
    if values["random_width"] is None and widened and truth.spec.random_width:
        spec = specify(ModelOptions.among(values | {"random_width": True}), kind)
    if spec.levels < truth.spec.levels:
        raise InputError(f"levels is {spec.levels}, but the data are generated with {truth.spec.levels}.")
    grouped = checks.choice("rater", values["rater"], ("rater", "none")) == "rater"
    itemised = checks.choice("item", values["item"], ("item", "none")) == "item" and generator.items > 1
    if spec.by_item and not itemised:
        raise InputError(f"alpha = {spec.alpha!r} needs several items.")
    if spec.itemised and not itemised:
        raise InputError("scales, slopes and precision = 'item' need several items.")
    spec = spec.for_items(truth.parameters.items, truth.spec.mirrored)
    if checks.choice("occasion", values["occasion"] or "none", ("occasion", "none")) == "occasion":
        if not (truth.spec.occasions and grouped):
            raise InputError(
                "A fit with occasions needs generated data that have several, and their raters. "
                'To fit without, give occasion = "none".'
            )
        spec = spec.for_occasions(truth.spec.occasions)
    terms, width = _generated_terms(source, widened)
    if formula:
        terms, spec = formula[1], spec.for_response(kind)
    if values["width"] is not None:
        width = _read_formula(f"{_responses(source)[0]} ~ " + values["width"].strip().removeprefix("~"), source)[1]
    if spec.family.fuzzy and not truth.spec.family.fuzzy:
        raise InputError('The pilot does not model spreads, so none are generated, and spread must be "none".')
    parameters = spec.parameters(truth.parameters.items, terms.columns, width.columns)
    start = None if values["start"] is None else parameters.checked("start", values["start"])
    fixed, true = parameters.checked_fixed(values["fixed"]), true_values(truth, spec, parameters)
    true *= signs_to_fixed(parameters.holding(fixed), true)
    return ArrayFit(spec, optimiser, start, fixed, (terms, width), grouped, parameters, true, values["errors"])


def _scale_of(values: dict[str, Any]) -> tuple[Any, Any]:
    return values.get("scale"), values.get("resolution")


def _responses(source: Simulator) -> list[str]:
    """The left sides that a formula may have: the marks as they are generated, or else the core alone."""
    family = source.generator.truth.spec.family
    cores = [name for name in family.columns if name in ("c", "core")]
    return cores if family.response == "plain" else [f"{family.response}({', '.join(family.columns)})", *cores]


def _generated_terms(source: Simulator, widened: bool) -> tuple[Predictors, Predictors]:
    """The covariates of the generating traits and width. A pilot's width has columns of its own, after the traits'."""
    table, population = source.generator.truth.parameters, source.generator.population
    widths = tuple(name.removeprefix("width~") for name in table.names[table.gamma]) if widened else ()
    first = len(table.columns) if isinstance(population, Resampled) else 0
    return (
        Predictors("", table.columns, tuple((k,) for k in range(len(table.columns)))),
        Predictors("", widths, tuple((first + k,) for k in range(len(widths)))),
    )


@functools.lru_cache(maxsize=64)
def _read_formula(formula: str, source: Simulator) -> tuple[str, Predictors]:
    """The kind of response, and the right side."""
    from fastfuzzy._for_studies.tables import encode, parse_formula

    parsed, generator = parse_formula(formula), source.generator
    allowed = [parse_formula(f"{response} ~ 1") for response in _responses(source)]
    if (parsed.kind, parsed.response) not in [(each.kind, each.response) for each in allowed]:
        responses = " or ".join(_responses(source))
        raise InputError(f"The response in a study's formula is {responses}, not as in {formula!r}.")
    if source.rows is not None:  # Means and scales are then the pilot's, as they are for the true values.
        columns, matrix = encode(formula, source.rows, len(source.rows))
        return parsed.kind, Predictors(formula, columns, matrix=matrix)
    terms = [[factor.expr for factor in term.factors] for term in parsed.terms][1:]
    if all(name in generator.names for term in terms for name in term):
        products = tuple(tuple(map(generator.names.index, term)) for term in terms)
        return parsed.kind, Predictors(formula, tuple(map(":".join, terms)), products)
    trial = replace(generator, n=200) if isinstance(generator.population, Random) else generator
    return parsed.kind, Predictors(
        formula, encode(formula, source.frame(trial.draw(np.random.default_rng(0))), trial.n)[0]
    )
