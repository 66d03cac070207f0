"""A worker's job: simulate some replications and fit them."""

import functools
import time
from dataclasses import replace
from typing import Any

import numpy as np

from fastfuzzy._errors import InputError
from fastfuzzy._estimation.accuracy import measured_error
from fastfuzzy._estimation.fit import Estimate, check_columns, estimate
from fastfuzzy._estimation.likelihood import Likelihood, make_likelihood
from fastfuzzy._sample import Sample, impossible, pooled
from fastfuzzy._specification import Optimiser, specify
from fastfuzzy._workers import one_native_thread
from fastfuzzy.inference.intervals import Jackknife, bootstrap_intervals, within_range
from fastfuzzy.inference.refitting import Refits, Refitter, batches
from fastfuzzy.inference.resampling import Cases, truth_of
from fastfuzzy.kernels.records import Ints

from ._columns import BY_FIT, BY_PARAMETER
from ._design import Cell, Condition, Resampling


def replicate(condition: Condition, work: list[tuple[int, list[int]]]) -> tuple[dict[str, Any], float]:
    """For each replication, fit the cells listed. Returns the store's columns and the seconds that it all took."""
    _load_kernels()
    with one_native_thread():
        began, fits = time.perf_counter(), list[dict[str, Any]]()
        for replication, wanted in work:
            sample, seed = condition.draw(replication)
            for cell in (condition.cells[k] for k in wanted):
                fits.append(
                    {"cell": cell.key, "replication": replication} | _fit(cell, sample, condition.generator.names, seed)
                )
    sizes = [len(fit["parameter"]) for fit in fits]
    columns = {name: np.repeat([fit.get(name, blank) for fit in fits], sizes) for name, blank in BY_FIT.items()}
    for name, blank in BY_PARAMETER.items():
        parts = [fit[name] if name in fit else (blank,) * size for fit, size in zip(fits, sizes, strict=True)]
        columns[name] = np.concatenate(parts)
    return columns, time.perf_counter() - began


@functools.cache
def _load_kernels() -> None:
    """A first fit, so that no timing includes loading or compiling."""
    spec = specify(levels=2, tree="linear", alpha="common", spread="none", edges="pool", n_quad=8, quadrature=None)
    zeros, two = np.zeros(2, dtype=np.int64), np.arange(2)
    estimate(
        make_likelihood(spec, Sample(two, zeros, zeros, np.empty((2, 0)), two, zeros, np.ones(2), 1))[0], Optimiser()
    )


def _fit(cell: Cell, sample: Sample, covariates: tuple[str, ...], seed: int) -> dict[str, Any]:
    record: dict[str, Any] = {"parameter": cell.names, "true": cell.true}
    try:
        sample, record["edge_rows"] = _as_fitted(cell, sample, covariates)
        began = time.perf_counter()
        likelihood, places = make_likelihood(cell.spec, sample)
        check_columns(likelihood, cell.names)
        fit = estimate(likelihood, cell.optimiser, cell.start)
        record["seconds"] = time.perf_counter() - began
        record |= _describe(cell, likelihood, fit)
        if cell.resampling and fit.converged:
            record |= _bootstrap(
                cell.resampling, Refitter.of(likelihood, cell.optimiser, fit), fit, sample, places, seed
            )
    except (ValueError, ArithmeticError) as error:  # Data that cannot be fitted are a result, not a reason to stop.
        record |= {"status": "error", "message": str(error)}
    return record


def _as_fitted(cell: Cell, sample: Sample, covariates: tuple[str, ...]) -> tuple[Sample, int]:
    """What `Model` would make of the data, and how many rows it would pool or drop."""
    spec, rows = cell.spec, len(sample.core)
    if cell.products is None:
        from ._frames import encode

        names, matrix = encode(cell.formula, sample, covariates)
        if names != cell.columns:
            raise InputError(f"In this data set the formula gives other columns: {', '.join(names)}.")
    else:
        matrix = np.empty((rows, len(cell.products)))
        for k, product in enumerate(cell.products):
            matrix[:, k] = (
                sample.covariates[:, product[0]] if len(product) == 1 else sample.covariates[:, product].prod(axis=1)
            )
    sample = replace(sample, covariates=matrix)
    if not cell.grouped:
        sample = replace(sample, rater=np.arange(rows), weights=np.ones(rows))
    if spec.spread == "none":
        return replace(sample, left=0 * sample.left, right=0 * sample.right), 0
    edge = impossible(spec.levels, sample.core, sample.left, sample.right)
    if spec.has_reach or not (count := int(edge.sum())):
        return sample, 0
    if spec.edges == "raise" or (spec.edges == "drop" and count == rows):
        raise InputError(
            f"{count} responses have a partial spread at an end of the scale, and edges is {spec.edges!r}."
        )
    return (sample.take(~edge) if spec.edges == "drop" else pooled(sample, spec.levels, edge)), count


def _describe(cell: Cell, likelihood: Likelihood, fit: Estimate) -> dict[str, Any]:
    sigma_at, on_boundary = likelihood.coordinates.sigma_at, np.zeros(len(cell.names), dtype=bool)
    on_boundary[fit.diagnosis.on_boundary] = True
    return {
        "estimate": fit.theta,
        "se": fit.errors,
        "on_boundary": on_boundary,
        "status": fit.diagnosis.status,
        "message": fit.explain(cell.names),
        "llf": fit.diagnosis.loglike,
        "sigma_zero": fit.theta[sigma_at] == 0,
        "constraint_active": fit.diagnosis.l1_binds or (on_boundary[sigma_at] and fit.theta[sigma_at] > 0),
        "n_quad_used": fit.accuracy.points,
        "quadrature_error": _quadrature_error(cell, likelihood, fit),
        "quadrature_coarse": not fit.accuracy.sufficient,
    }


def _quadrature_error(cell: Cell, likelihood: Likelihood, fit: Estimate) -> float:
    """A fit with a fixed H only checks that its error is not large. Measuring it is left to studies of quadrature."""
    if cell.spec.n_quad is None:
        return fit.accuracy.error
    if not cell.factors.keys() & {"n_quad", "quadrature"}:
        return np.nan
    # A fit that failed its check has measured the error already.
    return measured_error(likelihood, fit.x, fit.accuracy.points) if fit.accuracy.sufficient else fit.accuracy.error


def _bootstrap(
    options: Resampling, refitter: Refitter, fit: Estimate, sample: Sample, places: Ints, seed: int
) -> dict[str, Any]:
    likelihood, cases, rows = refitter.likelihood, Cases.of(places, sample.weights), len(sample.core)
    if options.kind == "case":
        work = functools.partial(refitter.case, cases, seed)
    else:
        work = functools.partial(refitter.parametric, truth_of(likelihood, fit.theta), sample, seed)
    refits, jackknife = Refits.join([work(part) for part in batches(options.n, rows)]), None
    if options.method == "bca":
        weights, strata = cases.jackknife_plan()
        left_out = Refits.join([refitter.jackknife(cases, part) for part in batches(len(weights), rows)])
        jackknife = Jackknife(left_out.theta, weights, strata)
    usable = refits.theta[~np.isnan(refits.loglike)]
    ends = within_range(
        bootstrap_intervals(options.method, usable, fit.theta, options.level, jackknife), likelihood.spec.has_reach
    )
    return {
        "bootstrap_se": usable.std(axis=0, ddof=1) if len(usable) > 1 else np.full(len(fit.theta), np.nan),
        "bootstrap_lower": ends[:, 0],
        "bootstrap_upper": ends[:, 1],
        "bootstrap_failed": options.n - len(usable),
    }
