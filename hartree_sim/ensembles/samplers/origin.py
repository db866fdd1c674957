"""The linear theory at one site of each configuration."""

import numpy as np

from hartree_sim.ensembles.disorder.interface import Configurations, Origin
from hartree_sim.ensembles.samplers.interface import Chunk, Rows, Sampler
from hartree_sim.ensembles.sampling import Sampling
from hartree_sim.kernels.direct import LARGEST_ORBIT
from hartree_sim.kernels.lanes import WORD
from hartree_sim.lattice import orbits
from hartree_sim.theory.linear_response import ResponseKernels


class OriginSampler(Sampler):
    """The direct sum at the origin of each sublattice, from a species count on each orbit."""

    bytes_per_site = 16

    def __init__(
        self,
        draws: Configurations,
        centres: np.ndarray,
        sampling: Sampling,
        response: ResponseKernels,
    ) -> None:
        super().__init__(draws, centres, sampling)
        self.chunk_size = self._fitting_chunk(2**27, least=WORD)
        self._origins = [self._plan(response, atom) for atom in self.cell.crystal.layout.origins]

    def _plan(self, response: ResponseKernels, atom: int) -> Origin:
        lowest, steps = self.draws.energy_steps()
        kernels = np.stack([row.T for row in response.rows(atom)])
        sublattice = self.cell.crystal.layout.sublattice_of
        labels = orbits.label_orbits(*kernels, sublattice.repeat(kernels.shape[-1]))
        means = np.stack([orbits.orbit_means(labels, kernel) for kernel in kernels], axis=1)
        starts, members = orbits.grouped(labels.ravel())
        starts = np.union1d(starts[:-1].astype(np.int64), _overflow_cuts(starts))
        leaders = members[starts]
        # Each level of the masks is one more copy of the orbits, weighted by its energy step.
        levels = np.arange(steps.shape[1])[:, None]
        weights = steps[leaders // kernels.shape[-1]].T[..., None] * means[labels.flat[leaders]]
        all_starts = np.append(starts + labels.size * levels, labels.size * len(levels))
        all_members = (members + labels.size * levels).ravel()
        return Origin(
            atom,
            int(self.draws.first_species[atom]),
            (all_starts.astype(np.uint64), all_members.astype(np.uint64)),
            np.ascontiguousarray(weights.reshape(-1, 2)),
            (kernels.sum(axis=-1) * lowest).sum(axis=-1),
        )

    def sample(self, start: int, stop: int) -> Chunk:
        shape = (len(self._origins), -(-stop // WORD) - start // WORD)
        species, fields = np.empty((*shape, WORD), np.int32), np.empty((*shape, 2, WORD))
        self.draws.read_origins(self._origins, start, stop, species, fields)
        wanted = slice(start % WORD, start % WORD + stop - start)
        arrays = (species, fields[:, :, 0], fields[:, :, 1])
        rows = Rows(*(array.reshape(shape[0], -1).T[wanted] for array in arrays))
        return self._chunk_of(start, rows)


def _overflow_cuts(starts: np.ndarray) -> np.ndarray:
    """Where orbits too long for a tally's counters are cut."""
    edges = starts.astype(np.int64)
    long = np.flatnonzero(np.diff(edges) > LARGEST_ORBIT)
    return np.concatenate([[0], *(np.arange(edges[i], edges[i + 1], LARGEST_ORBIT) for i in long)])
