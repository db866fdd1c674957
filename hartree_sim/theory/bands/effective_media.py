"""Effective media: CPA, qV-corrected CPA and static EDMFT.

Ho et al. sketch the last two in sections V C and V D, and docs/nonlinear.md defines them. All three
embed impurities of level ε_α + φ + g δn, with φ = h − R δn, in one medium of self-energy Σ(z). They
differ in the reaction field R and in the standard deviation s of the Gaussian field h:

    cpa      R = 0                   s = 0
    qv       R = −M̃_ii/M_ii          s = 0
    edmft    R and s self-consistent, by ``Medium._update_fields``
"""

from typing import NamedTuple

import numpy as np

from hartree_sim import checks
from hartree_sim.errors import ConvergenceError, InputError, UnstableError
from hartree_sim.lattice import orbits, periodic
from hartree_sim.lattice.supercell import Supercell
from hartree_sim.theory.alloy import Alloy, SpeciesTable
from hartree_sim.theory.bands.electrons import Electrons
from hartree_sim.theory.bands.mixing import Anderson

MEDIA = ("cpa", "qv", "edmft")
_FIELD_NODES = 48  # Gauss–Hermite points for h; δn(h) is smooth, so they converge quickly
_LEVEL_RANGE = 4  # times the largest |ε|: room beyond the band for the levels and the shift of μ
_ANDERSON_BELOW = 1e-2  # residual; above it, extrapolation can leave the causal half-plane
_LEAST_STIFFENING = 0.2  # limits a Newton step to five plain ones, where an impurity is soft
_REMEDY = "Raise max_iterations, eta or temperature, or weaken the disorder."


class Levels(NamedTuple):
    """Eigenvalues with their degeneracies, so that a mean over k is a short sum."""

    values: np.ndarray  # distinct and ascending
    weights: np.ndarray  # of each in that mean


class Medium:
    """The self-consistent state. There is an impurity for each species and each node of h.

    Attributes
    ----------
    energies : (species,)
        ε_α, centred.
    band : Levels
        The clean crystal's energies.
    nodes, node_weights : (nodes,)
        The quadrature for h/s. Without a field there is one node, at 0.
    weights, delta_n : (species, nodes)
        Each impurity's probability, and its charge.
    mu, reaction, field_std : float
        μ, R and s.
    iterations : int
        Set by ``converge``.
    """

    def __init__(self, electrons: Electrons, alloy: Alloy, method: str) -> None:
        self.method = checks.choice("method", method, MEDIA)
        cell = electrons.cell
        _require_one_band_lattice(cell)
        self.electrons = electrons
        self.local_kernel = electrons.local_kernel[0]
        self.species = SpeciesTable(cell, alloy, "random")
        self.species.refuse_correlations("An effective medium")
        self.energies = self.species.energies()
        self.band = _distinct_levels(electrons.bands.energies)

        n_nodes = _FIELD_NODES if self.method == "edmft" else 1
        self.nodes, node_weights = np.polynomial.hermite_e.hermegauss(n_nodes)
        self.node_weights = node_weights / node_weights.sum()
        self.weights = np.outer(self.species.concentration, self.node_weights)
        extent = electrons.bands.extent(electrons.mu) + _LEVEL_RANGE * np.abs(self.energies).max()
        self.poles = electrons.smearing.poles(extent)

        self.mu = electrons.mu
        self.delta_n = np.zeros_like(self.weights)
        self.field_std = 0.0
        self.reaction = 0.0
        if self.method != "cpa" and electrons.coupling > 0:  # edmft starts from the R of qv
            charge, potential = electrons.response.kernels
            self.reaction = -potential[0, 0, 0, 0, 0] / charge[0, 0, 0, 0, 0]

        self._has_field = self.method == "edmft" and electrons.coupling > 0
        if self._has_field:
            modes = periodic.neutral_eigenvalues(electrons.screening.coulomb, cell.size)
            values, shares = _distinct_levels(modes)
            # λV_k. The weights sum to (N − 1)/N, because k = 0 counts in the mean but adds nothing.
            self._coulomb = Levels(values, shares * len(modes) / cell.n_sites)

    @property
    def phi(self) -> np.ndarray:
        """φ = h − R δn at each impurity, (species, nodes)."""
        return self.field_std * self.nodes - self.reaction * self.delta_n

    @property
    def levels(self) -> np.ndarray:
        """ε_α + φ + g δn at each impurity, (species, nodes)."""
        return self.energies[:, None] + self.phi + self.local_kernel * self.delta_n

    def impurity_green(
        self, z: np.ndarray, self_energy: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """One CPA step at energies z, (Z,), from Σ(z) of the same shape.

        It returns each impurity's G[species, node, z] in that medium, and the Σ(z) of the medium
        whose local G would be their average.
        """
        resolvents = 1 / ((z - self_energy)[:, None] - self.band.values)
        medium_green = (resolvents * self.band.weights).sum(axis=1)
        inverse_cavity_green = 1 / medium_green + self_energy  # with Σ taken off one site
        green = 1 / (inverse_cavity_green - self.levels[..., None])
        mean_green = np.tensordot(self.weights, green, 2)
        return green, inverse_cavity_green - 1 / mean_green

    def converge(self, tol: float, max_iterations: int) -> None:
        """Iterate μ, R, s, δn and Σ at the poles, until none changes by more than ``tol``."""
        tol = checks.positive("tol", tol)
        mixer = Anderson()
        state = self._pack(np.zeros(len(self.poles.heights), complex))
        for iteration in range(1, checks.whole("max_iterations", max_iterations) + 1):
            self_energy = self._unpack(state)
            self_energy = self._improve(self_energy)
            step = self._pack(self_energy) - state
            residual = np.abs(step).max()
            if residual <= tol:
                self.iterations = iteration
                self._require_stable_impurities()
                return
            state = mixer.next(state, step) if residual < _ANDERSON_BELOW else state + step / 2
        raise ConvergenceError(
            f"The {self.method} medium did not converge: after {max_iterations} iterations the "
            f"residual is {residual:.2g}, above tol = {tol:g}. {_REMEDY}"
        )

    def real_axis_green(self, omegas: np.ndarray, tol: float, max_iterations: int) -> np.ndarray:
        """Each converged impurity's G[species, node, energy] at ω + iη.

        The levels are fixed by now, so each energy is a CPA problem of its own.
        """
        self_energy = np.zeros(len(omegas), complex)
        green = np.empty((*self.weights.shape, len(omegas)), complex)
        unconverged = np.arange(len(omegas))
        for _ in range(checks.whole("max_iterations", max_iterations)):
            z = omegas[unconverged] + 1j * self.electrons.smearing.width
            before = self_energy[unconverged]
            latest_green, after = self.impurity_green(z, before)
            green[..., unconverged] = latest_green
            self_energy[unconverged] = after
            has_converged = np.abs(after - before) <= tol
            unconverged = unconverged[~has_converged]
            if not unconverged.size:
                return green
        raise ConvergenceError(
            f"The CPA did not converge at energy {omegas[unconverged[0]]:g}. {_REMEDY}"
        )

    def _pack(self, self_energy: np.ndarray) -> np.ndarray:
        """The unknowns as one real vector for the mixer: μ, R, s, then δn, then Σ."""
        scalars = [self.mu, self.reaction, self.field_std]
        return np.concatenate([scalars, self.delta_n.ravel(), self_energy.view(float)])

    def _unpack(self, state: np.ndarray) -> np.ndarray:
        """Take μ, R, s and δn from a vector of ``_pack``, and return its Σ."""
        scalars, delta_n, self_energy = np.split(state.copy(), [3, 3 + self.delta_n.size])
        self.mu, self.reaction, self.field_std = scalars
        self.delta_n = delta_n.reshape(self.delta_n.shape)
        return self_energy.view(complex)

    def _improve(self, self_energy: np.ndarray) -> np.ndarray:
        """Update δn, μ, R and s in place, and return the next Σ at the poles."""
        green, self_energy = self.impurity_green(self.mu + 1j * self.poles.heights, self_energy)
        induced = 0.5 + green.real @ self.poles.weights - self.electrons.filling
        chi_0 = -(green**2).real @ self.poles.weights  # −dn/d(level), which is positive

        # A Newton step for δn = induced(δn). An impurity's charge moves its level by (g − R) δn.
        self._stiffening = 1 - (self.reaction - self.local_kernel) * chi_0
        gain = 1 / self._stiffening.clip(min=_LEAST_STIFFENING)
        delta_n = self.delta_n + (induced - self.delta_n) * gain

        # A Newton step in μ for ⟨δn⟩ = 0, trusted only as far as the smearing keeps n(μ) smooth.
        compressibility = (self.weights * chi_0 * gain).sum()
        mu_step = -(self.weights * delta_n).sum() / compressibility
        width = self.electrons.smearing.width
        mu_step = np.clip(mu_step, -width, width)
        self.mu += mu_step
        self.delta_n = delta_n + mu_step * chi_0 * gain

        if self._has_field:
            self._update_fields(kappa=(self.weights * chi_0 / self._stiffening).sum())
        return self_energy

    def _update_fields(self, kappa: float) -> None:
        """R and s of EDMFT, from the impurities' mean response κ = ⟨χ₀ / (1 − (R − g) χ₀)⟩.

        The lattice responds with X_k = 1/(u + λV_k) and X_0 = 0, where u = 1/κ + R is its hardness.
        κ = (1/N) Σ_k X_k fixes u, and then s² = ⟨δn²⟩ (1/κ² − N / Σ_k X_k²).
        """
        from scipy.optimize import brentq

        coulomb = self._coulomb

        def mean_response(hardness: float, power: int = 1) -> float:
            return (coulomb.weights / (hardness + coulomb.values) ** power).sum()

        if not kappa > 0:
            raise UnstableError(
                "The edmft medium has no positive compressibility. "
                "Raise local_kernel or lower coupling."
            )
        # Above its last pole the mean of X falls steadily. At ``low`` the softest mode alone gives
        # 2κ, and at ``high`` no mode gives more than κ.
        pole = -coulomb.values.min()
        low = pole + 0.5 * coulomb.weights[0] / kappa
        high = pole + 1 / kappa
        hardness = brentq(lambda u: mean_response(u) - kappa, low, high, xtol=1e-14)
        self.reaction = hardness - 1 / kappa

        mean_square_charge = (self.weights * self.delta_n**2).sum()
        field_variance = mean_square_charge * (1 / kappa**2 - 1 / mean_response(hardness, 2))
        self.field_std = np.sqrt(max(field_variance, 0))

    def _require_stable_impurities(self) -> None:
        """Newton's method also converges on charges that any disturbance would drive away."""
        if self._stiffening.min() <= 0:
            raise UnstableError(
                f"An impurity of the {self.method} medium is unstable: 1 − (R − g)χ₀ = "
                f"{self._stiffening.min():.3g}. Raise local_kernel or eta, or lower coupling."
            )


def _require_one_band_lattice(cell: Supercell) -> None:
    """One scalar Σ needs equivalent sites of one orbital, which every named lattice has."""
    is_named_lattice = isinstance(cell.lattice, str)
    if len(cell.crystal.layout.levels) > 1 and not is_named_lattice:
        raise InputError(
            "Effective media need one band: sc, bcc, fcc, or a crystal with one orbital. "
            "Use solve_nonlinear for this crystal."
        )
    if cell.n_sites < 2:
        raise InputError("One site has no surroundings to make a medium of. Use a larger size.")


def _distinct_levels(values: np.ndarray) -> Levels:
    """The distinct entries of an array of any shape, with weights that sum to 1."""
    labels = orbits.label_orbits(values)
    means = orbits.orbit_means(labels, values)
    degeneracies = np.bincount(labels.flat)[means.argsort()]
    return Levels(np.sort(means), degeneracies / values.size)
