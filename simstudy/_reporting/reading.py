"""A folder's rows, each fit once, in pieces of a bounded size."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy.special import ndtri

from fastfuzzy._support.arrays import Ints
from simstudy._storage.columns import MEANING
from simstudy._storage.meanings import Meaning
from simstudy._storage.old_meanings import OldMeanings
from simstudy._storage.store import READ_SCHEMA, cell_numbers, read_parts

ROWS_AT_ONCE = 150_000


def pieces(folder: Path, manifest: dict[str, Any], quiet: bool) -> Iterator[pd.DataFrame]:
    """At least one piece, each sorted. `cell` is a place among the keys, and `first` marks each fit's first row."""
    keys = list(manifest["cells"])
    replications = manifest["study"]["replications"]
    seen = np.zeros(len(keys) * replications // 8 + 1, dtype=np.uint8)
    waiting: list[Any] = []
    for table in read_parts(folder, quiet=quiet):
        cell, replication = cell_numbers(table, keys), table["replication"].to_numpy()
        fit = np.where((cell >= 0) & (replication < replications), cell * replications + replication, -1)
        first = np.diff(fit, prepend=-2) != 0  # The rows of one fit are consecutive.
        numbers, places = np.unique(fit[first], return_index=True)
        new = (numbers >= 0) & (seen[numbers >> 3] >> (numbers & 7) & 1 == 0)
        np.bitwise_or.at(seen, numbers[new] >> 3, (1 << (numbers[new] & 7)).astype(np.uint8))
        kept = np.zeros(len(fit[first]), dtype=bool)
        kept[places[new]] = True
        table = table.set_column(0, "cell", pa.array(cell)).append_column("first", pa.array(first))
        if sum(map(len, waiting)) >= ROWS_AT_ONCE:
            yield _piece(waiting, manifest)
            waiting = []
        waiting.append(table if kept.all() else table.filter(kept[first.cumsum() - 1]))
    empty = READ_SCHEMA.set(0, pa.field("cell", pa.int64())).append(pa.field("first", pa.bool_())).empty_table()
    yield _piece(waiting or [empty], manifest)


def _piece(tables: list[Any], manifest: dict[str, Any]) -> pd.DataFrame:
    table = pa.concat_tables(tables)
    order = np.lexsort([table[name].to_numpy() for name in ("replication", "cell")])
    rows = table.take(order).to_pandas(use_threads=False, split_blocks=True)
    if (rows["parameter_kind"] == "").any():
        rows = _with_old_meanings(rows, OldMeanings(manifest))
    # Where a method gives no interval of its own, it is Wald's, cut to the parameter's range as a fit's own is.
    half = ndtri((1 + manifest["study"]["level"]) / 2) * rows["se"]
    rows["lower"] = rows["lower"].fillna(np.maximum(rows["estimate"] - half, rows["parameter_low"]))
    rows["upper"] = rows["upper"].fillna(np.minimum(rows["estimate"] + half, rows["parameter_high"]))
    return rows


def _with_old_meanings(rows: pd.DataFrame, old: OldMeanings) -> pd.DataFrame:
    """Fill in the blank meanings. Each pair of a cell and a parameter is looked up in the first fit that has it."""
    slots = Slots().of(rows)
    firsts = np.unique(slots, return_index=True)[1]
    starts = np.append(np.flatnonzero(rows["first"]), len(rows))
    found: dict[int, Meaning] = {}
    for k in np.unique(np.searchsorted(starts, firsts, side="right")):
        at = slice(starts[k - 1], starts[k])
        fit = rows.iloc[at]
        meanings = old.of_fit(fit["cell"].iloc[0], fit["parameter"].tolist(), fit["true"].notna().tolist())
        found |= dict(zip(slots[at].tolist(), meanings, strict=True))
    by_slot = pd.DataFrame([found[slot] for slot in range(len(found))], columns=list(MEANING))
    blank = (rows["parameter_kind"] == "").to_numpy()
    filled = {name: np.where(blank, by_slot[name].to_numpy()[slots], rows[name]) for name in MEANING}
    return rows.assign(**filled).astype({"parameter_kind": "category"})


class Slots:
    """Numbers the pairs of a cell and a parameter as they are met."""

    def __init__(self) -> None:
        self._numbers: dict[tuple[int, str], int] = {}

    def of(self, rows: pd.DataFrame) -> Ints:
        names = list(rows["parameter"].cat.categories)
        codes, pairs = pd.factorize(rows["cell"].to_numpy() * len(names) + rows["parameter"].cat.codes.to_numpy())
        known = self._numbers
        found = [known.setdefault((p // len(names), names[p % len(names)]), len(known)) for p in pairs.tolist()]
        return np.array(found, dtype=np.int64)[codes]

    def table(self) -> pd.DataFrame:
        """In the study's order, indexed by number.

        A failure that named no parameter stays only if its cell has none.
        """
        table = pd.DataFrame(list(self._numbers), columns=["cell", "parameter"]).astype({"cell": np.int64})
        table = table[(table["parameter"] != "") | ~table["cell"].duplicated(keep=False)]
        return table.sort_values("cell", kind="stable")
