import numpy as np
import pytest

import hartree_sim as hs
from hartree_sim.lattice import geometry, periodic
from hartree_sim.lattice.coulomb.ewald import coulomb_kernel, coulomb_matrix, coulomb_spectrum
from hartree_sim.lattice.recognition import cubic_form, recognise
from tests import dense
from tests.systems import assert_close, lopsided, noise

SHEAR = np.array([[1, 0, 0], [5, 1, 0], [-3, 4, 1]])


@pytest.mark.parametrize("primitive", [False, True])
@pytest.mark.parametrize(
    ("lattice", "per_cube", "neighbours", "spacing"),
    [("sc", 1, 6, 1), ("bcc", 2, 8, 3**0.5 / 2), ("fcc", 4, 12, 0.5**0.5)],
)
def test_density_and_coordination(lattice, per_cube, neighbours, spacing, primitive):
    cell = hs.Supercell(lattice, (4, 5, 6), lattice_constant=2.0, primitive=primitive)
    assert cell.n_sites / np.linalg.det(cell.vectors) == pytest.approx(per_cube / 8)
    distances = np.sort(hs.Model(cell).response().table().distance)
    assert np.isclose(distances, 2 * spacing).sum() == neighbours
    assert cell.crystal.bands([0, 0, 0]).min() == pytest.approx(-neighbours)


def test_madelung_constants():
    salt = hs.Supercell("sc", 4)
    signs = (-1) ** salt.positions.sum(axis=1)
    assert_close(coulomb_kernel(salt).ravel() @ signs, -1.747564594633, 1e-12)
    assert_close(
        coulomb_matrix(salt.vectors, salt.positions) @ signs, -1.747564594633 * signs, 1e-10
    )
    block = coulomb_spectrum(hs.Supercell("bcc", 3))[0, 0, 0].real
    assert_close((block[0, 0] - block[0, 1]) * 3**0.5 / 2, -1.762674773071, 1e-12)


def test_three_ewald_sums_match_a_plain_one():
    cell = hs.Supercell(lopsided(), (2, 3, 2))
    expected = dense.ewald(cell.vectors, cell.positions)
    assert_close(coulomb_matrix(cell.vectors, cell.positions), expected, 1e-10)
    assert_close(coulomb_kernel(cell).reshape(-1, 2), expected[:, :2], 1e-12)
    kernel = periodic.to_kernel(coulomb_spectrum(cell), cell.size)
    assert_close(kernel.reshape(-1, 2), expected[:, :2], 1e-12)


def test_a_sheared_basis_changes_no_sum_or_distance():
    cell = hs.Supercell("fcc", 2)
    positions = cell.positions + 0.05 * noise(32, 3)
    assert_close(
        coulomb_matrix(SHEAR @ cell.vectors, positions),
        coulomb_matrix(cell.vectors, positions),
        1e-10,
    )
    far = 20 * noise(200, 3)
    assert_close(geometry.minimum_image(far, SHEAR @ cell.vectors), (far + 1) % 2 - 1, 1e-10)


@pytest.mark.parametrize("lattice", ["sc", "bcc", "fcc"])
@pytest.mark.parametrize("size", [(2, 3, 4), (1, 1, 7)])
def test_lattices_are_recognised_rotated_sheared_and_shuffled(lattice, size):
    cell, rotation = hs.Supercell(lattice, size, 3.0), np.linalg.qr(noise(3, 3))[0]
    positions = np.random.default_rng(0).permutation(cell.positions + 0.3) @ rotation
    ideal = recognise(SHEAR @ cell.vectors @ rotation, positions)
    assert cubic_form(ideal) == (lattice, pytest.approx(3.0))
    misfit = ideal.cell.positions[ideal.sites] - (positions - positions[0])
    assert_close(geometry.minimum_image(misfit, cell.vectors @ rotation), 0, 1e-9)


def test_one_displaced_or_missing_atom_is_no_lattice():
    cell = hs.Supercell("fcc", 6, 3.6)
    moved = cell.positions.copy()
    moved[501] += 0.005
    assert recognise(cell.vectors, moved) is None
    assert recognise(cell.vectors, np.delete(cell.positions, 501, axis=0)) is None
