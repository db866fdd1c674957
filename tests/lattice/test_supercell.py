import ase.build
import numpy as np
import pytest

import hartree_sim as hs
from hartree_sim.coulomb.ewald import coulomb_spectrum
from tests.systems import assert_close, binary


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


@pytest.mark.parametrize("ratio", [None, 1.58])
def test_hcp_has_twelve_neighbours_and_its_known_band_edges(ratio):
    cell = hs.Supercell("hcp", (4, 4, 3), 3.0, c_over_a=ratio)
    ratio = ratio or (8 / 3) ** 0.5
    expected = ase.build.bulk("Mg", "hcp", a=3.0, covera=ratio).repeat((4, 4, 3))
    distances = np.sort(hs.Model(cell, filling=0.3).response().table().distance)
    assert_close(distances, np.sort(expected.get_all_distances(mic=True)[0]), 1e-9)
    assert_close(
        np.sort(np.linalg.norm(cell.crystal.layout.bonds, axis=1))[::2], distances[1:13], 1e-9
    )
    assert_close(cell.crystal.bands([[0, 0, 0], [1 / 3, 1 / 3, 0]]), [[-12, 0], [3, 3]], 1e-12)


def test_hcp_has_its_madelung_constant_and_passes_validation():
    """Point charges in a uniform background: −0.895838 e²/r_s each."""
    cell = hs.Supercell("hcp", 3)
    radius = (3 * np.linalg.det(cell.vectors) / cell.n_sites / 4 / np.pi) ** (1 / 3)
    assert_close(coulomb_spectrum(cell)[0, 0, 0, 0].real.sum() / 2 * radius, -0.895838, 1e-6)
    assert set(hs.validate(hs.Model(cell, filling=0.3), binary(0.5)).verdict) == {"pass"}
