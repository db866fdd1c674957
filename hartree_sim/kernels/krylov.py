"""Vector work of the iterative solvers.

Threaded BLAS splits a dot product by its thread count, which changes the rounding. These sums
have one fixed order.
"""

import math

import numpy as np

from hartree_sim.kernels.compiler import kernel
from hartree_sim.kernels.lanes import WIDTH, fma, load, splat, store


@kernel
def dot(a: np.ndarray, b: np.ndarray) -> float:
    """a·b for contiguous vectors."""
    total = splat(0.0)
    for i in range(len(a) // WIDTH):
        total = fma(load(a, i), load(b, i), total)
    lanes = np.empty(WIDTH)
    store(lanes, 0, total)
    result = lanes.sum()
    for i in range(len(a) - len(a) % WIDTH, len(a)):
        result += a[i] * b[i]
    return result


@kernel
def multiply_rows(matrix: np.ndarray, vector: np.ndarray, out: np.ndarray) -> None:
    """out = matrix @ vector."""
    for row in range(len(matrix)):
        out[row] = dot(matrix[row], vector)


@kernel
def arnoldi_step(
    basis: np.ndarray, step: int, triangle: np.ndarray, rotations: np.ndarray, target: np.ndarray
) -> None:
    """One GMRES step: orthonormalise basis[step + 1] and update the rotated least squares.

    Givens ``rotations[step] = (cos, sin)`` turn the Hessenberg matrix into ``triangle``, and the
    first residual into ``target``. Afterwards |target[step + 1]| is the residual norm.
    """
    new = basis[step + 1]
    for j in range(step + 1):
        overlap = dot(basis[j], new)
        triangle[j, step] = overlap
        for i in range(len(new)):
            new[i] -= overlap * basis[j, i]
    norm = math.sqrt(dot(new, new))
    if norm > 0:
        for i in range(len(new)):
            new[i] /= norm

    for j in range(step):
        cos = rotations[j, 0]
        sin = rotations[j, 1]
        upper = triangle[j, step]
        lower = triangle[j + 1, step]
        triangle[j, step] = cos * upper + sin * lower
        triangle[j + 1, step] = cos * lower - sin * upper

    # The new rotation removes the entry below the diagonal, which is ``norm``.
    radius = math.hypot(triangle[step, step], norm)
    cos = triangle[step, step] / radius
    sin = norm / radius
    rotations[step, 0] = cos
    rotations[step, 1] = sin
    triangle[step, step] = radius
    target[step + 1] = -sin * target[step]
    target[step] = cos * target[step]


@kernel
def gmres_update(
    basis: np.ndarray, steps: int, triangle: np.ndarray, target: np.ndarray, out: np.ndarray
) -> None:
    """Add to ``out`` the combination of basis vectors with the least residual."""
    for j in range(steps - 1, -1, -1):
        coefficient = target[j] / triangle[j, j]
        for k in range(j):
            target[k] -= triangle[k, j] * coefficient
        for i in range(len(out)):
            out[i] += coefficient * basis[j, i]
