"""The flows along bonds, with random coefficients for every monomial."""

import math

import ase.build
import numpy as np
import pytest
from ase.cluster import Icosahedron
from ase.neighborlist import neighbor_list
from scipy.special import eval_legendre

from hartree_sim.kernels.flows import MONOMIALS
from hartree_sim.solvers.flows import FlowSolver
from hartree_sim.structures.boxes import box
from hartree_sim.structures.other_libraries import as_structure
from hartree_sim.theory.flows.coefficients import Flows
from hartree_sim.theory.flows.linearised import _charges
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
    """(B1) to (B4), atom by atom."""
    bonds = [[] for _ in atoms]
    for i, j, distance, vector in zip(*neighbor_list("ijdD", atoms, 4.0), strict=True):
        u = distance / (FLOWS.radius[species[i]] + FLOWS.radius[species[j]])
        y = min(max((u - 1.05) / 0.25, 0), 1)
        bonds[i].append((j, u, (1 - 3 * y**2 + 2 * y**3) / u**4 / 12, vector / distance))
    delta_n = np.zeros(len(atoms))
    for i, own in enumerate(bonds):
        j, u, w, directions = map(np.array, zip(*own, strict=True))
        cosines = directions @ directions.T
        values = {
            "1": 1,
            "u": u - 1,
            "r": w.sum() - 1,
            "s": w @ (u - 1),
            "x": w @ (FLOWS.chi[species[i]] - FLOWS.chi[species[j]]),
            "m": np.sum((w @ directions) ** 2),
            "d": eval_legendre(1, cosines) @ w,
            "o": eval_legendre(3, cosines) @ w,
        }
        for name, t in zip(MONOMIALS, FLOWS.t[species[i], species[j]].T, strict=True):
            flows = w * t * math.prod(values[letter] for letter in name)
            delta_n[i] += flows.sum()
            np.subtract.at(delta_n, j, flows)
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


@pytest.mark.parametrize(("lattice", "volume"), [("fcc", 13.0), ("bcc", 13.0), ("bcc", 10.5)])
def test_the_linearised_flows_are_those_of_an_impurity(lattice, volume):
    """In a pure host, one atom that barely differs moves its neighbours as (B7) says."""
    t = np.broadcast_to(FLOWS.t[0, 1], (2, 2, len(MONOMIALS))) + 1e-4 * FLOWS.t[:2, :2]
    t[0, 0] = FLOWS.t[0, 1]
    flows = Flows(np.array([1.3, 1.3001]), np.array([2, 2.0001]), t)
    atoms = ase.build.bulk("Cu", lattice, 1.0, cubic=True).repeat(6)
    atoms.set_cell(atoms.cell * np.cbrt(volume * len(atoms) / atoms.get_volume()), scale_atoms=True)
    is_impurity = np.arange(len(atoms)) == 0
    delta_n, _ = FlowSolver(atoms.cell.array, atoms.positions, flows).charges(is_impurity)
    distances = atoms.get_distances(0, range(len(atoms)), mic=True).round(6)
    by_shell = delta_n[np.unique(distances, return_index=True)[1][:3]]

    batch = Flows(*(array[None] for array in flows))
    mean, added = _charges(batch, lattice, np.array([volume]), np.array([[1.0, 0.0]]))
    assert_close([mean[0, 1], *added[0, :, 0, 1]], by_shell, 1e-2 * np.abs(by_shell[1:]).min())
