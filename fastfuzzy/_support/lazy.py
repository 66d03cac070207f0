"""Public names that are imported on first use, so that `--help` and a study's workers load only what they need."""

import importlib
import sys
from collections.abc import Callable
from typing import Any


def lazy_names(owner: str, homes: dict[str, str]) -> Callable[[str], Any]:
    """A `__getattr__` for a module. Each name's home, from the top of the package, holds it or is that name."""
    package = owner.partition(".")[0]

    def find(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {owner!r} has no attribute {name!r}")
        module = importlib.import_module(f"{package}.{homes[name]}")
        value = (
            module if homes[name].rpartition(".")[2] == name and not hasattr(module, name) else getattr(module, name)
        )
        setattr(sys.modules[owner], name, value)
        return value

    return find
