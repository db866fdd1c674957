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


def test_a_preset_far_from_its_composition_is_an_extrapolation():
    preset = hs.load_parameters("CuAu")
    model = hs.FittedModel(preset.supercell(3), preset)
    shares = [0, 0.3, 0.4, 0.6, 0.7]
    table = hs.scan(model, hs.Alloy(preset.concentrations), {"concentration.Cu": shares})
    assert list(table.status[::2] == "ok") == [False, False, True, True, False]
    assert set(table.status) == {"ok", "extrapolated"}
    with pytest.warns(hs.HartreeWarning, match="fit saw 50% of Au, and this alloy has 12%"):
        hs.predict(preset, size=2, concentrations={"Cu": 7, "Au": 1})


def test_a_joint_fit_covers_the_compositions_between_its_cells():
    cells = [hs.read_dft(name) for name in ("CuZn_54_Zn14", "CuZn_54_Zn40")]
    parameters = hs.fit(cells, neighbours=False).parameters
    assert len(hs.predict(parameters, hs.read_dft("CuZn_54").structure).sites) == 54
    with pytest.warns(hs.HartreeWarning, match="saw 26% to 74%"):
        hs.predict(parameters, size=3, concentrations={"Cu": 26, "Zn": 1})
