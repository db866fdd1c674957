"""What every solver returns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hartree_sim.errors import ConvergenceError
from hartree_sim.theory.linear_response import Fields


@dataclass(frozen=True, eq=False, repr=False)
class Solution(Fields):
    """Converged δn and φ, as ``solve`` and ``solve_nonlinear`` return them.

    For several configurations the history is that of the slowest. Each solver defines its residual.

    Attributes
    ----------
    delta_n, phi : numpy.ndarray, shape (N,) or (R, N)
        δn in excess electrons, and φ in the model's energy unit. They are shaped like ``epsilon``.
    history : numpy.ndarray, shape (iterations + 1,)
        The residual at the start, and after each iteration.
    iterations : int
        The iterations that were taken.
    residual : float
        The last residual, which is at most ``tol``.

    Examples
    --------
    >>> import hartree_sim as hs
    >>> import numpy as np
    >>> solution = hs.solve(hs.Model(hs.Supercell("sc", 4)), np.cos(np.arange(64)))
    >>> solution.phi.shape, solution.residual <= 1e-10
    ((64,), True)
    """

    history: np.ndarray

    @property
    def iterations(self) -> int:
        """The iterations that were taken.

        Returns
        -------
        int
            0 if the first guess was good enough.

        Examples
        --------
        >>> import hartree_sim as hs
        >>> hs.solve(hs.Model(hs.Supercell("sc", 4)), [0.0] * 64).iterations
        0
        """
        return len(self.history) - 1

    @property
    def residual(self) -> float:
        """The residual of these fields, as their solver defines it.

        Returns
        -------
        float
            The last entry of ``history``.

        Examples
        --------
        >>> import hartree_sim as hs
        >>> hs.solve(hs.Model(hs.Supercell("sc", 4)), [1.0, -1.0] * 32, tol=1e-6).residual <= 1e-6
        True
        """
        return float(self.history[-1])

    def _summary(self) -> tuple[str, pd.DataFrame]:
        """That of the fields, with the convergence in its headline."""
        headline, table = super()._summary()
        return f"{headline}: residual {self.residual:.2g} after {self.iterations} iterations", table


def solve_each(solver: Callable[[np.ndarray], Solution], epsilon: np.ndarray) -> Solution:
    """Run a solver of one configuration on site energies of shape (N,) or (R, N)."""
    if epsilon.ndim == 1:
        return solver(epsilon)
    solutions = [solver(configuration) for configuration in epsilon]
    slowest = max(solutions, key=lambda solution: (solution.iterations, solution.residual))
    return Solution(
        delta_n=np.array([solution.delta_n for solution in solutions]),
        phi=np.array([solution.phi for solution in solutions]),
        history=slowest.history,
    )


def not_converged(what: str, history: Sequence[float], tol: float, remedy: str) -> ConvergenceError:
    """The error for a solver to raise, worded alike for all. ``what`` is its sentence's subject."""
    return ConvergenceError(
        f"{what} did not converge: after {len(history) - 1} iterations the residual is "
        f"{history[-1]:.2g}, above tol = {tol:g}. {remedy}"
    )
