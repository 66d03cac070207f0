"""Figures. Each function returns a matplotlib Figure, to show, change or save."""

from fastfuzzy._families.categories.figures import responses
from fastfuzzy._families.categories.goodness.figure import goodness_of_fit
from fastfuzzy._families.tree.figure import tree

from ._coefficients import coefficients
from ._diagnostics import bootstrap, quadrature
from ._effects import effects
from ._items import dif, information
from ._scores import scores
from ._sliders import consensus, raters

__all__ = [
    "bootstrap",
    "coefficients",
    "consensus",
    "dif",
    "effects",
    "goodness_of_fit",
    "information",
    "quadrature",
    "raters",
    "responses",
    "scores",
    "tree",
]
