"""A study folder, opened for reading."""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from fastfuzzy import InputError
from fastfuzzy._support import checks
from fastfuzzy._support.documents import Summary
from fastfuzzy._support.files import check_output, write_atomically
from simstudy._design.attachments import Attachments
from simstudy._design.plan import conditions
from simstudy._design.spec import MOST_FITS, canonical, variants, varied
from simstudy._storage.manifest import read_manifest

from . import screen
from .exports import exported
from .quadrature import benchmark
from .results import Results
from .variation import variation

_ON_A_PAGE = ["true", "n_used", "bias", "rmse", "coverage"]


def load(out: str | os.PathLike[str]) -> "Study":
    """Open a study folder, finished or not."""
    return opened(Path(out), {})


def opened(folder: Path, functions: dict[str, Any]) -> "Study":
    """`functions` stand in for the stored ones, since a Python callable cannot be stored."""
    manifest = read_manifest(folder)
    attached = Attachments.restored(manifest.get("attached", {}))
    return Study(folder, Results(folder, manifest), replace(attached, functions=attached.functions | functions))


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """What `run` and `load` return. The results are read when first asked for, and not again.

    Attributes:
        folder: Where it is stored.
    """

    folder: Path
    _results: Results
    _attached: Attachments

    def __repr__(self) -> str:
        conditions = len(self._results.cells)
        replications = self._results.spec["replications"]
        return f"<Study in {self.folder}: {conditions} conditions × {replications:,} replications>"

    def _repr_html_(self) -> str:
        return str(self.findings().as_html())

    @property
    def factors(self) -> list[str]:
        """The names of the varied factors."""
        return self._results.factors

    @property
    def state(self) -> str:
        """Either "unfinished" while fits are missing, "failed" if none of them is of use, or else "finished"."""
        totals = self._results.totals()
        if totals["missing"]:
            return "unfinished"
        return "finished" if totals["converged"] or self._results.fits.used_unconverged else "failed"

    @property
    def estimates(self) -> pd.DataFrame:
        """One row a fit and parameter: the factors, replication, parameter, true, estimate, se, status and more."""
        return self._results.estimates

    def select(self, columns: list[str] | None = None, parameter: str | None = None, **factors: Any) -> pd.DataFrame:
        """Part of `estimates`, as in `study.select(["estimate"], "x1", n=100)`. Only that part is held in memory."""
        results = self._results
        return results.with_factors(results.gathered(self._cells(factors, parameter), columns, parameter))

    def _cells(self, factors: dict[str, Any], parameter: str | None) -> Any:
        if not (cells := self._results.matching(factors)).any():
            raise InputError(f"No condition has {', '.join(f'{name} = {value}' for name, value in factors.items())}.")
        if parameter is not None:
            checks.choice("parameter", parameter, list(self._results.fits.parameters))
        return cells

    def findings(self) -> Summary:
        """The design and the main findings in words, on one screen."""
        return screen.findings_of(self._results)

    def summary(self) -> pd.DataFrame:
        """One row for each condition and parameter: counts, and each measure beside its Monte Carlo error (`_mcse`)."""
        return self._results.summary()

    def choices(self) -> pd.DataFrame:
        """How often AIC and BIC choose each model, among those of a condition whose likelihoods can be compared."""
        return self._results.with_factors(self._results.choices)

    def tests(self) -> pd.DataFrame:
        """How often each method's likelihood-ratio test rejects the method that its `against` names."""
        return self._results.with_factors(self._results.tests)

    def paired(self, reference: str | None = None) -> pd.DataFrame:
        """Each method minus the reference on the same data sets, and its relative efficiency: their MSE over its own.

        The reference is by default the first method, or without [methods] the first way of fitting.
        """
        return self._results.labelled(self._results.with_factors(self._results.paired(reference)))

    def variation(self, measure: str = "bias") -> pd.DataFrame:
        """By parameter, the `share` of a measure's variation between conditions that each factor and pair explains.

        `noise` is the share of all the variation that Monte Carlo error alone would give.
        """
        summary = self.summary()
        known = [name for name in summary if name + "_mcse" in summary]
        return self._results.labelled(variation(summary, self.factors, checks.choice("measure", measure, known)))

    def status(self) -> pd.DataFrame:
        """One row a condition: the fits planned, done (converged + failed), converged, failed and missing."""
        return self._results.status()

    def failures(self) -> pd.DataFrame:
        """Each status and reason with which fits failed, and their count."""
        return self._results.failures()

    def data(self, replication: int, **factors: Any) -> pd.DataFrame:
        """Rebuild one replication's data, as in `study.data(17, n=100, sigma=0.5)`. Replications count from 0."""
        replication = checks.whole("replication", replication, 0, MOST_FITS)
        ways = len(variants(self._results.spec))
        found = sorted(set(self._results.matching(factors).nonzero()[0] // ways))
        if len(found) != 1:
            choices = "; ".join(
                f"{name}: {canonical(values)}" for name, values in varied(self._results.spec, "generate").items()
            )
            raise InputError(f"{len(found)} conditions match. Give one value for each generating factor ({choices}).")
        # Only the source is wanted, so the methods are left out, and need not be at hand.
        spec = {key: value for key, value in self._results.spec.items() if key not in ("methods", "fit", "bootstrap")}
        return conditions(spec | {"attached": self._attached})[found[0]].draw(replication).frame

    def export(
        self,
        format: str = "csv",
        columns: list[str] | None = None,
        parameter: str | None = None,
        *,
        caption: str | None = None,
        label: str | None = None,
    ) -> str:
        """The summary as "csv", "markdown" or "latex" text: all of it, or only these measures or this parameter.

        CSV has every digit. The others are for reading, and LaTeX has by default only what fits across a page.
        With a `caption` or a `label`, it is a numbered float.
        """
        table = self._results.selection(columns, parameter)
        if format == "csv":
            return exported(table, format, self._results.headings)
        columns = _ON_A_PAGE if columns is None and format == "latex" else columns
        table = self._results.labelled(self._results.selection(None, parameter))
        return exported(table, format, self._results.headings, columns, caption, label)

    def plots(self) -> dict[str, Any]:
        """The report's matplotlib figures, by name."""
        from .plots import figures

        return dict(figures(self._results, benchmark(self._results)))

    def report(self, path: str | os.PathLike[str] | None = None) -> Path:
        """Write one self-contained HTML page, by default report.html in the study's folder. Returns its path."""
        from .report import page

        path = self.folder / "report.html" if path is None else Path(path)
        check_output(path)
        write_atomically(path, page(self._results).encode(errors="backslashreplace"))
        return path
