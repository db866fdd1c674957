import numpy as np
import pytest

import hartree_sim as hs
from tests.systems import BINARY, assert_close

CHAIN_WIN = """\
fermi_energy = 99
use_ws_distance = false
Begin Unit_Cell_Cart
bohr
8 0 0
0 8 0
0 0 8.0D0
End Unit_Cell_Cart
begin atoms_frac
Cu 0 0 0
end atoms_frac
begin projections
Cu: s
f=1.0,0,0: pz
end projections
"""


@pytest.fixture
def chain(tmp_path):
    """Two orbitals of one atom; the second is centred in the next cell."""
    blocks = {-1: [[-2, 0.6], [0, 1]], 0: [[1, 0], [0, 3]], 1: [[-2, 0], [0.6, 1]]}
    rows = [
        f"{r} 0 0 {i + 1} {j + 1} {h[i][j]} 0"
        for r, h in blocks.items()
        for j in (0, 1)
        for i in (0, 1)
    ]
    (tmp_path / "chain_hr.dat").write_text("\n".join(["a comment", "2", "3", "2 1 2", *rows]))
    (tmp_path / "chain.win").write_text(CHAIN_WIN, encoding="utf-16")
    return tmp_path / "chain_hr.dat"


def test_degeneracies_units_and_shifted_centres(chain):
    crystal, k = hs.read_wannier90(chain), 0.3
    cosine = np.cos(2 * np.pi * k)
    expected = np.linalg.eigvalsh([[1 - 2 * cosine, 0.3], [0.3, 3 + cosine]])
    assert_close(crystal.bands([k, 0, 0])[0], expected, 1e-12)
    assert crystal.atoms == (hs.Atom("Cu", (0, 0, 0), (1, 3)),)
    assert crystal.vectors[0, 0] == pytest.approx(8 * 0.52917721)
    assert [h.cell for h in crystal.hoppings if h.orbital != h.other] == [(0, 0, 0)]
    assert hs.Model(hs.Supercell(crystal, 4), electrons=1).filling == 0.25
    with pytest.raises(hs.InputError, match="electron count"):
        hs.Model(hs.Supercell(crystal, 4))


def test_a_truncated_hamiltonian_is_reported(chain):
    chain.write_text(chain.read_text().rsplit("\n", 1)[0])
    with pytest.raises(hs.InputError, match=r"chain_hr.dat, line 15: .* truncated"):
        hs.read_wannier90(chain)


def test_silicon_bands_need_their_wsvec(public, tmp_path):
    seed = public / "wannier" / "Si" / "Si2_valence"
    points = np.loadtxt(f"{seed}_band.kpt", skiprows=1)[:, :3]
    expected = np.loadtxt(f"{seed}_band.dat")[:, 1].reshape(4, -1).T
    assert_close(hs.read_wannier90(seed).bands(points), expected, 1e-4)
    for suffix in ("_hr.dat", ".win"):
        (tmp_path / f"si{suffix}").symlink_to(f"{seed}{suffix}")
    with pytest.warns(hs.HartreeWarning, match="wsvec"):
        assert np.abs(hs.read_wannier90(tmp_path / "si").bands(points) - expected).max() > 0.05


def test_strontium_vanadate_needs_its_hartree_u(public):
    cell = hs.Supercell(hs.read_wannier90(public / "wannier" / "SrVO3" / "svo_hr.dat"), 8)
    assert cell.crystal.sublattices == ("V",)
    with pytest.raises(hs.UnstableError, match="Hartree U"):
        hs.Model(cell, electrons=1).response()
    model = hs.Model(cell, electrons=1, local_kernel=12)
    assert set(hs.validate(model, BINARY).verdict) == {"pass"}
