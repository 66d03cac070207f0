"""The user's own functions: loading them, and sending them to workers."""

import contextlib
import functools
import hashlib
import importlib
import inspect
import os
import pickle
import sys
import sysconfig
import types
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cloudpickle

from fastfuzzy import InputError


@dataclass(frozen=True, eq=False)
class Function:
    """From a file, it travels as that file's text, so that workers need no shared disk."""

    name: str
    path: str = ""
    text: str | None = None
    given: Callable[..., Any] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        if self.given is None:
            return Function, (self.name, self.path, self.text)
        return _unpickled, (self.name, self.pickled)

    @functools.cached_property
    def pickled(self) -> bytes:
        """By value, unless it is part of an installed package."""
        module = inspect.getmodule(getattr(self.given, "func", self.given))
        libraries = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
        own = module is not None and not (getattr(module, "__file__", None) or libraries[0]).startswith(libraries)
        try:
            if own:
                cloudpickle.register_pickle_by_value(module)
            return bytes(cloudpickle.dumps(self.given))
        except (pickle.PicklingError, TypeError, ValueError) as error:
            raise InputError(f"The function {self.name} cannot be sent to a worker: {error}.") from None
        finally:
            if own:
                cloudpickle.unregister_pickle_by_value(module)

    @property
    def call(self) -> Callable[..., Any]:
        if self.given is not None:
            return self.given
        if self.text is None:
            raise InputError(f"{self.name} was given as a Python function. Use the study that `run` returns for it.")
        return _found(_module(self.path, self.text), self.name)

    @property
    def namespace(self) -> dict[str, Any]:
        """The names of its file, once that is loaded."""
        return {} if self.text is None else vars(_module(self.path, self.text))

    @contextlib.contextmanager
    def surroundings(self) -> Iterator[None]:
        """Each call starts in the folder where its file's loading ended, and can import that file's neighbours."""
        with contextlib.chdir(self.namespace.get("__cwd__", os.curdir)), _importing_beside(self.path):
            yield

    @functools.cached_property
    def takes_rng(self) -> bool:
        return "rng" in inspect.signature(self.call).parameters

    def check_arguments(self, *positional: str, **named: Any) -> None:
        try:
            inspect.signature(self.call).bind(*positional, **named)
        except TypeError as error:
            arguments = ", ".join([*positional, *(f"{name}=…" for name in named)])
            raise InputError(f"{self.name} cannot be called as {self.name}({arguments}): {error}.") from None


def reason(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"[:1000]


@functools.lru_cache(maxsize=32)
def _unpickled(name: str, pickled: bytes) -> Function:
    function = Function(name, given=pickle.loads(pickled))
    # Keep the bytes, so that the function can be sent to another process without being pickled again.
    vars(function)["pickled"] = pickled
    return function


@contextlib.contextmanager
def _importing_beside(path: str) -> Iterator[None]:
    """The file's folder comes first, as for a script. The working folder follows, as under `python -m`."""
    # First, or it would take a random.py in those folders for the standard library's.
    importlib.import_module("pandas")
    added = [os.path.dirname(path), os.getcwd()] if path else []
    sys.path[:0] = added
    try:
        yield
    finally:
        for folder in added:
            with contextlib.suppress(ValueError):
                sys.path.remove(folder)


@functools.lru_cache(maxsize=32)
def _module(path: str, text: str) -> types.ModuleType:
    import linecache

    digest = hashlib.sha256(text.encode()).hexdigest()[:16]
    module = types.ModuleType(f"_study_{digest}")
    label = f"<{Path(path).name} {digest}>"
    module.__file__ = path
    sys.modules[module.__name__] = module
    linecache.cache[label] = (len(text), None, text.splitlines(keepends=True), label)
    began_in = os.getcwd()
    cloudpickle.register_pickle_by_value(module)  # Its data may hold objects of its own classes.
    try:
        with contextlib.chdir(os.curdir), _importing_beside(path):
            exec(compile(text, label, "exec", dont_inherit=True), vars(module))
            vars(module)["__cwd__"] = os.curdir if os.getcwd() == began_in else os.getcwd()
    except (Exception, SystemExit) as error:
        raise InputError(f"{path} cannot be loaded. {reason(error)}") from None
    return module


def _found(module: types.ModuleType, name: str) -> Callable[..., Any]:
    function: Callable[..., Any] | None = getattr(module, name, None)
    if not callable(function):
        raise InputError(f"{module.__file__} has no function {name!r}.")
    return function
