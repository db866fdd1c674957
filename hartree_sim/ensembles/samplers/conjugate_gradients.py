"""A fitted alloy at every site, by conjugate gradients across the lanes.

The hardnesses are split as a_i = ā + d_i. The uniform medium ā + V + K W is diagonal in k, and its
inverse X preconditions the iteration. That finds the source τ for which δn = X τ and φ = Y τ; see
``kernels.fitted_equations``.
"""

import math

import numpy as np

from hartree_sim.ensembles.disorder.interface import Configurations
from hartree_sim.ensembles.samplers.lanes import LaneSampler
from hartree_sim.ensembles.sampling import Sampling
from hartree_sim.errors import ConvergenceError
from hartree_sim.kernels.fitted_equations import N_FIELDS, fill_drives, solve_sources
from hartree_sim.kernels.fourier import padded_fields
from hartree_sim.kernels.lanes import WIDTH
from hartree_sim.lattice import periodic
from hartree_sim.lattice.convolution import SpectralConvolution
from hartree_sim.lattice.supercell import Supercell
from hartree_sim.structures.neighbours.bonds import lattice_bonds
from hartree_sim.theory.fitted.parameters import Terms
from hartree_sim.theory.fitted.uniform_medium import FittedLattice

LARGEST_CELL = 2**22  # sites; eight configurations of a larger cell would take gigabytes a thread
_SITES_IN_A_CHUNK = 2**20  # fewer than for the linear theory, since each needs many convolutions
_TOLERANCE = 1e-10  # of the residual, relative to the first
_MOST_ITERATIONS = 1000  # a stable alloy takes about ten


class ConjugateGradientSampler(LaneSampler):
    """Needs equations that are positive definite in every configuration."""

    bytes_per_site = 120 + 80 * N_FIELDS  # masks and tables; then eight padded doubles a field

    def __init__(
        self,
        draws: Configurations,
        centres: np.ndarray,
        sampling: Sampling,
        lattice: FittedLattice,
        terms: Terms,
    ) -> None:
        super().__init__(draws, centres, sampling)
        self.chunk_size = self._chunk_size_for(_SITES_IN_A_CHUNK, least=WIDTH)
        mean_hardness = float(draws.species.site_shares @ terms.a)
        charge_spectrum, potential_spectrum = lattice.spectra(np.full(draws.atoms, mean_hardness))
        charge_kernel = periodic.to_kernel(charge_spectrum, self.cell.size)  # X
        potential_kernel = periodic.to_kernel(potential_spectrum, self.cell.size)  # Y
        self._response = SpectralConvolution(charge_kernel, potential_kernel)
        self._preconditioner = SpectralConvolution(charge_kernel).plan
        s = terms.s if terms.s2 is None else np.hstack([terms.s, terms.s2])
        self._coefficients = (terms.a - mean_hardness, terms.b, s)
        self._bonds = _neighbour_tables(self.cell, terms)

    def _new_fields(self) -> np.ndarray:
        """With room for the vectors of the iteration."""
        return padded_fields(N_FIELDS, self.draws.atoms, self.cell.size)

    def _solve(self, masks: np.ndarray, group: int, fields: np.ndarray) -> None:
        """Write d and b + Σ W s at each site, iterate to τ, and convolve that to δn and φ."""
        species_ranges = self.draws.species.range_by_atom
        fill_drives(
            masks, group, species_ranges, self._coefficients, self._bonds, self.cell.size, fields
        )
        has_converged = solve_sources(fields, self._preconditioner, _TOLERANCE, _MOST_ITERATIONS)
        if not has_converged:
            raise ConvergenceError(
                f"The charges did not converge in {_MOST_ITERATIONS} iterations. The parameters "
                "are at the edge of a charge-density wave: check their units and the spacing."
            )
        self._response.convolve(fields)


def _neighbour_tables(cell: Supercell, terms: Terms) -> tuple[np.ndarray, np.ndarray]:
    """The bonds as ``fill_drives`` takes them, with a slot for each neighbour of an atom.

    The first array, [atom, slot, cell], is the number of the cell in which that neighbour lies. The
    second, [atom, slot, 3], has its atom in that cell, the bond's weight, and its shell from 0. An
    atom with fewer neighbours than another has spare slots, of weight 0.
    """
    n_atoms = len(cell.crystal.atoms)
    n_cells = math.prod(cell.size)
    bonds_by_atom: list[list[tuple[np.ndarray, list[float]]]] = [[] for _ in range(n_atoms)]
    for shell, (bond_range, _) in enumerate(terms.shells):
        bonds = lattice_bonds(cell.crystal, bond_range)
        for atom, partner, step, weight in zip(*bonds, strict=True):
            bonds_by_atom[atom].append((step, [partner, weight, shell]))

    n_slots = max(len(atom_bonds) for atom_bonds in bonds_by_atom)
    neighbour_cells = np.zeros((n_atoms, n_slots, n_cells), np.uint32)
    descriptions = np.zeros((n_atoms, n_slots, 3))
    cell_numbers = np.arange(n_cells).reshape(cell.size)
    for atom, atom_bonds in enumerate(bonds_by_atom):
        for slot, (step, description) in enumerate(atom_bonds):
            neighbour_cells[atom, slot] = np.roll(cell_numbers, -step, periodic.CELL_AXES).ravel()
            descriptions[atom, slot] = description
    return neighbour_cells, descriptions
