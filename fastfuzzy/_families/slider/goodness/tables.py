"""The judged measures of a slider, with the bands, levels and items that they belong to."""

import numpy as np
import pandas as pd

from fastfuzzy._data.prepare import Prepared
from fastfuzzy._support.arrays import Mask

from .measures import TOGETHER
from .tallies import Sums, Tally


def whole_tables(tally: Tally, rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    slider = tally.slider
    tables = {}
    for name in ("positions", "widths", "along"):
        edges, origin = (tally.width_edges, 0.0) if name == "widths" else (tally.position_edges, slider.low)
        ends = origin + np.array([edges[:-1], edges[1:] - 1]).T * slider.resolution
        own = rows[rows.measure == name].drop(columns="measure").reset_index(drop=True)
        tables[name] = pd.DataFrame(ends.round(12), columns=["from", "to"]).join(own) if len(own) else pd.DataFrame()
    features = rows[~rows.measure.isin(list(tables))].rename(columns={"measure": "feature"})
    return {"features": features.reset_index(drop=True)} | tables


def covariate_tables(tally: Tally, rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    if not tally.groupings:
        return {"covariates": _covariate_table(tally, rows), "dependence": pd.DataFrame()}
    together = rows.measure.isin(TOGETHER)
    own = rows[together].reset_index(drop=True)
    labels = [(each.kind, each.covariate) for each in tally.groupings] * own.measure.nunique()
    own = own.assign(measure=own.measure.str.removesuffix("_together"))
    dependence = pd.DataFrame(labels, columns=["answers", "covariate"]).join(own)
    return {"covariates": _covariate_table(tally, rows[~together]), "dependence": dependence}


def _covariate_table(tally: Tally, rows: pd.DataFrame) -> pd.DataFrame:
    if not len(rows):
        return pd.DataFrame()
    labels = [
        (levels.covariate, level)
        for measure in rows.measure.unique()
        for levels in tally.covariates
        for level in (levels.names[1:] if measure.endswith("_change") else levels.names)
    ]
    table = pd.DataFrame(labels, columns=["covariate", "level"]).join(rows)
    return table.iloc[np.argsort(pd.factorize(table.covariate)[0], kind="stable")].reset_index(drop=True)


def item_table(data: Prepared, rows: pd.DataFrame) -> pd.DataFrame:
    if not len(rows):
        return rows
    order = np.arange(len(rows)).reshape(-1, len(data.items)).T[data.item_order].ravel()
    rows.insert(0, "item", data.items * (len(rows) // len(data.items)))
    return rows.iloc[order].reset_index(drop=True)


def pile_table(tally: Tally, expected: Sums, piled: Mask) -> pd.DataFrame:
    slider, sample = tally.slider, tally.template
    observed = tally.sums(sample).middles
    steps = np.flatnonzero(piled)
    steps = steps[np.argsort(expected.middles[steps] - observed[steps], kind="stable")]
    corners = slider.corners(sample.marks)
    corners = np.where(tally.mirrored[sample.item], slider.steps - corners[::-1], corners)
    marks, alike, from_one = [], [], []
    for step in steps:
        there = corners[1] + corners[2] == 2 * step
        responses, counts = np.unique(corners[list(slider.shape.corners)][:, there], axis=1, return_counts=True)
        marks.append(", ".join(f"{value:g}" for value in slider.in_units(responses[:, counts.argmax()])))
        alike.append(counts.max())
        from_one.append(np.bincount(sample.item[there]).max())
    return pd.DataFrame(
        {
            "value": slider.in_units(steps).round(12),
            "observed": observed[steps],
            "expected": expected.middles[steps],
            "share": observed[steps] / len(sample.item),
            "commonest": marks,
            "n_commonest": alike,
            "n_one_item": from_one,
        }
    )
