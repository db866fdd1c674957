"""Matrices that commute with lattice translations.

A *kernel* K[dx, dy, dz, a, b] is the element between atom a of cell d and atom b of cell 0, so
(K v)[cell, a] = Σ K[d, a, b] v[cell − d, b]. Its *spectrum* is its real FFT over the cell axes:
one small block for each wavevector, with the shape (nx, ny, nz // 2 + 1, atoms, atoms).

With one atom to a cell the blocks are 1×1, and the functions on blocks skip LAPACK's cost per call.
"""

from functools import cache

import numpy as np
import scipy.fft

from hartree_sim.kernels.threads import thread_count
from hartree_sim.lattice.supercell import Grid

CELL_AXES = (0, 1, 2)
GAMMA = (0, 0, 0)  # the index of k = 0 in a spectrum
_LARGEST_SERIAL_FFT = 2**17  # points; threads pay only above about this


def fft_workers(array: np.ndarray) -> int:
    """The threads that ``scipy.fft`` should use on ``array``."""
    return thread_count() if array.size > _LARGEST_SERIAL_FFT else 1


def to_spectrum(kernel: np.ndarray) -> np.ndarray:
    """K_k = Σ_d K[d] exp(−i k·d), on the half of the wavevectors that a real kernel needs."""
    return scipy.fft.rfftn(kernel, axes=CELL_AXES, workers=fft_workers(kernel))


def to_kernel(spectrum: np.ndarray, grid: Grid) -> np.ndarray:
    """The inverse of ``to_spectrum``. It needs ``grid`` to tell an odd nz from an even one."""
    return scipy.fft.irfftn(spectrum, grid, axes=CELL_AXES, workers=fft_workers(spectrum))


def apply_spectrum(spectrum: np.ndarray, grid: Grid, values: np.ndarray) -> np.ndarray:
    """K v for a vector (N,) in site order."""
    transformed = to_spectrum(values.reshape(*grid, -1))
    products = np.einsum("...ab,...b->...a", spectrum, transformed)
    return to_kernel(products, grid).ravel()


def reflect(kernel: np.ndarray) -> np.ndarray:
    """K[−d], as a new array. On a full grid of wavevectors it gives K[−k]."""
    return np.roll(np.flip(kernel, CELL_AXES), 1, CELL_AXES)


def row(kernel: np.ndarray, atom: int) -> np.ndarray:
    """A copy of K_ij as [cell of j, atom of j], where i is ``atom`` of the first cell."""
    return reflect(kernel[:, :, :, atom]).reshape(-1, kernel.shape[-1])


def product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The matrix product of blocks [..., a, b], one wavevector at a time."""
    return left * right if left.shape[-1] == 1 else left @ right


def inverse(blocks: np.ndarray) -> np.ndarray:
    """The inverse of each of blocks [..., a, b]."""
    return 1 / blocks if blocks.shape[-1] == 1 else np.linalg.inv(blocks)


def eigenvalues(blocks: np.ndarray) -> np.ndarray:
    """Those of Hermitian blocks [..., a, b], ascending along the last axis."""
    return blocks[..., 0].real if blocks.shape[-1] == 1 else np.linalg.eigvalsh(blocks)


@cache
def neutral_basis(atoms: int) -> np.ndarray:
    """Orthonormal columns, (atoms, atoms − 1), that span a unit cell's neutral charge patterns."""
    orthonormal, _ = np.linalg.qr(np.ones((atoms, 1)), mode="complete")
    return orthonormal[:, 1:]  # the first column is the uniform pattern


def neutral_inverse(spectrum: np.ndarray) -> np.ndarray:
    """The inverse on neutral charge patterns; it gives 0 for a uniform potential.

    Every pattern at k ≠ 0 is neutral, so only the block at k = 0 is restricted.
    """
    atoms = spectrum.shape[-1]
    blocks = spectrum.copy()
    blocks[GAMMA] = np.eye(atoms)  # the true block may be singular
    blocks = inverse(blocks)
    basis = neutral_basis(atoms)
    blocks[GAMMA] = basis @ np.linalg.solve(basis.T @ spectrum[GAMMA] @ basis, basis.T)
    return blocks


def neutral_eigenvalues(spectrum: np.ndarray, grid: Grid) -> np.ndarray:
    """All N − 1 eigenvalues of a symmetric periodic matrix on neutral charge patterns, unsorted."""
    atoms = spectrum.shape[-1]
    basis = neutral_basis(atoms)
    at_gamma = np.linalg.eigvalsh(basis.T @ spectrum[GAMMA] @ basis)
    values = eigenvalues(spectrum)
    elsewhere = values.ravel()[atoms:]
    mirrored = values[:, :, 1 : (grid[2] + 1) // 2]  # the half that the real FFT leaves out
    return np.concatenate([at_gamma, elsewhere, mirrored.ravel()])


def mirror_weights(grid: Grid) -> np.ndarray:
    """Along a spectrum's last cell axis: what each entry counts for in a mean over all k.

    An entry stands for −k too, except in the planes k_z = 0 and π, which hold their own mirrors.
    """
    kz = np.arange(grid[2] // 2 + 1)
    holds_its_mirror = (kz == 0) | (2 * kz == grid[2])
    return np.where(holds_its_mirror, 1, 2) / np.prod(grid)
