"""Whole simulated samples: raters and covariates, then their responses."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from fastfuzzy._families.slider.family import SHAPES as SLIDER_SHAPES
from fastfuzzy._support import checks, limits
from fastfuzzy._support.arrays import Floats, Ints, Mask
from fastfuzzy._support.errors import InputError

from .centring import keeping_average
from .correlations import is_possible, matrix_of, root_of
from .distribution import Distribution
from .options import ModelOptions, SimulationOptions
from .parameters import Parameters
from .populations import SHAPES, SYNONYMS, Listed, Population, Random, Resampled
from .sample import Sample, check_simulation_size
from .specification import Specification, specify

_KINDS = ("normal", "binary")
_OF_TREES = ("reach", "spread", "step", "further")
# A slider's parameters and their defaults, which are near those of real raters.
_OF_SLIDERS = {"omega": -3, "precision": 5, "bend": 0.9, "width_precision": 4, "width_bend": 0.9, "lean": 0, "top": 0}


def own_columns(spec: Specification) -> set[str]:
    """Those of simulated data, so no covariate may have these names."""
    return {*spec.spread.columns, "rater", "item"}


class Drawn(NamedTuple):
    """A sample before any response goes missing, and what else is true of it."""

    sample: Sample
    answered: Mask | None
    standard: Floats  # The standardised random effects, with a row for each and a column a rater.
    sources: Ints  # Each row's place in the population.


@dataclass(frozen=True, eq=False)
class Generator:
    """Checked arguments of `simulate`."""

    truth: Distribution
    n: int
    items: int
    population: Population
    names: tuple[str, ...]
    shape: str = "normal"
    missing: float = 0.0

    def draw(self, rng: np.random.Generator) -> Drawn:
        template, sources = self.population.draw(self.n, rng)
        standard = SHAPES[self.shape](rng, (len(self.truth.factor), self.n))
        sample = self.truth.respond(template, rng, standard)
        sample = sample if self.truth.spec.spread.fuzzy else self.truth.spec.recorded(sample)
        answered = rng.random(len(sources)) >= self.missing if self.missing else None
        return Drawn(sample, answered, standard, sources)

    def departing(self, effects: Any, missing: Any) -> "Generator":
        """With what the model does not assume."""
        shape = checks.choice("effects", SYNONYMS.get(str(effects), effects), tuple(SHAPES))
        if (missing := checks.number("missing", missing, 0, 1)) == 1:
            raise InputError("missing is the share of responses that are missing, so it must be below 1.")
        return replace(self, shape=shape, missing=missing)

    def keeping_average(self, old: Distribution, held: Collection[int]) -> "Generator":
        """With a pilot's average rater where the old values had them."""
        assert isinstance(self.population, Resampled)
        return replace(self, truth=keeping_average(old, self.truth, self.population.sample, held))

    def traits(self, drawn: Drawn) -> dict[str, Floats]:
        """For each random effect and row, the effect plus the covariates' part."""
        values = self.truth.predictors(
            drawn.sample.covariates, self.truth.effects(drawn.standard)[:, drawn.sample.rater]
        )
        return dict(zip(self.truth.parameters.effects, values, strict=False))


def make_generator(options: SimulationOptions) -> Generator:
    """Check the arguments of `simulate`."""
    items = checks.whole("items", options.items, 1, limits.ITEMS)
    spec = _specification(options) if options.scale is None else _slider_specification(options, items)
    alpha = _alpha_matrix(options.alpha, items, len(spec.stated_tree[0]))
    alpha = np.broadcast_to(alpha, (items, 1)) if spec.slider else alpha
    spec, slopes = _with_slopes(spec.for_items(range(1, items + 1)), options.slopes, items)
    gamma = np.ravel(checks.floats("width", () if options.width is None else _by_covariate(options.width, options)))
    beta = _beta_matrix(
        _by_covariate(checks.by_labels(options.beta, spec.trait_names), options), len(spec.trait_names), len(gamma)
    )
    x, names = _covariates(options.covariates, beta.shape[1], own_columns(spec))
    n = _raters(options.n, x)
    check_simulation_size(n * items, len(names))
    by_item, by_node = (size > 1 for size in alpha.shape)
    spec = replace(spec, alpha=("item:node" if by_node else "item") if by_item else ("node" if by_node else "common"))
    table = spec.parameters(range(1, items + 1), names, names[: len(gamma)], limited=False)
    given = _each("sigma", checks.by_labels(options.sigma, table.effects), len(table.effects))
    sigmas = [checks.number("sigma", value, 0) for value in given.tolist()]
    corr = _correlations(
        checks.by_labels(checks.by_labels(options.corr, table.effects), table.effects, -1), len(sigmas)
    )
    own = _slider_values(options, spec, table) if spec.slider else _spread_values(options, spec.spread.name)
    if spec.slopes:
        if set(sigmas[: len(table.traits)]) != {1}:
            raise InputError("With slopes, each trait's sigma is 1. Scale the slopes instead.")
        sigmas = sigmas[len(table.traits) :]
    cross = [checks.number("cross_loading", options.cross_loading, -limits.MAGNITUDE)] if spec.cross_loading else []
    truth = Distribution(
        spec, table, np.concatenate([alpha.ravel(), beta.ravel(), slopes, sigmas, corr, cross, own, gamma])
    )
    population = _population(x, items, options.balance, options.covariate_corr)
    return Generator(truth, n, items, population, names).departing(options.effects, options.missing)


def _specification(options: SimulationOptions) -> Specification:
    """The model that the options call for, apart from the shape of α."""
    if others := options.given("shape", *_OF_SLIDERS):
        raise InputError(f"{others[0]} is for a slider. In place of levels, give its ends, as in scale=(0, 100).")
    reach, spread = checks.number("reach", options.reach, 0, 1, above=True), options.spread
    stepped = options.random_width is True or any(
        value is not None for value in (options.step, options.further, options.width)
    )
    spread = ("steps" if stepped else "reach" if reach < 1 else "binomial") if spread is None else spread
    checks.choice("spread", spread, ("binomial", "reach", "steps"))
    if (stepped and spread != "steps") or (reach < 1 and spread != "reach"):
        raise InputError(
            "reach goes with spread='reach'; step, further, width and random_width go with spread='steps'."
        )
    # Here these are values, and not the choices that they are to `Model`.
    choices = {"alpha": "node", "width": None, "slopes": None, "cross_loading": options.cross_loading is not None}
    return specify(ModelOptions.among(vars(options) | choices | {"spread": spread}))


def _slider_specification(options: SimulationOptions, items: int) -> Specification:
    if others := options.given(*_OF_TREES, "cross_loading"):
        raise InputError(f"{others[0]} is for categories, and scale for a slider. Leave one of them out.")
    shape = checks.choice("shape", "triangle" if options.shape is None else options.shape, tuple(SLIDER_SHAPES))
    choices = {"alpha": None, "slopes": None, "cross_loading": False, "spread": "binomial"}
    return specify(ModelOptions.among(vars(options) | choices), SLIDER_SHAPES[shape].response, items > 1, items > 1)


def lacked_by(shape: Any) -> list[str]:
    """The parameters of sliders that this shape does not have."""
    kind = SLIDER_SHAPES[checks.choice("shape", shape, tuple(SLIDER_SHAPES))]
    own = [block.kind for block in kind(0, 1, 2).blocks()]
    return [name for name in (*_OF_SLIDERS, "width") if name not in own]


def _slider_values(options: SimulationOptions, spec: Specification, table: Parameters) -> list[float]:
    """The slider's own parameters, apart from the width's coefficients."""
    if lacking := options.given(*lacked_by(spec.spread.name)):
        raise InputError(f"shape={spec.spread.name!r} has no parameter {lacking[0]}.")
    values = []
    for block in (block for block in table.blocks if block.kind in _OF_SLIDERS):
        given = checks.by_labels(getattr(options, block.kind), table.items)
        for value in _each(block.kind, _OF_SLIDERS[block.kind] if given is None else given, len(block.names)).tolist():
            block.check(block.kind, value, "the simulation")
            values.append(value)
    return values


def _with_slopes(spec: Specification, slopes: Any, items: int) -> tuple[Specification, Floats]:
    """The model that their shape calls for, and their values in its order."""
    if slopes is None:
        return spec, np.empty(0)
    values, nodes = checks.floats("slopes", checks.by_labels(slopes, range(1, items + 1))), len(spec.stated_tree[0])
    if items == 1:
        raise InputError("slopes needs several items.")
    if values.shape == (items, nodes):
        return replace(spec, slopes="item:node"), values.ravel()
    if values.shape not in ((), (1,), (items,), (items, 1)):
        raise InputError(
            f"slopes must be one number, {items} (one an item), or a {items} × {nodes} matrix. "
            f"It has shape {values.shape}."
        )
    return replace(spec, slopes="item"), np.resize(values, items).repeat(len(set(spec.trait_of)))


def _raters(n: Any, x: tuple[str, ...] | Floats) -> int:
    listed = not isinstance(x, tuple)
    count = checks.whole("n", len(x) if n is None and listed else n, 1, limits.SIMULATED_ROWS)
    if listed and len(x) != count:
        raise InputError(f"covariates has {len(x)} rows, but n is {count}. Give one row a rater.")
    return count


def _spread_values(options: SimulationOptions, spread: str) -> list[float]:
    """The spread model's parameters, apart from the width's coefficients."""
    if spread != "steps":
        return [float(options.reach)] * (spread == "reach")
    step = _each("step", 0.0 if options.step is None else options.step, 2)
    return [*step, checks.number("further", 0.3 if options.further is None else options.further, 0)]


def _population(x: tuple[str, ...] | Floats, items: int, balance: Any, corr: Any) -> Population:
    kinds = x if isinstance(x, tuple) else ()
    binary, shares = np.array([kind == "binary" for kind in kinds], dtype=bool), np.full(len(kinds), 0.5)
    even, independent = (
        (checks.floats("balance", balance) == 0.5).all(),
        not checks.floats("covariate_corr", corr).any(),
    )
    if even and independent:
        return Random(x, items, shares, None) if isinstance(x, tuple) else Listed(x, items)
    if not even and not binary.any():
        raise InputError("balance needs a covariate of the kind 'binary'.")
    if not independent and len(kinds) < 2:
        raise InputError("covariate_corr needs several covariates of the kinds 'normal' or 'binary'.")
    shares[binary] = _each("balance", balance, binary.sum())
    if not ((shares > 0) & (shares < 1)).all():
        raise InputError(f"balance is the share of raters with a 1, so it must lie between 0 and 1, not {balance!r}.")
    return Random(
        kinds, items, shares, root_of(matrix_of(_correlations(corr, len(kinds), "covariate_corr"), len(kinds)))
    )


def _each(name: str, value: Any, count: int) -> Floats:
    values = np.ravel(checks.floats(name, value))
    if len(values) not in (1, count):
        raise InputError(f"{name} must be one number{f' or {count}' * (count > 1)}, not {value!r}.")
    return np.resize(values, count)


def _by_covariate(values: Any, options: SimulationOptions) -> Any:
    """Coefficients that carry the covariates' names, in the covariates' order."""
    if not hasattr(values, "reindex"):
        return values
    named = isinstance(options.covariates, Mapping) or hasattr(options.covariates, "columns")
    return checks.by_labels(values, options.covariates if named else [f"x{k + 1}" for k in range(values.shape[-1])], -1)


def _beta_matrix(beta: Any, traits: int, widths: int) -> Floats:
    values = np.atleast_2d(checks.floats("beta", () if beta is None else beta))
    values = values if values.size else np.zeros((1, widths))
    if values.ndim != 2 or len(values) not in (1, traits) or values.shape[1] > limits.PARAMETERS:
        several = f", or a row of those for each of the {traits} traits" * (traits > 1)
        raise InputError(f"beta must be a flat list of at most {limits.PARAMETERS:,} numbers{several}.")
    if widths not in (0, values.shape[1]):
        raise InputError(f"width must have a coefficient for each of the {values.shape[1]} covariates, not {widths}.")
    return np.broadcast_to(values, (traits, values.shape[1]))


def _correlations(corr: Any, size: int, name: str = "corr") -> Floats:
    values, pairs = checks.floats(name, corr), size * (size - 1) // 2
    if size == 1 and values.any():
        raise InputError("corr needs several traits, or random_width.")
    found = values[np.triu_indices(size, 1)] if values.shape == (size, size) else _each(name, corr, pairs)
    matrix = matrix_of(found, size)
    if not is_possible(matrix) or (size > 1 and values.shape == matrix.shape and not np.allclose(values, matrix)):
        raise InputError(f"{name} is not a correlation matrix, or the entries of one: {corr!r}.")
    return found


def _alpha_matrix(alpha: Any, items: int, nodes: int) -> Floats:
    values = checks.floats("alpha", checks.by_labels(alpha, range(1, items + 1)))
    if values.ndim < 2:
        shapes = {items * nodes: (items, nodes), items: (items, 1), nodes: (1, nodes), 1: (1, 1)}
        values = values.reshape(shapes.get(values.size, values.shape))
    if values.ndim != 2 or values.shape[0] not in (1, items) or values.shape[1] not in (1, nodes):
        several = f", {items} (one an item), or a {items} × {nodes} matrix" if items > 1 else ""
        raise InputError(f"alpha must be one number, or {nodes} (one a node){several}. It has shape {values.shape}.")
    return values


def _covariates(covariates: Any, count: int, taken: set[str]) -> tuple[tuple[str, ...] | Floats, tuple[str, ...]]:
    if isinstance(covariates, Mapping) or hasattr(covariates, "columns"):
        names = tuple(str(name) for name in covariates)
        if clash := taken.intersection(names):
            raise InputError(f"A covariate cannot be called {clash.pop()!r}: the simulated data use that name.")
        if len(set(names)) != count or len(names) != count:
            raise InputError(f"beta has {count} values, so covariates needs {count} distinct columns, not {names}.")
        raters = next((covariates[name].index for name in covariates if hasattr(covariates[name], "reindex")), ())
        columns = [
            checks.floats(f"Covariate {name!r}", checks.by_labels(covariates[name], raters)) for name in covariates
        ]
        if len({column.shape for column in columns}) > 1 or any(column.ndim != 1 for column in columns):
            raise InputError("The covariates must be flat columns of the same length.")
        return (np.column_stack(columns) if columns else ()), names
    kinds = (
        ["normal" if covariates is None else covariates] * count if isinstance(covariates, str | None) else covariates
    )
    if isinstance(covariates, str):
        checks.choice("covariates", covariates, _KINDS)
    if not isinstance(kinds, Sequence) or len(kinds) != count:
        raise InputError(f"covariates must be 'normal', 'binary', a list of {count} of those (one a beta), or a table.")
    return tuple(checks.choice("covariates", kind, _KINDS) for kind in kinds), tuple(f"x{k + 1}" for k in range(count))
