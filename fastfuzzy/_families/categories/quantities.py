"""The categories' probabilities, and what the spread model predicts."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from fastfuzzy._estimation.fit import Fit
from fastfuzzy._inference.averaging import normal_points
from fastfuzzy._inference.effects.delta import STEP
from fastfuzzy._inference.effects.quantities import AlikeRows, Answer, Averages, Columns, Quantities, Shapes, Summed
from fastfuzzy._model.distribution import Distribution
from fastfuzzy._support.arrays import Floats, Ints
from fastfuzzy._support.checks import counted

from .base import CategoryModel

_POINTS_AT_ONCE = 10_000


@dataclass(frozen=True)
class CategoryQuantities(Quantities):
    """Averages are sums over a lattice of random effects, and derivatives are differences."""

    family: CategoryModel

    def columns(self, lowest: int) -> Columns:
        categories = range(lowest, lowest + self.family.levels)
        names = [*(f"pi[{m}]" for m in categories), *self.family.spread.predicted(categories)]
        lengths = np.array([self.family.levels - 1.0 if name in ("left", "right") else 1.0 for name in names])
        return Columns(names, np.zeros(len(names)), lengths, 1e-300)

    def _at_points(self, distribution: Distribution, inputs: Floats, offsets: Floats) -> Floats:
        """Quantities × rows × points."""
        cases = (inputs[:, :, None] + offsets[:, None]).reshape(len(inputs), -1)
        state = self.family.state(cases[:-1], cases[-1])
        shares = np.vstack([state.pi, *self.family.spread.predict(distribution.own, state)])
        return shares.reshape(-1, inputs.shape[1], offsets.shape[1])

    def averages(
        self, distribution: Distribution, groups: Sequence[AlikeRows], others: Shapes | None
    ) -> Iterator[Averages]:
        family = self.family
        steps = STEP * np.eye(family.nodes + 1)[: family.nodes + family.has_width, :, None]
        for k, group in enumerate(groups):
            points, weights = normal_points(group.root, family.levels)
            offsets, moments = group.root @ points, np.vstack([weights, weights * points]).T / STEP
            size = max(1, _POINTS_AT_ONCE // len(weights) // family.levels)
            for rows in (slice(first, first + size) for first in range(0, group.inputs.shape[1], size)):
                inputs = group.inputs[:, rows]
                here = self._at_points(distribution, inputs, offsets)
                if others is None:
                    yield Averages(k, rows, _weighted(here, weights))
                    continue
                ahead = (self._at_points(distribution, inputs + step, offsets) for step in steps)
                slopes = np.array([_weighted(there - here, moments) for there in ahead])
                changes = [
                    (j, _weighted(self._at_points(other, inputs, offsets) - here, weights))
                    for j, other in others.items()
                ]
                yield Averages(k, rows, _weighted(here, weights), slopes[..., 0], slopes[..., 1:], changes)

    def _expected(self, distribution: Distribution, inputs: Floats, of_width: bool) -> Floats:
        family = self.family
        if not of_width:
            return family.core_moments(inputs[:-1])[0]
        *_, left, right = family.spread.predict(distribution.own, family.state(inputs[:-1], inputs[-1]))
        return (left + right) * (family.levels - 1)

    def answer(self, distribution: Distribution, others: Shapes) -> Answer:
        def summed(item: int, inputs: Floats, weights: Floats, of_width: bool) -> Summed:
            here = self._expected(distribution, inputs, of_width)
            steps = STEP * np.eye(len(inputs))[: self.family.nodes + of_width, :, None]
            ahead = np.array([self._expected(distribution, inputs + step, of_width) for step in steps])
            by_shapes = {
                j: float((self._expected(other, inputs, of_width) - here) @ weights / STEP)
                for j, other in others.items()
                if of_width
            }
            return Summed(float(here @ weights), (ahead - here) * (weights / STEP), by_shapes)

        return summed

    def cores(self, distribution: Distribution, item: int, inputs: Floats) -> tuple[Floats, Floats]:
        return np.arange(float(self.family.levels)), self.family.state(inputs[:-1], inputs[-1]).pi

    def telling(self, distribution: Distribution, item: int, inputs: Floats) -> Floats:
        if not self.family.informs_traits:
            return super().telling(distribution, item, inputs)
        tables = self.family.spread.expected(distribution.own, self.family.state(inputs[:-1], inputs[-1]), np.ones(1))
        return np.hstack([table.reshape(len(table), -1) for table in tables])

    def doubts(self, fit: Fit, predicted: Floats, item: Ints, copies: Ints) -> list[str]:
        unknown, pi = fit.unknown_categories, predicted[: self.family.levels].T
        if not (unknown.any() and (rows := int(copies[(pi * unknown[item]).sum(axis=1) > 1e-6].sum()))):
            return []
        return [
            f"The predictions for {counted(rows, 'row')} cannot be trusted: they give probability to a category that "
            "nobody in the fit chose, and whose alpha has no finite value. Merge it with its neighbour."
        ]


def _weighted(at_points: Floats, weights: Floats) -> Floats:
    """Sums over the last axis, which is that of the points, with those weights or with each column of them."""
    return np.dot(at_points.reshape(-1, len(weights)), weights).reshape(*at_points.shape[:-1], *weights.shape[1:])
