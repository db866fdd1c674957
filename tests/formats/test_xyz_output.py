import ase.io
import pytest

import hartree_sim as hs
from hartree_sim.formats.output.extxyz import write_extxyz
from tests.systems import PARAMETERS, brass


@pytest.mark.parametrize("far", [-12_345.678, 2e5])
def test_the_bytes_are_those_of_ase(tmp_path, far):
    atoms = hs.predict(PARAMETERS, brass(6, 0.05)).to_atoms()
    atoms.positions[0], atoms.symbols[1] = (far, 9.999999999, -1e-12), "V"
    write_extxyz(tmp_path / "ours.xyz", atoms)
    ase.io.write(tmp_path / "theirs.xyz", atoms)
    assert (tmp_path / "ours.xyz").read_bytes() == (tmp_path / "theirs.xyz").read_bytes()
