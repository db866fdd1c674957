"""The linear equations solved wavevector by wavevector, and their stability.

    M_k = (1 − χ_k (λV_k + g))⁻¹ χ_k        M̃_k = λV_k M_k

This is section II C of Ho et al., with the local kernel g of their appendix C and the blocks of
appendix G. At k = 0, where V_k diverges, neutrality takes its place.
"""

import warnings
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hartree_sim.coulomb.ewald import coulomb_spectrum
from hartree_sim.errors import HartreeWarning, InputError, UnstableError
from hartree_sim.lattice import geometry, periodic
from hartree_sim.lattice.periodic import GAMMA
from hartree_sim.lattice.supercell import Supercell

MARGINAL = 0.1  # a stability margin that draws a warning: some mode is amplified tenfold
_CHI_ROUNDING = 1e-11  # in units of 1/width, which is the largest that χ can be


class NoStatesError(InputError):
    """The chemical potential lies in a gap, or outside the bands."""


class _Mode(NamedTuple):
    """A charge-density wave, and how far the uniform state is from giving way to it."""

    margin: float  # its eigenvalue of 1 − χ_k(λV_k + g)
    wavevector: tuple[int, ...]  # as its index in a spectrum


class Screening:
    """The spectra of δn = χ(ε + φ + g δn) and φ = λV δn + c.

    ``chi`` is the kernel χ_ij, ``coupling`` is λe², ``local_kernel`` holds g for each atom of the
    unit cell, and ``width`` is that of the smearing.

    Attributes
    ----------
    is_neutral : bool
        Whether λ > 0, so that the shift c keeps Σ δn = 0. Otherwise c = 0.
    chi, coulomb : spectra
        χ_k and λV_k. In a neutral cell, χ at k = 0 includes the effect of c.
    local_kernel : (atoms, atoms)
        g, as a diagonal block.
    """

    def __init__(
        self,
        cell: Supercell,
        chi: np.ndarray,
        coupling: float,
        local_kernel: np.ndarray,
        width: float,
    ) -> None:
        self.cell = cell
        self.is_neutral = coupling > 0
        self.chi = periodic.to_spectrum(chi)
        self.coulomb = coupling * coulomb_spectrum(cell)
        if len(local_kernel) == 1:  # Hermitian 1×1 blocks are real
            self.chi = self.chi.real.copy()
            self.coulomb = self.coulomb.real.copy()
        self.local_kernel = np.diag(local_kernel)
        if self.is_neutral:
            self._impose_neutrality(width)

    def _impose_neutrality(self, width: float) -> None:
        """Fold the shift c into χ at k = 0.

        Let r be each atom's response to a uniform potential. A potential u = ε + λVδn + gδn leaves
        the cell neutral if c = −r·u / Σr, and then δn = χ(u + c) = (χ − r rᵀ/Σr) u.
        """
        uniform_response = self.chi[GAMMA].real.sum(axis=0)
        compressibility = -uniform_response.sum()
        if not compressibility > _CHI_ROUNDING / width:
            raise NoStatesError(
                "There are no states at the chemical potential, so nothing screens. "
                "The theory is for metals: choose a filling inside a band, or raise eta or "
                "temperature."
            )
        self._shift_weights = uniform_response / uniform_response.sum()
        self.chi[GAMMA] -= np.outer(uniform_response, self._shift_weights)

    @cached_property
    def _weakest_mode(self) -> _Mode:
        """Of all modes but the uniform one, which counts only if the cell may become charged."""
        interaction = self.coulomb + self.local_kernel
        margins = _least_dielectric(self.chi, interaction)
        if self.is_neutral:
            basis = periodic.neutral_basis(self.chi.shape[-1])
            if basis.size:
                neutral_chi = basis.T @ self.chi[GAMMA] @ basis
                neutral_interaction = basis.T @ interaction[GAMMA] @ basis
                margins[GAMMA] = _least_dielectric(neutral_chi, neutral_interaction)
            else:  # a unit cell of one atom has no neutral pattern
                margins[GAMMA] = np.inf
        index = np.unravel_index(margins.argmin(), margins.shape)
        return _Mode(float(margins[index]), tuple(int(i) for i in index))

    @property
    def margin(self) -> float:
        """The least eigenvalue of 1 − χ_k(λV_k + g) over the modes that may move."""
        return self._weakest_mode.margin

    def require_stable(self) -> None:
        """Refuse a margin at or below 0, and warn of one below ``MARGINAL``."""
        margin = self.margin
        if margin >= MARGINAL:
            return
        where = self._describe_wavevector(self._weakest_mode.wavevector)
        if margin > 0:
            warnings.warn(
                f"The stability margin is only {margin:.3g}, at {where}: the model is close to a "
                "charge-density wave, and linear response may be poor.",
                HartreeWarning,
                stacklevel=2,
            )
            return
        if self.cell.crystal.units == "eV":
            remedy = "Real bands need their on-site Hartree U: set local_kernel to several eV."
        else:
            remedy = "Raise eta, temperature or local_kernel, or lower coupling."
        raise UnstableError(
            f"The model is unstable to a charge-density wave at {where}: the stability margin "
            f"is {margin:.3g} and must be positive. {remedy}"
        )

    def _describe_wavevector(self, index: tuple[int, ...]) -> str:
        """An index of a spectrum as a Cartesian k in the first Brillouin zone, for a message."""
        reciprocal = 2 * np.linalg.inv(self.cell.crystal.vectors).T  # in units of π
        point = (np.array([index]) / self.cell.size) @ reciprocal
        wavevector = geometry.minimum_image(point, reciprocal)[0].round(4)
        components = ", ".join(f"{k + 0.0:g}" for k in wavevector)  # adding 0 turns −0 into 0
        return f"k = π·({components})"

    def dielectric_inverse(self) -> np.ndarray:
        """The spectrum of (1 − χ(λV + g))⁻¹."""
        feedback = periodic.product(self.chi, self.coulomb + self.local_kernel)
        return periodic.inverse(np.eye(self.chi.shape[-1]) - feedback)

    def response_spectra(self) -> tuple[np.ndarray, np.ndarray]:
        """M_k and M̃_k. With one atom to a neutral cell, they are 0 and −1 at k = 0."""
        charge = periodic.product(self.dielectric_inverse(), self.chi)
        potential = periodic.product(self.coulomb, charge)
        if self.is_neutral:  # φ includes c, which follows from u = ε + λVδn + gδn
            identity = np.eye(self.chi.shape[-1])
            total_potential = identity + potential[GAMMA] + self.local_kernel @ charge[GAMMA]
            potential[GAMMA] -= self._shift_weights @ total_potential
        return charge, potential


def _least_dielectric(chi: np.ndarray, interaction: np.ndarray) -> np.ndarray:
    """The least eigenvalue of 1 − χK for each of the blocks [..., a, b].

    χK is not Hermitian, but 1 + (−χ)^½ K (−χ)^½ is, and has the same eigenvalues.
    """
    if chi.shape[-1] == 1:
        return 1 - (chi * interaction).real[..., 0, 0]
    values, vectors = np.linalg.eigh(-chi)
    root = vectors * np.sqrt(values.clip(min=0))[..., None, :]  # −χ = root · root†
    hermitian = root.conj().swapaxes(-1, -2) @ interaction @ root
    return 1 + np.linalg.eigvalsh(hermitian)[..., 0]
