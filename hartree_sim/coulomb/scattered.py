"""What the Coulomb sums for atoms off a lattice share: their bonds, and their preconditioner.

A metal's response 1/(a + V) is Thomas–Fermi screening, k²/(k² + κ²). In real space that is local:
each atom's value less a Yukawa-weighted mean of its neighbours'. As a graph Laplacian it stays
positive and neutral however the atoms lie, so iterations do not grow with the cell.
"""

import math
from typing import NamedTuple

import numpy as np

from hartree_sim.coulomb.interface import Coulomb, Operator
from hartree_sim.lattice import geometry
from hartree_sim.structures.boxes import box, widest_gap
from hartree_sim.structures.neighbours.bonds import BondRange, bond_matrix
from hartree_sim.structures.pairs import PairOperator, nearest_distance
from hartree_sim.structures.structure import Structure
from hartree_sim.units import E_SQUARED

_SHORT_RANGE, _LONG_RANGE = 1.85, 2.75  # bond lengths; hard atoms screen over the longer one
_LEAST_VACUUM = 2  # bond lengths


class ScatteredCoulomb(Coulomb):
    def __init__(self, structure: Structure) -> None:
        self.structure, self._bonds = structure, dict[BondRange, Operator]()
        self.spacing = nearest_distance(box(structure), structure.positions)
        self.density = math.sqrt(2) / self.spacing**3  # of close packing; vacuum does not dilute it
        self._screenings: dict[float, Operator] = {}

    def bonds(self, bond_range: BondRange) -> Operator:
        if bond_range not in self._bonds:
            matrix = bond_matrix(box(self.structure), self.structure.positions, bond_range)
            self._bonds[bond_range] = matrix.dot
        return self._bonds[bond_range]

    def preconditioner(self, hardness: np.ndarray) -> Operator:
        # The lattice's Madelung term takes some of the hardness away. Rounding lets a fit reuse it.
        stiffness = max(hardness.mean() - 1.6 * E_SQUARED / self.spacing, 0.2 * hardness.mean())
        stiffness = 2.0 ** round(math.log2(stiffness))
        if stiffness not in self._screenings:
            self._screenings[stiffness] = _Screening(self, stiffness)
        return self._screenings[stiffness]


class _Screening:
    def __init__(self, coulomb: ScatteredCoulomb, stiffness: float) -> None:
        structure, spacing = coulomb.structure, coulomb.spacing
        strength = 4 * np.pi * E_SQUARED * coulomb.density
        kappa = math.sqrt(strength / stiffness)
        cutoff = spacing * (_LONG_RANGE if kappa * spacing < 2 else _SHORT_RANGE)

        def yukawa(r: np.ndarray) -> np.ndarray:
            r = r.clip(min=0.8 * spacing)
            return np.exp(kappa * (spacing - r)) / r

        packed = spacing * math.sqrt(0.5) * (1 - np.eye(3))
        r = np.linalg.norm(geometry.lattice_points(packed, cutoff) @ packed, axis=1)
        scale = 6 / (strength * (r**2 * yukawa(r)).sum())  # long waves then get k²/strength
        self.mean = PairOperator(
            box(structure, 2 * cutoff), structure.positions, cutoff, lambda r: scale * yukawa(r)
        )
        # An atom or a piece that touches no other can still take up charge.
        least = spacing / (E_SQUARED * 10 * len(structure))
        self.diagonal = self.mean(np.ones(len(structure))) + least
        self.exterior = _Exterior.of(structure, spacing)

    def __call__(self, residual: np.ndarray) -> np.ndarray:
        inside = self.diagonal * residual - self.mean(residual)
        return inside + self.exterior(residual) if self.exterior else inside


class _Exterior(NamedTuple):
    """The charge that a slab needs for its field in the vacuum, 2|k|/(4πe²) for a long wave.

    It acts on the means over ``columns`` through the slab, about as wide as they are high.
    """

    columns: np.ndarray
    counts: np.ndarray
    spectrum: np.ndarray

    @classmethod
    def of(cls, structure: Structure, spacing: float) -> "_Exterior | None":
        vectors, positions = box(structure, 1e6), structure.positions
        vectors = geometry.reduction(vectors) @ vectors
        gaps = [widest_gap(vectors, positions, axis) for axis in range(3)]
        heights = 1 / geometry.index_reach(vectors, 1.0)
        is_open = np.greater(gaps, _LEAST_VACUUM * spacing)
        if not is_open.any():
            return None
        normal = int(np.where(is_open, heights - gaps, np.inf).argmin())
        thickness = heights[normal] - gaps[normal] + spacing
        if not any(structure.pbc):  # a flake, if it is anything but round
            vectors = box(structure, 2 * thickness)
        sides = np.delete(vectors, normal, axis=0)
        shape = np.maximum(np.linalg.norm(sides, axis=1) // max(thickness, 2 * spacing), 1).astype(
            int
        )
        cells = (positions @ np.linalg.pinv(sides) % 1 % 1 * shape).astype(np.int64)
        columns = np.ravel_multi_index(tuple(cells.T), tuple(shape), mode="clip")
        indices = np.stack(
            np.meshgrid(*(np.fft.fftfreq(n, 1 / n) for n in shape), indexing="ij"), axis=-1
        )
        k = np.linalg.norm(2 * np.pi * indices @ np.linalg.pinv(sides).T, axis=-1)
        area = np.linalg.norm(np.cross(*sides)) / shape.prod()
        spectrum = area * 2 * k * np.tanh(k * gaps[normal] / 2) / (4 * np.pi * E_SQUARED)
        counts = np.bincount(columns, minlength=shape.prod())
        return cls(columns, np.maximum(counts, np.median(counts[counts > 0]) / 2), spectrum)

    def __call__(self, residual: np.ndarray) -> np.ndarray:
        means = np.bincount(self.columns, residual, len(self.counts)) / self.counts
        charges = np.fft.ifft2(self.spectrum * np.fft.fft2(means.reshape(self.spectrum.shape))).real
        return (charges.ravel() / self.counts)[self.columns]
