"""The Coulomb sum for atoms anywhere, as a stored matrix."""

import math

import numpy as np

from hartree_sim import checks
from hartree_sim.coulomb.ewald import MATRIX_TOLERANCE, coulomb_matrix
from hartree_sim.coulomb.scattered import ScatteredCoulomb
from hartree_sim.kernels.krylov import multiply_rows
from hartree_sim.kernels.threads import over_ranges
from hartree_sim.lattice import geometry
from hartree_sim.structures.boxes import KEEP_LAST, box, open_directions
from hartree_sim.structures.structure import Structure
from hartree_sim.units import E_SQUARED

_ROWS = 2048  # that a thread multiplies at a time
_WAVES = 5000  # about the numbers that each atom stores while the matrix is built


class MatrixCoulomb(ScatteredCoulomb):
    """For atoms anywhere, by the full Ewald matrix."""

    method = "matrix"

    def __init__(self, structure: Structure) -> None:
        n_bytes = 8 * len(structure) * (len(structure) + _WAVES)
        checks.require_memory(n_bytes, "The Ewald matrix", "Use method 'mesh'.")
        self.matrix = structure_matrix(structure)
        self.matrix *= E_SQUARED
        super().__init__(structure)

    def __call__(self, charges: np.ndarray) -> np.ndarray:
        potential = np.empty_like(charges)

        def multiply(start: int, stop: int) -> None:
            multiply_rows(self.matrix[start:stop], charges, potential[start:stop])

        over_ranges(multiply, len(potential), _ROWS)
        return potential


def structure_matrix(structure: Structure) -> np.ndarray:
    """V_ij under the structure's boundaries, up to terms that no neutral charge pattern feels."""
    if all(structure.pbc):
        return coulomb_matrix(structure.vectors, structure.positions)
    if any(structure.pbc):
        return _slab_matrix(structure)
    return _cluster_matrix(structure.positions)


def _cluster_matrix(positions: np.ndarray) -> np.ndarray:
    """Plain 1/r, and 0 on the diagonal."""
    from scipy.spatial.distance import cdist

    matrix = cdist(positions, positions)
    np.fill_diagonal(matrix, np.inf)
    return np.reciprocal(matrix, out=matrix)


def _slab_matrix(slab: Structure) -> np.ndarray:
    """The periodic sum with so much vacuum that the slab's images feel only their dipoles.

    That term is undone as by Yeh and Berkowitz, J. Chem. Phys. 111, 3155 (1999).
    """
    # Across a vacuum, a wave G in the plane decays as exp(−|G| vacuum). The longest sets the need.
    reciprocal = np.linalg.inv(box(slab)).T * KEEP_LAST
    reciprocal = geometry.reduction(reciprocal) @ reciprocal
    wavelength = 1 / np.linalg.norm(reciprocal, axis=1).min()
    vectors = box(slab, -math.log(MATRIX_TOLERANCE) * wavelength / (2 * np.pi))
    matrix = coulomb_matrix(vectors, slab.positions)

    # Add 4π z_i z_j/Ω, a row at a time so that no second matrix is stored.
    heights = slab.positions @ open_directions(slab)[0]
    heights = (heights - heights.mean()) * math.sqrt(4 * np.pi / geometry.volume(vectors))
    for row, height in zip(matrix, heights, strict=True):
        row += height * heights
    return matrix
