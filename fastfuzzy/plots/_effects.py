"""The paper's marginal effects: π, s and ξ along one covariate."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from fastfuzzy._data.columns import find_column
from fastfuzzy._estimation.coordinates import centred
from fastfuzzy._families.figures import CHANCE, figures_of
from fastfuzzy._inference.effects.prediction import mean_over_items, predict
from fastfuzzy._inference.tables import level_name
from fastfuzzy._support.arrays import Ints
from fastfuzzy._support.canvas import COLOURS, add_to_title, label, panels
from fastfuzzy._support.checks import counted, listing
from fastfuzzy._support.errors import InputError
from fastfuzzy._support.names import choose

from ._labels import says_if_no_maximum

if TYPE_CHECKING:
    from fastfuzzy._api.model import Result


@says_if_no_maximum
def effects(
    result: Result,
    x: str | None = None,
    by: str | None = None,
    *,
    item: Any = None,
    random_effect: str = "zero",
    level: float = 0.95,
) -> Figure:
    """π for each category, and s and ξ or the expected steps, against a covariate and with confidence bands.

    A slider has its expected position and width, and its chances of no width and of touching an end.

    Args:
        result: The fit.
        x: The covariate along the axis. By default the first continuous one.
        by: A factor, or the item column, with a curve for each level. By default the first factor with at most eight.
        item: The item to show, or the scale to average over. By default the first scale, or else all the items.
        random_effect: With "zero", the curves and bands are for a typical rater, whose random effects are 0. Dashed
            lines add the average over raters. With "average", only that average is shown.
        level: Of the bands.

    Other covariates are held at their mean, or at their commonest level, as the title says. With occasions, an
    average over raters takes their spread from the occasion whose covariates are nearest.
    """
    grids, typical = _reference_values(result)
    items, averaged = _settle_items(result, item, grids, typical, (x, by))
    along, group = _axis_and_curves(grids, x, by)
    mirrored = {name: name in result._data.reversed_items for name in items}
    figures = figures_of(result._fit.spec)
    all_mirrored = bool(mirrored) and all(mirrored.values())
    shown = figures.panels(result._data, all_mirrored)
    all_chances = all(panel.limits == CHANCE for panel in shown.values())
    columns = min(math.ceil(math.sqrt(1.5 * len(shown))), 6)
    figure, axes = panels(len(shown), columns=columns, size=(2.9, 2.4), sharey=all_chances)
    both = random_effect == "zero" and bool(result._fit.distribution.factor.any())
    curves = [{}] if group is None else [{group: value} for value in grids[group]]
    has_intervals = False
    for kind in [random_effect, "average"] if both else [random_effect]:
        for k, curve in enumerate(curves):
            rows = pd.DataFrame(typical | {along: grids[along]} | curve)
            main = kind == random_effect
            table = _predicted(result, rows, items if averaged else [], kind, level if main else None)
            has_intervals |= bool(table.filter(items=[f"{name}_lower" for name in shown]).notna().any(axis=None))
            place = np.arange(len(rows)) + min(0.13, 0.55 / len(curves)) * (k - (len(curves) - 1) / 2)
            for axis, name in zip(axes, shown, strict=True):
                _draw_curve(axis, place if isinstance(grids[along], list) else None, rows[along], table, name, k)
    for axis, name in zip(axes, shown, strict=True):
        axis.set(title=shown[name].title, xlabel=label(along), ylabel=shown[name].units)
        if isinstance(grids[along], list):
            _name_levels(axis, [_value_name(result, along, value) for value in grids[along]])
        axis.set_ylim(*shown[name].limits)
    names = [] if group is None else [f"{group} = {_value_name(result, group, v)}" for v in grids[group]]
    _add_legend(figure, names, both, isinstance(grids[along], list))
    held = [
        f"{name} = {level_name(result._data, name, value)}"
        if isinstance(grids.get(name, []), list)
        else f"{name} = {value:.3g} (its mean)"
        for name, value in typical.items()
        if name not in (along, group)
    ]
    whom = "For a typical rater" if random_effect == "zero" else "Averaged over raters"
    add_to_title(figure, f"{whom}, with {100 * level:g}% intervals" if has_intervals else whom)
    remarks = [f"The mean of {averaged}"] if averaged else []
    if held:
        remarks.append("Held at " + ", ".join(held))
    if keyed := listing(name for name in mirrored if mirrored[name]):
        remarks.append(figures.about_mirroring(keyed, all_mirrored))
    add_to_title(figure, label(". ".join(remarks)))
    return figure


def _occasions(result: Result, rows: pd.DataFrame) -> Ints | None:
    """For each row, the occasion whose covariates are most like its own, in SDs within occasions."""
    sample = result._data.sample
    if sample.occasion is None:
        return None
    means, deviations = centred(
        sample.covariates, sample.occasion, sample.weights[sample.rater], len(result._fit.spec.occasions)
    )
    sds = np.linalg.norm(deviations, axis=0) + 1e-6 * sample.covariates.std(axis=0)
    return np.square((result._data.encode(rows)[:, None] - means) / sds).sum(axis=-1).argmin(axis=1)


def _items_named(result: Result, item: Any) -> tuple[list[Any], str]:
    """That item, or the items of that scale or by default of the first; and the same in words."""
    data, spec = result._data, result._fit.spec
    scales = [name for name, _ in spec.scales]
    if item is not None and (item not in scales or item in data.items):
        return choose("item", [item], data.items)[:1], ""
    if not scales:
        return [data.items[j] for j in data.item_order], f"the {counted(len(data.items), 'item')}"
    scale = 0 if item is None else scales.index(item)
    items = [data.items[j] for j in data.item_order if spec.scale_of[j] == scale]
    return items, f"the {counted(len(items), 'item')} of the scale {scales[scale]}"


def _settle_items(
    result: Result, item: Any, grids: dict[Any, Any], typical: dict[Any, Any], asked: tuple[str | None, ...]
) -> tuple[list[Any], str]:
    """The items that the figure stands for; and if it shows their mean, the same in words.

    The item stays an input if it is asked for, or if there is nothing else to put along the axis.
    """
    data, column = result._data, result._data.roles.item
    items, in_words = _items_named(result, item)
    everything = [data.items[j] for j in data.item_order]
    if not result._fit.spec.itemised and column not in grids:
        return everything if item is None else items, ""
    grids[column] = everything if item is None else items
    names = pd.DataFrame(columns=list(grids))
    if len(grids) == 1 or column in [find_column(names, name) for name in asked if name is not None]:
        return grids[column], ""
    del grids[column]
    if len(items) == 1:
        typical[column] = items[0]
        return items, ""
    typical.pop(column, None)
    return items, in_words


def _predicted(result: Result, rows: pd.DataFrame, items: list[Any], kind: str, level: float | None) -> pd.DataFrame:
    """For the rows as they are, or their mean over `items`."""
    fit, data = result._fit, result._data
    if not items:
        return predict(fit, data, rows, kind, level, _occasions(result, rows))
    copies = [pd.DataFrame({**rows, data.roles.item: item}) for item in items]
    occasions = _occasions(result, copies[0])
    occasions = np.zeros(len(rows), dtype=np.int64) if occasions is None else occasions
    codes = fit.spec.item_rows(np.array([data.items.index(item) for item in items]))
    return mean_over_items(fit, np.array([data.encode(copy) for copy in copies]), codes, occasions, kind, level)


def _value_name(result: Result, variable: Any, value: Any) -> str:
    data = result._data
    mirrored = variable == data.roles.item and value in data.reversed_items
    name = level_name(data, variable, value)
    return f"{name} (reversed)" if mirrored else name


def _axis_and_curves(grids: dict[Any, Any], x: str | None, by: str | None) -> tuple[Any, Any]:
    """The input along the axis, and the one with a curve for each level, if any."""
    if not grids:
        raise InputError("The model has no covariate, so there is no effect to plot.")
    names = pd.DataFrame(columns=list(grids))
    discrete = [name for name in grids if isinstance(grids[name], list)]
    along = find_column(names, x) if x is not None else next((n for n in grids if n not in discrete), next(iter(grids)))
    few = [name for name in discrete if name != along and len(grids[name]) <= len(COLOURS)]
    group = find_column(names, by) if by is not None else next(iter(few), None)
    if group is not None and group not in few:
        raise InputError(f"by must be a factor other than x with at most {len(COLOURS)} levels, and {group!r} is not.")
    return along, group


def _draw_curve(axis: Axes, places: Any, values: pd.Series, table: pd.DataFrame, name: str, number: int) -> None:
    """A line with its band, or at a factor's `places` points with bars. Without intervals it is dashed or hollow."""
    middle = table[name].to_numpy()
    colour = COLOURS[number]
    if f"{name}_lower" not in table:
        style = {"linestyle": "--"} if places is None else {"linestyle": "", "marker": "D", "mfc": "none", "ms": 7}
        axis.plot(values if places is None else places, middle, color=colour, linewidth=1.1, **style)  # type: ignore[arg-type]
        return
    lower, upper = (table[name + ending].to_numpy() for ending in ("_lower", "_upper"))
    if places is None:
        axis.plot(values.to_numpy(), middle, color=colour)
        axis.fill_between(values, lower, upper, color=colour, alpha=0.15, linewidth=0)
    else:
        axis.errorbar(places, middle, [middle - lower, upper - middle], fmt="o", markersize=4, color=colour)


def _name_levels(axis: Axes, names: list[str]) -> None:
    crowded = len(names) * max(map(len, names)) > 28
    axis.set_xticks(range(len(names)), map(label, names), rotation=90 * crowded)
    axis.set_xlim(-0.6, len(names) - 0.4)


def _add_legend(figure: Figure, groups: list[str], both: bool, points: bool) -> None:
    solid: dict[str, Any] = {"linestyle": "", "marker": "o", "markersize": 4} if points else {}
    hollow: dict[str, Any] = {"linestyle": "", "marker": "D", "mfc": "none"} if points else {"linestyle": "--"}
    keys = [Line2D([], [], color=COLOURS[k], label=label(name), **solid) for k, name in enumerate(groups)]
    if both:
        keys.append(Line2D([], [], color="0.3", label="Typical rater", **solid))
        keys.append(Line2D([], [], color="0.3", label="Average over raters", **hollow))
    if keys:
        columns = min(4, int(figure.get_figwidth() / 2.1))
        figure.legend(handles=keys, loc="outside lower center", ncols=columns, frameon=False)
        figure.set_figheight(figure.get_figheight() + 0.22 * math.ceil(len(keys) / columns))


def _reference_values(result: Result) -> tuple[dict[Any, Any], dict[Any, Any]]:
    """For each input, its levels as a list or its range as an array; and its typical value."""
    data = result._data
    grids: dict[Any, Any] = {}
    typical: dict[Any, Any] = {}
    weights = data.sample.weights[data.sample.rater]
    for name, column in data.variables.items():
        if (
            any(name in each.levels or name in each.formula.declared_factors for each in data.encoders)
            or column.nunique() == 2
        ):
            totals = pd.Series(weights).groupby(column.reset_index(drop=True), observed=True).sum()
            grids[name], typical[name] = totals.index.tolist(), totals.idxmax()
        else:
            grids[name], typical[name] = (
                np.linspace(column.min(), column.max(), 60),
                np.average(column, weights=weights),
            )
    return grids, typical
