"""A slider's expected marks and chances."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from fastfuzzy._data.prepare import Prepared
from fastfuzzy._estimation.fit import Fit
from fastfuzzy._inference.effects.quantities import AlikeRows, Answer, Averages, Columns, Quantities, Shapes
from fastfuzzy._model.distribution import Distribution
from fastfuzzy._support.arrays import Floats

from .consensus import Consensus, consensus
from .scale import Scale
from .stages import CHANCES, Stages, quantities, reshaped
from .surface import Kernel, Surface, within_reach

_ROWS_AT_ONCE = 5000
# How often each is differentiated by the position's logit and by the width's.
_VALUE, _SLOPES, _BENDS = (0, 0), ((1, 0), (0, 1)), ((2, 0), (1, 1), (0, 2))


@dataclass(frozen=True)
class SliderQuantities(Quantities):
    """They are read off a `Surface`, and so are their derivatives."""

    scale: Scale

    def columns(self, lowest: int) -> Columns:
        scale = self.scale
        names = quantities(self.scale)
        origins = np.where(np.isin(names, [*CHANCES, "width"]), 0.0, scale.low)
        return Columns(names, origins, np.where(np.isin(names, CHANCES), 1.0, scale.high - scale.low), 1e-9)

    def averages(
        self, distribution: Distribution, groups: Sequence[AlikeRows], others: Shapes | None
    ) -> Iterator[Averages]:
        if not self.scale.items_differ:
            yield from self._on_one_surface(distribution, dict(enumerate(groups)), others)
            return
        for k, group in enumerate(groups):
            yield from self._on_one_surface(distribution, {k: group}, others)

    def _on_one_surface(
        self, distribution: Distribution, numbered: dict[int, AlikeRows], others: Shapes | None
    ) -> Iterator[Averages]:
        """For groups whose items have the same thresholds."""
        groups = list(numbered.values())
        stages = Stages.of(self.scale, distribution, groups[0].item)
        variants = reshaped(self.scale, others or {}, groups[0].item)
        kernels = [Kernel.of(group.root) for group in groups]
        reach = np.max([kernel.reach for kernel in kernels], axis=0)
        logits = [within_reach(stages, group.inputs, reach) for group in groups]
        surface, *moved = Surface.of_each([stages, *variants.values()], np.hstack(logits), reach)
        changes = [other.values - surface.values for other in moved]
        whole = np.where(np.isin(quantities(self.scale), CHANCES), 1, self.scale.steps)
        surface = replace(surface, values=np.concatenate([each / whole for each in (surface.values, *changes)], -1))
        wanted = [_VALUE] if others is None else [_VALUE, *_SLOPES, *_BENDS]
        for k, group, kernel, own in zip(numbered, groups, kernels, logits, strict=True):
            averaged = surface.averaged(kernel, own)
            for rows in (slice(first, first + _ROWS_AT_ONCE) for first in range(0, own.shape[1], _ROWS_AT_ONCE)):
                read = averaged.at(own[:, rows], *wanted).transpose(0, 2, 1)
                read = read.reshape(len(wanted), -1, len(whole), read.shape[-1])
                shares = np.clip(read[0, 0], 0, 1)
                if others is None:
                    yield Averages(k, rows, shares)
                    continue
                # By Stein's lemma, the derivative by the root is the matrix of second derivatives times the root.
                by_root = np.einsum("nmqr,mk->nqrk", read[[[3, 4], [4, 5]], 0], group.root)
                yield Averages(k, rows, shares, read[1:3, 0], by_root, list(zip(variants, read[0, 1:], strict=True)))

    def answer(self, distribution: Distribution, others: Shapes) -> Answer:
        from .answers import Answers  # SciPy's sparse matrices are slow to import.

        return Answers(self.scale, distribution, others)

    def cores(self, distribution: Distribution, item: int, inputs: Floats) -> tuple[Floats, Floats]:
        scale = self.scale
        positions = np.linspace(0, scale.steps, scale.levels)
        curves = Stages.of(scale, distribution, item).curves
        below = expit(curves.of_position((positions[1:] + positions[:-1]) / 2)[:, None] - inputs[0])
        return scale.in_units(positions), np.diff(below, axis=0, prepend=0, append=1)

    def consensus(self, fit: Fit, data: Prepared, random_effect: str, level: float) -> Consensus:
        return consensus(self.scale, fit, data, random_effect, level)
