"""Lattice geometry that holds in any cell, however skewed.

``vectors`` is always (3, 3), with one lattice vector to a row.
"""

import itertools

import numpy as np

from hartree_sim import checks
from hartree_sim.errors import InputError
from hartree_sim.kernels.sites import shorten

# (27, 3): a cell and all that touch it.
NEIGHBOUR_CELLS = np.array(list(itertools.product((-1, 0, 1), repeat=3)))
_NEIGHBOURS_IN_PLANE = np.array(list(itertools.product((-1, 0, 1), repeat=2)))
_FLAT = 1e-12  # the volume over the product of the sides, below which it is only rounding
_LEAST_GAIN = 1e-10  # relative; without it, rounding could swap two equal vectors for ever
_TIE = 1e-9  # of a cell; rounding must not decide the sign of a displacement of half a cell


def cell_vectors(value: object) -> np.ndarray:
    """Three validated lattice vectors, as a read-only copy."""
    vectors = checks.real_array("vectors", value)
    if vectors.shape != (3, 3):
        raise InputError(f"vectors has shape {vectors.shape}. Give three rows of three numbers.")
    if volume(vectors) <= _FLAT * np.linalg.norm(vectors, axis=1).prod():
        raise InputError("The lattice vectors enclose no volume. Give three independent vectors.")
    return checks.read_only(vectors)


def volume(vectors: np.ndarray) -> float:
    """The cell's volume, positive for either handedness."""
    return abs(float(np.linalg.det(vectors)))


def wigner_seitz_radius(volume_per_atom: np.ndarray | float) -> np.ndarray:
    """S, the radius of a sphere of that volume."""
    return np.cbrt(3 * np.asarray(volume_per_atom) / (4 * np.pi))


def reduction(vectors: np.ndarray) -> np.ndarray:
    """The unimodular U for which U @ vectors is the shortest (Minkowski) basis.

    Each vector in turn is shortened by the other two, until none changes.
    """
    change = np.eye(3, dtype=np.int64)
    is_orthogonal = np.count_nonzero(vectors @ vectors.T) == 3
    if is_orthogonal:
        return change
    while True:
        before = change.copy()
        for axis in range(3):
            change[axis] = _shortened(change, axis, vectors)
        if (change == before).all():
            return change


def _shortened(basis: np.ndarray, axis: int, vectors: np.ndarray) -> np.ndarray:
    """Row ``axis`` of an integer ``basis``, less the multiples of the others that shorten it most.

    The candidates remove its projection on either other row, or add ±1 of each.
    """
    others = np.delete(basis, axis, axis=0)
    sides = others @ vectors
    projections = np.rint(sides @ (basis[axis] @ vectors) / (sides**2).sum(axis=1))
    steps = np.vstack([[0, 0], np.diag(projections), _NEIGHBOURS_IN_PLANE]).astype(np.int64)
    candidates = basis[axis] - steps @ others  # the first is the row as it stands
    lengths = np.linalg.norm(candidates @ vectors, axis=1)
    if lengths.min() < lengths[0] * (1 - _LEAST_GAIN):
        return candidates[lengths.argmin()]
    return basis[axis]


def fractional_extent(vectors: np.ndarray, radius: float) -> np.ndarray:
    """The largest |fractional coordinate|, per axis, of any point within ``radius``.

    It is ``radius`` over the distance between each pair of the cell's opposite faces.
    """
    return radius * np.linalg.norm(np.linalg.inv(vectors), axis=0)


def lattice_points(vectors: np.ndarray, radius: float) -> np.ndarray:
    """Integer coordinates, (points, 3), of every lattice point within ``radius``.

    Point −1 − i of the list is the opposite of point i, so the origin is in the middle.
    """
    change = reduction(vectors)
    reduced = change @ vectors
    bound = fractional_extent(reduced, radius).astype(np.int64)
    box = np.indices(tuple(2 * bound + 1)).reshape(3, -1).T - bound
    points = box @ reduced
    is_inside = np.einsum("ij,ij->i", points, points) <= radius**2
    return box[is_inside] @ change


def minimum_image(displacements: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """The shortest periodic translate of each displacement (n, 3); half a cell counts as positive.

    Wrapping into the cell is enough only if that is orthogonal. In a reduced basis, the shortest
    translate lies at most one cell further.
    """
    reduced = reduction(vectors) @ vectors
    whole_cells = np.ceil(displacements @ np.linalg.inv(reduced) - 0.5 - _TIE)
    shortest = displacements - whole_cells @ reduced
    shorten(shortest, NEIGHBOUR_CELLS @ reduced)
    return shortest
