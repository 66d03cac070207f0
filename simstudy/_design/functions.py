"""The user's own functions: loading them, knowing when they have changed, and sending them to workers."""

import functools
import hashlib
import inspect
import pickle
import sys
import sysconfig
import types
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np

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

    @functools.cached_property
    def digest(self) -> str:
        """Of its source, and of the functions and constants of its module that it uses."""
        # A module that is run anew has its lists as they were written; a live one may have logged calls in them.
        function = self.given or _found(_module.__wrapped__(self.path, self.text or ""), self.name)
        parts = _parts(function, getattr(function, "__module__", ""), self.given is None, set())
        return hashlib.sha256("\n".join(parts).encode()).hexdigest()[:16]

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
    return Function(name, given=pickle.loads(pickled))


@functools.lru_cache(maxsize=32)
def _module(path: str, text: str) -> types.ModuleType:
    import linecache

    digest, folder = hashlib.sha256(text.encode()).hexdigest()[:16], str(Path(path).parent)
    module, label = types.ModuleType(f"_study_{digest}"), f"<{Path(path).name} {digest}>"
    module.__file__, sys.modules[module.__name__] = path, module
    linecache.cache[label] = (len(text), None, text.splitlines(keepends=True), label)
    sys.path.insert(0, folder)  # As for a script, its neighbours can be imported.
    try:
        exec(compile(text, label, "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        raise InputError(f"{path} cannot be loaded. {reason(error)}") from None
    finally:
        sys.path.remove(folder)
    return module


def _found(module: types.ModuleType, name: str) -> Callable[..., Any]:
    function: Callable[..., Any] | None = getattr(module, name, None)
    if not callable(function):
        raise InputError(f"{module.__file__} has no function {name!r}.")
    return function


def _parts(value: Any, home: str, mutable: bool, seen: set[int]) -> Iterator[str]:
    inner: list[Any] = []
    if isinstance(value, str | int | float | bytes | np.generic | None):
        yield repr(value)
    elif id(value) in seen:
        return
    elif isinstance(value, np.ndarray) and value.dtype != object:
        yield hashlib.sha256(value.tobytes()).hexdigest()
    elif hasattr(type(value), "to_csv"):
        yield value.to_csv()
    elif isinstance(value, tuple) or (mutable and isinstance(value, list | dict)):
        inner = [part for pair in value.items() for part in pair] if isinstance(value, dict) else list(value)
    elif isinstance(value, functools.partial):
        home = getattr(value.func, "__module__", home)
        inner = [value.func, *value.args, *value.keywords, *value.keywords.values()]
    elif hasattr(value, "__wrapped__") and not inspect.isfunction(value):
        inner = [value.__wrapped__]
    elif getattr(value, "__module__", None) != home:
        return
    elif inspect.ismethod(value):
        inner = [value.__func__, value.__self__]
    elif inspect.isfunction(value):
        code, cells = value.__code__, [cell.cell_contents for cell in value.__closure__ or ()]
        names = [name for each in _codes(code) for name in each.co_names if name in value.__globals__]
        inner = [*map(value.__globals__.get, names), *cells, value.__defaults__, *(value.__kwdefaults__ or {}).values()]
        try:
            yield inspect.getsource(code).strip()
        except OSError:  # Typed at a prompt.
            yield from (repr((each.co_code, each.co_names)) for each in _codes(code))
            inner += [each.co_consts for each in _codes(code)]
    else:  # A class, or an instance of one.
        inner = [type(value), *getattr(value, "__dict__", {}).values()]
    seen.add(id(value))
    for part in inner:
        yield from _parts(part, home, mutable, seen)


def _codes(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _codes(constant)
