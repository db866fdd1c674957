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

# An interruption should lose about a twentieth of the time spent. Within these bounds, in seconds,
# a short run hardly waits for the disk and a long one never loses more than a minute.
_SAVES_PER_ELAPSED_TIME = 20
_INTERVALS = (2.0, 60.0)


class Checkpoint:
    """The realizations done so far, taken up from ``folder`` if it holds a checkpoint.

    Only what ``save`` has recorded counts; a later, half-written part is written again.
    """

    def __init__(self, folder: Path, n_species: int) -> None:
        self.path = folder / "checkpoint.json"
        self.moments = Moments.empty(n_species)
        self._n_parts = 0  # complete ones, so this is also the number of the open part
        self._open_part: pq.ParquetWriter | None = None
        self._started_at = time.monotonic()
        self._saved_at = self._started_at
        if self.path.exists():
            self._load()

    def _part_path(self, number: int) -> Path:
        """The file with the rows between two saves. Parquet cannot be appended to once closed."""
        return self.path.with_name(f"sites-{number:06}.parquet")

    def _load(self) -> None:
        """Read the saved state, and make sure that every part which it counts is whole."""
        state = read_document(self.path)
        require_known_format(state.get("format_version"), self.path)
        try:
            self.moments = _moments_from_json(state)
            self._n_parts = state["parts"]
            for number in range(self._n_parts):
                pq.read_metadata(self._part_path(number))  # the footer, which is written last
        except (KeyError, OSError, pa.ArrowInvalid):
            raise InputError(
                f"The checkpoint in {self.path.parent} is damaged. Start again with --overwrite."
            ) from None

    def add(self, moments: Moments, sites: pd.DataFrame | None) -> None:
        """Take in the next chunk of realizations, and save if that is due."""
        if sites is not None:
            table = pa.Table.from_pandas(sites, preserve_index=False, nthreads=1)
            if self._open_part is None:
                self._open_part = parquet_writer(self._part_path(self._n_parts), table.schema)
            self._open_part.write_table(table)
        self.moments = self.moments.merged(moments)

        now = time.monotonic()
        interval = np.clip((now - self._started_at) / _SAVES_PER_ELAPSED_TIME, *_INTERVALS)
        if now - self._saved_at >= interval:
            self.save()

    def save(self) -> None:
        """Put the open part on the disk, and only then the state that counts it."""
        if self._open_part is not None:
            self._open_part.close()
            sync(self._part_path(self._n_parts))
            self._open_part = None
            self._n_parts += 1
        state = {
            "format_version": FORMAT_VERSION,
            **_moments_to_json(self.moments),
            "parts": self._n_parts,
        }
        with atomic(self.path) as draft:
            draft.write_text(json.dumps(state))
        self._saved_at = time.monotonic()

    def abandon(self) -> None:
        """Drop the rows since the last save."""
        if self._open_part is not None:
            with suppress(OSError):  # the disk may be full
                self._open_part.close()
            self._open_part.is_open = False  # or its finaliser would try to close it again
            self._part_path(self._n_parts).unlink(missing_ok=True)

    def join_parts(self, path: Path) -> None:
        """Write all rows to one file. The parts stay, in case this is interrupted."""
        first_part = self._part_path(0)
        if self._n_parts == 1:
            with suppress(OSError):  # not every file system has links
                path.hardlink_to(first_part)
                return
        with parquet_writer(path, pq.read_schema(first_part)) as writer:
            for number in range(self._n_parts):
                for batch in row_batches(self._part_path(number)):
                    writer.write_batch(batch)


def _moments_to_json(moments: Moments) -> dict[str, Any]:
    """Plain lists. JSON keeps every bit of a float, so a resumed run gets the same numbers."""
    entries = {
        "count": moments.count,
        "mean": moments.mean.tolist(),
        "scatter": moments.scatter.tolist(),
    }
    if moments.order is not None:
        entries["order"] = _moments_to_json(moments.order)
    return entries


def _moments_from_json(entries: dict[str, Any]) -> Moments:
    """The inverse of ``_moments_to_json``."""
    return Moments(
        count=entries["count"],
        mean=np.array(entries["mean"]),
        scatter=np.array(entries["scatter"]),
        order=_moments_from_json(entries["order"]) if "order" in entries else None,
    )
