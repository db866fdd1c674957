"""Tables of sites on disk, written and read whole or a little at a time."""

from collections.abc import Callable, Generator
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from hartree_sim.errors import InputError
from hartree_sim.formats.output.spreadsheets import write_csv
from hartree_sim.storage.output_folders import RECORD

_BATCH_ROWS = 2**19
_PLOTTED = ("sublattice", "species", "delta_n", "phi")


def parquet_writer(path: Path, schema: pa.Schema) -> pq.ParquetWriter:
    # Random doubles neither compress nor repeat; only the other columns gain from the effort.
    discrete = [name for name in schema.names if name not in ("delta_n", "phi", "realization")]
    compression = dict.fromkeys([*discrete, "realization"], "snappy")
    compression |= {"delta_n": "none", "phi": "none"}
    return pq.ParquetWriter(
        path,
        schema,
        use_dictionary=discrete,
        compression=compression,
        write_statistics=[n for n in schema.names if n in ("realization", "frame")],
    )


class RowWriter:
    """Tables of sites, one after another, into a CSV or a Parquet file."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._parquet: pq.ParquetWriter | None = None

    def add(self, sites: pd.DataFrame) -> None:
        if self._path.suffix == ".csv":
            return write_csv(sites, self._path, append=self._path.exists())
        table = pa.Table.from_pandas(sites, preserve_index=False)
        self._parquet = self._parquet or parquet_writer(self._path, table.schema)
        self._parquet.write_table(table.cast(self._parquet.schema))

    def close(self) -> None:
        if self._parquet:
            self._parquet.close()


def row_batches(path: Path) -> Generator[pa.RecordBatch, None, None]:
    with pq.ParquetFile(path, pre_buffer=False) as file:
        yield from file.iter_batches(_BATCH_ROWS)


def read_stored(reader: Callable[[Path], pd.DataFrame], path: Path) -> pd.DataFrame:
    try:
        return reader(path)
    except (OSError, ValueError):
        raise InputError(
            f"{path} is missing or damaged. "
            f"'hartree-sim simulate {path.with_name(RECORD)} --out NEW' writes it again."
        ) from None


def first_rows(path: Path, count: int) -> pd.DataFrame:
    """The columns that a plot needs."""
    with pq.ParquetFile(path) as file:
        sizes = [file.metadata.row_group(i).num_rows for i in range(file.num_row_groups)]
        groups = range(min(int(np.cumsum(sizes).searchsorted(count)) + 1, len(sizes)))
        columns = [name for name in _PLOTTED if name in file.schema_arrow.names]
        return file.read_row_groups(groups, columns).to_pandas()[:count]


def copy_to_csv(source: Path, target: Path) -> None:
    for number, batch in enumerate(row_batches(source)):
        write_csv(batch.to_pandas(), target, append=number > 0)
