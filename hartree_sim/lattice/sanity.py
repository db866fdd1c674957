"""Structures that no calculation should be started on."""

import numpy as np

from hartree_sim.errors import InputError
from hartree_sim.lattice import geometry
from hartree_sim.lattice.boundaries import box
from hartree_sim.lattice.pairs import pairs_within
from hartree_sim.lattice.structure import Structure

_CLOSEST_APPROACH = 0.1  # Å
_LEAST_VOLUME = 0.05  # Å³ for each atom; diamond has a hundred times more


def refuse_impossible(structure: Structure) -> None:
    vectors = box(structure)
    thinnest = 1 / geometry.index_reach(geometry.reduction(vectors) @ vectors, 1.0).max()
    volume = geometry.volume(vectors) / len(structure)
    if volume < _LEAST_VOLUME or thinnest < _CLOSEST_APPROACH:
        raise InputError(
            f"The cell has almost no volume: {volume:.3g} Å³ for each atom, and {thinnest:.3g} Å "
            "across its thinnest direction. Check the lattice vectors and their units."
        )
    _refuse_heaps(vectors, structure.positions)
    if structure.ideal_lattice:
        layout = structure.ideal_lattice.cell.crystal.layout
        if not len(pairs_within(layout.vectors, layout.basis, _CLOSEST_APPROACH).distances):
            return
    pairs = pairs_within(vectors, structure.positions, _CLOSEST_APPROACH)
    if len(pairs.distances):
        at = pairs.distances.argmin()
        raise _overlap(pairs.owners[at], pairs.partners[at], pairs.distances[at])


def _refuse_heaps(vectors: np.ndarray, positions: np.ndarray) -> None:
    """Atoms that share one tiny box would make any search for neighbours quadratic."""
    counts = np.ceil(3 * np.linalg.norm(vectors, axis=1) / _CLOSEST_APPROACH)
    x, y, z = (positions @ np.linalg.inv(vectors) % 1 * counts).astype(np.int64).T
    boxes = (x * int(counts[1]) + y) * int(counts[2]) + z
    ordered = np.sort(boxes)
    for shared in ordered[1:][ordered[1:] == ordered[:-1]][:1]:
        first, second = np.flatnonzero(boxes == shared)[:2]
        apart = geometry.minimum_image(positions[[first]] - positions[second], vectors)
        if (distance := float(np.linalg.norm(apart))) < _CLOSEST_APPROACH:
            raise _overlap(first, second, distance)


def _overlap(first: int, second: int, distance: float) -> InputError:
    return InputError(
        f"Sites {first} and {second} (counting from 0) are {distance:.3g} Å apart. "
        "Remove the duplicate, or check the structure's units."
    )
