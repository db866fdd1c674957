"""The configurations of an ensemble, each a pure function of the seed and its index."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from hartree_sim import checks
from hartree_sim.errors import InputError
from hartree_sim.kernels import draws
from hartree_sim.kernels.lanes import WORD
from hartree_sim.lattice.supercell import Supercell
from hartree_sim.theory.alloy import Alloys, SpeciesTable


class Configurations:
    """Draws blocks of 64 realizations as the bit masks of ``kernels.draws``."""

    def __init__(self, species: SpeciesTable, seed: int) -> None:
        self.species = species
        self.key = np.random.SeedSequence(seed).generate_state(1, np.uint64)[0]
        self.atoms = len(species.cell.crystal.atoms)
        self.cells = species.cell.n_sites // self.atoms
        self.levels = max(1, *(len(alloy.species) - 1 for alloy in species.alloys))
        self.first_species = species.range_by_atom[:, 0].copy()
        self.thresholds = np.full((self.atoms, self.levels), 2**draws.PRECISION)
        for rows, atoms in zip(species.rows, species.atoms, strict=True):
            cumulative = species.concentration[rows].cumsum()
            shares = cumulative[:-1] / cumulative[-1]
            self.thresholds[atoms, : len(shares)] = np.rint(shares * 2**draws.PRECISION)

    def new_masks(self) -> np.ndarray:
        return np.empty((self.levels, self.atoms, self.cells), np.uint64)

    def blocks(self, start: int, stop: int) -> Iterator[tuple[np.ndarray, int, int]]:
        """(masks, first lane, lane count) for each block of realizations start to stop."""
        masks, species = self.new_masks(), self.species
        for block in range(start // WORD, -(-stop // WORD)):
            first = max(start - block * WORD, 0)
            count = min(stop - block * WORD, WORD) - first
            if species.composition == "random":
                draws.draw_independent(self.key, block, self.thresholds, masks)
            else:
                for rows, atoms in zip(species.rows, species.atoms, strict=True):
                    counts = species.counts[rows].cumsum()
                    counts = np.pad(counts, (0, self.levels), mode="edge")
                    draws.draw_fixed_counts(self.key, block, first, count, atoms, counts, masks)
            yield masks, first, count

    def unpack(self, masks: np.ndarray, first: int, count: int) -> np.ndarray:
        """Rows of the species table, [realization, site]."""
        rows = np.empty((count, self.cells, self.atoms), np.int32)
        draws.unpack_species(masks, first, self.first_species, rows)
        return rows.reshape(count, -1)

    def draw(self, start: int, stop: int) -> np.ndarray:
        return np.concatenate([self.unpack(*block) for block in self.blocks(start, stop)])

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


def realization(
    cell: Supercell, alloy: Alloys, *, seed: int = 0, index: int = 0, composition: str = "random"
) -> pd.DataFrame:
    """Configuration ``index`` of every ensemble with this seed: site, species, epsilon.

    >>> import hartree_sim as hs
    >>> alloy = hs.Alloy({"A": 0.25, "B": 0.75}, energies={"A": 3, "B": -1})
    >>> sites = realization(hs.Supercell("sc", 4), alloy, index=10**9, composition="exact")
    >>> int((sites.species == "A").sum())
    16
    """
    species = SpeciesTable(checks.instance("cell", cell, Supercell), alloy, composition)
    index = checks.whole("index", index, least=0)
    refuse_repeating_stream(index + 1, cell.n_sites)
    rows = Configurations(species, checks.whole("seed", seed, least=0)).draw(index, index + 1)[0]
    table = pd.DataFrame({"site": np.arange(cell.n_sites), **species_columns(species, rows)})
    if all(alloy.energies for alloy in species.alloys):
        table["epsilon"] = species.energies()[rows]
    return table


def species_columns(species: SpeciesTable, rows: np.ndarray) -> dict[str, pd.Categorical]:
    """The categorical ``species``, and ``sublattice`` if there are several, of table rows."""
    names = list(dict.fromkeys(species.names))
    codes = np.array([names.index(name) for name in species.names], np.int16)
    columns = {"species": pd.Categorical.from_codes(codes[rows], names, validate=False)}
    if len(species.alloys) > 1:
        sublattices = list(species.cell.crystal.sublattices)
        return {
            "sublattice": pd.Categorical.from_codes(species.sublattice[rows], sublattices)
        } | columns
    return columns
