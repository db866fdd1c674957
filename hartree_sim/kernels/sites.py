"""Site positions, lattice points and minimum images."""

import numpy as np

from hartree_sim.kernels.compiler import kernel


@kernel
def fill_positions(vectors: np.ndarray, basis: np.ndarray, out: np.ndarray) -> None:
    """out[x, y, z, atom] is the Cartesian position of that atom of that cell."""
    nx, ny, nz, atoms, _ = out.shape
    for x in range(nx):
        for y in range(ny):
            for z in range(nz):
                for axis in range(3):
                    corner = x * vectors[0, axis] + y * vectors[1, axis] + z * vectors[2, axis]
                    for atom in range(atoms):
                        out[x, y, z, atom, axis] = corner + basis[atom, axis]


@kernel
def shorten(displacements: np.ndarray, translations: np.ndarray) -> None:
    """Replace each displacement by its shortest translate; a tie keeps the earlier one."""
    for i in range(len(displacements)):
        x, y, z = displacements[i, 0], displacements[i, 1], displacements[i, 2]
        least = x * x + y * y + z * z
        for t in range(len(translations)):
            u, v, w = x + translations[t, 0], y + translations[t, 1], z + translations[t, 2]
            squared = u * u + v * v + w * w
            if squared < least * (1 - 1e-12):
                least = squared
                displacements[i, 0], displacements[i, 1], displacements[i, 2] = u, v, w
