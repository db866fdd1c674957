"""The Coulomb sum for atoms anywhere, as a stored matrix."""

import math

import numpy as np

from hartree_sim import checks
from hartree_sim.coulomb.ewald import MATRIX_TOLERANCE, coulomb_matrix
from hartree_sim.coulomb.scattered import ScatteredCoulomb
from hartree_sim.kernels.krylov import multiply_rows
from hartree_sim.kernels.threads import over_ranges
from hartree_sim.lattice import geometry
from hartree_sim.structures.boxes import box, open_directions
from hartree_sim.structures.structure import Structure
from hartree_sim.units import E_SQUARED


class MatrixCoulomb(ScatteredCoulomb):
    """For atoms anywhere, by the full Ewald matrix."""

    method = "matrix"

    def __init__(self, structure: Structure) -> None:
        checks.require_memory(
            8 * len(structure) * (len(structure) + 5000), "The Ewald matrix", "Use method 'mesh'."
        )
        self.matrix = structure_matrix(structure)
        self.matrix *= E_SQUARED
        super().__init__(structure)

    def __call__(self, charges: np.ndarray) -> np.ndarray:
        out = np.empty_like(charges)
        over_ranges(lambda i, j: multiply_rows(self.matrix[i:j], charges, out[i:j]), len(out), 2048)
        return out


def structure_matrix(structure: Structure) -> np.ndarray:
    """V_ij under the structure's boundaries, up to terms that no neutral charge pattern feels."""
    positions = structure.positions
    if all(structure.pbc):
        return coulomb_matrix(structure.vectors, positions)
    if not any(structure.pbc):
        from scipy.spatial.distance import cdist

        matrix = cdist(positions, positions)
        np.fill_diagonal(matrix, np.inf)
        return np.reciprocal(matrix, out=matrix)
    # Across a vacuum, a slab's images feel one another as exp(−|G| gap), and through their
    # dipoles, which is undone as by Yeh and Berkowitz, J. Chem. Phys. 111, 3155 (1999).
    reciprocal = np.linalg.inv(box(structure)).T * [[1], [1], [1e6]]  # the last stays the longest
    wavelength = 1 / np.linalg.norm(geometry.reduction(reciprocal) @ reciprocal, axis=1).min()
    vectors = box(structure, -math.log(MATRIX_TOLERANCE) * wavelength / (2 * np.pi))
    matrix = coulomb_matrix(vectors, positions)
    heights = positions @ open_directions(structure)[0]
    heights = (heights - heights.mean()) * math.sqrt(4 * np.pi / geometry.volume(vectors))
    for row, height in zip(matrix, heights, strict=True):
        row += height * heights
    return matrix
