"""The file format of a saved bootstrap. docs/formats.md describes it."""

from __future__ import annotations

import functools
import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import __version__
from .._errors import InputError
from .._export import json_text
from .._files import read_bytes, write_atomically
from .intervals import Jackknife
from .refitting import Refits

if TYPE_CHECKING:
    from .bootstrap import Bootstrap

_FORMAT, _VERSION = "fastfuzzy-bootstrap", 1


def save(bootstrap: Bootstrap, path: Path) -> None:
    content = {
        "format": _FORMAT,
        "version": _VERSION,
        "written_by": __version__,
        "formula": bootstrap.formula,
        "kind": bootstrap.kind,
        "seed": str(bootstrap.seed),
        "names": bootstrap._names,
        "has_reach": bootstrap._has_reach,
        "estimate": bootstrap._theta,
        "params": bootstrap._refits.theta,
        "llf": bootstrap._refits.loglike,
        "status": bootstrap._refits.status,
        "jackknife": {
            "params": bootstrap._jackknife.values,
            "weights": bootstrap._jackknife.weights,
            "strata": bootstrap._jackknife.strata,
        },
    }
    write_atomically(path, json_text(content, indent=None).encode())


def load(path: Path) -> tuple[Any, ...]:
    """The fields of a `Bootstrap`."""
    raw = read_bytes(path)
    try:
        content = json.loads(raw)
        if content["format"] != _FORMAT:
            raise ValueError(f"its format is {content['format']!r}")
        if content["version"] != _VERSION:
            raise ValueError(f"it has format version {content['version']}, which needs a newer fastfuzzy")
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
        return (
            content["formula"],
            content["kind"],
            int(content["seed"]),
            names,
            theta,
            refits,
            content["has_reach"],
            jackknife,
        )
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path} cannot be read as a saved bootstrap: {error}.") from None
