"""The terms of the Ewald sum for 1/r: pair by pair, and wavevector by wavevector."""

import math

import numpy as np

from hartree_sim.kernels.compiler import inlined, kernel


@inlined
def _screened(squared: float, alpha: float) -> float:
    """erfc(αr)/r; at r = 0, what remains of it once the charge's own 1/r is removed."""
    if squared < 1e-20 / (alpha * alpha):
        return -2 * alpha / math.sqrt(math.pi)
    distance = math.sqrt(squared)
    return math.erfc(alpha * distance) / distance


@kernel
def add_screened_pairs(
    targets: np.ndarray,
    sources: np.ndarray,
    vectors: np.ndarray,
    images: np.ndarray,
    alpha: float,
    cutoff: float,
    out: np.ndarray,
) -> None:
    """Add Σ_images erfc(αr)/r to out[target, source]. Positions are fractional."""
    within = np.empty(len(images) + 1)
    for i in range(len(targets)):
        for j in range(len(sources)):
            x = y = z = 0.0
            for axis in range(3):
                step = targets[i, axis] - sources[j, axis]
                step -= np.rint(step)
                x += step * vectors[axis, 0]
                y += step * vectors[axis, 1]
                z += step * vectors[axis, 2]
            # Collect first: a branch on the cutoff would be mispredicted half the time.
            found = 0
            for t in range(len(images)):
                u, v, w = x + images[t, 0], y + images[t, 1], z + images[t, 2]
                squared = u * u + v * v + w * w
                within[found] = squared
                found += squared < cutoff * cutoff
            for t in range(found):
                out[i, j] += _screened(within[t], alpha)


@kernel
def fill_plane_waves(
    positions: np.ndarray, indices: np.ndarray, amplitudes: np.ndarray, out: np.ndarray
) -> None:
    """out[site, K] = amplitude_K · exp(iK·r), for fractional positions and Miller indices."""
    reach = 0
    for index in indices.flat:
        reach = max(reach, abs(index))
    phases = np.empty((3, 2 * reach + 1), np.complex128)
    for site in range(len(positions)):
        for axis in range(3):
            for h in range(reach + 1):
                angle = 2 * math.pi * h * positions[site, axis]
                phases[axis, reach + h] = complex(math.cos(angle), math.sin(angle))
                phases[axis, reach - h] = phases[axis, reach + h].conjugate()
        for k in range(len(indices)):
            wave = phases[0, reach + indices[k, 0]] * phases[1, reach + indices[k, 1]]
            out[site, k] = amplitudes[k] * wave * phases[2, reach + indices[k, 2]]


@kernel
def fold_screened_lattice(
    cells: np.ndarray, points: np.ndarray, basis: np.ndarray, alpha: float, out: np.ndarray
) -> None:
    """Add erfc(αr)/r of every lattice point to out[cell modulo the supercell, target, source]."""
    nx, ny, nz, atoms, _ = out.shape
    for p in range(len(cells)):
        x, y, z = cells[p, 0] % nx, cells[p, 1] % ny, cells[p, 2] % nz
        for a in range(atoms):
            for b in range(atoms):
                squared = 0.0
                for axis in range(3):
                    squared += (points[p, axis] + basis[a, axis] - basis[b, axis]) ** 2
                out[x, y, z, a, b] += _screened(squared, alpha)


@kernel
def fold_smooth_spectrum(
    reciprocal: np.ndarray,
    to_grid: np.ndarray,
    reach: np.ndarray,
    grid: tuple[int, int, int],
    basis: np.ndarray,
    alpha: float,
    cutoff: float,
    prefactor: float,
    out: np.ndarray,
) -> None:
    """Add the Gaussian half of V at every q = k + K ≠ 0 to the half-spectrum out[k].

    ``reciprocal`` is a reduced basis of the supercell's reciprocal lattice, and ``to_grid``
    turns its indices into those of the FFT grid.
    """
    atoms = len(basis)
    phases = np.ones(atoms, np.complex128)
    for h in range(-reach[0], reach[0] + 1):
        for k in range(-reach[1], reach[1] + 1):
            for n in range(-reach[2], reach[2] + 1):
                qx = h * reciprocal[0, 0] + k * reciprocal[1, 0] + n * reciprocal[2, 0]
                qy = h * reciprocal[0, 1] + k * reciprocal[1, 1] + n * reciprocal[2, 1]
                qz = h * reciprocal[0, 2] + k * reciprocal[1, 2] + n * reciprocal[2, 2]
                squared = qx * qx + qy * qy + qz * qz
                if squared == 0 or squared > cutoff * cutoff:
                    continue
                z = (h * to_grid[0, 2] + k * to_grid[1, 2] + n * to_grid[2, 2]) % grid[2]
                if z >= out.shape[2]:
                    continue
                x = (h * to_grid[0, 0] + k * to_grid[1, 0] + n * to_grid[2, 0]) % grid[0]
                y = (h * to_grid[0, 1] + k * to_grid[1, 1] + n * to_grid[2, 1]) % grid[1]
                term = prefactor * math.exp(-squared / (4 * alpha * alpha)) / squared
                for a in range(1, atoms):  # basis[0] is the origin
                    angle = qx * basis[a, 0] + qy * basis[a, 1] + qz * basis[a, 2]
                    phases[a] = complex(math.cos(angle), math.sin(angle))
                for a in range(atoms):
                    for b in range(atoms):
                        out[x, y, z, a, b] += term * phases[a] * phases[b].conjugate()
