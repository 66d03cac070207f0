"""Whether a function is the one that began a folder of version 2, which judged constants by their values."""

import functools
import hashlib
import inspect
from collections.abc import Iterator
from typing import Any

import numpy as np

from simstudy._design.fingerprints import codes, fingerprint, is_unchanged, of_text
from simstudy._design.functions import Function


def began_with(function: Function, manifest: dict[str, Any], key: str) -> bool:
    """The folder holds the text of a function from a file. Of one from Python it holds only a digest."""
    name, digest = manifest["sources"][key]
    stored = manifest.get("attached", {}).get("functions", {}).values()
    texts = [each["text"] for each in stored if each["name"] == name and each["text"] is not None]
    if texts and "file" in (now := fingerprint(function)):
        return any(is_unchanged(function, now, of_text(name, text)) for text in texts)
    parts = _parts(function.call, getattr(function.call, "__module__", ""), function.given is None, set())
    return [function.name, hashlib.sha256("\n".join(parts).encode()).hexdigest()[:16]] == [name, digest]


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
        code = value.__code__
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        names = [name for each in codes(code) for name in each.co_names if name in value.__globals__]
        inner = [*map(value.__globals__.get, names), *cells, value.__defaults__, *(value.__kwdefaults__ or {}).values()]
        try:
            yield inspect.getsource(code).strip()
        except OSError:  # Typed at a prompt.
            yield from (repr((each.co_code, each.co_names)) for each in codes(code))
            inner += [each.co_consts for each in codes(code)]
    else:  # A class, or an instance of one.
        inner = [type(value), *getattr(value, "__dict__", {}).values()]
    seen.add(id(value))
    for part in inner:
        yield from _parts(part, home, mutable, seen)
