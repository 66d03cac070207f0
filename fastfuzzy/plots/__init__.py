"""Figures. Each function returns a matplotlib Figure, to show, change or save."""

from ._coefficients import coefficients
from ._diagnostics import bootstrap, quadrature
from ._effects import effects
from ._families import consensus, goodness_of_fit, raters, responses, tree
from ._items import dif, information
from ._scores import scores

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
