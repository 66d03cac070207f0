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
    Floats,
    Generator,
    Optimiser,
    Specification,
    checks,
    limits,
    make_generator,
    make_tree,
    specify,
    warn,
)

from .conditions import Cell, Condition, Resampling
from .spec import DEFAULTS, canonical, combinations, varied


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
                cells.append(_cell(key, factors, generator, defaults | fit, "formula" in fit, resampling))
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
        for cell in condition.cells:
            norm = np.nansum(np.abs(cell.true[cell.parameters.coefficients]))
            if cell.optimiser.constrained and (
                norm > cell.optimiser.l1_bound or truth.sigma > cell.optimiser.sigma_max
            ):
                outside.append((norm, truth.sigma, cell.optimiser))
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
    by_item, by_node = (size > 1 for size in generator.truth.alpha.shape)
    return {
        "levels": generated["levels"],
        "tree": generated["tree"],
        "alpha": ("item:node" if by_node else "item") if by_item else ("node" if by_node else "common"),
        "spread": generator.truth.spread.name,
        "rater": "rater",
        "item": "item",
    }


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
    key: str,
    factors: dict[str, Any],
    generator: Generator,
    values: dict[str, Any],
    own_formula: bool,
    resampling: Resampling | None,
) -> Cell:
    spec = specify(
        **{name: values[name] for name in ("levels", "tree", "alpha", "spread", "edges", "n_quad", "quadrature")}
    )
    if spec.levels < len(generator.truth.tree):
        raise InputError(f"levels is {spec.levels}, but the data are generated with {len(generator.truth.tree)}.")
    grouped = checks.choice("rater", values["rater"], ("rater", "none")) == "rater"
    itemised = checks.choice("item", values["item"], ("item", "none")) == "item" and generator.items > 1
    if spec.by_item and not itemised:
        raise InputError(f"alpha = {spec.alpha!r} needs several items.")
    kind, columns, formula = "Fuzzy", generator.names, ""
    products: tuple[tuple[int, ...], ...] | None = tuple((k,) for k in range(len(columns)))
    if own_formula:
        if not isinstance(formula := values["formula"], str):
            raise InputError(f"formula must be text, not {formula!r}.")
        kind, columns, products = _read_formula(formula, generator)
    spec = spec.for_response(kind)
    parameters = spec.parameters(range(1, generator.items + 1), columns)
    start = None if values["start"] is None else parameters.checked("start", values["start"])
    fixed = parameters.checked_fixed(values["fixed"])
    optimiser = Optimiser(values["method"], values["l1_bound"], values["sigma_max"])
    true = _true_values(generator, spec, columns)
    return Cell(
        key, factors, spec, optimiser, start, fixed, formula, columns, products, grouped, parameters, true, resampling
    )


@functools.lru_cache(maxsize=64)
def _read_formula(
    formula: str, generator: Generator
) -> tuple[str, tuple[str, ...], tuple[tuple[int, ...], ...] | None]:
    """The kind of response, the columns' names, and the columns as products of covariates if they are just that."""
    from fastfuzzy._for_studies import encode, parse_formula

    parsed = parse_formula(formula)
    if (parsed.kind, parsed.response) not in (("Fuzzy", ("c", "l", "r")), ("plain", ("c",))):
        raise InputError(f"The response in a study's formula is Fuzzy(c, l, r) or c, not as in {formula!r}.")
    terms = [[factor.expr for factor in term.factors] for term in parsed.terms][1:]
    if all(name in generator.names for term in terms for name in term):
        return (
            parsed.kind,
            tuple(map(":".join, terms)),
            tuple(tuple(map(generator.names.index, term)) for term in terms),
        )
    trial = replace(generator, n=200) if isinstance(generator.covariates, tuple) else generator
    return parsed.kind, encode(formula, trial.draw(np.random.default_rng(0)), generator.names)[0], None


def _true_values(generator: Generator, spec: Specification, columns: tuple[str, ...]) -> Floats:
    """NaN for an α of another tree, an α that stands for several unequal ones, and a term that was not generated."""
    truth, index = generator.truth, spec.alpha_index(generator.items)
    alpha = np.full(index.max() + 1, np.nan)
    if spec.tree == truth.tree:
        places, values = (array.ravel() for array in np.broadcast_arrays(index, truth.alpha))
        alpha[places] = values
        alpha[places[alpha[places] != values]] = np.nan
    beta = dict(zip(generator.names, truth.beta, strict=True))
    return np.array(
        [
            *alpha,
            *(beta.get(name, np.nan) for name in columns),
            truth.sigma,
            *spec.spread.matching(truth.spread, truth.own),
        ]
    )
