"""How far each way of computing a fit departs from a reference that fits the same model to the same data sets."""

import numpy as np
import pandas as pd

from fastfuzzy._support.arrays import Ints

from .moments import Tally
from .results import Results

NEGLIGIBLE_SHIFT = 0.05  # Of an estimate, in standard errors.
_COLUMNS = ["cell", "replication", "first", "estimate", "usable", "constraint_active"]


def departures(study: Results, references: Ints) -> pd.DataFrame:
    """A row for each cell, over the data sets that it shares with its reference.

    `paired_shift` is the largest of the parameters' mean differences, in the reference's standard errors.
    `extra_failures` is the difference in the share of fits that failed, and `log_time` the mean log of the ratio of
    their times. Of the `n_pairs` data sets in which both have estimates, those `apart` differ more than negligibly in
    one of them, and those `apart_at_bound` also have a bound active.
    """
    measures = study.measures
    names = pd.Index(measures["parameter"].unique())
    slots = measures["cell"].to_numpy() * len(names) + names.get_indexer(measures["parameter"])
    errors = np.full(len(references) * len(names), np.nan)
    errors[slots] = measures["model_se"].where(measures["model_se"] > 0, measures["empirical_se"])

    def slim(rows: pd.DataFrame) -> pd.DataFrame:
        parameters = rows["parameter"].cat
        return rows[_COLUMNS].assign(
            code=names.get_indexer(parameters.categories)[parameters.codes],
            failed=1.0 * (rows["status"] != "converged"),
            log_time=np.log(rows["seconds"].where(rows["seconds"] > 0)),
        )

    by_cell = Tally()
    by_slot = Tally()
    for joined in study.joiner()(map(slim, study.pieces())):
        rows = joined.assign(reference=references[joined["cell"]])
        fits = _beside_reference(rows[rows["first"]], [])
        gaps = {name: (fits[name] - fits[name + "_0"]).to_numpy() for name in ("failed", "log_time")}
        by_cell.add(fits["cell"].to_numpy(), gaps)

        pairs = _beside_reference(rows[rows["usable"] & rows["estimate"].notna()], ["code"])
        error = errors[pairs["reference"] * len(names) + pairs["code"]]
        shift = ((pairs["estimate"] - pairs["estimate_0"]) / error).mask(pairs["estimate"] == pairs["estimate_0"], 0)
        by_slot.add((pairs["cell"] * len(names) + pairs["code"]).to_numpy(), {"paired_shift": shift.to_numpy()})
        pairs = pairs.assign(
            apart=shift.abs() > NEGLIGIBLE_SHIFT, bound=pairs["constraint_active"] | pairs["constraint_active_0"]
        )
        sets = pairs.groupby(["cell", "set"], as_index=False)[["apart", "bound"]].any()
        flags = {"apart": sets["apart"], "apart_at_bound": sets["apart"] & sets["bound"]}
        by_cell.add(sets["cell"].to_numpy(), {name: flag.to_numpy(float) for name, flag in flags.items()})

    cells = np.arange(len(references))
    shifts = by_slot.moments("paired_shift", np.arange(len(errors))).average.reshape(len(cells), len(names))
    apart, at_bound, time = (by_cell.moments(name, cells) for name in ("apart", "apart_at_bound", "log_time"))
    return pd.DataFrame(
        {
            "paired_shift": pd.DataFrame(shifts).abs().max(axis=1),
            "extra_failures": by_cell.moments("failed", cells).average,
            "n_pairs": apart.n,
            "apart": np.nan_to_num(apart.n * apart.average).round().astype(np.int64),
            "apart_at_bound": np.nan_to_num(apart.n * at_bound.average).round().astype(np.int64),
            "n_timed": time.n,
            "log_time": time.average,
            "log_time_mcse": time.mean().mcse,
        }
    )


def _beside_reference(rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    base = rows[rows["cell"] == rows["reference"]]
    return rows.merge(base, on=["set", "reference", *keys], suffixes=("", "_0"))
