"""Names as users write them: in any case or spacing, or as patterns."""

import contextlib
import difflib
import fnmatch
import itertools
import re
import unicodedata
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from . import checks
from .errors import InputError


def spelling(text: object) -> str:
    """Text with differences of case, spacing and Unicode form removed."""
    return " ".join(unicodedata.normalize("NFKC", str(text)).casefold().split())


def nearest_parameters(wanted: object, names: Sequence[str]) -> str:
    """' Did you mean …?' for a name that may lack its trait or level, or be R's; or else some of the names."""

    def bare(name: object) -> str:
        return re.sub(r"\b(?:c|(?:as\.)?factor)\(|\[t\.|\W|_", "", spelling(name))

    word = bare(wanted)
    keys = {name: bare(name) for name in names}
    word = "alpha" if word == "intercept" else word
    same = [name for name in names if word in (keys[name], bare(name.rpartition("~")[2]))]
    holding = [name for name in names if len(word) > 2 and word in keys[name]]
    similarity = {name: difflib.SequenceMatcher(None, word, keys[name]).ratio() for name in names}
    close = [name for name in names if similarity[name] >= max(0.5, max(similarity.values()) - 0.05)]
    if not (found := same or holding or close):
        return f" The parameters are {checks.listing(map(repr, names), 12)}."
    others = ", or another like them" if len(found) > 4 else ""
    return f" Did you mean {' or '.join(map(repr, found[:4]))}{others}?"


def choose(option: str, wanted: Any, names: Sequence[Any]) -> list[Any]:
    """The names that match each of those wanted, in turn: exactly, or as a pattern such as Q* or Q\\d+."""
    chosen: list[Any] = []
    for each in [wanted] if isinstance(wanted, str | re.Pattern) or not np.iterable(wanted) else wanted:
        found = next(filter(None, _matches(each, names)), None)
        if not found:
            raise InputError(
                f"{option} has {each!r}, which matches nothing.{checks.suggestion(each, names)} "
                f"The choices are {checks.listing(map(repr, names), 12)}."
            )
        chosen += found
    return list(dict.fromkeys(chosen))


def matches(wanted: Any, name: Any) -> bool:
    """Whether `choose` would take this name if there were no closer one."""
    return any(_matches(wanted, [name]))


def _matches(wanted: Any, names: Sequence[Any]) -> Iterator[list[Any]]:
    """What each way of reading it matches, from the strictest on."""
    yield [name for name in names if name == wanted]
    yield [name for name in names if spelling(name) == spelling(wanted)]
    if isinstance(wanted, re.Pattern):
        yield [name for name in names if wanted.fullmatch(str(name))]
    if not isinstance(wanted, str):
        return
    # Brackets may be part of the names, as in LimeSurvey's G1[SQ001].
    wildcards = [fnmatch.translate(wanted.replace("[", "[[]")), fnmatch.translate(wanted)]
    for patterns in (wildcards, [wanted]):
        for flags, pattern in itertools.product((re.NOFLAG, re.IGNORECASE), patterns):
            with contextlib.suppress(re.error):
                yield [name for name in names if re.fullmatch(pattern, str(name).strip(), flags)]
