import numpy as np
import pytest

import hartree_sim as hs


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
