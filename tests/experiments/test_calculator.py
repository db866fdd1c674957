import ase.build
import ase.io
import numpy as np
import pytest
from ase.calculators.calculator import PropertyNotImplementedError

import hartree_sim as hs
from tests.systems import assert_close

BRASS = hs.load_parameters("CuZn")


@pytest.fixture
def atoms():
    atoms = ase.build.bulk("Cu", "bcc", 2.93, cubic=True).repeat(3)
    atoms.symbols = np.random.default_rng(0).choice(["Cu", "Zn"], len(atoms))
    atoms.calc = hs.Calculator(BRASS)
    return atoms


def test_charges_are_net_and_follow_the_atoms(atoms):
    for change in (lambda: None, lambda: atoms.rattle(0.03), atoms.numbers.sort):
        change()
        assert_close(atoms.get_charges(), -hs.predict(BRASS, atoms).sites.delta_n, 1e-9)
    assert atoms.get_charges()[atoms.symbols == "Zn"].mean() > 0


def test_unchanged_atoms_are_not_solved_again(atoms):
    atoms.set_initial_charges(atoms.get_charges())
    first = atoms.calc.prediction
    atoms.get_charges()
    assert atoms.calc.prediction is first


@pytest.mark.parametrize("method", ["get_potential_energy", "get_forces", "get_stress"])
def test_it_says_why_it_has_no_energy(atoms, method):
    with pytest.raises(PropertyNotImplementedError, match="no interatomic potential"):
        getattr(atoms, method)()


@pytest.mark.parametrize("name", ["charged.extxyz", "charged.traj"])
def test_ase_stores_the_charges(atoms, tmp_path, name):
    charges = atoms.get_charges()
    ase.io.write(tmp_path / name, atoms)
    assert_close(ase.io.read(tmp_path / name).get_charges(), charges, 1e-8)


def test_a_refusal_leaves_no_stale_charges(atoms):
    atoms.get_charges()
    atoms.symbols[0] = "Au"
    for _ in range(2):
        with pytest.raises(hs.InputError, match="Au"):
            atoms.get_charges()
    atoms.symbols = "Cu54"
    atoms.info["occupancy"] = {"0": {"Cu": 0.6, "Zn": 0.4}}
    with pytest.raises(hs.InputError, match="partial occupancies"):
        atoms.get_charges()


@pytest.mark.filterwarnings("ignore::hartree_sim.HartreeWarning")
@pytest.mark.parametrize(
    "change", [{"periodic": "none"}, {"cutoff": 3.2}, {"parameters": hs.estimate("Cu-Zn", "bcc")}]
)
def test_set_acts_as_a_new_calculator_would(atoms, change):
    before = atoms.get_charges()
    assert atoms.calc.set(**change) == change
    assert atoms.calc.prediction is None
    expected = hs.Calculator(**{"parameters": BRASS} | change).get_charges(atoms)
    assert_close(atoms.get_charges(), expected, 1e-9)
    assert np.abs(expected - before).max() > 1e-4
    assert atoms.calc.set(**change) == {}
    assert atoms.calc.results


@pytest.mark.parametrize("change", [{"tol": -1}, {"size": 2}, {"parameters": None}])
def test_a_bad_option_is_refused_and_changes_nothing(atoms, change):
    before = atoms.calc.todict(skip_default=False)
    with pytest.raises(hs.InputError):
        atoms.calc.set(**change)
    assert atoms.calc.todict(skip_default=False) == before


def test_swapped_labels_are_a_change(atoms):
    lines = hs.Parameters({"A": 22, "B": 25}, {"A": 1.7, "B": -1.9})
    atoms.set_array("label", np.where(atoms.symbols == "Cu", "A", "B"))
    atoms.numbers[:] = 0
    atoms.calc = hs.Calculator(lines)
    atoms.get_charges()
    atoms.arrays["label"][:] = atoms.arrays["label"][::-1].copy()
    assert_close(atoms.get_charges(), -hs.predict(lines, atoms).sites.delta_n, 1e-9)


def test_the_rest_of_ases_protocol(atoms, tmp_path):
    calculator = hs.Calculator(BRASS, tol=1e-8, atoms=atoms)
    assert atoms.calc is calculator
    charges = atoms.get_charges()
    assert set(calculator.todict()) == {"parameters", "tol"}
    ase.io.write(tmp_path / "cell.traj", atoms)
    stored = ase.io.read(tmp_path / "cell.traj").calc
    assert stored.name == "hartree_sim"
    assert_close(hs.Calculator(**stored.parameters).get_charges(atoms), charges, 1e-12)

    assert not calculator.calculation_required(atoms, ["charges"])
    calculator.reset()
    assert (calculator.prediction, calculator.atoms, calculator.results) == (None, None, {})
    assert calculator.get_property("charges", atoms, allow_calculation=False) is None


def test_the_warning_about_pbc_comes_once(atoms):
    atoms.pbc = False
    with pytest.warns(hs.HartreeWarning, match="pbc is false") as caught:
        for seed in range(3):
            atoms.rattle(0.01, seed=seed)
            atoms.get_charges()
    assert len(caught) == 1


def test_an_array_for_an_option_is_refused_in_words(atoms):
    with pytest.raises(hs.InputError, match="Choose from: xyz"):
        hs.Calculator(BRASS, periodic=atoms.pbc).get_charges(atoms)
