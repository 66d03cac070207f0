"""The types of arrays, and small operations on them."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Mask: TypeAlias = NDArray[np.bool_]


def runs(firsts: Ints, lengths: Ints) -> Ints:
    """The ranges of those lengths from those starting points, end to end."""
    return np.repeat(firsts + lengths - lengths.cumsum(), lengths) + np.arange(int(lengths.sum()))
