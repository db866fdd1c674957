"""What a kind of disorder answers: it fills the masks of one block of realizations.

Each configuration must be a pure function of the seed and its index.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hartree_sim.ensembles.moments import Moments
from hartree_sim.errors import InputError
from hartree_sim.kernels import draws
from hartree_sim.kernels.direct import Groups
from hartree_sim.kernels.lanes import WORD
from hartree_sim.kernels.pipelines import read_origin
from hartree_sim.theory.alloy import SpeciesTable

_MOST_DRAWS = 2**62  # half the range of a signed position, since the last block may reach beyond


class Origin(NamedTuple):
    """The arguments with which ``kernels.pipelines.read_origin`` sums the fields at one atom."""

    atom: int
    first_species: int  # the row of the species table at which the atom's sublattice begins
    orbits: Groups  # the words of the masks, grouped by their effect on the atom
    weights: np.ndarray  # [orbit, field]: what one set bit adds
    offsets: np.ndarray  # [field]: the fields when no bit is set


class Configurations(ABC):
    """Draws blocks of 64 realizations as the bit masks of ``kernels.draws``.

    Realization r is lane r % 64 of block r // 64. A range ``start`` to ``stop`` excludes ``stop``.

    Attributes
    ----------
    key : uint64
        Where the seed's sequence of random words starts.
    levels, atoms, cells : int
        The shape of the masks: one less than the most species on a sublattice, but at least 1;
        the atoms of the unit cell; and the unit cells.
    first_species : [atom]
        The row of the species table at which each atom's sublattice begins.
    """

    largest_chunk = 2**62  # realizations; fewer where drawing is the slow part

    def __init__(self, species: SpeciesTable, seed: int) -> None:
        self.species = species
        self.key = np.random.SeedSequence(seed).generate_state(1, np.uint64)[0]
        self.atoms = len(species.cell.crystal.atoms)
        self.cells = species.cell.n_sites // self.atoms
        self.levels = max(1, *(len(alloy.species) - 1 for alloy in species.alloys))
        self.first_species = species.range_by_atom[:, 0].copy()

    @abstractmethod
    def fill(self, masks: np.ndarray, block: int, first: int, count: int) -> None:
        """Draw at least the ``count`` lanes from ``first`` into masks[level, atom, cell]."""

    def order_moments(self, start: int, stop: int) -> Moments | None:
        """The moments of the α that these realizations reached, if any was asked for."""
        return None

    def new_masks(self) -> np.ndarray:
        """Room for one block, as masks[level, atom, cell]."""
        return np.empty((self.levels, self.atoms, self.cells), np.uint64)

    def blocks(self, start: int, stop: int) -> Iterator[tuple[np.ndarray, int, int]]:
        """(masks, first lane, lane count) for each block. The next one overwrites the masks."""
        masks = self.new_masks()
        for block in range(start // WORD, (stop + WORD - 1) // WORD):
            first = max(start - block * WORD, 0)
            count = min(stop - block * WORD, WORD) - first
            self.fill(masks, block, first, count)
            yield masks, first, count

    def unpack(self, masks: np.ndarray, first: int, count: int) -> np.ndarray:
        """Rows of the species table, as [realization, site], of ``count`` lanes from ``first``."""
        rows = np.empty((count, self.cells, self.atoms), np.int32)
        draws.unpack_species(masks, first, self.first_species, rows)
        return rows.reshape(count, -1)

    def draw(self, start: int, stop: int) -> np.ndarray:
        """Rows of the species table, as [realization, site], for a range of realizations."""
        return np.concatenate([self.unpack(*block) for block in self.blocks(start, stop)])

    def read_origins(
        self, origins: list[Origin], start: int, stop: int, species: np.ndarray, fields: np.ndarray
    ) -> None:
        """Fill species[origin, block, lane] and fields[origin, block, field, lane]."""
        for block, (masks, _, _) in enumerate(self.blocks(start, stop)):
            for i, origin in enumerate(origins):
                read_origin(masks, *origin, species[i, block], fields[i, block])

    def energy_steps(self) -> tuple[np.ndarray, np.ndarray]:
        """The energy [atom] of the first species, and the step [atom, level] of a set bit."""
        energies = self.species.energies()
        steps = np.zeros((self.atoms, self.levels))
        for atom, (first, stop) in enumerate(self.species.range_by_atom):
            steps[atom, : stop - first - 1] = np.diff(energies[first:stop])
        return energies[self.first_species], steps


def refuse_repeating_stream(realizations: int, n_sites: int) -> None:
    """Raise ``InputError`` if the positions of the random words could overflow."""
    if realizations * n_sites >= _MOST_DRAWS:
        raise InputError(
            f"{realizations:,} realizations of {n_sites:,} sites exceed the 2⁶² draws of one "
            "seed. Ask for fewer."
        )
