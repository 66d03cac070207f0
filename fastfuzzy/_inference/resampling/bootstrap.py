"""The replicates of a bootstrap, and what they say."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fastfuzzy._inference.intervals import BOOTSTRAP_METHODS, bootstrap_intervals, bootstrap_moments
from fastfuzzy._inference.tables import effects_first, parameter_tables
from fastfuzzy._model.labels import label_of
from fastfuzzy._support import checks
from fastfuzzy._support.arrays import Floats, Ints
from fastfuzzy._support.documents import Document, Summary
from fastfuzzy._support.errors import InputError, warn
from fastfuzzy._support.files import check_output
from fastfuzzy._support.notes import Advice, Note
from fastfuzzy._support.text import frame_lines, printable

from . import storage
from .resampler import Replicates

Function = Callable[[pd.Series], Any]
# Its standard error as a share of σ. The sizes study has about 0.21 with 40 raters, and 0.13 with 100.
_VAGUE_SIGMA = 1 / 6


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap:
    """What `Result.bootstrap` and `Bootstrap.load` return.

    Summaries count by parameter. A replicate in which a rare category leaves an α infinite or unreached, or in
    which a slope runs away, still gives every other parameter.

    Attributes:
        formula: The model's formula.
    """

    formula: str
    _replicates: Replicates
    _order: Ints  # In which to show the parameters.

    def __repr__(self) -> str:
        return f"<Bootstrap {self.formula!r}: {len(self.status):,} {self.kind} replicates, {self.n_failed} failed>"

    @property
    def kind(self) -> str:
        """Either "case" or "parametric"."""
        return self._replicates.kind

    @property
    def seed(self) -> int:
        """The seed that was given or drawn."""
        return self._replicates.seed

    @property
    def params(self) -> pd.DataFrame:
        """One row for every replicate; NaN where it failed or has no value, and ±inf for an infinite α or slope."""
        return pd.DataFrame(self._replicates.refits.theta, self.status.index, list(self._replicates.names), copy=True)

    @property
    def status(self) -> pd.Series:
        """Each replicate's status: one of a `Result`'s, or "lost_level" if it lost a factor's level or an item."""
        return pd.Series(
            self._replicates.refits.status,
            pd.RangeIndex(len(self._replicates.refits.status), name="replicate"),
            name="status",
        )

    @property
    def llf(self) -> pd.Series:
        """Each replicate's log-likelihood."""
        return pd.Series(self._replicates.refits.loglike, self.status.index, name="llf", copy=True)

    @property
    def n_failed(self) -> int:
        """The number of replicates that give no estimate at all."""
        return int(np.isnan(self._replicates.refits.loglike).sum())

    @property
    def estimate(self) -> pd.Series:
        """The original fit's estimates."""
        return pd.Series(self._replicates.estimate, list(self._replicates.names), copy=True)

    @property
    def bse(self) -> pd.Series:
        """The replicates' standard deviations."""
        return pd.Series(bootstrap_moments(self._replicates.usable, self._replicates.estimate)[1], self.estimate.index)

    @property
    def bias(self) -> pd.Series:
        """The replicates' means minus the estimates."""
        return pd.Series(bootstrap_moments(self._replicates.usable, self._replicates.estimate)[0], self.estimate.index)

    def conf_int(
        self, level: float = 0.95, method: str = "percentile", *, function: Function | None = None
    ) -> pd.DataFrame:
        """Intervals, with columns lower and upper. `attrs` holds the counts of replicates used and failed.

        Args:
            level: The confidence level.
            method: "percentile", "basic" or "bca". BCa runs a jackknife the first time.
            function: Takes the parameters as a Series, and returns a number, a list, a dict or a Series. The intervals
                are then for that.
        """
        table = self.tidy(level, method, function=function)
        ends = table.set_index("parameter").rename_axis(None)[["lower", "upper"]]
        ends.attrs = {"used": len(self._replicates.refits.status) - self.n_failed, "failed": self.n_failed}
        return ends

    def tidy(
        self, level: float = 0.95, method: str = "percentile", *, function: Function | None = None
    ) -> pd.DataFrame:
        """By parameter: estimate, bias, se, lower, upper, used, failed, and infinite if any is.

        Arguments as for `conf_int`.
        """
        level, method = checks.confidence(level), checks.choice("method", method, BOOTSTRAP_METHODS)
        estimate = self.estimate if function is None else _as_series(function(self.estimate))
        replicates = self._apply(function, self._replicates.usable, len(estimate))
        whole = np.isfinite(self._replicates.usable).all(axis=1)
        if function is not None and not (
            np.isfinite(replicates[whole]).all() and (np.isfinite(estimate).all() or not whole.any())
        ):
            raise InputError("The function is infinite or undefined at the estimate or at some of the replicates.")
        if function is None:
            ends = self._replicates.intervals(level, method)
        else:
            jackknife = self._replicates.jackknife if method == "bca" else None
            jackknife = jackknife and jackknife._replace(values=self._apply(function, jackknife.values, len(estimate)))
            ends = bootstrap_intervals(method, replicates, estimate.to_numpy(), level, jackknife)
        if np.isnan(ends).any():
            lacking = checks.listing(estimate.index[np.isnan(ends[:, 0])])
            warn(
                f"There is no {method} interval for {lacking}: too few replicates, or all on one side of the estimate."
            )
        (bias, errors), used = bootstrap_moments(replicates, estimate.to_numpy()), (~np.isnan(replicates)).sum(axis=0)
        return pd.DataFrame(
            {
                "parameter": estimate.index,
                "estimate": estimate.to_numpy(),
                "bias": bias,
                "se": errors,
                "lower": ends[:, 0],
                "upper": ends[:, 1],
                "used": used,
                "failed": len(self._replicates.refits.status) - used,
            }
            | ({"infinite": infinite} if (infinite := np.isinf(replicates).sum(axis=0)).any() else {})
        )

    def summary(self, level: float = 0.95, method: str = "percentile") -> Summary:
        """The intervals with the count of each status, as text that also has `as_latex`, `as_html` and `as_csv`."""
        order = effects_first(self._order, self._replicates.kinds)
        table = self.tidy(level, method).iloc[order]
        fixed = table.parameter.isin(self._replicates.fixed)
        table.loc[fixed, ["bias", "se", "lower", "upper"]] = np.nan
        statuses = ", ".join(
            f"{count:,} {status}" for status, count in Counter(self._replicates.refits.status).most_common()
        )
        lines = [
            f"{self.kind.capitalize()} bootstrap of {printable(self.formula)} (seed {self.seed})",
            f"{len(self._replicates.refits.status):,} replicates: {statuses}",
            f"{100 * level:g}% {method} intervals",
            *frame_lines(table),
        ]
        if fixed.any():
            values = (f"{name} = {self.estimate[name]:g}" for name in table.parameter[fixed])
            lines.append(f"Fixed: {checks.listing(values)}.")
        kinds = np.array(self._replicates.kinds)
        for name, count in (self.params.loc[:, kinds == "sigma"] == 0).sum().items():
            if count and self.bse[name] > 0:
                advice = Advice(" So near a boundary, prefer its profile interval.", option="method")
                lines.append(Note(f"{name} = 0 in {count:,} replicates.", advice))
            elif self.bse[name] > _VAGUE_SIGMA * self.estimate[name] > 0:
                fact = f"With so little information on {name}, its bootstrap intervals miss more often than they say."
                lines.append(Note(fact, Advice(" Prefer its profile interval.", option="method")))
        runaway = np.isinf(self._replicates.usable[:, kinds == "slope"]).any(axis=1)
        if runaway.any():
            lines.append(
                f"In {checks.counted(runaway.sum(), 'replicate')} a slope ran away. It and its alphas count as "
                "infinite there, and the other parameters count as they are."
            )
        sharp = np.isinf(self._replicates.usable[:, np.isin(kinds, ("precision", "width_precision"))]).any(axis=1)
        if sharp.any():
            lines.append(
                f"In {checks.counted(sharp.sum(), 'replicate')} an item's marks had all but no noise. Its precision "
                "counts as infinite there, its intercept as infinite or without a value, and the rest as they are."
            )
        if not np.isfinite(self._replicates.usable[~(runaway | sharp)]).all():
            lines.append(
                "Where nobody chose a category, an alpha is infinite or has no value; the other parameters count."
            )
        notes = [". ".join(lines[:3]) + ".", *lines[4 + len(table) :]]
        tables = parameter_tables("Bootstrap estimates", table, kinds[order].tolist(), level, ("bias", "used"))
        words = {name: label_of(kind, name) for kind, name in zip(kinds, self._replicates.names, strict=True)}
        return Summary.of(lines, Document(tables, notes, words=words))

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a versioned JSON file. It includes the jackknife, so a loaded bootstrap can give every interval."""
        check_output(Path(path))
        storage.save(self.formula, self._replicates, self._order, Path(path))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Bootstrap:
        """Read what `save` wrote, in this release or an earlier one."""
        formula, replicates, order = storage.load(Path(path))
        if (count := len(replicates.refits.status)) < replicates.planned:
            warn(f"{path} is from a run that was cut short: it holds {count:,} of {replicates.planned:,} replicates.")
        return cls(formula, replicates, order)

    def _apply(self, function: Function | None, rows: Floats, width: int) -> Floats:
        if function is None:
            return rows
        names, values = pd.Index(list(self._replicates.names)), np.full((len(rows), width), np.nan)
        for k in np.flatnonzero(~np.isnan(rows).all(axis=1)):
            value = function(pd.Series(rows[k], names, copy=True))
            values[k] = list(value.values()) if isinstance(value, dict) else value
        return values


def _as_series(value: Any) -> pd.Series:
    return pd.Series(value, ["value"] if np.ndim(value) == 0 and not isinstance(value, dict) else None, dtype=float)
