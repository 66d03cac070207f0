"""The table of parameters: each block's names, positions, range, boundary, and map to the search's variables."""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fastfuzzy._kernels.likelihood import records
from fastfuzzy._support import checks, limits
from fastfuzzy._support.arrays import Floats, Ints, Mask
from fastfuzzy._support.errors import InputError


class Link(NamedTuple):
    """How a parameter follows from the search's variable x. An even link has the parameter's boundary at x = 0."""

    code: int
    value: Callable[[Any], Any]
    slope: Callable[[Any], Any]
    variable: Callable[[Any], Any]


LINEAR = Link(records.LINEAR, np.positive, np.ones_like, np.positive)
MAGNITUDE = Link(records.MAGNITUDE, np.positive, np.ones_like, np.positive)  # The search drops the sign.
FRACTION = Link(
    records.FRACTION, lambda x: 1 / (1 + x**2), lambda x: -2 * x / (1 + x**2) ** 2, lambda v: np.sqrt(1 / v - 1)
)


@dataclass(frozen=True)
class Block:
    """Parameters of one kind. `start` is where the search's variable begins if the data suggest nothing better."""

    kind: str
    names: tuple[str, ...]
    low: float = -math.inf
    high: float = math.inf
    link_code: int = LINEAR.code
    start: float = 0.0

    @property
    def link(self) -> Link:
        return (LINEAR, MAGNITUDE, FRACTION)[self.link_code]


class Parameters:
    """The blocks in theta's order: α, β, σ, then the spread model's own. Nothing else counts positions."""

    def __init__(self, alphas: Sequence[str], betas: Sequence[str], own: Sequence[Block]) -> None:
        sigma = Block("sigma", ("sigma",), 0.0, link_code=MAGNITUDE.code, start=1.0)
        self.blocks = (Block("alpha", tuple(alphas)), Block("beta", tuple(betas)), sigma, *own)
        self.names = tuple(name for block in self.blocks for name in block.names)
        self.size = len(self.names)
        check_parameter_count(self.size)
        if len(set(self.names)) < self.size:
            twice = next(name for name in self.names if self.names.count(name) > 1)
            raise InputError(f"Two parameters would both be called {twice!r}. Rename that column or item.")
        ends = np.cumsum([len(block.names) for block in self.blocks]).tolist()
        self.at = {b.kind: slice(end - len(b.names), end) for b, end in zip(self.blocks, ends, strict=True)}
        self.alpha, self.beta, self.sigma = self.at["alpha"], self.at["beta"], self.at["sigma"]
        self.coefficients, self.own = slice(0, self.beta.stop), slice(self.sigma.stop, self.size)
        self.low, self.high, self.start = (self._each(field) for field in ("low", "high", "start"))
        links = self._each("link_code").astype(np.int64)
        self.even: Mask = links != LINEAR.code
        self.layout = records.Layout(self.beta.start, self.sigma.start, self.own.start, self.size, links)

    def _each(self, field: str) -> Floats:
        return np.array([getattr(block, field) for block in self.blocks for _ in block.names], dtype=float)

    @functools.cached_property
    def _curved(self) -> list[Block]:
        return [block for block in self.blocks if block.link_code not in (LINEAR.code, MAGNITUDE.code)]

    def block_of(self, position: int) -> Block:
        return next(block for block in self.blocks if position < self.at[block.kind].stop)

    def values(self, x: Floats) -> Floats:
        """Each variable through its link, for x or for each row of x."""
        result = x.copy() if self._curved else x
        for block in self._curved:
            result[..., self.at[block.kind]] = block.link.value(x[..., self.at[block.kind]])
        return result

    def variables(self, values: Floats) -> Floats:
        result = values.copy()
        for block in self._curved:
            result[self.at[block.kind]] = block.link.variable(values[self.at[block.kind]])
        return result

    def slopes(self, x: Floats) -> Floats:
        result = np.ones(self.size)
        for block in self._curved:
            result[self.at[block.kind]] = block.link.slope(x[self.at[block.kind]])
        return result

    def checked(self, name: str, theta: Any) -> Floats:
        """A user's theta, as a list or by name."""
        if hasattr(theta, "keys") and all(isinstance(key, str) for key in theta.keys()):  # noqa: SIM118
            if set(theta.keys()) != set(self.names):
                raise InputError(
                    f"{name} must have the entries {checks.listing(self.names)}, not {checks.listing(theta.keys())}."
                )
            theta = [theta[key] for key in self.names]
        values = checks.floats(name, theta)
        if values.shape != (self.size,):
            raise InputError(
                f"{name} must have {self.size} values ({checks.listing(self.names)}), but has shape {values.shape}."
            )
        for block in self._curved:
            for key, value in zip(block.names, values[self.at[block.kind]], strict=True):
                if not block.low < value <= block.high:
                    raise InputError(
                        f"{key} must be above {block.low:g} and at most {block.high:g}, but {name} has {value:g}."
                    )
        return values


def positions(names: Sequence[str], wanted: Sequence[str] | None) -> Ints:
    """Where those parameters, or all of them, are among the names."""
    places = {name: j for j, name in enumerate(names)}
    wanted = list(places) if wanted is None else [wanted] if isinstance(wanted, str) else wanted
    for name in wanted:
        if name not in places:
            raise InputError(f"There is no parameter {name!r}.{checks.suggestion(name, names)}")
    return np.array([places[name] for name in wanted], dtype=np.int64)


def check_parameter_count(count: int) -> None:
    if count > limits.PARAMETERS:
        raise InputError(f"The model would have {count:,} parameters; the limit is {limits.PARAMETERS:,}.")
