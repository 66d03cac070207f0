"""The record of a fit, and the one path to it from a sample."""

import math
from dataclasses import dataclass, replace

from fastfuzzy._support.arrays import Floats
from fastfuzzy._support.checks import listing
from fastfuzzy._support.errors import InputError
from fastfuzzy._terms.parameters import Parameters
from fastfuzzy._terms.specification import Optimiser, Specification
from fastfuzzy._terms.truth import Truth

from .estimate import Estimate, estimate
from .likelihood import Likelihood, Observed


@dataclass(frozen=True, eq=False)
class Fit(Estimate):
    """An estimate with all that it came from. Inference is made of functions of this."""

    observed: Observed
    optimiser: Optimiser

    @property
    def likelihood(self) -> Likelihood:
        return self.observed.likelihood

    @property
    def spec(self) -> Specification:
        return self.likelihood.spec

    @property
    def parameters(self) -> Parameters:
        return self.likelihood.parameters

    @property
    def nobs(self) -> int:
        return round(self.likelihood.raters)

    @property
    def aic(self) -> float:
        return -2 * self.diagnosis.loglike + 2 * self.parameters.size

    @property
    def bic(self) -> float:
        return -2 * self.diagnosis.loglike + math.log(self.nobs) * self.parameters.size

    @property
    def message(self) -> str:
        return self.explain(self.parameters.names)

    @property
    def truth(self) -> Truth:
        """The estimates, as values to simulate from."""
        return Truth.of(self.spec, self.parameters, self.theta)

    @property
    def held_back(self) -> bool:
        """Whether the L1 bound or σ's ceiling is active."""
        at = self.parameters.sigma.start
        return self.diagnosis.l1_binds or bool(at in self.diagnosis.on_boundary and self.theta[at] > 0)


def fit_sample(observed: Observed, optimiser: Optimiser, start: Floats | None = None, threads: int = 1) -> Fit:
    likelihood = observed.likelihood
    _check_columns(likelihood)
    found = estimate(likelihood if threads == 1 else replace(likelihood, threads=threads), optimiser, start)
    return Fit(**vars(found), observed=observed, optimiser=optimiser)


def _check_columns(likelihood: Likelihood) -> None:
    """Refuse constant and collinear covariates, by name."""
    coordinates = likelihood.coordinates
    if not coordinates.dependent:
        return
    column, *others = (repr(likelihood.parameters.names[likelihood.parameters.beta][k]) for k in coordinates.dependent)
    if others:
        raise InputError(f"Column {column} is collinear with {listing(others)} and the intercept α. Leave one out.")
    where = "within each item" if likelihood.spec.by_item else "in the rows used"
    raise InputError(f"Column {column} is constant {where}, so its effect cannot be told from α. Leave it out.")
