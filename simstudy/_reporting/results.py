"""What a folder holds, as tables. The figures and the report are made from these."""

import functools
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from fastfuzzy import InputError
from fastfuzzy._for_studies import checks
from simstudy._storage.store import SCHEMA, read_parts

from .performance import performance, wald_ends

_LEADING = ["replication", "parameter", "true", "estimate", "se", "status", "lower", "upper"]


@dataclass(frozen=True, eq=False)
class Results:
    """Each table is read when first asked for, and not again."""

    folder: Path
    manifest: dict[str, Any]

    @property
    def factors(self) -> list[str]:
        return list(self.cells.columns)

    @functools.cached_property
    def estimates(self) -> pd.DataFrame:
        return self.with_factors(self.rows)

    def summary(self) -> pd.DataFrame:
        return self.with_factors(self.measures)

    def status(self) -> pd.DataFrame:
        fits, planned = self.fits, self.spec["replications"]
        done, converged = (
            np.bincount(cells, minlength=len(self.cells))
            for cells in (fits.cell, fits.cell[fits.status == "converged"])
        )
        return self.cells.assign(
            planned=planned, done=done, converged=converged, failed=done - converged, missing=planned - done
        )

    def failures(self) -> pd.DataFrame:
        fits = self.fits[self.fits["status"] != "converged"]
        return fits.value_counts(["status", "message"]).reset_index()

    @property
    def spec(self) -> dict[str, Any]:
        return dict(self.manifest["study"])

    @functools.cached_property
    def cells(self) -> pd.DataFrame:
        return pd.DataFrame(list(self.manifest["cells"].values()), pd.RangeIndex(len(self.manifest["cells"])))

    @functools.cached_property
    def rows(self) -> pd.DataFrame:
        """The stored rows in the study's order, each fit once, with `cell` as a row of `_cells`."""
        rows = pa.concat_tables([SCHEMA.empty_table(), *read_parts(self.folder)]).to_pandas()
        rows["cell"] = pd.Index(list(self.manifest["cells"])).get_indexer(rows["cell"])
        rows = rows[(rows["cell"] >= 0) & (rows["replication"] < self.spec["replications"])]
        rows = rows.drop_duplicates(["cell", "replication", "parameter"]).sort_values(
            ["cell", "replication"], kind="stable"
        )
        rows["lower"], rows["upper"] = wald_ends(rows, self.spec["level"])
        rest = [
            name
            for name in rows.columns
            if name not in _LEADING and ("bootstrap" in self.spec or "bootstrap" not in name)
        ]
        return rows[_LEADING + rest].reset_index(drop=True)

    @functools.cached_property
    def fits(self) -> pd.DataFrame:
        return self.rows.drop_duplicates(["cell", "replication"])

    @functools.cached_property
    def measures(self) -> pd.DataFrame:
        groups = self.rows.groupby(["cell", "parameter"], sort=False)
        measures = [{"cell": cell, "parameter": name} | performance(rows) for (cell, name), rows in groups]
        return (
            pd.DataFrame(measures) if measures else pd.DataFrame(columns=["cell", "parameter", *performance(self.rows)])
        )

    def selection(self, columns: list[str] | None, parameter: str | None) -> pd.DataFrame:
        table = self.summary()
        if parameter is not None:
            table = table[table["parameter"] == checks.choice("parameter", parameter, table["parameter"].unique())]
        for name in set(columns or ()) - set(table.columns):
            raise InputError(f"The summary has no column {name!r}.{checks.suggestion(name, table.columns)}")
        return table if columns is None else table[list(dict.fromkeys([*self.factors, "parameter", *columns]))]

    def with_factors(self, table: pd.DataFrame) -> pd.DataFrame:
        return pd.concat([self.cells.iloc[table["cell"]].reset_index(drop=True), table.drop(columns="cell")], axis=1)
