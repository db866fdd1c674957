"""Recognise an ideal lattice in a list of positions, in any cell shape and any order."""

from typing import Any, NamedTuple

import numpy as np

from hartree_sim.lattice import geometry
from hartree_sim.lattice.crystal import Atom, Crystal, cubic_crystal, hexagonal_crystal
from hartree_sim.lattice.supercell import Supercell
from hartree_sim.structures.pairs import nearest_distances

_LARGEST_BASIS = 32
_CANDIDATES = 40 * _LARGEST_BASIS
_FRACTIONAL_ROUNDING = 2e-5  # what a file with five decimals leaves


class IdealLattice(NamedTuple):
    cell: Supercell
    sites: np.ndarray  # the site of ``cell`` that each position occupies


def recognise(vectors: np.ndarray, positions: np.ndarray) -> IdealLattice | None:
    """The primitive lattice that ``positions`` fill, or None if they are displaced from any."""
    vectors = geometry.reduction(vectors) @ vectors
    positions = positions - positions[0]
    primitive = _shortest_translations(vectors, positions)
    multiples = np.rint(vectors @ np.linalg.inv(primitive)).astype(np.int64)
    grid, change = _diagonalise(multiples)
    n_cells = int(grid.prod())
    if n_cells < 2 or len(positions) % n_cells or len(positions) > _LARGEST_BASIS * n_cells:
        return None
    # Sort the sites in the short primitive basis, where rounding is safest.
    primitive = np.linalg.solve(multiples, vectors)
    fractional = positions @ np.linalg.inv(primitive)
    tolerance = _FRACTIONAL_ROUNDING * np.linalg.norm(vectors, axis=1).max()
    atoms = len(positions) // n_cells
    sites, basis = np.full(len(positions), -1), []
    for atom in range(atoms):
        offset = fractional[sites.argmin()] % 1
        cells = np.rint(fractional - offset)
        misfit = (fractional - offset - cells) @ primitive
        matches = np.einsum("ij,ij->i", misfit, misfit) <= tolerance**2
        indices = (cells[matches].astype(np.int64) @ change) % grid
        sites[matches] = np.ravel_multi_index(tuple(indices.T), tuple(grid)) * atoms + atom
        basis.append(Atom(str(atom), offset @ change))
    if sites.min() < 0 or np.bincount(sites).max() > 1:
        return None
    crystal = Crystal(np.linalg.solve(change, primitive), basis, hoppings=[])
    return IdealLattice(Supercell(crystal, grid.tolist()), sites)


def cubic_form(ideal: IdealLattice | None) -> tuple[str, float] | None:
    """The name and lattice constant, if the lattice is sc, bcc or fcc."""
    if ideal is None or len(ideal.cell.crystal.atoms) > 1:
        return None

    def shells(vectors: np.ndarray) -> np.ndarray:
        unit = vectors / geometry.volume(vectors) ** (1 / 3)
        return np.sort(np.linalg.norm(geometry.lattice_points(unit, 2.1) @ unit, axis=1))[:19]

    vectors = ideal.cell.crystal.vectors
    for name, sites in (("sc", 1), ("bcc", 2), ("fcc", 4)):
        if np.allclose(shells(vectors), shells(cubic_crystal(name, 1.0, True).vectors), atol=1e-4):
            return name, (sites * geometry.volume(vectors)) ** (1 / 3)
    return None


def lattice_arguments(ideal: IdealLattice | None) -> dict[str, Any]:
    """The arguments with which ``Parameters`` remember this lattice: its name, or its unit cell."""
    if ideal is None:
        return {}
    if cubic := cubic_form(ideal):
        return {"lattice": cubic[0], "lattice_constant": cubic[1]}
    layout = ideal.cell.crystal.layout
    vectors = geometry.reduction(layout.vectors) @ layout.vectors
    a, _, c = np.sort(np.linalg.norm(vectors, axis=1)).tolist()
    if len(layout.basis) == 2:
        own, hcp = (
            nearest_distances(cell.vectors, cell.basis, 20)
            for cell in (layout, hexagonal_crystal(a, c / a).layout)
        )
        if np.allclose(own, hcp, rtol=1e-4):
            return {"lattice": "hcp", "lattice_constant": a, "c_over_a": c / a}
    positions = layout.basis @ np.linalg.inv(vectors) % 1
    return {"unit_cell": {"vectors": vectors.tolist(), "positions": positions.tolist()}}


def _shortest_translations(vectors: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Three shortest independent shifts that map a sample of the sites onto sites."""
    from scipy.spatial import KDTree

    inverse = np.linalg.inv(vectors)
    tree = KDTree(positions @ inverse % 1 % 1, boxsize=1, balanced_tree=False, compact_nodes=False)
    near = geometry.minimum_image(positions[1:], vectors)
    near = near[np.argsort(np.einsum("ij,ij->i", near, near), kind="stable")[:_CANDIDATES]]
    sample = positions[np.linspace(0, len(positions) - 1, 48).astype(int)]
    misses, _ = tree.query((sample + near[:, None]) @ inverse % 1 % 1, p=np.inf)
    shifts = near[misses.max(axis=1, initial=0) <= 2 * _FRACTIONAL_ROUNDING]
    # In a thin cell, a short translation may be another image of the same site.
    shifts = np.vstack([np.zeros(3), shifts])[:, None] + geometry.NEIGHBOUR_CELLS @ vectors
    shifts = shifts.reshape(-1, 3)
    lengths = np.linalg.norm(shifts, axis=1)
    chosen: list[np.ndarray] = []
    for i in np.argsort(lengths, kind="stable"):
        if lengths[i] > 1e-3 * lengths.max() / len(positions):
            trial = np.array([*chosen, shifts[i] / lengths[i]])
            trial /= np.linalg.norm(trial, axis=1, keepdims=True)
            if np.linalg.det(trial @ trial.T) > 1e-3:
                chosen.append(shifts[i])
        if len(chosen) == 3:
            return np.array(chosen)
    return vectors


def _diagonalise(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """|d| and the unimodular V for which U·matrix·V = diag(d) with some unimodular U."""
    work, change = matrix.copy(), np.eye(3, dtype=np.int64)
    for i in range(2):
        while work[i, i + 1 :].any() or work[i + 1 :, i].any():
            sizes = np.where(work[i:, i:] == 0, np.inf, np.abs(work[i:, i:]))
            row, column = np.add(np.unravel_index(sizes.argmin(), sizes.shape), i)
            work[[i, row]] = work[[row, i]]
            for array in (work, change):
                array[:, [i, column]] = array[:, [column, i]]
            for j in range(i + 1, 3):
                work[j] -= work[j, i] // work[i, i] * work[i]
                quotient = work[i, j] // work[i, i]
                work[:, j] -= quotient * work[:, i]
                change[:, j] -= quotient * change[:, i]
    return np.abs(np.diag(work)), change
