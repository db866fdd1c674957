"""The volume of an atom in a slab, whose cell holds vacuum and whose layers may be strained."""

import numpy as np

from hartree_sim.structures.boxes import VACUUM, box, empty_layers
from hartree_sim.structures.structure import Structure

_BETWEEN_LAYERS = 0.2  # in bond lengths; those of fcc (211) lie 0.29 apart


def volume_in_slab(structure: Structure, bond_length: float) -> float | None:
    """The area of an atom times the layers' spacing, in Å³. None unless it is a slab of layers."""
    if not any(structure.pbc):
        return None
    vectors = box(structure)
    gaps = [empty_layers(vectors, structure.positions, axis) for axis in range(3)]
    open_axes = [axis for axis in range(3) if gaps[axis][1].max() > VACUUM * bond_length]
    if len(open_axes) != 1:
        return None
    _, thicknesses = gaps[open_axes[0]]
    # From the lowest atom upwards, wherever the cell has cut the slab.
    steps = np.roll(thicknesses, -thicknesses.argmax())
    steps[0] = 0
    heights = np.cumsum(steps)
    layer_of = np.cumsum(steps > _BETWEEN_LAYERS * bond_length)
    counts = np.bincount(layer_of)
    full = np.flatnonzero(counts >= 0.75 * np.quantile(counts[layer_of], 0.25))  # no adatoms
    if len(full) < 2:
        return None

    first, last = full[[0, -1]]
    thickness = heights[layer_of == last].mean() - heights[layer_of == first].mean()
    atoms = counts[first : last + 1].sum() - (counts[first] + counts[last]) / 2
    area = np.linalg.norm(np.cross(*np.delete(vectors, open_axes[0], axis=0)))
    return float(area * thickness / atoms)
