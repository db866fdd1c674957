import numpy as np
import pytest

import hartree_sim as hs
from hartree_sim.lattice import geometry
from hartree_sim.structures.recognition import cubic_form, recognise
from tests.systems import SHEAR, assert_close, noise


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
