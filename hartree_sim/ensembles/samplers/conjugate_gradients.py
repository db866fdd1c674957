"""A fitted alloy at every site, by conjugate gradients across the lanes."""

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
from hartree_sim.structures.neighbours.bonds import BondRange, lattice_bonds
from hartree_sim.theory.fitted.parameters import Terms
from hartree_sim.theory.fitted.uniform_medium import FittedLattice

LARGEST_CELL = 2**22  # sites; eight configurations of a larger cell would take gigabytes a thread
_TOLERANCE, _MOST_ITERATIONS = 1e-10, 1000


class ConjugateGradientSampler(LaneSampler):
    """Needs equations that are positive definite in every configuration."""

    bytes_per_site = 120 + 80 * N_FIELDS

    def __init__(
        self,
        draws: Configurations,
        centres: np.ndarray,
        sampling: Sampling,
        lattice: FittedLattice,
        terms: Terms,
    ) -> None:
        super().__init__(draws, centres, sampling)
        self.chunk_size = self._fitting_chunk(2**20, least=WIDTH)
        hardness = float(draws.species.site_shares @ terms.a)
        spectra = lattice.spectra(np.full(draws.atoms, hardness))
        kernels = [periodic.to_kernel(spectrum, self.cell.size) for spectrum in spectra]
        self._response = SpectralConvolution(*kernels)
        self._medium = SpectralConvolution(kernels[0]).plan
        self._coefficients = terms.a - hardness, terms.b, terms.s
        self._bonds = _neighbour_tables(self.cell, terms.bonds)

    def _new_fields(self) -> np.ndarray:
        return padded_fields(N_FIELDS, self.draws.atoms, self.cell.size)

    def _solve(self, masks: np.ndarray, group: int, fields: np.ndarray) -> None:
        grid, ranges = self.cell.size, self.draws.species.range_by_atom
        fill_drives(masks, group, ranges, self._coefficients, self._bonds, grid, fields)
        if not solve_sources(fields, self._medium, _TOLERANCE, _MOST_ITERATIONS):
            raise ConvergenceError(
                f"The charges did not converge in {_MOST_ITERATIONS} iterations. The parameters "
                "are at the edge of a charge-density wave: check their units and the spacing."
            )
        self._response.convolve(fields)


def _neighbour_tables(
    cell: Supercell, bond_range: BondRange | None
) -> tuple[np.ndarray, np.ndarray]:
    """The bonds as ``fill_drives`` takes them; spare slots have no weight."""
    atoms, n_cells = len(cell.crystal.atoms), math.prod(cell.size)
    bonds = lattice_bonds(cell.crystal, bond_range) if bond_range else None
    slots = np.bincount(bonds.atoms).max() if bonds else 0
    cells, partners = np.zeros((atoms, slots, n_cells), np.uint32), np.zeros((atoms, slots, 2))
    numbers, used = np.arange(n_cells).reshape(cell.size), [0] * atoms
    for atom, partner, step, weight in zip(*bonds or (), strict=True):
        cells[atom, used[atom]] = np.roll(numbers, -step, periodic.CELL_AXES).ravel()
        partners[atom, used[atom]] = partner, weight
        used[atom] += 1
    return cells, partners
