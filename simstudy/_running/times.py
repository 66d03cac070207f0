"""Lengths of time, as people and Slurm write them."""

import contextlib
import math
import re

from fastfuzzy import InputError

_UNITS = {"d": 86400, "h": 3600, "m": 60, "s": 1}
_CLOCKS = (r"(?P<d>\d+)-(?P<h>\d+)(?::(?P<m>\d+)(?::(?P<s>\d+))?)?", r"(?:(?P<h>\d+):)?(?P<m>\d+):(?P<s>\d+)")


def duration(name: str, value: str | float, bare: str = "s") -> float:
    """Seconds, from text such as 90s or 1h30m, from any of Slurm's forms, or from a number in the unit `bare`."""
    text = str(value).strip().lower()
    number = r"\d+(?:\.\d+)?"
    seconds = 0.0
    if clock := next(filter(None, (re.fullmatch(form, text) for form in _CLOCKS)), None):
        seconds = sum(float(amount or 0) * _UNITS[unit] for unit, amount in clock.groupdict().items())
    elif re.fullmatch(rf"({number}\s*[dhms]\s*)+", text):
        seconds = sum(float(amount) * _UNITS[unit] for amount, unit in re.findall(rf"({number})\s*([dhms])", text))
    else:
        with contextlib.suppress(ValueError):
            seconds = float(text) * _UNITS[bare]
    if not 0 < seconds < math.inf:
        raise InputError(f"{name} must be a time such as 90s, 45m, 2h, 01:30:00 or 2-12, not {value!r}.")
    return seconds
