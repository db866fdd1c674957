"""The Coulomb sum for atoms anywhere in O(N log N): near pairs from a table, the rest on grids.

An open direction takes a kernel that is cut off beyond the atoms' extent (Vico, Greengard and
Ferrando, J. Comput. Phys. 323, 191 (2016)), which needs a box twice as long. So the kernel is split
again, and only its smoothest part, on a coarse grid, pays for that.
"""

import math
from functools import partial

import numpy as np

from hartree_sim import checks
from hartree_sim.coulomb.grids import GridSum, Influence, grid_shape
from hartree_sim.coulomb.interface import Operator
from hartree_sim.coulomb.scattered import ScatteredCoulomb
from hartree_sim.lattice import geometry
from hartree_sim.structures.boxes import box, open_directions
from hartree_sim.structures.pairs import PairOperator
from hartree_sim.structures.structure import Structure
from hartree_sim.units import E_SQUARED

ACCURACY = 5e-8  # 1/Å: the rms error of the potential from either cutoff, for unit charges
_NEAR = 2.9  # the table's range in bond lengths: about 140 neighbours, which balances the FFT
_OVERSAMPLING = 1.05  # keeps the window's aliasing below that error
_COARSER = 4


class MeshCoulomb(ScatteredCoulomb):
    method = "mesh"

    def __init__(self, structure: Structure) -> None:
        from scipy.special import erfc

        super().__init__(structure)
        cutoff = _NEAR * self.spacing
        depth = _depth(self.density, cutoff)
        alpha = depth / cutoff
        levels = _levels(structure, alpha, depth)
        points = [math.prod(grid_shape(vectors, wavenumber)) for vectors, wavenumber, _ in levels]
        checks.require_memory(
            (2500 + 250 * len(levels)) * len(structure) + 4 * sum(points) + 24 * max(points),
            f"The mesh Ewald sum of {len(structure):,} atoms",
            "Use a smaller cell. If most of it is vacuum, open it with periodic 'xy' or 'none'.",
        )
        near = PairOperator(
            box(structure, 2 * cutoff), structure.positions, cutoff, lambda r: erfc(alpha * r) / r
        )
        grids = [GridSum(vectors, structure.positions, k, kernel) for vectors, k, kernel in levels]
        self.parts: list[Operator] = [near, *grids]
        self.own = -2 * alpha / math.sqrt(math.pi)

    def __call__(self, charges: np.ndarray) -> np.ndarray:
        return E_SQUARED * sum((part(charges) for part in self.parts), self.own * charges)


def _depth(density: float, cutoff: float) -> float:
    """x = α·cutoff from the bound √(ρ·cutoff) exp(−x²)/x² of Kolafa and Perram (1992).

    Cutting the spectrum at 2αx leaves an error of the same order.
    """
    depth = 3.5
    for _ in range(8):
        depth = math.sqrt(math.log(math.sqrt(density * cutoff) / (ACCURACY * depth**2)))
    return depth


def _levels(
    structure: Structure, alpha: float, depth: float
) -> list[tuple[np.ndarray, float, Influence]]:
    """The box, largest wavenumber and kernel of each grid; together they give erf(αr)/r."""
    wavenumber, reach = 2 * alpha * depth * _OVERSAMPLING, depth / alpha
    if all(structure.pbc):
        return [
            (
                geometry.reduction(structure.vectors) @ structure.vectors,
                wavenumber,
                partial(_smooth, alpha),
            )
        ]
    extents = np.ptp(structure.positions @ open_directions(structure).T, axis=0)
    radius = float(np.linalg.norm(extents)) + reach
    whole, padded = (
        _reduced(structure, box(structure, gap)) for gap in (radius + reach, _COARSER * reach)
    )
    if geometry.volume(whole) > 1.5 * geometry.volume(padded):
        rest = _levels(structure, alpha / _COARSER, depth)
        return [(padded, wavenumber, partial(_band, alpha, alpha / _COARSER)), *rest]
    return [(whole, wavenumber, partial(_slab if any(structure.pbc) else _cluster, alpha, radius))]


def _reduced(structure: Structure, vectors: np.ndarray) -> np.ndarray:
    """A slab's box with its shortest sides, and its normal still last."""
    if not any(structure.pbc):
        return vectors
    return geometry.reduction(vectors * [[1], [1], [1e6]]) @ vectors


def _smooth(alpha: float, squared: np.ndarray, _: np.ndarray) -> np.ndarray:
    return 4 * np.pi * np.exp(squared / (-4 * alpha**2)) / squared


def _band(alpha: float, softer: float, squared: np.ndarray, across: np.ndarray) -> np.ndarray:
    return _smooth(alpha, squared, across) - _smooth(softer, squared, across)


def _cluster(alpha: float, radius: float, squared: np.ndarray, across: np.ndarray) -> np.ndarray:
    return _smooth(alpha, squared, across) * (1 - np.cos(np.sqrt(squared) * radius))


def _slab(alpha: float, radius: float, squared: np.ndarray, across: np.ndarray) -> np.ndarray:
    """The box is 2·radius high, so the general kernel's term in sin(k·radius) vanishes."""
    along = np.sqrt((squared - across**2).clip(min=0))
    along[along < 1e-7 * np.abs(across)] = 0  # the rounding of that difference
    return _smooth(alpha, squared, across) * (1 - np.exp(-along * radius) * np.cos(across * radius))
