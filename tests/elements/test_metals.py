import pytest
from ase.build import bulk
from ase.data import atomic_numbers, reference_states

from hartree_sim.elements.formulas import parse_formula
from hartree_sim.elements.metals import METALS, likely_lattice

CORES = {3: 10, 4: 18, 5: 36, 6: 68}  # the noble gas, and in period 6 the 4f shell too


@pytest.mark.parametrize("name", METALS)
def test_volumes_and_valences_agree_with_ase(name):
    if name == "Mn":  # α-Mn has 58 atoms in its cube
        volume = reference_states[25]["a"] ** 3 / 58
    else:
        volume = bulk(name).get_volume() / len(bulk(name))
    assert METALS[name].volume == pytest.approx(volume, abs=0.006)
    assert METALS[name].valence + CORES[METALS[name].period] == atomic_numbers[name]


@pytest.mark.parametrize(
    ("formula", "lattice"),
    [("CrMnFeCoNi", "fcc"), ("Al0.3CoCrFeNi", "fcc"), ("Al2CoCrFeNi", "bcc"), ("NbMoTaW", "bcc")],
)
def test_the_valence_rule_gives_the_observed_lattices(formula, lattice):
    assert likely_lattice(parse_formula(formula)) == lattice
