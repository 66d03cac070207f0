"""Items by name: choosing them, and the order in which to show them."""

import fnmatch
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from fastfuzzy._support import checks
from fastfuzzy._support.arrays import Ints
from fastfuzzy._support.errors import InputError

from .columns import spelling


def choose(option: str, wanted: Any, names: Sequence[Any]) -> list[Any]:
    """The names that match each of those wanted, in turn: exactly, or as a pattern such as Q* or Q\\d+."""
    chosen: list[Any] = []
    for each in [wanted] if isinstance(wanted, str | re.Pattern) or not np.iterable(wanted) else wanted:
        found = [name for name in names if name == each] or [name for name in names if spelling(name) == spelling(each)]
        if not found and isinstance(each, str):
            found = [name for name in names if fnmatch.fnmatchcase(str(name), each)]
        if not found and isinstance(each, str | re.Pattern):
            try:
                found = [name for name in names if re.fullmatch(each, str(name))]
            except re.error:
                found = []
        if not found:
            raise InputError(
                f"{option} has {each!r}, which matches nothing.{checks.suggestion(each, names)} "
                f"The choices are {checks.listing(map(repr, names), 12)}."
            )
        chosen += found
    return list(dict.fromkeys(chosen))


def reading_order(items: Sequence[Any], item: Ints) -> Ints:
    """For items that were only sorted as text: by their numbers if they differ in nothing else,
    or as they first come.
    """
    parts = [re.split(r"(\d+)", str(name)) for name in items]
    if len({tuple(own[::2]) for own in parts}) == 1:
        return np.array(sorted(range(len(items)), key=lambda j: [int(number) for number in parts[j][1::2]]))
    return np.argsort(np.unique(item, return_index=True)[1])
