"""Which directions of a structure are periodic.

What the user or the file states is obeyed. Two things are inferred, and a prediction reports both:
whether a cell with ASE's default ``pbc=False`` is meant to be periodic, and whether a periodic file
has wrapped a slab or a particle across its boundary.
"""

import warnings
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hartree_sim import checks
from hartree_sim.errors import HartreeWarning, InputError
from hartree_sim.lattice import geometry
from hartree_sim.structures.boxes import VACUUM, box, empty_layers, widest_gap
from hartree_sim.structures.neighbours.radial_distribution import first_minimum
from hartree_sim.structures.pairs import count_within, nearest_distance, pairs_within
from hartree_sim.structures.structure import PERIODIC, Boundaries, Structure

CHOICES = {
    "xyz": (True, True, True),
    "xy": (True, True, False),
    "xz": (True, False, True),
    "yz": (False, True, True),
    "none": (False, False, False),
}
OPEN = CHOICES["none"]

# All in distances between nearest neighbours.
_BOND = 1.3  # no bond is longer, and no two layers of a bulk crystal lie further apart
_CLASH = 0.7  # no two atoms lie closer

_FULL_COORDINATION = 0.88  # of the median; a face's mean in a melt is above this
_SHORTEST_METALLIC_BOND = 2.0  # Å

_NO_PBC = "The structure's pbc is false everywhere"
_NO_WIRES = (
    "The structure is periodic along one direction only, and wires are not supported. Make it a "
    "long free cluster with periodic 'none', or an array of wires with 'xyz'."
)


def _warn(text: str) -> None:
    warnings.warn(text, HartreeWarning, stacklevel=5)


def with_boundaries(
    structure: Structure, periodic: str | None = None, warn: Callable[[str], None] = _warn
) -> Structure:
    """The structure with the boundaries under which it is solved: ``periodic``, or its own."""
    if periodic is not None:
        pbc = _chosen(periodic)
    elif structure.pbc == OPEN and structure.has_cell and not structure.is_pbc_stated:
        pbc = _meant_by_ases_default(structure, warn)
    else:
        pbc = structure.pbc
    if sum(pbc) == 1:
        raise InputError(_NO_WIRES)
    if not structure.vectors[list(pbc)].any(axis=1).all():
        raise InputError(
            "The structure has no periodic cell along a direction that is to be periodic. Give "
            "its lattice vectors, such as the Lattice entry of an extxyz file."
        )
    is_stated = structure.is_pbc_stated or periodic is not None
    if pbc == structure.pbc and is_stated == structure.is_pbc_stated:
        return structure

    positions = structure.positions
    for axis in range(3):
        if structure.has_cell and structure.pbc[axis] and not pbc[axis]:
            positions = _unwrapped(replace(structure, positions=positions), axis)
    moved = int((positions != structure.positions).any(axis=1).sum())
    return replace(
        structure, positions=positions, pbc=pbc, is_pbc_stated=is_stated, unwrapped_atoms=moved
    )


def boundary_name(pbc: Boundaries) -> str:
    """As the option ``periodic`` writes it."""
    return next(name for name, choice in CHOICES.items() if choice == pbc)


def _chosen(periodic: str) -> Boundaries:
    if str(periodic).strip().lower() in ("x", "y", "z"):
        raise InputError(_NO_WIRES)
    return CHOICES[checks.choice("periodic", periodic, CHOICES)]


def _meant_by_ases_default(structure: Structure, warn: Callable[[str], None]) -> Boundaries:
    """Periodic if that makes sound, fully coordinated matter; else a free cluster."""
    vectors = structure.vectors
    positions = structure.positions
    spacing = _spacing(structure)
    if _has_clashes(vectors, positions, spacing):
        return OPEN
    spanned = [widest_gap(vectors, positions, axis) < _BOND * spacing for axis in range(3)]
    if all(spanned) and _has_no_surface(vectors, positions, spacing):
        warn(
            f"{_NO_PBC}; its atoms fill its cell, so it is solved as periodic. Set pbc, or "
            "periodic 'none'."
        )
        return PERIODIC
    if any(spanned) and not all(spanned):
        warn(
            f"{_NO_PBC}; it is solved as a free cluster, although its atoms span the cell in some "
            "directions. For a slab, set pbc or periodic 'xy'."
        )
    return OPEN


def _spacing(structure: Structure) -> float:
    """The distance between nearest neighbours, whether or not the cell is a true period.

    A box that is too small piles images on one another, and a box that cuts through the atoms
    parts neighbours. Each spoils one of the two estimates.
    """
    as_periodic = nearest_distance(structure.vectors, structure.positions)
    if as_periodic >= _SHORTEST_METALLIC_BOND or len(structure) == 1:
        return as_periodic
    as_cluster = nearest_distance(box(replace(structure, pbc=OPEN)), structure.positions)
    return max(as_periodic, min(as_cluster, _SHORTEST_METALLIC_BOND))


def _has_clashes(vectors: np.ndarray, positions: np.ndarray, spacing: float) -> bool:
    if geometry.volume(vectors) / len(positions) < (_CLASH * spacing) ** 3 / 2:
        return True  # denser than any packing, and too dense to search
    return bool(count_within(vectors, positions, _CLASH * spacing).any())


def _has_no_surface(vectors: np.ndarray, positions: np.ndarray, spacing: float) -> bool:
    """A round particle leaves the corner of its box empty, and a block's faces lack neighbours."""
    fractional = positions @ np.linalg.inv(vectors)
    lowest = fractional.min(axis=0)
    highest = fractional.max(axis=0)
    corner = ((lowest + highest) / 2 + 0.5) @ vectors
    from_corner = np.linalg.norm(geometry.minimum_image(positions - corner, vectors), axis=1)
    if from_corner.min() > _BOND * spacing:
        return False

    counts = count_within(vectors, positions, first_minimum(vectors, positions).radius)
    depths = np.minimum(fractional - lowest, highest - fractional) / geometry.fractional_extent(
        vectors, 1
    )
    at_faces = [counts[depth < spacing / 2].mean() for depth in depths.T]
    return min(at_faces) >= _FULL_COORDINATION * np.median(counts)


def _unwrapped(structure: Structure, axis: int) -> np.ndarray:
    """The positions of a slab or a particle that a periodic code has cut in two, made whole.

    Nothing moves unless there is real vacuum between the pieces, and they meet in proper bonds
    across the boundary. A box drawn tight around the atoms has neither.
    """
    vectors = structure.vectors
    positions = structure.positions
    spacing = _spacing(structure)
    middles, thicknesses = empty_layers(vectors, positions, axis)
    if thicknesses.max() < VACUUM * spacing:
        return positions
    fractional = positions @ np.linalg.inv(vectors)[:, axis]
    pieces = np.floor(fractional - middles[thicknesses.argmax()])
    if np.ptp(pieces) == 0:
        return positions
    pairs = pairs_within(vectors, positions, _BOND * spacing)
    seam = pairs.distances[pieces[pairs.owners] != pieces[pairs.partners]]
    if len(seam) == 0 or seam.min() < _CLASH * spacing:
        return positions
    numbers, sizes = np.unique(pieces, return_counts=True)
    return positions - np.outer(pieces - numbers[sizes.argmax()], vectors[axis])
