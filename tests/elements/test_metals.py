import pandas as pd
import pytest
from ase.build import bulk
from ase.data import atomic_numbers, reference_states

from hartree_sim.elements.formulas import parse_formula
from hartree_sim.elements.metals import METALS, likely_lattice
from hartree_sim.elements.specimens import by_rule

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


@pytest.mark.parametrize(
    ("formula", "lattice"),
    [
        ("Al97Cu3", "fcc"),
        ("Fe97W3", "bcc"),
        ("Fe80Cr20", "bcc"),
        ("Ti90Al10", "hcp"),
        ("Fe70Cr18Ni12", "fcc"),
    ],
)
def test_a_dilute_alloy_has_its_hosts_lattice(formula, lattice):
    assert by_rule(parse_formula(formula)).lattice == lattice


@pytest.mark.filterwarnings("ignore::hartree_sim.HartreeWarning")
def test_the_rule_on_published_single_phase_alloys(public):
    table = pd.read_csv(public / "mpea" / "MPEA_dataset.csv")
    phases = table[["FORMULA", "PROPERTY: Microstructure"]].drop_duplicates().to_numpy()
    alloys = [
        (parse_formula(formula), phase) for formula, phase in phases if phase in ("FCC", "BCC")
    ]
    are_right = [
        by_rule(shares).lattice == phase.lower()
        for shares, phase in alloys
        if set(shares) <= set(METALS)
    ]
    assert (sum(are_right), len(are_right)) == (200, 212)
