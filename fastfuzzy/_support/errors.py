"""The exception and warnings that the package raises."""

import sys
import warnings
from pathlib import Path

_PACKAGES = tuple(str(Path(__file__).parents[2] / name / "_")[:-1] for name in ("fastfuzzy", "simstudy"))


class InputError(ValueError):
    """An argument, a file or a data set cannot be used. The message names the cause."""


class FastFuzzyWarning(UserWarning):
    """The base of every warning from this package."""


class DataWarning(FastFuzzyWarning):
    """Rows were pooled or left out, or the data look mistaken."""


class ConvergenceWarning(FastFuzzyWarning):
    """A fit or some refits failed, or a constraint binds."""


class QuadratureWarning(FastFuzzyWarning):
    """The quadrature is too coarse for the log-likelihood to be trusted."""


def warn(message: str, category: type[Warning] = FastFuzzyWarning) -> None:
    """Warn at the line of the user's code that called into the package."""
    frame = sys._getframe()
    level = 1
    while frame.f_back and frame.f_code.co_filename.startswith(_PACKAGES):
        frame = frame.f_back
        level = level + 1
    warnings.warn(message, category, stacklevel=level)
