"""What must hold exactly for a fitted alloy, whose closed form is only an approximation."""

import itertools
from collections.abc import Iterator

import numpy as np

from hartree_sim.coulomb.ewald import coulomb_matrix
from hartree_sim.coulomb.transform import TransformCoulomb
from hartree_sim.ensembles.disorder.independent import IndependentSites
from hartree_sim.ensembles.disorder.interface import Configurations
from hartree_sim.ensembles.sampling import Sampling
from hartree_sim.lattice import periodic
from hartree_sim.lattice.supercell import Supercell
from hartree_sim.models.interface import SITE_TOLERANCE, Check, Engine
from hartree_sim.solvers.fitted import solve_charges
from hartree_sim.structures.neighbours.bonds import bond_matrix
from hartree_sim.theory.alloy import Alloy, SpeciesTable
from hartree_sim.theory.distributions import FIELDS
from hartree_sim.theory.fitted.cluster_expansion import ClusterExpansion
from hartree_sim.theory.fitted.mean_medium import MeanMedium
from hartree_sim.theory.fitted.parameters import Terms
from hartree_sim.theory.fitted.uniform_medium import FittedLattice
from hartree_sim.theory.linear_response import Fields, ResponseKernels
from hartree_sim.theory.order.linear_moments import identity_errors
from hartree_sim.theory.screening import Screening
from hartree_sim.theory.statistics import linear_site_moments
from hartree_sim.units import E_SQUARED

_LARGEST_DENSE = 2000  # sites; the pair-by-pair Ewald sum costs N², and the solve N³
_SOLVER_TOLERANCE = 1e-12  # far below what the checks allow

# The name of a check, and the differences that should vanish.
Differences = Iterator[tuple[str, np.ndarray]]


def fitted_checks(
    engine: Engine, lattice: FittedLattice, terms: Terms, draws: Configurations, sampling: Sampling
) -> Iterator[Check]:
    """The exact rows of ``validate``. Errors are in units of the largest |b|, if that exceeds 1."""
    configurations = draws.draw(0, sampling.realizations)
    iterated = _iterate(lattice, terms, configurations)
    differences = itertools.chain(
        _against_dense_solve(lattice.cell, terms, draws.species, sampling.seed),
        _against_samplers(engine, draws, sampling, iterated),
        [("sum rule: the cell is neutral", iterated.delta_n.mean(axis=1))],
        _against_linear_theory(lattice, terms, draws.species, configurations),
    )
    scale = np.abs(terms.b).max(initial=1)
    for name, difference in differences:
        yield Check(name, float(np.abs(difference).max() / scale), SITE_TOLERANCE)


def _iterate(lattice: FittedLattice, terms: Terms, configurations: np.ndarray) -> Fields:
    """δn and φ as [realization, site], for the species configurations[realization, site]."""
    solutions = [
        solve_charges(lattice.coulomb, terms, configuration, _SOLVER_TOLERANCE)
        for configuration in configurations
    ]
    return Fields(
        delta_n=np.array([solution.delta_n for solution in solutions]),
        phi=np.array([solution.phi for solution in solutions]),
    )


def _against_dense_solve(
    cell: Supercell, terms: Terms, species: SpeciesTable, seed: int
) -> Differences:
    """The iterative solver, on one configuration of a cell that is small enough."""
    piece, configuration = small_configuration(cell, species, seed)
    iterated = solve_charges(TransformCoulomb(piece), terms, configuration, _SOLVER_TOLERANCE)
    dense = _dense_solve(piece, terms, configuration)
    for field in FIELDS:
        difference = getattr(iterated, field) - getattr(dense, field)
        yield f"{field}: iteration vs dense solve of {piece.n_sites} sites", difference


def _against_samplers(
    engine: Engine, draws: Configurations, sampling: Sampling, iterated: Fields
) -> Differences:
    """The ensemble's batched solver, against the same cells solved one by one."""
    for sites, difference in engine.sampled_errors(draws, sampling, iterated):
        yield f"ensemble at {sites} sites vs iteration", difference


def _against_linear_theory(
    lattice: FittedLattice, terms: Terms, species: SpeciesTable, configurations: np.ndarray
) -> Differences:
    """The closed forms, on a variant of the alloy for which they are exact."""
    equal_terms, response = _with_equal_hardness(lattice, terms, species)
    energies = -equal_terms.b
    expansion = ClusterExpansion(MeanMedium(lattice, equal_terms, species)).site_moments(0)
    linear = linear_site_moments(response, species, energies, 0)
    difference = np.append(expansion.mean - linear.mean, expansion.covariance - linear.covariance)
    yield "equal hardnesses: closed form vs k-space theory", difference
    if species.is_correlated:
        fields = _iterate(lattice, equal_terms, configurations)
        errors = identity_errors(response.spectra, energies, species, configurations, fields)
        for name, error in errors.items():
            yield f"equal hardnesses: measured structure factor: {name}", error


def small_configuration(
    cell: Supercell, species: SpeciesTable, seed: int
) -> tuple[Supercell, np.ndarray]:
    """A piece of the cell for a dense calculation, and its species as [site]."""
    piece = _piece_of(cell)
    # Any configuration tests a solver, and the piece may be too small for the alloy's order.
    alloys = {
        sublattice: Alloy(alloy.concentrations)
        for sublattice, alloy in zip(piece.crystal.sublattices, species.alloys, strict=True)
    }
    return piece, IndependentSites(SpeciesTable(piece, alloys, "random"), seed).draw(0, 1)[0]


def _piece_of(cell: Supercell) -> Supercell:
    """The cell itself, or as much of it as a dense solve can take."""
    if cell.n_sites <= _LARGEST_DENSE:
        return cell
    longest_side = max(1, int((_LARGEST_DENSE / len(cell.crystal.atoms)) ** (1 / 3)))
    return Supercell(cell.crystal, [min(side, longest_side) for side in cell.size])


def _dense_solve(cell: Supercell, terms: Terms, configuration: np.ndarray) -> Fields:
    """δn and φ as [site], for the species configuration[site], from one linear system.

    It takes the pair-by-pair Ewald sum and a list of neighbours, where iteration uses spectra.
    """
    coulomb = E_SQUARED * coulomb_matrix(cell.vectors, cell.positions)
    stiffness = np.diag(terms.a[configuration]) + coulomb
    levels = terms.b[configuration]
    for bond_range, s in terms.shells:
        bonds = bond_matrix(cell.vectors, cell.positions, bond_range).toarray()
        levels += (bonds * s[np.ix_(configuration, configuration)]).sum(axis=1)
        if bond_range.shell == 1:
            stiffness += terms.K * bonds
    # A border of ones adds the shift c as the last unknown, and Σ δn = 0 as the last equation.
    system = np.pad(stiffness, (0, 1), constant_values=1)
    system[-1, -1] = 0
    solution = np.linalg.solve(system, np.append(levels, 0))
    delta_n = solution[:-1]
    shift = solution[-1]
    return Fields(delta_n, coulomb @ delta_n + shift)


def _with_equal_hardness(
    lattice: FittedLattice, terms: Terms, species: SpeciesTable
) -> tuple[Terms, ResponseKernels]:
    """The terms with one hardness and no s, and their response by the band models' route.

    Such an alloy is the paper's model with χ⁻¹ = −(a + K W) and ε = −b.
    """
    cell = lattice.cell
    n_atoms = len(cell.crystal.atoms)
    hardness = terms.a.max()  # the stiffest, so that it is stable if the alloy is
    levels = terms.b.copy()
    for rows in species.rows:  # the paper's energies average to 0 on each sublattice
        levels[rows] -= species.concentration[rows] @ levels[rows]
    equal_terms = terms._replace(
        a=np.full_like(terms.a, hardness), b=levels, s=np.zeros_like(terms.s), s2=None
    )
    chi_spectrum = -periodic.inverse(hardness * np.eye(n_atoms) + terms.K * lattice.bond_spectrum)
    chi = periodic.to_kernel(chi_spectrum, cell.size)
    screening = Screening(cell, chi, E_SQUARED, np.zeros(n_atoms), width=hardness)
    return equal_terms, ResponseKernels(cell, chi, screening.response_spectra(), screening.margin)
