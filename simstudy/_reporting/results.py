"""What a folder holds, as tables. The figures and the report are made from these."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import bdtr

from fastfuzzy import InputError
from fastfuzzy._for_studies.drawing import label_of
from fastfuzzy._support import checks
from simstudy._design.fittings import AUTO, COMPUTATION, NOT_THE_MODEL, Fitting
from simstudy._design.spec import DEFAULTS, factor_sections, shown, variants, varied
from simstudy._storage.columns import BY_FIT, BY_PARAMETER
from simstudy._storage.meanings import UNKNOWN

from . import comparisons
from .headings import HEADINGS, LABELS, factor_headings
from .moments import with_errors
from .performance import Fits, performance
from .reading import pieces

NEGLIGIBLE_ERROR = 0.01  # Of the quadrature, in the log-likelihood.
_LEADING = ["replication", "parameter", "true", "estimate", "se", "status", "lower", "upper"]
_COUNTS = ("planned", "done", "converged", "failed", "missing")
_NEVER_BESIDE_A_FACTOR = {"share", "term", "noise", "count", "chosen"}
# The other kinds of parameter are intercepts, or have a range.
_EFFECTS = ("beta", "width", "slope", "cross_loading", "lean", "top", UNKNOWN.kind)


@dataclass(eq=False)
class Results:
    """Each table is worked out when first asked for. Only a small study's rows are kept in memory."""

    folder: Path
    manifest: dict[str, Any]
    _read: bool = False
    _only_piece: pd.DataFrame | None = None

    @property
    def spec(self) -> dict[str, Any]:
        return dict(self.manifest["study"])

    @functools.cached_property
    def sections(self) -> dict[str, tuple[str, str]]:
        """Each factor's section and key. One with the name of a result takes its section's name too."""
        taken = {*BY_FIT, *BY_PARAMETER, *HEADINGS} - _NEVER_BESIDE_A_FACTOR
        return {f"{at[0]}_{name}" if name in taken else name: at for name, at in factor_sections(self.spec).items()}

    @property
    def factors(self) -> list[str]:
        return list(self.sections)

    @functools.cached_property
    def headings(self) -> dict[str, str]:
        """The factors in words."""
        own_generator = "function" in self.spec["generate"] or "function" in varied(self.spec, "generate")
        return factor_headings(self.sections, own_generator)

    @functools.cached_property
    def cells(self) -> pd.DataFrame:
        table = pd.DataFrame(list(self.manifest["cells"].values()), pd.RangeIndex(len(self.manifest["cells"])))
        return table.set_axis(self.factors, axis=1)

    @functools.cached_property
    def extras(self) -> set[str]:
        """The first words of the optional columns that the study asks for."""
        asked = {key for each in variants(self.spec) for key, value in each.settings(self.spec).items() if value}
        words = {"profile": "profile", "scores": "score", "against": "lr"}
        return {words[key] for key in asked & words.keys()} | ({"bootstrap"} & self.spec.keys())

    def pieces(self) -> Iterator[pd.DataFrame]:
        if self._only_piece is not None:
            yield self._only_piece
            return
        quiet = self._read
        self._read = True
        count = 0
        for rows in pieces(self.folder, self.manifest, quiet):
            count += 1
            yield rows
        self._only_piece = rows if count == 1 else None

    def matching(self, factors: dict[str, Any]) -> np.ndarray:
        """Which cells have those values."""
        aliases = dict(zip(factor_sections(self.spec), self.factors, strict=True))
        found = np.ones(len(self.cells), dtype=bool)
        for given, value in factors.items():
            if (name := aliases.get(given, given)) not in self.sections:
                raise InputError(f"{name!r} is not a factor of this study.{checks.suggestion(name, self.factors)}")
            value = value.tolist() if hasattr(value, "tolist") else value
            found &= [each in (value, shown(self.sections[name][1], value)) for each in self.cells[name].tolist()]
        return found

    def rows(
        self, cells: np.ndarray, columns: list[str] | None = None, parameter: str | None = None, below: float = np.inf
    ) -> Iterator[pd.DataFrame]:
        """The stored rows of those cells and of the replications below that number, a piece at a time."""
        optional = {"bootstrap", "profile", "score", "lr"} - self.extras
        known = [
            name
            for name in dict.fromkeys([*_LEADING, *BY_FIT, *BY_PARAMETER])
            if name.split("_")[0] not in optional | {"cell"}
        ]
        for name in set(columns or ()) - {*known, *self.factors}:
            raise InputError(f"The estimates have no column {name!r}.{checks.suggestion(name, known)}")
        wanted = (
            known if columns is None else [name for name in dict.fromkeys([*_LEADING[:2], *columns]) if name in known]
        )
        for rows in self.pieces():
            kept = cells[rows["cell"]] & (rows["replication"] < below)
            rows = rows.loc[kept if parameter is None else kept & (rows["parameter"] == parameter), ["cell", *wanted]]
            yield rows.astype({name: str for name in ("parameter", "status", "message") if name in wanted})

    def gathered(self, *selection: Any, **more: Any) -> pd.DataFrame:
        """All that `rows` gives, in the study's order."""
        return pd.concat(self.rows(*selection, **more)).sort_values(
            ["cell", "replication"], kind="stable", ignore_index=True
        )

    @functools.cached_property
    def estimates(self) -> pd.DataFrame:
        return self.with_factors(self.gathered(self.matching({})))

    @functools.cached_property
    def fits(self) -> Fits:
        return Fits(self.pieces, self.spec["level"])

    @functools.cached_property
    def measures(self) -> pd.DataFrame:
        return performance(self.pieces, self.fits, self.extras - {"lr"})

    @functools.cached_property
    def kinds(self) -> pd.Series:
        """The kind of the parameter in each row of `measures`.

        Where a user's method meets a user's generator, neither says what a parameter is. It then has the kind that
        the model, if that is fitted to the same data, gives to the same name.
        """
        table = self.measures
        pairs = zip(table["cell"], table["parameter"], strict=True)
        kinds = pd.Series([self.fits.kinds[pair] for pair in pairs], table.index, dtype=object)
        condition = table["cell"] // len(variants(self.spec))
        of_others = kinds.mask(kinds == UNKNOWN.kind).groupby([condition, table["parameter"]]).transform("first")
        return kinds.mask((kinds == UNKNOWN.kind) & of_others.notna(), of_others)

    @functools.cached_property
    def labels(self) -> dict[str, str]:
        """The parameters in words, by name. A name is left out if its kind is unknown or varies by condition."""
        kinds = self.kinds.groupby(self.measures["parameter"], observed=True).unique()
        return {
            str(name): label_of(own[0], str(name))
            for name, own in kinds.items()
            if len(own) == 1 and own[0] != UNKNOWN.kind
        }

    def labelled(self, table: pd.DataFrame) -> pd.DataFrame:
        """The table, with its parameters' labels in `attrs` for an export to LaTeX."""
        table = table.copy(deep=False)
        table.attrs = {LABELS: self.labels}
        return table

    @property
    def effects(self) -> pd.Series:
        """Which rows of `measures` are of effects, for which a test against zero means something."""
        return self.kinds.isin(_EFFECTS)

    @property
    def in_own_units(self) -> pd.Series:
        """Which rows of `measures` a function may have rescaled. A true value of zero is zero in any units."""
        return self.of_functions[self.measures["cell"].to_numpy()] & (self.measures["true"].abs() > 0)

    @property
    def undercovered(self) -> pd.Series:
        """Which rows of `measures` have intervals that fail, so that their rejections are no evidence of power.

        They miss the truth over 1.5 times as often as they should, and too often for chance (p < 0.01).
        """
        level = self.spec["level"]
        coverage, count = self.measures["coverage"], self.measures["n_with_se"]
        clearly = bdtr((coverage * count).round(), count, level) < 0.01
        return clearly & (1 - coverage > 1.5 * (1 - level)) & ~self.in_own_units

    def parameters(self, table: pd.DataFrame) -> list[str]:
        """Those in these rows of `measures`, with the effects first and the α last."""
        effects = set(table["parameter"][self.effects[table.index]])
        alphas = set(table["parameter"][self.kinds[table.index] == "alpha"])
        return sorted(table["parameter"].unique(), key=lambda name: (name not in effects, name in alphas))

    @functools.cached_property
    def settings(self) -> list[dict[str, Any]]:
        """How each cell is fitted. Each generating condition has its cells in the variants' order."""
        ways = [each.settings(self.spec) for each in variants(self.spec)]
        return [ways[cell % len(ways)] for cell in self.cells.index]

    @property
    def of_functions(self) -> np.ndarray:
        """Which cells are fitted by a user's function."""
        return np.array(["function" in each for each in self.settings])

    @functools.cached_property
    def fittings(self) -> pd.DataFrame:
        """Each cell's `Fitting`. An older folder has only the given settings, without the generating model's."""
        stored = self.manifest.get("fittings", {})
        rows = [
            stored.get(key) or Fitting.of(given, DEFAULTS["fit"])._asdict()
            for key, given in zip(self.manifest["cells"], self.settings, strict=True)
        ]
        return pd.DataFrame(rows, columns=list(Fitting._fields))

    def factors_in(self, *sections: str) -> list[str]:
        return [name for name, (section, _) in self.sections.items() if section in sections]

    def designs(self, *fields: str) -> pd.Series:
        """A number for each cell, shared by fits to the same data that differ only in these fields of `Fitting`."""
        keys = [
            pd.Series(self.cells.index // len(variants(self.spec))),
            *(self.cells[name] for name in self.factors_in("bootstrap")),
            *(column for name, column in self.fittings.items() if name not in fields),
            pd.Series(self.cells.index).where(self.of_functions, -1),  # How a function computes is unknown.
        ]
        return self.cells.groupby(keys, sort=False).ngroup()

    @functools.cached_property
    def quadrature_errors(self) -> pd.Series:
        """Each cell's mean error in the log-likelihood."""
        cells = self.cells.index.to_numpy()
        error, coarse = (self.fits.tally.moments(f"quadrature_{name}", cells).average for name in ("error", "coarse"))
        # One plain point cannot see σ, so it ends at σ = 0, where it has no error.
        return pd.Series(error).mask((error == 0) & (coarse > 0))

    def best_computed(self, groups: pd.Series) -> pd.Series:
        """For each of these cells, the one that stands for its group.

        That has the least error. Among negligible errors, no bounds and then the largest H come first.
        """
        ranks = pd.DataFrame(
            {
                "error": self.quadrature_errors.clip(lower=NEGLIGIBLE_ERROR),
                "bounded": self.fittings["method"] != DEFAULTS["fit"]["method"],
                "fewer_points": [-np.inf if h == AUTO else -float(h) for h in self.fittings["n_quad"]],
                "number": self.cells.index,
            }
        ).loc[groups.index]
        return ranks.sort_values(list(ranks))["number"].groupby(groups).transform("first")[groups.index]

    def once_a_model(self, table: pd.DataFrame, *apart: str) -> pd.DataFrame:
        """The rows of each model's best computed cell, or of one for each value of the columns `apart`.

        A coarse rule can reject more often only because it is wrong, so power is compared between models alone.
        """
        cells = table.drop_duplicates("cell").set_index("cell")
        groups = cells.groupby([self.designs(*COMPUTATION)[cells.index], *apart]).ngroup()
        return table[table["cell"].isin(self.best_computed(groups))]

    def summary(self) -> pd.DataFrame:
        return self.with_factors(self.measures)

    def status(self) -> pd.DataFrame:
        planned = self.spec["replications"]
        (done, converged) = self.fits.counts(np.arange(len(self.cells)))
        cells = self.cells.rename(columns={name: f"generate_{name}" for name in _COUNTS})
        return cells.assign(
            planned=planned, done=done, converged=converged, failed=done - converged, missing=planned - done
        )

    def totals(self) -> dict[str, int]:
        return {name: int(total) for name, total in self.status()[list(_COUNTS)].sum().items()}

    def failures(self) -> pd.DataFrame:
        found = [(*reason, count) for reason, count in self.fits.reasons.most_common()]
        return pd.DataFrame(found, columns=["status", "message", "count"]).astype({"count": np.int64})

    @functools.cached_property
    def tests(self) -> pd.DataFrame:
        nulls = [each.get("against") for each in self.settings]
        cells = np.flatnonzero([null is not None for null in nulls])
        rejected = self.fits.tally.moments("rejected", cells)
        table = {"cell": cells, "against": [nulls[k] for k in cells], "n_tests": rejected.n}
        return pd.DataFrame(table | with_errors({"rejection_rate": rejected.proportion()}))

    @functools.cached_property
    def choices(self) -> pd.DataFrame:
        apart = [
            name for name, (at, key) in self.sections.items() if at in ("generate", "bootstrap") or key in NOT_THE_MODEL
        ]
        recordings = [self.manifest.get("recordings", {}).get(key) or key for key in self.manifest["cells"]]
        contests = self.cells.groupby([*apart, pd.Series(recordings)], sort=False).ngroup()
        # A model that several methods fit enters once. Its other cells are each alone in a contest.
        entrants = self.best_computed(self.cells.groupby([contests, self.fittings["model"]]).ngroup())
        contests = contests.where(entrants == entrants.index, len(contests) + contests.index.to_numpy()).to_numpy()
        contested = np.bincount(contests).max() > 1
        return comparisons.choices(self.pieces if contested else list, self.joiner(), contests)

    def paired(self, reference: str | None = None) -> pd.DataFrame:
        """Against the named or first method at the same other factors, or else the first way of fitting."""
        names = list(self.spec.get("methods", []))
        ways = len(variants(self.spec))
        cells = np.arange(len(self.cells))
        if reference is not None and not names:
            raise InputError("reference names a method, but this study has no [methods].")
        step = ways // len(names) if len(names) > 1 else 1
        first = 0 if reference is None else names.index(checks.choice("reference", reference, names))
        references = cells - cells % ways + first * step + cells % step
        table = comparisons.paired(self.pieces if ways > 1 else list, self.joiner(), references)
        fitting = [
            name for name, (at, _) in self.sections.items() if at == "methods" or (at != "generate" and len(names) < 2)
        ]
        table.insert(
            2, "reference", [", ".join(map(str, self.cells.loc[k, fitting])) for k in references[table["cell"]]]
        )
        return table

    def joiner(self) -> comparisons.Joiner:
        ways = len(variants(self.spec))
        replications = self.spec["replications"]
        return functools.partial(comparisons.together, ways=ways, replications=replications, rows=self.fits.rows)

    def selection(self, columns: list[str] | None, parameter: str | None) -> pd.DataFrame:
        table = self.summary()
        if parameter is not None:
            table = table[table["parameter"] == checks.choice("parameter", parameter, table["parameter"].unique())]
        for name in set(columns or ()) - set(table.columns):
            raise InputError(f"The summary has no column {name!r}.{checks.suggestion(name, table.columns)}")
        return table if columns is None else table[list(dict.fromkeys([*self.factors, "parameter", *columns]))]

    def with_factors(self, table: pd.DataFrame) -> pd.DataFrame:
        factors = self.cells.iloc[table["cell"]].reset_index(drop=True)
        return pd.concat([factors, table.drop(columns="cell").reset_index(drop=True)], axis=1)
