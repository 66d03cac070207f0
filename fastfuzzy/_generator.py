"""The model's sampling scheme, on arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from . import _checks, _limits
from ._errors import InputError
from ._probabilities import category_probabilities, leftward
from ._sample import Sample
from ._trees import Tree, make_tree
from .kernels.records import Floats, Ints

_KINDS = ("normal", "binary")
_ROWS_AT_ONCE = 65536


@dataclass(frozen=True, eq=False)
class Truth:
    """Parameter values to simulate from. `alpha` has one row or a row an item, and one column or a column a node."""

    tree: Tree
    alpha: Floats
    beta: Floats
    sigma: float
    reach: float

    def respond(self, template: Sample, rng: np.random.Generator) -> Sample:
        """The template's raters, covariates and items, with new responses."""
        effects = self.sigma * rng.standard_normal(len(template.weights))
        eta = effects[template.rater]
        for column, coefficient in zip(template.covariates.T, self.beta, strict=True):
            eta += coefficient * column
        parts = [slice(first, first + _ROWS_AT_ONCE) for first in range(0, len(eta), _ROWS_AT_ONCE)]
        core, left, right = np.concatenate([self._marks(eta[p], template.item[p], rng) for p in parts], axis=1)
        return replace(template, core=core, left=left, right=right)

    def _marks(self, eta: Floats, item: Ints, rng: np.random.Generator) -> Ints:
        top, rows = len(self.tree) - 1, len(eta)
        logits = np.empty((len(self.tree[0]), rows))
        logits[:] = eta + (self.alpha.T if len(self.alpha) == 1 else self.alpha.T[:, item])
        pi, xi = category_probabilities(self.tree, logits)
        core = (rng.random(rows) >= pi[:-1].cumsum(axis=0)).sum(axis=0)
        hesitates = rng.random(rows) < xi
        s = leftward(self.tree, pi)[core, np.arange(rows)]
        # Each of the M − 1 steps away from the core is one Bernoulli trial; those below the core lead left.
        is_left = np.arange(top)[:, None] < core
        taken = hesitates & (rng.random((top, rows)) < self.reach * np.where(is_left, s, 1 - s))
        left = (taken & is_left).sum(axis=0)
        return np.array([core, left, taken.sum(axis=0) - left])


@dataclass(frozen=True, eq=False)
class Generator:
    """Checked arguments of `simulate`. Covariates are a kind for each column, or fixed values with a row a rater."""

    truth: Truth
    n: int
    items: int
    covariates: tuple[str, ...] | Floats
    names: tuple[str, ...]

    def draw(self, rng: np.random.Generator) -> Sample:
        x = self.covariates
        if isinstance(x, tuple):
            columns = [rng.standard_normal(self.n) if kind == "normal" else rng.integers(2, size=self.n) for kind in x]
            x = np.array(columns, dtype=float).reshape(len(x), self.n).T
        rater, item = np.divmod(np.arange(self.n * self.items), self.items)
        blank = np.zeros(0, dtype=np.int64)
        return self.truth.respond(Sample(blank, blank, blank, x[rater], rater, item, np.ones(self.n), self.items), rng)


def make_generator(
    *, n: Any, levels: Any, tree: Any, alpha: Any, beta: Any, sigma: Any, items: Any, reach: Any, covariates: Any
) -> Generator:
    """Check the arguments of `simulate`."""
    checked_tree = make_tree(tree, levels)
    items = _checks.whole("items", items, 1, _limits.ITEMS)
    beta = np.atleast_1d(_checks.floats("beta", () if beta is None else beta))
    if beta.ndim != 1 or len(beta) > _limits.PARAMETERS:
        raise InputError(f"beta must be a flat list of at most {_limits.PARAMETERS:,} numbers.")
    x, names = _covariates(covariates, len(beta))
    n = _checks.whole("n", len(x) if n is None and not isinstance(x, tuple) else n, 1, _limits.SIMULATED_ROWS)
    if not isinstance(x, tuple) and len(x) != n:
        raise InputError(f"covariates has {len(x)} rows, but n is {n}. Give one row a rater.")
    check_simulation_size(n * items, len(beta))
    truth = Truth(
        checked_tree,
        _alpha_matrix(alpha, items, len(checked_tree[0])),
        beta,
        _checks.number("sigma", sigma, 0),
        _checks.number("reach", reach, 0, 1, above=True),
    )
    return Generator(truth, n, items, x, names)


def check_simulation_size(rows: int, columns: int) -> None:
    if rows > _limits.SIMULATED_ROWS or rows * columns > _limits.DESIGN_ENTRIES:
        raise InputError(
            f"That would simulate {rows:,} responses with {columns} covariates; the limits are "
            f"{_limits.SIMULATED_ROWS:,} responses and {_limits.DESIGN_ENTRIES:,} covariate values."
        )


def _alpha_matrix(alpha: Any, items: int, nodes: int) -> Floats:
    values = _checks.floats("alpha", alpha)
    if values.ndim < 2:
        shapes = {items * nodes: (items, nodes), items: (items, 1), nodes: (1, nodes), 1: (1, 1)}
        values = values.reshape(shapes.get(values.size, values.shape))
    if values.ndim != 2 or values.shape[0] not in (1, items) or values.shape[1] not in (1, nodes):
        several = f", {items} (one an item), or a {items} × {nodes} matrix" if items > 1 else ""
        raise InputError(f"alpha must be one number, or {nodes} (one a node){several}. It has shape {values.shape}.")
    return values


def _covariates(covariates: Any, count: int) -> tuple[tuple[str, ...] | Floats, tuple[str, ...]]:
    if isinstance(covariates, Mapping) or hasattr(covariates, "columns"):
        names = tuple(str(name) for name in covariates)
        if clash := {"c", "l", "r", "rater", "item"}.intersection(names):
            raise InputError(f"A covariate cannot be called {clash.pop()!r}: the simulated data use that name.")
        if len(set(names)) != count or len(names) != count:
            raise InputError(f"beta has {count} values, so covariates needs {count} distinct columns, not {names}.")
        columns = [_checks.floats(f"Covariate {name!r}", covariates[name]) for name in covariates]
        if len({column.shape for column in columns}) > 1 or any(column.ndim != 1 for column in columns):
            raise InputError("The covariates must be flat columns of the same length.")
        return (np.column_stack(columns) if columns else ()), names
    kinds = (
        ["normal" if covariates is None else covariates] * count if isinstance(covariates, str | None) else covariates
    )
    if isinstance(covariates, str):
        _checks.choice("covariates", covariates, _KINDS)
    if not isinstance(kinds, Sequence) or len(kinds) != count:
        raise InputError(f"covariates must be 'normal', 'binary', a list of {count} of those (one a beta), or a table.")
    return tuple(_checks.choice("covariates", kind, _KINDS) for kind in kinds), tuple(f"x{k + 1}" for k in range(count))
