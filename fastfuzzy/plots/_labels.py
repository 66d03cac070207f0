"""The words on a fit's figures: the user's own labels, and a warning if the fit has no maximum."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Concatenate, ParamSpec

import numpy as np
from matplotlib.figure import Figure

from fastfuzzy._inference.advice import lack_of_maximum
from fastfuzzy._model.parameters import OMEGA, WIDTH
from fastfuzzy._support.arrays import Floats
from fastfuzzy._support.canvas import add_to_title

if TYPE_CHECKING:
    from fastfuzzy._api.model import Result
    from fastfuzzy._data.prepare import Prepared

_Options = ParamSpec("_Options")


def item_name(data: Prepared, item: int) -> str:
    return f"{data.items[item]} (reversed)" if data.mirrored[item] else str(data.items[item])


def estimate_axis(result: Result, names: Sequence[str]) -> str:
    """The label of an axis that those parameters share."""
    table = result._fit.parameters
    of_traits = result._fit.spec.trait_units
    known = {"alpha": "logits", OMEGA: "logits", WIDTH: "logits", "beta": of_traits, "sigma": "logits"}
    units = {known.get(table.kinds[table.names.index(name)]) for name in names}
    return f"Estimate ({units.pop()})" if len(units) == 1 and None not in units else "Estimate (own units)"


def estimates_title(ends: Floats, level: float, method: str) -> str:
    if not np.isfinite(ends).any():
        return "Estimates, which have no intervals"
    return f"Estimates with {100 * level:g}% {method.replace('wald', 'Wald')} intervals"


def says_if_no_maximum(
    draw: Callable[Concatenate[Result, _Options], Figure],
) -> Callable[Concatenate[Result, _Options], Figure]:
    """For the figures that show a fit's estimates, since a figure is often passed on without the fit's warnings."""

    @functools.wraps(draw)
    def drawn(result: Result, *arguments: _Options.args, **options: _Options.kwargs) -> Figure:
        figure = draw(result, *arguments, **options)
        add_to_title(figure, lack_of_maximum(result._fit))
        return figure

    return drawn
