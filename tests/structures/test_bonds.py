import ase.io
import numpy as np
import pytest
from ase.neighborlist import neighbor_list

import hartree_sim as hs
from hartree_sim.structures.neighbours.bonds import (
    NEXT_SHELL,
    BondRange,
    bond_kernel,
    bond_length,
    bond_matrix,
)
from hartree_sim.structures.neighbours.shells import ShellFinder
from hartree_sim.structures.pairs import pairs_within
from tests.dense import neighbour_matrix
from tests.systems import SHEAR, assert_close, lopsided, noise


def rattled(lattice, size=3, amount=0.0):
    cell = hs.Supercell(lattice, size, 3.2)
    return cell.vectors, cell.positions + np.random.default_rng(0).normal(
        0, amount, (cell.n_sites, 3)
    )


@pytest.mark.parametrize("cutoff", [0.1, 2.5, 9.0])
def test_pairs_agree_with_ase_in_a_skewed_cell_even_beyond_its_size(cutoff):
    vectors, positions = SHEAR @ (np.diag([4, 5, 9]) + noise(3, 3)), 30 * noise(25, 3)
    atoms = ase.Atoms("H25", positions, cell=vectors, pbc=True)
    pairs = pairs_within(vectors, positions, cutoff)
    found = sorted(zip(pairs.owners, pairs.partners, pairs.distances, strict=True))
    assert_close(found, sorted(zip(*neighbor_list("ijd", atoms, cutoff), strict=True)), 1e-10)


@pytest.mark.parametrize(("lattice", "neighbours"), [("sc", 6), ("bcc", 8), ("fcc", 12)])
@pytest.mark.parametrize("size", [1, (2, 3, 4)])
def test_ideal_sites_have_whole_bonds_by_either_route(lattice, neighbours, size):
    cell, bonds = hs.Supercell(lattice, size, 3.2), BondRange(NEXT_SHELL[lattice])
    matrix = bond_matrix(cell.vectors, cell.positions, bonds).toarray()
    assert_close(matrix, np.rint(matrix), 1e-12)
    assert_close(matrix.sum(axis=1), neighbours, 1e-12)
    atoms = len(cell.crystal.atoms)
    assert_close(bond_kernel(cell, bonds).reshape(-1, atoms), matrix[:, :atoms], 1e-12)


def test_the_routes_agree_without_symmetry():
    cell = hs.Supercell(lopsided(), (3, 4, 5))
    matrix = bond_matrix(cell.vectors, cell.positions, BondRange(1.4)).toarray()
    assert_close(bond_kernel(cell, BondRange(1.4)).reshape(-1, 2), matrix[:, :2], 1e-8)
    assert_close(matrix, matrix.T, 1e-12)


def test_bonds_change_continuously_as_an_atom_leaves_its_shell():
    vectors, positions = rattled("bcc")
    rows = []
    for shift in np.linspace(0, 0.6, 121):
        positions[0, 0] = shift
        rows.append(bond_matrix(vectors, positions, BondRange(NEXT_SHELL["bcc"])).toarray()[0])
    assert np.abs(np.diff(rows, axis=0)).max() < 0.04
    assert np.abs(rows[-1] - rows[0]).max() > 0.9


@pytest.mark.parametrize("lattice", ["sc", "bcc", "fcc"])
def test_the_shell_and_its_length_survive_displacements_and_a_surface(lattice):
    vectors, positions = rattled(lattice, 4, 0.08)
    ideal = bond_length(*rattled(lattice), NEXT_SHELL[lattice])
    for cell in (vectors, vectors * [1, 1, 3]):
        assert ShellFinder(cell, positions).cubic_lattice == lattice
        assert bond_length(cell, positions, NEXT_SHELL[lattice]) == pytest.approx(ideal, rel=0.01)


@pytest.mark.parametrize(
    ("lattice", "neighbours"), [("sc", 12), ("bcc", 6), ("fcc", 6), ("hcp", 6)]
)
@pytest.mark.parametrize("size", [1, (2, 3, 4)])
def test_the_second_shell_is_whole_and_alone_by_either_route(lattice, neighbours, size):
    cell = hs.Supercell(lattice, size, 3.2)
    second = BondRange(NEXT_SHELL[lattice]).of_second_shell()
    matrix = bond_matrix(cell.vectors, cell.positions, second).toarray()
    assert_close(matrix, neighbour_matrix(cell.vectors, cell.positions, shell=2), 1e-12)
    assert_close(matrix.sum(axis=1), neighbours, 1e-12)
    atoms = len(cell.crystal.atoms)
    assert_close(bond_kernel(cell, second).reshape(-1, atoms), matrix[:, :atoms], 1e-12)


@pytest.mark.parametrize("next_shell", [1.02, NEXT_SHELL["bcc"], NEXT_SHELL["fcc"], 2.0])
def test_second_shell_weights_are_continuous_and_end_where_the_search_does(next_shell):
    second = BondRange(next_shell).of_second_shell()
    u = np.linspace(0.5, 2.5, 20001)
    weights = second.weights(u)
    assert np.abs(np.diff(weights)).max() < 0.02
    assert not weights[(u <= 1) | (u >= second.end)].any()
    assert weights[u < second.end][-1] > 0
