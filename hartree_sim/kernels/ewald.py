"""The terms of the Ewald sum for 1/r: pair by pair, and wavevector by wavevector."""

import math
from typing import Any, NamedTuple

import numpy as np

from hartree_sim.kernels.compiler import inlined, kernel


class Images(NamedTuple):
    """The periodic images of a pair that can lie within ``cutoff``."""

    vectors: np.ndarray  # (3, 3): of the reduced cell
    extent: np.ndarray  # (3,): the cutoff in cells, along each vector
    shifts: np.ndarray  # (images, 3): from the pair's lowest image within that extent
    cutoff: float


class Sphere(NamedTuple):
    """The points of a lattice within ``radius``."""

    vectors: np.ndarray  # (3, 3): a reduced basis
    to_grid: np.ndarray  # (3, 3): turns its indices into those of the FFT grid
    extent: np.ndarray  # (3,): the largest index along each vector
    radius: float


@inlined
def _screened(squared: float, alpha: float) -> float:
    """erfc(αr)/r; at r = 0, what remains of it once the charge's own 1/r is removed."""
    if squared < 1e-20 / (alpha * alpha):
        return -2 * alpha / math.sqrt(math.pi)
    distance = math.sqrt(squared)
    return math.erfc(alpha * distance) / distance


@kernel
def add_screened_pairs(
    targets: np.ndarray, sources: np.ndarray, images: Images, alpha: float, out: np.ndarray
) -> None:
    """Add Σ_images erfc(αr)/r to out[target, source]. Positions are fractional."""
    vectors, extent, shifts, cutoff = images
    within = np.empty(len(shifts) + 1)
    for i in range(len(targets)):
        for j in range(len(sources)):
            x = y = z = 0.0
            for axis in range(3):
                step = targets[i, axis] - sources[j, axis]
                step -= np.floor(step + extent[axis])
                x += step * vectors[axis, 0]
                y += step * vectors[axis, 1]
                z += step * vectors[axis, 2]
            # Collect first: a branch on the cutoff would be mispredicted half the time.
            found = 0
            for image in range(len(shifts)):
                dx = x + shifts[image, 0]
                dy = y + shifts[image, 1]
                dz = z + shifts[image, 2]
                squared = dx * dx + dy * dy + dz * dz
                within[found] = squared
                found += squared < cutoff * cutoff
            for image in range(found):
                out[i, j] += _screened(within[image], alpha)


@kernel
def fill_plane_waves(
    positions: np.ndarray, indices: np.ndarray, amplitudes: np.ndarray, out: np.ndarray
) -> None:
    """out[site, K] = amplitude_K · exp(iK·r), for fractional positions and Miller indices."""
    largest = 0
    for index in indices.flat:
        largest = max(largest, abs(index))
    phases = np.empty((3, 2 * largest + 1), np.complex128)  # [axis, largest + h]
    for site in range(len(positions)):
        for axis in range(3):
            for h in range(largest + 1):
                angle = 2 * math.pi * h * positions[site, axis]
                phases[axis, largest + h] = complex(math.cos(angle), math.sin(angle))
                phases[axis, largest - h] = phases[axis, largest + h].conjugate()
        for k in range(len(indices)):
            wave = phases[0, largest + indices[k, 0]] * phases[1, largest + indices[k, 1]]
            out[site, k] = amplitudes[k] * wave * phases[2, largest + indices[k, 2]]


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
    u = vectors[2, 0]
    v = vectors[2, 1]
    w = vectors[2, 2]
    # The roots of a quadratic in n.
    squared = u * u + v * v + w * w
    middle = -(x * u + y * v + z * w) / squared
    discriminant = middle * middle + (radius * radius - x * x - y * y - z * z) / squared
    if discriminant < 0:
        return 0, 0
    half_length = math.sqrt(discriminant)
    return math.ceil(middle - half_length), math.floor(middle + half_length) + 1


@inlined
def _wrap(index: int, period: int) -> int:
    """index % period, without a division in the usual case."""
    index += period if index < 0 else 0
    return index if 0 <= index < period else index % period


@inlined
def _on_grid(x: int, y: int, z: int, grid: tuple[int, int, int]) -> tuple[int, int, int]:
    """A point's indices modulo the grid."""
    return _wrap(x, grid[0]), _wrap(y, grid[1]), _wrap(z, grid[2])


@kernel
def fold_screened_lattice(sphere: Sphere, basis: np.ndarray, alpha: float, out: np.ndarray) -> None:
    """Add erfc(αr)/r of every lattice point to out[cell modulo the supercell, target, source]."""
    vectors, to_grid, extent, radius = sphere
    nx, ny, nz, atoms, _ = out.shape
    for h in range(extent[0] + 1):  # each point with h > 0 also stands for its opposite
        for k in range(-extent[1], extent[1] + 1):
            for n in range(*_chord(h, k, vectors, radius)):
                rx, ry, rz = _combine(h, k, n, vectors)
                x, y, z = _combine(h, k, n, to_grid)
                minus_x, minus_y, minus_z = _on_grid(-x, -y, -z, (nx, ny, nz))
                x, y, z = _on_grid(x, y, z, (nx, ny, nz))
                for a in range(atoms):
                    for b in range(atoms):
                        squared = (rx + basis[a, 0] - basis[b, 0]) ** 2
                        squared += (ry + basis[a, 1] - basis[b, 1]) ** 2
                        squared += (rz + basis[a, 2] - basis[b, 2]) ** 2
                        term = _screened(squared, alpha)
                        out[x, y, z, a, b] += term
                        out[minus_x, minus_y, minus_z, b, a] += term if h else 0.0


@kernel
def fold_smooth_spectrum(
    sphere: Sphere, nz: int, basis: np.ndarray, alpha: float, prefactor: float, out: np.ndarray
) -> None:
    """Add the Gaussian half of V at every q = k + K ≠ 0 to the half-spectrum out[k]."""
    reciprocal, to_grid, extent, radius = sphere
    nx, ny, stored_z, atoms, _ = out.shape
    phases = np.ones(atoms, np.complex128)
    for h in range(extent[0] + 1):  # each q with h > 0 also stands for −q
        for k in range(-extent[1], extent[1] + 1):
            for n in range(*_chord(h, k, reciprocal, radius)):
                qx, qy, qz = _combine(h, k, n, reciprocal)
                squared = qx * qx + qy * qy + qz * qz
                if squared == 0:
                    continue
                term = prefactor * math.exp(-squared / (4 * alpha * alpha)) / squared
                for a in range(1, atoms):  # basis[0] is the origin
                    angle = qx * basis[a, 0] + qy * basis[a, 1] + qz * basis[a, 2]
                    phases[a] = complex(math.cos(angle), math.sin(angle))
                x, y, z = _combine(h, k, n, to_grid)
                minus_x, minus_y, minus_z = _on_grid(-x, -y, -z, (nx, ny, nz))
                x, y, z = _on_grid(x, y, z, (nx, ny, nz))
                for a in range(atoms):
                    for b in range(atoms):
                        value = term * phases[a] * phases[b].conjugate()
                        if z < stored_z:
                            out[x, y, z, a, b] += value
                        if h and minus_z < stored_z:
                            out[minus_x, minus_y, minus_z, b, a] += value
