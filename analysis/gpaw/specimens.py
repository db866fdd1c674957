"""Cells of the kinds that users bring: distorted bulk, vacancies, slabs and clusters."""

from collections.abc import Mapping

import numpy as np
from ase import Atoms
from ase.build import make_supercell, surface
from ase.geometry import minkowski_reduce
from ase.neighborlist import neighbor_list

from analysis.dft.supercells import ideal_lattice, random_cell

VACUUM = 8.0  # Å, between the nuclei of a slab or a cluster and those of its image
# For each count of atoms in a layer, the most nearly equilateral supercells of a surface.
_LAYER_MATRICES = {
    1: [[1, 0], [0, 1]],
    2: [[1, 1], [-1, 1]],
    3: [[2, 1], [-1, 1]],
    4: [[2, 0], [0, 2]],
    5: [[2, 1], [-1, 2]],
    6: [[3, 0], [0, 2]],
}
_NEIGHBOUR_RANGE = 1.2  # times the shortest distance: one shell of fcc, and two of bcc


def shuffled(counts: Mapping[str, int], rng: np.random.Generator) -> list[str]:
    return rng.permutation([name for name, count in counts.items() for _ in range(count)]).tolist()


def with_vacancy(
    counts: Mapping[str, int], lattice: str, volume: float, rng: np.random.Generator
) -> Atoms:
    """These atoms and one empty site. ``volume`` is that of a site."""
    cell = random_cell({**counts, "X": 1}, lattice, volume, rng)
    return cell[cell.numbers > 0]


def slab(
    counts: Mapping[str, int],
    lattice: str,
    volume: float,
    face: str,
    per_layer: int,
    rng: np.random.Generator,
) -> Atoms:
    """As many layers of ``per_layer`` atoms as the counts fill, on a ``face`` such as "111"."""
    symbols = shuffled(counts, rng)
    layers = len(symbols) // per_layer
    column = surface(ideal_lattice(lattice, volume), _primitive_indices(lattice, face), layers)
    column = column[np.argsort(column.positions[:, 2])[:layers]]  # hcp has two layers to a cell
    column.cell[2] = [0, 0, 1]
    column.wrap()  # unlike ASE's surface, this lets no rounding put a site at 1 in place of 0
    column.cell[:] = minkowski_reduce(column.cell.array, pbc=column.pbc)[0]
    matrix = np.eye(3, dtype=int)
    matrix[:2, :2] = _LAYER_MATRICES[per_layer]
    sites = make_supercell(column, matrix, wrap=False)
    vectors = minkowski_reduce(sites.cell.array, pbc=column.pbc)[0]
    vectors[1] *= np.sign(np.linalg.det(vectors))  # right-handed
    cell = with_vacuum(Atoms(symbols, sites.positions, cell=vectors, pbc=column.pbc))
    cell.wrap()
    return cell


def _primitive_indices(lattice: str, face: str) -> list[int]:
    """The Miller indices of a cube's face, in the axes of the primitive cell."""
    indices = np.array([int(digit) for digit in face])
    if lattice == "hcp":
        return indices.tolist()
    in_primitive = ideal_lattice(lattice, 1.0).cell.array @ indices
    whole = np.round(in_primitive / np.abs(ideal_lattice(lattice, 1.0).cell).max()).astype(int)
    return (whole // np.gcd.reduce(whole)).tolist()


def cluster(
    counts: Mapping[str, int], lattice: str, volume: float, rng: np.random.Generator
) -> Atoms:
    """The sites of a lattice that lie nearest to a random point."""
    symbols = shuffled(counts, rng)
    crystal = ideal_lattice(lattice, volume).repeat(7)
    centre = crystal.cell.cartesian_positions(0.5 + rng.uniform(-1, 1, 3) / 14)
    nearest = np.argsort(np.linalg.norm(crystal.positions - centre, axis=1))[: len(symbols)]
    return with_vacuum(Atoms(symbols, crystal.positions[nearest]))


def with_vacuum(atoms: Atoms) -> Atoms:
    """In a cell that keeps VACUUM between the atoms and their images along every open axis."""
    cell = atoms.copy()
    if not cell.pbc.any():
        cell.cell = np.eye(3)
    cell.cell = cell.cell.complete()
    cell.center(VACUUM / 2, axis=np.flatnonzero(~cell.pbc))
    return cell


def push_apart(cell: Atoms, radii: np.ndarray, strength: float) -> None:
    """Move the atoms as relaxing would: away from large neighbours, and inwards at a surface.

    Each bond pushes by its misfit. One that lacks an opposite bond is shorter still.
    """
    shortest = neighbor_list("d", cell, 4.0).min()
    first, second, vectors = neighbor_list("ijD", cell, _NEIGHBOUR_RANGE * shortest)
    misfit = radii[first] + radii[second] - 2 * radii.mean() - 0.04 * shortest
    pushes = -misfit[:, None] * vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
    np.add.at(cell.positions, first, strength * pushes)


def rattle(cell: Atoms, sigma: float, closest: np.ndarray, rng: np.random.Generator) -> None:
    """Gaussian displacements of ``sigma`` Å along each axis.

    They are drawn again until no two atoms come nearer than the sum of their ``closest``, since
    no temperature would bring them there.
    """
    start = cell.positions.copy()
    while True:
        cell.positions = start + rng.normal(0, sigma, start.shape)
        if not len(neighbor_list("i", cell, closest.tolist())):
            return
        sigma *= 0.99  # so that the search ends
