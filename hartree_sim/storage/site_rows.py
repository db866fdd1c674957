"""Tables of sites on disk, written and read whole or a little at a time."""

from collections.abc import Callable, Generator
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from hartree_sim.errors import InputError
from hartree_sim.formats.output.spreadsheets import write_csv
from hartree_sim.storage.records import RECORD

_BATCH_ROWS = 2**19  # some 20 MB in memory at a time
_PLOTTED_COLUMNS = ("sublattice", "species", "delta_n", "phi")


def parquet_writer(path: Path, schema: pa.Schema) -> pq.ParquetWriter:
    """A writer that spends effort only on the columns that gain from it.

    δn and φ are random doubles, which neither compress nor repeat. ``realization`` only counts up,
    so it compresses but needs no dictionary. Its range, or that of ``frame``, is stored for each
    group of rows, which lets a reader skip to the configuration that it wants.
    """
    repeating = [name for name in schema.names if name not in ("delta_n", "phi", "realization")]
    compression = dict.fromkeys([*repeating, "realization"], "snappy")
    compression |= {"delta_n": "none", "phi": "none"}
    return pq.ParquetWriter(
        path,
        schema,
        use_dictionary=repeating,
        compression=compression,
        write_statistics=[name for name in schema.names if name in ("realization", "frame")],
    )


class RowWriter:
    """Tables of sites, one after another, into a CSV or a Parquet file, as its suffix says."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._parquet: pq.ParquetWriter | None = None

    def add(self, sites: pd.DataFrame) -> None:
        """Append rows. The first table sets the columns and their types."""
        if self._path.suffix == ".csv":
            write_csv(sites, self._path, append=self._path.exists())
            return
        table = pa.Table.from_pandas(sites, preserve_index=False)
        if self._parquet is None:
            self._parquet = parquet_writer(self._path, table.schema)
        self._parquet.write_table(table.cast(self._parquet.schema))

    def close(self) -> None:
        """Write the footer, without which a Parquet file cannot be read."""
        if self._parquet is not None:
            self._parquet.close()


def row_batches(path: Path) -> Generator[pa.RecordBatch, None, None]:
    """All rows of a Parquet file, in constant memory."""
    with pq.ParquetFile(path, pre_buffer=False) as file:
        yield from file.iter_batches(_BATCH_ROWS)


def read_stored(reader: Callable[[Path], pd.DataFrame], path: Path) -> pd.DataFrame:
    """``reader(path)`` for a file of a stored ensemble; a refusal says how to make it again."""
    try:
        return reader(path)
    except (OSError, ValueError):
        raise InputError(
            f"{path} is missing or damaged. "
            f"'hartree-sim simulate {path.with_name(RECORD)} --out NEW' writes it again."
        ) from None


def first_rows(path: Path, count: int) -> pd.DataFrame:
    """The first ``count`` rows of a Parquet file, with only the columns that a plot needs."""
    with pq.ParquetFile(path) as file:
        groups = []
        n_rows = 0
        for group in range(file.num_row_groups):
            groups.append(group)
            n_rows += file.metadata.row_group(group).num_rows
            if n_rows >= count:
                break
        columns = [name for name in _PLOTTED_COLUMNS if name in file.schema_arrow.names]
        return file.read_row_groups(groups, columns).to_pandas()[:count]


def copy_to_csv(source: Path, target: Path) -> None:
    """Convert a Parquet file of any length to CSV."""
    for number, batch in enumerate(row_batches(source)):
        write_csv(batch.to_pandas(), target, append=number > 0)
