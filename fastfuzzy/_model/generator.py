"""Whole simulated samples: raters and covariates, then their responses."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from fastfuzzy._support import checks, limits
from fastfuzzy._support.arrays import Floats, Ints, Mask
from fastfuzzy._support.errors import InputError

from .centring import keeping_average
from .correlations import is_possible, matrix_of, root_of
from .distribution import Distribution
from .options import SimulationOptions
from .populations import POST, SHAPES, SYNONYMS, Listed, Population, Random, Resampled, change_columns
from .sample import Sample, check_simulation_size
from .specification import Specification

_KINDS = ("normal", "binary")


def own_columns(spec: Specification) -> set[str]:
    """Those of simulated data, so no covariate may have these names."""
    return {*spec.family.columns, "rater", "item", *(["occasion"] if spec.occasions else [])}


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

    @property
    def responses(self) -> int:
        """Of a rater who answers every item at every occasion."""
        return self.items * len(self.truth.parameters.copies)

    def draw(self, rng: np.random.Generator) -> Drawn:
        template, sources = self.population.draw(self.n, rng)
        standard = SHAPES[self.shape](rng, (len(self.truth.factor), self.n))
        sample = self.truth.respond(template, rng, standard)
        sample = sample if self.truth.spec.family.fuzzy else self.truth.spec.recorded(sample)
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
        """For each trait or random width and each row, the effect at the row's occasion plus the covariates' part."""
        effects = self.truth.by_row(self.truth.effects(drawn.standard), drawn.sample)
        values = self.truth.predictors(drawn.sample.covariates, effects)
        return dict(zip(self.truth.parameters.originals, values, strict=False))


def generator_of(spec: Specification, options: SimulationOptions, items: int) -> Generator:
    """Check the values among the arguments of `simulate`. Their shapes decide the kinds of α and of slopes."""
    alpha = spec.family.true_alpha(_alpha_matrix(options.alpha, items, spec.stated_node_count), items)
    spec, slopes = _with_slopes(spec.for_items(range(1, items + 1)), options.slopes, items)
    gamma = np.ravel(checks.floats("width", () if options.width is None else _by_covariate(options.width, options)))
    beta = _beta_matrix(
        _by_covariate(checks.by_labels(options.beta, spec.trait_names), options), len(spec.trait_names), len(gamma)
    )
    x, names = _covariates(options.covariates, beta.shape[1], own_columns(spec) | ({POST} if spec.occasions else set()))
    n, occasions, columns = _raters(options.n, x), max(len(spec.occasions), 1), names
    if spec.occasions:
        beta, gamma = _with_change(options.change, beta, gamma, spec.family.has_width)
        names, columns = (*names, POST), (*names, *change_columns(names))
    elif options.change is not None:
        raise InputError("change is what happens after the first occasion, so it needs occasions of 2 or more.")
    check_simulation_size(n * items * occasions, len(columns))
    by_item, by_node = (size > 1 for size in alpha.shape)
    spec = replace(spec, alpha=("item:node" if by_node else "item") if by_item else ("node" if by_node else "common"))
    table = spec.parameters(range(1, items + 1), columns, columns[: len(gamma)], limited=False)
    given = checks.each("sigma", checks.by_labels(options.sigma, table.effects), len(table.effects))
    sigmas = [checks.number("sigma", value, 0) for value in given.tolist()]
    corr = _correlations(
        checks.by_labels(checks.by_labels(options.corr, table.effects), table.effects, -1), len(sigmas)
    )
    own = spec.family.true_values(options, table)
    if spec.slopes:
        if set(sigmas[: len(table.traits)]) != {1}:
            when = " at the first occasion" if spec.occasions else ""
            raise InputError(f"With slopes, each trait's sigma is 1{when}. Scale the slopes instead.")
        sigmas = sigmas[len(table.traits) :]
    cross = [checks.number("cross_loading", options.cross_loading, -limits.MAGNITUDE)] if spec.cross_loading else []
    truth = Distribution(
        spec, table, np.concatenate([alpha.ravel(), beta.ravel(), slopes, sigmas, corr, cross, own, gamma])
    )
    table.check_order("the simulation", truth.theta)
    population = _population(x, items, occasions, options.balance, options.covariate_corr)
    return Generator(truth, n, items, population, names).departing(options.effects, options.missing)


def _with_slopes(spec: Specification, slopes: Any, items: int) -> tuple[Specification, Floats]:
    """The model that their shape calls for, and their values in its order."""
    if slopes is None:
        return spec, np.empty(0)
    values, nodes = checks.floats("slopes", checks.by_labels(slopes, range(1, items + 1))), spec.stated_node_count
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


def _with_change(change: Any, beta: Floats, gamma: Floats, has_width: bool) -> tuple[Floats, Floats]:
    """The coefficients of the traits and of the width, followed by those of the `change_columns`."""
    traits, count = beta.shape
    given = np.atleast_2d(checks.floats("change", 0.0 if change is None else change))
    if given.ndim != 2 or given.shape[1] not in (1, 1 + count) or len(given) not in (1, traits, traits + has_width):
        products = f", or {1 + count} with those of its products with the covariates" if count else ""
        width = ", and a last one for the width" if has_width else ""
        raise InputError(
            f"change must be one number, the coefficient of {POST}{products}. It may have a row for each trait{width}. "
            f"It has shape {np.shape(change)}."
        )
    given = np.pad(given, ((0, 0), (0, 1 + count - given.shape[1])))
    beta = np.hstack([beta, np.broadcast_to(given[:traits], (traits, 1 + count))])
    if len(given) > traits:
        return beta, np.concatenate([gamma if len(gamma) else np.zeros(count), given[-1]])
    return beta, np.pad(gamma, (0, 1 + count)) if len(gamma) else gamma


def _raters(n: Any, x: tuple[str, ...] | Floats) -> int:
    listed = not isinstance(x, tuple)
    count = checks.whole("n", len(x) if n is None and listed else n, 1, limits.SIMULATED_ROWS)
    if listed and len(x) != count:
        raise InputError(f"covariates has {len(x)} rows, but n is {count}. Give one row a rater.")
    return count


def _population(x: tuple[str, ...] | Floats, items: int, occasions: int, balance: Any, corr: Any) -> Population:
    kinds = x if isinstance(x, tuple) else ()
    binary, shares = np.array([kind == "binary" for kind in kinds], dtype=bool), np.full(len(kinds), 0.5)
    even, independent = (
        (checks.floats("balance", balance) == 0.5).all(),
        not checks.floats("covariate_corr", corr).any(),
    )
    if even and independent:
        return Random(x, items, occasions, shares, None) if isinstance(x, tuple) else Listed(x, items, occasions)
    if not even and not binary.any():
        raise InputError("balance needs a covariate of the kind 'binary'.")
    if not independent and len(kinds) < 2:
        raise InputError("covariate_corr needs several covariates of the kinds 'normal' or 'binary'.")
    shares[binary] = checks.each("balance", balance, binary.sum())
    if not ((shares > 0) & (shares < 1)).all():
        raise InputError(f"balance is the share of raters with a 1, so it must lie between 0 and 1, not {balance!r}.")
    return Random(
        kinds,
        items,
        occasions,
        shares,
        root_of(matrix_of(_correlations(corr, len(kinds), "covariate_corr"), len(kinds))),
    )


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
        several = f", or a row of those for each of the {traits} traits" if traits > 1 else ""
        raise InputError(f"beta must be a flat list of at most {limits.PARAMETERS:,} numbers{several}.")
    if widths not in (0, values.shape[1]):
        raise InputError(f"width must have a coefficient for each of the {values.shape[1]} covariates, not {widths}.")
    return np.broadcast_to(values, (traits, values.shape[1]))


def _correlations(corr: Any, size: int, name: str = "corr") -> Floats:
    values, pairs = checks.floats(name, corr), size * (size - 1) // 2
    if size == 1 and values.any():
        raise InputError("corr needs several traits, several occasions, or random_width.")
    found = values[np.triu_indices(size, 1)] if values.shape == (size, size) else checks.each(name, corr, pairs)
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
