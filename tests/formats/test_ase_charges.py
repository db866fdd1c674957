import numpy as np
import pytest
from ase.calculators.singlepoint import SinglePointCalculator

import hartree_sim as hs
from tests.systems import PARAMETERS, assert_close, brass


@pytest.fixture
def brass_atoms():
    return hs.predict(PARAMETERS, size=2, units="Ry").to_atoms()


@pytest.mark.parametrize("carrier", ["delta_n", "initial_charges", "calculator"])
@pytest.mark.parametrize("through_a_file", [False, True])
def test_charges_and_their_sign(brass_atoms, tmp_path, carrier, through_a_file):
    expected, atoms = hs.predict(PARAMETERS, size=2).sites, brass_atoms
    if carrier != "delta_n":
        del atoms.arrays["delta_n"]
    if carrier == "calculator":
        atoms.calc = SinglePointCalculator(atoms, charges=atoms.get_initial_charges())
        atoms.set_initial_charges(np.zeros(16))
    atoms.write(tmp_path / "cell.xyz")
    result = hs.read_dft(tmp_path / "cell.xyz" if through_a_file else atoms)
    assert_close(result.sites.delta_n, expected.delta_n, 1e-8)
    assert_close(result.sites.phi + result.potential_offset, expected.phi, 1e-6)


def test_what_is_missing_or_contradictory_is_named(brass_atoms):
    with pytest.raises(hs.InputError, match="no per-atom charges"):
        hs.read_dft(brass(2))
    with pytest.raises(hs.InputError, match=r"atom \d+: .* in the structure it is"):
        hs.read_dft(brass_atoms, brass(2))
    brass_atoms.arrays["phi"] = -brass_atoms.arrays["phi"]
    with pytest.raises(hs.InputError, match="opposite sign"):
        hs.read_dft(brass_atoms)


def test_a_file_of_the_users_beats_a_shipped_cell(brass_atoms, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert len(hs.read_dft("CuZn_54.xyz").sites) == len(hs.read_structure("cuzn_54")) == 54
    brass_atoms.write("CuZn_54.xyz")
    assert len(hs.read_dft("CuZn_54.xyz").sites) == 16
