"""One call of the user's generator or method. It loads no Numba, so that their process starts quickly."""

import re
import sys
import time
from typing import TYPE_CHECKING, Any

import numpy as np

from fastfuzzy import InputError
from simstudy._design.conditions import Condition
from simstudy._design.functions import Function
from simstudy._design.sources import OwnGenerator

if TYPE_CHECKING:
    import pandas as pd

# What other packages call the columns that a method may return.
_OTHER_NAMES = {
    "se": r"b?se|(std|standard)_*err(or)?s?",
    "lower": r"((conf|ci|hdi)_*)?(low(er)?|lo|lwr|lb|lcl|ll)(_*(ci|cl|bound))?|(0_0)?2_?5",
    "upper": r"((conf|ci|hdi)_*)?(high|upp(er)?|hi|upr|ub|ucl|ul)(_*(ci|cl|bound))?|(0_)?97_?5",
}


def call_generator(
    function: Function, keywords: dict[str, Any], seed: int, number: int, replication: int
) -> tuple[Any, dict[str, float], int]:
    data = Condition(seed, number, OwnGenerator(function, keywords), ()).draw(replication)
    return data.content, data.true, data.seed


def _now() -> float:
    """If the function itself fits the model, compiling does not count towards its time."""
    if "numba" not in sys.modules:
        return time.perf_counter()
    from fastfuzzy._for_studies.fitting import Clock

    return Clock.now()


def call_method(function: Function, frame: "pd.DataFrame", seed: int) -> dict[str, Any]:
    """The stored columns for the user's method. It gets its own copy of the data, and an `rng` if it takes one."""
    frame = frame.copy()
    extra = {"rng": np.random.default_rng(seed)} if function.takes_rng else {}
    with function.surroundings():
        began = _now()
        table = function.call(frame, **extra)
        seconds = _now() - began
    names, record = _checked_estimates(table)
    return record | {"parameter": names, "status": "converged", "usable": True, "seconds": seconds}


def _checked_estimates(table: "pd.DataFrame") -> tuple[list[str], dict[str, Any]]:
    """The parameters' names and the columns to store, from what the user's method returned."""
    import pandas as pd

    if not isinstance(table, pd.DataFrame) or "estimate" not in table or not len(table):
        raise InputError("it must return a DataFrame with a row a parameter and a column 'estimate'")
    misnamed = [
        f"{column!r} to {name!r}"
        for column in table
        for name, others in _OTHER_NAMES.items()
        if name not in table and re.fullmatch(others, re.sub(r"\W", "_", str(column).lower()).strip("_"))
    ]
    if misnamed:
        raise InputError(f"it returned columns that would be ignored: rename {' and '.join(misnamed)}")
    names = [str(name) for name in table.index]
    if len(set(names)) < len(names) or "" in names or ("lower" in table) != ("upper" in table):
        raise InputError("its rows need distinct names, and lower and upper go together")
    record = {
        name: table[name].to_numpy(float).reshape(len(names)) for name in ("estimate", *_OTHER_NAMES) if name in table
    }
    if not np.isfinite(record["estimate"]).any():
        raise InputError("it returned no finite estimate")
    se, lower, upper = (record.get(name, np.full(len(names), np.nan)) for name in _OTHER_NAMES)
    for fault, rows in (("a negative se", se < 0), ("lower > upper", lower > upper)):
        if rows.any():
            raise InputError(f"it returned {fault} for {names[rows.argmax()]}")
    return names, record
