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

    It works on χ_ij and V_ij in real space and never forms M or M̃, so it is an independent route
    to the fields of ``model.response().apply``.

    Parameters
    ----------
    model : Model
        The clean crystal and its interactions.
    epsilon : array_like, shape (N,) or (R, N)
        The site energies of one configuration or R of them, in the order of ``cell.positions`` and
        in the model's energy unit.
    tol : float
        The residual to reach. The unknown is the potential u that the electrons feel, and the
        residual is its error relative to the site energies, ‖ε + φ + g δn − u‖ / ‖ε‖.
    max_iterations : int
        The most to spend on each configuration.

    Returns
    -------
    Solution
        ``delta_n`` and ``phi``, shaped like ``epsilon``; ``iterations``, ``residual``, ``history``.

    Raises
    ------
    InputError
        If ``model`` is no ``Model`` or has no states at μ, or another argument is unusable.
    UnstableError
        If the model is unstable to a charge-density wave.
    ConvergenceError
        If the residual does not fall to ``tol``.
    TooLargeError
        If the iteration would not fit in memory.

    Warns
    -----
    HartreeWarning
        If the model's stability margin is below 0.1.

    Examples
    --------
    >>> import hartree_sim as hs
    >>> import numpy as np
    >>> model = hs.Model(hs.Supercell("bcc", 3))
    >>> epsilon = np.cos(np.arange(54))
    >>> bool(np.allclose(hs.solve(model, epsilon).phi, model.response().apply(epsilon).phi))
    True
    """
    electrons = electrons_of(model)
    site_energies = checks.site_values(epsilon, electrons.cell.n_sites)
    return solve_linear(
        electrons,
        site_energies,
        tol=checks.positive("tol", tol),
        max_iterations=checks.whole("max_iterations", max_iterations),
    )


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

    μ is the clean crystal's. The linear theory preconditions an Anderson iteration, so the model
    must be stable.

    Parameters
    ----------
    model : Model
        The clean crystal and its interactions, in the quantum or the classical approximation.
    epsilon : array_like, shape (N,) or (R, N)
        The site energies of one configuration or R of them, in the order of ``cell.positions`` and
        in the model's energy unit.
    method : {"exact", "local"}
        ``"exact"`` diagonalises the cell, up to 6,000 orbitals. ``"local"`` costs O(N): it finds
        each n_i from the zone within ``radius`` of site i, and needs real hoppings.
    radius : float, optional
        For ``"local"`` only, in the cell's unit of length. The default is 2.35 v/η, where v is the
        rms band speed, and η is πT at a temperature.
    tol : float
        The residual to reach: the largest change in any δn, in electrons.
    max_iterations : int
        The most to spend on each configuration.

    Returns
    -------
    Solution
        ``delta_n`` and ``phi``, shaped like ``epsilon``; ``iterations``, ``residual``, ``history``.

    Raises
    ------
    InputError
        If ``model`` is no ``Model``, is semiclassical or has no states at μ; if ``"local"`` meets
        complex hoppings, or ``"exact"`` a radius; or if another argument is unusable.
    UnstableError
        If the model is unstable to a charge-density wave.
    ConvergenceError
        If the residual does not fall to ``tol``.
    TooLargeError
        Past the memory, the orbitals of ``"exact"``, or the 20,000 Chebyshev moments of
        ``"local"``, which a very small smearing would need.

    Warns
    -----
    HartreeWarning
        If the model's stability margin is below 0.1.

    Examples
    --------
    >>> import hartree_sim as hs
    >>> import numpy as np
    >>> model = hs.Model(hs.Supercell("sc", 4))
    >>> weak = 1e-3 * np.cos(np.arange(64))
    >>> full = hs.solve_nonlinear(model, weak)
    >>> linear = model.response().apply(weak)
    >>> bool(np.allclose(full.delta_n, linear.delta_n, rtol=0, atol=1e-9))
    True
    """
    electrons = electrons_of(model)
    site_energies = checks.site_values(epsilon, electrons.cell.n_sites)
    solver = HartreeSolver(electrons, method, radius=radius, tol=tol, max_iterations=max_iterations)
    return solve_each(solver, site_energies)
