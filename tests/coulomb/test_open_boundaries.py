import itertools

import ase.io
import numpy as np
import pytest
from scipy.special import erf, erfc

import hartree_sim as hs
from hartree_sim.coulomb.matrix import structure_matrix
from hartree_sim.structures.structure import Structure
from tests import dense
from tests.systems import E_SQUARED, assert_close, brass

LINES = hs.Parameters({"Cu": 22.61195, "Zn": 24.15321}, {"Cu": 1.73536, "Zn": -1.89897})


def layer_sum(sides, positions, alpha=0.4, reach=8):
    """Parry's two-dimensional Ewald sum, for a slab whose normal is z."""
    apart = positions[:, None] - positions
    z, area = apart[..., 2], abs(np.linalg.det(sides[:, :2]))
    matrix = (
        -2 * np.pi / area * (z * erf(alpha * z) + np.exp(-((alpha * z) ** 2)) / alpha / np.pi**0.5)
    )
    for cell in itertools.product(range(-reach, reach + 1), repeat=2):
        r = np.linalg.norm(apart + cell @ sides, axis=-1)
        matrix += erfc(alpha * r) / np.where(r > 1e-12, r, np.inf)
        if any(cell):
            g = 2 * np.pi * np.linalg.inv(sides[:, :2]) @ cell
            k = np.linalg.norm(g)
            decay = sum(np.exp(s * k * z) * erfc(k / 2 / alpha + s * alpha * z) for s in (1, -1))
            matrix += np.pi / area * np.cos(apart[..., :2] @ g) * decay / k
    return matrix - 2 * alpha / np.pi**0.5 * np.eye(len(positions))


def solved(coulomb, atoms):
    a, b = ([table[name] for name in atoms.symbols] for table in (LINES.a, LINES.b))
    delta_n, shift = dense.constrained(np.diag(a) + E_SQUARED * coulomb, np.array(b))
    return delta_n, E_SQUARED * coulomb @ delta_n + shift


def film(vacuum=0.0):
    atoms = brass(2, 0.15)
    atoms.cell[1] += [1.0, 0, 0]
    atoms.cell[2] += [0.7, 0, vacuum]
    atoms.pbc = [True, True, False]
    return atoms


def test_the_square_lattices_madelung_constant():
    points = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]])
    sheet = Structure.of(np.diag([2, 2, 0]), points, ["A"] * 4, (True, True, False))
    signs = np.array([1, -1, 1, -1])
    assert_close(structure_matrix(sheet) @ signs, -1.615542626713 * signs, 1e-10)


@pytest.mark.parametrize("vacuum", [0, 40])
def test_a_slab_matches_the_two_dimensional_sum_whatever_its_vacuum(vacuum):
    atoms = film(vacuum)
    sites = hs.predict(LINES, atoms).sites
    assert_close(
        [sites.delta_n, sites.phi], solved(layer_sum(atoms.cell[:2], atoms.positions), atoms), 1e-8
    )


def test_a_slab_of_brass():
    sites = np.array([[0, 0, 0], [1, 1, 1], [0, 0, 2], [1, 1, 3]]) * 1.475
    slab = ase.Atoms("CuZnCuZn", sites, cell=[2.95, 2.95, 5.9], pbc=[True, True, False])
    assert hs.predict(LINES, slab).statistics.mean_delta_n[0] == pytest.approx(0.11195, abs=5e-6)


@pytest.mark.parametrize("cell", [None, [30, 30, 30]])
def test_a_cluster_matches_the_direct_sum(cell):
    atoms = ase.Atoms(film().symbols, film().positions, cell=cell)
    distances = atoms.get_all_distances() + np.diag([np.inf] * 16)
    result = hs.predict(LINES, atoms)
    assert_close([result.sites.delta_n, result.sites.phi], solved(1 / distances, atoms), 1e-8)
    assert not result.to_atoms().pbc.any()


@pytest.mark.parametrize("periodic", ["xy", "none"])
def test_what_a_periodic_file_has_cut_in_two_is_joined(periodic):
    whole = film(12)
    whole.cell[:2] *= 3 if periodic == "none" else 1
    expected = hs.predict(LINES, whole, periodic=periodic).sites.delta_n
    whole.pbc = True
    whole.translate([-2, -2, -2])
    whole.wrap()
    assert_close(hs.predict(LINES, whole, periodic=periodic).sites.delta_n, expected, 1e-9)


def test_a_filled_cell_with_ases_default_pbc_stays_periodic():
    atoms = brass()
    expected = hs.predict(LINES, atoms).sites.delta_n
    atoms.pbc = False
    with pytest.warns(hs.HartreeWarning, match="solved as periodic"):
        assert_close(hs.predict(LINES, atoms).sites.delta_n, expected, 0)


def test_a_slab_is_repeated_within_its_plane():
    one, four = (hs.predict(LINES, film(), size=size).sites.delta_n for size in (1, 2))
    assert_close(four, np.tile(one, 4), 1e-9)
