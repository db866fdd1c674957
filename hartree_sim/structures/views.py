"""The atoms that a picture of a structure shows: its face, or one layer of its bulk."""

from typing import NamedTuple

import numpy as np

from hartree_sim.structures.boxes import empty_layers
from hartree_sim.structures.structure import Structure

# In bond lengths.
_LAYER = 0.7  # holds one plane of any low index, with its thermal noise
_VACUUM = 2.0
_PIXEL = 0.5  # an atom hides whatever lies in the same square of this size below it
_WIDEST_LAYER = 80  # beyond this, a periodic face is cut so that its atoms stay distinct
_WIDEST_PARTICLE = 200


class View(NamedTuple):
    """Atoms in the order in which to paint them: from the back to the front."""

    atoms: np.ndarray  # (shown,): their numbers in the structure
    points: np.ndarray  # (shown, 2): in Å, in the plane of the picture
    caption: str


def view_of(structure: Structure, bond_length: float, axis: int | None = None) -> View:
    """Look across the cell vector ``axis``: by default one with vacuum across it, or the third."""
    vectors = _cell_to_look_at(structure)
    gaps = [_vacuum_at(structure, vectors, across, bond_length) for across in range(3)]
    if axis is None:
        axis = next((across for across in (2, 1, 0) if gaps[across] is not None), 2)

    # Wrap the atoms into a cell whose faces lie in the vacuum, if there is any.
    fractional = structure.positions @ np.linalg.inv(vectors)
    for across in np.flatnonzero(structure.pbc):
        cut = gaps[across]
        if cut is None:  # a little below 0, so that a plane of noisy atoms there stays whole
            cut = -_LAYER / 2 * bond_length / np.linalg.norm(vectors[across])
        fractional[:, across] = (fractional[:, across] - cut) % 1 + cut
    right, up, height = (fractional @ (vectors @ _frame(vectors, axis).T)).T
    points = np.column_stack([right, up])

    if gaps[axis] is None:
        atoms = _middle_layer(height, bond_length)
        caption = "one layer"
    else:
        atoms = _uppermost(points, height, bond_length)
        caption = "the face"
    is_particle = all(gap is not None for gap in gaps)
    widest = bond_length * (_WIDEST_PARTICLE if is_particle else _WIDEST_LAYER)
    middle = (points[atoms].min(axis=0) + points[atoms].max(axis=0)) / 2
    is_inside = (np.abs(points[atoms] - middle) <= widest / 2).all(axis=1)
    if is_inside.any() and not is_inside.all():
        atoms = atoms[is_inside]
        caption = f"the middle of {caption}"
    atoms = atoms[np.argsort(height[atoms], kind="stable")]
    return View(atoms, points[atoms], f"{caption}, seen along {'xyz'[axis]}")


def _cell_to_look_at(structure: Structure) -> np.ndarray:
    """The cell's vectors, with a unit vector for each open direction."""
    if not any(structure.pbc):
        return np.eye(3)
    vectors = structure.vectors.copy()
    if not all(structure.pbc):
        normal = np.cross(*vectors[list(structure.pbc)])
        across = structure.pbc.index(False)
        sign = -1 if normal @ vectors[across] < 0 else 1
        vectors[across] = sign * normal / np.linalg.norm(normal)
    return vectors


def _vacuum_at(
    structure: Structure, vectors: np.ndarray, axis: int, bond_length: float
) -> float | None:
    """The fractional middle of the vacuum across a vector; 0 if it is open; None without any."""
    if not structure.pbc[axis]:
        return 0.0
    middles, thicknesses = empty_layers(vectors, structure.positions, axis)
    widest = thicknesses.argmax()
    return float(middles[widest]) if thicknesses[widest] > _VACUUM * bond_length else None


def _frame(vectors: np.ndarray, axis: int) -> np.ndarray:
    """Orthonormal rows: right, up, and towards the eye, which is across the vector ``axis``."""
    right, other = np.roll(vectors, -axis - 1, axis=0)[:2]
    normal = np.cross(right, other)
    normal *= np.sign(normal @ vectors[axis])
    rows = np.array([right, np.cross(normal, right), normal])
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def _middle_layer(height: np.ndarray, bond_length: float) -> np.ndarray:
    """The plane of atoms that is nearest to the middle of the cell."""
    centre = height[np.abs(height - (height.min() + height.max()) / 2).argmin()]
    nearby = np.flatnonzero(np.abs(height - centre) < _LAYER * bond_length)
    for _ in range(3):  # that atom may lie off its plane
        layer = nearby[np.abs(height[nearby] - centre) < _LAYER / 2 * bond_length]
        centre = np.sort(height[layer])[len(layer) // 2]
    return layer


def _uppermost(points: np.ndarray, height: np.ndarray, bond_length: float) -> np.ndarray:
    """The highest atom in each small square. Others would be painted over."""
    column, row = ((points - points.min(axis=0)) // (_PIXEL * bond_length)).astype(np.int64).T
    _, squares = np.unique(column * (row.max() + 1) + row, return_inverse=True)
    highest = np.full(squares.max() + 1, -np.inf)
    np.maximum.at(highest, squares, height)
    return np.flatnonzero(height == highest[squares])
