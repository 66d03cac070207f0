"""A very large study folder, made by repeating a small one's fits under new replication numbers."""

import json

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq


def inflate(small, large, copies, copies_a_part):
    manifest = json.loads((small / "manifest.json").read_text())
    table, each = pq.read_table(small / "parts"), manifest["study"]["replications"]
    manifest["study"]["replications"] *= copies
    (large / "parts").mkdir(parents=True)
    (large / "manifest.json").write_text(json.dumps(manifest))
    at = table.column_names.index("replication")
    for first in range(0, copies, copies_a_part):
        shifts = range(first * each, min(first + copies_a_part, copies) * each, each)
        part = pa.concat_tables(table.set_column(at, "replication", pc.add(table["replication"], k)) for k in shifts)
        pq.write_table(part, large / "parts" / f"{first}.parquet", write_page_checksum=True)
    return large
