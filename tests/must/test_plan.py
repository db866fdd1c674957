from collections import Counter

import numpy as np
import pytest
from ase.neighborlist import neighbor_list

from analysis.dft.supercells import random_cell, species_counts
from analysis.must import plan
from hartree_sim import InputError
from tests.systems import assert_close


@pytest.mark.parametrize(
    ("lattice", "atoms", "neighbours"),
    [("fcc", 9, 12), ("fcc", 13, 12), ("bcc", 9, 8), ("hcp", 12, 12)],
)
def test_a_cell_is_its_lattice_and_no_atom_touches_itself(lattice, atoms, neighbours):
    for seed in range(5):
        cell = random_cell({"Cu": 4, "Ni": atoms - 4}, lattice, 12.0, np.random.default_rng(seed))
        assert cell.get_volume() == pytest.approx(12.0 * atoms)
        first, second, distances = neighbor_list("ijd", cell, 2.7)
        assert set(Counter(first).values()) == {neighbours}
        assert_close(distances, distances[0], 1e-9)
        assert (first != second).all()


def test_counts_are_the_nearest_and_hold_every_element():
    assert species_counts({"A": 0.1, "B": 0.47, "C": 0.43}, 16) == {"A": 2, "B": 7, "C": 7}
    with pytest.raises(InputError, match="too few"):
        species_counts({"A": 0.01, "B": 0.99}, 16)


def test_a_longer_list_begins_with_the_shorter():
    assert plan.training_cells(3) == plan.training_cells(6)[:3]
