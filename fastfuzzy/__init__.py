"""Simulate and estimate the probabilistic tree model for fuzzy rating data (Calcagnì & Lombardi 2022).

The names in `__all__` are the public interface. Every other module and name is private and may change.
"""

from typing import TYPE_CHECKING

from ._errors import ConvergenceWarning, DataWarning, FastFuzzyWarning, InputError, QuadratureWarning
from ._lazy import lazy_names

if TYPE_CHECKING:
    from . import plots
    from ._data.discretize import discretize
    from ._data.read import read
    from ._data.wide import to_long
    from ._model import Model
    from ._result import Result
    from ._simulation import simulate
    from ._trees import tree_matrix
    from .inference.bootstrap import Bootstrap
    from .inference.comparison import SigmaTest, compare
    from .inference.goodness import GoodnessOfFit
    from .inference.quadrature import QuadratureCheck

__version__ = "0.1.0"
__all__ = [
    "Bootstrap",
    "ConvergenceWarning",
    "DataWarning",
    "FastFuzzyWarning",
    "GoodnessOfFit",
    "InputError",
    "Model",
    "QuadratureCheck",
    "QuadratureWarning",
    "Result",
    "SigmaTest",
    "compare",
    "discretize",
    "plots",
    "read",
    "simulate",
    "to_long",
    "tree_matrix",
]

_HOMES = {
    "Bootstrap": "inference.bootstrap",
    "GoodnessOfFit": "inference.goodness",
    "Model": "_model",
    "QuadratureCheck": "inference.quadrature",
    "Result": "_result",
    "SigmaTest": "inference.comparison",
    "compare": "inference.comparison",
    "discretize": "_data.discretize",
    "plots": "plots",
    "read": "_data.read",
    "simulate": "_simulation",
    "to_long": "_data.wide",
    "tree_matrix": "_trees",
}

__getattr__ = lazy_names(__name__, _HOMES)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
