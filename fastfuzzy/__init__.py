"""Simulate and estimate the probabilistic tree model for fuzzy rating data (Calcagnì & Lombardi 2022).

The names in `__all__` are the public interface. Every other module and name is private and may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

from ._errors import ConvergenceWarning, DataWarning, FastFuzzyWarning, InputError, QuadratureWarning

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

# Names are imported on first use, so that `--help` and a study's workers load only what they need.
_HOMES = {
    "Bootstrap": "inference.bootstrap",
    "GoodnessOfFit": "inference.goodness",
    "Model": "_model",
    "QuadratureCheck": "inference.quadrature",
    "Result": "_result",
    "SigmaTest": "inference.comparison",
    "compare": "inference.comparison",
    "discretize": "_data.discretize",
    "read": "_data.read",
    "simulate": "_simulation",
    "to_long": "_data.wide",
    "tree_matrix": "_trees",
}


def __getattr__(name: str) -> Any:
    if name == "plots":
        return importlib.import_module(".plots", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
