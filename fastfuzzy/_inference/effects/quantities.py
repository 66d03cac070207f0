"""What a family must know of its expected responses."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from fastfuzzy._data.prepare import Prepared
from fastfuzzy._estimation.fit import Fit
from fastfuzzy._model.distribution import Distribution
from fastfuzzy._support.arrays import Floats, Ints
from fastfuzzy._support.errors import InputError

# The distribution after a STEP in each variable that shapes a response, by the variable's position.
Shapes = Mapping[int, Distribution]


class Summed(NamedTuple):
    """A weighted sum over cases, and its derivatives."""

    value: float
    by_inputs: Floats  # Inputs × cases. The width's is left out if nothing depends on it.
    by_shapes: dict[int, float]  # For those of the `Shapes` on which it depends.


# From an item, its inputs with a column a case, and the cases' weights, to the sum of the expected widths if the flag
# is set, and otherwise to that of the expected answers.
Answer = Callable[[int, Floats, Floats, bool], Summed]


class Columns(NamedTuple):
    """What is predicted. Each quantity is its origin, plus its length times a share from 0 to 1."""

    names: list[str]
    origins: Floats
    lengths: Floats
    least: float  # A share that is nearer than this to 0 or 1 has derivatives that are lost in rounding.


class AlikeRows(NamedTuple):
    """Rows whose items take the random effects alike. The effects add root · (standard normals) to their inputs."""

    inputs: Floats  # With a column a row.
    root: Floats
    item: int  # One of those items.


class Averages(NamedTuple):
    """The shares of some of a group's rows, averaged over the random effects; and their derivatives, if wanted.

    The derivatives leave out the width's input if nothing depends on it.
    """

    group: int
    rows: slice
    shares: Floats  # Quantities × rows.
    by_inputs: Floats | None = None  # Inputs × quantities × rows.
    by_root: Floats | None = None  # Inputs × quantities × rows × the root's columns.
    changes: Sequence[tuple[int, Floats]] = ()  # What each of the `Shapes` that matters adds to the shares.


class Quantities(ABC):
    """Expected responses, as functions of an item's inputs. Here those include their intercepts."""

    @abstractmethod
    def columns(self, lowest: int) -> Columns:
        """`lowest` is the code of the first category."""

    @abstractmethod
    def averages(
        self, distribution: Distribution, groups: Sequence[AlikeRows], others: Shapes | None
    ) -> Iterator[Averages]:
        """For every row, with derivatives unless `others` is None."""

    @abstractmethod
    def answer(self, distribution: Distribution, others: Shapes) -> Answer:
        """In points of the scale."""

    @abstractmethod
    def cores(self, distribution: Distribution, item: int, inputs: Floats) -> tuple[Floats, Floats]:
        """The values that a core can take, in points; and their probabilities, with a row for each."""

    def telling(self, distribution: Distribution, item: int, inputs: Floats) -> Floats:
        """The probability of each response that tells of the traits, with a row for each column of the inputs."""
        return self.cores(distribution, item, inputs)[1].T

    def doubts(self, fit: Fit, predicted: Floats, item: Ints, copies: Ints) -> list[str]:
        """Warnings about those predictions, each of which has that item and stands for so many rows."""
        return []

    def consensus(self, fit: Fit, data: Prepared, random_effect: str, level: float) -> Any:
        """What `Result.consensus` returns."""
        raise InputError(
            "consensus is for sliders, which are fitted with scale= (--scale). For categories, use predict."
        )


def quantities_of(distribution: Distribution) -> Quantities:
    return distribution.spec.family.quantities()
