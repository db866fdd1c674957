"""Small random supercells of any number of atoms."""

import itertools
from collections.abc import Iterator, Mapping
from functools import cache

import numpy as np
from ase import Atoms
from ase.build import bulk, make_supercell
from ase.geometry import minkowski_reduce

from hartree_sim.errors import InputError
from hartree_sim.theory.alloy import whole_counts

LATTICES = ("fcc", "bcc", "hcp")
# Cells are drawn among those whose shortest vector is this share of the longest possible, or more.
# The very best cell is a poor choice: on 13 fcc sites, or 9 of bcc, every atom touches every other
# once, so all atoms of a species have the same neighbours.
_SHORTEST_VECTOR = 0.8
_SEARCH = np.array(list(itertools.product(range(-6, 7), repeat=3)))


def random_cell(
    counts: Mapping[str, int], lattice: str, volume: float, rng: np.random.Generator
) -> Atoms:
    """These atoms, shuffled over an ideal lattice with ``volume`` Å³ for each."""
    symbols = [name for name, count in counts.items() for _ in range(count)]
    primitive = ideal_lattice(lattice, volume)
    if len(symbols) % len(primitive):
        raise InputError(f"An hcp cell needs an even number of atoms, not {len(symbols)}.")

    matrices = _compact_matrices(lattice, len(symbols) // len(primitive))
    cell = make_supercell(primitive, matrices[rng.integers(len(matrices))])
    vectors = minkowski_reduce(cell.cell.array)[0]
    vectors *= np.sign(np.linalg.det(vectors))  # right-handed
    shuffled = Atoms(rng.permutation(symbols), positions=cell.positions, cell=vectors, pbc=True)
    shuffled.wrap()
    return shuffled


def ideal_lattice(lattice: str, volume: float) -> Atoms:
    """The primitive cell, with ``volume`` Å³ for each site."""
    c_over_a = np.sqrt(8 / 3) if lattice == "hcp" else None
    return at_volume(bulk("Cu", lattice, a=1.0, covera=c_over_a), volume)


def at_volume(cell: Atoms, volume: float) -> Atoms:
    """Scaled to ``volume`` Å³ an atom."""
    scaled = cell.copy()
    scale = (volume * len(cell) / cell.get_volume()) ** (1 / 3)
    scaled.set_cell(scale * cell.cell, scale_atoms=True)
    return scaled


def species_counts(concentrations: Mapping[str, float], atoms: int) -> dict[str, int]:
    """The counts nearest to these shares. No element may vanish."""
    counts = whole_counts(np.array(list(concentrations.values())), atoms)
    if not counts.all():
        raise InputError(f"{atoms} atoms are too few to hold every element. Ask for more.")
    return dict(zip(concentrations, counts.tolist(), strict=True))


@cache
def _compact_matrices(lattice: str, cells: int) -> list[np.ndarray]:
    """The supercell matrices that keep an atom far from its own images."""
    primitive = ideal_lattice(lattice, 1.0).cell.array
    lengths = np.linalg.norm(_SEARCH @ primitive, axis=1)
    # No lattice packs more densely than fcc, which bounds the shortest vector.
    bound = (np.sqrt(2) * cells * abs(np.linalg.det(primitive))) ** (1 / 3)
    near = (lengths > 0) & (lengths < 1.001 * bound)
    matrices = list(_hermite_normal_forms(cells))
    shortest = []
    for matrix in matrices:
        coordinates = _SEARCH[near] @ np.linalg.inv(matrix)
        is_image = np.abs(coordinates - coordinates.round()).max(axis=1) < 1e-9
        shortest.append(lengths[near][is_image].min())
    least = _SHORTEST_VECTOR * max(shortest)
    return [matrix for matrix, length in zip(matrices, shortest, strict=True) if length >= least]


def _hermite_normal_forms(cells: int) -> Iterator[np.ndarray]:
    """One matrix for each superlattice of this many primitive cells."""
    for a, c in itertools.product(range(1, cells + 1), repeat=2):
        if cells % (a * c) == 0:
            for b, d, e in itertools.product(range(a), range(a), range(c)):
                yield np.array([[a, 0, 0], [b, c, 0], [d, e, cells // (a * c)]])
