"""The checked, frozen options of a model and of a fit."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from . import _checks, _limits
from ._errors import InputError
from ._trees import Tree, make_tree, splits
from .kernels.records import BINOMIAL, CRISP, REACH, Floats, Ints, Structure

ALPHAS = ("common", "node", "item", "item:node")
SPREADS = {"binomial": BINOMIAL, "reach": REACH, "none": CRISP}
EDGES = ("pool", "drop", "raise")
RULES = ("gauss-hermite", "adaptive")
METHODS = ("bfgs", "auglag", "slsqp")
L1_BOUND, SIGMA_MAX = 5.0, 3.5


@dataclass(frozen=True)
class Specification:
    """A model, apart from its data. `n_quad` is None for "auto"."""

    tree: Tree
    alpha: str
    spread: str
    edges: str
    n_quad: int | None
    quadrature: str | None

    @property
    def levels(self) -> int:
        return len(self.tree)

    @property
    def nodes(self) -> int:
        return len(self.tree[0])

    @property
    def by_item(self) -> bool:
        return self.alpha.startswith("item")

    @property
    def by_node(self) -> bool:
        return self.alpha.endswith("node")

    @property
    def has_reach(self) -> bool:
        return self.spread == "reach"

    def for_response(self, kind: str) -> "Specification":
        """A plain column has no spreads to model."""
        if kind == "plain" and self.has_reach:
            raise InputError("spread='reach' needs spreads: write the response as Fuzzy(…) or Bounds(…).")
        return replace(self, spread="none") if kind == "plain" else self

    def alpha_index(self, items: int) -> Ints:
        """Which α each item and node uses. There is one row for all items unless α depends on the item."""
        shape = (items if self.by_item else 1, self.nodes if self.by_node else 1)
        return np.broadcast_to(np.arange(math.prod(shape)).reshape(shape), (shape[0], self.nodes))

    def parameter_names(self, items: Sequence[object], columns: Sequence[str]) -> list[str]:
        nodes = range(1, self.nodes + 1)
        size = (len(items) if self.by_item else 1) * (self.nodes if self.by_node else 1) + len(columns) + 1
        check_parameter_count(size + self.has_reach)
        if self.by_item:
            labels = [f"[{i},{n}]" for i in items for n in nodes] if self.by_node else [f"[{i}]" for i in items]
        else:
            labels = [f"[{n}]" for n in nodes] if self.by_node else [""]
        names = [f"alpha{label}" for label in labels] + [*columns, "sigma"] + ["reach"] * self.has_reach
        if len(set(names)) < len(names):
            twice = next(name for name in names if names.count(name) > 1)
            raise InputError(f"Two parameters would both be called {twice!r}. Rename that column or item.")
        return names


def check_parameter_count(count: int) -> None:
    if count > _limits.PARAMETERS:
        raise InputError(f"The model would have {count:,} parameters; the limit is {_limits.PARAMETERS:,}.")


def checked_theta(name: str, theta: Any, names: Sequence[str], has_reach: bool) -> Floats:
    values = _checks.floats(name, theta)
    if values.shape != (len(names),):
        raise InputError(
            f"{name} must have {len(names)} values ({_checks.listing(names)}), but has shape {values.shape}."
        )
    if has_reach and not 0 < values[-1] <= 1:
        raise InputError(f"reach must be above 0 and at most 1, but {name} has {values[-1]:g}.")
    return values


def specify(
    *, levels: Any, tree: Any, alpha: Any, spread: Any, edges: Any, n_quad: Any, quadrature: Any
) -> Specification:
    """Check the options as `Model` takes them."""
    if isinstance(n_quad, str) and n_quad != "auto":
        raise InputError(f"n_quad must be 'auto' or a whole number, not {n_quad!r}.")
    return Specification(
        make_tree(tree, levels),
        _checks.choice("alpha", alpha, ALPHAS),
        _checks.choice("spread", spread, tuple(SPREADS)),
        _checks.choice("edges", edges, EDGES),
        None if isinstance(n_quad, str) else _checks.whole("n_quad", n_quad, 1, _limits.QUADRATURE_POINTS),
        None if quadrature is None else _checks.choice("quadrature", quadrature, RULES),
    )


@functools.lru_cache(maxsize=64)
def structure(spec: Specification, items: int) -> Structure:
    """The model's structure as the kernels take it."""
    table, nodes, slots = splits(spec.tree)
    index = np.ascontiguousarray(spec.alpha_index(items)[:, nodes], dtype=np.int64)
    counts = range(spec.levels)
    log_choose = np.array([[math.log(max(math.comb(n, k), 1)) for k in counts] for n in counts])
    return Structure(table, index, log_choose, spec.levels, slots, SPREADS[spec.spread], int(index.max()) + 1)


@dataclass(frozen=True)
class Optimiser:
    """A method, and the bounds that it keeps to unless it is BFGS."""

    method: str = "bfgs"
    l1_bound: float = L1_BOUND
    sigma_max: float = SIGMA_MAX

    def __post_init__(self) -> None:
        _checks.choice("method", self.method, METHODS)
        for name in ("l1_bound", "sigma_max"):
            bound = _checks.number(name, getattr(self, name), 0, math.inf, above=True)
            object.__setattr__(self, name, min(bound, _limits.MAGNITUDE))

    @property
    def constrained(self) -> bool:
        return self.method != "bfgs"
