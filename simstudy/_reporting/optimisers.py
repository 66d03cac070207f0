"""Whether a study's optimisers agree, why they do not, and which is quicker."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from simstudy._design.fittings import COMPUTATION, OPTIMISER, QUADRATURE

from .departures import NEGLIGIBLE_SHIFT, departures
from .results import NEGLIGIBLE_ERROR, Results
from .wording import joined

_NOTICEABLE = math.log(1.05)


def references(study: Results, rank: int = 0) -> pd.Series:
    """For each cell, the one that differs from it only by having the optimiser of that rank, if that comes earlier.

    Any other cell is its own reference.
    """
    cells = pd.Series(study.cells.index)
    designs = study.designs("method")
    ranks = cells.groupby(study.designs()).transform("first").groupby(designs).rank(method="dense") - 1
    chosen = cells.where(ranks == rank).groupby(designs).transform("first")
    return chosen.where(ranks > rank, cells).astype(np.int64)


def findings(study: Results) -> Iterator[str]:
    """Each optimiser meets every other."""
    optimisers = study.fittings["method"]
    for rank in range(optimisers.nunique() - 1):
        yield from _comparisons(study, references(study, rank), "optimisers", optimisers)
    if "method_name" in study.factors:
        yield from _comparisons(study, _with_other_changes(study), "methods", study.cells["method_name"])


def _with_other_changes(study: Results) -> pd.Series:
    """The references of methods that change the optimiser together with its bounds, its start or the quadrature."""
    keys = [study.designs(*COMPUTATION), *study.factors_in("fit")]
    best = study.best_computed(study.cells.groupby(keys).ngroup())
    optimiser = study.fittings.groupby(list(OPTIMISER)).ngroup()
    has_met = (optimiser == best.map(optimiser)).groupby(study.designs("method")).transform("any")
    return best.mask(has_met, pd.Series(best.index))


def _comparisons(study: Results, references: pd.Series, subject: str, names: pd.Series) -> Iterator[str]:
    """One finding for each pair of names, over all the values of the other factors."""
    if not (compared := references != references.index).any():
        return
    table = departures(study, references.to_numpy()).assign(failed=study.status()["failed"])
    for (first, other), rows in table[compared].groupby([references.map(names), names], sort=False):
        if rows["n_pairs"].sum():
            failed = {first: table["failed"][references[rows.index]].sum(), other: rows["failed"].sum()}
            agreement = _agreement(rows, f"The {subject} {first} and {other}")
            causes = _causes(study, rows, references, first, other)
            yield " ".join([agreement, *causes, *_failures(failed), *_speed(rows, first, other)])


def _agreement(rows: pd.DataFrame, both: str) -> str:
    pairs, apart = rows[["n_pairs", "apart"]].sum()
    share = "none of the" if apart == pairs else f"{pairs - apart:,} of the" if apart else "all"
    return f"{both} agree, to {NEGLIGIBLE_SHIFT} standard errors, in {share} {pairs:,} pairs of fits to the same data."


def _causes(study: Results, rows: pd.DataFrame, references: pd.Series, first: str, other: str) -> list[str]:
    """What the stored fits show of why they differ."""
    apart, at_bound = rows[["apart", "apart_at_bound"]].sum()
    if not apart:
        return []
    causes = []
    if at_bound:
        count = "all" if at_bound == apart else f"{at_bound:,}"
        causes.append(f"A bound holds one or both back in {count} of the pairs that differ.")
    rules = study.fittings.groupby(list(QUADRATURE)).ngroup()
    cells = rows.index[(rows["apart"] > 0) & (rules != references.map(rules))[rows.index]]
    for name, own in ((first, references[cells]), (other, cells)):
        errors = study.quadrature_errors[own]
        if errors.max() > NEGLIGIBLE_ERROR:
            size = f"{'up to ' if len(own) > 1 else ''}{errors.max():,.{1 if errors.max() > 1 else 3}f}"
            causes.append(f"The quadrature of {name} is too coarse: its log-likelihood's mean error is {size}.")
        elif errors.isna().any():
            causes.append(f"The quadrature differs too, and its error with {name} is not known.")
    return causes or ["Neither a bound nor a coarser quadrature explains that."]


def _failures(failed: dict[str, int]) -> Iterator[str]:
    if any(failed.values()):
        yield f"The failed fits number {joined([f'{count:,} with {name}' for name, count in failed.items()])}."


def _speed(rows: pd.DataFrame, first: str, other: str) -> Iterator[str]:
    rows = rows[rows["n_timed"] > 1]
    if not len(rows):
        return
    weights = rows["n_timed"] / rows["n_timed"].sum()
    gap = weights @ rows["log_time"]
    error = np.linalg.norm(weights * rows["log_time_mcse"])
    if abs(gap) < max(2 * error, _NOTICEABLE):
        yield "Neither is clearly quicker."
    else:
        quicker, slower = (first, other) if gap > 0 else (other, first)
        yield f"The quicker is {quicker}: {slower} typically takes {math.exp(abs(gap)):.1f} times as long."
