"""GMRES and conjugate gradients. Residuals are 2-norms relative to the right-hand side."""

import math
from typing import NamedTuple

import numpy as np

from hartree_sim.coulomb.interface import Operator
from hartree_sim.display import Progress
from hartree_sim.kernels.krylov import arnoldi_step, dot, gmres_update
from hartree_sim.solvers.solution import not_converged

RESTART = 40  # GMRES keeps this many vectors
_REMEDY = "Raise max_iterations, or tol if the residual has reached rounding."


class NotPositiveDefinite(Exception):
    """Conjugate gradients met a direction of negative curvature."""


class Converged(NamedTuple):
    """What conjugate gradients return."""

    solution: np.ndarray
    residual: np.ndarray  # rhs − operator(solution), computed and not carried along
    history: list[float]  # the relative norm of each iteration's residual


def norm(vector: np.ndarray) -> float:
    """The 2-norm, with the same rounding on any count of threads."""
    return math.sqrt(dot(vector, vector))


def gmres(
    operator: Operator, precondition: Operator, rhs: np.ndarray, tol: float, max_iterations: int
) -> tuple[np.ndarray, list[float]]:
    """Solve operator(x) = rhs, and give the residual of each iteration.

    The last residual is recomputed from x, never estimated.
    """
    solution = np.zeros_like(rhs)
    residual = rhs
    scale = norm(rhs)
    history = [1.0 if scale else 0.0]
    basis = np.empty((RESTART + 1, len(rhs)))
    while not history[-1] <= tol:  # written so, a NaN does not pass
        steps = min(RESTART, max_iterations + 1 - len(history))
        if steps <= 0:
            raise not_converged("The linear solver", history, tol, _REMEDY)
        triangle = np.zeros((steps, steps))
        rotations = np.zeros((steps, 2))
        target = np.zeros(steps + 1)
        target[0] = norm(residual)
        basis[0] = residual / target[0]
        for step in range(steps):
            basis[step + 1] = operator(precondition(basis[step]))
            arnoldi_step(basis, step, triangle, rotations, target)
            history.append(abs(target[step + 1]) / scale)
            if history[-1] <= tol / 2:  # a margin for the rounding of this estimate
                break
        update = np.zeros_like(rhs)
        gmres_update(basis, step + 1, triangle, target, update)
        solution += precondition(update)
        residual = rhs - operator(solution)
        history[-1] = norm(residual) / scale
    return solution, history


def conjugate_gradients(
    operator: Operator,
    precondition: Operator,
    rhs: np.ndarray,
    tol: float,
    max_iterations: int,
    start: np.ndarray | None = None,
    progress: Progress | None = None,
) -> Converged:
    """Solve operator(x) = rhs for a symmetric, positive definite operator.

    ``start`` is used if its residual is smaller than that of 0. ``progress`` is told the digits
    gained and the digits needed.
    """
    solution = np.zeros_like(rhs)
    residual = rhs.copy()
    scale = norm(rhs)
    if scale == 0:
        return Converged(solution, residual, [0.0])
    if start is not None:
        residual_of_start = rhs - operator(start)
        if norm(residual_of_start) < scale:
            solution = start.copy()
            residual = residual_of_start

    history = [norm(residual) / scale]
    direction = np.zeros_like(rhs)
    last_overlap = math.inf  # so that no earlier direction is kept
    while not history[-1] <= tol:  # written so, a NaN does not pass
        if len(history) > max_iterations:
            raise not_converged("The charge solver", history, tol, _REMEDY)
        preconditioned = precondition(residual)
        overlap = dot(residual, preconditioned)
        direction *= overlap / last_overlap
        direction += preconditioned
        image = operator(direction)
        curvature = dot(direction, image)
        if curvature <= 0:
            raise NotPositiveDefinite
        solution += overlap / curvature * direction
        residual -= overlap / curvature * image
        last_overlap = overlap
        if norm(residual) <= tol * scale:  # the recurrence drifts, so confirm before stopping
            residual = rhs - operator(solution)
            last_overlap = math.inf
        history.append(norm(residual) / scale)
        if progress and math.isfinite(history[-1]):
            progress(_digits(max(history[-1], tol)), _digits(tol))
    return Converged(solution, residual, history)


def _digits(residual: float) -> int:
    """The whole powers of ten by which a relative residual lies below 1."""
    return max(0, math.floor(-math.log10(residual) + 1e-9))
