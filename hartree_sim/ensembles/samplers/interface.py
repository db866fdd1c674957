"""What a sampler answers: moments and rows for a range of realizations, and what that costs."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from hartree_sim.ensembles.disorder.interface import Configurations
from hartree_sim.ensembles.moments import Moments
from hartree_sim.ensembles.sampling import Sampling
from hartree_sim.kernels.lanes import WIDTH, lane_array
from hartree_sim.kernels.moments import N_SUMS, add_site_sums


class Rows(NamedTuple):
    """Arrays [realization, sampled site]; ``species`` indexes the species table."""

    species: np.ndarray
    delta_n: np.ndarray
    phi: np.ndarray


class Chunk(NamedTuple):
    start: int
    moments: Moments
    rows: Rows | None


class Sampler(ABC):
    """Sums are measured from ``centres``, each species' rough (φ, δn).

    ``chunk_size`` depends on the problem alone. So do the centres, which a checkpoint relies on.
    """

    chunk_size: int
    bytes_per_site = 230  # of the cell, on each thread
    is_quick = True  # a chunk takes milliseconds

    def __init__(self, draws: Configurations, centres: np.ndarray, sampling: Sampling) -> None:
        self.draws, self.centres, self.keep_sites = draws, centres, sampling.keep_sites
        self.cell, self.all_sites = draws.species.cell, sampling.sites == "all"
        self.sites = slice(None) if self.all_sites else self.cell.crystal.layout.origins

    @abstractmethod
    def sample(self, start: int, stop: int) -> Chunk:
        """Realizations ``start`` to ``stop``, with their rows if those are kept."""

    def memory(self) -> float:
        """Bytes on each thread."""
        sampled = self.cell.n_sites if self.all_sites else len(self.cell.crystal.sublattices)
        scatter = 8 * WIDTH * (N_SUMS * len(self.centres)) ** 2
        rows = 120 * self.chunk_size * sampled * self.keep_sites
        return self.bytes_per_site * self.cell.n_sites + scatter + rows

    def chunks_per_task(self, chunks: int) -> int:
        """Milliseconds of work are too little for a cluster's task, unless the rows are bulky."""
        is_light = self.is_quick and not (self.keep_sites and self.all_sites)
        return max(1, min(32, chunks // 32)) if is_light else 1

    def _fitting_chunk(self, sites: int, least: int) -> int:
        """A power of two that holds about ``sites`` sites, and a few megabytes of sums."""
        fitting = min(sites // self.cell.n_sites, 2**16 // len(self.centres))
        return min(max(least, 2 ** int(math.log2(max(fitting, 1)))), self.draws.largest_chunk)

    def _chunk_of(self, start: int, rows: Rows) -> Chunk:
        count = len(rows.species)
        sums = self._new_sums(count)
        self._add_sums(rows, sums)
        return Chunk(start, Moments.of(sums, count), rows if self.keep_sites else None)

    def _add_sums(self, rows: Rows, out: np.ndarray) -> None:
        species, delta_n, phi = (np.ascontiguousarray(array) for array in rows)
        add_site_sums(species, delta_n, phi, self.centres, out)

    def _new_sums(self, count: int) -> np.ndarray:
        return lane_array(-(-count // WIDTH), len(self.centres), N_SUMS)
