"""The pairs of atoms in each shell, and the Warren–Cowley parameters that their species give."""

import math
from typing import NamedTuple

import numpy as np

from hartree_sim.lattice import geometry
from hartree_sim.lattice.supercell import Grid, tile_positions
from hartree_sim.structures.neighbours.shells import Ruler, ShellFinder
from hartree_sim.structures.pairs import pairs_within


class Shells(NamedTuple):
    """Pair n joins ``atoms[n]`` to ``partners[n]`` of the cell ``cells[n]``.

    Each is listed both ways. ``ranks`` count the shells from 0, and ``radii`` are their mean
    distances.
    """

    atoms: np.ndarray
    partners: np.ndarray
    cells: np.ndarray
    ranks: np.ndarray
    radii: np.ndarray

    def neighbours(self, pair: int, values: np.ndarray) -> np.ndarray:
        """For every cell, what values[x, y, z, atom] holds at the far end of one pair."""
        return np.roll(values[..., self.partners[pair]], -self.cells[pair], (0, 1, 2))


def shells_of(vectors: np.ndarray, positions: np.ndarray, count: int) -> Shells:
    """The first ``count`` shells, or as many as can be told apart."""
    return shells_by(ShellFinder(vectors, positions).ruler(count), vectors, positions)


def shells_by(ruler: Ruler, vectors: np.ndarray, positions: np.ndarray) -> Shells:
    """The shells that ``ruler`` marks. One that holds no pair is left out."""
    atoms, partners, cells = _pairs_with_cells(ruler.vectors, ruler.positions, ruler.ends[-1])

    def distances(vectors: np.ndarray, positions: np.ndarray) -> np.ndarray:
        return np.linalg.norm(positions[partners] + cells @ vectors - positions[atoms], axis=1)

    marks = ruler.ends[:-1].searchsorted(distances(ruler.vectors, ruler.positions))
    ranks = (np.cumsum(np.bincount(marks) > 0) - 1)[marks]
    radii = np.bincount(ranks, distances(vectors, positions)) / np.bincount(ranks)
    return Shells(atoms, partners, cells, ranks, radii)


def pair_counts(shells: Shells, species: np.ndarray, grid: Grid, n_species: int) -> np.ndarray:
    """counts[shell, a, b] of the pairs from a to b, when the shells' cell repeats on ``grid``."""
    shape = (len(shells.radii), n_species, n_species)
    if math.prod(grid) == 1:
        kinds = (shells.ranks, species[shells.atoms], species[shells.partners])
        counts = np.bincount(np.ravel_multi_index(kinds, shape), minlength=math.prod(shape))
        return counts.reshape(shape)
    by_cell = species.reshape(*grid, -1).astype(np.intp)
    counts = np.zeros(shape, np.int64)
    for pair, (atom, rank) in enumerate(zip(shells.atoms, shells.ranks, strict=True)):
        codes = by_cell[..., atom] * n_species + shells.neighbours(pair, by_cell)
        counts[rank] += np.bincount(codes.ravel(), minlength=n_species**2).reshape(shape[1:])
    return counts


def warren_cowley(counts: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """α[shell, a, b] = 1 − P(b | a)/p_b; NaN for a species that is absent."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return 1 - counts / counts.sum(axis=-1, keepdims=True) / shares


def _pairs_with_cells(
    vectors: np.ndarray, positions: np.ndarray, cutoff: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each pair's atom, its partner, and the cell that the partner lies in.

    A small cell is repeated until no atom has two images within the cutoff.
    """
    short = geometry.reduction(vectors) @ vectors
    x, y, z = np.ceil(2.01 * geometry.fractional_extent(short, cutoff)).astype(int).tolist()
    tiled_vectors = short * [[x], [y], [z]]
    points = tile_positions(short, positions, (x, y, z))
    found = pairs_within(tiled_vectors, points, cutoff)
    of_first_tile = slice(found.starts[len(positions)])
    atoms = found.owners[of_first_tile]
    images = found.partners[of_first_tile]
    separations = points[images] - points[atoms]
    separations -= np.rint(separations @ np.linalg.inv(tiled_vectors)) @ tiled_vectors
    partners = images % len(positions)
    cells = (separations + positions[atoms] - positions[partners]) @ np.linalg.inv(vectors)
    return atoms, partners, np.rint(cells).astype(np.int32)
