"""Effective media: CPA, qV-corrected CPA and static EDMFT.

All three embed impurities of level ε_α + h − (R − g) δn in one coherent medium. They differ in the
reaction field R and in the variance s² of the Gaussian field h.
"""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hartree_sim import checks
from hartree_sim.errors import ConvergenceError, InputError, UnstableError
from hartree_sim.lattice import orbits, periodic
from hartree_sim.theory.alloy import Alloy, SpeciesTable
from hartree_sim.theory.mixing import Anderson
from hartree_sim.theory.model import Model
from hartree_sim.theory.statistics import line_statistics, pooled

MEDIA = ("cpa", "qv", "edmft")
_FIELD_NODES = 48
_REMEDY = "Raise max_iterations, eta or temperature, or weaken the disorder."


class _Medium:
    """The self-consistent state. Impurity arrays are [species, field node]."""

    def __init__(self, model: Model, alloy: Alloy, method: str) -> None:
        self.method = checks.choice("method", method, MEDIA)
        cell = checks.instance("model", model, Model).cell
        if len(cell.crystal.layout.levels) > 1 and not isinstance(cell.lattice, str):
            raise InputError(
                "Effective media need one band: sc, bcc, fcc, or a crystal with one orbital. "
                "Use solve_nonlinear for this crystal."
            )
        if cell.n_sites < 2:
            raise InputError("One site has no surroundings to make a medium of. Use a larger size.")
        self.model, self.local_kernel = model, model._local_kernel_by_atom[0]
        self.species = SpeciesTable(cell, alloy, "random")
        self.energies = self.species.energies()
        self.band, self.band_weights = _distinct(model._bands.energies)
        nodes = _FIELD_NODES if self.method == "edmft" else 1
        self.nodes, node_weights = np.polynomial.hermite_e.hermegauss(nodes)
        self.node_weights = node_weights / node_weights.sum()
        self.weights = np.outer(self.species.concentration, self.node_weights)
        reach = model._bands.reach(model.mu) + 4 * np.abs(self.energies).max()
        self.heights, self.pole_weights = model._smearing.poles(reach)
        self.mu, self.reaction, self.spread = model.mu, 0.0, 0.0
        self.delta_n = np.zeros_like(self.weights)
        if self.method != "cpa" and model.coupling > 0:
            linear = model.response().summary()
            self.reaction = -linear.Mtilde_ii / linear.M_ii
        if self.method == "edmft" and model.coupling > 0:
            modes = periodic.neutral_eigenvalues(model._screening.coulomb, cell.size)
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
        excess = 0.5 + green.real @ self.pole_weights - self.model.filling
        softness = -(green**2).real @ self.pole_weights
        self.stiffening = 1 - (self.reaction - self.local_kernel) * softness
        damping = 1 / self.stiffening.clip(min=0.2)
        delta_n = self.delta_n + (excess - self.delta_n) * damping
        compressibility = (self.weights * softness * damping).sum()
        shift = -(self.weights * delta_n).sum() / compressibility
        shift = np.clip(shift, -self.model._smearing.width, self.model._smearing.width)
        self.mu += shift
        self.delta_n = delta_n + shift * softness * damping
        if self.method == "edmft" and self.model.coupling > 0:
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


def effective_medium(
    model: Model,
    alloy: Alloy,
    method: str = "edmft",
    *,
    tol: float = 1e-10,
    max_iterations: int = 1000,
) -> pd.DataFrame:
    """The statistics of δn and φ beyond first order in the disorder, a row per species.

    ``"cpa"`` has φ = 0. ``"qv"`` has φ = −R δn with the linear theory's R = −M̃_ii/M_ii.
    ``"edmft"`` has φ = h − R δn, with R and the Gaussian field h self-consistent. Beside the
    columns of ``closed_form`` come std_delta_n, std_phi, mu, reaction (R), field_std (s) and
    iterations.

    >>> import hartree_sim as hs
    >>> alloy = hs.Alloy({"A": 0.5, "B": 0.5}, energies={"A": 1.0, "B": -1.0})
    >>> effective_medium(hs.Model(hs.Supercell("sc", 9)), alloy).mean_delta_n.round(4).tolist()
    [-0.1645, 0.1645]
    """
    medium = _Medium(model, alloy, method)
    medium.converge(tol, max_iterations)
    points = np.stack([medium.phi.T, medium.delta_n.T], axis=-1)
    statistics = line_statistics(*pooled(medium.node_weights, points, np.zeros((2, 2))))
    return medium.species.labels(medium.energies).assign(
        **statistics,
        std_delta_n=np.sqrt(statistics["var_delta_n"]),
        std_phi=np.sqrt(statistics["var_phi"]),
        mu=medium.mu,
        reaction=medium.reaction,
        field_std=medium.spread,
        iterations=medium.iterations,
    )


def medium_green_function(
    model: Model,
    alloy: Alloy,
    method: str = "edmft",
    *,
    energies: ArrayLike | None = None,
    tol: float = 1e-10,
    max_iterations: int = 1000,
) -> pd.DataFrame:
    """The local G(ω + iη) of an effective medium, and its density of states −Im G / π.

    Columns: species, energy, real, imaginary, dos. The species ``"all"`` is the average. The
    default energies span the band and its tails. At a temperature, η is πT.
    """
    medium = _Medium(model, alloy, method)
    medium.converge(tol, max_iterations)
    width = model._smearing.width
    if energies is None:
        margin = np.abs(medium.energies).max() + 4 * width
        energies = np.linspace(medium.band[0] - margin, medium.band[-1] + margin, 301)
    omegas = checks.real_array("energies", energies).ravel()
    self_energy = np.zeros(len(omegas), complex)
    green = np.empty((*medium.weights.shape, len(omegas)), complex)
    unsettled = np.arange(len(omegas))
    for _ in range(max_iterations):
        before = self_energy[unsettled]
        green[..., unsettled], after = medium.impurity_green(omegas[unsettled] + 1j * width, before)
        self_energy[unsettled] = after
        unsettled = unsettled[~(np.abs(after - before) <= tol)]
        if not unsettled.size:
            break
    else:
        raise ConvergenceError(
            f"The CPA did not converge at energy {omegas[unsettled[0]]:g}. {_REMEDY}"
        )
    by_species = np.einsum("h,shw->sw", medium.node_weights, green)
    values = np.append(by_species, medium.species.concentration @ by_species)
    names = [*medium.species.names, "all"]
    return pd.DataFrame(
        {
            "species": np.repeat(names, len(omegas)),
            "energy": np.tile(omegas, len(names)),
            "real": values.real,
            "imaginary": values.imag,
            "dos": -values.imag / np.pi,
        }
    )
