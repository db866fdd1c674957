"""Recognise an ideal lattice in a list of positions, in any cell shape and any order.

The shortest translations that map sites onto sites span a primitive cell, of which the given cell
is an integer multiple. Diagonalising that integer matrix turns the cell into a plain grid of
primitive cells, on which the Coulomb sum is an FFT.

Cell vectors are rows (3, 3), and positions are Cartesian (N, 3), both in Å.
"""

from typing import Any, NamedTuple

import numpy as np

from hartree_sim.lattice import geometry
from hartree_sim.lattice.crystal import Atom, Crystal, cubic_crystal, hexagonal_crystal
from hartree_sim.lattice.supercell import Supercell
from hartree_sim.structures.pairs import nearest_distances

_LARGEST_BASIS = 32  # atoms; the transform takes a block of this size at each wavevector
_CANDIDATES = 40 * _LARGEST_BASIS  # nearest sites that are tried as translations: some 40 cells
_SAMPLED_SITES = 48  # that a translation is tried on; the sorting afterwards checks every site
_FRACTIONAL_ROUNDING = 2e-5  # what a file with five decimals leaves
_LEAST_INDEPENDENCE = 1e-3  # the Gram determinant of unit vectors; less is a rounded 0
_ATOMS_PER_CUBE = {"sc": 1, "bcc": 2, "fcc": 4}
# Lattices are compared by the distances to their nearest points, out to beyond the first shell.
_SAME_DISTANCE = 1e-4  # relative
_CUBIC_POINTS = 19  # the origin and two shells of sc or fcc
_CUBIC_RADIUS = 2.1  # holds that many in any lattice of unit volume
_HCP_NEIGHBOURS = 20  # its first three shells; the third tells it from fcc


class IdealLattice(NamedTuple):
    """A supercell with the same sites as a structure, but for their order and their origin."""

    cell: Supercell
    sites: np.ndarray  # (N,): the site of ``cell`` that each position occupies


def recognise(vectors: np.ndarray, positions: np.ndarray) -> IdealLattice | None:
    """The primitive lattice that ``positions`` fill, or None if they are displaced from any."""
    vectors = geometry.reduction(vectors) @ vectors
    positions = positions - positions[0]
    translations = _shortest_translations(vectors, positions)
    multiples = np.rint(vectors @ np.linalg.inv(translations)).astype(np.int64)
    grid, to_grid_axes = _diagonalise(multiples)
    n_cells = int(grid.prod())
    if n_cells < 2 or len(positions) % n_cells or len(positions) > _LARGEST_BASIS * n_cells:
        return None
    n_atoms = len(positions) // n_cells

    # The translations again, now as exact fractions of the cell. The sites are sorted in this short
    # basis, where rounding is safest.
    primitive = np.linalg.solve(multiples, vectors)
    fractional = positions @ np.linalg.inv(primitive)
    tolerance = _FRACTIONAL_ROUNDING * np.linalg.norm(vectors, axis=1).max()
    sites = np.full(len(positions), -1)
    basis = []
    for atom in range(n_atoms):
        # The first position that has no site yet starts the next atom of the basis.
        offset = fractional[sites.argmin()] % 1
        cells = np.rint(fractional - offset)
        misfit = (fractional - offset - cells) @ primitive
        is_image = np.einsum("ij,ij->i", misfit, misfit) <= tolerance**2
        grid_indices = (cells[is_image].astype(np.int64) @ to_grid_axes) % grid
        cell_numbers = np.ravel_multi_index(tuple(grid_indices.T), tuple(grid))
        sites[is_image] = cell_numbers * n_atoms + atom
        basis.append(Atom(str(atom), offset @ to_grid_axes))
    is_one_to_one = sites.min() >= 0 and np.bincount(sites).max() == 1
    if not is_one_to_one:
        return None
    crystal = Crystal(np.linalg.solve(to_grid_axes, primitive), basis, hoppings=[])
    return IdealLattice(Supercell(crystal, grid.tolist()), sites)


def cubic_form(ideal: IdealLattice | None) -> tuple[str, float] | None:
    """The name and the cube's edge in Å, if the lattice is sc, bcc or fcc in any orientation."""
    if ideal is None or len(ideal.cell.crystal.atoms) > 1:
        return None
    vectors = ideal.cell.crystal.vectors
    distances = _distances_at_unit_volume(vectors)
    for name, atoms_per_cube in _ATOMS_PER_CUBE.items():
        reference = cubic_crystal(name, 1.0, primitive=True)
        if np.allclose(
            distances, _distances_at_unit_volume(reference.vectors), atol=_SAME_DISTANCE
        ):
            return name, (atoms_per_cube * geometry.volume(vectors)) ** (1 / 3)
    return None


def _distances_at_unit_volume(vectors: np.ndarray) -> np.ndarray:
    """Of the lattice's nearest points, in rising order. They depend on its shape alone."""
    scaled = vectors / geometry.volume(vectors) ** (1 / 3)
    points = geometry.lattice_points(scaled, _CUBIC_RADIUS) @ scaled
    return np.sort(np.linalg.norm(points, axis=1))[:_CUBIC_POINTS]


def lattice_arguments(ideal: IdealLattice | None) -> dict[str, Any]:
    """The arguments with which ``Parameters`` remember this lattice: its name, or its unit cell."""
    if ideal is None:
        return {}
    if cubic := cubic_form(ideal):
        name, lattice_constant = cubic
        return {"lattice": name, "lattice_constant": lattice_constant}
    layout = ideal.cell.crystal.layout
    vectors = geometry.reduction(layout.vectors) @ layout.vectors
    if len(layout.basis) == 2:
        a, _, c = np.sort(np.linalg.norm(vectors, axis=1)).tolist()
        hcp = hexagonal_crystal(a, c / a).layout
        distances = nearest_distances(layout.vectors, layout.basis, _HCP_NEIGHBOURS)
        hcp_distances = nearest_distances(hcp.vectors, hcp.basis, _HCP_NEIGHBOURS)
        if np.allclose(distances, hcp_distances, rtol=_SAME_DISTANCE):
            return {"lattice": "hcp", "lattice_constant": a, "c_over_a": c / a}
    fractional = layout.basis @ np.linalg.inv(vectors) % 1
    return {"unit_cell": {"vectors": vectors.tolist(), "positions": fractional.tolist()}}


def _shortest_translations(vectors: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """The three shortest independent translations (3, 3), which may be the cell's own."""
    # In a thin cell, a short translation may be another image of the same site.
    in_cell = np.vstack([np.zeros(3), _translations(vectors, positions)])
    shifts = (in_cell[:, None] + geometry.NEIGHBOUR_CELLS @ vectors).reshape(-1, 3)
    lengths = np.linalg.norm(shifts, axis=1)
    least_length = 1e-3 * lengths.max() / len(positions)  # far below the spacing even of a chain
    chosen: list[np.ndarray] = []
    for index in np.argsort(lengths, kind="stable"):
        if lengths[index] <= least_length:
            continue
        directions = np.array([*chosen, shifts[index] / lengths[index]])
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        if np.linalg.det(directions @ directions.T) > _LEAST_INDEPENDENCE:
            chosen.append(shifts[index])
        if len(chosen) == 3:
            return np.array(chosen)
    return vectors


def _translations(vectors: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """The shifts (M, 3) that map a sample of sites onto sites. Site 0 is at the origin."""
    shifts = geometry.minimum_image(positions[1:], vectors)
    lengths = np.sqrt(np.einsum("ij,ij->i", shifts, shifts))
    last = min(_CANDIDATES, len(lengths)) - 1
    if last < 0:
        return shifts
    longest = np.partition(lengths, last)[last]
    near = np.flatnonzero(lengths <= longest)
    candidates = shifts[near[np.argsort(lengths[near], kind="stable")[:_CANDIDATES]]]

    # Two sites beside the origin rule out most shifts, and only the atoms around them need be
    # searched. Displaced atoms get no further.
    beside = candidates[:2]
    reach = 1.05 * (longest + np.linalg.norm(beside, axis=1).max())
    around = np.vstack([positions[0], shifts[lengths <= reach]])
    candidates = _mapping_onto(around, beside, candidates, vectors)
    if len(candidates) == 0:
        return candidates
    sample = positions[np.linspace(0, len(positions) - 1, _SAMPLED_SITES).astype(int)]
    return _mapping_onto(positions, sample, candidates, vectors)


def _mapping_onto(
    sites: np.ndarray, sample: np.ndarray, shifts: np.ndarray, vectors: np.ndarray
) -> np.ndarray:
    """Those of the ``shifts`` that take every point of ``sample`` to one of the ``sites``."""
    from scipy.spatial import KDTree

    inverse = np.linalg.inv(vectors)

    def wrapped(points: np.ndarray) -> np.ndarray:
        # Rounding makes 1 of −1e-17 % 1, and the periodic tree takes [0, 1) only.
        return points @ inverse % 1 % 1

    # The tree is built once and asked little, so it is not worth balancing.
    tree = KDTree(wrapped(sites), boxsize=1, balanced_tree=False, compact_nodes=False)
    misses, _ = tree.query(wrapped(sample + shifts[:, None]), p=np.inf)  # (shifts, sample)
    return shifts[misses.max(axis=1, initial=0) <= 2 * _FRACTIONAL_ROUNDING]


def _diagonalise(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """|d| (3,) and the unimodular V (3, 3) for which U·matrix·V = diag(d), with some unimodular U.

    This is Euclid's algorithm on rows and columns, as for Smith's normal form. U would only choose
    other vectors for the same supercell, and so is not kept.
    """
    work = matrix.copy()
    column_operations = np.eye(3, dtype=np.int64)
    for i in range(2):
        while work[i, i + 1 :].any() or work[i + 1 :, i].any():
            # The smallest entry that is not 0 becomes the pivot.
            sizes = np.where(work[i:, i:] == 0, np.inf, np.abs(work[i:, i:]))
            row, column = np.add(np.unravel_index(sizes.argmin(), sizes.shape), i)
            work[[i, row]] = work[[row, i]]
            work[:, [i, column]] = work[:, [column, i]]
            column_operations[:, [i, column]] = column_operations[:, [column, i]]
            # The rest of its column and of its row fall to their remainders.
            for j in range(i + 1, 3):
                work[j] -= work[j, i] // work[i, i] * work[i]
                quotient = work[i, j] // work[i, i]
                work[:, j] -= quotient * work[:, i]
                column_operations[:, j] -= quotient * column_operations[:, i]
    return np.abs(np.diag(work)), column_operations
