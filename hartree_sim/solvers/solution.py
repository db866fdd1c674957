"""What every solver returns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hartree_sim.errors import ConvergenceError
from hartree_sim.theory.linear_response import Fields


@dataclass(frozen=True, eq=False, repr=False)
class Solution(Fields):
    """Converged δn and φ, with the residual at the start and after each iteration.

    For several configurations the history is that of the slowest.
    """

    history: np.ndarray

    @property
    def iterations(self) -> int:
        return len(self.history) - 1

    @property
    def residual(self) -> float:
        return float(self.history[-1])

    def _summary(self) -> tuple[str, pd.DataFrame]:
        headline, table = super()._summary()
        return f"{headline}: residual {self.residual:.2g} after {self.iterations} iterations", table


def solve_each(solver: Callable[[np.ndarray], Solution], epsilon: np.ndarray) -> Solution:
    """Run a solver for one configuration on shape (N,) or (R, N)."""
    if epsilon.ndim == 1:
        return solver(epsilon)
    solutions = [solver(row) for row in epsilon]
    return Solution(
        np.array([s.delta_n for s in solutions]),
        np.array([s.phi for s in solutions]),
        max(solutions, key=lambda s: (s.iterations, s.residual)).history,
    )


def not_converged(what: str, history: Sequence[float], tol: float, remedy: str) -> ConvergenceError:
    return ConvergenceError(
        f"{what} did not converge: after {len(history) - 1} iterations the residual is "
        f"{history[-1]:.2g}, above tol = {tol:g}. {remedy}"
    )
