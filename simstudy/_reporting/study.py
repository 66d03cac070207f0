"""A study folder, opened for reading."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from fastfuzzy import InputError
from fastfuzzy._for_studies import as_frame, checks, csv_text, latex_text, markdown_text, write_atomically
from simstudy._design.plan import plan
from simstudy._design.spec import MOST_FITS, canonical, varied
from simstudy._storage.manifest import read_manifest

from .results import Results

_FORMATS = {"csv": csv_text, "markdown": markdown_text, "latex": latex_text}


def load(out: str | os.PathLike[str]) -> "Study":
    """Open a study folder, finished or not."""
    return Study(Path(out), Results(Path(out), read_manifest(Path(out))))


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """What `run` and `load` return. The results are read when first asked for, and not again.

    Attributes:
        folder: Where it is stored.
    """

    folder: Path
    _results: Results

    def __repr__(self) -> str:
        conditions, replications = len(self._results.cells), self._results.spec["replications"]
        return f"<Study in {self.folder}: {conditions} conditions × {replications:,} replications>"

    @property
    def factors(self) -> list[str]:
        """The names of the varied factors."""
        return self._results.factors

    @property
    def estimates(self) -> pd.DataFrame:
        """One row a fit and parameter: the factors, replication, parameter, true, estimate, se, status and more."""
        return self._results.estimates

    def summary(self) -> pd.DataFrame:
        """One row for each condition and parameter: counts, and each measure beside its Monte Carlo error (`_mcse`)."""
        return self._results.summary()

    def status(self) -> pd.DataFrame:
        """One row a condition: the fits planned, done (converged + failed), converged, failed and missing."""
        return self._results.status()

    def failures(self) -> pd.DataFrame:
        """Each status and reason with which fits failed, and their count."""
        return self._results.failures()

    def data(self, replication: int, **factors: Any) -> pd.DataFrame:
        """Rebuild one replication's data, as in `study.data(17, n=100, sigma=0.5)`. Replications count from 0."""
        replication = checks.whole("replication", replication, 0, MOST_FITS)
        for name in factors.keys() - set(self.factors):
            raise InputError(f"{name!r} is not a factor of this study.{checks.suggestion(name, self.factors)}")

        wanted = {name: value.tolist() if hasattr(value, "tolist") else value for name, value in factors.items()}

        def matches(shown: dict[str, Any]) -> bool:
            return all(shown[name] in (value, canonical(value)) for name, value in wanted.items())

        found = [
            condition
            for condition in plan(self._results.spec)
            if any(matches(cell.factors) for cell in condition.cells)
        ]
        if len(found) != 1:
            choices = "; ".join(
                f"{name}: {canonical(values)}" for name, values in varied(self._results.spec, "generate").items()
            )
            raise InputError(f"{len(found)} conditions match. Give one value for each generating factor ({choices}).")
        return as_frame(found[0].draw(replication)[0], found[0].generator.names)

    def export(self, format: str = "csv", columns: list[str] | None = None, parameter: str | None = None) -> str:
        """The summary as "csv", "markdown" or "latex" text: all of it, or only these measures or this parameter."""
        return _FORMATS[checks.choice("format", format, tuple(_FORMATS))](self._results.selection(columns, parameter))

    def plots(self) -> dict[str, Any]:
        """The report's matplotlib figures, by name."""
        from .plots import figures

        return dict(figures(self._results))

    def report(self, path: str | os.PathLike[str] | None = None) -> Path:
        """Write one self-contained HTML page, by default report.html in the study's folder. Returns its path."""
        from .report import page

        path = self.folder / "report.html" if path is None else Path(path)
        write_atomically(path, page(self._results).encode())
        return path
