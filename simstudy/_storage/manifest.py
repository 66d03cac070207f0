"""A study folder's manifest: which study it holds."""

import importlib.metadata
import json
import platform
from pathlib import Path
from typing import Any

from fastfuzzy import InputError, __version__
from fastfuzzy._support.errors import warn
from fastfuzzy._support.files import write_atomically
from fastfuzzy._support.stored import read_stored
from simstudy._design.conditions import Condition
from simstudy._design.fingerprints import (
    changed_constants,
    changed_files,
    fingerprint,
    is_unchanged,
    unrecorded_constants,
)
from simstudy._design.fittings import Fitting
from simstudy._design.functions import Function
from simstudy._design.spec import factor_sections

from .version_2 import began_with

_NAME = "manifest.json"
_FORMAT = "simstudy-folder"
_VERSION = 3
_SECTION = {"vary?": {str: list}}
_SHAPE = {
    "packages": {"fastfuzzy": str, "numpy": str},
    "study": {
        "seed": int,
        "replications": int,
        "level": float,
        "generate": _SECTION,
        "fit?": _SECTION,
        "bootstrap?": _SECTION,
        "methods?": {str: dict},
    },
    "cells": {str: dict},
    "recordings?": {str: str},
    "fittings?": {str: dict.fromkeys(Fitting._fields, str)},
    "sources?": {str: [str]},
    "fingerprints?": {str: {str: str}},
    "attached?": {"pilots?": {str: str}, "functions?": {str: {"name": str, "text": (str, type(None))}}},
}


def versions() -> dict[str, str]:
    libraries = {name: importlib.metadata.version(name) for name in ("numpy", "scipy", "numba", "pyarrow")}
    return {"fastfuzzy": __version__, "python": platform.python_version(), **libraries}


def read_manifest(folder: Path) -> dict[str, Any]:
    if not (folder / _NAME).is_file():
        raise InputError(f"{folder} is not a study folder: it has no {_NAME}.")
    with read_stored(folder / _NAME, _FORMAT, _VERSION, "a study's manifest", _SHAPE) as manifest:
        factors = factor_sections(manifest["study"])
        if not manifest["cells"] or any(len(values) != len(factors) for values in manifest["cells"].values()):
            raise ValueError("its cells do not belong to its study")
        if manifest["study"]["replications"] < 1 or not 0 < manifest["study"]["level"] < 1:
            raise ValueError("its study's replications or level are out of range")
    return manifest


def claim(folder: Path, spec: dict[str, Any], conditions: list[Condition], adding: bool = True) -> None:
    """Start the study in the folder, or check that the folder holds it, extending the manifest if the study grew.

    Unless the run is `adding` fits, it cannot mix two studies.
    """
    new = _manifest(spec, conditions)
    folder.mkdir(parents=True, exist_ok=True)
    if not (folder / _NAME).exists() and write_atomically(folder / _NAME, _encoded(new), replace=False):
        return
    old = read_manifest(folder)
    _refuse_another(folder, old, new, _functions(conditions))
    if changed := [name for name in ("fastfuzzy", "numpy") if old["packages"][name] != new["packages"][name]]:
        warn(
            f"The study was begun with {changed[0]} {old['packages'][changed[0]]}, "
            f"and goes on with {new['packages'][changed[0]]}."
        )
    if adding:
        _warn_of_doubts(folder, old.get("fingerprints", {}), new["fingerprints"])
    # A job that still has an older, smaller version of the study must not shrink the folder's.
    kept = new if new["cells"].keys() >= old["cells"].keys() else old
    replications = max(spec["replications"], old["study"]["replications"])
    known = old.get("fingerprints", {})
    # A value that the folder lacks is recorded only once the user has been told of that.
    learned = {key: now for key, now in new["fingerprints"].items() if adding or key not in known}
    merged = kept | {
        "version": _VERSION,
        "packages": old["packages"],
        "study": kept["study"] | {"replications": replications},
        "fingerprints": known | {key: now | known.get(key, {}) for key, now in learned.items()},
    }
    if _encoded(merged) != _encoded(old):
        write_atomically(folder / _NAME, _encoded(merged))


def _warn_of_doubts(folder: Path, old: dict[str, dict[str, str]], new: dict[str, dict[str, str]]) -> None:
    """The first that applies of the ways in which a function with the same source may have changed."""
    doubts = {
        changed_constants: "The value of {} is not what it was when {} was begun, perhaps because a data file or an "
        "environment variable has changed. If results depend on it",
        changed_files: "The file {}, which a function of yours names, has changed since {} was begun. If results "
        "depend on it",
        unrecorded_constants: "The value of {} was not recorded when {} was begun, so there is no telling whether it "
        "has changed. If it has",
    }
    for find, doubt in doubts.items():
        if names := {name for key, now in new.items() for name in find(now, old.get(key, {}))}:
            warn(f"{doubt.format(', '.join(sorted(names)), folder)}, this run mixes two studies: use another folder.")
            return


def check_claim(folder: Path, spec: dict[str, Any], conditions: list[Condition]) -> None:
    """Refuse what `claim` would, and write nothing."""
    if (folder / _NAME).exists():
        _refuse_another(folder, read_manifest(folder), _manifest(spec, conditions), _functions(conditions))


def _manifest(spec: dict[str, Any], conditions: list[Condition]) -> dict[str, Any]:
    cells = [cell for condition in conditions for cell in condition.cells]
    functions = _functions(conditions)
    fingerprints = {function: fingerprint(function) for function in set(functions.values())}
    return {
        "format": _FORMAT,
        "version": _VERSION,
        "packages": versions(),
        "study": {key: value for key, value in spec.items() if key != "attached"},
        "cells": {cell.key: cell.factors for cell in cells},
        "recordings": {cell.key: cell.recording for cell in cells},
        "fittings": {cell.key: cell.fitting._asdict() for cell in cells},
        "fingerprints": {key: fingerprints[function] for key, function in functions.items()},
        "attached": spec["attached"].stored(),
    }


def _refuse_another(folder: Path, old: dict[str, Any], new: dict[str, Any], functions: dict[str, Function]) -> None:
    for key, function in functions.items():
        if key in old.get("fingerprints", {}):
            same = is_unchanged(function, new["fingerprints"][key], old["fingerprints"][key])
        else:
            same = key not in old.get("sources", {}) or began_with(function, old, key)
        if not same:
            raise InputError(
                f"{folder} holds a different study: the source of the function {function.name}, or of something that "
                "it uses, has changed. Restore it, or use another folder."
            )
    cells = new["cells"].keys()
    seed = new["study"]["seed"]
    if cells >= old["cells"].keys() or cells <= old["cells"].keys():
        return
    cause = (
        f"its seed is {old['study']['seed']}, not {seed}"
        if old["study"]["seed"] != seed
        else f"{len(old['cells'].keys() - cells)} of its conditions were changed or removed"
    )
    if set(old.get("attached", {}).get("pilots", {}).values()) - set(new["attached"]["pilots"].values()):
        cause += ", and it was generated from another pilot fit"
    raise InputError(
        f"{folder} holds a different study: {cause}. Only more replications or conditions can be added; use "
        "another folder."
    )


def _functions(conditions: list[Condition]) -> dict[str, Function]:
    """The function behind each condition and cell that has one."""
    functions = {str(each.number): getattr(each.source, "function", None) for each in conditions}
    functions |= {cell.key: cell.method for condition in conditions for cell in condition.cells}
    return {key: each for key, each in functions.items() if isinstance(each, Function)}


def _encoded(manifest: dict[str, Any]) -> bytes:
    return json.dumps(manifest, indent=1).encode()
