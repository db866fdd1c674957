"""Matrices that commute with lattice translations.

A *kernel* K[dx, dy, dz, a, b] is the element between atom a of cell d and atom b of cell 0, so
(K v)[cell, a] = Σ K[d, a, b] v[cell − d, b]. Its *spectrum* is its real FFT over the cell axes:
one small block for each wavevector.
"""

from functools import cache

import numpy as np
import scipy.fft

from hartree_sim.kernels.threads import thread_count
from hartree_sim.lattice.supercell import Grid

CELL_AXES = (0, 1, 2)


def fft_workers(array: np.ndarray) -> int:
    """Threads pay only on large transforms."""
    return thread_count() if array.size > 2**17 else 1


def to_spectrum(kernel: np.ndarray) -> np.ndarray:
    return scipy.fft.rfftn(kernel, axes=CELL_AXES, workers=fft_workers(kernel))


def to_kernel(spectrum: np.ndarray, grid: Grid) -> np.ndarray:
    return scipy.fft.irfftn(spectrum, grid, axes=CELL_AXES, workers=fft_workers(spectrum))


def apply_spectrum(spectrum: np.ndarray, grid: Grid, values: np.ndarray) -> np.ndarray:
    """K v for a vector in site order."""
    transformed = to_spectrum(values.reshape(*grid, -1))
    return to_kernel(np.einsum("...ab,...b->...a", spectrum, transformed), grid).ravel()


def reflect(kernel: np.ndarray) -> np.ndarray:
    """K[−d]."""
    return np.roll(np.flip(kernel, CELL_AXES), 1, CELL_AXES)


def row(kernel: np.ndarray, atom: int) -> np.ndarray:
    """K_ij as [cell of j, atom of j], where i is ``atom`` of the first cell."""
    return reflect(kernel[:, :, :, atom]).reshape(-1, kernel.shape[-1])


def product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Block by block. Here and below, 1×1 blocks skip LAPACK's cost per call."""
    return left * right if left.shape[-1] == 1 else left @ right


def inverse(blocks: np.ndarray) -> np.ndarray:
    return 1 / blocks if blocks.shape[-1] == 1 else np.linalg.inv(blocks)


def eigenvalues(blocks: np.ndarray) -> np.ndarray:
    """Of Hermitian blocks, ascending."""
    return blocks[..., 0].real if blocks.shape[-1] == 1 else np.linalg.eigvalsh(blocks)


@cache
def neutral_basis(atoms: int) -> np.ndarray:
    """Orthonormal columns that span the charge patterns of a unit cell which sum to zero."""
    return np.linalg.qr(np.ones((atoms, 1)), mode="complete")[0][:, 1:]


def neutral_inverse(spectrum: np.ndarray) -> np.ndarray:
    """The inverse on neutral charge patterns; it gives 0 for a uniform potential."""
    atoms = spectrum.shape[-1]
    blocks, basis = spectrum.copy(), neutral_basis(atoms)
    blocks[0, 0, 0] = np.eye(atoms)
    blocks = inverse(blocks)
    blocks[0, 0, 0] = basis @ np.linalg.solve(basis.T @ spectrum[0, 0, 0] @ basis, basis.T)
    return blocks


def neutral_eigenvalues(spectrum: np.ndarray, grid: Grid) -> np.ndarray:
    """All N − 1 eigenvalues of a symmetric periodic matrix on neutral charge patterns."""
    values = eigenvalues(spectrum)
    basis = neutral_basis(spectrum.shape[-1])
    at_origin = np.linalg.eigvalsh(basis.T @ spectrum[0, 0, 0] @ basis)
    mirrored = values[:, :, 1 : (grid[2] + 1) // 2]  # the half that the real FFT leaves out
    return np.concatenate([at_origin, values.ravel()[values.shape[-1] :], mirrored.ravel()])


def mirror_weights(grid: Grid) -> np.ndarray:
    """Along a spectrum's last cell axis: what each entry counts for in a mean over all k."""
    halves = np.arange(grid[2] // 2 + 1)
    return np.where((halves == 0) | (2 * halves == grid[2]), 1, 2) / np.prod(grid)
