"""The linear theory at one site of each configuration.

At the origin, δn = Σ_j M_0j ε_j, and φ is the same sum with M̃. The masks give a site's energy as

    ε_j = (that of its first species) + Σ_level step[level] · bit[level, j].

The sites of an orbit have the same M, M̃ and steps. So δn is a constant, plus a weight times the
count of set bits for each orbit and level; and bits are counted for 64 realizations at once.
"""

import numpy as np

from hartree_sim.ensembles.disorder.interface import Configurations, Origin
from hartree_sim.ensembles.samplers.interface import Chunk, Rows, Sampler, ceiling_division
from hartree_sim.ensembles.sampling import Sampling
from hartree_sim.kernels.direct import LARGEST_ORBIT
from hartree_sim.kernels.lanes import WORD
from hartree_sim.lattice import orbits
from hartree_sim.theory.linear_response import ResponseKernels

_SITES_IN_A_CHUNK = 2**27  # a site costs only a bit, so even these take milliseconds


class OriginSampler(Sampler):
    """The direct sum at the origin of each sublattice, from a species count on each orbit."""

    bytes_per_site = 16  # it needs only the masks

    def __init__(
        self,
        draws: Configurations,
        centres: np.ndarray,
        sampling: Sampling,
        response: ResponseKernels,
    ) -> None:
        super().__init__(draws, centres, sampling)
        self.chunk_size = self._chunk_size_for(_SITES_IN_A_CHUNK, least=WORD)
        self._origins = [self._plan(response, atom) for atom in self.cell.crystal.layout.origins]

    def _plan(self, response: ResponseKernels, atom: int) -> Origin:
        """The orbits about one atom of the first cell, with their weights and the constant.

        Sites are numbered as in one level of the masks: atom · n_cells + cell.
        """
        first_energies, steps = self.draws.energy_steps()  # [atom] and [atom, level]
        kernels = np.stack([row.T for row in response.rows(atom)])  # [(M, M̃), atom, cell]
        _, n_atoms, n_cells = kernels.shape
        n_sites = n_atoms * n_cells
        n_levels = steps.shape[1]

        # An orbit keeps to one sublattice, since the steps differ between those.
        sublattice_by_site = self.cell.crystal.layout.sublattice_of.repeat(n_cells)
        labels = orbits.label_orbits(*kernels, sublattice_by_site)  # [atom, cell]
        orbit_kernels = np.stack([orbits.orbit_means(labels, kernel) for kernel in kernels], axis=1)
        boundaries, members = orbits.grouped(labels.ravel())
        starts = _starts_of_short_orbits(boundaries)

        first_members = members[starts]
        step_by_orbit = steps[first_members // n_cells].T  # [level, orbit]
        kernels_by_orbit = orbit_kernels[labels.flat[first_members]]  # [orbit, (M, M̃)]
        weights = step_by_orbit[..., None] * kernels_by_orbit
        weights = np.ascontiguousarray(weights.reshape(-1, 2))

        # Each level of the masks is one more copy of the orbits.
        level_offsets = n_sites * np.arange(n_levels)[:, None]
        all_starts = np.append(starts + level_offsets, n_sites * n_levels)
        all_members = (members + level_offsets).ravel()
        all_orbits = (all_starts.astype(np.uint64), all_members.astype(np.uint64))

        # δn and φ if no bit were set, so that every site held its first species.
        constants = (kernels.sum(axis=-1) * first_energies).sum(axis=-1)
        first_species = int(self.draws.first_species[atom])
        return Origin(atom, first_species, all_orbits, weights, constants)

    def sample(self, start: int, stop: int) -> Chunk:
        """Whole blocks of 64 realizations are read, and then cut to the range."""
        n_origins = len(self._origins)
        n_blocks = ceiling_division(stop, WORD) - start // WORD
        species = np.empty((n_origins, n_blocks, WORD), np.int32)
        fields = np.empty((n_origins, n_blocks, 2, WORD))
        self.draws.read_origins(self._origins, start, stop, species, fields)

        rows = Rows(
            species=species.reshape(n_origins, -1).T,
            delta_n=fields[:, :, 0].reshape(n_origins, -1).T,
            phi=fields[:, :, 1].reshape(n_origins, -1).T,
        )
        skipped = start % WORD
        return self._chunk_of(start, rows.between(skipped, skipped + stop - start))


def _starts_of_short_orbits(boundaries: np.ndarray) -> np.ndarray:
    """Where each orbit starts, once those that would overflow a counter are cut into pieces.

    Orbit n has the members from ``boundaries[n]`` up to ``boundaries[n + 1]``.
    """
    boundaries = boundaries.astype(np.int64)
    starts = [boundaries[:-1]]
    for orbit in np.flatnonzero(np.diff(boundaries) > LARGEST_ORBIT):
        starts.append(np.arange(boundaries[orbit], boundaries[orbit + 1], LARGEST_ORBIT))
    return np.unique(np.concatenate(starts))
