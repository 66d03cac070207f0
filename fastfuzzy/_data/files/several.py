"""Several files as one table, as when an experiment writes one for each participant."""

import glob
import os
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fastfuzzy._data.columns import ORIGIN
from fastfuzzy._support.checks import counted, listing
from fastfuzzy._support.errors import DataWarning, InputError, warn
from fastfuzzy._support.names import spelling

COLUMN = "file"


def is_pattern(path: Path) -> bool:
    """A name that exists is never one."""
    return bool(re.search(r"[*?[]", str(path))) and not os.path.exists(path)


def matching(pattern: Path) -> list[Path]:
    """The files that match, without hidden ones and Excel's locks.

    Brackets may be part of the names, and the ending may be in any letter case.
    """
    folder = next((parent for parent in pattern.parents if os.path.isdir(parent)), Path())
    rest = str(pattern.relative_to(folder))
    for wanted in (rest.replace("[", "[[]"), rest):
        if paths := _files(folder, re.sub(r"(\.\w+)+$", lambda ending: _in_any_case(ending[0]), wanted)):
            if passed := sorted(set(_files(folder, _in_any_case(wanted))) - set(paths)):
                warn(f"{pattern} leaves out {listing(passed)}, which it matches only in another case.", DataWarning)
            return paths
    raise InputError(f"No file matches {pattern}.")


def _files(folder: Path, pattern: str) -> list[Path]:
    paths = [folder / name for name in glob.glob(pattern, root_dir=folder, recursive=True)]
    return [path for path in paths if path.is_file() and not path.name.startswith("~$")]


def _in_any_case(pattern: str) -> str:
    """Each letter outside brackets becomes a set, such as [cC]."""
    return re.sub(r"(\[[^]]+])|[^\W\d_]", lambda found: found[1] or f"[{found[0]}{found[0].swapcase()}]", pattern)


def by_name(paths: Sequence[Path]) -> dict[str, Path]:
    """Each file once, under its name within the folder that holds them all, with p2 before p10."""
    whole = {Path(os.path.abspath(path)): path for path in paths}
    folder = os.path.commonpath([path.parent for path in whole])
    named = {full.relative_to(folder).as_posix(): path for full, path in whole.items()}

    def natural(name: str) -> tuple[list[Any], str]:
        return [int(part) if k % 2 else part for k, part in enumerate(re.split(r"(\d+)", name))], name

    return {name: named[name] for name in sorted(named, key=natural)}


def with_common_names(tables: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """A column that is spelt in several ways takes its first spelling, and the files' own `file` gives way."""
    first: dict[str, str] = {}
    taken = {name for table in tables.values() for name in table.columns}
    renamed = {}
    for file, table in tables.items():
        uses = Counter(map(spelling, table.columns))
        names = [first.setdefault(spelling(name), name) if uses[spelling(name)] == 1 else name for name in table]
        names = [_unused(COLUMN, taken) if name == COLUMN else name for name in names]
        seen: Counter[str] = Counter()
        for k, name in enumerate(names):  # Tables are joined by their names, so each needs its own.
            seen[name] += 1
            names[k] = name if seen[name] == 1 else f"{name} ({seen[name]})"
        origin = table.attrs.get(ORIGIN, {})
        new = dict(zip(table.columns, names, strict=True))
        labels = {new.get(name, name): pairs for name, pairs in origin.get("labels", {}).items()}
        renamed[file] = table.set_axis(names, axis=1)
        renamed[file].attrs = {ORIGIN: origin | {"labels": labels}}
    if COLUMN in taken:
        own = _unused(COLUMN, taken)
        warn(f"The files' own column {COLUMN!r} is now {own!r}, since {COLUMN!r} names each row's file.", DataWarning)
    return renamed


def _unused(name: str, taken: set[str]) -> str:
    return next(f"{name}_{k}" for k in range(1, len(taken) + 2) if f"{name}_{k}" not in taken)


def numbered_on(tables: Mapping[str, pd.DataFrame]) -> tuple[dict[str, pd.DataFrame], dict[str, Any]]:
    """The tables with one run of row numbers through them all, and the record of where those rows came from."""
    origin: dict[str, Any] = {"notes": [], "offsets": [], "files": [], "blank_rows": 0, "labels": {}}
    noted: dict[str, list[str]] = {}
    numbered = {}
    start = 0
    for file, table in tables.items():
        own = table.attrs[ORIGIN]
        offsets = own.get("offsets", [[0, None]])
        origin["offsets"] += [[start + row, None if offset is None else offset - start] for row, offset in offsets]
        origin["files"].append([start, file])
        origin["blank_rows"] += own.get("blank_rows", 0)
        origin["levels_lost"] = origin.get("levels_lost") or own.get("levels_lost")
        for note in own.get("notes", ()):
            noted.setdefault(note, []).append(file)
        _add_labels(origin["labels"], own["labels"], file)
        numbered[file] = table.set_axis(table.index + start)
        numbered[file].attrs = {}
        start = int(numbered[file].index[-1]) + 1
    origin["notes"] = [f"{listing(files, 3)}: {note}" for note, files in noted.items()]
    return numbered, origin


def _add_labels(known: dict[str, list[Any]], labels: dict[str, list[Any]], file: str) -> None:
    for name, pairs in labels.items():
        coding = dict(known.get(name, ()))
        moved = {spelling(text) for text in coding.values()}
        for code, text in pairs:
            if spelling(coding[code]) != spelling(text) if code in coding else spelling(text) in moved:
                raise InputError(
                    f"{file} codes {name!r} otherwise than the files before it, with {code} for {text!r}. Read the "
                    "files one by one, and recode them."
                )
        known[name] = [[code, text] for code, text in (dict(pairs) | coding).items()]


def lacking_columns(tables: Mapping[str, pd.DataFrame]) -> list[str]:
    """A warning if some files lack columns that others have."""
    names = dict.fromkeys(name for table in tables.values() for name in table.columns)
    lacking: dict[tuple[str, ...], list[str]] = {}
    for name in names:
        if files := tuple(file for file, table in tables.items() if name not in table.columns):
            lacking.setdefault(files, []).append(name)
    gaps = [
        f"{listing(map(repr, columns))} in {counted(len(files), 'file')} ({listing(files, 3)})"
        for files, columns in lacking.items()
    ]
    return [f"The files' columns differ. These are absent, and count as missing: {listing(gaps)}."] if gaps else []


def joined(parts: Sequence[pd.DataFrame], origin: dict[str, Any]) -> pd.DataFrame:
    """The rows in the order of their numbers, with each one's file in the last column."""
    table = pd.concat(parts).sort_index()
    starts, files = zip(*origin["files"], strict=True)
    own = np.array(files, dtype=object)[np.searchsorted(starts, table.index, side="right") - 1]
    table = pd.concat([table, pd.DataFrame({COLUMN: own}, index=table.index)], axis=1)
    table.attrs = {ORIGIN: origin}
    return table
