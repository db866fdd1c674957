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


class Origin(NamedTuple):
    """The arguments with which ``kernels.pipelines.read_origin`` sums the fields at one atom."""

    atom: int
    first_species: int
    orbits: Groups
    weights: np.ndarray
    offsets: np.ndarray


class Configurations(ABC):
    """Draws blocks of 64 realizations as the bit masks of ``kernels.draws``."""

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
        """Draw at least the ``count`` lanes from ``first`` of this block."""

    def order_moments(self, start: int, stop: int) -> Moments | None:
        """Of the α that these realizations reached, if any was asked for."""
        return None

    def new_masks(self) -> np.ndarray:
        return np.empty((self.levels, self.atoms, self.cells), np.uint64)

    def blocks(self, start: int, stop: int) -> Iterator[tuple[np.ndarray, int, int]]:
        """(masks, first lane, lane count) for each block of realizations start to stop."""
        masks = self.new_masks()
        for block in range(start // WORD, -(-stop // WORD)):
            first = max(start - block * WORD, 0)
            count = min(stop - block * WORD, WORD) - first
            self.fill(masks, block, first, count)
            yield masks, first, count

    def unpack(self, masks: np.ndarray, first: int, count: int) -> np.ndarray:
        """Rows of the species table, [realization, site]."""
        rows = np.empty((count, self.cells, self.atoms), np.int32)
        draws.unpack_species(masks, first, self.first_species, rows)
        return rows.reshape(count, -1)

    def draw(self, start: int, stop: int) -> np.ndarray:
        return np.concatenate([self.unpack(*block) for block in self.blocks(start, stop)])

    def read_origins(
        self, origins: list[Origin], start: int, stop: int, species: np.ndarray, fields: np.ndarray
    ) -> None:
        """Fill species[origin, block, lane] and fields[origin, block, field, lane]."""
        for block, (masks, _, _) in enumerate(self.blocks(start, stop)):
            for i, origin in enumerate(origins):
                read_origin(masks, *origin, species[i, block], fields[i, block])

    def energy_steps(self) -> tuple[np.ndarray, np.ndarray]:
        """Each atom's first energy, and the step that each level of the masks adds to it."""
        energies, steps = self.species.energies(), np.zeros((self.atoms, self.levels))
        for atom, (first, stop) in enumerate(self.species.range_by_atom):
            steps[atom, : stop - first - 1] = np.diff(energies[first:stop])
        return energies[self.first_species], steps


def refuse_repeating_stream(realizations: int, n_sites: int) -> None:
    if realizations * n_sites >= 2**62:
        raise InputError(
            f"{realizations:,} realizations of {n_sites:,} sites exceed the 2⁶² draws of one "
            "seed. Ask for fewer."
        )
