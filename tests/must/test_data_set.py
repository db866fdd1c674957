"""The shipped cells of the metals are those of the plan, and are sound."""

import ase.io
import numpy as np
import pytest

import hartree_sim as hs
from analysis.must import plan
from analysis.must.settings import ZONES, Settings
from hartree_sim.elements.metals import METALS
from hartree_sim.elements.table import FOLDER
from tests.systems import assert_close


@pytest.fixture(scope="module")
def cells():
    return [cell for path in sorted(FOLDER.glob("*.xyz")) for cell in ase.io.iread(path)]


@pytest.fixture(scope="module")
def planned():
    return {cell.info["name"]: cell for cell in plan.held_out_cells() + plan.training_cells()}


def test_every_cell_is_the_one_that_the_seed_draws(cells, planned):
    for cell in cells:
        expected = planned[cell.info["name"]]
        assert list(cell.symbols) == list(expected.symbols)
        # Rounding decides between equally short cell vectors, so compare up to translations.
        assert cell.get_volume() == pytest.approx(expected.get_volume())
        shifts = np.vstack([cell.cell.array, cell.positions - expected.positions])
        in_cells = expected.cell.scaled_positions(shifts)
        assert_close(in_cells, in_cells.round(), 1e-7)
        assert cell.info["zone"] == ZONES[cell.info["crystal"]]
        assert cell.info["residual"] <= Settings.residual


def test_the_plan_is_complete_and_holds_every_element_twenty_times(cells, planned):
    assert sorted(c.info["name"] for c in cells) == sorted(planned)
    training = [cell for cell in cells if cell.info["name"].startswith("training")]
    assert len(training) >= 200
    for element in METALS:
        assert sum(element in cell.symbols for cell in training) >= 20


def test_no_test_cell_shares_its_elements_with_another_cell(cells):
    sets = [frozenset(cell.symbols) for cell in cells]
    for cell, elements in zip(cells, sets, strict=True):
        assert cell.info["name"].startswith("training") or sets.count(elements) == 1


def test_musts_potentials_are_our_ewald_sum_of_its_charges(cells):
    for cell in cells[::5]:
        summed = hs.read_dft(cell, potential="ewald").sites.phi
        assert abs(cell.arrays["delta_n"].sum()) < 1e-3
        assert_close(summed, cell.arrays["phi"] - np.mean(cell.arrays["phi"]), 2e-3)
