"""Structures that no calculation should be started on."""

from typing import NamedTuple

import numpy as np

from hartree_sim.errors import InputError
from hartree_sim.lattice import geometry
from hartree_sim.structures.boxes import box
from hartree_sim.structures.pairs import count_within, pairs_within
from hartree_sim.structures.structure import Structure

_CLOSEST_APPROACH = 0.1  # Å
_LEAST_VOLUME = 0.05  # Å³ for each atom; diamond has a hundred times more


class _Overlap(NamedTuple):
    first: int
    second: int
    distance: float


def refuse_impossible(structure: Structure) -> None:
    """Refuse a cell with no volume, or with two atoms on one spot."""
    vectors = box(structure)
    thinnest = 1 / geometry.fractional_extent(geometry.reduction(vectors) @ vectors, 1.0).max()
    volume = geometry.volume(vectors) / len(structure)
    if volume < _LEAST_VOLUME or thinnest < _CLOSEST_APPROACH:
        raise InputError(
            f"The cell has almost no volume: {volume:.3g} Å³ for each atom, and {thinnest:.3g} Å "
            "across its thinnest direction. Check the lattice vectors and their units."
        )
    overlap = _overlap_in_a_heap(vectors, structure.positions) or _closest_overlap(structure)
    if overlap:
        remedy = "Remove the duplicate, or check the structure's units."
        if all(structure.pbc) and not structure.is_pbc_stated:
            remedy += " If its box is drawn tight around a slab or a particle, give periodic."
        raise InputError(
            f"Sites {overlap.first} and {overlap.second} (counting from 0) are "
            f"{overlap.distance:.3g} Å apart. {remedy}"
        )


def _closest_overlap(structure: Structure) -> _Overlap | None:
    """The closest pair, if it is too close. On an ideal lattice, one unit cell tells."""
    cell = (box(structure), structure.positions)
    if structure.ideal_lattice:
        layout = structure.ideal_lattice.cell.crystal.layout
        cell = (layout.vectors, layout.basis)
    if not count_within(*cell, _CLOSEST_APPROACH).any():  # far cheaper than the list
        return None
    pairs = pairs_within(box(structure), structure.positions, _CLOSEST_APPROACH)
    if len(pairs.distances) == 0:
        return None
    closest = pairs.distances.argmin()
    return _Overlap(pairs.owners[closest], pairs.partners[closest], pairs.distances[closest])


def _overlap_in_a_heap(vectors: np.ndarray, positions: np.ndarray) -> _Overlap | None:
    """Atoms that share one tiny box would make any search for neighbours quadratic."""
    counts = np.ceil(3 * np.linalg.norm(vectors, axis=1) / _CLOSEST_APPROACH)
    x, y, z = (positions @ np.linalg.inv(vectors) % 1 * counts).astype(np.int64).T
    boxes = (x * int(counts[1]) + y) * int(counts[2]) + z
    ordered = np.sort(boxes)
    shared = ordered[1:][ordered[1:] == ordered[:-1]]
    if len(shared) == 0:
        return None
    first, second = np.flatnonzero(boxes == shared[0])[:2]
    apart = geometry.minimum_image(positions[[first]] - positions[second], vectors)
    distance = float(np.linalg.norm(apart))
    return _Overlap(first, second, distance) if distance < _CLOSEST_APPROACH else None
