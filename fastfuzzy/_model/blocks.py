"""A block of parameters of one kind, and the link between each and the variable that a search moves."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fastfuzzy._kernels.likelihood.records import (
    EXPONENTIAL,
    FRACTION,
    LINEAR,
    LOGARITHM,
    MAGNITUDE,
    POWER,
    SINE,
    SQUARE,
)
from fastfuzzy._support.errors import InputError

from .labels import label_of

# The link of a parameter whose square is what the kernels get from SINE.
ROOT_SINE = -SINE


class Link(NamedTuple):
    """How a parameter follows from the search's variable x, and the kernels' code for that.

    An even link has the parameter's boundary at x = 0, and a sine has another at x = 1. `natural` is the kernels' code
    where the parameter itself is the variable.
    """

    code: int
    value: Callable[[Any], Any]
    slope: Callable[[Any], Any]
    variable: Callable[[Any], Any]
    natural: int = LINEAR


def folded(x: Any) -> Any:
    """The variable from 0 to 1 that has the same sin²(πx / 2)."""
    return np.abs(x - 2 * np.round(x / 2))


def _sine(x: Any) -> Any:
    return np.sin(np.pi / 2 * folded(x))


def _arcsine(value: Any) -> Any:
    return np.arcsin(value) / (np.pi / 2)


LINKS = {
    link.code: link
    for link in (
        Link(LINEAR, np.positive, np.ones_like, np.positive),
        Link(MAGNITUDE, np.abs, np.ones_like, np.positive),
        Link(POWER, np.square, lambda x: 2 * x, np.sqrt),
        Link(SQUARE, np.square, lambda x: 2 * x, np.sqrt, LOGARITHM),
        Link(FRACTION, lambda x: 1 / (1 + x**2), lambda x: -2 * x / (1 + x**2) ** 2, lambda v: np.sqrt(1 / v - 1)),
        Link(EXPONENTIAL, np.exp, np.exp, np.log),
        Link(SINE, lambda x: _sine(x) ** 2, lambda x: np.pi / 2 * np.sin(np.pi * x), lambda v: _arcsine(np.sqrt(v))),
    )
} | {ROOT_SINE: Link(SINE, _sine, lambda x: np.pi / 2 * np.cos(np.pi / 2 * x), _arcsine, POWER)}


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
    def labels(self) -> tuple[str, ...]:
        """Each parameter in words."""
        return tuple(label_of(self.kind, name) for name in self.names)

    @property
    def open_below(self) -> bool:
        return self.link in (FRACTION, EXPONENTIAL)

    def check(self, name: str, value: float, where: str) -> None:
        if not self.low <= value <= self.high or (self.open_below and value == self.low):
            ceiling = f" and at most {self.high:g}" if self.high < math.inf else ""
            raise InputError(
                f"{name} must be {'above' if self.open_below else 'at least'} {self.low:g}{ceiling}, "
                f"but {where} has {value:g}."
            )
