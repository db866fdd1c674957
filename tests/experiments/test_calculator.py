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
