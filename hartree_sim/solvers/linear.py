"""The self-consistent linear equations, iterated on real-space χ_ij and V_ij.

The unknown is the total potential u = ε + λV δn + g δn, without the uniform shift c. Given u, the
charge is δn = χ(u + c) with the c that makes it neutral, so GMRES solves u − (λV + g) δn(u) = ε.
Plain mixing would diverge, because V_k grows as the square of the cell's length.

This route never forms M or M̃, and its V is the pair-by-pair Ewald sum, so it checks both.
"""

from functools import partial

import numpy as np

from hartree_sim import checks
from hartree_sim.coulomb.interface import Operator
from hartree_sim.lattice import periodic
from hartree_sim.lattice.convolution import DirectConvolution
from hartree_sim.solvers.krylov import RESTART, gmres
from hartree_sim.solvers.solution import Solution, solve_each
from hartree_sim.theory.bands.electrons import Electrons

_LARGEST_DIRECT = 5_000  # sites; larger cells apply the same kernels through FFTs
_WORK_VECTORS = 30  # beside GMRES's basis: room for the kernels, spectra and temporaries


def solve_linear(
    electrons: Electrons, epsilon: np.ndarray, tol: float, max_iterations: int
) -> Solution:
    """The fields of site energies (N,) or (R, N), to a residual of ``tol`` relative to ‖ε‖."""
    n_sites = electrons.cell.n_sites
    checks.require_memory(
        8 * (RESTART + _WORK_VECTORS) * n_sites,
        f"Iterating on {n_sites:,} sites",
        "Choose a smaller size.",
    )
    electrons.screening.require_stable()
    equations = _Equations(electrons)

    def solve_one(site_energies: np.ndarray) -> Solution:
        total_potential, history = gmres(
            equations.bare_potential, equations.precondition, site_energies, tol, max_iterations
        )
        delta_n, shift = equations.charge(total_potential)
        phi = equations.coulomb(delta_n) + shift
        return Solution(delta_n, phi, np.array(history))

    return solve_each(solve_one, epsilon)


class _Equations:
    """The operators of one model. All vectors are (N,), in site order."""

    def __init__(self, electrons: Electrons) -> None:
        cell = electrons.cell
        self.grid = cell.size
        self.is_neutral = electrons.coupling > 0
        self.chi, self.coulomb = _chi_and_coulomb(electrons)
        n_cells = cell.n_sites // len(cell.crystal.atoms)
        self.local_kernel = np.tile(electrons.local_kernel, n_cells)
        self.uniform_response = np.tile(electrons.chi.sum(axis=(0, 1, 2, 4)), n_cells)  # Σ_j χ_ij
        self.thomas_fermi = _thomas_fermi_spectrum(
            electrons.real_space_coulomb, compressibility=-self.uniform_response.mean()
        )

    def charge(self, total_potential: np.ndarray) -> tuple[np.ndarray, float]:
        """δn = χ(u + c), and the c that makes it neutral."""
        delta_n = self.chi(total_potential)
        shift = -delta_n.sum() / self.uniform_response.sum() if self.is_neutral else 0.0
        return delta_n + shift * self.uniform_response, shift

    def bare_potential(self, total_potential: np.ndarray) -> np.ndarray:
        """ε = u − (λV + g) δn(u): the site energies that screening would turn into u."""
        delta_n, _ = self.charge(total_potential)
        return total_potential - self.coulomb(delta_n) - self.local_kernel * delta_n

    def precondition(self, residual: np.ndarray) -> np.ndarray:
        """An approximate inverse of ``bare_potential``."""
        return periodic.apply_spectrum(self.thomas_fermi, self.grid, residual)


def _chi_and_coulomb(electrons: Electrons) -> tuple[Operator, Operator]:
    """χ and λV as operators: sums over all pairs if the cell is small, and else transforms."""
    chi = electrons.chi
    coulomb = electrons.real_space_coulomb
    if electrons.cell.n_sites > _LARGEST_DIRECT:
        grid = electrons.cell.size
        return (
            partial(periodic.apply_spectrum, periodic.to_spectrum(chi), grid),
            partial(periodic.apply_spectrum, periodic.to_spectrum(coulomb), grid),
        )
    convolution = DirectConvolution(chi, coulomb)

    def apply_kernel(which: int, values: np.ndarray) -> np.ndarray:
        return convolution.apply(values[None])[which, 0]

    return partial(apply_kernel, 0), partial(apply_kernel, 1)


def _thomas_fermi_spectrum(coulomb: np.ndarray, compressibility: float) -> np.ndarray:
    """(1 + compressibility · λV_k)⁻¹, from the kernel λV.

    It takes out the 1/k² of V, which would make the count of iterations grow with size. V is lifted
    until its least eigenvalue is 0, so that the inverse exists for every model.
    """
    identity = np.eye(coulomb.shape[-1])
    spectrum = periodic.to_spectrum(coulomb)
    spectrum -= periodic.eigenvalues(spectrum).min() * identity
    return periodic.inverse(identity + compressibility * spectrum)
