"""The linear equations solved wavevector by wavevector, and their stability."""

import warnings
from functools import cached_property

import numpy as np

from hartree_sim.coulomb.ewald import coulomb_spectrum
from hartree_sim.errors import HartreeWarning, InputError, UnstableError
from hartree_sim.lattice import geometry, periodic
from hartree_sim.lattice.supercell import Supercell

MARGINAL = 0.1
_GAMMA = (0, 0, 0)


class NoStatesError(InputError):
    """The chemical potential lies in a gap, or outside the bands."""


class Screening:
    """The spectra of δn = χ(ε + φ + g δn) and φ = λV δn + c.

    ``coupling`` is λe² and ``local_kernel`` holds g for each atom; ``width`` is the smearing.
    With λ > 0 the shift c keeps the cell neutral, which at k = 0 removes the uniform direction
    from χ.
    """

    def __init__(
        self,
        cell: Supercell,
        chi: np.ndarray,
        coupling: float,
        local_kernel: np.ndarray,
        width: float,
    ) -> None:
        self.cell, self.is_neutral = cell, coupling > 0
        self.chi = periodic.to_spectrum(chi)
        self.coulomb = coupling * coulomb_spectrum(cell)
        if len(local_kernel) == 1:  # Hermitian 1×1 blocks are real
            self.chi, self.coulomb = self.chi.real.copy(), self.coulomb.real.copy()
        self.local_kernel = np.diag(local_kernel)
        if self.is_neutral:
            uniform = self.chi[_GAMMA].real.sum(axis=0)
            if not -uniform.sum() > 1e-11 / width:  # the rounding of χ
                raise NoStatesError(
                    "There are no states at the chemical potential, so nothing screens. "
                    "The theory is for metals: choose a filling inside a band, or raise eta or "
                    "temperature."
                )
            # The weights with which c cancels a potential: c = −weights · (ε + λVδn + gδn).
            self._shift_weights = uniform / uniform.sum()
            self.chi[_GAMMA] -= np.outer(uniform, self._shift_weights)

    @cached_property
    def _weakest_mode(self) -> tuple[float, tuple[int, ...]]:
        interaction = self.coulomb + self.local_kernel
        margins = _least_dielectric(self.chi, interaction)
        if self.is_neutral:
            basis = periodic.neutral_basis(self.chi.shape[-1])
            blocks = (basis.T @ spectrum[_GAMMA] @ basis for spectrum in (self.chi, interaction))
            margins[_GAMMA] = _least_dielectric(*blocks) if basis.size else np.inf
        index = np.unravel_index(margins.argmin(), margins.shape)
        return float(margins[index]), tuple(int(i) for i in index)

    @property
    def margin(self) -> float:
        """The least eigenvalue of 1 − χ_k(λV_k + g) over the modes that may move."""
        return self._weakest_mode[0]

    def require_stable(self) -> None:
        margin, index = self._weakest_mode
        if margin >= MARGINAL:
            return
        reciprocal = 2 * np.linalg.inv(self.cell.crystal.vectors).T
        point = (np.array([index]) / self.cell.size) @ reciprocal
        wavevector = geometry.minimum_image(point, reciprocal)[0].round(4) + 0.0
        where = f"k = π·({', '.join(f'{k:g}' for k in wavevector)})"
        if margin > 0:
            warnings.warn(
                f"The stability margin is only {margin:.3g}, at {where}: the model is close to a "
                "charge-density wave, and linear response may be poor.",
                HartreeWarning,
                stacklevel=2,
            )
            return
        remedy = "Raise eta, temperature or local_kernel, or lower coupling."
        if self.cell.crystal.units == "eV":
            remedy = "Real bands need their on-site Hartree U: set local_kernel to several eV."
        raise UnstableError(
            f"The model is unstable to a charge-density wave at {where}: the stability margin "
            f"is {margin:.3g} and must be positive. {remedy}"
        )

    def dielectric_inverse(self) -> np.ndarray:
        """The spectrum of (1 − χ(λV + g))⁻¹."""
        feedback = periodic.product(self.chi, self.coulomb + self.local_kernel)
        return periodic.inverse(np.eye(self.chi.shape[-1]) - feedback)

    def response_spectra(self) -> tuple[np.ndarray, np.ndarray]:
        """M_k and M̃_k."""
        charge = periodic.product(self.dielectric_inverse(), self.chi)
        potential = periodic.product(self.coulomb, charge)
        if self.is_neutral:
            identity = np.eye(self.chi.shape[-1])
            felt = identity + potential[_GAMMA] + self.local_kernel @ charge[_GAMMA]
            potential[_GAMMA] -= self._shift_weights @ felt
        return charge, potential


def _least_dielectric(chi: np.ndarray, interaction: np.ndarray) -> np.ndarray:
    """The least eigenvalue of 1 − χK, through its Hermitian twin 1 + (−χ)^½ K (−χ)^½."""
    if chi.shape[-1] == 1:
        return 1 - (chi * interaction).real[..., 0, 0]
    values, vectors = np.linalg.eigh(-chi)
    root = vectors * np.sqrt(values.clip(min=0))[..., None, :]
    return 1 + np.linalg.eigvalsh(root.conj().swapaxes(-1, -2) @ interaction @ root)[..., 0]
