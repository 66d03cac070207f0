"""What a study consists of, in the form that is sent to workers."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fastfuzzy._for_studies import Floats, Generator, Optimiser, Parameters, Sample, Specification


@dataclass(frozen=True)
class Resampling:
    """The bootstrap inside each replication."""

    n: int
    kind: str
    method: str
    level: float


@dataclass(frozen=True)
class Terms:
    """The right side of a formula."""

    formula: str
    columns: tuple[str, ...]
    products: tuple[tuple[int, ...], ...] | None  # The covariates in each column; None if formulaic is needed.


@dataclass(frozen=True, eq=False)
class Cell:
    """One way of fitting one condition's data sets."""

    key: str
    factors: dict[str, Any]
    spec: Specification
    optimiser: Optimiser
    start: Floats | None
    fixed: dict[int, float]
    terms: tuple[Terms, Terms]  # Of the traits, and of the width.
    grouped: bool  # Whether a rater's responses share the random effect.
    parameters: Parameters
    true: Floats
    resampling: Resampling | None


@dataclass(frozen=True, eq=False)
class Condition:
    """One way of generating data, and every fit to it."""

    seed: int
    number: int  # A hash of the generating values.
    generator: Generator
    cells: tuple[Cell, ...]

    def draw(self, replication: int) -> tuple[Sample, int]:
        """A replication's data, and the seed of its bootstrap."""
        rng = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(self.number, replication)))
        return self.generator.draw(rng), int(rng.integers(2**53))
