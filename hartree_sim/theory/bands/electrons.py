"""The electrons of a band model: its bands, filling and response, as the numerics use them."""

import itertools
from functools import cached_property

import numpy as np

from hartree_sim.coulomb.ewald import coulomb_kernel
from hartree_sim.lattice.supercell import Supercell
from hartree_sim.theory.bands.lindhard import Bands
from hartree_sim.theory.bands.smearing import Smearing, chemical_potential
from hartree_sim.theory.linear_response import ResponseKernels
from hartree_sim.theory.screening import Screening
from hartree_sim.units import E_SQUARED


class Electrons:
    """Checked numbers in, each derived quantity computed once and on demand.

    One of ``filling`` and ``mu`` is given. ``local_kernel`` holds g for each atom of the unit cell.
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
        self.cell, self.smearing, self.approximation = cell, smearing, approximation
        self._filling, self._mu = filling, mu
        self.hopping = 0.0 if approximation == "classical" else hopping
        self.coupling = coupling * (E_SQUARED if cell.crystal.units == "eV" else 1)
        self.local_kernel, self.spins = local_kernel, cell.crystal.spins

    @cached_property
    def bands(self) -> Bands:
        return Bands(self.cell, self.hopping)

    @cached_property
    def mu(self) -> float:
        if self._mu is not None:
            return self._mu
        return chemical_potential(self.smearing, self.bands.energies.ravel(), self.filling)

    @cached_property
    def filling(self) -> float:
        if self._filling is not None:
            return self._filling
        return float(self.smearing.occupation(self.bands.energies - self.mu).mean())

    @cached_property
    def chi(self) -> np.ndarray:
        poles = self.smearing.poles(self.bands.reach(self.mu))
        local = self.approximation != "quantum"
        return self.spins * self.bands.susceptibility(self.mu, poles, local)

    @cached_property
    def real_space_coulomb(self) -> np.ndarray:
        return self.coupling * coulomb_kernel(self.cell)

    @cached_property
    def screening(self) -> Screening:
        return Screening(self.cell, self.chi, self.coupling, self.local_kernel, self.smearing.width)

    @cached_property
    def response(self) -> ResponseKernels:
        self.screening.require_stable()
        spectra = self.screening.response_spectra()
        return ResponseKernels(self.cell, self.chi, spectra, self.screening.margin)

    @cached_property
    def atom_occupations(self) -> tuple[np.ndarray, np.ndarray]:
        """The electrons on each atom of the clean unit cell, and how many it can hold."""
        atom_of = self.cell.crystal.layout.atom_of
        held = np.bincount(atom_of, self.bands.orbital_occupations(self.smearing, self.mu))
        return self.spins * held, self.spins * np.bincount(atom_of)

    def green_function(self, energies: np.ndarray, sites: np.ndarray) -> np.ndarray:
        """G[energy, site] at ω + iη, from the origin's first orbital to that of each site."""
        crystal = self.cell.crystal
        cells, atoms = np.divmod(sites, len(crystal.atoms))
        orbitals = crystal.layout.atom_of.searchsorted(atoms)
        values = np.empty((len(energies), len(sites)), complex)
        for i, orbital in itertools.product(range(len(energies)), set(orbitals)):
            green = self.bands.green_kernel(energies[i] + 1j * self.smearing.width, orbital)
            values[i, orbitals == orbital] = green.flat[cells[orbitals == orbital]]
        return values
