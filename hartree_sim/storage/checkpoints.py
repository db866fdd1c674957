"""The state of an unfinished ensemble: its moments, and its rows in numbered Parquet parts."""

import json
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from hartree_sim.ensembles.moments import Moments
from hartree_sim.errors import InputError
from hartree_sim.storage.atomic import atomic, sync
from hartree_sim.storage.lenient_toml import read_document
from hartree_sim.storage.site_rows import parquet_writer, row_batches
from hartree_sim.storage.versions import FORMAT_VERSION, require_known_format

_INTERVALS = (2.0, 60.0)  # seconds between checkpoints, early and late in a run


def _entries(moments: Moments) -> dict[str, Any]:
    entries = {
        "count": moments.count,
        "mean": moments.mean.tolist(),
        "scatter": moments.scatter.tolist(),
    }
    return entries | ({"order": _entries(moments.order)} if moments.order else {})


def _moments_in(entries: dict[str, Any]) -> Moments:
    order = _moments_in(entries["order"]) if "order" in entries else None
    return Moments(entries["count"], np.array(entries["mean"]), np.array(entries["scatter"]), order)


class Checkpoint:
    """Only what ``save`` has recorded counts; a later, half-written part is written again."""

    def __init__(self, folder: Path, n_species: int) -> None:
        self.path = folder / "checkpoint.json"
        self.moments, self._parts = Moments.empty(n_species), 0
        self._open_part: pq.ParquetWriter | None = None
        self._started = self._saved = time.monotonic()
        if self.path.exists():
            self._load()

    def _part(self, number: int) -> Path:
        return self.path.with_name(f"sites-{number:06}.parquet")

    def _load(self) -> None:
        state = read_document(self.path)
        require_known_format(state.get("format_version"), self.path)
        try:
            self.moments = _moments_in(state)
            self._parts = state["parts"]
            for number in range(self._parts):
                pq.read_metadata(self._part(number))
        except (KeyError, OSError, pa.ArrowInvalid):
            raise InputError(
                f"The checkpoint in {self.path.parent} is damaged. Start again with --overwrite."
            ) from None

    def add(self, moments: Moments, sites: pd.DataFrame | None) -> None:
        if sites is not None:
            table = pa.Table.from_pandas(sites, preserve_index=False, nthreads=1)
            self._open_part = self._open_part or parquet_writer(
                self._part(self._parts), table.schema
            )
            self._open_part.write_table(table)
        self.moments = self.moments.merged(moments)
        now = time.monotonic()
        if now - self._saved >= np.clip((now - self._started) / 20, *_INTERVALS):
            self.save()

    def save(self) -> None:
        if self._open_part is not None:
            self._open_part.close()
            sync(self._part(self._parts))
            self._open_part, self._parts = None, self._parts + 1
        state = {"format_version": FORMAT_VERSION, **_entries(self.moments), "parts": self._parts}
        with atomic(self.path) as draft:
            draft.write_text(json.dumps(state))
        self._saved = time.monotonic()

    def abandon(self) -> None:
        """Drop the rows since the last save."""
        if self._open_part is not None:
            with suppress(OSError):
                self._open_part.close()
            self._open_part.is_open = False
            self._part(self._parts).unlink(missing_ok=True)

    def join_parts(self, path: Path) -> None:
        """Write all rows to one file. The parts stay, in case this is interrupted."""
        if self._parts == 1:
            with suppress(OSError):  # not every file system has links
                return path.hardlink_to(self._part(0))
        with parquet_writer(path, pq.read_schema(self._part(0))) as writer:
            for number in range(self._parts):
                for batch in row_batches(self._part(number)):
                    writer.write_batch(batch)
