"""Three ways to divide a density among atoms. Each gives every atom's electrons."""

import itertools
import logging
from typing import NamedTuple

import numpy as np
from ase import Atoms
from scipy.spatial import KDTree
from scipy.special import expit, softmax

_EDGE = 0.015  # Å. Spheres and cells have a soft edge, since a hard one passes through grid points.
_AT_A_NUCLEUS = 0.6  # Å. A maximum further from every atom is none of theirs.
_VACUUM = 1e-3  # electrons per Å³, below which the density's noise has maxima of its own


class Density(NamedTuple):
    """Electrons per Å³ on a periodic grid whose first point is the origin."""

    values: np.ndarray  # (n₁, n₂, n₃)
    vectors: np.ndarray  # (3, 3): of the cell

    @property
    def steps(self) -> np.ndarray:
        return self.vectors / np.array(self.values.shape)[:, None]

    @property
    def voxel(self) -> float:
        return abs(np.linalg.det(self.steps))

    def points_within(
        self, centre: np.ndarray, radius: float
    ) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
        """The points' indices, which repeat if the sphere meets its image, and their offsets."""
        inverse = np.linalg.inv(self.steps)
        middle = centre @ inverse
        reach = radius * np.linalg.norm(inverse, axis=0)
        first = np.floor(middle - reach).astype(int)
        box = np.indices(np.ceil(2 * reach).astype(int) + 2).reshape(3, -1).T + first
        offsets = box @ self.steps - centre
        is_inside = (offsets**2).sum(axis=1) < radius**2
        return tuple((box[is_inside] % self.values.shape).T), offsets[is_inside]


class Basins(NamedTuple):
    """The result of Bader's analysis."""

    electrons: np.ndarray  # (atoms,)
    non_nuclear: float  # those of them that lay around maxima away from any nucleus


def muffin_tin_electrons(cell: Atoms, density: Density) -> np.ndarray:
    """As MuST counts: in equal spheres that just touch, plus an equal share of the rest."""
    distances, _ = _images(cell).query(cell.get_positions(wrap=True), k=2)
    radius = distances[:, 1].min() / 2
    in_spheres = np.empty(len(cell))
    for atom, position in enumerate(cell.positions):
        indices, offsets = density.points_within(position, radius + 12 * _EDGE)
        weights = expit((radius - np.linalg.norm(offsets, axis=1)) / _EDGE)
        in_spheres[atom] = weights @ density.values[indices] * density.voxel
    interstitial = density.values.sum() * density.voxel - in_spheres.sum()
    return in_spheres + interstitial / len(cell)


def voronoi_electrons(cell: Atoms, density: Density, where: np.ndarray | bool = True) -> np.ndarray:
    """Each point, of those ``where`` selects, belongs to the nearest atom."""
    indices = np.argwhere(np.broadcast_to(where, density.values.shape))
    distances, images = _images(cell).query(indices @ density.steps, k=6)
    # Two distances part twice as fast as a point leaves the face between them.
    weights = softmax(-distances / (2 * _EDGE), axis=1)
    electrons = weights * density.values[tuple(indices.T)][:, None] * density.voxel
    return np.bincount(images.ravel() % len(cell), electrons.ravel(), len(cell))


def bader_basins(cell: Atoms, density: Density) -> Basins:
    """By the weight method of Yu and Trinkle, J. Chem. Phys. 134, 064111 (2011), in baderkit.

    A basin without a nucleus is divided among the atoms as Voronoi would. Giving it whole to the
    nearest one would make charges jump as the atoms move.
    """
    from baderkit import Bader, Grid
    from pymatgen.core import Structure

    logging.disable(logging.WARNING)  # baderkit reports every step
    structure = Structure(density.vectors, cell.numbers, cell.get_scaled_positions())
    grid = Grid(structure, {"total": density.values * structure.volume})
    # No persistence: it would merge a shallow maximum into one neighbour's basin.
    analysis = Bader(charge_grid=grid, method="weight", vacuum_tol=_VACUUM, persistence_tol=0)
    labels = analysis.maxima_basin_labels
    distances, images = _images(cell).query(analysis.maxima_frac % 1 @ density.vectors)
    is_nuclear = distances < _AT_A_NUCLEUS
    owners = images[is_nuclear] % len(cell)
    electrons = np.bincount(owners, analysis.basin_charges[is_nuclear], len(cell))

    unowned = density.values.sum() * density.voxel - electrons.sum()  # the vacuum's too
    is_unowned = ~np.isin(labels, np.flatnonzero(is_nuclear))
    if is_unowned.any():
        # Noise can make the vacuum's density negative, and the shares must not be.
        shares = voronoi_electrons(cell, density._replace(values=abs(density.values)), is_unowned)
        electrons += unowned * shares / shares.sum()
    return Basins(electrons, float(analysis.basin_charges[~is_nuclear].sum()))


def _images(cell: Atoms) -> KDTree:
    """The atoms of the cell and of those around it. An entry's atom is its number modulo N."""
    shifts = np.array(list(itertools.product(range(-2, 3), repeat=3))) @ cell.cell.array
    inside = cell.cell.scaled_positions(cell.positions) % 1 @ cell.cell.array
    return KDTree((shifts[:, None] + inside).reshape(-1, 3))
