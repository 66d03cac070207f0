"""Results as Parquet parts. Every job writes only its own files, so there is nothing to lock."""

import contextlib
import errno
import json
import time
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from fastfuzzy import DataWarning
from fastfuzzy._for_studies import warn, write_atomically

from .columns import BY_FIT, BY_PARAMETER
from .manifest import versions

SCHEMA = pa.schema([(name, pa.scalar(blank).type) for name, blank in (BY_FIT | BY_PARAMETER).items()])
_SECONDS_BETWEEN_WRITES, _FITS_A_PART, _ROWS_A_PART = 2.0, 4000, 1_000_000


class Writer:
    """Rewrites its current part every few seconds until it is full. So little is ever unsaved, and files stay few."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder / "parts"
        self._folder.mkdir(exist_ok=True)
        self._schema = SCHEMA.with_metadata({"packages": json.dumps(versions())})
        self._written = -np.inf
        self._begin_part()

    def _begin_part(self) -> None:
        self._path = self._folder / f"{uuid.uuid4().hex}.parquet"
        self._tables: list[Any] = []
        self._fits, self._unsaved = 0, False

    def add(self, columns: dict[str, Any], fits: int) -> None:
        self._tables.append(pa.table(columns, schema=self._schema))
        self._fits, self._unsaved = self._fits + fits, True
        if time.monotonic() - self._written >= _SECONDS_BETWEEN_WRITES:
            self.flush()

    def flush(self) -> None:
        if not self._unsaved:
            return
        table, content = pa.concat_tables(self._tables).combine_chunks(), pa.BufferOutputStream()
        pq.write_table(table, content, write_page_checksum=True)
        write_atomically(self._path, content.getvalue().to_pybytes())
        self._tables, self._unsaved, self._written = [table], False, time.monotonic()
        if self._fits >= _FITS_A_PART or len(table) >= _ROWS_A_PART:
            self._begin_part()


def read_parts(folder: Path, set_aside: bool = False) -> Iterator[Any]:
    """Each sound part as an Arrow table. A damaged one is reported, and with `set_aside` renamed out of the way."""
    for path in sorted((folder / "parts").glob("*.parquet")):
        if (raw := _content(path)) is None:
            continue
        try:
            table = pq.ParquetFile(pa.BufferReader(raw), page_checksum_verification=True).read(use_threads=False)
            if "usable" not in table.column_names:  # In version 1, only a fit that converged was.
                table = table.append_column("usable", pc.equal(table["status"], "converged"))
            table = table.select(SCHEMA.names).cast(SCHEMA)
        except (pa.ArrowException, OSError, KeyError, ValueError):
            remedy = "its fits will be recomputed" if set_aside else "run the study again to recompute its fits"
            warn(f"{path} is truncated or damaged; {remedy}.", DataWarning)
            if set_aside:
                with contextlib.suppress(FileNotFoundError):
                    path.rename(path.with_suffix(".damaged"))
        else:
            yield table


def _content(path: Path, attempts: int = 3) -> bytes | None:
    try:
        return path.read_bytes()
    except FileNotFoundError:  # Another job has just set it aside.
        return None
    except OSError as error:  # On NFS, this is a part that its writer replaced during the read.
        if error.errno != errno.ESTALE or not attempts:
            raise
        return _content(path, attempts - 1)


def finished(folder: Path, keys: list[str], replications: int) -> dict[str, np.ndarray]:
    """For each cell, which replications are stored."""
    done = {key: np.zeros(replications, dtype=bool) for key in keys}
    for table in read_parts(folder, set_aside=True):
        groups = table.group_by("cell", use_threads=False).aggregate([("replication", "distinct")])
        for key, numbers in zip(groups["cell"].to_pylist(), groups["replication_distinct"].to_pylist(), strict=True):
            if key in done:
                done[key][[number for number in numbers if number < replications]] = True
    return done
