"""Green's functions at four complex energies at once, one to a complex lane."""

import numpy as np

from hartree_sim.kernels.compiler import kernel
from hartree_sim.kernels.lanes import WIDTH, fma, load, splat, store, times_i

POLES = WIDTH // 2


@kernel
def fill_resolvents(
    energies: np.ndarray,
    residues: np.ndarray | None,
    heights: np.ndarray,
    mu: float,
    out: np.ndarray,
) -> None:
    """out[x, y, z] = Σ_band residue / (μ + i·height − energy); without residues, they are 1."""
    nx, ny, nz, bands = energies.shape
    table = np.zeros((3, 2, POLES))
    for pole in range(POLES):
        table[0, 0, pole], table[1, 1, pole] = 1, -heights[pole]
        table[2, 0, pole] = table[2, 1, pole] = heights[pole] ** 2
    real_lanes, imaginary_part, squared_height = load(table, 0), load(table, 1), load(table, 2)
    for x in range(nx):
        for y in range(ny):
            for z in range(nz):
                total = splat(0.0)
                for band in range(bands):
                    gap = splat(mu - energies[x, y, z, band])
                    term = fma(gap, real_lanes, imaginary_part) / fma(gap, gap, squared_height)
                    if residues is not None:
                        residue = residues[x, y, z, band]
                        term = fma(times_i(term), splat(residue.imag), term * splat(residue.real))
                    total = total + term
                store(out, (x * out.shape[1] + y) * out.shape[2] + z, total)


@kernel
def add_real_products(
    first: np.ndarray, second: np.ndarray, weights: np.ndarray, out: np.ndarray
) -> None:
    """Add Σ_pole weight · Re(first · second) to out[x, y, z]."""
    for x in range(out.shape[0]):
        for y in range(out.shape[1]):
            for z in range(out.shape[2]):
                total = 0.0
                for re in range(POLES):
                    real = first[x, y, z, re] * second[x, y, z, re]
                    imaginary = first[x, y, z, re + POLES] * second[x, y, z, re + POLES]
                    total += weights[re] * (real - imaginary)
                out[x, y, z] += total
