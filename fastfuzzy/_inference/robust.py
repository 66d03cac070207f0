"""Which errors a fit reports: the model's, robust ones by rater, or those of a sample in clusters or with weights."""

from __future__ import annotations

import functools
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtrc, fdtrc

from fastfuzzy._estimation.estimate import to_natural
from fastfuzzy._estimation.fit import Fit
from fastfuzzy._model.sample import Sample, at_occasions
from fastfuzzy._model.survey import Survey
from fastfuzzy._support import checks
from fastfuzzy._support.arrays import Floats, Ints, Mask
from fastfuzzy._support.errors import warn
from fastfuzzy._support.notes import Advice, Note

from .sandwich import Sandwich, sandwich_of

_USE_WALD = 'Test the larger model\'s extra terms with its wald_test (--wald-test), as in wald_test("x1 = 0, x2 = 0").'
# With this many, more would shorten a 95% interval by under 3%.
_AMPLE_DF = 50


class Errors(NamedTuple):
    """The kind of a fit's errors, "model" or "robust", and the covariates for whose sake "auto" made them robust."""

    kind: str
    within: tuple[str, ...] = ()


MODEL = Errors("model")
ROBUST = Errors("robust")


def choose_errors(
    asked: str,
    sample: Sample,
    covariates: Iterable[tuple[Any, Any]],
    survey: Survey | None = None,
    without_copies: Collection[Any] = (),
) -> Errors:
    """`covariates` are pairs of a name and a value for each row, for those of the traits and of the width.

    No occasion covers those named in `without_copies`, which act on a width that has no random effect.
    """
    asked = checks.choice("errors", asked, ("auto", "model", "robust"))
    if survey is not None:
        if asked == "model":
            raise survey.refuse("errors='model'", "Leave errors out.")
        return ROBUST
    if asked != "auto":
        return Errors(asked)
    if len(sample.rater) == len(sample.weights) or sample.weights.sum() < 2:
        return MODEL
    sitting = at_occasions(sample.rater, sample.occasion)
    within = tuple(
        str(name)
        for name, values in covariates
        if not covered(values, sample.rater if name in without_copies else sitting, sample.item)
    )
    return Errors("robust", within) if within else MODEL


def covered(values: Any, sitting: Ints, item: Ints) -> bool:
    """Whether the model's own errors serve for a covariate. If not, raters may differ in its effect.

    They serve if it is constant within each `sitting`, the rows that share their random effects, apart from the items
    that give it one value for everybody.
    """
    values = np.asarray(values.cat.codes if hasattr(values, "cat") else values)
    if not _departs(values, sitting).any():
        return True
    rows = np.bincount(item, _departs(values, item))[item] > 0
    return not _departs(values[rows], sitting[rows]).any()


def _departs(values: np.ndarray, groups: Ints) -> Mask:
    """The rows that differ from one example of their group."""
    example = np.empty(groups.max(initial=0) + 1, values.dtype)
    example[groups] = values
    return example[groups] != values


@dataclass(frozen=True, eq=False)
class RobustFit(Fit):
    """A fit whose `covariance` is robust. Its diagnosis keeps the inverse information, from which refits start."""

    sandwich: Sandwich
    unseen: Mask  # The parameters that one unit decides. Their errors are the model's, or in a survey do not exist.
    within: tuple[str, ...]  # As in `Errors`.

    @functools.cached_property
    def df(self) -> Floats:
        """Of each parameter's t."""
        known = self.errors > 0
        found = np.full(len(known), np.nan)
        found[known] = self.sandwich.each_df(self.likelihood.coordinates.jacobian(self.x)[known])
        return np.minimum(found, self.sandwich.most_df)

    @property
    def units(self) -> str:
        """What was sampled independently, for messages."""
        return "raters"

    def untestable(self, contrasts: Floats) -> Mask:
        """The contrasts of x that have no error."""
        return np.zeros(len(contrasts), dtype=bool)


@dataclass(frozen=True, eq=False)
class SurveyFit(RobustFit):
    """A fit to raters who are no simple random sample, so that methods which rest on the likelihood are refused."""

    survey: Survey

    @property
    def units(self) -> str:
        return self.survey.units

    def untestable(self, contrasts: Floats) -> Mask:
        return self.sandwich.unseen(contrasts)


def errors_of(fit: Fit) -> Errors:
    return Errors("robust", fit.within) if isinstance(fit, RobustFit) else MODEL


def with_errors(fit: Fit, errors: Errors, survey: Survey | None = None) -> Fit:
    """The fit with those errors, or those of its survey. One that is robust already stays as it is."""
    if isinstance(fit, RobustFit) or (errors == MODEL and survey is None):
        return fit
    sandwich = sandwich_of(fit, survey)
    covariance = to_natural(fit.likelihood, fit.x, fit.diagnosis, sandwich.covariance)
    unseen = sandwich.unseen(fit.likelihood.coordinates.jacobian(fit.x)) & ~np.isnan(covariance.diagonal())
    parts = {each.name: getattr(fit, each.name) for each in fields(Fit)}
    parts |= {"covariance": covariance, "sandwich": sandwich, "unseen": unseen, "within": errors.within}
    if survey is None:
        return RobustFit(**parts)
    covariance[unseen] = covariance[:, unseen] = np.nan
    return SurveyFit(**parts, survey=survey)


def x_covariance(fit: Fit) -> Floats:
    """Of the optimisers' variables: robust if the fit is."""
    return fit.sandwich.covariance if isinstance(fit, RobustFit) else fit.diagnosis.covariance


def each_df(fit: Fit) -> Floats:
    """Of each parameter's t. Infinite for the model's errors."""
    return fit.df if isinstance(fit, RobustFit) else np.full(fit.parameters.size, np.inf)


def df_of(fit: Fit, contrasts: Floats) -> Floats:
    """Of the t for each of those contrasts of x. Infinite for the model's errors, and NaN where there is no test."""
    if not isinstance(fit, RobustFit):
        return np.full(len(contrasts), np.inf)
    return np.where(fit.untestable(contrasts), np.nan, fit.sandwich.each_df(contrasts))


def quick_df_of(fit: Fit, contrasts: Callable[[], Floats]) -> Floats | float:
    """For a great many contrasts. If every effect has ample degrees of freedom, the least of those serves for all."""
    table, every = fit.parameters, each_df(fit)
    effects = np.concatenate([every[table.beta], every[table.gamma], [np.inf]])
    if not isinstance(fit, RobustFit) or (len(effects) > 1 and effects.min() >= _AMPLE_DF and not fit.unseen.any()):
        return float(effects.min())
    return df_of(fit, contrasts())


def denominator_df(fit: Fit, contrasts: Floats) -> float:
    """Of the F test of those contrasts of x. Infinite for χ², and NaN where there is no test."""
    if not isinstance(fit, RobustFit):
        return np.inf
    df = np.nan if fit.untestable(contrasts).any() else fit.sandwich.df(contrasts) - len(contrasts) + 1
    return df if df > 0 else np.nan


def wald_test(fit: Fit, contrasts: Floats, values: Floats) -> tuple[float, float]:
    """Wald's statistic for contrasts of x that have those values, and its p-value. NaN where there is no test."""
    count = len(values)
    df = denominator_df(fit, contrasts)
    if np.isnan(df):
        return np.nan, np.nan
    statistic = float(values @ np.linalg.solve(contrasts @ x_covariance(fit) @ contrasts.T, values))
    if df == np.inf:
        return statistic, float(chdtrc(count, statistic))
    return statistic, float(fdtrc(count, df, statistic * df / (count * (df + count - 1))))


def require_simple_sample(fit: Fit, what: str, instead: str = _USE_WALD) -> None:
    if isinstance(fit, SurveyFit):
        raise fit.survey.refuse(what, instead)


def model_caveat(fits: Iterable[Fit], what: str, instead: str = _USE_WALD) -> list[str]:
    """For a method that cannot be made robust: a note if any fit's errors are robust. A survey is refused."""
    fits = list(fits)
    for fit in fits:
        require_simple_sample(fit, what, instead)
    robust = [fit for fit in fits if isinstance(fit, RobustFit)]
    if not robust:
        return []
    # One fit that is robust only for want of occasions, against others that have them, is a test of that very doubt.
    if (
        len(robust) == 1 < len(fits)
        and robust[0].within
        and all(bool(fit.spec.occasions) != (fit in robust) for fit in fits)
    ):
        return []
    fact = f"{what} rests on the model, unlike the robust errors, and may overstate the evidence."
    return [Note(fact, Advice(f" {instead}"))]


def warn_if_robust(fits: Iterable[Fit], what: str, instead: str = _USE_WALD) -> None:
    """`model_caveat`, for a result that has no notes of its own."""
    for note in model_caveat(fits, what, instead):
        warn(note)
