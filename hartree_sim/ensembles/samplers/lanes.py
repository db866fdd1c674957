"""The loop of every sampler that solves eight configurations at a time, one to a lane."""

import threading
from abc import abstractmethod

import numpy as np

from hartree_sim.ensembles.disorder.interface import Configurations
from hartree_sim.ensembles.moments import Moments
from hartree_sim.ensembles.samplers.interface import Chunk, Rows, Sampler
from hartree_sim.ensembles.sampling import Sampling
from hartree_sim.kernels.lanes import WIDTH
from hartree_sim.kernels.moments import add_lane_sums
from hartree_sim.lattice.convolution import by_site


class LaneSampler(Sampler):
    """Subclasses fill ``fields[0]`` with δn and ``fields[1]`` with φ, laid out as for the FFT."""

    def __init__(self, draws: Configurations, centres: np.ndarray, sampling: Sampling) -> None:
        super().__init__(draws, centres, sampling)
        self._fields: dict[int, np.ndarray] = {}  # by thread

    @abstractmethod
    def _new_fields(self) -> np.ndarray: ...

    @abstractmethod
    def _solve(self, masks: np.ndarray, group: int, fields: np.ndarray) -> None:
        """The block's ``group``-th eight configurations."""

    def _solve_and_sum(
        self, masks: np.ndarray, first_group: int, fields: np.ndarray, sums: np.ndarray
    ) -> None:
        """Consecutive groups, summed over all sites, when no rows are wanted."""
        for group, out in enumerate(sums, first_group):
            self._solve(masks, group, fields)
            self._add_lane_sums(masks, group, fields, out)

    def sample(self, start: int, stop: int) -> Chunk:
        if threading.get_ident() not in self._fields:
            self._fields[threading.get_ident()] = self._new_fields()
        fields, count = self._fields[threading.get_ident()], stop - start
        if start % WIDTH:
            return self._chunk_of(start, self._rows_between(start, stop, fields))
        sums, parts, done = self._new_sums(count), [], 0
        # Lanes share the rounding of a complex transform, so a last group is still drawn whole.
        for masks, first, lanes in self.draws.blocks(start, start + len(sums) * WIDTH):
            block_sums, done = sums[done : done + lanes // WIDTH], done + lanes // WIDTH
            if self.all_sites and not self.keep_sites:
                self._solve_and_sum(masks, first // WIDTH, fields, block_sums)
                continue
            for group, out in enumerate(block_sums, first // WIDTH):
                self._solve(masks, group, fields)
                parts.append(self._rows(masks, group, fields))
                if self.all_sites:
                    self._add_lane_sums(masks, group, fields, out)
                else:
                    self._add_sums(parts[-1], out[None])
        rows = (np.concatenate(arrays)[:count] for arrays in zip(*parts, strict=True))
        return Chunk(start, Moments.of(sums, count), Rows(*rows) if self.keep_sites else None)

    def _rows_between(self, start: int, stop: int, fields: np.ndarray) -> Rows:
        """For a range that begins inside a group."""
        skipped, parts = start % WIDTH, []
        for masks, first, lanes in self.draws.blocks(start - skipped, stop + -stop % WIDTH):
            for group in range(first // WIDTH, (first + lanes) // WIDTH):
                self._solve(masks, group, fields)
                parts.append(self._rows(masks, group, fields))
        wanted = slice(skipped, skipped + stop - start)
        return Rows(*(np.concatenate(arrays)[wanted] for arrays in zip(*parts, strict=True)))

    def _rows(self, masks: np.ndarray, group: int, fields: np.ndarray) -> Rows:
        values = (by_site(field, self.cell.size).reshape(WIDTH, -1) for field in fields[:2])
        arrays = (self.draws.unpack(masks, group * WIDTH, WIDTH), *values)
        return Rows(*(array[:, self.sites].copy() for array in arrays))

    def _add_lane_sums(
        self, masks: np.ndarray, group: int, fields: np.ndarray, out: np.ndarray
    ) -> None:
        ranges = self.draws.species.range_by_atom
        add_lane_sums(fields, self.cell.size, masks, group, ranges, self.centres, out)
