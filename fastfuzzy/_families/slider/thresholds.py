"""The thresholds of a slider's cumulative logits, in NumPy. Positions are in steps, from 0 to N."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fastfuzzy._support.arrays import Floats

# At bend = 1 an end of the scale is infinitely far away. The kernels stop just as short of it.
_NEARLY_ONE = np.sqrt(1 - 1e-12)
_LARGEST_EXPONENT = 700.0


class Thresholds(NamedTuple):
    """N, and the parameters that all items share."""

    steps: int
    precision: float
    bend: float
    width_precision: float = 1.0
    width_bend: float = 0.0
    lean: float = 0.0
    top: float = 0.0

    def stretched(self, position: ArrayLike) -> Floats:
        """g: the scale, stretched towards its ends."""
        x = np.clip(2 * np.asarray(position, dtype=float) / self.steps - 1, -1, 1)
        return np.arctanh(np.clip(self.bend * x, -_NEARLY_ONE, _NEARLY_ONE)) / self.bend if self.bend else x

    def unstretched(self, stretched: Floats) -> Floats:
        """The inverse of g, cut to the scale."""
        x = np.tanh(self.bend * stretched) / self.bend if self.bend else stretched
        return (np.clip(x, -1, 1) + 1) * (self.steps / 2)

    def of_position(self, position: ArrayLike) -> Floats:
        """A position is at most this one if α + η plus logistic noise is at most the result."""
        return self.precision * self.stretched(position)

    def of_width(self, low: ArrayLike, high: ArrayLike) -> Floats:
        """h of the stretched distance between two positions. A mark stops within it if w plus noise is at most this."""
        excess = self.stretched(high) - self.stretched(low) - 1
        bend = self.width_bend
        with np.errstate(divide="ignore"):
            return self.width_precision * (np.log1p(bend * excess) / bend if bend else excess)

    def distance(self, logit: Floats) -> Floats:
        """The inverse of h, or 0 where no distance is so short."""
        scaled = logit / self.width_precision
        bend = self.width_bend
        excess = np.expm1(np.minimum(bend * scaled, _LARGEST_EXPONENT)) / bend if bend else scaled
        return np.maximum(1 + excess, 0)
