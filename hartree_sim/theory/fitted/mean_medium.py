"""The mean medium of a fitted alloy, and its stability.

Write a_α = ā + d_α. In the uniform medium X of hardness ā, a site amplifies the charge that reaches
it by g_α = 1/(1 + X_ii d_α). The CPA condition Σ p d g = 0 fixes ā on each atom of the unit cell.
Equation numbers are those of docs/theory/fitted-closed-form.md.
"""

from functools import cached_property

import numpy as np

from hartree_sim.errors import ConvergenceError, UnstableError
from hartree_sim.lattice import periodic
from hartree_sim.theory.alloy import SpeciesTable
from hartree_sim.theory.fitted.parameters import Terms
from hartree_sim.theory.fitted.uniform_medium import FittedLattice
from hartree_sim.theory.linear_response import ResponseKernels

_MOST_ITERATIONS = 500  # (F6) slows down only at the edge of an instability
_TOLERANCE = 1e-13  # of a step, relative to ā: a little above rounding
_EQUAL_HARDNESS = 1e-12  # relative; equivalent atoms differ by rounding alone


class MeanMedium:
    """The solution of the CPA condition (F5).

    The axis "species" runs over all rows of the species table, of every sublattice. If ``margin``
    is not positive, the iteration has stopped early and the other attributes mean nothing.

    Attributes
    ----------
    on_sublattice : [atom, species]
        Whether the species belongs to the atom's sublattice.
    shares : [atom, species]
        p_α, and 0 for the species of other sublattices.
    hardness : [atom]
        ā, in eV.
    local_response : [atom, 1]
        X_ii, in 1/eV.
    contrast, gain : [atom, species]
        d_α in eV, and g_α; 0 and 1 for the species of other sublattices.
    feedback : [atom]
        f of (F21).
    margin : float
        The stability margin (F23).
    """

    def __init__(self, lattice: FittedLattice, terms: Terms, species: SpeciesTable) -> None:
        self.lattice = lattice
        self.terms = terms
        self.species = species
        self.cell = lattice.cell
        self.grid = lattice.cell.size
        self.on_sublattice = species.sublattice == self.cell.crystal.layout.sublattice_of[:, None]
        self.shares = self.on_sublattice * species.concentration
        self.hardness = self.shares @ terms.a
        self.margin = self._converge()

    def _converge(self) -> float:
        """Iterate (F6) for ā, and return the margin (F23), or its first part that fails."""
        for _ in range(_MOST_ITERATIONS):
            mode_margin = self._weakest_mode()
            if mode_margin <= 0:
                return mode_margin
            charge_kernel = periodic.to_kernel(
                self.lattice.charge_spectrum(self.hardness), self.grid
            )
            self.local_response = np.diag(charge_kernel[0, 0, 0])[:, None]
            self.contrast = self.on_sublattice * (self.terms.a - self.hardness[:, None])
            inverse_gain = 1 + self.local_response * self.contrast
            impurity_margin = inverse_gain.min()
            if impurity_margin <= 0:
                return impurity_margin
            self.gain = 1 / inverse_gain  # (F5)
            weights = self.shares * self.gain
            step = (weights * self.contrast).sum(axis=1) / weights.sum(axis=1)  # (F6)
            if np.abs(step).max() <= _TOLERANCE * self.hardness.max():
                self.feedback = self._feedback(charge_kernel)
                return min(mode_margin, impurity_margin, 1 - self.feedback.max())
            self.hardness = self.hardness + step
        raise ConvergenceError(
            "The mean medium did not converge, as happens at the edge of a charge-density wave. "
            "Use simulate for this alloy."
        )

    def _feedback(self, charge_kernel: np.ndarray) -> np.ndarray:
        """f[atom] of (F21), from X[x, y, z, atom, atom]."""
        all_squares = (charge_kernel**2).sum(axis=(0, 1, 2, 4))
        off_site_squares = all_squares - self.local_response[:, 0] ** 2
        scattering = (self.shares * (self.contrast * self.gain) ** 2).sum(axis=1)
        return off_site_squares * scattering

    def _weakest_mode(self) -> float:
        """The first part of (F23): the least (δn·H δn)/(δn·ā δn) of a neutral mode, at most 1."""
        interaction = self.lattice.interaction
        hardness = self.hardness
        if np.ptp(hardness) <= _EQUAL_HARDNESS * hardness[0]:
            # The modes are those of V + K W, whose least eigenvalue is cached.
            return 1 + interaction.floor / hardness[0]
        scaled = interaction.spectrum / np.sqrt(np.outer(hardness, hardness))
        by_wavevector = periodic.eigenvalues(scaled).reshape(-1, len(hardness))
        # Every mode at k ≠ 0 is neutral. At k = 0 it is δn that must sum to 0, and not the scaled
        # √ā δn, so the charges are made neutral first, and then scaled to δn·ā δn = 1.
        neutral = periodic.neutral_basis(len(hardness))
        stiffnesses, axes = np.linalg.eigh(neutral.T @ np.diag(hardness) @ neutral)
        patterns = neutral @ axes / np.sqrt(stiffnesses)  # [atom, pattern]
        at_origin = np.linalg.eigvalsh(patterns.T @ interaction.spectrum[0, 0, 0] @ patterns)
        return 1 + np.append(at_origin, by_wavevector[1:]).min(initial=0)

    @property
    def unstable_in_clusters(self) -> list[str]:
        """The species that are present, and too soft to fill the lattice on their own."""
        is_soft = self.terms.a + self.lattice.interaction.floor <= 0
        is_present = self.species.concentration > 0
        return [self.species.names[row] for row in np.flatnonzero(is_soft & is_present)]

    def require_stable(self) -> None:
        """Raise ``UnstableError`` unless the margin is positive."""
        if self.margin <= 0:
            raise UnstableError(
                f"The alloy's mean medium is unstable to a charge-density wave: the stability "
                f"margin is {self.margin:.3g} and must be positive. Check that a is in eV and "
                "lengths in Å, or fit to a cell with this spacing."
            )

    @cached_property
    def spectra(self) -> tuple[np.ndarray, np.ndarray]:
        """X_k and Y_k of (F3) and (F4), each [kx, ky, kz, atom, atom]."""
        self.require_stable()
        return self.lattice.spectra(self.hardness)

    def response(self) -> ResponseKernels:
        """The response to a site energy ε = −b: M = −X and M̃ = −Y, with χ⁻¹ = −(ā + K W)."""
        spectra = [-spectrum for spectrum in self.spectra]
        chi = -periodic.inverse(np.diag(self.hardness) + self.terms.K * self.lattice.bond_spectrum)
        return ResponseKernels(self.cell, periodic.to_kernel(chi, self.grid), spectra, self.margin)
