"""Means and their Monte Carlo errors by group, from values that arrive a piece at a time."""

from typing import NamedTuple

import numpy as np

from fastfuzzy._support.arrays import Floats, Ints


class Measure(NamedTuple):
    """Each group's value and its Monte Carlo standard error."""

    value: Floats
    mcse: Floats

    def over(self, divisor: Floats) -> "Measure":
        return Measure(ratio(self.value, divisor), ratio(self.mcse, np.abs(divisor)))


class Moments(NamedTuple):
    """Each group's count, mean and sample variance. The measures are those of Morris, White & Crowther (2019)."""

    n: Ints
    average: Floats
    variance: Floats

    def mean(self) -> Measure:
        return Measure(self.average, np.sqrt(ratio(self.variance, self.n)))

    def proportion(self) -> Measure:
        share = self.average.clip(0, 1)
        return Measure(share, np.sqrt(ratio(share * (1 - share), self.n)))

    def root_mean(self) -> Measure:
        """Of squared errors, the RMSE; of squared standard errors, the model SE. Its error is by the delta method."""
        root = np.sqrt(self.average.clip(0))
        error = self.mean().mcse
        return Measure(root, np.where(root > 0, ratio(error, 2 * root), error))

    def deviation(self) -> Measure:
        return Measure(sd := np.sqrt(self.variance), ratio(sd, np.sqrt(2.0 * (self.n - 1).clip(0))))


class Tally:
    """Running sums of named quantities. Values that are not finite are not counted."""

    def __init__(self) -> None:
        self._sums: dict[str, Floats] = {}

    def add(self, groups: Ints, quantities: dict[str, Floats]) -> None:
        for name, values in quantities.items():
            if not (counted := np.isfinite(values)).any():
                continue
            at, values = (groups, values) if counted.all() else (groups[counted], values[counted])
            self._sums[name] = sums = self._grown(name, int(at.max()) + 1)
            count, origin, first, second = sums
            # Summing about each group's first value avoids cancellation, and keeps a constant exact.
            firsts = np.zeros(len(count))
            firsts[at[::-1]] = values[::-1]
            origin[count == 0] = firsts[count == 0]
            values = values - origin[at]
            for total, weights in ((count, None), (first, values), (second, values * values)):
                total += np.bincount(at, weights, sums.shape[1])

    def _grown(self, name: str, size: int) -> Floats:
        sums = self._sums.get(name, np.zeros((4, 0)))
        return np.pad(sums, ((0, 0), (0, max(0, size - sums.shape[1]))))

    def moments(self, name: str, groups: Ints) -> Moments:
        count, origin, first, second = self._grown(name, int(groups.max(initial=0)) + 1)[:, groups]
        shift = ratio(first, count)
        return Moments(count.astype(np.int64), origin + shift, ratio((second - first * shift).clip(0), count - 1))


def ratio(above: Floats, below: Floats | Ints) -> Floats:
    """NaN in place of a division by zero."""
    return np.divide(above, below, out=np.full(len(above), np.nan), where=below != 0)


def with_errors(measures: dict[str, Measure]) -> dict[str, Floats]:
    return {name + end: part for name, each in measures.items() for end, part in zip(("", "_mcse"), each, strict=True)}
