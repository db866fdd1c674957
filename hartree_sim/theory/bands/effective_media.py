"""Effective media: CPA, qV-corrected CPA and static EDMFT.

All three embed impurities of level ε_α + h − (R − g) δn in one mean medium. They differ in the
reaction field R and in the variance s² of the Gaussian field h.
"""

import numpy as np

from hartree_sim import checks
from hartree_sim.errors import ConvergenceError, InputError, UnstableError
from hartree_sim.lattice import orbits, periodic
from hartree_sim.theory.alloy import Alloy, SpeciesTable
from hartree_sim.theory.bands.electrons import Electrons
from hartree_sim.theory.bands.mixing import Anderson

MEDIA = ("cpa", "qv", "edmft")
_FIELD_NODES = 48
_REMEDY = "Raise max_iterations, eta or temperature, or weaken the disorder."


class Medium:
    """The self-consistent state. Impurity arrays are [species, field node]."""

    def __init__(self, electrons: Electrons, alloy: Alloy, method: str) -> None:
        self.method = checks.choice("method", method, MEDIA)
        cell = electrons.cell
        if len(cell.crystal.layout.levels) > 1 and not isinstance(cell.lattice, str):
            raise InputError(
                "Effective media need one band: sc, bcc, fcc, or a crystal with one orbital. "
                "Use solve_nonlinear for this crystal."
            )
        if cell.n_sites < 2:
            raise InputError("One site has no surroundings to make a medium of. Use a larger size.")
        self.electrons, self.local_kernel = electrons, electrons.local_kernel[0]
        self.species = SpeciesTable(cell, alloy, "random")
        self.species.refuse_correlations("An effective medium")
        self.energies = self.species.energies()
        self.band, self.band_weights = _distinct(electrons.bands.energies)
        nodes = _FIELD_NODES if self.method == "edmft" else 1
        self.nodes, node_weights = np.polynomial.hermite_e.hermegauss(nodes)
        self.node_weights = node_weights / node_weights.sum()
        self.weights = np.outer(self.species.concentration, self.node_weights)
        reach = electrons.bands.reach(electrons.mu) + 4 * np.abs(self.energies).max()
        self.heights, self.pole_weights = electrons.smearing.poles(reach)
        self.mu, self.reaction, self.spread = electrons.mu, 0.0, 0.0
        self.delta_n = np.zeros_like(self.weights)
        if self.method != "cpa" and electrons.coupling > 0:
            charge, potential = (kernel[0, 0, 0, 0, 0] for kernel in electrons.response.kernels)
            self.reaction = -potential / charge
        if self.method == "edmft" and electrons.coupling > 0:
            modes = periodic.neutral_eigenvalues(electrons.screening.coulomb, cell.size)
            self.coulomb, shares = _distinct(modes)
            self.coulomb_weights = shares * len(modes) / cell.n_sites  # X vanishes at k = 0

    @property
    def phi(self) -> np.ndarray:
        return self.spread * self.nodes - self.reaction * self.delta_n

    @property
    def levels(self) -> np.ndarray:
        return self.energies[:, None] + self.phi + self.local_kernel * self.delta_n

    def impurity_green(
        self, z: np.ndarray, self_energy: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each impurity's G(z) in the medium, and the self-energy that their average implies."""
        local = (1 / ((z - self_energy)[:, None] - self.band) * self.band_weights).sum(axis=1)
        cavity = 1 / local + self_energy
        green = 1 / (cavity - self.levels[..., None])
        return green, cavity - 1 / np.tensordot(self.weights, green, 2)

    def converge(self, tol: float, max_iterations: int) -> None:
        tol, mixer = checks.positive("tol", tol), Anderson()
        self_energy = np.zeros(len(self.heights), complex)
        state = self._pack(self_energy)
        for iteration in range(1, checks.whole("max_iterations", max_iterations) + 1):
            step = self._pack(self._improve(self._unpack(state))) - state
            residual = np.abs(step).max()
            if residual <= tol:
                self.iterations = iteration
                self._require_stable_impurities()
                return
            # Far from the solution, extrapolation can leave the causal half-plane.
            state = mixer.next(state, step) if residual < 1e-2 else state + step / 2
        raise ConvergenceError(
            f"The {self.method} medium did not converge: after {max_iterations} iterations the "
            f"residual is {residual:.2g}, above tol = {tol:g}. {_REMEDY}"
        )

    def real_axis_green(self, omegas: np.ndarray, tol: float, max_iterations: int) -> np.ndarray:
        """Each converged impurity's G[species, field node, energy] at ω + iη."""
        self_energy = np.zeros(len(omegas), complex)
        green = np.empty((*self.weights.shape, len(omegas)), complex)
        unconverged = np.arange(len(omegas))
        for _ in range(max_iterations):
            before = self_energy[unconverged]
            green[..., unconverged], after = self.impurity_green(
                omegas[unconverged] + 1j * self.electrons.smearing.width, before
            )
            self_energy[unconverged] = after
            unconverged = unconverged[~(np.abs(after - before) <= tol)]
            if not unconverged.size:
                break
        else:
            raise ConvergenceError(
                f"The CPA did not converge at energy {omegas[unconverged[0]]:g}. {_REMEDY}"
            )
        return green

    def _pack(self, self_energy: np.ndarray) -> np.ndarray:
        scalars = [self.mu, self.reaction, self.spread]
        return np.concatenate([scalars, self.delta_n.ravel(), self_energy.view(float)])

    def _unpack(self, state: np.ndarray) -> np.ndarray:
        scalars, delta_n, self_energy = np.split(state.copy(), [3, 3 + self.delta_n.size])
        self.mu, self.reaction, self.spread = scalars
        self.delta_n = delta_n.reshape(self.delta_n.shape)
        return self_energy.view(complex)

    def _improve(self, self_energy: np.ndarray) -> np.ndarray:
        """Update the state in place, with Newton steps for the charges and for μ."""
        green, self_energy = self.impurity_green(self.mu + 1j * self.heights, self_energy)
        excess = 0.5 + green.real @ self.pole_weights - self.electrons.filling
        softness = -(green**2).real @ self.pole_weights
        self.stiffening = 1 - (self.reaction - self.local_kernel) * softness
        damping = 1 / self.stiffening.clip(min=0.2)
        delta_n = self.delta_n + (excess - self.delta_n) * damping
        compressibility = (self.weights * softness * damping).sum()
        shift = -(self.weights * delta_n).sum() / compressibility
        shift = np.clip(shift, -self.electrons.smearing.width, self.electrons.smearing.width)
        self.mu += shift
        self.delta_n = delta_n + shift * softness * damping
        if self.method == "edmft" and self.electrons.coupling > 0:
            self._update_bath((self.weights * softness / self.stiffening).sum())
        return self_energy

    def _update_bath(self, kappa: float) -> None:
        """R from κ = (1/N) Σ_k 1/(1/κ + R + λV_k), and then s."""
        from scipy.optimize import brentq

        def mean_response(stiffness: float, power: int = 1) -> float:
            return (self.coulomb_weights / (stiffness + self.coulomb) ** power).sum()

        if not kappa > 0:
            raise UnstableError(
                "The edmft medium has no positive compressibility. "
                "Raise local_kernel or lower coupling."
            )
        pole = -self.coulomb.min()
        bracket = (pole + 0.5 * self.coulomb_weights[0] / kappa, pole + 1 / kappa)
        stiffness = brentq(lambda u: mean_response(u) - kappa, *bracket, xtol=1e-14)
        self.reaction = stiffness - 1 / kappa
        variance = (self.weights * self.delta_n**2).sum()
        self.spread = np.sqrt(max(variance * (1 / kappa**2 - 1 / mean_response(stiffness, 2)), 0))

    def _require_stable_impurities(self) -> None:
        if self.stiffening.min() <= 0:
            raise UnstableError(
                f"An impurity of the {self.method} medium is unstable: 1 − (R − g)χ₀ = "
                f"{self.stiffening.min():.3g}. Raise local_kernel or eta, or lower coupling."
            )


def _distinct(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct values, ascending, and the share that each has."""
    labels = orbits.label_orbits(values)
    means = orbits.orbit_means(labels, values)
    return np.sort(means), np.bincount(labels.flat)[means.argsort()] / values.size
