import hartree_sim as hs
from hartree_sim.coulomb.ewald import coulomb_kernel, coulomb_matrix, coulomb_spectrum
from hartree_sim.lattice import geometry, periodic
from tests import dense
from tests.systems import SHEAR, assert_close, lopsided, noise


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
