"""From samples to their likelihoods."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from fastfuzzy._kernels.likelihood.records import ITEM, Design
from fastfuzzy._model.parameters import Parameters
from fastfuzzy._model.sample import Sample, unweighted
from fastfuzzy._model.specification import Specification
from fastfuzzy._model.structure import structure
from fastfuzzy._support.arrays import Floats, Ints

from .collapse import Cells, collapse
from .coordinates import find_coordinates
from .design import Units, design_of, find_patterns, find_units, find_variation, shifts_cancel
from .likelihood import Likelihood, Variation


@dataclass(frozen=True, eq=False)
class Observed:
    """A sample as it is recorded, its likelihood, and each rater's place among the likelihood's distinct raters."""

    sample: Sample
    likelihood: Likelihood
    places: Ints

    def holding(self, values: Mapping[int, float]) -> "Observed":
        return replace(self, likelihood=self.likelihood.holding(values)) if values else self


def observe(spec: Specification, parameters: Parameters, sample: Sample) -> Observed:
    """A model without occasions takes no notice of the sample's."""
    if sample.occasion is not None and not spec.occasions:
        sample = replace(sample, occasion=None)
    shape = structure(spec, parameters, sample.items if spec.itemised else 1)
    most = 1 if len(sample.rater) == len(sample.weights) else int(np.bincount(sample.rater).max())
    cells, place = collapse(sample, spec.levels, spec.itemised)
    lengths = np.diff(cells.starts)
    variation = find_variation(cells)
    weights = cells.weights.repeat(lengths) * cells.counts
    constant = not variation.columns.any()
    coordinates = find_coordinates(spec, parameters, cells.covariates, cells.marks[ITEM], weights, constant)
    design = design_of(spec.levels, cells, coordinates, variation)
    if shifts_cancel(design):
        variation = variation._replace(few=False)
        design = design_of(spec.levels, cells, coordinates, variation)
    raters = float(cells.weights.sum())
    likelihood = Likelihood(spec, shape, design, coordinates, raters, most, variation, float(lengths.mean()))
    return Observed(sample, likelihood, place)


def observe_like(fitted: Likelihood, sample: Sample) -> Observed:
    """Other raters, in the coordinates of a likelihood."""
    cells, place = collapse(sample, fitted.spec.levels, fitted.spec.itemised)
    variation = find_variation(cells)
    if fitted.variation.columns.any():  # Its coordinates centre each item on its own mean, so items shift a rater.
        variation = Variation(variation.columns | fitted.variation.columns, False)
    likelihood = replace(
        fitted,
        design=design_of(fitted.spec.levels, cells, fitted.coordinates, variation),
        raters=float(cells.weights.sum()),
        most_responses=int(np.bincount(sample.rater).max()),
        variation=variation,
        cells_a_rater=len(cells.counts) / len(cells.weights),
    )
    return Observed(sample, likelihood, place)


@dataclass(frozen=True, eq=False)
class Stacker:
    """Makes one design of samples that differ from the template only in their responses."""

    likelihood: Likelihood
    template: Sample
    _longest: list[tuple[Floats, Floats]] = field(default_factory=lambda: [(np.empty(0), np.empty(0))])

    @classmethod
    def of(cls, likelihood: Likelihood, sample: Sample) -> "Stacker":
        """For draws like that sample, in which a rater of weight w is w raters."""
        return cls(likelihood, unweighted(sample)[0])

    @functools.cached_property
    def _by_rater(self) -> tuple[Ints | slice, Ints, Units]:
        """The template's rows in order of rater, and their items and units."""
        rater = self.template.rater
        likelihood = self.likelihood
        order = slice(None) if (rater[1:] >= rater[:-1]).all() else np.argsort(rater, kind="stable")
        item = self.template.item[order] if likelihood.spec.itemised else np.zeros_like(self.template.item)
        occasion = None if self.template.occasion is None else self.template.occasion[order]
        covariates = self.template.covariates[order]
        return order, item, find_units(likelihood.coordinates, likelihood.variation, covariates, item, occasion)

    @property
    def merges(self) -> bool:
        """Whether like raters are merged. If not, each sample's raters keep their order."""
        return 2 * len(self.likelihood.design.given) < len(self.template.rater)

    def _repeated(self, count: int) -> tuple[Floats, Floats]:
        """The cells' counts and covariates for that many samples. Every batch takes its own from the same arrays."""
        covariates = self._by_rater[2].covariates
        found = self._longest[0]
        size = count * len(covariates)
        if len(found[0]) < size:
            found = self._longest[0] = np.ones(size), np.tile(covariates, (count, 1))
        return found[0][:size], found[1][:size]

    def stack(self, samples: Sequence[Sample]) -> tuple[Likelihood, Ints]:
        """Their likelihood, and the rater at which each one starts."""
        likelihood = self.likelihood
        spec = self.likelihood.spec
        template = self.template
        count = len(samples)
        if self.merges:
            parts = [collapse(sample, spec.levels, spec.itemised)[0] for sample in samples]
            design = design_of(spec.levels, _joined(parts), likelihood.coordinates, likelihood.variation)
            return replace(likelihood, design=design), np.cumsum([0, *(len(part.weights) for part in parts)])
        # Few raters would merge, so looking for them would cost more than it saves.
        order, item, units = self._by_rater
        by_mark = zip(*(sample.marks for sample in samples), strict=True)
        marks = [np.array([own[order] for own in mark], dtype=np.int32) for mark in by_mark]
        given, patterns = find_patterns(spec.levels, item, marks, units)
        counts, covariates = self._repeated(count)
        starts = _starts(np.tile(np.bincount(template.rater), count))
        weights = np.tile(template.weights, count)
        design = Design(starts, weights, given, counts, covariates, patterns, units.shifts)
        return replace(likelihood, design=design), len(template.weights) * np.arange(count + 1)


def _starts(lengths: Ints) -> Ints:
    return np.concatenate([[0], lengths.cumsum()])


def _joined(parts: Sequence[Cells]) -> Cells:
    occasions = [part.occasion for part in parts if part.occasion is not None]
    return Cells(
        _starts(np.concatenate([np.diff(part.starts) for part in parts])),
        np.concatenate([part.weights for part in parts]),
        [np.concatenate(columns) for columns in zip(*(part.marks for part in parts), strict=True)],
        np.concatenate([part.counts for part in parts]),
        np.concatenate([part.covariates for part in parts]),
        np.concatenate(occasions) if occasions else None,
    )


def member_of(stacked: Likelihood, first: int, last: int) -> Likelihood:
    """Those raters of a stacked design, as a likelihood of their own."""
    design = stacked.design
    own = slice(design.starts[first], design.starts[last])
    starts = design.starts[first : last + 1] - design.starts[first]
    by_cell = {name: getattr(design, name)[own] for name in ("given", "counts", "covariates")}
    design = design._replace(starts=starts, weights=design.weights[first:last], **by_cell)
    return replace(stacked, design=design)
