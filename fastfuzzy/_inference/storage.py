"""The file format of a saved bootstrap. docs/formats.md describes it."""

from __future__ import annotations

import functools
from pathlib import Path
from typing import Any

import numpy as np

from fastfuzzy._support.arrays import Ints
from fastfuzzy._support.export import number_json
from fastfuzzy._support.stored import read_stored, write_stored
from fastfuzzy._terms.parameters import Parameters
from fastfuzzy._terms.spreads import Reach, Spread

from .intervals import Jackknife
from .refitting import Refits
from .running import Replicates

_FORMAT, _VERSION = "fastfuzzy-bootstrap", 2


def save(formula: str, bootstrap: Replicates, order: Ints, path: Path) -> None:
    content = {
        "formula": formula,
        "kind": bootstrap.kind,
        "seed": str(bootstrap.seed),
        "names": bootstrap.names,
        "order": order,
        "low": number_json(bootstrap.low),
        "high": number_json(bootstrap.high),
        "estimate": number_json(bootstrap.estimate),
        "params": number_json(bootstrap.refits.theta),
        "llf": bootstrap.refits.loglike,
        "status": bootstrap.refits.status,
        "jackknife": {
            "params": number_json(bootstrap.jackknife.values),
            "weights": bootstrap.jackknife.weights,
            "strata": bootstrap.jackknife.strata,
        },
    }
    write_stored(path, _FORMAT, _VERSION, content)


def load(path: Path) -> tuple[str, Replicates, Ints]:
    """The formula, the replicates, and the order in which to show the parameters."""
    with read_stored(path, _FORMAT, _VERSION, "a saved bootstrap") as content:
        names, status, left_out = content["names"], content["status"], content["jackknife"]

        def array(values: Any, *shape: int) -> np.ndarray:
            return np.array(values, dtype=float).reshape(shape)

        refits = Refits(array(content["params"], len(status), len(names)), array(content["llf"], len(status)), status)
        strata = np.array(left_out["strata"], dtype=np.int64)
        jackknife = functools.partial(
            Jackknife,
            array(left_out["params"], len(strata), len(names)),
            array(left_out["weights"], len(strata)),
            strata,
        )
        theta = array(content["estimate"], len(names))
        if content["version"] == 1:  # It says only whether there is ρ.
            table = Parameters(
                names[: names.index("sigma")], (), (Reach() if content["has_reach"] else Spread()).blocks()
            )
            content |= {"low": table.low, "high": table.high}
        low, high, seed = array(content["low"], len(names)), array(content["high"], len(names)), int(content["seed"])
        order = np.arange(len(names))[content.get("order", slice(None))]
        return (
            content["formula"],
            Replicates(content["kind"], seed, tuple(names), theta, low, high, refits, jackknife),
            order,
        )
