"""The table of parameters: each block's names, positions, range, boundary, and map to the search's variables."""

import copy
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fastfuzzy._kernels.likelihood.records import FRACTION, LINEAR, MAGNITUDE, Layout
from fastfuzzy._support import checks, limits
from fastfuzzy._support.arrays import Floats, Ints, Mask
from fastfuzzy._support.errors import InputError


class Link(NamedTuple):
    """How a parameter follows from the search's variable x, and the kernels' codes for x and for the parameter itself.

    An even link has the parameter's boundary at x = 0.
    """

    code: int
    natural_code: int
    value: Callable[[Any], Any]
    slope: Callable[[Any], Any]
    variable: Callable[[Any], Any]


LINKS = {
    link.code: link
    for link in (
        Link(LINEAR, LINEAR, np.positive, np.ones_like, np.positive),
        Link(MAGNITUDE, LINEAR, np.abs, np.ones_like, np.positive),
        Link(
            FRACTION, LINEAR, lambda x: 1 / (1 + x**2), lambda x: -2 * x / (1 + x**2) ** 2, lambda v: np.sqrt(1 / v - 1)
        ),
    )
}


@dataclass(frozen=True)
class Block:
    """Parameters of one kind. `start` is where the search's variable begins if the data suggest nothing better."""

    kind: str
    names: tuple[str, ...]
    low: float = -math.inf
    high: float = math.inf
    link: int = LINEAR
    start: float = 0.0

    @property
    def open_below(self) -> bool:
        return self.link == FRACTION

    def check(self, name: str, value: float, where: str) -> None:
        if not self.low <= value <= self.high or (self.open_below and value == self.low):
            ceiling = f" and at most {self.high:g}" if self.high < math.inf else ""
            raise InputError(
                f"{name} must be {'above' if self.open_below else 'at least'} {self.low:g}{ceiling}, "
                f"but {where} has {value:g}."
            )


class Parameters:
    """The blocks in theta's order: α, β, σ, then the spread model's own. Nothing else counts positions."""

    def __init__(
        self, alphas: Sequence[str], betas: Sequence[str], own: Sequence[Block], items: Sequence[object] = ()
    ) -> None:
        sigma = Block("sigma", ("sigma",), 0.0, link=MAGNITUDE, start=1.0)
        self.blocks = (Block("alpha", tuple(alphas)), Block("beta", tuple(betas)), sigma, *own)
        self.names = tuple(name for block in self.blocks for name in block.names)
        self.size, self.items = len(self.names), tuple(items)
        check_parameter_count(self.size)
        if len(set(self.names)) < self.size:
            twice = next(name for name in self.names if self.names.count(name) > 1)
            raise InputError(f"Two parameters would both be called {twice!r}. Rename that column or item.")
        ends = np.cumsum([len(block.names) for block in self.blocks]).tolist()
        self.at = {b.kind: slice(end - len(b.names), end) for b, end in zip(self.blocks, ends, strict=True)}
        self.alpha, self.beta, self.sigma = self.at["alpha"], self.at["beta"], self.at["sigma"]
        self.coefficients, self.own = slice(0, self.beta.stop), slice(self.sigma.stop, self.size)
        self.low, self.high, self.start = (self._each(field) for field in ("low", "high", "start"))
        links, factor = self._each("link").astype(np.int64), np.array([[self.sigma.start]])
        self.even: Mask = links != LINEAR
        self.layout = Layout(self.beta.start, self.sigma.start, self.own.start, self.size, len(betas), links, factor)
        # For derivatives in natural units.
        self.natural_layout = self.layout._replace(links=np.array([LINKS[k].natural_code for k in links.tolist()]))
        self.fixed: dict[int, float] = {}
        self._curved = [(self.at[block.kind], block.link) for block in self.blocks if block.link != LINEAR]

    def _each(self, field: str) -> Floats:
        return np.array([getattr(block, field) for block in self.blocks for _ in block.names], dtype=float)

    def block_of(self, position: int) -> Block:
        return next(block for block in self.blocks if position < self.at[block.kind].stop)

    @property
    def free(self) -> int:
        """How many are estimated."""
        return self.size - len(self.fixed)

    def holding(self, values: Mapping[int, float]) -> "Parameters":
        """The same table with the parameters at these positions fixed too."""
        table = copy.copy(self)
        table.fixed = self.fixed | dict(values)
        return table

    def checked_fixed(self, fixed: Any) -> dict[int, float]:
        """A user's fixed values, by position."""
        if not hasattr(fixed, "items"):
            raise InputError(f"fixed must give values by name, as in {{'sigma': 0}}, not {fixed!r}.")
        found = {}
        for name, value in fixed.items():
            j = int(positions(self.names, [name])[0])
            found[j] = checks.number(f"The fixed value of {name}", value, -1e6, 1e6)
            self.block_of(j).check(name, found[j], "fixed")
        return found

    def values(self, x: Floats) -> Floats:
        """Each variable through its link, for x or for each row of x."""
        result = x.copy()
        for at, link in self._curved:
            result[..., at] = LINKS[link].value(x[..., at])
        return result

    def variables(self, values: Floats) -> Floats:
        result = values.copy()
        for at, link in self._curved:
            result[at] = LINKS[link].variable(values[at])
        return result

    def imposed(self, x: Floats) -> Floats:
        """x with the fixed parameters' own variables set. Fixed α and β are combinations of variables, and are left."""
        x = x.copy()
        for j, value in self.fixed.items():
            if j >= self.coefficients.stop:
                x[j] = LINKS[self.layout.links[j]].variable(value)
        return x

    def canonical(self, x: Floats) -> Floats:
        """Of the variables that give the same parameters, those that `variables` gives."""
        return np.where(self.even, np.abs(x), x)

    def nearest_edges(self, x: Floats) -> Floats:
        """Where each variable of a canonical x has its boundary, or NaN."""
        return np.where(self.even, 0.0, np.nan)

    def jacobian(self, x: Floats) -> Floats:
        """Of `values`, for a canonical x."""
        slopes = np.ones(self.size)
        for at, link in self._curved:
            slopes[at] = LINKS[link].slope(x[at])
        return np.diag(slopes)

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
        for j in range(self.sigma.stop, self.size):
            self.block_of(j).check(self.names[j], values[j], name)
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
