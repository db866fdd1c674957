"""What must hold exactly for a fitted alloy, whose closed form is only an approximation."""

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

_LARGEST_DENSE = 2000  # sites


def fitted_checks(
    engine: Engine, lattice: FittedLattice, terms: Terms, draws: Configurations, sampling: Sampling
) -> Iterator[Check]:
    scale = np.abs(terms.b).max(initial=1)

    def check(name: str, difference: np.ndarray) -> Check:
        return Check(name, float(np.abs(difference).max() / scale), SITE_TOLERANCE)

    def solved(own: Terms) -> Fields:
        solutions = [solve_charges(lattice.coulomb, own, row, 1e-12) for row in rows]
        return Fields(
            np.array([s.delta_n for s in solutions]), np.array([s.phi for s in solutions])
        )

    species, rows = draws.species, draws.draw(0, sampling.realizations)
    iterated = solved(terms)

    piece = _piece_of(lattice.cell)
    plain = (Alloy(own.concentrations) for own in species.alloys)
    alloys = dict(zip(piece.crystal.sublattices, plain, strict=True))
    held = IndependentSites(SpeciesTable(piece, alloys, "random"), sampling.seed).draw(0, 1)[0]
    routes = (
        solve_charges(TransformCoulomb(piece), terms, held, 1e-12),
        _dense_solve(piece, terms, held),
    )
    for field in FIELDS:
        difference = getattr(routes[0], field) - getattr(routes[1], field)
        yield check(f"{field}: iteration vs dense solve of {piece.n_sites} sites", difference)
    for sites, difference in engine.sampled_errors(draws, sampling, iterated):
        yield check(f"ensemble at {sites} sites vs iteration", difference)
    yield check("sum rule: the cell is neutral", iterated.delta_n.mean(axis=1))

    equal, response = _with_equal_hardness(lattice, terms, species)
    ours = ClusterExpansion(MeanMedium(lattice, equal, species)).site_moments(0)
    theirs = linear_site_moments(response, species, -equal.b, 0)
    difference = np.append(ours.mean - theirs.mean, ours.covariance - theirs.covariance)
    yield check("equal hardnesses: closed form vs k-space theory", difference)
    if species.is_correlated:
        errors = identity_errors(response.spectra, -equal.b, species, rows, solved(equal))
        for name, error in errors.items():
            yield check(f"equal hardnesses: measured structure factor: {name}", error)


def _piece_of(cell: Supercell) -> Supercell:
    """The cell itself, or as much of it as a dense solve can take."""
    edge = max(1, int((_LARGEST_DENSE / len(cell.crystal.atoms)) ** (1 / 3)))
    is_small = cell.n_sites <= _LARGEST_DENSE
    return cell if is_small else Supercell(cell.crystal, [min(count, edge) for count in cell.size])


def _dense_solve(cell: Supercell, terms: Terms, held: np.ndarray) -> Fields:
    """With the pair-by-pair Ewald sum and list of neighbours, where iteration uses spectra."""
    coulomb = E_SQUARED * coulomb_matrix(cell.vectors, cell.positions)
    bonds = np.zeros_like(coulomb)
    if terms.bonds:
        bonds = bond_matrix(cell.vectors, cell.positions, terms.bonds).toarray()
    system = np.pad(np.diag(terms.a[held]) + coulomb + terms.K * bonds, (0, 1), constant_values=1)
    system[-1, -1] = 0
    drive = terms.b[held] + (bonds * terms.s[np.ix_(held, held)]).sum(axis=1)
    solution = np.linalg.solve(system, np.append(drive, 0))
    return Fields(solution[:-1], coulomb @ solution[:-1] + solution[-1])


def _with_equal_hardness(
    lattice: FittedLattice, terms: Terms, species: SpeciesTable
) -> tuple[Terms, ResponseKernels]:
    """With one hardness and no s, the alloy is the paper's model with χ⁻¹ = −(a + K W)."""
    cell, hardness, atoms = lattice.cell, terms.a.max(), len(lattice.cell.crystal.atoms)
    levels = terms.b.copy()
    for rows in species.rows:  # as the paper's theory has them
        levels[rows] -= species.concentration[rows] @ levels[rows]
    equal = terms._replace(a=np.full_like(terms.a, hardness), b=levels, s=0 * terms.s)
    chi = periodic.to_kernel(
        -periodic.inverse(hardness * np.eye(atoms) + terms.K * lattice.bonds), cell.size
    )
    screening = Screening(cell, chi, E_SQUARED, np.zeros(atoms), width=hardness)
    return equal, ResponseKernels(cell, chi, screening.response_spectra(), screening.margin)
