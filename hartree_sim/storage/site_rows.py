"""The Parquet file of a stored run, read whole or a little at a time."""

from collections.abc import Callable, Generator
from contextlib import closing
from itertools import islice
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from hartree_sim.errors import InputError
from hartree_sim.formats.spreadsheets import write_csv
from hartree_sim.storage.output_folders import RECORD

_BATCH_ROWS = 2**19


def row_batches(path: Path) -> Generator[pa.RecordBatch, None, None]:
    with pq.ParquetFile(path, pre_buffer=False) as file:
        yield from file.iter_batches(_BATCH_ROWS)


def read_stored(reader: Callable[[Path], pd.DataFrame], path: Path) -> pd.DataFrame:
    try:
        return reader(path)
    except (OSError, ValueError) as error:
        raise InputError(
            f"{path} is missing or damaged ({error}). "
            f"'hartree-sim simulate {path.with_name(RECORD)} --out NEW' writes it again."
        ) from None


def first_rows(path: Path, count: int) -> pd.DataFrame:
    with closing(row_batches(path)) as batches:
        enough = islice(batches, -(-count // _BATCH_ROWS))
        return pd.concat(batch.to_pandas() for batch in enough)[:count]


def copy_to_csv(source: Path, target: Path) -> None:
    for number, batch in enumerate(row_batches(source)):
        write_csv(batch.to_pandas(), target, append=number > 0)
