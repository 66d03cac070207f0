"""A measure across a design: facets where there is room, and otherwise a nested-loop plot (Rücker & Schwarzer 2014)."""

import itertools
import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from fastfuzzy._support.canvas import COLOURS, label, panels

from .findings import MOST, band
from .headings import heading, is_share
from .results import Results
from .wording import joined

MOST_SERIES = 4
_MOST_FACETS = 4
_MOST_TICKS = 12
STYLES = [
    {"color": colour, "marker": marker, "linestyle": line}
    for colour, marker, line in zip(COLOURS, "os^D", ("-", "--", ":", "-."), strict=False)
]
_AXES = {
    "score_correlation": "Scores' correlation with the true trait",
    "n": "n (raters)",
    "n_quad": "H (quadrature points)",
    "": "The only condition",
}
_IN_LOGITS = {"alpha", "beta", "sigma", "omega", "width", "step"}
_WITHOUT_UNITS = {"corr": "correlations", "reach": "reach"}
_MARK_STYLE = {"markersize": 9, "markerfacecolor": "none", "color": "black", "markeredgewidth": 0.7}
_BARS = "Bars are 95% Monte Carlo intervals"
# The marks on doubtful points, by the column that asks for them: the marker, and its meaning.
_MARKS = {
    "_few": ("o", f"Rests on under {MOST:.0%} of its fits, or under 20"),
    "_undercovered": ("x", "Not power: the intervals miss the truth too often"),
}


def across_design(study: Results, table: pd.DataFrame, measure: str, count: str, target: float | None) -> Figure:
    """The table has a `panel` for each row. `count` is the column of fits behind a value, and `target` its ideal."""
    scale = 100 if is_share(measure) else 1
    names = list(table["panel"].unique())
    value = scale * table[measure]
    margin = 1.96 * scale * table[measure + "_mcse"]
    least, most = (0, 100) if scale == 100 else (-np.inf, np.inf)  # A rate's bars end at 0% and 100%.
    table = table.assign(value=value, _below=np.minimum(margin, value - least), _above=np.minimum(margin, most - value))
    table = table.assign(_few=(table[count] < MOST * table["n_done"]) | (table[count] < 20))
    levels = {name: _in_order(table[name]) for name in study.factors if table[name].nunique() > 1}
    series, along, rest = _roles(study, levels)
    facets = list(itertools.product(*(levels[name] for name in rest)))
    nested = len(facets) > _MOST_FACETS or len(levels.get(along, ())) > _MOST_TICKS
    if nested:
        loops = [*rest, along]
        codes = [table[name].map({value: k for k, value in enumerate(levels[name])}).to_numpy(int) for name in loops]
        table = table.assign(place=np.ravel_multi_index(codes, [len(levels[name]) for name in loops]))
        figure, axes = panels(
            len(names) + 1, 1, (11, 1.5), sharex=True, height_ratios=[1] * len(names) + [0.34 * len(loops)]
        )
        _draw_loops(axes.pop(), {study.headings[name]: levels[name] for name in loops})
        for axis in axes[1:]:
            axis.sharey(axes[0])
        figure.set_figheight(max(figure.get_figheight(), 4.5))
        rest = []
        facets = [()]
    else:
        ticks = levels.get(along, [""])
        table = table.assign(place=[ticks.index(value) for value in table[along]] if along else 0)
        size = (2.9, 2.4) if len(names) * len(facets) > 2 else (4.6, 3.2)
        figure, axes = panels(len(names) * len(facets), 3 if len(facets) == 3 else 4, size, sharey=True)
        for axis in axes:
            texts = [label(value)[:24] for value in ticks]
            slanted = {"rotation": 30, "ha": "right"} if len(texts) * max(map(len, texts)) > 10 * size[0] else {}
            axis.set_xticks(range(len(ticks)), texts, **slanted)
            axis.set_xlim(-0.5, len(ticks) - 0.5)
            axis.set_xlabel(_AXES.get(along) or label(study.headings[along]))
    for axis, (name, facet) in zip(axes, itertools.product(names, facets), strict=True):
        rows = table[(table["panel"] == name) & (table[rest] == list(facet)).all(axis=1)]
        _draw_series(axis, rows, series, levels.get(series, [""]), len(levels[along]) if nested else 0)
        if target is not None:
            axis.axhline(scale * target, color="0.4", linewidth=0.8, zorder=1)
        if target and len(rows):
            half = band(target, rows[count].median())
            axis.axhspan(
                100 * max(target - half, 0),
                100 * min(target + half, 1),
                color="0.9",
                zorder=0,
                label=f"Where 95% would lie at a true {100 * target:g}%",
            )
        title = "\n".join(textwrap.wrap(described(rest, facet), 34))
        axis.set_title(f"{label(name)}\n{title}".strip(), fontsize="medium", loc="left" if nested else "center")
    axes[0].plot([], [], "|", color="0.3", markersize=10, label=_BARS)
    figure.supylabel(_with_units(study, table, measure), fontsize="medium")
    add_legend(figure, axes)
    return figure


def _with_units(study: Results, table: pd.DataFrame, measure: str) -> str:
    if measure not in ("bias", "rmse"):
        return _AXES.get(measure) or heading(measure).replace("%", "(%)")
    return f"{heading(measure)} ({units(study, table)})"


def units(study: Results, table: pd.DataFrame) -> str:
    """Of the parameters in these rows of `measures`. With slopes, or from a function, an effect is not in logits."""
    kinds = study.kinds[table.index]
    others = kinds[~kinds.isin(_IN_LOGITS)].unique()
    rescaled = study.of_functions[table["cell"]].any() or (study.kinds == "slope").any()
    if rescaled or not set(others) <= _WITHOUT_UNITS.keys():
        return "each parameter's own units"
    return f"logits; no units for {joined([_WITHOUT_UNITS[kind] for kind in others])}" if len(others) else "logits"


def described(factors: Sequence[str], values: Sequence[Any], separator: str = ", ") -> str:
    parts = (
        str(value) if name in ("method_name", "set") else f"{name} = {value}"
        for name, value in zip(factors, values, strict=True)
    )
    return separator.join(label(part)[:40] for part in parts)


def _in_order(column: pd.Series) -> list[Any]:
    values = list(dict.fromkeys(column.tolist()))
    return values if any(isinstance(value, str) for value in values) else sorted(values)


def _roles(study: Results, levels: dict[str, list[Any]]) -> tuple[str, str, list[str]]:
    """The factor of the series, which is a way of fitting if one will do; that of the x axis; and the others."""
    fitting = sorted(levels, key=lambda name: (study.sections[name][0] == "generate", name in ("n", "n_quad")))
    series = next((name for name in fitting if len(levels[name]) <= MOST_SERIES and len(levels) > 1), "")
    rest = [name for name in levels if name != series]
    along = max(rest, key=lambda name: (name in ("n", "n_quad"), len(levels[name])), default="")
    return series, along, [name for name in rest if name != along]


def _draw_series(axis: Any, rows: pd.DataFrame, series: str, values: list[Any], loop: int) -> None:
    """Side by side, so that methods that agree do not hide each other. A line breaks where an inner loop ends."""
    for k, (value, style) in enumerate(zip(values, STYLES, strict=False)):
        own = (rows[rows[series] == value] if series else rows).sort_values("place")
        own = own.assign(x=own["place"] + 0.13 * (k - (len(values) - 1) / 2))
        text = described([series], [value]) if series else None
        points = own[["x", "value", "_below", "_above"]].to_numpy(float)
        if loop:
            points = np.insert(points, np.flatnonzero(np.diff(own["place"] // loop)) + 1, np.nan, axis=0)
        if len(own):
            axis.errorbar(
                *points.T[:2], points.T[2:].clip(0), label=text, markersize=3.5, linewidth=1, elinewidth=0.7, **style
            )
        for column, (marker, meaning) in _MARKS.items():
            if column in own and len(marked := own[own[column] & own["value"].notna()]):
                axis.plot(marked["x"], marked["value"], marker, label=meaning, **_MARK_STYLE)


def _draw_loops(axis: Any, loops: dict[str, list[Any]]) -> None:
    """The key: a staircase for each factor, which climbs through its values."""
    sizes = [len(values) for values in loops.values()]
    places = np.arange(math.prod(sizes))
    for k, ((name, values), codes) in enumerate(zip(loops.items(), np.unravel_index(places, sizes), strict=True)):
        axis.stairs(
            0.4 * codes / (len(values) - 1) - k, np.append(places, len(places)) - 0.5, baseline=None, color="0.3"
        )
        axis.text(-0.5, 0.47 - k, label(f"{name}: {', '.join(map(str, values))}")[:150], fontsize="small")
    axis.set(ylim=(0.9 - len(loops), 0.9), xlim=(-0.7, len(places) - 0.3), xticks=[])
    axis.set(yticks=[], xlabel="Conditions, in the order that these steps show")
    axis.spines[:].set_visible(False)


def add_legend(figure: Figure, axes: list[Any]) -> None:
    entries = {text: handle for axis in axes for handle, text in zip(*axis.get_legend_handles_labels(), strict=True)}
    keys = ("Where 95%", "Negligible", _BARS, *(meaning for _, meaning in _MARKS.values()))
    if texts := sorted(entries, key=lambda text: text.startswith(keys)):
        columns = min(len(texts), max(1, int(figure.get_figwidth() / (0.062 * max(map(len, texts)) + 0.6))))
        figure.set_figheight(figure.get_figheight() + 0.22 * math.ceil(len(texts) / columns))
        figure.legend(
            [entries[text] for text in texts],
            texts,
            loc="outside lower center",
            ncols=columns,
            frameon=False,
            fontsize="small",
        )
