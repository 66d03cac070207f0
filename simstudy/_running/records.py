"""What is stored of one fit of the model."""

import warnings
from typing import Any

import numpy as np
from scipy.special import ndtri

from fastfuzzy import FastFuzzyWarning
from fastfuzzy._for_studies.drawing import positions
from fastfuzzy._for_studies.fitting import Clock, Fit, RobustFit, measured_error
from fastfuzzy._support import checks
from simstudy._design.conditions import ArrayFit, Cell, DataSet, Resampling
from simstudy._design.sources import Simulator
from simstudy._storage.columns import BY_PARAMETER

from .fitting import Fitted


def describe(cell: Cell, fitted: Fitted, data: DataSet) -> dict[str, Any]:
    fit = fitted.fit
    on_boundary = np.zeros(fitted.fit.parameters.size, dtype=bool)
    on_boundary[fit.diagnosis.on_boundary] = True
    record = {
        "estimate": fit.limiting_theta if fit.diagnosis.usable else fit.theta,
        "usable": fit.diagnosis.usable,
        "se": fit.errors,
        "on_boundary": on_boundary,
        "status": fit.diagnosis.status,
        "message": fit.message,
        "llf": fit.diagnosis.loglike,
        "aic": fit.aic,
        "bic": fit.bic,
        "sigma_zero": not fit.theta[fit.parameters.sigma].all(),
        "constraint_active": fit.held_back,
        "n_quad_used": fit.accuracy.points,
        "quadrature_error": _quadrature_error(cell, fit),
        "quadrature_coarse": not fit.accuracy.sufficient,
        "edge_rows": fitted.edge_rows,
        "seconds": fitted.seconds,
    }
    if cell.measures_quadrature:
        record |= {"rule_used": fit.likelihood.quadrature, "evaluation_seconds": _evaluation_seconds(fit)}
    if isinstance(fit, RobustFit):  # Its intervals use t, so they cannot be worked out from the errors on reading.
        record |= _robust_intervals(fit, cell.level)
    if fit.diagnosis.usable and not fitted.separated and (cell.resampling or cell.profile or cell.scores):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FastFuzzyWarning)  # Failed replicates and missing ends are counted instead.
            record |= _bootstrap(cell.resampling, fit, data.seed) if cell.resampling else {}
            record |= _profile(cell, fit) if cell.profile else {}
            record |= _scores(fitted, data, cell.level) if cell.scores else {}
    if fitted.lost or fitted.separated:
        names = cell.method.parameters.names if isinstance(cell.method, ArrayFit) else fit.parameters.names
        record |= _with_lost(record, fitted, names)
    return record


def _with_lost(record: dict[str, Any], fitted: Fitted, names: tuple[str, ...]) -> dict[str, Any]:
    """The record's columns for all of the method's parameters, blank for those that were lost, and the reason."""
    found: dict[str, Any] = {}
    blank = {*fitted.lost, *fitted.separated}
    for column in record.keys() & BY_PARAMETER.keys():
        values = dict(zip(fitted.fit.parameters.names, record[column], strict=True))
        found[column] = [BY_PARAMETER[column] if name in blank else values[name] for name in names]
    if fitted.lost and fitted.fit.diagnosis.usable:
        cause = (
            "this data set lacks a level, or a column is constant or collinear in it, so it cannot determine "
            f"{checks.listing(fitted.lost)}"
        )
        found |= {
            "status": "lost_level",
            "message": f"{cause}. {record['message'] or 'The other estimates can be used'}",
        }
    return found


def ratio_test(null: Fitted, full: Fitted) -> dict[str, float] | None:
    """None if the null is not nested in the full model."""
    from fastfuzzy._for_studies.measuring import likelihood_ratio, nested

    small, large = null.fit, full.fit
    if not (small.diagnosis.usable and large.diagnosis.usable):
        return {}
    if small.spec.family.fuzzy != large.spec.family.fuzzy:
        return None
    if null.edge_rows > full.edge_rows and large.spec.family.contains(small.spec.family):
        return {"lr": np.inf, "lr_p": 0.0}  # The null gives those responses no probability.
    rows = len(small.observed.sample.core)
    if rows != len(large.observed.sample.core) or not nested(small, large, np.arange(rows)):
        return {} if null.lost or full.lost else None
    statistic, _, p = likelihood_ratio(small, large)
    return {"lr": statistic, "lr_p": p}


def _quadrature_error(cell: Cell, fit: Fit) -> float:
    """A fit with a fixed H only checks that its error is not large. Measuring it is left to studies of quadrature."""
    if fit.spec.n_quad is None:
        return fit.accuracy.error
    if not cell.measures_quadrature:
        return np.nan
    # A fit that failed its check has measured the error already.
    return measured_error(fit.likelihood, fit.x, fit.accuracy.points) if fit.accuracy.sufficient else fit.accuracy.error


def _evaluation_seconds(fit: Fit) -> float:
    """The time of the log-likelihood and its gradient at the estimates: the shorter of two tries."""
    rule = fit.likelihood.rule(fit.accuracy.points)
    times = []
    for _ in range(2):
        began = Clock.now()
        fit.likelihood.evaluate(fit.x, rule, 1)
        times.append(Clock.now() - began)
    return min(times)


def _robust_intervals(fit: RobustFit, level: float) -> dict[str, Any]:
    from fastfuzzy._for_studies.measuring import tidy_columns

    columns = tidy_columns(fit, level, "wald")
    return {"lower": columns["lower"], "upper": columns["upper"]}


def _bootstrap(options: Resampling, fit: Fit, seed: int) -> dict[str, Any]:
    from fastfuzzy._for_studies.measuring import Resampler, bootstrap_moments

    replicates = Resampler.of(fit, options.n, options.kind, seed, None, 1, False).run()
    usable = replicates.usable
    ends = replicates.intervals(options.level, options.method)
    return {
        "bootstrap_se": bootstrap_moments(usable, replicates.estimate)[1],
        "bootstrap_lower": ends[:, 0],
        "bootstrap_upper": ends[:, 1],
        "bootstrap_failed": options.n - len(usable),
    }


def _profile(cell: Cell, fit: Fit) -> dict[str, Any]:
    from fastfuzzy._for_studies.measuring import profile_intervals

    table = fit.parameters
    ends = np.full((fit.parameters.size, 2), np.nan)
    names = [name for name in cell.profile if name in table.names] if isinstance(cell.profile, list) else None
    wanted = positions(table.names, names)
    wanted = wanted[~np.isin(wanted, list(table.fixed))]
    ends[wanted] = profile_intervals(fit, wanted, cell.level)
    return {"profile_lower": ends[:, 0], "profile_upper": ends[:, 1]}


def _scores(fitted: Fitted, data: DataSet, level: float) -> dict[str, Any]:
    """The raters' scores against their true traits. Both are centred, since the scale's origin is α's affair."""
    from fastfuzzy._for_studies.measuring import posteriors, rater_means
    from fastfuzzy._for_studies.tables import true_column

    fit = fitted.fit
    table = fitted.fit.parameters
    sample = fitted.fit.observed.sample
    if isinstance(data.source, Simulator):
        known = data.source.generator.traits(data.content)
    else:
        known = {
            name: data.frame[true_column(name)].to_numpy(float)
            for name in table.originals
            if true_column(name) in data.frame
        }
    found = np.full((3, table.size), np.nan)
    moments = list(posteriors(fit, fit.observed).values())
    for (occasion, original), effect in np.ndenumerate(table.copies):
        if (name := table.originals[original]) in known:
            true = rater_means(sample.rater, known[name][fitted.used], sample.when == occasion)
            present = ~np.isnan(true)
            _, sd, score = (each[present] for each in moments[effect])
            true = true[present]
            true, score = true - true.mean(), score - score.mean()
            spread = np.sqrt((true**2).sum() * (score**2).sum())
            errors = np.abs(score - true)
            correlation = (true * score).sum() / spread if spread > 1e-12 else 0.0
            covered = np.mean(errors <= ndtri((1 + level) / 2) * sd)
            found[:, table.sigma.start + effect] = correlation, np.sqrt(np.mean(errors**2)), covered
    return dict(zip(("score_correlation", "score_rmse", "score_coverage"), found, strict=True))
