"""The mean medium of a fitted alloy, and its stability.

Write a_α = ā + d_α. Against the uniform medium X of hardness ā, a site is a source b_α − d_α δn,
and amplifies what reaches it by g_α = 1/(1 + X_ii d_α). The CPA condition Σ p d g = 0 fixes ā on
each atom of the unit cell. Arrays are [atom, row of the species table].
"""

from functools import cached_property

import numpy as np

from hartree_sim.errors import ConvergenceError, UnstableError
from hartree_sim.lattice import periodic
from hartree_sim.theory.alloy import SpeciesTable
from hartree_sim.theory.fitted.parameters import Terms
from hartree_sim.theory.fitted.uniform_medium import FittedLattice
from hartree_sim.theory.linear_response import ResponseKernels

_MOST_ITERATIONS = 500


class MeanMedium:
    def __init__(self, lattice: FittedLattice, terms: Terms, species: SpeciesTable) -> None:
        self.lattice, self.terms, self.species = lattice, terms, species
        self.cell, self.grid = lattice.cell, lattice.cell.size
        self.is_home = species.sublattice == self.cell.crystal.layout.sublattice_of[:, None]
        self.shares = self.is_home * species.concentration
        self.hardness = self.shares @ terms.a
        self.margin = self._converge()

    def _converge(self) -> float:
        """Find ā, and return the least share of its stiffness that any mode or site keeps."""
        for _ in range(_MOST_ITERATIONS):
            if (margin := self._weakest_mode()) <= 0:
                return margin
            kernel = periodic.to_kernel(self.lattice.charge_spectrum(self.hardness), self.grid)
            self.local = np.diag(kernel[0, 0, 0])[:, None]
            self.contrast = self.is_home * (self.terms.a - self.hardness[:, None])
            stiffening = 1 + self.local * self.contrast
            if stiffening.min() <= 0:
                return stiffening.min()
            self.gain = 1 / stiffening
            weights = self.shares * self.gain
            step = (weights * self.contrast).sum(axis=1) / weights.sum(axis=1)
            if np.abs(step).max() <= 1e-13 * self.hardness.max():
                # The share of a fluctuation's variance that the other sites scatter back.
                reach = (kernel**2).sum(axis=(0, 1, 2, 4)) - self.local[:, 0] ** 2
                self.feedback = reach * (self.shares * (self.contrast * self.gain) ** 2).sum(axis=1)
                return min(margin, stiffening.min(), 1 - self.feedback.max())
            self.hardness = self.hardness + step
        raise ConvergenceError(
            "The mean medium did not converge, as happens at the edge of a charge-density wave. "
            "Use simulate for this alloy."
        )

    def _weakest_mode(self) -> float:
        interaction, hardness = self.lattice.interaction, self.hardness
        if np.ptp(hardness) <= 1e-12 * hardness[0]:  # its modes are known already
            return 1 + interaction.floor / hardness[0]
        scaled = interaction.spectrum / np.sqrt(np.outer(hardness, hardness))
        return 1 + periodic.neutral_eigenvalues(scaled, self.grid).min(initial=0)

    @property
    def unstable_in_clusters(self) -> list[str]:
        """The species that are present, and too soft to fill the lattice on their own."""
        is_soft = (self.terms.a + self.lattice.interaction.floor <= 0) & (
            self.species.concentration > 0
        )
        return [self.species.names[row] for row in np.flatnonzero(is_soft)]

    def require_stable(self) -> None:
        if self.margin <= 0:
            raise UnstableError(
                f"The alloy's mean medium is unstable to a charge-density wave: the stability "
                f"margin is {self.margin:.3g} and must be positive. Check that a is in eV and "
                "lengths in Å, or fit to a cell with this spacing."
            )

    @cached_property
    def spectra(self) -> tuple[np.ndarray, np.ndarray]:
        """X_k and Y_k."""
        self.require_stable()
        return self.lattice.spectra(self.hardness)

    def response(self) -> ResponseKernels:
        """To a site energy ε = −b, with χ⁻¹ = −(ā + K W)."""
        spectra = [-spectrum for spectrum in self.spectra]
        chi = -periodic.inverse(np.diag(self.hardness) + self.terms.K * self.lattice.bonds)
        return ResponseKernels(self.cell, periodic.to_kernel(chi, self.grid), spectra, self.margin)
