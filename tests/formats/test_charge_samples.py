import shutil
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import hartree_sim as hs
from tests.savings import damaged_copies
from tests.systems import PARAMETERS, assert_close, noise

SAMPLES = Path(__file__).with_name("samples")
CHARGES = SAMPLES / "charges"


def test_labels_signs_and_units():
    assert Counter(hs.read_dft(CHARGES / "o_labelled").sites.species) == {"Cu": 4, "Zn": 4}
    assert list(hs.read_dft(CHARGES / "ddec6.xyz").sites.delta_n) == [0.13, -0.13]
    for name in ("vmad.csv", "site_labels.csv"):
        assert hs.fit(hs.read_dft(CHARGES / name)).parameters.a["Cu"] == pytest.approx(
            22.6, abs=0.05
        )


def test_what_cannot_be_trusted_is_named():
    with pytest.warns(hs.HartreeWarning, match="not converged. dQ still moves by 0.03"):
        hs.read_dft(CHARGES / "o_unconverged", "CuZn_54")
    with pytest.warns(hs.HartreeWarning, match="net charge is \\+0.11"):
        hs.read_dft(CHARGES / "row_missing.csv")
    with pytest.raises(hs.InputError, match="displaced, and then a muffin-tin"):
        hs.read_dft(CHARGES / "o_displaced", CHARGES / "displaced.dat")
    with pytest.raises(hs.InputError, match="--potential-offset"):
        hs.must_qv_block(hs.fit(hs.read_dft(CHARGES / "recentred.csv")).parameters)


def test_fit_prints_its_reading_and_takes_net_charges(cli):
    structure = ("--structure", CHARGES / "net_charges.vasp")
    assert "Cu loses 0.11 electrons" in cli(
        "fit --out one", CHARGES / "net_charges.csv", *structure
    )
    Path("net.csv").write_text(
        (CHARGES / "net_charges.csv").read_text().replace("charge", "Net charge")
    )
    assert "Cu gains 0.11 electrons" in cli("fit net.csv --out two", *structure)


def test_signs_are_blamed_only_where_they_can_be_at_fault():
    atoms = hs.predict(PARAMETERS, size=3).to_atoms()
    atoms.arrays["phi"] = -atoms.arrays["phi"]
    with pytest.raises(hs.UnstableError, match="the signs"):
        hs.fit(hs.read_dft(atoms, potential="given"), neighbours=False)
    atoms.arrays["delta_n"] = noise(54) - noise(54).mean()
    with pytest.raises(hs.UnstableError, match="noisy") as refusal:
        hs.fit(hs.read_dft(atoms, potential="ewald", charge_column="delta_n"))
    assert "signs" not in str(refusal.value)


def wannier(name, tmp_path):
    for path in [
        *(SAMPLES / "wannier/plain").glob("*.dat"),
        *(SAMPLES / "wannier" / name).iterdir(),
    ]:
        shutil.copyfile(path, tmp_path / path.name)
    return hs.read_wannier90(tmp_path / "toy")


@pytest.mark.parametrize(
    ("name", "first", "second", "spins"),
    [
        ("plain", "Cu", "Zn", 2),
        ("restart", "Cu", "Zn", 2),
        ("select_projections", "Cu", "Zn", 2),
        ("numbered_labels", "Fe", "Fe", 2),
        ("spin_down", "Cu", "Zn", 1),
    ],
)
def test_wannier_runs(name, first, second, spins, tmp_path):
    crystal = wannier(name, tmp_path)
    assert sorted((atom.levels, atom.sublattice) for atom in crystal.atoms) == [
        ((-0.5,), first),
        ((0.5,), second),
    ]
    assert_close(np.linalg.norm(crystal.layout.bonds, axis=1), 1.5 * 3**0.5, 1e-9)
    assert hs.Model(hs.Supercell(crystal, 2), electrons=1).filling == 0.5 / spins


@pytest.mark.parametrize("name", ["cut", "cut_ws"])
def test_translated_centres_name_their_keyword(name, tmp_path):
    with pytest.raises(hs.InputError, match="bands_plot_mode"):
        wannier(name, tmp_path)


def test_spinors_are_warned_of_stated_and_stored(cli):
    seed = SAMPLES / "wannier/spinor/spinor"
    with pytest.warns(hs.HartreeWarning, match="spinors cannot be ruled out"):
        hs.read_wannier90(seed)
    options = "--spins 1 --electrons 1 --local-kernel 9 --size 4 --realizations 9"
    cli(f"simulate {options} --out run --wannier", seed)
    assert hs.load_run("run").model.mu == pytest.approx(0, abs=1e-9)


def test_a_tight_binding_file_stands_alone(tmp_path):
    levels = "".join(f"\n{r} 0 0\n1 1 {value} 0\n" for r, value in ((-1, -1), (0, 0.3), (1, -1)))
    centres = "".join(f"\n{r} 0 0\n1 1 {1.5 * (r == 0)} 0 0 0 0 0\n" for r in (-1, 0, 1))
    (tmp_path / "c_tb.dat").write_text(
        f"title\n3 0 0\n0 3 0\n0 0 3\n1\n3\n2 1 2\n{levels}{centres}"
    )
    crystal = hs.read_wannier90(tmp_path / "c_tb.dat")
    assert_close(
        [crystal.bands([0, 0, 0]).item(), *crystal.atoms[0].position], [-0.7, 0.5, 0, 0], 1e-12
    )


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "name",
    [
        "charges/o_labelled",
        "charges/ddec6.xyz",
        "charges/site_labels.csv",
        "wannier/plain/toy.win",
        "wannier/plain/toy.wout",
    ],
)
def test_a_damaged_file_is_read_or_refused(name, tmp_path):
    source, outcomes = SAMPLES / name, Counter()
    for path in (SAMPLES / "wannier/plain").glob("*.dat"):
        shutil.copyfile(path, tmp_path / path.name)
    for damaged in damaged_copies(source.read_text()):
        (tmp_path / source.name).write_text(damaged)
        try:
            (hs.read_dft if "charges" in name else hs.read_wannier90)(tmp_path / source.name)
        except hs.InputError:
            outcomes["refused"] += 1
    assert outcomes["refused"]
