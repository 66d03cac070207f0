"""Whether a study's optimisers agree, and which is quicker."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from .departures import NEGLIGIBLE_SHIFT, departures
from .results import Results
from .wording import joined

_NOTICEABLE = math.log(1.05)


def findings(study: Results) -> Iterator[str]:
    """Each other optimiser against the first, at the same values of the other factors."""
    if not study.varies_in_fit("method"):
        return
    cells = study.cells
    references = pd.Series(cells.index).groupby(study.designs("method")).transform("first").to_numpy()
    table = departures(study, references).assign(failed=study.status()["failed"])[~study.of_functions]
    first, *others = cells["method"].unique()
    for other in others:
        rows = table[cells["method"][table.index] == other]
        if rows["n_pairs"].sum():
            failed = {first: table["failed"][references[rows.index]].sum(), other: rows["failed"].sum()}
            yield " ".join([*_agreement(rows, first, other), *_failures(failed), *_speed(rows, first, other)])


def _agreement(rows: pd.DataFrame, first: str, other: str) -> Iterator[str]:
    pairs, apart, at_bound = rows[["n_pairs", "apart", "apart_at_bound"]].sum()
    share = "none of the" if apart == pairs else f"{pairs - apart:,} of the" if apart else "all"
    yield (
        f"The optimisers {first} and {other} agree, to {NEGLIGIBLE_SHIFT} standard errors, in {share} {pairs:,} pairs "
        "of fits to the same data."
    )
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
