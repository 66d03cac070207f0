"""Finding the user's own modules that some code imports, without running them."""

import ast
import contextlib
import os
import sys
import sysconfig
import tokenize
import types
from pathlib import Path

from .definitions import Definitions, definitions, imported, mentioned, quoted, strings

_OURS = ("fastfuzzy", "simstudy")  # They are libraries also when they are run from a checkout.
_STANDARD = Path(sysconfig.get_path("stdlib"))


def is_own(module: types.ModuleType | None) -> bool:
    path = getattr(module, "__file__", None)
    return bool(module and path and module.__name__.partition(".")[0] not in _OURS and not _is_installed(Path(path)))


def _is_installed(path: Path) -> bool:
    return path.is_relative_to(_STANDARD) or bool({"site-packages", "dist-packages"} & set(path.parts))


def used_of_neighbours(nodes: list[ast.stmt], folder: Path) -> dict[str, list[ast.stmt]]:
    """For each module that the code in that folder imports, directly or not, the statements that it may use."""
    folders = [folder, *(path for path in map(Path, sys.path) if not _is_installed(path))]
    if "sys" in mentioned(nodes):  # A function may add to sys.path when it is called.
        folders += [folder / text for text in sorted(strings(nodes)) if os.path.isdir(folder / text)]
    used: dict[str, list[ast.stmt]] = {}
    modules = imported(nodes, "")
    before = None
    while before != (used, modules):
        before = dict(used), set(modules)
        code = [*nodes, *(node for each in used.values() for node in each)]
        names = mentioned(code) | quoted(code) | (strings(code) if "getattr" in mentioned(code) else set())
        for module in sorted(modules):
            if found := _find(module, folders):
                file, package = found
                used[module] = file.behind(names)
                modules |= imported(used[module], package)
    return used


def _find(module: str, folders: list[Path]) -> tuple[Definitions, str] | None:
    """The module, and the package from which its relative imports start."""
    words = module.split(".")
    for stem in (folder.joinpath(*words) for folder in folders if words[0] not in _OURS):
        for path, package in ((stem / "__init__.py", words), (stem.with_suffix(".py"), words[:-1])):
            with contextlib.suppress(OSError, SyntaxError, ValueError), tokenize.open(path) as file:
                return definitions(file.read()), ".".join(package)
    return None
