"""The self-consistent linear equations, iterated on real-space χ_ij and V_ij.

This route never forms M or M̃, and its V is the pair-by-pair Ewald sum, so it checks both.
"""

import numpy as np

from hartree_sim import checks
from hartree_sim.coulomb.interface import Operator
from hartree_sim.lattice import periodic
from hartree_sim.lattice.convolution import DirectConvolution
from hartree_sim.solvers.krylov import RESTART, gmres
from hartree_sim.solvers.solution import Solution, solve_each
from hartree_sim.theory.bands.electrons import Electrons

_LARGEST_DIRECT = 5_000  # sites; larger cells apply the same kernels through FFTs


def solve_linear(
    electrons: Electrons, epsilon: np.ndarray, tol: float, max_iterations: int
) -> Solution:
    n_sites = electrons.cell.n_sites
    checks.require_memory(
        8 * (RESTART + 30) * n_sites, f"Iterating on {n_sites:,} sites", "Choose a smaller size."
    )
    electrons.screening.require_stable()
    equations = _Equations(electrons)

    def solve_one(site_energies: np.ndarray) -> Solution:
        felt, history = gmres(
            equations.bare_potential, equations.precondition, site_energies, tol, max_iterations
        )
        delta_n, shift = equations.charge(felt)
        return Solution(delta_n, equations.coulomb(delta_n) + shift, np.array(history))

    return solve_each(solve_one, epsilon)


class _Equations:
    def __init__(self, electrons: Electrons) -> None:
        self.grid, self.is_neutral = electrons.cell.size, electrons.coupling > 0
        cells = electrons.cell.n_sites // len(electrons.cell.crystal.atoms)
        chi, coulomb = electrons.chi, electrons.real_space_coulomb
        self.chi, self.coulomb = self._operators(chi, coulomb, electrons.cell.n_sites)
        self.local_kernel = np.tile(electrons.local_kernel, cells)
        self.uniform_response = np.tile(chi.sum(axis=(0, 1, 2, 4)), cells)

        # Thomas–Fermi screening takes out the 1/k² of V, which would grow the count with size.
        # V is lifted to be positive, so that this can be inverted for every model.
        spectrum = periodic.to_spectrum(coulomb)
        identity = np.eye(chi.shape[-1])
        spectrum -= periodic.eigenvalues(spectrum).min() * identity
        softness = -self.uniform_response.mean()
        self.screening = periodic.inverse(identity + softness * spectrum)

    def _operators(self, chi: np.ndarray, coulomb: np.ndarray, n_sites: int) -> list[Operator]:
        if n_sites <= _LARGEST_DIRECT:
            both = DirectConvolution(chi, coulomb)
            return [lambda v: both.apply(v[None])[0, 0], lambda v: both.apply(v[None])[1, 0]]
        chi_k, coulomb_k = periodic.to_spectrum(chi), periodic.to_spectrum(coulomb)
        return [
            lambda v: periodic.apply_spectrum(chi_k, self.grid, v),
            lambda v: periodic.apply_spectrum(coulomb_k, self.grid, v),
        ]

    def charge(self, felt: np.ndarray) -> tuple[np.ndarray, float]:
        """χ(u + c), and the c that makes it neutral."""
        delta_n = self.chi(felt)
        shift = -delta_n.sum() / self.uniform_response.sum() if self.is_neutral else 0.0
        return delta_n + shift * self.uniform_response, shift

    def bare_potential(self, felt: np.ndarray) -> np.ndarray:
        """The ε for which the electrons would feel ``felt``, up to the shift c."""
        delta_n, _ = self.charge(felt)
        return felt - self.coulomb(delta_n) - self.local_kernel * delta_n

    def precondition(self, residual: np.ndarray) -> np.ndarray:
        return periodic.apply_spectrum(self.screening, self.grid, residual)
