"""Whether another spread model would fit better, which only fitting it can tell."""

from dataclasses import replace

from fastfuzzy._estimation.fit import Fit, fit_sample
from fastfuzzy._estimation.sample_likelihood import observe
from fastfuzzy._families.categories.base import CategoryModel
from fastfuzzy._support.notes import Advice

_CLEARLY_BETTER = 10  # In AIC.


def better_spreads(family: CategoryModel, fit: Fit) -> str:
    """The option to try, or nothing. With several traits or occasions the rival would be too slow to try unasked."""
    rival, table, sample = family.with_rival_spreads(), fit.parameters, fit.observed.sample
    if rival is None or len(table.traits) > 1 or table.occasions:
        return ""
    spec = replace(fit.spec, family=rival, random_width=False)
    sample = replace(sample, covariates=sample.covariates[:, : len(table.columns)])
    other = fit_sample(observe(spec, spec.parameters(table.items, table.columns), sample), fit.optimiser)
    if not (other.diagnosis.usable and (gain := fit.aic - other.aic) > _CLEARLY_BETTER):
        return ""
    name = rival.spread.name
    option = f"spread={name!r} (--spread {name})"
    if fit.spec.random_width or sample.covariates.shape != fit.observed.sample.covariates.shape:
        option += " without the options for the width"
    return Advice(f"{option}, which lowers the AIC by {gain:,.0f}", spread=name)
