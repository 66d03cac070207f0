"""The figures that each family draws for itself."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from matplotlib.figure import Figure

from fastfuzzy._families.choice import tree_figure
from fastfuzzy._families.figures import figures_of
from fastfuzzy._inference.advice import NO_MAXIMUM
from fastfuzzy._support.canvas import add_to_title

from ._labels import says_if_no_maximum

if TYPE_CHECKING:
    from fastfuzzy._api.model import Model, Result
    from fastfuzzy._inference.goodness.report import Report


def responses(model: Model | Result) -> Figure:
    """The responses used, before any pooling: a triangle for each pattern, with a bar for how often it was given.

    Crisp ratings have a bar for each category. A slider has a panel for each item, with a line for each response.
    """
    fitted: Any = getattr(model, "model", model)
    return figures_of(fitted._spec).responses(fitted._spec, fitted._data, fitted.formula.split("~")[0].strip())


def tree(tree: Any, levels: int | None = None) -> Figure:
    """The tree of a Model or Result, or one given as to `tree_matrix`. A shared node appears in each branch."""
    model = getattr(tree, "model", tree)
    return (
        figures_of(model._spec).tree(model._spec, model._data) if hasattr(model, "_spec") else tree_figure(tree, levels)
    )


def goodness_of_fit(fit: Report) -> Figure:
    """What `Result.goodness_of_fit` found: observed against expected, with bands.

    Categories have the count of each pattern; and then the items, their pairs, and the cores alone. A slider has its
    own measures.
    """
    figure = fit._figure()
    add_to_title(figure, next((note for note in fit.notes if note.startswith(NO_MAXIMUM)), ""))
    return figure


@says_if_no_maximum
def consensus(result: Result, *, random_effect: str = "zero", level: float = 0.95) -> Figure:
    """Each item's typical interval on a slider, in order of position. Arguments as for `Result.consensus`."""
    table = result.consensus(random_effect=random_effect, level=level)
    return figures_of(result._fit.spec).consensus(table, random_effect, level)


@says_if_no_maximum
def raters(result: Result) -> Figure:
    """Raters' position against their width on a slider: their own means, and then their scores for each trait."""
    return figures_of(result._fit.spec).raters(result._fit, result._data)
