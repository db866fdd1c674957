"""One given configuration, solved by iteration."""

from numpy.typing import ArrayLike

from hartree_sim import checks
from hartree_sim.models.band import Model, electrons_of
from hartree_sim.solvers.linear import solve_linear
from hartree_sim.solvers.nonlinear import HartreeSolver
from hartree_sim.solvers.solution import Solution, solve_each


def solve(
    model: Model, epsilon: ArrayLike, tol: float = 1e-10, *, max_iterations: int = 200
) -> Solution:
    """Solve δn = χ(ε + φ + g δn), φ = λV δn + c, Σ δn = 0 by preconditioned GMRES.

    The unknown is the potential u that the electrons feel, and the residual is
    ‖ε + φ + g δn − u‖ / ‖ε‖. Raises ``ConvergenceError`` unless it falls to ``tol``.

    >>> import numpy as np
    >>> import hartree_sim as hs
    >>> model, epsilon = hs.Model(hs.Supercell("bcc", 3)), np.cos(np.arange(54))
    >>> bool(np.allclose(solve(model, epsilon).phi, model.response().apply(epsilon).phi))
    True
    """
    electrons = electrons_of(model)
    values, tol = checks.site_values(epsilon, electrons.cell.n_sites), checks.positive("tol", tol)
    return solve_linear(electrons, values, tol, checks.whole("max_iterations", max_iterations))


def solve_nonlinear(
    model: Model,
    epsilon: ArrayLike,
    method: str = "exact",
    *,
    radius: float | None = None,
    tol: float = 1e-10,
    max_iterations: int = 100,
) -> Solution:
    """Solve n_i = f(H₀ + ε + φ + g δn − μ)_ii to all orders in ε, keeping the cell neutral.

    ``"exact"`` diagonalises the cell. ``"local"`` costs O(N): it finds each n_i from the zone
    within ``radius`` of site i. The linear theory preconditions an Anderson iteration, whose
    residual is the largest change in any δn.

    >>> import numpy as np
    >>> import hartree_sim as hs
    >>> model, weak = hs.Model(hs.Supercell("sc", 4)), 1e-3 * np.cos(np.arange(64))
    >>> full, linear = solve_nonlinear(model, weak), model.response().apply(weak)
    >>> bool(np.allclose(full.delta_n, linear.delta_n, rtol=0, atol=1e-9))
    True
    """
    electrons = electrons_of(model)
    values = checks.site_values(epsilon, electrons.cell.n_sites)
    return solve_each(HartreeSolver(electrons, method, radius, tol, max_iterations), values)
