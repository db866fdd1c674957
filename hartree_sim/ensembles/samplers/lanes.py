"""The loop of every sampler that solves eight configurations at a time, one to a lane.

Configurations are drawn in blocks of 64, as the bits of masks[level, atom, cell]. A block is solved
in groups of eight, in the work array fields[field, atom, x, y, z, lane].
"""

import threading
from abc import abstractmethod

import numpy as np

from hartree_sim.ensembles.disorder.interface import Configurations
from hartree_sim.ensembles.moments import Moments
from hartree_sim.ensembles.samplers.interface import Chunk, Rows, Sampler, ceiling_division
from hartree_sim.ensembles.sampling import Sampling
from hartree_sim.kernels.lanes import WIDTH
from hartree_sim.kernels.moments import add_lane_sums
from hartree_sim.lattice.convolution import by_site


class LaneSampler(Sampler):
    """Subclasses say how to solve one group; this class draws, sums and collects the rows."""

    def __init__(self, draws: Configurations, centres: np.ndarray, sampling: Sampling) -> None:
        super().__init__(draws, centres, sampling)
        self._fields_by_thread: dict[int, np.ndarray] = {}

    @abstractmethod
    def _new_fields(self) -> np.ndarray:
        """A work array of at least two fields, padded as for the FFT."""

    @abstractmethod
    def _solve(self, masks: np.ndarray, group: int, fields: np.ndarray) -> None:
        """Leave δn in ``fields[0]`` and φ in ``fields[1]``, for one group of the block."""

    def _solve_and_sum(
        self, masks: np.ndarray, first_group: int, fields: np.ndarray, sums: np.ndarray
    ) -> None:
        """Add all sites of consecutive groups to sums[group, species, sum, lane], without rows."""
        for group, group_sums in enumerate(sums, start=first_group):
            self._solve(masks, group, fields)
            self._add_all_sites(masks, group, fields, group_sums)

    def sample(self, start: int, stop: int) -> Chunk:
        """Whole groups are drawn and solved, even where only some of their lanes are wanted.

        Lanes share the rounding of a complex transform, so a realization's last digits would
        otherwise depend on where the range ends.
        """
        fields = self._fields_of_this_thread()
        if start % WIDTH:  # as when an earlier release's checkpoint is resumed
            return self._chunk_of(start, self._unaligned_rows(start, stop, fields))

        count = stop - start
        sums = self._new_sums(count)
        parts: list[Rows] = []
        groups_done = 0
        for masks, first_lane, n_lanes in self.draws.blocks(start, start + len(sums) * WIDTH):
            first_group = first_lane // WIDTH
            block_sums = sums[groups_done : groups_done + n_lanes // WIDTH]
            groups_done += len(block_sums)
            if self.all_sites and not self.keep_sites:
                self._solve_and_sum(masks, first_group, fields, block_sums)
            else:
                parts += self._solve_with_rows(masks, first_group, fields, block_sums)

        rows = Rows.joined(parts).between(0, count) if self.keep_sites else None
        return Chunk(start, Moments.of_lanes(sums, count), rows)

    def _fields_of_this_thread(self) -> np.ndarray:
        """Each thread makes one work array, and uses it for all its chunks."""
        thread = threading.get_ident()
        if thread not in self._fields_by_thread:
            self._fields_by_thread[thread] = self._new_fields()
        return self._fields_by_thread[thread]

    def _solve_with_rows(
        self, masks: np.ndarray, first_group: int, fields: np.ndarray, sums: np.ndarray
    ) -> list[Rows]:
        """Like ``_solve_and_sum``, but for the sampled sites, and returning each group's rows."""
        parts = []
        for group, group_sums in enumerate(sums, start=first_group):
            self._solve(masks, group, fields)
            rows = self._rows(masks, group, fields)
            if self.all_sites:  # summed as they are without rows, so that the digits agree
                self._add_all_sites(masks, group, fields, group_sums)
            else:
                self._add_sums(rows, group_sums[None])
            parts.append(rows)
        return parts

    def _unaligned_rows(self, start: int, stop: int, fields: np.ndarray) -> Rows:
        """The rows of a range that begins inside a group."""
        aligned_start = start - start % WIDTH
        aligned_stop = ceiling_division(stop, WIDTH) * WIDTH
        parts = []
        for masks, first_lane, n_lanes in self.draws.blocks(aligned_start, aligned_stop):
            for group in range(first_lane // WIDTH, (first_lane + n_lanes) // WIDTH):
                self._solve(masks, group, fields)
                parts.append(self._rows(masks, group, fields))
        return Rows.joined(parts).between(start - aligned_start, stop - aligned_start)

    def _rows(self, masks: np.ndarray, group: int, fields: np.ndarray) -> Rows:
        """The sampled sites of a solved group; copies, since the next group overwrites it."""
        species = self.draws.unpack(masks, group * WIDTH, WIDTH)
        delta_n = by_site(fields[0], self.cell.size).reshape(WIDTH, -1)
        phi = by_site(fields[1], self.cell.size).reshape(WIDTH, -1)
        return Rows(
            species=species[:, self.sites].copy(),
            delta_n=delta_n[:, self.sites].copy(),
            phi=phi[:, self.sites].copy(),
        )

    def _add_all_sites(
        self, masks: np.ndarray, group: int, fields: np.ndarray, group_sums: np.ndarray
    ) -> None:
        """Add every site of a solved group to group_sums[species, sum, lane]."""
        species_ranges = self.draws.species.range_by_atom
        add_lane_sums(
            fields, self.cell.size, masks, group, species_ranges, self.centres, group_sums
        )
