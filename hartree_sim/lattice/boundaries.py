"""Which directions of a structure are periodic, and a periodic box for those that are not."""

import warnings
from dataclasses import replace

import numpy as np

from hartree_sim import checks
from hartree_sim.errors import HartreeWarning, InputError
from hartree_sim.lattice.pairs import nearest_distances
from hartree_sim.lattice.structure import Boundaries, Structure

CHOICES = {
    "xyz": (True, True, True),
    "xy": (True, True, False),
    "xz": (True, False, True),
    "yz": (False, True, True),
    "none": (False, False, False),
}
_SURFACE_GAP = 1.3  # bond lengths; no layers of a bulk crystal lie so far apart
_CLEAR_GAP = 1.0  # Å by which a gap must exceed the one at the boundary, to be the vacuum


def settled(structure: Structure, periodic: str | None = None) -> Structure:
    """The structure with the boundaries under which it is solved: ``periodic``, or its own."""
    if periodic is not None:
        pbc = CHOICES[_checked_choice(periodic)]
    elif structure.has_cell and not any(structure.pbc):
        pbc = _without_stated_boundaries(structure)
    else:
        pbc = structure.pbc
    if sum(pbc) == 1:
        raise InputError(_NO_WIRES)
    lengths = np.linalg.norm(structure.vectors, axis=1)
    if not lengths[list(pbc)].all():
        raise InputError(
            "The structure has no periodic cell along a direction that is to be periodic. Give "
            "its lattice vectors, such as the Lattice entry of an extxyz file."
        )
    if pbc == structure.pbc:
        return structure
    positions = structure.positions
    for axis in range(3):
        if structure.has_cell and structure.pbc[axis] and not pbc[axis]:
            positions = _in_one_piece(structure.vectors, positions, axis)
    return replace(structure, positions=positions, pbc=pbc)


_NO_WIRES = (
    "The structure is periodic along one direction only, and wires are not supported. Make it a "
    "long free cluster with periodic 'none', or an array of wires with 'xyz'."
)


def _checked_choice(periodic: str) -> str:
    if str(periodic).strip().lower() in ("x", "y", "z"):
        raise InputError(_NO_WIRES)
    return checks.choice("periodic", periodic, CHOICES)


def _without_stated_boundaries(structure: Structure) -> Boundaries:
    """ASE leaves pbc false by default, also on cells that are meant to be periodic."""
    vectors, positions = structure.vectors, structure.positions
    bond = np.median(nearest_distances(vectors, positions, 1))
    is_filled = [widest_gap(vectors, positions, axis) < _SURFACE_GAP * bond for axis in range(3)]
    if all(is_filled):
        doubt = "its atoms fill its cell, so it is solved as periodic. Set pbc, or periodic 'none'."
    else:
        doubt = (
            "it is solved as a free cluster, although its atoms span the cell in some directions. "
            "For a slab, set pbc or periodic 'xy'."
        )
    if any(is_filled):
        warnings.warn(
            f"The structure's pbc is false everywhere; {doubt}", HartreeWarning, stacklevel=4
        )
    return CHOICES["xyz" if all(is_filled) else "none"]


def widest_gap(vectors: np.ndarray, positions: np.ndarray, axis: int) -> float:
    """The thickest layer without atoms across one of the vectors, in Å."""
    return float(_gaps(vectors, positions, axis)[1].max())


def _gaps(vectors: np.ndarray, positions: np.ndarray, axis: int) -> tuple[np.ndarray, np.ndarray]:
    """Sorted fractional coordinates, and the empty height below each."""
    column = np.linalg.inv(vectors)[:, axis]
    fractional = np.sort(positions @ column % 1)
    return fractional, np.diff(fractional, prepend=fractional[-1] - 1) / np.linalg.norm(column)


def _in_one_piece(vectors: np.ndarray, positions: np.ndarray, axis: int) -> np.ndarray:
    """Undo the wrapping of a slab or cluster that a periodic code has cut in two."""
    column = np.linalg.inv(vectors)[:, axis]
    fractional, gaps = _gaps(vectors, positions, axis)
    own = positions @ column
    if (1 - np.ptp(own)) / np.linalg.norm(column) + _CLEAR_GAP >= gaps.max():
        return positions
    cut = fractional[gaps.argmax()] - gaps.max() * np.linalg.norm(column) / 2
    return positions - np.outer(np.floor(own - cut), vectors[axis])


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
