"""A worker's job: simulate some replications and fit them."""

import functools
import time
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from fastfuzzy import FastFuzzyWarning, InputError
from fastfuzzy._for_studies import (
    Fit,
    Optimiser,
    Sample,
    fit_sample,
    measured_error,
    observe,
    one_native_thread,
    specify,
)
from simstudy._design.conditions import Cell, Condition, Resampling
from simstudy._storage.columns import BY_FIT, BY_PARAMETER


def replicate(condition: Condition, work: list[tuple[int, list[int]]]) -> tuple[dict[str, Any], float]:
    """For each replication, fit the cells listed. Returns the store's columns and the seconds that it all took."""
    for named in {bool(cell.spec.n_quad or cell.spec.quadrature) for cell in condition.cells}:
        _load_kernels(8 if named else "auto")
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
def _load_kernels(n_quad: int | str) -> None:
    """A first fit, so that no timing includes loading or compiling."""
    spec = specify(levels=2, tree="linear", alpha="common", spread="none", edges="pool", n_quad=n_quad, quadrature=None)
    zeros, two = np.zeros(2, dtype=np.int64), np.arange(2)
    sample = Sample(two, zeros, zeros, np.empty((2, 0)), two, zeros, np.ones(2), 1)
    fit_sample(observe(spec, spec.parameters([], []), sample), Optimiser())


def _fit(cell: Cell, sample: Sample, covariates: tuple[str, ...], seed: int) -> dict[str, Any]:
    record: dict[str, Any] = {"parameter": cell.parameters.names, "true": cell.true}
    try:
        edge_rows = int(cell.spec.edge_rows(sample.core, sample.left, sample.right).sum())
        sample, record["edge_rows"] = cell.spec.recorded(_with_design(cell, sample, covariates)), edge_rows
        began = time.perf_counter()
        fit = fit_sample(observe(cell.spec, cell.parameters, sample).holding(cell.fixed), cell.optimiser, cell.start)
        record["seconds"] = time.perf_counter() - began
        record |= _describe(cell, fit)
        if cell.resampling and fit.diagnosis.usable:
            record |= _bootstrap(cell.resampling, fit, seed)
    except (ValueError, ArithmeticError) as error:  # Data that cannot be fitted are a result, not a reason to stop.
        record |= {"status": "error", "message": str(error)}
    return record


def _with_design(cell: Cell, sample: Sample, covariates: tuple[str, ...]) -> Sample:
    """The sample with the cell's columns as its covariates, and the cell's raters."""
    rows = len(sample.core)
    columns: list[Any] = [np.empty((rows, 0))]
    for terms in cell.terms:
        if terms.products is None:
            from fastfuzzy._for_studies import encode

            names, matrix = encode(terms.formula, sample, covariates)
            if names != terms.columns:
                raise InputError(f"In this data set the formula gives other columns: {', '.join(names)}.")
            columns.append(matrix)
        else:
            columns += [sample.covariates[:, product].prod(axis=1, keepdims=True) for product in terms.products]
    sample = replace(sample, covariates=np.hstack(columns))
    if not cell.grouped:
        sample = replace(sample, rater=np.arange(rows), weights=np.ones(rows))
    return sample


def _describe(cell: Cell, fit: Fit) -> dict[str, Any]:
    sigma, on_boundary = fit.parameters.sigma, np.zeros(fit.parameters.size, dtype=bool)
    on_boundary[fit.diagnosis.on_boundary] = True
    return {
        "estimate": fit.limiting_theta if fit.diagnosis.usable else fit.theta,
        "usable": fit.diagnosis.usable,
        "se": fit.errors,
        "on_boundary": on_boundary,
        "status": fit.diagnosis.status,
        "message": fit.message,
        "llf": fit.diagnosis.loglike,
        "sigma_zero": not fit.theta[sigma].all(),
        "constraint_active": fit.held_back,
        "n_quad_used": fit.accuracy.points,
        "quadrature_error": _quadrature_error(cell, fit),
        "quadrature_coarse": not fit.accuracy.sufficient,
    }


def _quadrature_error(cell: Cell, fit: Fit) -> float:
    """A fit with a fixed H only checks that its error is not large. Measuring it is left to studies of quadrature."""
    if cell.spec.n_quad is None:
        return fit.accuracy.error
    if not cell.factors.keys() & {"n_quad", "quadrature"}:
        return np.nan
    # A fit that failed its check has measured the error already.
    return measured_error(fit.likelihood, fit.x, fit.accuracy.points) if fit.accuracy.sufficient else fit.accuracy.error


def _bootstrap(options: Resampling, fit: Fit, seed: int) -> dict[str, Any]:
    from fastfuzzy._for_studies import bootstrap_moments, run_bootstrap

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FastFuzzyWarning)  # Failed replicates are counted instead.
        replicates = run_bootstrap(fit, options.n, options.kind, seed, None, 1, False)
        usable, ends = replicates.usable, replicates.intervals(options.level, options.method)
    return {
        "bootstrap_se": bootstrap_moments(usable, replicates.estimate)[1],
        "bootstrap_lower": ends[:, 0],
        "bootstrap_upper": ends[:, 1],
        "bootstrap_failed": options.n - len(usable),
    }
