import itertools

import numpy as np
import pytest
from ase import Atoms

from analysis.gpaw.k_points import generalised_mesh, k_points_of, monkhorst_pack_size
from tests.systems import assert_close

VECTORS = [[4.1, 0.3, 0], [1.2, 4.6, 0], [0.7, -0.9, 5.3]]


@pytest.mark.parametrize("pbc", [(1, 1, 1), (1, 1, 0), (0, 1, 1)])
def test_a_mesh_sums_every_shorter_wave_to_zero_with_fewer_points_than_a_regular_one(pbc):
    cell = Atoms("Cu", cell=VECTORS, pbc=pbc)
    points = generalised_mesh(cell, 15)
    steps = np.array(list(itertools.product(*(range(-6 * p, 6 * p + 1) for p in pbc))))
    lengths = np.linalg.norm(steps @ VECTORS, axis=1)
    shorter = steps[(lengths > 0) & (lengths < 15)]
    assert_close(np.exp(2j * np.pi * shorter @ points.T).mean(axis=1), 0, 1e-12)
    assert len(points) < monkhorst_pack_size(cell, 15).prod()
    assert not points[:, ~cell.pbc].any()

    sums = points[:, None] + points
    assert (np.abs(sums - sums.round()).max(axis=2) < 1e-9).any(axis=1).all()  # each has its −k


def test_a_cluster_has_one_point_and_a_symmetric_cell_a_regular_mesh():
    assert k_points_of(Atoms("Cu", cell=VECTORS), 15, is_symmetric=False).tolist() == [[0, 0, 0]]
    cube = Atoms("Cu", cell=[3, 3, 3], pbc=True)
    assert k_points_of(cube, 15, is_symmetric=True)["size"].tolist() == [5, 5, 5]
