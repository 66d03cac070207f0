"""A study folder, opened for reading."""

import functools
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from fastfuzzy import _checks
from fastfuzzy._errors import InputError
from fastfuzzy._export import csv_text, latex_text, markdown_text
from fastfuzzy._files import write_atomically
from fastfuzzy._simulation import as_frame

from ._manifest import read_manifest
from ._performance import performance, wald_ends
from ._plan import plan
from ._spec import MOST_FITS, canonical, varied
from ._store import SCHEMA, read_parts

_LEADING = ["replication", "parameter", "true", "estimate", "se", "status", "lower", "upper"]
_FORMATS = {"csv": csv_text, "markdown": markdown_text, "latex": latex_text}


def load(out: str | os.PathLike[str]) -> "Study":
    """Open a study folder, finished or not."""
    return Study(Path(out), read_manifest(Path(out)))


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """What `run` and `load` return. The results are read when first asked for, and not again.

    Attributes:
        folder: Where it is stored.
    """

    folder: Path
    _manifest: dict[str, Any]

    def __repr__(self) -> str:
        return f"<Study in {self.folder}: {len(self._cells)} conditions × {self._spec['replications']:,} replications>"

    @property
    def factors(self) -> list[str]:
        """The names of the varied factors."""
        return list(self._cells.columns)

    @functools.cached_property
    def estimates(self) -> pd.DataFrame:
        """One row a fit and parameter: the factors, replication, parameter, true, estimate, se, status and more."""
        return self._with_factors(self._rows)

    def summary(self) -> pd.DataFrame:
        """One row for each condition and parameter: counts, and each measure beside its Monte Carlo error (`_mcse`)."""
        return self._with_factors(self._measures)

    def status(self) -> pd.DataFrame:
        """One row a condition: the fits planned, done (converged + failed), converged, failed and missing."""
        fits, planned = self._rows[self._rows["parameter"] == "sigma"], self._spec["replications"]
        done, converged = (
            np.bincount(cells, minlength=len(self._cells))
            for cells in (fits.cell, fits.cell[fits.status == "converged"])
        )
        return self._cells.assign(
            planned=planned, done=done, converged=converged, failed=done - converged, missing=planned - done
        )

    def failures(self) -> pd.DataFrame:
        """Each status and reason with which fits failed, and their count."""
        fits = self._rows[(self._rows["parameter"] == "sigma") & (self._rows["status"] != "converged")]
        return fits.value_counts(["status", "message"]).reset_index()

    def data(self, replication: int, **factors: Any) -> pd.DataFrame:
        """Rebuild one replication's data, as in `study.data(17, n=100, sigma=0.5)`. Replications count from 0."""
        replication = _checks.whole("replication", replication, 0, MOST_FITS)
        for name in factors.keys() - set(self.factors):
            raise InputError(f"{name!r} is not a factor of this study.{_checks.suggestion(name, self.factors)}")

        wanted = {name: value.tolist() if hasattr(value, "tolist") else value for name, value in factors.items()}

        def matches(shown: dict[str, Any]) -> bool:
            return all(shown[name] in (value, canonical(value)) for name, value in wanted.items())

        found = [condition for condition in plan(self._spec) if any(matches(cell.factors) for cell in condition.cells)]
        if len(found) != 1:
            choices = "; ".join(
                f"{name}: {canonical(values)}" for name, values in varied(self._spec, "generate").items()
            )
            raise InputError(f"{len(found)} conditions match. Give one value for each generating factor ({choices}).")
        return as_frame(found[0].draw(replication)[0], found[0].generator.names)

    def export(self, format: str = "csv", columns: list[str] | None = None, parameter: str | None = None) -> str:
        """The summary as "csv", "markdown" or "latex" text: all of it, or only these measures or this parameter."""
        return _FORMATS[_checks.choice("format", format, tuple(_FORMATS))](self._selection(columns, parameter))

    def plots(self) -> dict[str, Any]:
        """The report's matplotlib figures, by name."""
        from ._plots import figures

        return dict(figures(self))

    def report(self, path: str | os.PathLike[str] | None = None) -> Path:
        """Write one self-contained HTML page, by default report.html in the study's folder. Returns its path."""
        from ._report import page

        path = self.folder / "report.html" if path is None else Path(path)
        write_atomically(path, page(self).encode())
        return path

    @property
    def _spec(self) -> dict[str, Any]:
        return dict(self._manifest["study"])

    @functools.cached_property
    def _cells(self) -> pd.DataFrame:
        return pd.DataFrame(list(self._manifest["cells"].values()), pd.RangeIndex(len(self._manifest["cells"])))

    @functools.cached_property
    def _rows(self) -> pd.DataFrame:
        """The stored rows in the study's order, each fit once, with `cell` as a row of `_cells`."""
        rows = pa.concat_tables([SCHEMA.empty_table(), *read_parts(self.folder)]).to_pandas()
        rows["cell"] = pd.Index(list(self._manifest["cells"])).get_indexer(rows["cell"])
        rows = rows[(rows["cell"] >= 0) & (rows["replication"] < self._spec["replications"])]
        rows = rows.drop_duplicates(["cell", "replication", "parameter"]).sort_values(
            ["cell", "replication"], kind="stable"
        )
        rows["lower"], rows["upper"] = wald_ends(rows, self._spec["level"])
        rest = [
            name
            for name in rows.columns
            if name not in _LEADING and ("bootstrap" in self._spec or "bootstrap" not in name)
        ]
        return rows[_LEADING + rest].reset_index(drop=True)

    @functools.cached_property
    def _measures(self) -> pd.DataFrame:
        groups = self._rows.groupby(["cell", "parameter"], sort=False)
        measures = [{"cell": cell, "parameter": name} | performance(rows) for (cell, name), rows in groups]
        return (
            pd.DataFrame(measures)
            if measures
            else pd.DataFrame(columns=["cell", "parameter", *performance(self._rows)])
        )

    def _selection(self, columns: list[str] | None, parameter: str | None) -> pd.DataFrame:
        table = self.summary()
        if parameter is not None:
            table = table[table["parameter"] == _checks.choice("parameter", parameter, table["parameter"].unique())]
        for name in set(columns or ()) - set(table.columns):
            raise InputError(f"The summary has no column {name!r}.{_checks.suggestion(name, table.columns)}")
        return table if columns is None else table[list(dict.fromkeys([*self.factors, "parameter", *columns]))]

    def _with_factors(self, table: pd.DataFrame) -> pd.DataFrame:
        return pd.concat([self._cells.iloc[table["cell"]].reset_index(drop=True), table.drop(columns="cell")], axis=1)
