"""Figures. Each function returns a matplotlib Figure, to show, change or save."""

from ._coefficients import coefficients
from ._diagnostics import bootstrap, quadrature
from ._effects import effects
from ._families import consensus, goodness_of_fit, raters, responses, tree
from ._items import dif, information
from ._scores import scores
from ._sizes import effect_sizes

__all__ = [
    "bootstrap",
    "coefficients",
    "consensus",
    "dif",
    "effect_sizes",
    "effects",
    "goodness_of_fit",
    "information",
    "quadrature",
    "raters",
    "responses",
    "scores",
    "tree",
]
