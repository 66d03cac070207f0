"""Values that raters favour: round numbers, and single values on which marks pile up."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import pdtrc

from fastfuzzy._families.slider.scale import Scale
from fastfuzzy._support.arrays import Floats, Ints, Mask

# A favourite has at least this many times the marks that it should have.
_PILED, _LIKED = 1.5, 1.15
# The chance that counts which only vary at random give any pile, or a liking for round numbers.
_BY_CHANCE = 0.001
# A pile has at least this many marks too many, and this share of all responses.
_FEWEST, _LEAST_SHARE = 5, 0.005
_NEIGHBOURS = 3


class RoundNumbers(NamedTuple):
    """The values `origin` + k · `unit`."""

    slider: Scale
    origin: float
    unit: float

    @property
    def steps(self) -> Ints:
        """The step nearest to each, in order."""
        slider = self.slider
        first = math.ceil((slider.low - self.origin) / self.unit - 1e-9)
        last = math.floor((slider.high - self.origin) / self.unit + 1e-9)
        numbers = self.origin + self.unit * np.arange(first, last + 1)
        return np.floor((numbers - slider.low) / slider.resolution + 0.5).astype(np.int64)

    @property
    def inner(self) -> Mask:
        """For each step, whether it is one of them and no end of the scale."""
        found = np.isin(np.arange(self.slider.steps + 1), self.steps)
        found[[0, -1]] = False
        return found

    def times(self, factor: int) -> "RoundNumbers":
        return self._replace(unit=factor * self.unit)

    @property
    def title(self) -> str:
        return f"multiples of {self.unit:g}" + (f", counted from {self.origin:g}" if self.origin else "")

    def nearest(self) -> Ints:
        """For each step, the nearest of them or of the ends. Ties go down in the first row, and up in the second."""
        allowed = np.union1d(self.steps, [0, self.slider.steps])
        borders, steps = (allowed[:-1] + allowed[1:]) / 2, np.arange(self.slider.steps + 1)
        return allowed[np.array([borders.searchsorted(steps, "left"), borders.searchsorted(steps, "right")])]


def round_numbers(slider: Scale, marks: Floats) -> RoundNumbers | None:
    """Multiples of the least of …, 0.5, 1, 5, 10, … that is two steps and 5% of the scale.

    They are counted from the scale's low end, if clearly more of the `marks` at each step are on those.
    """
    least = max(2 * slider.resolution, (slider.high - slider.low) / 20) * (1 - 1e-9)
    power = 10.0 ** math.floor(math.log10(least))
    unit = next(power * factor for factor in (1, 5, 10) if power * factor >= least)
    if 2 * unit > slider.high - slider.low:
        return None
    plain, shifted = RoundNumbers(slider, 0.0, unit), RoundNumbers(slider, slider.low, unit)
    on_plain, on_shifted = marks[plain.inner].sum(), marks[shifted.inner].sum()
    return shifted if on_shifted - on_plain > 3 * math.sqrt(on_plain + on_shifted) else plain


def piles(observed: Floats, expected: Floats, grids: Sequence[RoundNumbers]) -> Mask:
    """The steps with far more marks than the model expects, even allowing for how round they are and where they lie.

    So a liking for the round numbers of any of the `grids` makes no pile, and nor does a hump that the model misses.
    """
    liking = np.ones(len(observed))
    for alike in (grid.inner for grid in grids):
        for step in np.flatnonzero(alike).tolist():
            others = alike & (np.arange(len(alike)) != step)
            liking[step] = max(_typical_ratio(observed[others], expected[others]), liking[step])
    allowed = liking * (expected + 0.5)
    around = np.ones(2 * _NEIGHBOURS + 1)
    around[_NEIGHBOURS] = 0.0
    nearby, due_nearby = (np.convolve(each, around)[_NEIGHBOURS:-_NEIGHBOURS] for each in (observed, allowed))
    allowed *= np.maximum(nearby / due_nearby, 1.0)
    enough = observed - allowed >= max(_FEWEST, _LEAST_SHARE * observed.sum())
    return enough & (observed >= _PILED * allowed) & _beyond_chance(observed, allowed, len(observed))


def grids_of(rounds: RoundNumbers | None) -> list[RoundNumbers]:
    """From 0 to 100, the multiples of 5, 10, 20 and 25. Each has at least three inner values."""
    grids = [rounds.times(factor) for factor in (1, 2, 4, 5)] if rounds else []
    return [grid for grid in grids if grid.inner.sum() >= 3]


def _typical_ratio(observed: Floats, expected: Floats) -> float:
    """The pooled ratio, with no step counted at over three times the median, since it may be a pile itself."""
    if not expected.sum():
        return 1.0
    ceilings = 3 * max(float(np.median((observed + 1) / (expected + 1))), 1.0) * (expected + 1)
    return float(np.minimum(observed, ceilings).sum() / expected.sum())


def _beyond_chance(observed: Floats, expected: Floats, tests: int = 1) -> Mask:
    return pdtrc(observed - 1, expected) < _BY_CHANCE / tests


def liked(observed: Floats, expected: Floats, grids: Sequence[RoundNumbers], piled: Mask) -> RoundNumbers | None:
    """The coarsest round numbers that raters favour, apart from the piles, over the finer ones that they favour."""
    found = None
    for grid in grids:
        finer = np.pad(np.ones(len(observed) - 2, dtype=bool), 1) if found is None else found.inner | grid.inner
        among = finer & ~piled
        due = observed[among].sum() * expected[grid.inner & among].sum() / max(expected[among].sum(), 1e-9)
        count = observed[grid.inner & among].sum()
        if count >= _LIKED * due > 0 and _beyond_chance(count, due, len(grids)):
            found = grid
    return found
