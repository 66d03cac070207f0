"""Who the simulated raters are: their covariates, and the shape of their random effects."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from fastfuzzy._support.arrays import Floats, Ints, runs

from .sample import Sample

POST = "post"  # The covariate that is 1 after the first occasion.
Shape = Callable[[np.random.Generator, tuple[int, int]], Floats]

# Each has mean 0 and variance 1.
SHAPES: dict[str, Shape] = {
    "normal": lambda rng, size: rng.standard_normal(size),
    "skewed": lambda rng, size: (rng.standard_gamma(2, size) - 2) / math.sqrt(2),
    "heavy-tailed": lambda rng, size: rng.standard_t(5, size) * math.sqrt(3 / 5),
    "two-humped": lambda rng, size: 0.9 * rng.choice((-1, 1), size) + math.sqrt(0.19) * rng.standard_normal(size),
}
SYNONYMS = {"heavy": "heavy-tailed", "bimodal": "two-humped"}


class Population(Protocol):
    """A source of raters."""

    def draw(self, n: int, rng: np.random.Generator) -> tuple[Sample, Ints]:
        """n raters with no responses yet, and for each of their rows the source's row that it came from."""


def change_columns(names: Sequence[str]) -> tuple[str, ...]:
    """The columns that several occasions add to those covariates."""
    return (POST, *(f"{name}:{POST}" for name in names))


def _answering_all(x: Floats, items: int, occasions: int) -> tuple[Sample, Ints]:
    blank = np.zeros(0, dtype=np.int64)
    rater, item = np.divmod(np.arange(len(x) * occasions * items), occasions * items)
    sample = Sample(blank, blank, blank, x[rater], rater, item, np.ones(len(x)), items)
    if occasions == 1:
        return sample, rater
    occasion, item = np.divmod(item, items)
    post = occasion[:, None] > 0
    covariates = np.hstack([sample.covariates, post, sample.covariates * post])
    return replace(sample, covariates=covariates, item=item, occasion=occasion), rater


@dataclass(frozen=True, eq=False)
class Listed:
    """The same raters every time."""

    covariates: Floats
    items: int
    occasions: int

    def draw(self, n: int, rng: np.random.Generator) -> tuple[Sample, Ints]:
        return _answering_all(self.covariates, self.items, self.occasions)


@dataclass(frozen=True, eq=False)
class Random:
    """Normal and binary covariates. With a `root`, they come from correlated normals, cut for the binary ones."""

    kinds: tuple[str, ...]
    items: int
    occasions: int
    balance: Floats
    root: Floats | None

    def draw(self, n: int, rng: np.random.Generator) -> tuple[Sample, Ints]:
        if self.root is None:
            columns = [rng.standard_normal(n) if kind == "normal" else rng.integers(2, size=n) for kind in self.kinds]
        else:
            from scipy.special import ndtri

            normals = np.einsum("jk,kn->jn", self.root, rng.standard_normal((len(self.kinds), n)))
            each = zip(self.kinds, normals, -ndtri(self.balance), strict=True)
            columns = [values if kind == "normal" else values > cut for kind, values, cut in each]
        return _answering_all(np.array(columns, dtype=float).reshape(len(self.kinds), n).T, self.items, self.occasions)


@dataclass(frozen=True, eq=False)
class Resampled:
    """A sample's raters, drawn with replacement, each with their own covariates, items and occasions."""

    sample: Sample

    def draw(self, n: int, rng: np.random.Generator) -> tuple[Sample, Ints]:
        source, blank = self.sample, np.zeros(0, dtype=np.int64)
        ends, lengths = source.weights.cumsum(), np.bincount(source.rater)
        chosen = ends.searchsorted(ends[-1] * rng.random(n), side="right")
        rows = np.argsort(source.rater, kind="stable")[runs((lengths.cumsum() - lengths)[chosen], lengths[chosen])]
        rater = np.arange(n).repeat(lengths[chosen])
        sample = Sample(
            blank, blank, blank, source.covariates[rows], rater, source.item[rows], np.ones(n), source.items
        )
        return replace(sample, occasion=None if source.occasion is None else source.occasion[rows]), rows
