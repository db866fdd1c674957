"""Few k-points for a cell without symmetry.

A mesh of n points sums exactly over a supercell of n cells, so its error falls with that
supercell's shortest vector. A mesh that need not follow the cell's axes reaches the same length
with about half the points of Monkhorst and Pack's.
"""

import itertools
import math

import numpy as np
from ase import Atoms

_LARGEST_SEARCH = 400  # points of the regular mesh; the search grows as their fourth power


def monkhorst_pack_size(cell: Atoms, distance: float) -> np.ndarray:
    """Points along each axis, for supercell faces at least ``distance`` apart."""
    heights = 1 / cell.cell.reciprocal().lengths()
    return np.where(cell.pbc, np.ceil(distance / heights - 1e-9), 1).astype(int)


def k_points_of(cell: Atoms, distance: float, is_symmetric: bool) -> np.ndarray | dict[str, object]:
    """As GPAW takes them: a regular mesh through Γ, which keeps every symmetry, or a list."""
    size = monkhorst_pack_size(cell, distance)
    if is_symmetric or size.prod() > _LARGEST_SEARCH:
        return {"size": size, "gamma": True}
    return generalised_mesh(cell, distance)


def generalised_mesh(cell: Atoms, distance: float) -> np.ndarray:
    """The points (j + ½) z/n in reduced coordinates, for the least even n that will do.

    A translation T belongs to the supercell if T·z is a multiple of n. The shift by ½ pairs every
    k with a −k, so that time reversal halves the work.
    """
    if not cell.pbc.any():
        return np.zeros((1, 3))
    too_short = _translations_within(cell, distance)
    # No supercell packs more densely than fcc, which bounds the count of a bulk cell.
    least = distance**3 / np.sqrt(2) / cell.get_volume() if cell.pbc.all() else 0
    for count in itertools.count(2 * max(1, math.ceil(least / 2)), 2):
        for z in _generators(cell.pbc, count):
            is_good = ((too_short @ z.T) % count).all(axis=0)
            if is_good.any():
                points = np.outer(np.arange(count) + 0.5, z[is_good.argmax()]) / count
                return points - points.round()
    raise AssertionError("unreachable")


def _translations_within(cell: Atoms, distance: float) -> np.ndarray:
    """(translations, 3) in cell vectors; one of each pair T and −T."""
    reach = monkhorst_pack_size(cell, distance) * cell.pbc
    steps = np.array(list(itertools.product(*(range(-n, n + 1) for n in reach))))
    steps = steps[len(steps) // 2 + 1 :]
    return steps[np.linalg.norm(steps @ cell.cell.array, axis=1) < distance]


def _generators(pbc: np.ndarray, count: int) -> list[np.ndarray]:
    """For each periodic axis, every z with 1 on that axis and 0 on the open ones."""
    entries = [range(count) if is_periodic else [0] for is_periodic in pbc]
    return [
        np.array(list(itertools.product(*entries[:axis], [1], *entries[axis + 1 :])))
        for axis in np.flatnonzero(pbc)
    ]
