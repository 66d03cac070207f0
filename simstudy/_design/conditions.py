"""What a study consists of, in the form that is sent to workers."""

import functools
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from fastfuzzy._for_studies.drawing import Optimiser, Parameters, Specification
from fastfuzzy._support.arrays import Floats

from .fittings import Fitting
from .functions import Function
from .sources import OwnGenerator, Simulator

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Resampling:
    """The bootstrap inside each replication."""

    n: int
    kind: str
    method: str
    level: float


@dataclass(frozen=True, eq=False)
class Predictors:
    """The right side of a formula, as products of covariates, as a matrix for a pilot's rows, or for formulaic."""

    formula: str
    columns: tuple[str, ...]
    products: tuple[tuple[int, ...], ...] | None = None
    matrix: Floats | None = None


@dataclass(frozen=True, eq=False)
class ArrayFit:
    """The model, fitted straight to the simulator's arrays."""

    spec: Specification
    optimiser: Optimiser
    start: Floats | None
    fixed: dict[int, float]
    terms: tuple[Predictors, Predictors]  # Of the traits, and of the width.
    grouped: bool  # Whether a rater's responses share the random effect.
    parameters: Parameters
    true: Floats
    errors: str


@dataclass(frozen=True, eq=False)
class TableFit:
    """The model, fitted to whatever table the user's generator returns."""

    spec: Specification
    values: dict[str, Any]


@dataclass(frozen=True, eq=False)
class Cell:
    """One way of fitting one condition's data sets, and what to measure of each fit."""

    key: str
    factors: dict[str, Any]
    fitting: Fitting
    method: ArrayFit | TableFit | Function
    level: float
    resampling: Resampling | None = None
    null: ArrayFit | TableFit | None = None  # For a likelihood-ratio test.
    profile: bool | list[str] = False
    scores: bool = False
    measures_quadrature: bool = False  # Whether the study compares rules or values of H for this model.

    @property
    def recording(self) -> str:
        """What its likelihood is of. Only fits that agree in this can be compared by AIC or BIC."""
        if isinstance(self.method, Function):
            return ""
        return self.method.spec.family.recording(self.method.spec.edges)


@dataclass(frozen=True, eq=False)
class DataSet:
    """One replication's data, its true values, and the seed of whatever else is drawn for it."""

    source: Simulator | OwnGenerator
    content: Any  # What the source drew: a `Drawn`, or the user's DataFrame.
    true: dict[str, float]
    seed: int

    @functools.cached_property
    def frame(self) -> "pd.DataFrame":
        if isinstance(self.source, Simulator):
            return self.source.frame(self.content)
        return self.content


@dataclass(frozen=True, eq=False)
class Condition:
    """One way of generating data, and every fit to it."""

    seed: int
    number: int  # A hash of the generating values.
    source: Simulator | OwnGenerator
    cells: tuple[Cell, ...]

    def draw(self, replication: int) -> DataSet:
        rng = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(self.number, replication)))
        if isinstance(self.source, Simulator):
            made: tuple[Any, dict[str, float]] = self.source.generator.draw(rng), self.source.generator.truth.named()
        else:
            made = self.source.draw(rng)
        return DataSet(self.source, *made, int(rng.integers(2**53)))
