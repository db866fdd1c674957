"""The flows along bonds, with random coefficients for every monomial."""

import ase.build
import numpy as np
import pytest
from ase.cluster import Icosahedron
from ase.neighborlist import neighbor_list

from hartree_sim.kernels.flows import MONOMIALS
from hartree_sim.solvers.flows import FlowSolver
from hartree_sim.structures.boxes import box
from hartree_sim.structures.other_libraries import as_structure
from hartree_sim.theory.flows.coefficients import Flows
from tests.systems import SHEAR, assert_close, noise

FLOWS = Flows(
    radius=np.array([1.25, 1.45, 1.33]),
    chi=np.array([1.9, 1.5, 2.3]),
    t=noise(3, 3, len(MONOMIALS)),
)


def sheared():
    atoms = ase.build.bulk("Cu", "fcc", 3.8).repeat((3, 2, 1))
    atoms.set_cell(SHEAR @ atoms.cell.array)
    return atoms


SHAPES = {
    "a cell whose atoms bond with their own images": sheared(),
    "bcc": ase.build.bulk("Cu", "bcc", 3.0, cubic=True).repeat(9),
    "slab": ase.build.fcc211("Cu", (3, 2, 4), a=3.8),
    "particle": Icosahedron("Cu", 3, latticeconstant=3.8),
}


def solver_of(atoms):
    structure = as_structure(atoms)
    return FlowSolver(box(structure), structure.positions, FLOWS)


def by_the_equations(atoms, species):
    """(B1) to (B4), bond by bond."""
    bonds = []
    rho, x = np.zeros((2, len(atoms)))
    for i, j, distance in zip(*neighbor_list("ijd", atoms, 4.0), strict=True):
        u = distance / (FLOWS.radius[species[i]] + FLOWS.radius[species[j]])
        y = min(max((u - 1.05) / 0.25, 0), 1)
        w = (1 - 3 * y**2 + 2 * y**3) / u**4 / 12
        rho[i] += w
        x[i] += w * (FLOWS.chi[species[i]] - FLOWS.chi[species[j]])
        bonds.append((i, j, u, w))
    delta_n = np.zeros(len(atoms))
    for i, j, u, w in bonds:
        values = {"1": 1, "u": u - 1, "r": rho[i] - 1, "x": x[i]}
        terms = [np.prod([values[letter] for letter in name]) for name in MONOMIALS]
        flow = w * FLOWS.t[species[i], species[j]] @ terms
        delta_n[i] += flow
        delta_n[j] -= flow
    return delta_n


@pytest.mark.parametrize("shape", SHAPES)
def test_the_charges_are_those_of_the_equations_and_sum_to_zero(shape):
    atoms = SHAPES[shape].copy()
    atoms.rattle(0.1)
    species = np.random.default_rng(0).integers(3, size=len(atoms))
    delta_n, _ = solver_of(atoms).charges(species)
    assert delta_n.std() > 0.01  # so that the comparison is not of zeros
    assert_close(delta_n, by_the_equations(atoms, species), 1e-12)
    assert abs(delta_n.sum()) < 1e-11


def test_charges_and_their_slopes_are_continuous_as_an_atom_leaves_a_surface():
    slab = ase.build.fcc100("Cu", (2, 2, 2), a=3.8)
    species = np.arange(len(slab)) % 3

    def largest_kink(step):
        charges = []
        for height in np.arange(0, 2, step):
            atoms = slab.copy()
            atoms.positions[-1] += [0.9 * height, 0, height]
            charges.append(solver_of(atoms).charges(species)[0])
        return np.abs(np.diff(charges, 2, axis=0)).max()

    # Second differences fall as the step squared; at a kink as the step, and at a jump not at all.
    assert largest_kink(0.01) < largest_kink(0.04) / 10
