"""Read the columns that have a role, choose the rows to use, and account for the others."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fastfuzzy._model.specification import Specification
from fastfuzzy._support import checks
from fastfuzzy._support.arrays import Floats, Ints, Mask
from fastfuzzy._support.checks import counted
from fastfuzzy._support.errors import DataWarning, InputError, warn
from fastfuzzy._support.notes import Advice, Note

from .columns import find_column, is_numeric, name_rows, numbers
from .covariates import read_labels, read_variables
from .faults import Fault, are_slips, dropped_note, faulty_rows, refuse_faults
from .reader import reader_of
from .roles import Roles

_NO_COLUMNS = pd.DataFrame()


@dataclass(frozen=True, eq=False)
class Columns:
    """The checked values of every row given."""

    marks: Floats  # As the family's reader gives them.
    faults: list[Fault]
    variables: pd.DataFrame
    widths: pd.DataFrame
    rater: pd.Categorical | None
    item: pd.Categorical | None
    occasion: pd.Categorical | None
    weights: Floats
    cluster: pd.Categorical | None
    sampling_weights: Floats | None
    gaps: dict[Hashable, Mask]  # Where each column is missing.

    @property
    def incomplete(self) -> Mask:
        return np.logical_or.reduce(list(self.gaps.values()))

    @property
    def covariates(self) -> pd.DataFrame:
        """Those of the formula and of the width together."""
        further = [name for name in self.widths if name not in self.variables]
        return self.variables.join(self.widths[further]) if further else self.variables


@dataclass(frozen=True, eq=False)
class Selection:
    """The rows to use, and what became of the others."""

    used: Mask
    marks: Ints  # Of the rows used, after mirroring.
    counts: dict[str, int]
    warnings: list[str]


def read_columns(data: pd.DataFrame, spec: Specification, roles: Roles) -> Columns:
    response = [find_column(data, name) for name in roles.formula.response]
    if reused := set(response).intersection(find_column(data, name) for name in roles.covariates):
        raise InputError(f"Column {reused.pop()!r} is part of the response, so it cannot be a covariate too.")
    marks, absent, faults = reader_of(spec).read(data, spec, roles, response)
    variables = read_variables(data, roles.formula, roles.missing)
    widths = read_variables(data, roles.width, roles.missing) if roles.width.variables else _NO_COLUMNS
    rater = None if roles.rater is None else read_labels(data, find_column(data, roles.rater))
    item = None if roles.item is None else read_labels(data, find_column(data, roles.item))
    if item is not None and (name := roles.crossed_item(data)) and name not in roles.formula.declared_factors:
        variables[name] = _crossed_items(spec, name, variables[name], item)
    occasion = None if roles.occasion is None else _read_occasions(data, roles)
    cluster = None if roles.cluster is None else read_labels(data, find_column(data, roles.cluster))
    weights = _read_weights(data, roles.missing.blanked(roles.weights))
    sampling = _read_sampling_weights(data, roles.missing.blanked(roles.sampling_weights))

    gaps = dict(zip(response, absent, strict=True))
    gaps |= {name: pd.isna(column.values) for part in (variables, widths) for name, column in part.items()}
    labelled = [(roles.rater, rater), (roles.item, item), (roles.occasion, occasion), (roles.cluster, cluster)]
    labelled.append(("sampling_weights", sampling))
    gaps |= {name: pd.isna(values) | gaps.get(name, False) for name, values in labelled if values is not None}
    gaps["weights"] = np.isnan(weights)
    columns = Columns(marks, faults, variables, widths, rater, item, occasion, weights, cluster, sampling, gaps)
    if rater is not None:
        _check_whole_raters(data, columns, rater)
    return columns


def _read_occasions(data: pd.DataFrame, roles: Roles) -> pd.Categorical:
    column = find_column(data, roles.occasion)
    if roles.rater is None:
        raise InputError("occasion needs rater= (--rater), the column that says whose response a row is.")
    if column == find_column(data, roles.rater):
        raise InputError(f"Column {column!r} names the raters, so it cannot name the occasions too.")
    return read_labels(data, column)


def _crossed_items(spec: Specification, name: str, column: pd.Series, item: pd.Categorical) -> Any:
    """Where α is by item, `group * item` can only mean a factor, even if the items are numbered."""
    if spec.by_item:
        return item
    if is_numeric(column) and len(item.categories) > 2:
        warn(f"The formula takes {name!r} as a number. For an effect on each item, write C({name}).", DataWarning)
    return column


def select_rows(
    data: pd.DataFrame, spec: Specification, roles: Roles, columns: Columns, backwards: list[Any]
) -> Selection:
    """`backwards` are the items to mirror."""
    incomplete = columns.incomplete
    weightless = ~incomplete & ((columns.weights == 0) | (columns.sampling_weights == 0))
    faulty = faulty_rows(columns.faults, len(data))
    slips = faulty.any() and are_slips(columns.faults, ~incomplete, columns.item)
    if roles.invalid == "raise":
        refuse_faults(data, columns.faults, bool(slips))
    invalid = faulty & ~incomplete & ~weightless
    used = ~incomplete & ~weightless & ~invalid
    mirrored = columns.item.isin(backwards) & used if columns.item is not None and backwards else np.zeros(1, bool)
    marks = spec.family.marks(np.where(used, columns.marks, 0.0), mirrored)
    if not spec.family.fuzzy:
        marks[1:] = 0
    edge = spec.family.edge_rows(*marks[:3])
    if spec.edges == "drop":
        used &= ~edge

    warnings = [_missing_note(incomplete, columns.gaps)] if incomplete.any() else []
    if invalid.any():
        warnings.append(dropped_note(data, columns.faults, invalid, bool(slips)))
    if edge.any():
        warnings.append(_edge_note(data, edge, spec.edges))
    if not used.any():
        causes = [*warnings, "Weights are zero."] if weightless.any() else warnings
        raise InputError(" ".join(["No rows are left to fit.", *causes]))
    if columns.item is not None and not used.all():
        warnings += _lost_items(columns.item, used)
    counts = {
        "given": len(data),
        "used": int(used.sum()),
        "missing": int(incomplete.sum()),
        "zero_weight": int(weightless.sum()),
        "dropped": int((edge & ~used).sum()),
        "pooled": int((edge & used).sum()),
    }
    if roles.invalid == "drop":
        counts["invalid"] = int(invalid.sum())
    return Selection(used, marks[:, used], counts, warnings)


def _lost_items(item: pd.Categorical, used: Mask) -> list[str]:
    lost = item.categories[np.setdiff1d(item.codes[item.codes >= 0], item.codes[used])]
    return [f"No row is left of {counted(len(lost), 'item')}: {checks.listing(lost, 20)}."] if len(lost) else []


def _numbers_by_row(data: pd.DataFrame, option: str, given: Any) -> Floats:
    if isinstance(given, str):
        return numbers(data, find_column(data, given))
    if np.shape(given) != (len(data),):
        raise InputError(f"{option} must be a column's name, or {len(data)} numbers, one a row.")
    if isinstance(given, pd.Series) and not given.index.equals(data.index):
        raise InputError(f"{option} is a Series whose index differs from the data's. Give a column's name instead.")
    return numbers(pd.DataFrame({option: np.asarray(given)}, index=data.index), option)


def _read_weights(data: pd.DataFrame, weights: Any) -> Floats:
    if weights is None:
        return np.ones(len(data))
    values = _numbers_by_row(data, "weights", weights)
    if (bad := (values < 0) | (values % 1 > 0) | (values > 1e12)).any():
        raise InputError(
            f"Weights are frequencies, whole numbers from 0 to 10¹², but not in {name_rows(data, bad, values)}. "
            "For a survey's weights, use sampling_weights= (--sampling-weights)."
        )
    return values


def _read_sampling_weights(data: pd.DataFrame, weights: Any) -> Floats | None:
    if weights is None:
        return None
    values = _numbers_by_row(data, "sampling_weights", weights)
    if (bad := values < 0).any():
        raise InputError(f"Sampling weights cannot be negative, as they are in {name_rows(data, bad, values)}.")
    return values


def _check_whole_raters(data: pd.DataFrame, columns: Columns, rater: pd.Categorical) -> None:
    rows = ~columns.incomplete

    def differs(values: np.ndarray) -> Mask:
        first = np.zeros(len(rater.categories) + 1)
        first[rater.codes[rows][::-1]] = values[rows][::-1]
        return rows & (values != first[rater.codes])

    for weights, rule in ((columns.weights, "A weight counts"), (columns.sampling_weights, "A sampling weight is for")):
        if weights is not None and (bad := differs(weights)).any():
            raise InputError(f"{rule} whole raters, but differs within a rater in {name_rows(data, bad, weights)}.")
    if columns.cluster is not None and (bad := differs(columns.cluster.codes)).any():
        raise InputError(
            f"A cluster holds whole raters, but differs within a rater in {name_rows(data, bad)}. If raters are "
            "numbered anew in each cluster, give every one a name of their own."
        )


def _missing_note(incomplete: Mask, gaps: dict[Hashable, Any]) -> str:
    by_column = checks.listing(f"{name}: {gap.sum():,}" for name, gap in gaps.items() if gap.any())
    return f"{counted(incomplete.sum(), 'row')} with missing values left out ({by_column})."


def _edge_note(data: pd.DataFrame, edge: Mask, edges: str) -> str:
    rows = counted(edge.sum(), "row")
    what = "a partial spread at an end of the scale, which the paper's model cannot produce"
    if edges == "raise":
        raise InputError(
            f"{rows} with {what}: {name_rows(data, edge, most=20)}. Use edges='pool' or 'drop', "
            "or spread='steps' or 'reach'."
        )
    if edges == "drop":
        return Note(f"{rows} dropped", Advice(" (edges='drop')", option="edges"), f" for {what}.")
    return Note(
        f"{rows} pooled",
        Advice(" (edges='pool')", option="edges"),
        f" for {what}; only the presence of the spread is used.",
    )
