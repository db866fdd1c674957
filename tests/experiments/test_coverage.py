from pathlib import Path

import pytest

import hartree_sim as hs
from tests.systems import PARAMETERS, brass

SAMPLES = Path(__file__).with_name("samples")


@pytest.mark.parametrize(
    ("name", "warning"),
    [
        ("a210", "spacing is 0.529 times the fit's"),
        ("a750", "spacing is 1.89 times .* bohr were taken for Å"),
        ("slab", "atoms lack neighbours"),
        ("vacancy", "12 of 31 atoms lack neighbours"),
    ],
)
def test_what_the_fit_never_saw_draws_a_warning(name, warning):
    with pytest.warns(hs.HartreeWarning, match=warning):
        hs.predict(hs.load_parameters("AuPd"), hs.read_structure(SAMPLES / f"{name}.vasp"))


def test_thermal_motion_is_not_taken_for_missing_neighbours():
    atoms = brass(6)
    atoms.rattle(0.1)
    assert hs.predict(PARAMETERS, atoms).method == "matrix"  # and warnings are errors here


def test_another_lattice_constant_is_warned_of_and_flagged():
    model, alloy = (
        hs.FittedModel(hs.Supercell("bcc", 3, 3.2), PARAMETERS),
        hs.Alloy(PARAMETERS.concentrations),
    )
    with pytest.warns(hs.HartreeWarning, match="spacing is 1.1 times"):
        hs.simulate(model, alloy, 8)
    table = hs.scan(model, alloy, {"lattice_constant": [2.95, 3.2]})
    assert list(table.status[::2]) == ["ok", "extrapolated"]
