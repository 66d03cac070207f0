"""The estimates with their intervals."""

from __future__ import annotations

import math
from collections.abc import Container, Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from fastfuzzy._inference.tables import display_order, parameter_label
from fastfuzzy._model.labels import subscripts
from fastfuzzy._model.parameters import OMEGA, positions
from fastfuzzy._support.canvas import COLOURS, label, panels, room_for

from ._labels import estimate_axis, estimates_title, says_if_no_maximum
from ._questionnaire import questionnaire

if TYPE_CHECKING:
    from fastfuzzy._api.model import Result

_ROWS, _COLUMNS = 40, 4


def intercepts(names: Sequence[str], kinds: Sequence[str]) -> dict[str, str]:
    """The kind of each α, and of each ω that belongs to an item, by its name."""
    return {
        name: kind
        for name, kind in zip(names, kinds, strict=True)
        if kind == "alpha" or (kind == OMEGA and subscripts(name))
    }


def some_of(names: list[str], wanted: Sequence[str] | None, most: int, last: Container[str]) -> tuple[list[str], str]:
    """Those wanted; or as many as fit, with `last` giving way first. Also a line for the title if any are left out."""
    if wanted is not None:
        return [names[j] for j in positions(names, wanted)], ""
    kept = set(sorted(names, key=lambda name: name in last)[:most])
    omitted = f"\n{len(names) - most:,} of {len(names):,} parameters are not shown; name them in params="
    return [name for name in names if name in kept], omitted if len(names) > most else ""


def _with_any_limit(name: str, value: float) -> str:
    if np.isfinite(value):
        return name
    return f"{name} (no value)" if np.isnan(value) else f"{name} = {value}"


@says_if_no_maximum
def coefficients(
    result: Result, params: Sequence[str] | None = None, *, level: float = 0.95, method: str = "wald"
) -> Figure:
    """Each estimate with its interval: the α in panels of their own, and then the rest. Arguments as for `conf_int`.

    With scales or slopes, and no `params`, α and slopes are shown by item, and the correlations as a matrix.
    """
    if params is None and (result._fit.spec.scales or result._fit.spec.slopes):
        return questionnaire(result, level, method)
    order = display_order(result._fit, result._data)
    apart = intercepts(result._fit.parameters.names, result._fit.parameters.kinds)
    names, omitted = some_of(list(result.params.index[order]), params, _ROWS * _COLUMNS, apart)
    ends = result.conf_int(level, method, params=names)
    limits = dict(zip(result.params.index, result._fit.limiting_theta, strict=True))
    groups = [[name for name in names if apart.get(name) == kind] for kind in ("alpha", OMEGA, None)]
    groups = [list(part) for group in groups if group for part in np.array_split(group, math.ceil(len(group) / _ROWS))]
    rows = max(map(len, groups))
    words = {name: parameter_label(result._fit, result._data, name) for name in names}
    width = room_for(words.values())
    figure, axes = panels(len(groups), columns=_COLUMNS + 1, size=(width, 1.2 + 0.21 * rows))
    for axis, group in zip(axes, groups, strict=True):
        places, values = np.arange(len(group)), np.array([limits[name] for name in group])
        lower, upper = ends.loc[group].to_numpy().T
        edge = np.isin(group, [*result.on_boundary, *result.fixed])
        axis.axvline(0, color="0.7", linewidth=0.8)
        axis.scatter(
            np.where(np.isfinite(values), values, np.nan),
            places,
            22,
            np.where(edge, "white", COLOURS[0]),
            edgecolors=COLOURS[0],
            zorder=3,
        )
        axis.hlines(places, *(np.where(np.isfinite(side), side, np.nan) for side in (lower, upper)), color=COLOURS[0])
        left, right = axis.get_xlim()
        open_ended = np.isinf(lower) | np.isinf(upper)
        axis.hlines(
            places[open_ended],
            *(np.clip(side[open_ended], left, right) for side in (lower, upper)),
            color=COLOURS[0],
            linestyles=":",
        )
        texts = [_with_any_limit(words[name], limits[name]) for name in group]
        axis.set_yticks(places, map(label, texts), fontsize="small")
        axis.set(ylim=(len(group) - 0.4, -0.6), xlim=(left, right), ylabel="Parameter")
        axis.set_xlabel(estimate_axis(result, group))
    hollow = "; hollow if fixed or on a boundary" if {*result.on_boundary, *result.fixed} & set(names) else ""
    figure.suptitle(f"{estimates_title(ends.to_numpy(), level, method)}{hollow}{omitted}", fontsize="medium")
    return figure
