"""The electrons of a band model: its bands, filling and response, as the numerics use them."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from hartree_sim.coulomb.ewald import coulomb_kernel
from hartree_sim.lattice.supercell import Supercell
from hartree_sim.theory.bands.lindhard import Bands
from hartree_sim.theory.bands.smearing import Smearing, chemical_potential
from hartree_sim.theory.linear_response import ResponseKernels
from hartree_sim.theory.screening import Screening
from hartree_sim.units import E_SQUARED


class AtomOccupations(NamedTuple):
    """Electrons on each atom of the unit cell, (atoms,), over all its orbitals and spins."""

    clean: np.ndarray  # without disorder
    capacity: np.ndarray  # were every orbital full


class Electrons:
    """Checked numbers in, each derived quantity computed once and on demand.

    The arguments are those of ``Model``. One of ``filling`` and ``mu`` is given, and
    ``local_kernel`` holds g for each atom of the unit cell. The attribute ``coupling`` is λe².
    """

    def __init__(
        self,
        cell: Supercell,
        smearing: Smearing,
        *,
        filling: float | None,
        mu: float | None,
        hopping: float,
        coupling: float,
        local_kernel: np.ndarray,
        approximation: str,
    ) -> None:
        self.cell = cell
        self.smearing = smearing
        self.approximation = approximation
        self.local_kernel = local_kernel
        self.spins = cell.crystal.spins
        self._given_filling = filling
        self._given_mu = mu
        # Classical electrons do not hop, which leaves A = −n(1 − n)/T (Ho et al., appendix B).
        self.hopping = 0.0 if approximation == "classical" else hopping
        e_squared = E_SQUARED if cell.crystal.units == "eV" else 1
        self.coupling = coupling * e_squared

    @cached_property
    def bands(self) -> Bands:
        """H₀, diagonalised at each of the supercell's wavevectors."""
        return Bands(self.cell, self.hopping)

    @cached_property
    def mu(self) -> float:
        """The clean crystal's chemical potential: as given, or the one that holds ``filling``."""
        if self._given_mu is not None:
            return self._given_mu
        return chemical_potential(self.smearing, self.bands.energies.ravel(), self.filling)

    @cached_property
    def filling(self) -> float:
        """The filled share of all states: as given, or the mean of f(E − μ)."""
        if self._given_filling is not None:
            return self._given_filling
        return float(self.smearing.occupation(self.bands.energies - self.mu).mean())

    @cached_property
    def chi(self) -> np.ndarray:
        """The bare response of all spins, as a kernel [dx, dy, dz, atom, atom]."""
        poles = self.smearing.poles(self.bands.extent(self.mu))
        is_local = self.approximation != "quantum"
        return self.spins * self.bands.susceptibility(self.mu, poles, is_local)

    @cached_property
    def real_space_coulomb(self) -> np.ndarray:
        """The kernel λV by the Ewald sum over pairs, which is independent of ``screening``'s."""
        return self.coupling * coulomb_kernel(self.cell)

    @cached_property
    def screening(self) -> Screening:
        """The linear equations in k-space. They exist for an unstable model too."""
        return Screening(
            self.cell,
            self.chi,
            coupling=self.coupling,
            local_kernel=self.local_kernel,
            width=self.smearing.width,
        )

    @cached_property
    def response(self) -> ResponseKernels:
        """χ, M and M̃. An unstable model is refused."""
        self.screening.require_stable()
        spectra = self.screening.response_spectra()
        return ResponseKernels(self.cell, self.chi, spectra, self.screening.margin)

    @cached_property
    def atom_occupations(self) -> AtomOccupations:
        """What each atom holds and can hold, which bounds a physical δn."""
        atom_of = self.cell.crystal.layout.atom_of
        by_orbital = self.bands.orbital_occupations(self.smearing, self.mu)
        return AtomOccupations(
            clean=self.spins * np.bincount(atom_of, weights=by_orbital),
            capacity=self.spins * np.bincount(atom_of),
        )

    def green_function(self, energies: np.ndarray, sites: np.ndarray) -> np.ndarray:
        """G[energy, site] at ω + iη, from the origin's first orbital to that of each site."""
        crystal = self.cell.crystal
        cells, atoms = np.divmod(sites, len(crystal.atoms))
        first_orbitals = crystal.layout.atom_of.searchsorted(atoms)
        values = np.empty((len(energies), len(sites)), complex)
        for orbital in set(first_orbitals):  # one transform serves that orbital in every cell
            has_orbital = first_orbitals == orbital
            for i, omega in enumerate(energies):
                green = self.bands.green_kernel(omega + 1j * self.smearing.width, orbital)
                values[i, has_orbital] = green.flat[cells[has_orbital]]
        return values
