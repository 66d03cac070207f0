"""Measures that compare methods on the same data sets."""

import math
import tempfile
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from fastfuzzy._support.arrays import Ints

from . import reading
from .moments import Measure, Tally, ratio, with_errors
from .performance import Pieces, quantities

_PAIRED = {
    "estimate": "difference",
    "squared": "mse_difference",
    "covered": "coverage_difference",
    "rejected": "power_difference",
}


def together(pieces: Iterable[pd.DataFrame], ways: int, replications: int, rows: int) -> Iterator[pd.DataFrame]:
    """The rows again, with all of a data set's fits in one piece, and a column `set` that numbers the data sets.

    Fits that were stored apart, as when a method is added later, wait on disk for one another.
    """
    heaps = min(1000, math.ceil(max(rows, 1) / reading.ROWS_AT_ONCE))
    kind = None
    with tempfile.TemporaryDirectory() as folder:
        for piece in pieces:
            piece = piece.assign(set=piece["cell"] // ways * replications + piece.pop("replication"))
            whole = piece.groupby("set")["first"].transform("sum") == ways
            yield piece[whole]
            for heap, waiting in piece[~whole].groupby(piece["set"] % heaps):
                with (Path(folder) / str(heap)).open("ab") as file:
                    (records := waiting.to_records(index=False)).tofile(file)
                kind = records.dtype
        for path in sorted(Path(folder).iterdir()):
            yield pd.DataFrame(np.fromfile(path, kind))


Joiner = Callable[[Iterable[pd.DataFrame]], Iterator[pd.DataFrame]]


def choices(pieces: Pieces, join: Joiner, contests: Ints) -> pd.DataFrame:
    """How often each cell has its contest's lowest AIC and BIC, where all were usable. A tie is shared."""
    tally = Tally()
    sizes = np.bincount(contests)
    names = ["cell", "replication", "first", "aic", "bic", "edge_rows"]
    for joined in join(rows.loc[rows["first"], [*names, "llf", "usable"]] for rows in pieces()):
        # Unusable fits are dropped only after joining, which waits until a data set has all of its fits.
        fits = joined[joined["usable"] & joined["aic"].notna()]
        fits = fits.assign(contest=contests[fits["cell"]])
        fits = fits.assign(bic=_bic_with_one_n(fits))
        rivals = fits.groupby(["set", "contest"])
        # A model that had to pool or drop responses gives them no probability, so it loses to one that did not.
        beaten = fits["edge_rows"] > rivals["edge_rows"].transform("min")
        complete = rivals["cell"].transform("size") == sizes[fits["contest"]]
        for name in ("aic", "bic"):
            values = fits[name].mask(beaten, np.inf)
            keys = [fits["set"], fits["contest"]]
            best = values <= values.groupby(keys).transform("min") + 1e-3
            tally.add(
                fits["cell"].to_numpy(),
                {name: (best / best.groupby(keys).transform("sum")).where(complete).to_numpy(float)},
            )
    cells = np.flatnonzero(sizes[contests] > 1)
    rates = {f"{name}_rate": tally.moments(name, cells).proportion() for name in ("aic", "bic")}
    return pd.DataFrame({"cell": cells, "n_compared": tally.moments("aic", cells).n} | with_errors(rates))


def _bic_with_one_n(fits: pd.DataFrame) -> pd.Series:
    """Rivals share the smallest of their n, since a fit that ignores the raters counts every row as one."""
    deviance = -2 * fits["llf"]
    parameters = ((fits["aic"] - deviance) / 2).round()
    log_n = (fits["bic"] - deviance) / parameters.where(parameters > 0)
    return deviance + parameters * log_n.groupby([fits["set"], fits["contest"]]).transform("min").fillna(0)


def paired(pieces: Pieces, join: Joiner, references: Ints) -> pd.DataFrame:
    """Each cell minus its reference, by parameter, over the data sets in which both gave an estimate."""
    tally = Tally()
    slots = reading.Slots()
    codes: dict[str, int] = {}

    def slim(rows: pd.DataFrame) -> pd.DataFrame:
        found = quantities(rows)
        names = rows["parameter"].cat
        code = np.array([codes.setdefault(name, len(codes)) for name in names.categories], dtype=np.int64)[names.codes]
        return rows[["cell", "replication", "first"]].assign(code=code, **{k: found.get(k, np.nan) for k in _PAIRED})

    for rows in join(map(slim, pieces())):
        rows = rows.assign(reference=references[rows["cell"]])
        base = rows[rows["cell"] == rows["reference"]].drop(columns=["cell", "first"])
        pairs = rows[rows["cell"] != rows["reference"]].merge(
            base, on=["set", "reference", "code"], suffixes=("", "_0")
        )
        found = {name: (pairs[name] - pairs[name + "_0"]).to_numpy() for name in _PAIRED}
        found |= {
            "own": pairs["squared"].to_numpy() + 0 * found["squared"],
            "base": pairs["squared_0"].to_numpy() + 0 * found["squared"],
        }
        tally.add(slots.of(pairs.assign(parameter=pd.Categorical.from_codes(pairs["code"], list(codes)))), found)
    table = slots.table()
    of = {name: tally.moments(name, table.index.to_numpy(np.int64)) for name in (*_PAIRED, "own", "base")}
    own, base = of["own"], of["base"]
    efficiency = ratio(base.average, own.average)
    covariance = (own.variance + base.variance - of["squared"].variance) / 2
    variance = (base.variance - 2 * efficiency * covariance + efficiency**2 * own.variance).clip(0)  # The delta method.
    measures = {title: of[name].mean() for name, title in _PAIRED.items()}
    measures["relative_efficiency"] = Measure(efficiency, ratio(np.sqrt(ratio(variance, own.n)), own.average))
    return table.assign(n_pairs=of["estimate"].n, **with_errors(measures)).reset_index(drop=True)
