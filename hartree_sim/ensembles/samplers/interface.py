"""What a sampler answers: moments and rows for a range of realizations, and what that costs."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hartree_sim.ensembles.disorder.interface import Configurations
from hartree_sim.ensembles.moments import Moments
from hartree_sim.ensembles.sampling import Sampling
from hartree_sim.kernels.lanes import WIDTH, lane_array
from hartree_sim.kernels.moments import N_SUMS, add_site_sums

_BYTES_PER_DOUBLE = 8
_BYTES_PER_KEPT_ROW = 120  # for each row of a chunk, with its copies and the chunks that wait
_MOST_SUMS_IN_A_CHUNK = 2**16  # sets of six, one for each realization and species: 3 MiB
_MOST_CHUNKS_IN_A_TASK = 32
_FEWEST_TASKS = 32  # chunks are joined only as far as this many tasks are left to share out


def ceiling_division(total: int, size: int) -> int:
    """How many pieces of ``size`` hold ``total``. Exact, where a float would lose digits."""
    return (total + size - 1) // size


class Rows(NamedTuple):
    """Arrays [realization, sampled site]."""

    species: np.ndarray  # rows of the species table
    delta_n: np.ndarray
    phi: np.ndarray

    @classmethod
    def joined(cls, parts: Sequence["Rows"]) -> "Rows":
        """The realizations of all ``parts``, one after another."""
        return cls(
            species=np.concatenate([part.species for part in parts]),
            delta_n=np.concatenate([part.delta_n for part in parts]),
            phi=np.concatenate([part.phi for part in parts]),
        )

    def between(self, start: int, stop: int) -> "Rows":
        """A view of some realizations, counted from the first of these."""
        return Rows(self.species[start:stop], self.delta_n[start:stop], self.phi[start:stop])


class Chunk(NamedTuple):
    """The result for consecutive realizations."""

    start: int  # the index of the first
    moments: Moments
    rows: Rows | None  # None unless the sites are kept


class Sampler(ABC):
    """Draws and solves an ensemble, ``chunk_size`` realizations at a time, on any thread.

    Sums are measured from ``centres[species, (φ, δn)]``, which are rough means. They depend on the
    problem alone, which a checkpoint relies on, and so does ``chunk_size``.
    """

    chunk_size: int
    bytes_per_site = 230  # of the cell, on each thread
    is_quick = True  # a chunk takes milliseconds

    def __init__(self, draws: Configurations, centres: np.ndarray, sampling: Sampling) -> None:
        self.draws = draws
        self.centres = centres
        self.cell = draws.species.cell
        self.keep_sites = sampling.keep_sites
        self.all_sites = sampling.sites == "all"
        # An index that picks the sampled sites from an axis of all sites.
        self.sites = slice(None) if self.all_sites else self.cell.crystal.layout.origins

    @abstractmethod
    def sample(self, start: int, stop: int) -> Chunk:
        """Realizations ``start`` to ``stop``, with their rows if those are kept."""

    def memory(self) -> float:
        """Bytes on each thread: for the cell, the scatter matrix of each lane, and the rows."""
        n_entries = N_SUMS * len(self.centres)
        n_bytes = self.bytes_per_site * self.cell.n_sites
        n_bytes += _BYTES_PER_DOUBLE * WIDTH * n_entries**2
        if self.keep_sites:
            n_sampled = self.cell.n_sites if self.all_sites else len(self.cell.crystal.sublattices)
            n_bytes += _BYTES_PER_KEPT_ROW * self.chunk_size * n_sampled
        return n_bytes

    def chunks_per_task(self, n_chunks: int) -> int:
        """Milliseconds of work are too little for a cluster's task, unless the rows are bulky."""
        has_bulky_rows = self.keep_sites and self.all_sites
        if has_bulky_rows or not self.is_quick:
            return 1
        return max(1, min(_MOST_CHUNKS_IN_A_TASK, n_chunks // _FEWEST_TASKS))

    def _chunk_size_for(self, sites_in_a_chunk: int, least: int) -> int:
        """The power of two of realizations whose cells hold up to so many sites.

        Chunks decide the order of summation, so another size changes the last digits of results.
        """
        by_sites = sites_in_a_chunk // self.cell.n_sites
        by_sums = _MOST_SUMS_IN_A_CHUNK // len(self.centres)
        most = max(1, min(by_sites, by_sums))
        power_of_two = 2 ** int(math.log2(most))
        return min(max(least, power_of_two), self.draws.largest_chunk)

    def _chunk_of(self, start: int, rows: Rows) -> Chunk:
        """The chunk with these rows, for a sampler that has not summed them as it went."""
        count = len(rows.species)
        sums = self._new_sums(count)
        self._add_sums(rows, sums)
        return Chunk(start, Moments.of_lanes(sums, count), rows if self.keep_sites else None)

    def _new_sums(self, count: int) -> np.ndarray:
        """Zeros [group, species, sum, lane], with a lane for each of ``count`` realizations."""
        return lane_array(ceiling_division(count, WIDTH), len(self.centres), N_SUMS)

    def _add_sums(self, rows: Rows, sums: np.ndarray) -> None:
        """Add each realization's sites to its lane of sums[group, species, sum, lane]."""
        add_site_sums(
            np.ascontiguousarray(rows.species),
            np.ascontiguousarray(rows.delta_n),
            np.ascontiguousarray(rows.phi),
            self.centres,
            sums,
        )
