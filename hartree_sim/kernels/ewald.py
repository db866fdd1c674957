"""The terms of the Ewald sum for 1/r: pair by pair, and wavevector by wavevector."""

import math
from typing import Any

import numpy as np

from hartree_sim.kernels.compiler import inlined, kernel

# Lattice points within a radius: a reduced basis, the integer matrix that turns its indices into
# those of the FFT grid, the largest index along each axis, and the radius.
Sphere = tuple[np.ndarray, np.ndarray, np.ndarray, float]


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
    reach: np.ndarray,
    images: np.ndarray,
    alpha: float,
    cutoff: float,
    out: np.ndarray,
) -> None:
    """Add Σ_images erfc(αr)/r to out[target, source]. Positions are fractional.

    Each pair starts from its lowest image within ``reach``, and ``images`` step up from there.
    """
    within = np.empty(len(images) + 1)
    for i in range(len(targets)):
        for j in range(len(sources)):
            x = y = z = 0.0
            for axis in range(3):
                step = targets[i, axis] - sources[j, axis]
                step -= np.floor(step + reach[axis])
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


@inlined
def _combine(h: int, k: int, n: int, rows: np.ndarray) -> tuple[Any, Any, Any]:
    """(h, k, n) @ rows."""
    return (
        h * rows[0, 0] + k * rows[1, 0] + n * rows[2, 0],
        h * rows[0, 1] + k * rows[1, 1] + n * rows[2, 1],
        h * rows[0, 2] + k * rows[1, 2] + n * rows[2, 2],
    )


@inlined
def _chord(h: int, k: int, vectors: np.ndarray, radius: float) -> tuple[int, int]:
    """The range of n for which (h, k, n) @ vectors lies within ``radius``."""
    x, y, z = _combine(h, k, 0, vectors)
    u, v, w = vectors[2, 0], vectors[2, 1], vectors[2, 2]
    squared = u * u + v * v + w * w
    middle = -(x * u + y * v + z * w) / squared
    room = middle * middle + (radius * radius - x * x - y * y - z * z) / squared
    if room < 0:
        return 0, 0
    return math.ceil(middle - math.sqrt(room)), math.floor(middle + math.sqrt(room)) + 1


@inlined
def _wrap(index: int, period: int) -> int:
    """index % period, without a division in the usual case."""
    index += period if index < 0 else 0
    return index if 0 <= index < period else index % period


@kernel
def fold_screened_lattice(sphere: Sphere, basis: np.ndarray, alpha: float, out: np.ndarray) -> None:
    """Add erfc(αr)/r of every lattice point to out[cell modulo the supercell, target, source]."""
    vectors, to_grid, reach, radius = sphere
    nx, ny, nz, atoms, _ = out.shape
    for h in range(reach[0] + 1):  # each point with h > 0 also stands for its opposite
        for k in range(-reach[1], reach[1] + 1):
            for n in range(*_chord(h, k, vectors, radius)):
                (rx, ry, rz), (x, y, z) = _combine(h, k, n, vectors), _combine(h, k, n, to_grid)
                u, v, w = _wrap(-x, nx), _wrap(-y, ny), _wrap(-z, nz)
                x, y, z = _wrap(x, nx), _wrap(y, ny), _wrap(z, nz)
                for a in range(atoms):
                    for b in range(atoms):
                        squared = (rx + basis[a, 0] - basis[b, 0]) ** 2
                        squared += (ry + basis[a, 1] - basis[b, 1]) ** 2
                        squared += (rz + basis[a, 2] - basis[b, 2]) ** 2
                        term = _screened(squared, alpha)
                        out[x, y, z, a, b] += term
                        out[u, v, w, b, a] += term if h else 0.0


@kernel
def fold_smooth_spectrum(
    sphere: Sphere, nz: int, basis: np.ndarray, alpha: float, prefactor: float, out: np.ndarray
) -> None:
    """Add the Gaussian half of V at every q = k + K ≠ 0 to the half-spectrum out[k]."""
    reciprocal, to_grid, reach, radius = sphere
    nx, ny, stored, atoms, _ = out.shape
    phases = np.ones(atoms, np.complex128)
    for h in range(reach[0] + 1):
        for k in range(-reach[1], reach[1] + 1):
            for n in range(*_chord(h, k, reciprocal, radius)):
                (qx, qy, qz), (x, y, z) = _combine(h, k, n, reciprocal), _combine(h, k, n, to_grid)
                squared = qx * qx + qy * qy + qz * qz
                if squared == 0:
                    continue
                term = prefactor * math.exp(-squared / (4 * alpha * alpha)) / squared
                for a in range(1, atoms):  # basis[0] is the origin
                    angle = qx * basis[a, 0] + qy * basis[a, 1] + qz * basis[a, 2]
                    phases[a] = complex(math.cos(angle), math.sin(angle))
                u, v, w = _wrap(-x, nx), _wrap(-y, ny), _wrap(-z, nz)
                x, y, z = _wrap(x, nx), _wrap(y, ny), _wrap(z, nz)
                for a in range(atoms):
                    for b in range(atoms):
                        value = term * phases[a] * phases[b].conjugate()
                        if z < stored:
                            out[x, y, z, a, b] += value
                        if h and w < stored:
                            out[u, v, w, b, a] += value
