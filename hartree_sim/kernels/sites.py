"""Site positions and minimum images."""

import numpy as np

from hartree_sim.kernels.compiler import kernel

_TIE = 1e-12  # relative, on squared lengths; rounding must not choose between mirror images


@kernel
def fill_positions(vectors: np.ndarray, basis: np.ndarray, out: np.ndarray) -> None:
    """out[x, y, z, atom] = (x, y, z) @ vectors + basis[atom].

    ``vectors`` (3, 3) and ``basis`` (atoms, 3) are Cartesian, and ``out`` is (nx, ny, nz, atoms,
    3).
    """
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
    """Replace each of ``displacements`` (n, 3) by its shortest sum with ``translations`` (m, 3).

    A tie keeps the earlier one, and the displacement itself comes first.
    """
    for i in range(len(displacements)):
        x = displacements[i, 0]
        y = displacements[i, 1]
        z = displacements[i, 2]
        least = x * x + y * y + z * z
        for image in range(len(translations)):
            image_x = x + translations[image, 0]
            image_y = y + translations[image, 1]
            image_z = z + translations[image, 2]
            squared = image_x * image_x + image_y * image_y + image_z * image_z
            if squared < least * (1 - _TIE):
                least = squared
                displacements[i, 0] = image_x
                displacements[i, 1] = image_y
                displacements[i, 2] = image_z
