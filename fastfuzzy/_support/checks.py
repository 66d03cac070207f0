"""Checks of single arguments, and the words for their messages."""

import difflib
import functools
import inspect
import math
import numbers
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, ParamSpec

import numpy as np

from . import limits
from .arrays import Floats
from .errors import InputError, warn

_Arguments = ParamSpec("_Arguments")


def suggestion(word: object, options: Iterable[object]) -> str:
    """' Did you mean …?' if one of the options is near the word, else nothing."""
    by_spelling = {str(option).casefold(): option for option in options}
    near = difflib.get_close_matches(str(word).casefold(), by_spelling, n=1, cutoff=0.5)
    return f" Did you mean {by_spelling[near[0]]!r}?" if near else ""


def suggests_keywords(function: Callable[_Arguments, None]) -> Callable[_Arguments, None]:
    """Have the error for an unknown keyword name the nearest one."""
    known = inspect.signature(function).parameters

    @functools.wraps(function)
    def checked(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> None:
        if unknown := [name for name in options if name not in known]:
            raise TypeError(f"There is no option {unknown[0]!r}.{suggestion(unknown[0], known)}")
        function(*arguments, **options)

    return checked


def listing(items: Iterable[object], most: int = 8) -> str:
    """The first few items, and how many more there are."""
    words = [str(item) for item in items]
    return ", ".join(words[:most]) + (f" and {len(words) - most} more" if len(words) > most else "")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def choice(name: str, value: Any, options: Sequence[str]) -> str:
    if not isinstance(value, str) or value not in options:
        raise InputError(
            f"{name} must be one of {listing(map(repr, options))}, not {value!r}.{suggestion(value, options)}"
        )
    return value


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def whole(name: str, value: Any, low: int, high: int) -> int:
    if not _is_number(value) or value != value or value in (math.inf, -math.inf) or value != int(value):
        raise InputError(f"{name} must be a whole number, not {value!r}.")
    if not low <= value <= high:
        raise InputError(f"{name} must be at least {low:,} and at most {high:,} (the limit), not {value}.")
    return int(value)


def number(name: str, value: Any, low: float, high: float = limits.MAGNITUDE, *, above: bool = False) -> float:
    """A number from low to high, which with `above` may not be low itself."""
    if not _is_number(value) or not low <= value <= high or (above and value == low):
        ceiling = f" and at most {high:g}" if high < limits.MAGNITUDE else ""
        raise InputError(
            f"{name} must be a number {'above' if above else 'of at least'} {low:g}{ceiling}, not {value!r}."
        )
    return float(value)


def confidence(level: Any) -> float:
    if not _is_number(level) or not 0 < level < 1:
        raise InputError(f"level must be between 0 and 1, such as 0.95, not {level!r}.")
    if level < 0.5:
        warn(
            f"level={level:g} asks for {100 * level:g}% intervals: it is the confidence level, not the error rate. "
            f"For {100 * (1 - level):g}% intervals, give level={1 - level:g} (--level {1 - level:g})."
        )
    return float(level)


def floats(name: str, value: Any) -> Floats:
    """Finite numbers, as a new array of whatever shape they have."""
    try:
        array = np.array(value, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be numbers in a regular shape, not {value!r}.") from None
    if not (finite := np.abs(array) <= limits.MAGNITUDE).all():
        first = int(finite.argmin())
        raise InputError(f"{name} must be finite and not missing, but entry {first + 1} is {array.flat[first]:g}.")
    return array


def each(name: str, value: Any, count: int) -> Floats:
    """That many numbers, of which one may be given for all."""
    values = np.ravel(floats(name, value))
    if len(values) not in (1, count):
        several = f" or {count}" if count > 1 else ""
        raise InputError(f"{name} must be one number{several}, not {value!r}.")
    return np.resize(values, count)


def by_labels(value: Any, labels: Iterable[Any], axis: int = 0) -> Any:
    """A Series or DataFrame that has just those labels on that axis, in their order. Anything else is left as it is."""
    if not hasattr(value, "reindex"):
        return value
    labels = list(labels)
    own = value.axes[axis]
    if len(own) != len(labels) or set(own) != set(labels):
        return value
    return value.take(own.get_indexer(labels), axis=axis % value.ndim) if own.is_unique else value


def seed_or_entropy(seed: Any) -> int:
    """The seed, or a fresh one for None, so that it can always be recorded."""
    return int(np.random.default_rng().integers(2**53)) if seed is None else whole("seed", seed, 0, 2**128)


def scale_ends(scale: Any) -> tuple[float, float]:
    ends = floats("scale", scale) if not isinstance(scale, Mapping | str) else np.empty(0)
    if ends.shape != (2,) or ends[0] >= ends[1]:
        hint = " To put items in scales, use scales= (--scales)." if isinstance(scale, Mapping) else ""
        raise InputError(f"scale must be the low end and then the high end, such as (0, 100), not {scale!r}.{hint}")
    return float(ends[0]), float(ends[1])
