"""How a study is cut into shards, which of them are unfinished, and which Slurm jobs have them."""

import itertools
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fastfuzzy._support.files import write_atomically
from fastfuzzy._support.stored import read_stored, stored_bytes
from simstudy._design.attachments import Attachments
from simstudy._design.plan import condition_number
from simstudy._design.spec import combinations, variants

from .manifest import read_manifest
from .store import finished

MOST_SHARDS = 100_000
_NAME = "shards.json"
_FORMAT = "simstudy-shards"
_VERSION = 1
_SHAPE = {"shards": int, "arrays": [int], "time?": (str, type(None)), "job_name?": (str, type(None))}


class Submitted(NamedTuple):
    """The number of shards, if the study has been run in shards, and the jobs that may still be in Slurm's queue."""

    shards: int | None = None
    arrays: tuple[int, ...] = ()
    time: str | None = None
    job_name: str | None = None


def read_submission(folder: Path) -> Submitted:
    if not (folder / _NAME).exists():
        return Submitted()
    with read_stored(folder / _NAME, _FORMAT, _VERSION, "a study's shards", _SHAPE) as found:
        if found["shards"] < 1:
            raise ValueError("its number of shards is below 1")
        return Submitted(found["shards"], tuple(found["arrays"]), found.get("time"), found.get("job_name"))


def write_submission(folder: Path, submitted: Submitted, replace: bool = True) -> None:
    write_atomically(folder / _NAME, stored_bytes(_FORMAT, _VERSION, submitted._asdict()), replace=replace)


def note_shards(folder: Path, shards: int) -> None:
    """So that `status` can name the shards of a script that was submitted by hand."""
    if 1 < shards <= MOST_SHARDS and not (folder / _NAME).exists():
        write_submission(folder, Submitted(shards), replace=False)


def first_replication(condition: int, shard: int, shards: int) -> int:
    """A shard has every `shards`-th from there. The offset keeps all busy if they outnumber the replications."""
    return (shard - condition) % shards


def unfinished(done: dict[str, np.ndarray], numbers: list[int], shards: int) -> list[int]:
    """The shards with a missing fit. `numbers` has the number of each cell's condition."""
    lacking = np.zeros(shards, dtype=bool)
    for stored, number in zip(done.values(), numbers, strict=True):
        lacking[(np.flatnonzero(~stored) + number % shards) % shards] = True
    return list(map(int, np.flatnonzero(lacking)))


def unfinished_in_folder(folder: Path, shards: int) -> list[int]:
    manifest = read_manifest(folder)
    spec = manifest["study"] | {"attached": Attachments.restored(manifest.get("attached", {}))}
    ways = len(variants(spec))
    numbers = [n for given in combinations(spec, "generate") for n in [condition_number(spec, given)] * ways]
    return unfinished(finished(folder, list(manifest["cells"]), spec["replications"]), numbers, shards)


def as_ranges(shards: list[int]) -> str:
    """As Slurm writes them: 0-3,7."""
    runs = ([shard for _, shard in run] for _, run in itertools.groupby(enumerate(shards), lambda at: at[1] - at[0]))
    return ",".join(str(run[0]) if len(run) == 1 else f"{run[0]}-{run[-1]}" for run in runs)
