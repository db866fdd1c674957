"""The Coulomb sum for atoms anywhere in O(N log N): near pairs one by one, the rest on grids.

An open direction takes a kernel that is cut off beyond the atoms' extent (Vico, Greengard and
Ferrando, J. Comput. Phys. 323, 191 (2016)), which needs a box twice as long. So the kernel is split
again, and only its smoothest part, on a coarse grid, pays for that.
"""

import math
from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

import numpy as np

from hartree_sim import checks
from hartree_sim.coulomb.grids import GridSum, Influence, grid_shape
from hartree_sim.coulomb.interface import Operator
from hartree_sim.coulomb.scattered import ScatteredCoulomb
from hartree_sim.coulomb.short_range import ShortRangeSum
from hartree_sim.kernels.threads import SIDE_BY_SIDE
from hartree_sim.lattice import geometry
from hartree_sim.structures.boxes import KEEP_LAST, box, open_directions
from hartree_sim.structures.structure import Structure
from hartree_sim.units import E_SQUARED

ACCURACY = 4e-8  # 1/Å: the rms error of the potential from either cutoff, for unit charges
_NEAR = 3.5  # the near part's range in spacings: about 200 neighbours, which balances the FFT
_OVERSAMPLING = 1.08  # keeps the window's aliasing below that error
_COARSER = 4  # the ratio of α, and so of the grid's step, between one level and the next


class _Level(NamedTuple):
    """One grid's share of erf(αr)/r."""

    vectors: np.ndarray  # of its periodic box
    wavenumber: float  # the largest that it has to hold
    influence: Influence


class MeshCoulomb(ScatteredCoulomb):
    """1/r = erfc(αr)/r, over near pairs, + erf(αr)/r, on one grid or several."""

    method = "mesh"

    def __init__(self, structure: Structure) -> None:
        super().__init__(structure)
        cutoff = _NEAR * self.spacing
        depth = _depth(self.density, cutoff)
        alpha = depth / cutoff
        levels = _levels(structure, alpha, depth)
        _require_memory(len(structure), levels)
        self.near = ShortRangeSum.ewald(self.clusters, cutoff, alpha)
        self.grids = [
            GridSum(vectors, structure.positions, wavenumber, influence)
            for vectors, wavenumber, influence in levels
        ]
        self.self_term = -2 * alpha / math.sqrt(math.pi)  # cancels erf(αr)/r at r = 0

    def __call__(self, charges: np.ndarray) -> np.ndarray:
        parts: list[Operator] = [self.near, *self.grids]
        potentials: Iterable[np.ndarray] = (part(charges) for part in parts)
        if self.n_atoms < SIDE_BY_SIDE:
            potentials = self.near.beside(self.grids, charges)
        return E_SQUARED * sum(potentials, self.self_term * charges)


def _require_memory(n_atoms: int, levels: list[_Level]) -> None:
    """The tables grow with the atoms. Each grid keeps its spectrum, and one is worked on."""
    points = [math.prod(grid_shape(level.vectors, level.wavenumber)) for level in levels]
    checks.require_memory(
        (700 + 60 * len(levels)) * n_atoms + 4 * sum(points) + 16 * max(points),
        f"The mesh Ewald sum of {n_atoms:,} atoms",
        "Use a smaller cell. If most of it is vacuum, open it with periodic 'xy' or 'none'.",
    )


def _depth(density: float, cutoff: float) -> float:
    """x = α·cutoff from the bound √(ρ·cutoff) exp(−x²)/x² of Kolafa and Perram (1992).

    Cutting the spectrum at 2αx leaves an error of the same order.
    """
    depth = 3.5
    for _ in range(8):
        depth = math.sqrt(math.log(math.sqrt(density * cutoff) / (ACCURACY * depth**2)))
    return depth


def _levels(structure: Structure, alpha: float, depth: float) -> list[_Level]:
    """The grids that together give erf(αr)/r."""
    wavenumber = 2 * alpha * depth * _OVERSAMPLING
    if all(structure.pbc):
        vectors = geometry.reduction(structure.vectors) @ structure.vectors
        return [_Level(vectors, wavenumber, partial(_smooth, alpha))]

    # The kernel is cut off at ``radius``, beyond any two atoms and their Gaussians.
    gaussian_width = depth / alpha
    extents = np.ptp(structure.positions @ open_directions(structure).T, axis=0)
    radius = float(np.linalg.norm(extents)) + gaussian_width
    whole = _reduced(structure, box(structure, radius + gaussian_width))
    padded = _reduced(structure, box(structure, _COARSER * gaussian_width))
    if geometry.volume(whole) > 1.5 * geometry.volume(padded):
        coarser = _levels(structure, alpha / _COARSER, depth)
        return [_Level(padded, wavenumber, partial(_band, alpha, alpha / _COARSER)), *coarser]
    truncated = _slab if any(structure.pbc) else _cluster
    return [_Level(whole, wavenumber, partial(truncated, alpha, radius))]


def _reduced(structure: Structure, vectors: np.ndarray) -> np.ndarray:
    """A slab's box with its shortest sides, and its normal still last."""
    if not any(structure.pbc):
        return vectors
    return geometry.reduction(vectors * KEEP_LAST) @ vectors


def _smooth(alpha: float, squared: np.ndarray, _: np.ndarray) -> np.ndarray:
    """The transform of erf(αr)/r, at k² = ``squared``."""
    return 4 * np.pi * np.exp(squared / (-4 * alpha**2)) / squared


def _band(alpha: float, softer: float, squared: np.ndarray, across: np.ndarray) -> np.ndarray:
    """The difference of two smooth kernels, which has a short range and so needs little vacuum."""
    return _smooth(alpha, squared, across) - _smooth(softer, squared, across)


def _cluster(alpha: float, radius: float, squared: np.ndarray, across: np.ndarray) -> np.ndarray:
    """The smooth kernel, cut off beyond a sphere."""
    return _smooth(alpha, squared, across) * (1 - np.cos(np.sqrt(squared) * radius))


def _slab(alpha: float, radius: float, squared: np.ndarray, across: np.ndarray) -> np.ndarray:
    """The smooth kernel, cut off beyond a height.

    The box is 2·radius high, so the general kernel's term in sin(k·radius) vanishes.
    """
    along = np.sqrt((squared - across**2).clip(min=0))
    along[along < 1e-7 * np.abs(across)] = 0  # the rounding of that difference
    return _smooth(alpha, squared, across) * (1 - np.exp(-along * radius) * np.cos(across * radius))
