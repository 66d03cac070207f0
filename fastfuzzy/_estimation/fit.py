"""The record of a fit, and the one path to it from a sample."""

import math
from dataclasses import dataclass, replace

import numpy as np

from fastfuzzy._kernels.likelihood import records
from fastfuzzy._model.distribution import Distribution
from fastfuzzy._model.parameters import Parameters
from fastfuzzy._model.specification import Optimiser, Specification
from fastfuzzy._support.arrays import Floats, Mask
from fastfuzzy._support.checks import counted, listing
from fastfuzzy._support.errors import InputError

from .diagnosis import IDLE_SLOPE
from .estimate import Estimate, at_limits, estimate
from .explanation import explain
from .likelihood import Likelihood
from .order import ties
from .sample_likelihood import Observed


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

    def scores(self) -> Floats:
        """The gradient of each distinct rater's log-likelihood, in an array that the caller may overwrite."""
        if self.diagnosis.scores is not None:
            return self.diagnosis.scores.copy()
        return self.likelihood.scores(self.x, self.likelihood.rule(self.accuracy.points))

    @property
    def idle(self) -> Mask:
        """The α and slopes that change nothing. Binomial spreads can give a value to an α that no core reaches."""
        unreached = self.diagnosis.held == records.UNREACHED
        if self.spec.family.informs_traits:
            unreached &= (self.x == 0) & (not self.optimiser.constrained)
        return unreached | (self.diagnosis.held == IDLE_SLOPE)

    @property
    def unknown_categories(self) -> Mask:
        """By item, or for all, the categories whose probability is 0 at the limit or depends on an idle α."""
        (zeros, ones), alphas = self.likelihood.outcomes, self.likelihood.structure.alpha_of
        held = self.diagnosis.held[alphas]
        closed = ((held == records.MINUS_INFINITY) @ ones.T) | ((held == records.PLUS_INFINITY) @ zeros.T)
        closed[np.nonzero(np.isin(alphas, ties(self.likelihood)))] = True  # Category m is between α m − 1 and m.
        return closed | (self.idle[alphas] @ (zeros | ones).T)

    @property
    def n_params(self) -> int:
        """How many parameters were estimated: the k of AIC, BIC and degrees of freedom."""
        return self.parameters.free - int(self.idle.sum())

    @property
    def aic(self) -> float:
        return -2 * self.diagnosis.loglike + 2 * self.n_params

    @property
    def bic(self) -> float:
        return self.bic_for(self.nobs)

    def bic_for(self, raters: int) -> float:
        """Fits that group the same responses into different raters can be compared only with one n."""
        return -2 * self.diagnosis.loglike + math.log(raters) * self.n_params

    @property
    def message(self) -> str:
        return explain(self.likelihood, self.x, self.diagnosis)

    @property
    def limiting_theta(self) -> Floats:
        return at_limits(self.parameters, self.theta, self.diagnosis.held)

    @property
    def distribution(self) -> Distribution:
        """The estimates, as values to simulate from."""
        return Distribution(self.spec, self.parameters, self.theta)

    @property
    def held_back(self) -> bool:
        """Whether the L1 bound or the ceiling on σ and the slopes is active."""
        capped = range(self.parameters.size)[self.parameters.capped]
        return self.diagnosis.l1_binds or any(
            j in capped and self.theta[j] != 0 for j in self.diagnosis.on_boundary.tolist()
        )


def require_maximum(fit: Fit, purpose: str) -> None:
    if not fit.diagnosis.usable:
        raise InputError(f"{purpose} needs a fit that converged, and this one did not: {fit.message}.")


def fit_sample(observed: Observed, optimiser: Optimiser, start: Floats | None = None, threads: int = 1) -> Fit:
    likelihood = observed.likelihood
    _check_columns(likelihood)
    _check_fixed(observed, optimiser)
    found = estimate(likelihood if threads == 1 else replace(likelihood, threads=threads), optimiser, start)
    return Fit(**vars(found), observed=observed, optimiser=optimiser)


def _check_columns(likelihood: Likelihood) -> None:
    """Refuse constant and collinear covariates, by name."""
    table, coordinates = likelihood.parameters, likelihood.coordinates
    spec, where_constant = likelihood.spec, {True: "within each item", False: "in the rows used"}
    of_width = spec.family.words.width_intercept
    regressions = (
        (coordinates.traits.dependent, table.beta, table.columns, "α", where_constant[spec.by_item]),
        (
            coordinates.width.dependent,
            table.gamma,
            table.names[table.gamma],
            of_width,
            where_constant[spec.width_by_item],
        ),
    )
    for dependent, at, names, intercept, where in regressions:
        if dependent and not any(at.start + k in table.fixed for k in dependent):
            column, *others = (repr(names[k]) for k in dependent)
            if others:
                advice = "Leave one out."
                if spec.by_item and at == table.beta and ":" in column:
                    advice += " For a group's effect on each item, write group * item in place of group:item."
                raise InputError(
                    f"Column {column} is collinear with {listing(others)} and the intercept {intercept}. {advice}"
                )
            raise InputError(
                f"Column {column} is constant {where}, so its effect cannot be told from {intercept}. Leave it out."
            )


def _check_fixed(observed: Observed, optimiser: Optimiser) -> None:
    spec, parameters, sample = observed.likelihood.spec, observed.likelihood.parameters, observed.sample
    if not parameters.fixed:
        return
    theta = parameters.values(parameters.imposed(parameters.start))
    theta[parameters.alpha] = [parameters.fixed.get(j, math.nan) for j in range(parameters.alpha.stop)]
    if count := spec.family.count_impossible(parameters, theta, sample):
        raise InputError(f"At the fixed values, {counted(count, 'response')} would have probability zero.")
    norm = parameters.fixed_norm
    sigmas = [abs(value) for j, value in parameters.fixed.items() if parameters.block_of(j).kind in ("sigma", "slope")]
    if optimiser.constrained and (norm >= optimiser.l1_bound or max(sigmas, default=0) > optimiser.sigma_max):
        raise InputError(
            "The fixed values leave no room within l1_bound and sigma_max. Raise those, or use method='bfgs'."
        )
