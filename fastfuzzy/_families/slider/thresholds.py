"""The thresholds of a slider's cumulative logits, in NumPy. Positions are in steps, from 0 to N."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fastfuzzy._kernels.likelihood.records import SHARP
from fastfuzzy._support.arrays import Floats, Ints

# At bend = 1 an end of the scale is infinitely far away. The kernels stop just as short of it.
_NEARLY_ONE = np.sqrt(1 - 1e-12)
_LARGEST_EXPONENT = 700.0


class Thresholds(NamedTuple):
    """N, and the parameters that shape one item's marks. Each heap is its position and its size."""

    steps: int
    precision: float
    bend: float
    width_precision: float = 1.0
    width_bend: float = 0.0
    lean: float = 0.0
    top: float = 0.0
    heaps: tuple[tuple[float, float], ...] = ()

    @property
    def _position_bend(self) -> float:
        return 0.0 if self.precision > SHARP else self.bend

    @property
    def _width_bends(self) -> tuple[float, float]:
        return (0.0, 0.0) if self.width_precision > SHARP else (self.bend, self.width_bend)

    @property
    def of_widths_alone(self) -> "Thresholds":
        """The same for all items whose widths, at a given position, have the same thresholds."""
        return self._replace(precision=1.0, heaps=tuple((position, 0.0) for position, _ in self.heaps))

    def _stretched(self, position: ArrayLike, bend: float) -> Floats:
        """g: the scale, stretched towards its ends."""
        x = np.clip(2 * np.asarray(position, dtype=float) / self.steps - 1, -1, 1)
        return np.arctanh(np.clip(bend * x, -_NEARLY_ONE, _NEARLY_ONE)) / bend if bend else x

    def _unstretched(self, stretched: Floats, bend: float) -> Floats:
        """The inverse of g, cut to the scale."""
        x = np.tanh(bend * stretched) / bend if bend else stretched
        return (np.clip(x, -1, 1) + 1) * (self.steps / 2)

    def of_position(self, position: ArrayLike) -> Floats:
        """A position is at most this one if α + η plus logistic noise is at most the result."""
        found = self.precision * self._stretched(position, self._position_bend)
        for heap, size in self.heaps:
            found = found + size / 2 * np.sign(np.subtract(position, heap))
        return found

    def position(self, logit: Floats) -> Floats:
        """The inverse of `of_position`. The logits that a heap skips all give that heap's position."""
        smooth = logit
        for heap, size in self.heaps:
            smooth = smooth - np.clip(logit - self.of_position(heap), -size / 2, size / 2)
        return self._unstretched(smooth / self.precision, self._position_bend)

    def of_width(self, low: ArrayLike, high: ArrayLike) -> Floats:
        """h of the stretched distance between two positions. A mark stops within it if w plus noise is at most this."""
        of_scale, bend = self._width_bends
        excess = self._stretched(high, of_scale) - self._stretched(low, of_scale) - 1
        with np.errstate(divide="ignore"):
            return self.width_precision * (np.log1p(bend * excess) / bend if bend else excess)

    def reach(self, edge: Ints, logit: Floats, direction: int) -> Floats:
        """The position, below the edge (−1) or above it (1), at which `of_width` is that logit; or else the edge."""
        of_scale, bend = self._width_bends
        scaled = logit / self.width_precision
        excess = np.expm1(np.minimum(bend * scaled, _LARGEST_EXPONENT)) / bend if bend else scaled
        return self._unstretched(self._stretched(edge, of_scale) + direction * np.maximum(1 + excess, 0), of_scale)
