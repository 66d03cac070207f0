"""Knowing when the user's function has changed. docs/formats.md says what counts."""

import ast
import contextlib
import datetime
import decimal
import fractions
import functools
import hashlib
import inspect
import linecache
import os
import re
import sys
import textwrap
import types
from collections.abc import Iterable, Iterator
from pathlib import Path, PurePath
from typing import Any

import numpy as np

from .definitions import Definitions, definitions, mentioned, parsed, quoted, wording, written_to
from .functions import Function
from .neighbours import is_own, used_of_neighbours
from .surroundings import WORDS, files_named, uses_surroundings, uses_the_job, uses_the_place

_NUMBER = int | float | complex | np.generic | decimal.Decimal | fractions.Fraction
_PLAIN = str | bytes | _NUMBER | range | slice | PurePath | datetime.date | datetime.timedelta | np.dtype | None
_DATA = _PLAIN | tuple | list | dict | np.ndarray
_FILE = "file"
_LIVE = "live"
_MODULE = "module "
_VALUE = "value "
_CONSTANT = "constant "
_READ = "read "


def fingerprint(function: Function) -> dict[str, str]:
    """Digests of its definitions in its file and in the user's other modules, of constants, and of a live object."""
    given = function.given
    name = function.name
    if given is None:
        file, folder = definitions(function.text or ""), Path(function.path).parent
        with function.surroundings():
            found = of_text(name, function.text or "", folder) | _files(file, name, folder)
        return found | _values(file, name, function.namespace)
    found = _of_live(given)
    if inspect.isfunction(given) and (home := _file_of(given)) and home.binding(name):
        found[_FILE] = _digest(map(wording, home.behind([name])))
        unjudged = {key: value for key, value in given.__globals__.items() if _is_from_surroundings(home, key)}
        folder = Path(given.__code__.co_filename).parent
        found |= _of_neighbours(_defining(home, name), folder) | _files(home, name, folder)
        found |= _values(home, name, unjudged)
    return found


def is_unchanged(function: Function, now: dict[str, str], stored: dict[str, str]) -> bool:
    """A neighbour that only one of them has is no difference: a function that could not import it stored nothing."""
    neighbours_differ = bool(_differing(now, stored, _MODULE))
    if _LIVE in stored and (function.given is not None or _FILE not in stored):
        live = now if _LIVE in now else _of_live(function.call)
        return stored[_LIVE] == live[_LIVE] and not neighbours_differ and not _differing(live, stored, _CONSTANT)
    # Neighbours are compared only between functions that were given in the same way.
    alike = (_LIVE in now) == (_LIVE in stored)
    return _FILE in now and now[_FILE] == stored.get(_FILE) and not (alike and neighbours_differ)


def changed_constants(now: dict[str, str], stored: dict[str, str]) -> list[str]:
    """Those that have the same source and another value, as from a data file or an environment variable."""
    return _differing(now, stored, _VALUE)


def changed_files(now: dict[str, str], stored: dict[str, str]) -> list[str]:
    return _differing(now, stored, _READ)


def unrecorded_constants(now: dict[str, str], stored: dict[str, str]) -> list[str]:
    """Those whose values the release that began the folder did not keep."""
    if not stored or (_LIVE in now) != (_LIVE in stored):
        return []
    return [part.partition(" ")[2] for part in now.keys() - stored.keys() if part.startswith((_VALUE, _CONSTANT))]


def _differing(now: dict[str, str], stored: dict[str, str], kind: str) -> list[str]:
    return [
        part.removeprefix(kind) for part in now if part.startswith(kind) and stored.get(part, now[part]) != now[part]
    ]


def of_text(name: str, text: str, folder: Path | None = None) -> dict[str, str]:
    nodes = definitions(text).behind([name])
    return {_FILE: _digest(map(wording, nodes))} | (_of_neighbours(nodes, folder) if folder else {})


def _of_neighbours(nodes: list[ast.stmt], folder: Path) -> dict[str, str]:
    used = sorted(used_of_neighbours(nodes, folder).items())
    return {_MODULE + module: _digest(map(wording, statements)) for module, statements in used}


def _values(file: Definitions, function: str, scope: dict[str, Any]) -> dict[str, str]:
    """Of the constants that the function uses, except those that are bound to differ between jobs."""
    code = [node for node in _defining(file, function) if isinstance(node, ast.FunctionDef | ast.ClassDef)]
    found = {}
    filled = {name for name, _ in written_to(code)}
    for name in sorted(file.reached([function]) & scope.keys() - filled):
        value = scope[name]
        nodes = _defining(file, name)
        is_data = isinstance(value, _DATA) or hasattr(type(value), "to_csv")
        is_place = isinstance(value, str | PurePath) and uses_the_place(nodes)
        if is_data and file.binding(name) and not is_place and not uses_the_job(nodes):
            found[_VALUE + name] = _digest(_Description("").of(value))
    return found


def _files(file: Definitions, function: str, folder: Path) -> dict[str, str]:
    """Of the files that the function names, in the working folder or else beside its own file."""
    found = {}
    for name in sorted(files_named(file, _defining(file, function))):
        for path in (Path(name), folder / name):
            if _READ + name not in found and os.path.isfile(path):
                with contextlib.suppress(OSError), path.open("rb") as content:
                    found[_READ + name] = hashlib.file_digest(content, "sha256").hexdigest()[:16]
    return found


def _digest(parts: Iterable[str]) -> str:
    return hashlib.sha256("\n".join(parts).encode()).hexdigest()[:16]


def _of_live(function: Any) -> dict[str, str]:
    home = getattr(getattr(function, "func", function), "__module__", "")
    description = _Description(home)
    found = {_LIVE: _digest(description.of(function))}
    return found | {_CONSTANT + name: _digest(_Description(home).of(each)) for name, each in description.apart.items()}


def _file_of(function: types.FunctionType) -> Definitions | None:
    return _definitions_in(function.__code__.co_filename)


def _definitions_in(path: str) -> Definitions | None:
    try:
        return definitions("".join(linecache.getlines(path)))
    except SyntaxError:
        return None


def codes(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from codes(constant)


class _Description:
    """A function given from Python, as its source and the values that it uses, since a program may set those."""

    def __init__(self, home: str) -> None:
        self._home = home
        self._seen: dict[int, Any] = {}
        # Constants that only seem to come from the surroundings. Stored descriptions lack their values.
        self.apart: dict[str, list[Any]] = {}

    def of(self, value: Any) -> Iterator[str]:
        if isinstance(value, _PLAIN):
            yield repr(value)
        elif isinstance(value, np.ndarray) and value.dtype != object:
            yield f"{value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}"
        elif hasattr(type(value), "to_csv"):
            yield value.to_csv()
        elif isinstance(value, set | frozenset):
            yield repr(sorted(_digest(_Description(self._home).of(member)) for member in value))
        elif isinstance(value, types.ModuleType):
            yield value.__name__
        elif id(value) not in self._seen:
            self._seen[id(value)] = value
            for part in self._within(value):
                yield from self.of(part)

    def _within(self, value: Any) -> list[Any]:
        if isinstance(value, re.Pattern):
            return [value.pattern, value.flags]
        if isinstance(value, dict | types.MappingProxyType):
            return [part for pair in value.items() for part in pair]
        if isinstance(value, tuple | list | np.ndarray):
            return [len(value), *value]
        if isinstance(value, functools.partial):
            return [value.func, value.args, value.keywords]
        if isinstance(value, property):
            return [value.fget]
        if inspect.ismethod(value):
            return [value.__func__, value.__self__]
        if hasattr(value, "__wrapped__") and not inspect.isfunction(value):
            return [value.__wrapped__]
        module = getattr(value, "__module__", None)
        own = module == self._home or is_own(sys.modules.get(str(module)))
        if inspect.isfunction(value) and own:
            return self._function(value)
        if inspect.isclass(value) and own:
            members = {name: each for name, each in vars(value).items() if not name.startswith("__") or callable(each)}
            return [value.__name__, value.__bases__, members]
        if hasattr(value, "__name__"):  # A library's function or class.
            return [str(value.__name__), getattr(value, "__wrapped__", None)]
        # A library's object, such as a distribution, counts by its public settings.
        slots = {name: getattr(value, name, None) for name in getattr(value, "__slots__", ()) if own}
        state = slots | dict(getattr(value, "__dict__", {}))
        settings = {name: each for name, each in state.items() if own or not name.startswith("_")}
        return [type(value), settings if own else {name: _setting(each) for name, each in settings.items()}]

    def _function(self, function: types.FunctionType) -> list[Any]:
        code = function.__code__
        scope = function.__globals__
        try:
            tree = parsed(textwrap.dedent(inspect.getsource(code)))
            source = [wording(tree.body)]
            written = written_to([tree])
            names = sorted(quoted([tree]))
        except (OSError, SyntaxError):  # Typed at a prompt, or a lambda in the middle of a statement.
            source = [repr((each.co_code, each.co_names, _constants(each))) for each in codes(code)]
            names = []
            # Without the source, assume that the function may fill any list or dict that it uses.
            written = {(name, ...) for name in code.co_names + code.co_freevars}
        names += [name for each in codes(code) for name in each.co_names]
        values = {name: scope[name] for name in names if name in scope}
        file = _file_of(function)
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            # Reading a closure's variable fails if it has not been assigned yet.
            with contextlib.suppress(ValueError):
                values[name] = cell.cell_contents
        for name, value in values.items():
            filled = {key for each, key in written if each == name}
            defined_in = file if name in names else None
            if defined_in and _is_from_surroundings(defined_in, name):
                values[name] = self._standing_in(defined_in, name, scope, bool(filled))
            elif isinstance(value, types.ModuleType) and is_own(value):
                values[name] = self._used_of(value, [each for each in names if each not in filled])
            elif filled and isinstance(value, dict) and ... not in filled:
                values[name] = {key: each for key, each in value.items() if key not in filled}
            elif filled and isinstance(value, list | dict | set):
                values[name] = defined_in and _recipe(defined_in, name, scope)
        counters = {key for _, key in written}
        attributes = {k: v for k, v in vars(function).items() if not k.startswith("_") and k not in counters}
        return [source, values, function.__defaults__, function.__kwdefaults__, attributes]

    def _used_of(self, module: types.ModuleType, names: list[str]) -> dict[str, Any]:
        """Those of the names that one of the user's modules has."""
        scope = vars(module)
        file = _definitions_in(module.__file__ or "")
        found = {name: scope[name] for name in names if name in scope}
        return found | {
            name: self._standing_in(file, name, scope) for name in found if file and _is_from_surroundings(file, name)
        }

    def _standing_in(self, file: Definitions, name: str, scope: dict[str, Any], filled: bool = False) -> list[Any]:
        if not filled and name in scope and not uses_surroundings(_defining(file, name)):
            self.apart.setdefault(name, []).append(scope[name])
        return _recipe(file, name, scope)


def _constants(code: types.CodeType) -> list[Any]:
    plain = (each for each in code.co_consts if not isinstance(each, types.CodeType))
    return [sorted(map(repr, each)) if isinstance(each, frozenset) else each for each in plain]


def _setting(value: Any) -> Any:
    """Other objects within a library's object count by their type, as they may lead anywhere."""
    return value if isinstance(value, _DATA) else type(value)


def _defining(file: Definitions, name: str) -> list[ast.stmt]:
    reached = file.reached([name])
    return [each.node for each in file.statements if each.binds & reached]


def _is_from_surroundings(file: Definitions, name: str) -> bool:
    """By the words alone. Stored fingerprints rest on this rule, so it is frozen; `uses_surroundings` is exact."""
    is_variable = any(each.is_variable for each in file.binding(name))
    return is_variable and bool(mentioned(_defining(file, name)) & WORDS)


def _recipe(file: Definitions, name: str, scope: dict[str, Any]) -> list[Any]:
    """What stands for a value that cannot count: its source, and the plain constants that it is made from."""
    inputs = (each for each in sorted(file.reached([name]) - {name}) if each in scope and file.binding(each))
    plain = [
        scope[each] for each in inputs if isinstance(scope[each], _PLAIN) and not _is_from_surroundings(file, each)
    ]
    return [wording(_defining(file, name)), plain]
