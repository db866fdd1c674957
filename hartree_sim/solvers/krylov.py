"""GMRES and conjugate gradients. Residuals are 2-norms relative to the right-hand side."""

import math

import numpy as np

from hartree_sim.coulomb.interface import Operator
from hartree_sim.kernels.krylov import arnoldi_step, dot, gmres_update
from hartree_sim.solvers.solution import not_converged

RESTART = 40
_REMEDY = "Raise max_iterations, or tol if the residual has reached rounding."


class NotPositiveDefinite(Exception):
    """Conjugate gradients met a direction of negative curvature."""


def norm(vector: np.ndarray) -> float:
    return math.sqrt(dot(vector, vector))


def gmres(
    operator: Operator, precondition: Operator, rhs: np.ndarray, tol: float, max_iterations: int
) -> tuple[np.ndarray, list[float]]:
    """Solve operator(x) = rhs. The last residual is recomputed from x, never estimated."""
    solution, residual, scale = np.zeros_like(rhs), rhs, norm(rhs)
    history = [1.0 if scale else 0.0]
    basis = np.empty((RESTART + 1, len(rhs)))
    while not history[-1] <= tol:
        budget = min(RESTART, max_iterations + 1 - len(history))
        if budget <= 0:
            raise not_converged("The linear solver", history, tol, _REMEDY)
        triangle, rotations = np.zeros((budget, budget)), np.zeros((budget, 2))
        target = np.zeros(budget + 1)
        target[0] = norm(residual)
        basis[0] = residual / target[0]
        for step in range(budget):
            basis[step + 1] = operator(precondition(basis[step]))
            arnoldi_step(basis, step, triangle, rotations, target)
            history.append(abs(target[step + 1]) / scale)
            if history[-1] <= tol / 2:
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
) -> tuple[np.ndarray, list[float]]:
    """Solve operator(x) = rhs for a symmetric, positive definite operator.

    ``start`` is used if it is nearer than 0.
    """
    solution, residual, scale = np.zeros_like(rhs), rhs.copy(), norm(rhs)
    if start is not None and scale and norm(left := rhs - operator(start)) < scale:
        solution, residual = start.copy(), left
    history = [norm(residual) / scale if scale else 0.0]
    direction, previous = np.zeros_like(rhs), math.inf
    while not history[-1] <= tol:
        if len(history) > max_iterations:
            raise not_converged("The charge solver", history, tol, _REMEDY)
        smoothed = precondition(residual)
        current = dot(residual, smoothed)
        direction = smoothed + current / previous * direction
        image = operator(direction)
        curvature = dot(direction, image)
        if curvature <= 0:
            raise NotPositiveDefinite
        solution += current / curvature * direction
        residual -= current / curvature * image
        previous = current
        if norm(residual) <= tol * scale:  # the recurrence drifts, so confirm before stopping
            residual, previous = rhs - operator(solution), math.inf
        history.append(norm(residual) / scale)
    return solution, history
