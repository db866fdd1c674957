"""A cheap stand-in for a metal's response 1/(a + V), to precondition the solver off a lattice.

That response is Thomas–Fermi screening, k²/(k² + κ²). In real space it is local: each atom's value
less a Yukawa-weighted mean of its neighbours'. As a graph Laplacian it stays positive and neutral
however the atoms lie, so iterations do not grow with the cell. It changes no converged result.
"""

import math
from typing import NamedTuple

import numpy as np

from hartree_sim.coulomb.short_range import Clusters, ShortRangeSum
from hartree_sim.lattice import geometry
from hartree_sim.structures.boxes import box, widest_gap
from hartree_sim.structures.structure import Structure
from hartree_sim.units import E_SQUARED

# In spacings between neighbours.
_SHORT_RANGE = 1.85  # three shells of fcc
_LONG_RANGE = 2.75  # for hard atoms, which screen over a longer distance
_CLOSEST = 0.9  # the weights follow Yukawa's from here on
_LEAST_VACUUM = 2


def packed_density(spacing: float) -> float:
    """Atoms per Å³ in close packing. Unlike the cell's own density, vacuum does not dilute it."""
    return math.sqrt(2) / spacing**3


class ThomasFermiResponse:
    """The charges that a potential induces in a metal with the on-site ``stiffness``, in eV."""

    def __init__(
        self, structure: Structure, clusters: Clusters, spacing: float, stiffness: float
    ) -> None:
        plasma = 4 * np.pi * E_SQUARED * packed_density(spacing)  # V_k → plasma/k²
        kappa = math.sqrt(plasma / stiffness)
        cutoff = spacing * (_LONG_RANGE if kappa * spacing < 2 else _SHORT_RANGE)

        def yukawa(r: np.ndarray) -> np.ndarray:
            return np.exp(kappa * (spacing - r)) / r

        # A Laplacian gives long waves k² Σ r² w/6, which is to be k²/plasma.
        fcc = spacing * math.sqrt(0.5) * (1 - np.eye(3))
        r = np.linalg.norm(geometry.lattice_points(fcc, cutoff) @ fcc, axis=1)
        r = r[r > 0]
        scale = 6 / (plasma * (r**2 * yukawa(r)).sum())
        self.neighbour_sum = ShortRangeSum.roughly(
            clusters, cutoff, lambda r: scale * yukawa(r), least=_CLOSEST * spacing
        )
        # An atom or a piece that touches no other can still take up charge.
        least = spacing / (E_SQUARED * 10 * len(structure))
        self.diagonal = self.neighbour_sum(np.ones(len(structure))) + least
        self.exterior = _Exterior.of(structure, spacing)

    def __call__(self, potential: np.ndarray) -> np.ndarray:
        charges = self.diagonal * potential - self.neighbour_sum(potential)
        if self.exterior:
            charges += self.exterior(potential)
        return charges


class _Exterior(NamedTuple):
    """The charge that a slab needs for its field in the vacuum, 2|k|/(4πe²) for a long wave.

    It acts on the means over columns through the slab, about as wide as they are high.
    """

    columns: np.ndarray  # (atoms,): the one that each lies in
    counts: np.ndarray  # (columns,): of their atoms
    spectrum: np.ndarray  # over the two-dimensional grid of columns

    @classmethod
    def of(cls, structure: Structure, spacing: float) -> "_Exterior | None":
        """None for a structure with no vacuum across it."""
        positions = structure.positions
        vectors = box(structure, 1e6)
        vectors = geometry.reduction(vectors) @ vectors
        gaps = [widest_gap(vectors, positions, axis) for axis in range(3)]
        is_open = np.greater(gaps, _LEAST_VACUUM * spacing)
        if not is_open.any():
            return None
        extents = 1 / geometry.fractional_extent(vectors, 1.0) - gaps
        normal = int(np.where(is_open, extents, np.inf).argmin())
        thickness = extents[normal] + spacing
        if not any(structure.pbc):  # a flake, if it is anything but round
            vectors = box(structure, 2 * thickness)

        sides = np.delete(vectors, normal, axis=0)  # (2, 3)
        to_fractional = np.linalg.pinv(sides)
        width = max(thickness, 2 * spacing)
        shape = np.maximum(np.linalg.norm(sides, axis=1) // width, 1).astype(int)
        fractional = positions @ to_fractional % 1 % 1  # the first can round up to 1
        cells = (fractional * shape).astype(np.int64)
        columns = np.ravel_multi_index(tuple(cells.T), tuple(shape), mode="clip")
        counts = np.bincount(columns, minlength=shape.prod())
        counts = np.maximum(counts, np.median(counts[counts > 0]) / 2)  # at a flake's edge

        frequencies = [np.fft.fftfreq(n, 1 / n) for n in shape]
        indices = np.stack(np.meshgrid(*frequencies, indexing="ij"), axis=-1)
        k = np.linalg.norm(2 * np.pi * indices @ to_fractional.T, axis=-1)
        area = np.linalg.norm(np.cross(*sides)) / shape.prod()
        spectrum = area * 2 * k * np.tanh(k * gaps[normal] / 2) / (4 * np.pi * E_SQUARED)
        return cls(columns, counts, spectrum)

    def __call__(self, potential: np.ndarray) -> np.ndarray:
        means = np.bincount(self.columns, potential, len(self.counts)) / self.counts
        waves = np.fft.fft2(means.reshape(self.spectrum.shape))
        charges = np.fft.ifft2(self.spectrum * waves).real
        return (charges.ravel() / self.counts)[self.columns]
