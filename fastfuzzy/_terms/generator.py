"""Whole simulated samples: raters and covariates, then their responses."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastfuzzy._support import checks, limits
from fastfuzzy._support.arrays import Floats
from fastfuzzy._support.errors import InputError

from .sample import Sample, check_simulation_size
from .spreads import Reach, Spread
from .trees import make_tree
from .truth import Truth

_KINDS = ("normal", "binary")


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
    items = checks.whole("items", items, 1, limits.ITEMS)
    beta = np.atleast_1d(checks.floats("beta", () if beta is None else beta))
    if beta.ndim != 1 or len(beta) > limits.PARAMETERS:
        raise InputError(f"beta must be a flat list of at most {limits.PARAMETERS:,} numbers.")
    x, names = _covariates(covariates, len(beta))
    n = checks.whole("n", len(x) if n is None and not isinstance(x, tuple) else n, 1, limits.SIMULATED_ROWS)
    if not isinstance(x, tuple) and len(x) != n:
        raise InputError(f"covariates has {len(x)} rows, but n is {n}. Give one row a rater.")
    check_simulation_size(n * items, len(beta))
    reach = checks.number("reach", reach, 0, 1, above=True)
    truth = Truth(
        checked_tree,
        _alpha_matrix(alpha, items, len(checked_tree[0])),
        beta,
        checks.number("sigma", sigma, 0),
        Reach() if reach < 1 else Spread(),
        np.array([reach] * (reach < 1)),
    )
    return Generator(truth, n, items, x, names)


def _alpha_matrix(alpha: Any, items: int, nodes: int) -> Floats:
    values = checks.floats("alpha", alpha)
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
        columns = [checks.floats(f"Covariate {name!r}", covariates[name]) for name in covariates]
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
