"""Simulation studies of the fuzzy rating tree model: reproducible, resumable, and fit for clusters.

The names in `__all__` are the public interface. Every other module and name is private and may change.
"""

from typing import TYPE_CHECKING

from fastfuzzy._for_studies import lazy_names

if TYPE_CHECKING:
    from ._reporting.study import Study, load
    from ._running.runner import run
    from ._running.sample_size import Power, power

__all__ = ["Power", "Study", "load", "power", "run"]

__getattr__ = lazy_names(
    __name__,
    {
        "Study": "_reporting.study",
        "load": "_reporting.study",
        "run": "_running.runner",
        "Power": "_running.sample_size",
        "power": "_running.sample_size",
    },
)


def __dir__() -> list[str]:
    return __all__
