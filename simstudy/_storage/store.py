"""Results as Parquet parts. Every job writes only its own files, so there is nothing to lock."""

import contextlib
import errno
import json
import time
import uuid
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from fastfuzzy import DataWarning
from fastfuzzy._support.errors import warn
from fastfuzzy._support.files import write_atomically

from .columns import STORED
from .manifest import versions

SCHEMA = pa.schema([(name, pa.scalar(blank).type) for name, blank in STORED.items()])
_TEXTS = [field.name for field in SCHEMA if field.type == pa.string()]
READ_SCHEMA = pa.schema([f.with_type(pa.dictionary(pa.int32(), f.type)) if f.name in _TEXTS else f for f in SCHEMA])
_FIRST_COLUMNS = {"cell", "replication", "status", "parameter", "true", "estimate", "se"}
_SECONDS_BETWEEN_WRITES = 2.0
_FITS_A_PART = 4000
_ROWS_A_PART = 200_000
# Readers keep the first copy of a fit, by the parts' names. Each retry counts down from here, so that it comes first.
_RETRY = "0-retry-"
_MOST_RETRIES = 999_999


class Writer:
    """Rewrites its current part every few seconds until it is full. So little is ever unsaved, and files stay few."""

    def __init__(self, folder: Path, superseding: bool = False) -> None:
        self._folder = folder.absolute() / "parts"
        self._prefix = ""
        self._folder.mkdir(exist_ok=True)
        if superseding:
            earlier = [path.name.split("-")[2] for path in self._folder.glob(f"{_RETRY}{'[0-9]' * 6}-*")]
            self._prefix = f"{_RETRY}{min(map(int, earlier), default=_MOST_RETRIES) - 1:06}-"
        self._schema = SCHEMA.with_metadata({"packages": json.dumps(versions())})
        self._written = -np.inf
        self._begin_part()

    def _begin_part(self) -> None:
        self._path = self._folder / f"{self._prefix}{uuid.uuid4().hex}.parquet"
        self._tables: list[Any] = []
        self._fits = 0
        self._unsaved = False

    def add(self, columns: dict[str, Any], fits: int) -> None:
        texts = {name: _storable(columns[name]) for name in ("message", "parameter")}
        self._tables.append(pa.table(columns | texts, schema=self._schema))
        self._fits = self._fits + fits
        self._unsaved = True
        self.flush_if_due()

    def flush_if_due(self) -> None:
        if time.monotonic() - self._written >= _SECONDS_BETWEEN_WRITES:
            self.flush()

    def flush(self) -> None:
        if not self._unsaved:
            return
        table = pa.concat_tables(self._tables).combine_chunks()
        content = pa.BufferOutputStream()
        pq.write_table(table, content, write_page_checksum=True)
        write_atomically(self._path, content.getvalue().to_pybytes())
        self._tables = [table]
        self._unsaved = False
        self._written = time.monotonic()
        if self._fits >= _FITS_A_PART or len(table) >= _ROWS_A_PART:
            self._begin_part()


def _storable(texts: Sequence[str]) -> list[bytes]:
    """A user's function can put anything in its text, but UTF-8 has no lone surrogates, and pandas stops at NUL."""
    distinct = {text: text.replace("\0", r"\x00").encode(errors="backslashreplace") for text in set(texts)}
    return [distinct[text] for text in texts]


def read_parts(folder: Path, set_aside: bool = False, quiet: bool = False) -> Iterator[Any]:
    """Each sound part as an Arrow table. A damaged one is reported, and with `set_aside` renamed out of the way."""
    for path in sorted((folder / "parts").glob("*.parquet")):
        if (raw := _content(path)) is None:
            continue
        try:
            table = _completed(_decoded(raw))
        except (pa.ArrowException, OSError, KeyError, ValueError):
            remedy = "its fits will be recomputed" if set_aside else "run the study again to recompute its fits"
            if not quiet:
                warn(f"{path} is truncated or damaged; {remedy}.", DataWarning)
            if set_aside:
                with contextlib.suppress(FileNotFoundError):
                    path.rename(path.with_suffix(".damaged"))
        else:
            yield table


def _decoded(raw: bytes) -> Any:
    # `metadata.schema` would have the names too. But it makes a cycle, which keeps the bytes until the next collection.
    plain = pq.ParquetFile(pa.BufferReader(raw))
    present = plain.schema_arrow.names
    texts = [name for name in _TEXTS if name in present]
    file = pq.ParquetFile(
        pa.BufferReader(raw), metadata=plain.metadata, read_dictionary=texts, page_checksum_verification=True
    )
    return file.read(use_threads=False)


def _completed(table: Any) -> Any:
    """The table with the columns that earlier releases did not write."""
    present = set(table.column_names)
    if not present >= _FIRST_COLUMNS:
        raise KeyError
    # In version 1, a fit was usable only if it converged.
    if "usable" not in present:
        table = table.append_column("usable", pc.equal(table["status"].cast(pa.string()), "converged"))
    for name, blank in STORED.items():
        if name not in present and name != "usable":
            column = pa.repeat(blank, len(table))
            table = table.append_column(name, column.dictionary_encode() if name in _TEXTS else column)
    return table.select(SCHEMA.names).cast(READ_SCHEMA)


def cell_numbers(table: Any, keys: list[str]) -> np.ndarray:
    """Each row's place among the keys, or −1."""
    column = table["cell"].combine_chunks()
    places = pc.index_in(column.dictionary, pa.array(keys, pa.string())).fill_null(-1)
    return np.asarray(places.to_numpy().astype(np.int64)[column.indices.to_numpy()])


def _content(path: Path, attempts: int = 3) -> bytes | None:
    try:
        return path.read_bytes()
    except FileNotFoundError:  # Another job has just set it aside.
        return None
    except OSError as error:  # On NFS, this is a part that its writer replaced during the read.
        if error.errno != errno.ESTALE or not attempts:
            raise
        return _content(path, attempts - 1)


def finished(folder: Path, keys: list[str], replications: int, *, retrying: bool = False) -> dict[str, np.ndarray]:
    """For each cell, which replications are stored and, if `retrying`, did not fail."""
    done, failures = progress_of(folder, keys, replications, retrying=retrying)
    return {key: done[key] & (failures[key] == 0) for key in keys}


def progress_of(
    folder: Path, keys: list[str], replications: int, *, retrying: bool = False, repair: bool = False
) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """For each cell, which replications are stored and, if `retrying`, how often each failed one has been tried.

    With `repair`, damaged parts are reported and set aside.
    """
    done = np.zeros((len(keys), replications), bool)
    failures = np.zeros((len(keys), replications), np.uint16)
    for table in read_parts(folder, set_aside=repair, quiet=not repair):
        cell, replication = cell_numbers(table, keys), table["replication"].to_numpy()
        wanted = (cell >= 0) & (replication < replications)
        fits = cell[wanted], replication[wanted]
        if retrying:
            failed = pc.not_equal(table["status"].cast(pa.string()), "converged").to_numpy()[wanted]
            failures[fits] += np.where(done[fits], failures[fits] > 0, failed)  # The first copy decides.
        done[fits] = True
    return dict(zip(keys, done, strict=True)), dict(zip(keys, failures, strict=True))
