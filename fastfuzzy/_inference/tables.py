"""Estimates as the tables of a paper."""

import itertools
from collections.abc import Sequence

import numpy as np
import pandas as pd

from fastfuzzy._data.prepare import Prepared
from fastfuzzy._estimation.fit import Fit
from fastfuzzy._model.labels import COEFFICIENTS, label_of, subscripts
from fastfuzzy._model.measurement import SCALE
from fastfuzzy._support.arrays import Ints, Mask
from fastfuzzy._support.documents import Table, decimals, heading, number, p_value

# From this many correlations on, which is five random effects, they are shown as a matrix.
_MANY_CORRELATIONS = 10


def item_order(fit: Fit, data: Prepared) -> Ints:
    """The items in their own order, scale by scale."""
    if not fit.spec.scales:
        return data.item_order
    return data.item_order[np.argsort(np.take(fit.spec.scale_of, data.item_order), kind="stable")]


def display_order(fit: Fit, data: Prepared) -> Ints:
    """The parameters' positions, with the items in their own order."""
    table = fit.parameters
    order = np.arange(table.size)
    by_item = [table.alpha] if fit.spec.by_item else []
    if fit.spec.width_by_item:
        by_item.append(table.width_intercepts)
    if fit.spec.slopes:
        by_item.append(table.slope)
    for at in by_item:
        order[at] = order[at].reshape(len(data.items), len(order[at]) // len(data.items))[item_order(fit, data)].ravel()
    return order


def effects_first(order: Ints, kinds: Sequence[str]) -> Ints:
    """That order, with the covariates' effects moved to its head. `kinds` has every parameter's."""
    return order[np.argsort([kinds[j] not in COEFFICIENTS for j in order], kind="stable")]


def grids(tidy: pd.DataFrame, kinds: Sequence[str]) -> tuple[list[Table], Mask]:
    """Tables of α and of slopes by item and node, and of many correlations; and which rows they hold.

    `kinds` has the kind of each row's parameter.
    """
    tables = []
    taken = np.zeros(len(tidy), dtype=bool)
    for kind in ("alpha", "slope", "corr"):
        own = np.array(kinds) == kind
        cells = [subscripts(name).rpartition(",") for name in tidy.parameter[own]]
        if kind == "alpha" and "slope" in kinds and any(comma for _, comma, _ in cells):
            cells = [(row or "(first)", ",", node) for row, _, node in cells]  # As `alpha="auto"` names them.
        if cells and all(comma for _, comma, _ in cells):
            rows = tidy[own].assign(row=[cell[0] for cell in cells], column=[cell[2] for cell in cells])
            if table := _correlations(rows) if kind == "corr" else _by_item(rows, slopes=kind == "slope"):
                tables.append(table)
                taken |= own
    return tables, taken


def _cells(rows: pd.DataFrame) -> list[str]:
    return [
        number(row["estimate"], 2)
        + ("†" if row.get("on_boundary") else "")
        + (f" ({number(row['se'], 2)})" if np.isfinite(row["se"]) else "")
        for row in rows.to_dict("records")
    ]


def _by_item(rows: pd.DataFrame, slopes: bool) -> Table | None:
    """None if the commas are only part of the items' names."""
    items = rows.row.unique()
    if len(rows) % len(items) or (rows.row.to_numpy().reshape(len(items), -1) != np.asarray(items)[:, None]).any():
        return None
    labels = rows.column.to_numpy(dtype=object).reshape(len(items), -1)
    shared = (labels == labels[0]).all(axis=0)
    numbered = list(labels[0]) == [str(n + 1) for n in range(len(labels[0]))]
    by_node = numbered and shared.all()
    if not by_node and not (slopes and len(labels[0]) > 1 and (~shared).sum() < 2):
        return None
    columns = np.where(shared, labels[0], SCALE).tolist()
    values = {name: rows[name].to_numpy().reshape(labels.shape) for name in ("estimate", "se", "lower", "upper")}
    frame = pd.DataFrame(
        {"item": items} | {f"{name}[{n}]": values[name][:, k] for name in values for k, n in enumerate(columns)}
    )
    shown = [[item, *own] for item, own in zip(items, np.reshape(_cells(rows), labels.shape).tolist(), strict=True)]
    caption = f"{'Slopes' if slopes else 'α'} by item and {'node' if by_node else 'trait'}, with standard errors"
    return Table(caption, ["Item", *(f"Node {n}" if by_node else n for n in columns)], shown, frame)


def _correlations(rows: pd.DataFrame) -> Table | None:
    names = list(dict.fromkeys([*rows.row, *rows.column]))
    pairs = list(zip(rows.row, rows.column, strict=True))
    if len(rows) < _MANY_CORRELATIONS or pairs != list(itertools.combinations(names, 2)):
        return None
    cells = dict(zip(pairs, _cells(rows), strict=True))
    shown = [[second, *(cells.get((first, second), "") for first in names[:-1])] for second in names[1:]]
    frame = rows.drop(columns=["row", "column"])
    return Table("Correlations, with standard errors", ["Trait", *names[:-1]], shown, frame)


def parameter_tables(
    caption: str, tidy: pd.DataFrame, kinds: Sequence[str], level: float, extras: Sequence[str] = ()
) -> list[Table]:
    """A row a parameter, except for those in `grids`. `extras` are further columns."""
    tables, in_grid = grids(tidy, kinds)
    digits = decimals(tidy.se[~in_grid])
    rows = []
    for row in tidy[~in_grid].to_dict("records"):
        mark = "†" if row.get("on_boundary") else ""
        interval = (
            "-"
            if np.isnan([row["lower"], row["upper"]]).all()
            else f"[{number(row['lower'], digits)}, {number(row['upper'], digits)}]"
        )
        more = [
            p_value(row[name]) if name == "p_value" else number(row[name], {"z": 2, "t": 2, "df": 1}.get(name, digits))
            for name in extras
        ]
        rows.append(
            [row["parameter"], number(row["estimate"], digits) + mark, number(row["se"], digits), interval, *more]
        )
    header = ["Parameter", "Estimate", heading("se"), f"{100 * level:g}% interval", *map(heading, extras)]
    labels = list(itertools.compress(map(label_of, kinds, tidy.parameter), ~in_grid))
    return [Table(caption, header, rows, tidy[~in_grid], labels=labels), *tables] if rows else tables
