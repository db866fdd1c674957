"""The shipped GPAW cells are those of their plans, and the plans are what the manual says."""

from collections import Counter

import numpy as np
import pytest
from ase.neighborlist import neighbor_list

from analysis.dft.commands import DATA
from analysis.dft.data_sets import DataSet
from analysis.gpaw import bader_plan, cubic_plan
from analysis.gpaw.calculation import RELAXED_FORCE
from analysis.gpaw.settings import STARTING_MOMENTS
from hartree_sim.elements.metals import METALS, WITH_SILICON
from tests.systems import assert_close

# In these slabs a layer's atoms have its sites in another order than the plan's.
OTHER_ARRANGEMENTS = {
    *("realistic_004", "realistic_005", "slab_001", "slab_003", "test_006", "test_026", "test_041"),
    *(f"training_{number:03d}" for number in (16, 61, 76, 131, 166, 261, 286, 341, 361, 496)),
}


def shipped(name):
    data = DataSet(DATA / name)
    return data.cells("test") + data.cells("training")


@pytest.fixture(scope="module")
def planned():
    return {
        "cubic": cubic_plan.ordered_cells() + cubic_plan.random_cells(),
        "bader": [
            *bader_plan.held_out_cells(),
            *bader_plan.further_slabs(),
            *bader_plan.training_cells(),
        ],
    }


def bond_lengths(cell):
    """Rounding decides between equally short cell vectors, and these do not depend on it."""
    return np.sort(neighbor_list("d", cell, 4.0123))


@pytest.mark.parametrize("name", ["cubic", "bader"])
def test_every_cell_is_neutral_and_the_one_that_the_seed_draws(planned, name):
    by_name = {cell.info["name"]: cell for cell in planned[name]}
    for cell in shipped(name):
        expected = by_name[cell.info["name"]]
        assert list(cell.symbols) == list(expected.symbols)
        assert cell.get_volume() == pytest.approx(expected.get_volume(), rel=1e-5)
        assert abs(cell.arrays["delta_n"].sum()) < 1e-3
        if cell.info.get("relaxed"):
            assert np.linalg.norm(cell.get_forces(), axis=1).max() < RELAXED_FORCE
        elif cell.info.get("kind") == "slab":
            assert_close(cell.cell.array, expected.cell.array, 1e-4)
            is_as_planned = abs(cell.positions - expected.positions).max() < 1e-4
            assert is_as_planned == (cell.info["name"] not in OTHER_ARRANGEMENTS)
        else:
            assert_close(bond_lengths(cell), bond_lengths(expected), 1e-4)


def test_the_cubic_set_is_whole_and_holds_every_element_ten_times(planned):
    cells = shipped("cubic")
    assert len(cells) == len(planned["cubic"])
    ordered = [cell for cell in cells if "prototype" in cell.info]
    assert len({frozenset(cell.symbols) for cell in ordered}) == len(ordered) >= 150
    assert all(sum(name in cell.symbols for cell in ordered) >= 10 for name in METALS)


def test_every_planned_bader_cell_is_shipped_or_recorded_as_a_failure(planned):
    data = DataSet(DATA / "bader")
    names = {cell.info["name"] for cell in planned["bader"]}
    assert names == data.accepted_names() | data.failed_names()
    assert len(data.cells("training")) >= 500


def test_no_ordered_site_has_a_dipole_or_a_quadrupole():
    for cell in cubic_plan.ordered_cells()[:10]:
        first, second, vectors = neighbor_list("ijD", cell, 6.0123)
        for atom in range(len(cell)):
            weights, arms = cell.numbers[second[first == atom]], vectors[first == atom]
            second_moment = (weights * arms.T) @ arms
            assert_close(weights @ arms, 0, 1e-6)
            assert_close(second_moment, np.eye(3) * second_moment[0, 0], 1e-6)


def test_bader_cells_have_spin_wherever_a_moment_could_form():
    for cell in shipped("bader"):
        assert ("moment" in cell.arrays) == (not set(cell.symbols).isdisjoint(STARTING_MOMENTS))


def test_the_bader_plan_mixes_what_users_bring(planned):
    training = [cell for cell in planned["bader"] if cell.info["name"].startswith("training")]
    kinds = Counter(cell.info["kind"] for cell in training)
    assert kinds == {"random": 261, "slab": 101, "compound": 80, "vacancy": 40, "cluster": 20}
    assert all(sum(name in cell.symbols for cell in training) >= 20 for name in WITH_SILICON)
    held_out = {frozenset(cell.symbols) for cell in planned["bader"][: -len(training)]}
    assert held_out.isdisjoint(frozenset(cell.symbols) for cell in training)
    for cell in training:
        open_axes = {"slab": 1, "cluster": 3}.get(cell.info["kind"], 0)
        assert (~cell.pbc).sum() == open_axes
        assert bond_lengths(cell)[0] > 1.9
