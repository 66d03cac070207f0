"""Estimates as the tables of a paper."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fastfuzzy._data.columns import find_column
from fastfuzzy._data.prepare import Prepared
from fastfuzzy._data.value_labels import coding_of
from fastfuzzy._estimation.fit import Fit
from fastfuzzy._model.labels import COEFFICIENTS, effect_in_words, label_of, subscripts
from fastfuzzy._model.measurement import SCALE
from fastfuzzy._support.arrays import Ints, Mask
from fastfuzzy._support.documents import Table, decimals, heading, number, p_value

# From this many correlations on, which is five random effects, they are shown as a matrix.
_MANY_CORRELATIONS = 10
# From this many items on, a paper has one row for all of an item's parameters.
_MANY_ITEMS = 8


def parameter_label(fit: Fit, data: Prepared, name: str) -> str:
    """A parameter in words, with a factor's levels as the file labels them."""
    kind = fit.parameters.kinds[fit.parameters.names.index(name)]
    label = label_of(kind, name)
    for variable in data.roles.covariates if kind in COEFFICIENTS else ():
        for code, text in coding_of(data.rows, find_column(data.rows, variable)).items():
            if not isinstance(code, str):
                label = f"{label} ".replace(f"{variable} = {code:g} ", f"{variable} = {text} ")[:-1]
    return label


def level_name(data: Prepared, variable: Any, value: Any) -> str:
    """A factor's level as the file labels it, or else with no decimals that it did not have."""
    own = coding_of(data.rows, find_column(data.rows, variable))
    return str(own.get(value, f"{value:.10g}" if isinstance(value, float) else value))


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
    own = [table.at[kind] for kind in fit.spec.family.item_kinds if kind in table.at]
    by_item += [at for at in own if at.stop - at.start > 1]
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
    table = Table("Correlations, with standard errors", ["Trait", *names[:-1]], shown, frame)
    words = list(map(effect_in_words, names))
    if words == names:
        return table
    numbered = [[f"{k}. {words[k - 1]}", *row[1:]] for k, row in enumerate([[""] * len(names), *shown], 1)]
    return replace(table, for_paper=[replace(table, header=["Trait", *map(str, range(1, len(names)))], rows=numbered)])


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
    table = Table(caption, header, rows, tidy[~in_grid], labels=labels)
    return [_with_items_apart(table, np.array(kinds)[~in_grid]), *tables] if rows else tables


def _with_items_apart(table: Table, kinds: np.ndarray) -> Table:
    """Where many items each have one parameter of several kinds, as on a slider, a paper sets those side by side."""
    tidy = table.frame.assign(item=table.frame.parameter.map(subscripts))
    others = (*COEFFICIENTS, "sigma", "corr", "heap")
    of_kind = {kind: tidy[kinds == kind].set_index("item") for kind in dict.fromkeys(kinds) if kind not in others}
    items = max([pd.Index([]), *(own.index for own in of_kind.values())], key=len)
    of_items = {kind: own.loc[items] for kind, own in of_kind.items() if set(own.index) == set(items)}
    if len(of_items) < 2 or len(items) < _MANY_ITEMS:
        return table
    header = ["Item", *(label_of(kind, kind) for kind in of_items)]
    rows = list(zip(items, *map(_cells, of_items.values()), strict=True))
    by_item = Table("Each item's parameters, with standard errors", header, rows, tidy)
    rest = ~np.isin(kinds, list(of_items))
    remaining, labels = list(itertools.compress(table.rows, rest)), list(itertools.compress(table.labels, rest))
    return replace(table, for_paper=[replace(table, rows=remaining, labels=labels), by_item] if labels else [by_item])
