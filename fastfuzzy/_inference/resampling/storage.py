"""The file format of a saved bootstrap. docs/formats.md describes it."""

from __future__ import annotations

import functools
from pathlib import Path
from typing import Any

import numpy as np

from fastfuzzy._inference.intervals import BOOTSTRAP_KINDS, Jackknife
from fastfuzzy._support import checks
from fastfuzzy._support.arrays import Ints
from fastfuzzy._support.export import number_json
from fastfuzzy._support.files import write_atomically
from fastfuzzy._support.shapes import NOTHING, NUMBER
from fastfuzzy._support.stored import read_stored, stored_bytes

from .old_kinds import kinds_in_order
from .refitting import Refits
from .resampler import Replicates

_FORMAT, _VERSION = "fastfuzzy-bootstrap", 2
_VALUES = [(NUMBER, NOTHING, str)]  # An infinity is text.
_SHAPE = {
    "formula": str,
    "kind": str,
    "seed": (str, int),
    "names": [str],
    "kinds?": [str],
    "fixed?": [str],
    "order?": [int],
    "low?": _VALUES,
    "high?": _VALUES,
    "has_reach?": bool,
    "estimate": _VALUES,
    "params": [_VALUES],
    "llf": _VALUES,
    "status": [str],
    "fit?": str,
    "planned?": int,
    "jackknife": (NOTHING, {"params": [_VALUES], "weights": [NUMBER], "strata": [int]}),
}


def save(formula: str, bootstrap: Replicates, order: Ints, path: Path) -> None:
    write_atomically(path, encoded(formula, bootstrap, order))


def encoded(formula: str, bootstrap: Replicates, order: Ints) -> bytes:
    content: dict[str, Any] = {
        "formula": formula,
        "kind": bootstrap.kind,
        "seed": str(bootstrap.seed),
        "names": bootstrap.names,
        "kinds": bootstrap.kinds,
        "fixed": bootstrap.fixed,
        "order": order,
        "low": number_json(bootstrap.low),
        "high": number_json(bootstrap.high),
        "estimate": number_json(bootstrap.estimate),
        "params": number_json(bootstrap.refits.theta),
        "llf": bootstrap.refits.loglike,
        "status": bootstrap.refits.status,
        "fit": bootstrap.origin,
        "planned": bootstrap.planned,
        "jackknife": None,
    }
    if bootstrap.run_jackknife:
        values, weights, strata = bootstrap.jackknife
        content["jackknife"] = {"params": number_json(values), "weights": weights, "strata": strata}
    return stored_bytes(_FORMAT, _VERSION, content)


def load(path: Path) -> tuple[str, Replicates, Ints]:
    """The formula, the replicates, and the order in which to show the parameters."""
    with read_stored(path, _FORMAT, _VERSION, "a saved bootstrap", _SHAPE) as content:
        names, status, left_out = content["names"], content["status"], content["jackknife"]

        def array(values: Any, *shape: int) -> np.ndarray:
            return np.array(values, dtype=float).reshape(shape)

        refits = Refits(array(content["params"], len(status), len(names)), array(content["llf"], len(status)), status)
        jackknife = None
        if left_out is not None:
            strata = np.array(left_out["strata"], dtype=np.int64)
            values = array(left_out["params"], len(strata), len(names))
            weights = array(left_out["weights"], len(strata))
            jackknife = functools.partial(Jackknife, values, weights, strata)
        theta = array(content["estimate"], len(names))
        if content["version"] == 1:  # It has no ranges. Its parameters end with σ, and then ρ if it has that.
            ranges = [(-np.inf, np.inf)] * names.index("sigma") + [(0.0, np.inf)]
            content["low"], content["high"] = zip(*ranges, *([(0.0, 1.0)] if content["has_reach"] else []), strict=True)
        low, high = array(content["low"], len(names)), array(content["high"], len(names))
        seed = int(content["seed"])
        order = np.arange(len(names))[content.get("order", slice(None))]
        if sorted(order) != list(range(len(names))):
            raise ValueError("its order is not one of its parameters")
        kinds = content["kinds"] if "kinds" in content else kinds_in_order(names)
        if len(kinds) != len(names):
            raise ValueError("its kinds are not those of its parameters")
        checks.choice("kind", content["kind"], BOOTSTRAP_KINDS)
        origin = str(content.get("fit", ""))
        planned = int(content.get("planned", 0))
        fixed = tuple(content.get("fixed", ()))
        if not set(fixed) <= set(names):
            raise ValueError("what it calls fixed is not among its parameters")
        described = (content["kind"], seed, tuple(names), tuple(kinds), theta, low, high)
        return content["formula"], Replicates(*described, refits, jackknife, origin, planned, fixed), order
