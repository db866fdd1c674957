"""Vacuum: where a cell has some, and a periodic box with enough of it around an open structure."""

import numpy as np

from hartree_sim.structures.structure import Structure

# Scales the last of three vectors so far that a reduction leaves it last, and out of the others.
KEEP_LAST = np.array([[1], [1], [1e6]])
VACUUM = 1.6  # in bond lengths: an empty layer this thick holds no bond of any kind


def open_directions(structure: Structure) -> np.ndarray:
    """Orthonormal rows across the periodic vectors: none, a slab's normal, or three axes."""
    if not any(structure.pbc):
        return np.eye(3)
    if all(structure.pbc):
        return np.empty((0, 3))
    normal = np.cross(*structure.vectors[list(structure.pbc)])
    return normal[None] / np.linalg.norm(normal)


def box(structure: Structure, vacuum: float = 30.0) -> np.ndarray:
    """A periodic cell with ``vacuum`` Å between images in the open directions, which come last."""
    directions = open_directions(structure)
    lengths = np.ptp(structure.positions @ directions.T, axis=0) + vacuum
    return np.vstack([structure.vectors[list(structure.pbc)], lengths[:, None] * directions])


def empty_layers(
    vectors: np.ndarray, positions: np.ndarray, axis: int
) -> tuple[np.ndarray, np.ndarray]:
    """The layers between the atoms across one vector: their fractional middles, and their Å."""
    reciprocal = np.linalg.inv(vectors)[:, axis]
    fractional = np.sort(positions @ reciprocal % 1)
    below = np.diff(fractional, prepend=fractional[-1] - 1)
    return fractional - below / 2, below / np.linalg.norm(reciprocal)


def widest_gap(vectors: np.ndarray, positions: np.ndarray, axis: int) -> float:
    """The thickest layer without atoms across one of the vectors, in Å."""
    _, thicknesses = empty_layers(vectors, positions, axis)
    return float(thicknesses.max())
