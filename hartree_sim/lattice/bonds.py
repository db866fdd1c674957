"""W_ij: 1 between nearest neighbours of an ideal lattice, and continuous in the distance.

With u the distance over the structure's own mean bond length, W = u^(−7/2) times a step that falls
smoothly to 0 across the middle half of the gap to the next shell, which lies at u = ``next_shell``.
"""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from hartree_sim.lattice import geometry
from hartree_sim.lattice.crystal import Crystal
from hartree_sim.lattice.pairs import Pairs, nearest_distances, pairs_within
from hartree_sim.lattice.supercell import Supercell

if TYPE_CHECKING:
    from scipy.sparse import csr_array

NEXT_SHELL = {"sc": math.sqrt(2), "bcc": 2 / math.sqrt(3), "fcc": math.sqrt(2), "hcp": math.sqrt(2)}
NEAREST_DISTANCE = {"sc": 1.0, "bcc": math.sqrt(3) / 2, "fcc": math.sqrt(0.5)}  # in cube edges
# A bulk atom's count of neighbours inside the widest gap, and where that gap's middle lies in bond
# lengths. It takes in bcc's second shell, which thermal motion mixes with the first.
WIDEST_GAP = {"sc": (6, 1.207), "fcc": (12, 1.207), "hcp": (12, 1.207), "bcc": (14, 1.394)}
_POWER = 3.5  # of Harrison's s–d matrix elements
_SHORTEST = 0.8  # W grows no further below this u
_LATTICE_BY_COUNT = {6: "sc", 12: "fcc", 14: "bcc"}  # of the atoms inside the widest gap


class Shell(NamedTuple):
    """The nearest neighbours of a structure; ``lattice`` is the cubic one that they resemble."""

    next_shell: float
    lattice: str | None


def first_shell(vectors: np.ndarray, positions: np.ndarray) -> Shell:
    """Told from the widest gap in the distances, which survives displacements that blur bcc's."""
    distances = nearest_distances(vectors, positions, 17)
    best_surrounded = np.argsort(distances.sum(axis=1), kind="stable")[: -(-len(distances) // 8)]
    interior = np.median(distances[best_surrounded], axis=0)
    gaps = interior[1:] / interior[:-1]
    lattice = _LATTICE_BY_COUNT.get(int(gaps.argmax()) + 1)
    return Shell(NEXT_SHELL[lattice] if lattice else min(float(gaps.max()), 2), lattice)


def _step(u: np.ndarray, next_shell: float) -> np.ndarray:
    x = (2 * (u - 1) / (next_shell - 1) - 0.5).clip(0, 1)
    return 1 - x * x * (3 - 2 * x)


def _weights(u: np.ndarray, next_shell: float) -> np.ndarray:
    return _step(u, next_shell) / u.clip(min=_SHORTEST) ** _POWER


def _bonded_pairs(
    vectors: np.ndarray, positions: np.ndarray, next_shell: float
) -> tuple[Pairs, float]:
    """Every pair that can have a weight, and the mean length of the bonds among them."""
    length = float(np.median(nearest_distances(vectors, positions, 1)))
    longest = 1.15 * length  # an atom's least distance lies below the mean
    pairs = pairs_within(vectors, positions, longest * (0.25 + 0.75 * next_shell))
    for _ in range(100):
        before, step = length, _step(pairs.distances / length, next_shell)
        length = min(float((step * pairs.distances).sum() / step.sum()), longest)
        if abs(length - before) <= 1e-9 * length:
            break
    return pairs, length


def bond_length(vectors: np.ndarray, positions: np.ndarray, next_shell: float) -> float:
    return _bonded_pairs(vectors, positions, next_shell)[1]


def crystal_bond_length(crystal: Crystal) -> float:
    vectors, basis = crystal.vectors, crystal.layout.basis
    return bond_length(vectors, basis, first_shell(vectors, basis).next_shell)


def bond_matrix(vectors: np.ndarray, positions: np.ndarray, next_shell: float) -> "csr_array":
    """W between atoms anywhere."""
    from scipy.sparse import csr_array

    pairs, length = _bonded_pairs(vectors, positions, next_shell)
    weights = _weights(pairs.distances / length, next_shell)
    matrix = csr_array((weights, pairs.partners, pairs.starts), shape=(len(positions),) * 2)
    matrix.eliminate_zeros()
    return matrix


class LatticeBonds(NamedTuple):
    """Bond n joins ``atoms[n]`` of the home cell to ``partners[n]`` of the cell ``cells[n]``."""

    atoms: np.ndarray
    partners: np.ndarray
    cells: np.ndarray
    weights: np.ndarray


def lattice_bonds(crystal: Crystal, next_shell: float) -> LatticeBonds:
    vectors, basis = crystal.vectors, crystal.layout.basis
    length = bond_length(vectors, basis, next_shell)
    apart = basis - basis[:, None]
    nearest = geometry.minimum_image(apart.reshape(-1, 3), vectors).reshape(apart.shape)
    offsets = np.rint((nearest - apart) @ np.linalg.inv(vectors)).astype(np.int64)
    cells = geometry.lattice_points(
        vectors, next_shell * length + np.linalg.norm(nearest, axis=-1).max()
    )
    u = np.linalg.norm(nearest[:, :, None] + cells @ vectors, axis=-1) / length
    weights = np.where(u > 1e-9, _weights(u, next_shell), 0)
    atoms, partners, images = np.nonzero(weights)
    return LatticeBonds(
        atoms, partners, cells[images] + offsets[atoms, partners], weights[atoms, partners, images]
    )


def bond_kernel(cell: Supercell, next_shell: float) -> np.ndarray:
    """W as a periodic kernel."""
    bonds, atoms = lattice_bonds(cell.crystal, next_shell), len(cell.crystal.atoms)
    kernel = np.zeros((*cell.size, atoms, atoms))
    np.add.at(kernel, (*(-bonds.cells % cell.size).T, bonds.atoms, bonds.partners), bonds.weights)
    return kernel
