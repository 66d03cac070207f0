"""The estimates from the cores alone, for the data and for replicates of them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from fastfuzzy._estimation.fit import Fit, fit_sample
from fastfuzzy._estimation.sample_likelihood import Stacker, observe
from fastfuzzy._families.categories.base import CategoryModel
from fastfuzzy._inference.goodness.driver import refitting
from fastfuzzy._inference.resampling.refitting import Refitter
from fastfuzzy._model.sample import Sample
from fastfuzzy._support.arrays import Floats


def borrows_sigma(fit: Fit) -> bool:
    """Whether only the spreads tell of σ. One core a rater barely does, and a free σ would take every α and β along."""
    lone = fit.likelihood.most_responses == 1 and not fit.spec.slopes
    table = fit.parameters
    return lone and fit.spec.family.informs_traits and len(table.traits) == 1 and table.sigma.start not in table.fixed


def fit_cores(family: CategoryModel, fit: Fit) -> Fit:
    spec = replace(fit.spec, family=family.without_spreads(), random_width=False)
    table, sample = fit.parameters, fit.observed.sample
    sample = replace(sample, covariates=sample.covariates[:, : len(table.columns)])
    own = spec.parameters(table.items, table.columns)
    fixed = {own.names.index(table.names[j]): value for j, value in table.fixed.items() if table.names[j] in own.names}
    if borrows_sigma(fit):
        fixed[own.sigma.start] = float(fit.theta[table.sigma.start])
    return fit_sample(observe(spec, own, spec.recorded(sample)).holding(fixed), fit.optimiser)


@dataclass(frozen=True, eq=False)
class CoreRefitter:
    """Treats each replicate as the data were treated. So if σ was borrowed, it is held at the replicate's own.

    That is rounded to a whole number of `step`s from the data's, so that replicates can be refitted in batches.
    """

    cores: Fit
    step: float  # 0 unless σ was borrowed.
    by_steps: dict[int, tuple[Refitter, Stacker] | None] = field(default_factory=dict)

    @classmethod
    def of(cls, fit: Fit, cores: Fit) -> "CoreRefitter":
        step = 0.0
        if borrows_sigma(fit):
            error = fit.errors[fit.parameters.sigma.start]
            step = float(error / 2 if 0 < error < 0.2 else 0.1)
        return cls(cores, step)

    def __call__(self, samples: Sequence[Sample], whole: Floats) -> Floats:
        """A row of estimates for each sample, given those with the spreads. It is all NaN if the refit failed."""
        table = self.cores.parameters
        theta, steps = np.full((len(samples), table.size), np.nan), np.zeros(len(samples), dtype=np.int64)
        if self.step:
            steps[:] = np.round((whole[:, table.sigma.start] - table.fixed[table.sigma.start]) / self.step)
        for count in np.unique(steps).tolist():
            if count not in self.by_steps:
                fit = self._at(count) if count else self.cores
                self.by_steps[count] = refitting(fit) if fit.diagnosis.usable else None
            if found := self.by_steps[count]:
                (refitter, stacker), own = found, np.flatnonzero(steps == count).tolist()
                theta[own] = refitter.of_samples(
                    stacker, [replace(stacker.template, core=samples[b].core) for b in own]
                ).theta
        return theta

    def _at(self, steps: int) -> Fit:
        table, optimiser = self.cores.parameters, self.cores.optimiser
        ceiling = optimiser.sigma_max if optimiser.constrained else np.inf
        sigma = min(max(table.fixed[table.sigma.start] + steps * self.step, 0.0), ceiling)
        return fit_sample(self.cores.observed.holding({table.sigma.start: sigma}), optimiser)
