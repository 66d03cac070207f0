"""What a family must know of figures."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from fastfuzzy._data.prepare import Prepared
from fastfuzzy._estimation.fit import Fit
from fastfuzzy._model.specification import Specification
from fastfuzzy._support.errors import InputError

CHANCE = (0, 1.02)


class Panel(NamedTuple):
    """Of a predicted quantity. A limit of None is left to the data."""

    title: str
    limits: tuple[float | None, float | None]
    units: str = "Probability"


class Figures(ABC):
    """The figures that depend on the kind of response."""

    @abstractmethod
    def responses(self, spec: Specification, data: Prepared, title: str) -> Figure: ...

    @abstractmethod
    def panels(self, data: Prepared, mirrored: bool) -> dict[str, Panel]:
        """For `plots.effects`, by the predictions' columns. `mirrored` is whether every item shown is reverse-keyed."""

    @abstractmethod
    def about_mirroring(self, names: str, everything: bool) -> str:
        """How those panels show the reverse-keyed items with these names, which may be all that are shown."""

    def tree(self, spec: Specification, data: Prepared) -> Figure:
        raise InputError(f"The {spec.family.name} model has no tree to draw. Use plots.responses or plots.scores.")

    def consensus(self, table: pd.DataFrame, random_effect: str, level: float) -> Figure:
        """Of what `Result.consensus` gave, which refuses a family that does not offer it."""
        raise NotImplementedError

    def raters(self, fit: Fit, data: Prepared) -> Figure:
        raise InputError("plots.raters needs intervals, triangles or trapezoids on a slider. Use plots.scores.")


def figures_of(spec: Specification) -> Figures:
    return spec.family.figures()
