"""Whether a study's optimisers agree, and which is quicker."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from simstudy._design.fittings import COMPUTATION, OPTIMISER

from .departures import NEGLIGIBLE_SHIFT, departures
from .results import Results
from .wording import joined

_NOTICEABLE = math.log(1.05)


def references(study: Results) -> pd.Series:
    """For each cell, the first that differs from it only in the optimiser, or else itself."""
    cells = pd.Series(study.cells.index)
    first = cells.groupby(study.designs("method")).transform("first")
    optimiser = study.fittings["method"].to_numpy()
    return first.where(optimiser != optimiser[first], cells)


def findings(study: Results) -> Iterator[str]:
    alike = references(study)
    yield from _comparisons(study, alike, "optimisers", study.fittings["method"])
    if "method_name" in study.factors:
        yield from _comparisons(study, _with_other_changes(study, alike), "methods", study.cells["method_name"])


def _with_other_changes(study: Results, alike: pd.Series) -> pd.Series:
    """The references of methods that change the optimiser together with its bounds, its start or the quadrature."""
    keys = [study.designs(*COMPUTATION), *study.factors_in("fit")]
    best = study.best_computed(study.cells.groupby(keys).ngroup())
    optimiser = study.fittings.groupby(list(OPTIMISER)).ngroup().to_numpy()
    paired = alike.duplicated(keep=False)
    return best.where((optimiser != optimiser[best]) & ~paired, pd.Series(best.index))


def _comparisons(study: Results, references: pd.Series, subject: str, names: pd.Series) -> Iterator[str]:
    """One finding for each pair of names, over all the values of the other factors."""
    if not (compared := references != references.index).any():
        return
    table = departures(study, references.to_numpy()).assign(failed=study.status()["failed"])
    for (first, other), rows in table[compared].groupby([references.map(names), names], sort=False):
        if rows["n_pairs"].sum():
            failed = {first: table["failed"][references[rows.index]].sum(), other: rows["failed"].sum()}
            agreement = _agreement(rows, f"The {subject} {first} and {other}")
            yield " ".join([*agreement, *_failures(failed), *_speed(rows, first, other)])


def _agreement(rows: pd.DataFrame, both: str) -> Iterator[str]:
    pairs, apart, at_bound = rows[["n_pairs", "apart", "apart_at_bound"]].sum()
    share = "none of the" if apart == pairs else f"{pairs - apart:,} of the" if apart else "all"
    yield f"{both} agree, to {NEGLIGIBLE_SHIFT} standard errors, in {share} {pairs:,} pairs of fits to the same data."
    if apart:
        count = "all" if at_bound == apart else f"{at_bound:,}" if at_bound else "none"
        yield f"A bound holds one of the two back in {count} of the pairs that differ."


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
