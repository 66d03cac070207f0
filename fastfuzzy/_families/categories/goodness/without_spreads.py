"""The estimates from the cores alone, for the data and for replicates of them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from fastfuzzy._estimation.fit import Fit, fit_sample
from fastfuzzy._estimation.sample_likelihood import Observed, Stacker, observe
from fastfuzzy._inference.resampling.refitting import Refitter
from fastfuzzy._model.sample import Sample
from fastfuzzy._model.specification import Optimiser
from fastfuzzy._support.arrays import Floats

# A replicate's estimates are not reported, so a thousandth of a standard error will do. This is its square.
_CLOSE_ENOUGH = 1e-6


def borrows_sigma(fit: Fit) -> bool:
    """Whether only the spreads tell of σ. One core a rater barely does, and a free σ would take every α and β along."""
    lone, table = fit.likelihood.most_responses == 1 and not fit.spec.slopes, fit.parameters
    return lone and fit.spec.spread.informs_traits and len(table.traits) == 1 and table.sigma.start not in table.fixed


def fit_cores(fit: Fit) -> Fit:
    spec, table, sample = fit.spec.cores_only(), fit.parameters, fit.observed.sample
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

    observed: Observed
    optimiser: Optimiser
    step: float  # 0 unless σ was borrowed.
    by_steps: dict[int, tuple[Refitter, Stacker] | None] = field(default_factory=dict)

    @classmethod
    def of(cls, fit: Fit, cores: Fit) -> "CoreRefitter":
        step = 0.0
        if borrows_sigma(fit):
            error = fit.errors[fit.parameters.sigma.start]
            step = float(error / 2 if 0 < error < 0.2 else 0.1)
        return cls(cores.observed, cores.optimiser, step, {0: refitting(cores)})

    def __call__(self, samples: Sequence[Sample], whole: Floats) -> tuple[Floats, int]:
        """A row of estimates for each sample, given those with the spreads; and how many of these refits failed."""
        table = self.observed.likelihood.parameters
        theta = np.full((len(samples), table.size), np.nan)
        steps = np.where(np.isnan(whole).all(axis=1), np.nan, 0.0)
        if self.step:
            steps = np.round((whole[:, table.sigma.start] - table.fixed[table.sigma.start]) / self.step)
        fitted = 0
        for count in np.unique(steps[~np.isnan(steps)]).tolist():
            if found := self._at(int(count)):
                (refitter, stacker), own = found, np.flatnonzero(steps == count).tolist()
                refits = refitter.of_samples(stacker, [replace(stacker.template, core=samples[b].core) for b in own])
                theta[own], fitted = refits.theta, fitted + int(refits.usable.sum())
        return theta, int((~np.isnan(steps)).sum()) - fitted

    def _at(self, steps: int) -> tuple[Refitter, Stacker] | None:
        if steps not in self.by_steps:
            table = self.observed.likelihood.parameters
            ceiling = self.optimiser.sigma_max if self.optimiser.constrained else np.inf
            sigma = min(max(table.fixed[table.sigma.start] + steps * self.step, 0.0), ceiling)
            fit = fit_sample(self.observed.holding({table.sigma.start: sigma}), self.optimiser)
            self.by_steps[steps] = refitting(fit) if fit.diagnosis.usable else None
        return self.by_steps[steps]


def refitting(fit: Fit) -> tuple[Refitter, Stacker]:
    refitter = Refitter.of(fit, "Goodness of fit")
    search = refitter.search._replace(tolerance=max(refitter.search.tolerance, _CLOSE_ENOUGH))
    return replace(refitter, search=search), Stacker.of(fit.likelihood, fit.observed.sample)
