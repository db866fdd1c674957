"""The Coulomb sum for atoms anywhere, as a stored matrix."""

import numpy as np

from hartree_sim import checks
from hartree_sim.errors import InputError, TooLargeError
from hartree_sim.kernels.krylov import multiply_rows
from hartree_sim.kernels.threads import over_ranges
from hartree_sim.lattice import geometry
from hartree_sim.lattice.bonds import bond_matrix
from hartree_sim.lattice.coulomb.ewald import coulomb_matrix
from hartree_sim.lattice.coulomb.interface import Coulomb, Operator
from hartree_sim.lattice.structure import Structure
from hartree_sim.units import E_SQUARED

DISPLACED_LIMIT = 20_000  # atoms; their matrix takes 3.2 GB
_CLOSEST_APPROACH = 0.1  # Å


class MatrixCoulomb(Coulomb):
    """For atoms anywhere, by the full Ewald matrix."""

    method = "matrix"

    def __init__(self, structure: Structure) -> None:
        if len(structure) > DISPLACED_LIMIT:
            raise TooLargeError(
                f"These {len(structure):,} atoms are not on an ideal lattice, and displaced atoms "
                f"are limited to {DISPLACED_LIMIT:,}. Use unrelaxed positions or a smaller cell."
            )
        checks.require_memory(
            8 * len(structure) * (len(structure) + 5000), "The Ewald matrix", "Use a smaller cell."
        )
        _refuse_overlap(structure)
        self.matrix = coulomb_matrix(structure.vectors, structure.positions)
        self.matrix *= E_SQUARED
        self.structure, self._bonds = structure, dict[float, Operator]()

    def bonds(self, next_shell: float) -> Operator:
        if next_shell not in self._bonds:
            matrix = bond_matrix(self.structure.vectors, self.structure.positions, next_shell)
            self._bonds[next_shell] = matrix.dot
        return self._bonds[next_shell]

    def __call__(self, charges: np.ndarray) -> np.ndarray:
        out = np.empty_like(charges)
        over_ranges(lambda i, j: multiply_rows(self.matrix[i:j], charges, out[i:j]), len(out), 2048)
        return out


def _refuse_overlap(structure: Structure) -> None:
    from scipy.spatial import KDTree

    vectors = geometry.reduction(structure.vectors) @ structure.vectors
    wrapped = structure.positions @ np.linalg.inv(vectors) % 1 % 1
    reach = geometry.index_reach(vectors, _CLOSEST_APPROACH).max()
    pairs = KDTree(wrapped, boxsize=1).query_pairs(reach, p=np.inf, output_type="ndarray")
    apart = structure.positions[pairs[:, 0]] - structure.positions[pairs[:, 1]]
    distances = np.linalg.norm(geometry.minimum_image(apart, vectors), axis=1)
    if distances.min(initial=np.inf) < _CLOSEST_APPROACH:
        first, second = pairs[distances.argmin()]
        raise InputError(
            f"Sites {first} and {second} (counting from 0) are {distances.min():.3g} Å apart. "
            "Remove the duplicate, or check the structure's units."
        )
