"""From a study file to its conditions and cells, checking every one before any work."""

import contextlib
import functools
import hashlib
import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from fastfuzzy import InputError
from fastfuzzy._for_studies import (
    BOOTSTRAP_KINDS,
    BOOTSTRAP_METHODS,
    Generator,
    Optimiser,
    checks,
    limits,
    make_generator,
    make_tree,
    specify,
    warn,
)

from .conditions import Cell, Condition, Resampling, Terms
from .spec import DEFAULTS, canonical, combinations, varied
from .true_values import true_values


def plan(spec: dict[str, Any]) -> list[Condition]:
    conditions = []
    variants = list(itertools.product(combinations(spec, "fit"), combinations(spec, "bootstrap")))
    for given in combinations(spec, "generate"):
        with _located(spec, "generate", given):
            generator = _generator(DEFAULTS["generate"] | given)
        identity = [spec["seed"], _departures(given, DEFAULTS["generate"])]
        defaults, cells = DEFAULTS["fit"] | _matching_model(DEFAULTS["generate"] | given, generator), []
        for fit, bootstrap in variants:
            with _located(spec, "bootstrap", bootstrap):
                resampling = _resampling(
                    DEFAULTS["bootstrap"] | bootstrap, spec["level"], given="n" in bootstrap or not bootstrap
                )
            key = _digest([identity, _departures(fit, defaults), vars(resampling) if resampling else None])
            factors = _factors(spec, {"generate": given, "fit": fit, "bootstrap": bootstrap})
            with _located(spec, "fit", fit):
                cells.append(_cell(key, factors, generator, defaults | fit, resampling))
        conditions.append(Condition(spec["seed"], int(_digest(identity), 16), generator, tuple(cells)))
    keys = [cell.key for condition in conditions for cell in condition.cells]
    if len(set(keys)) < len(keys):
        raise InputError(
            "Two conditions of the study are the same. With n = 0 in [bootstrap], its other keys cannot vary."
        )
    return conditions


def warn_of_unreachable_truth(conditions: list[Condition]) -> None:
    outside = []
    for condition in conditions:
        truth = condition.generator.truth
        sigma = truth.theta[truth.parameters.sigma].max()
        for cell in condition.cells:
            norm = np.nansum(np.abs(cell.true[cell.parameters.coefficients]))
            if cell.optimiser.constrained and (norm > cell.optimiser.l1_bound or sigma > cell.optimiser.sigma_max):
                outside.append((norm, sigma, cell.optimiser))
    if outside:
        norm, sigma, optimiser = outside[0]
        warn(
            f"In {checks.counted(len(outside), 'condition')} the true values lie outside the constrained optimiser's "
            f"bounds, so it cannot recover them. In the first, Σ|α| + Σ|β| is {norm:g} with l1_bound "
            f"{optimiser.l1_bound:g}, and sigma is {sigma:g} with sigma_max {optimiser.sigma_max:g}."
        )


@contextlib.contextmanager
def _located(spec: dict[str, Any], section: str, given: dict[str, Any]) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        where = ", ".join(f"{name} = {canonical(given[name])}" for name in varied(spec, section))
        raise InputError(f"In [{section}]{' with ' + where if where else ''}: {error}") from None


def _digest(value: Any) -> str:
    return hashlib.sha256(canonical(value).encode()).hexdigest()[:16]


def _departures(given: dict[str, Any], defaults: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in given.items() if canonical(value) != canonical(defaults[key])}


def _factors(spec: dict[str, Any], given: dict[str, dict[str, Any]]) -> dict[str, Any]:
    """The varied values by column name. Lists and tables become text."""
    factors: dict[str, Any] = {}
    for section, values in given.items():
        for name in varied(spec, section):
            column = f"{section}_{name}" if name in factors or section == "bootstrap" else name
            plain = isinstance(values[name], str | int) or (
                isinstance(values[name], float) and np.isfinite(values[name])
            )
            factors[column] = values[name] if plain else canonical(values[name])
    return factors


def _generator(values: dict[str, Any]) -> Generator:
    if values["levels"] is None or (values["n"] is None and not isinstance(values["covariates"], dict)):
        raise InputError("n and levels are required.")
    if isinstance(ramp := values["alpha"], dict):
        if not {"from", "to"} <= set(ramp) <= {"from", "to", "over"}:
            raise InputError(
                f'As a table, alpha is {{ from = 1.0, to = -0.5 }}, with over = "item" if wanted, not {ramp}.'
            )
        ends = [checks.number(f"alpha's {end!r}", ramp[end], -limits.MAGNITUDE) for end in ("from", "to")]
        if checks.choice("alpha's 'over'", ramp.get("over", "node"), ("node", "item")) == "node":
            alpha = np.linspace(ends[0], ends[1], len(make_tree(values["tree"], values["levels"])[0]))[None]
        else:
            alpha = np.linspace(ends[0], ends[1], checks.whole("items", values["items"], 1, limits.ITEMS))[:, None]
        values = values | {"alpha": alpha}
    return make_generator(**values)


def _matching_model(generated: dict[str, Any], generator: Generator) -> dict[str, Any]:
    spec = generator.truth.spec
    same = {name: generated[name] for name in ("levels", "tree", "traits")}
    return same | {"alpha": spec.alpha, "spread": spec.spread.name, "rater": "rater", "item": "item"}


def _resampling(values: dict[str, Any], level: float, given: bool) -> Resampling | None:
    if not given:
        raise InputError("n, the number of replicates, is required.")
    n = checks.whole("n", values["n"], 0, limits.REPLICATES)
    kind, method = (
        checks.choice("kind", values["kind"], BOOTSTRAP_KINDS),
        checks.choice("method", values["method"], BOOTSTRAP_METHODS),
    )
    return Resampling(n, kind, method, level) if n else None


def _cell(
    key: str, factors: dict[str, Any], generator: Generator, values: dict[str, Any], resampling: Resampling | None
) -> Cell:
    truth = generator.truth
    if values["spread"] == "steps":  # Steps have the width that was generated, unless the fit says otherwise.
        generated = {
            "width": " + ".join(f"`{name}`" for name in generator.names[: len(truth.theta[truth.parameters.gamma])])
            or None,
            "random_width": truth.spec.random_width,
        }
        values = values | {name: value for name, value in generated.items() if values[name] is None}
    options = {
        name: values[name] for name in ("levels", "tree", "alpha", "spread", "edges", "n_quad", "quadrature", "width")
    }
    traits = None if values["traits"] == "one" else values["traits"]
    spec = specify(**options, traits=traits, random_width=values["random_width"] or False)
    if spec.levels < truth.spec.levels:
        raise InputError(f"levels is {spec.levels}, but the data are generated with {truth.spec.levels}.")
    grouped = checks.choice("rater", values["rater"], ("rater", "none")) == "rater"
    itemised = checks.choice("item", values["item"], ("item", "none")) == "item" and generator.items > 1
    if spec.by_item and not itemised:
        raise InputError(f"alpha = {spec.alpha!r} needs several items.")
    for name in ("formula", "width"):
        if not isinstance(values[name], str | None):
            raise InputError(f"{name} must be text, not {values[name]!r}.")
    terms, width = Terms("", generator.names, tuple((k,) for k in range(len(generator.names)))), Terms("", (), ())
    if values["formula"] is not None:
        kind, terms = _read_formula(values["formula"], generator)
        spec = spec.for_response(kind)
    if values["width"] is not None:
        width = _read_formula("c ~ " + values["width"].strip().removeprefix("~"), generator)[1]
    parameters = spec.parameters(range(1, generator.items + 1), terms.columns, width.columns)
    start = None if values["start"] is None else parameters.checked("start", values["start"])
    fixed, optimiser = (
        parameters.checked_fixed(values["fixed"]),
        Optimiser(values["method"], values["l1_bound"], values["sigma_max"]),
    )
    true = true_values(truth, spec, parameters)
    return Cell(key, factors, spec, optimiser, start, fixed, (terms, width), grouped, parameters, true, resampling)


@functools.lru_cache(maxsize=64)
def _read_formula(formula: str, generator: Generator) -> tuple[str, Terms]:
    """The kind of response, and the right side."""
    from fastfuzzy._for_studies import encode, parse_formula

    parsed = parse_formula(formula)
    if (parsed.kind, parsed.response) not in (("Fuzzy", ("c", "l", "r")), ("plain", ("c",))):
        raise InputError(f"The response in a study's formula is Fuzzy(c, l, r) or c, not as in {formula!r}.")
    terms = [[factor.expr for factor in term.factors] for term in parsed.terms][1:]
    if all(name in generator.names for term in terms for name in term):
        products = tuple(tuple(map(generator.names.index, term)) for term in terms)
        return parsed.kind, Terms(formula, tuple(map(":".join, terms)), products)
    trial = replace(generator, n=200) if isinstance(generator.covariates, tuple) else generator
    return parsed.kind, Terms(formula, encode(formula, trial.draw(np.random.default_rng(0)), generator.names)[0], None)
