import json
from pathlib import Path

import ase.build
import pandas as pd
import pytest

import hartree_sim as hs
from hartree_sim.elements import estimates
from tests.systems import assert_close


def recorded(folder):
    return json.loads(Path(folder, "run.json").read_text())["inputs"]["parameters"]


def test_a_formula_is_predicted_and_says_what_it_is(cli):
    output = cli("predict NbMoTaW --size 4 --out run")
    for words in ("An estimate", "bcc, assumed", "Vegard", "non-magnetic", "Voronoi", "Bader"):
        assert words in output
    expected = hs.predict(hs.estimate("NbMoTaW"), size=4).statistics
    columns = ["mean_delta_n", "uncertainty"]
    assert_close(pd.read_csv("run/statistics.csv")[columns], expected[columns], 1e-12)


def test_flags_make_the_estimate(cli):
    flags = "--lattice bcc --lattice-constant 2.85 --concentrations Co=1,Cr=1,Ni=2"
    assert "assumed from" not in cli(f"predict CoCrNi --size 2 {flags} --out run")
    expected = hs.estimate("CoCrNi2", "bcc", 2.85)
    assert recorded("run")["b"] == pytest.approx(dict(expected.b))
    assert "holds every species" in cli("predict CoCrNi --concentrations Co=1,Fe=1", status=2)


@pytest.mark.parametrize("arguments", ["POSCAR", "FeNi POSCAR", "POSCAR --frames"])
def test_a_structure_alone_is_estimated(cli, arguments):
    atoms = ase.build.bulk("Fe", "fcc", 3.6, cubic=True).repeat(2)
    atoms.symbols[:8] = "Ni"
    atoms.write("POSCAR")
    assert "fcc, from the structure" in cli(f"predict {arguments} --out run")
    expected = hs.predict(hs.estimate("NiFe3", "fcc", 3.6), atoms).sites
    assert_close(pd.read_csv("run/sites.csv").delta_n, expected.delta_n, 1e-9)


def test_files_and_presets_keep_their_meaning(cli):
    assert "Parameters: the preset CuZn." in cli("predict CuZn --size 2 --out preset")
    assert "uncertainty" not in recorded("preset")
    hs.save_parameters(hs.load_parameters("AuPd"), "mine")
    output = cli("predict mine --size 2 --lattice bcc --out file")
    assert "Parameters: the file mine." in output
    assert "apply here to a formula alone" in output
    for name in ("missing.toml", "slab.data", "runs/POSCAR"):
        refusal = cli(f"predict {name}", status=2)
        assert "There is no file" in refusal
        assert "formula" not in refusal
    assert "check its path" in cli("predict md.dump --frames", status=2)


@pytest.mark.parametrize(
    "command",
    [
        "simulate --parameters NbMoTaW --size 3 --realizations 8",
        "validate --parameters NbMoTaW --size 4",
        "response --parameters NbMoTaW --size 3",
        "export NbMoTaW",
    ],
)
def test_every_command_takes_a_formula(cli, command):
    assert "An estimate" in cli(f"{command} --out run")
    assert set(recorded("run")["uncertainty"]) == {"Nb", "Mo", "Ta", "W"}


def test_a_stored_scan_repeats_after_the_table_is_refitted(cli, monkeypatch):
    Path("mine.toml").write_text('parameters = "NbMo"\nsize = 3\nvary = "concentration.Nb=0.2,0.8"')
    cli("scan mine.toml --out before")
    table = estimates.table_of("muffin-tin")
    columns = {**table.by_element, "b_1": 2 * table.by_element["b_1"]}
    monkeypatch.setattr(estimates, "table_of", lambda _: table._replace(by_element=columns))
    cli("scan before/run.json --out again")
    cli("scan mine.toml --out refitted")
    before, again, refitted = (
        pd.read_csv(f"{f}/scan.csv") for f in ("before", "again", "refitted")
    )
    pd.testing.assert_frame_equal(before, again, rtol=1e-12)
    assert before.lattice_constant.nunique() == 2
    assert (before.mean_delta_n - refitted.mean_delta_n).abs().min() > 1e-3


def test_the_screen(cli):
    output = cli("screen Ti,V,Nb,Mo,Ta,W --n-species 4 --including W --out run")
    assert "knows nothing of which alloys form a solid solution" in output
    expected = hs.screen("TiVNbMoTaW", 4, including="W")
    pd.testing.assert_frame_equal(pd.read_csv("run/screen.csv"), expected, check_dtype=False)
    assert Path("run/screen.png").exists()
    cli("screen --run run/run.json --by-species --out species")
    assert len(pd.read_csv("species/screen.csv")) == 4 * len(expected)


def test_a_stored_lattice_constant_does_not_pass_to_another_lattice(cli):
    cli("response --parameters NbMoTaW --size 3 --out first")
    assert "not for this lattice" in cli("response first/run.json --lattice fcc", status=2)
    cli("response first/run.json --lattice BCC --out same")


@pytest.mark.parametrize(
    ("command", "words", "status"),
    [
        ("simulate NbMoTaW", "goes after --parameters", 2),
        ("predict CoCrFeNi --lattice bcc --size 2", "with dashes: ", 0),
        ("predict Al7Ti3 --size 2", "although pure Al is fcc", 0),
        ("predict NbMoTaW --lattice-constant 6.1 --size 2", "not in bohr", 0),
        ("predict Co3Ni CoNi_32", "not of the composition Co3Ni", 0),
        ("export NbMoTaW --species Nb,Mo,Ta", "also holds W", 0),
        ("scan --parameters CoNi --vary concentration.Al=0,0.1", "Put some of it", 2),
        ("scan --parameters Co-Ni --size 3 --vary concentration.Co=0.2", "Every point is fcc", 0),
    ],
)
def test_honest_mistakes_are_explained(cli, command, words, status):
    assert words in cli(command, status=status)


def test_export_advises_zero_slopes_for_an_estimate_alone(cli):
    assert "Prefer --zero-slopes" in cli("export Cu-Zn --out estimate")
    assert "Prefer" not in cli("export Cu-Zn --zero-slopes --out flat")
    assert "Prefer" not in cli("export CuZn --out preset")


def test_a_preset_and_the_estimate_of_its_elements_name_each_other(cli):
    assert "write Au-Pd." in cli("predict AuPd --size 2 --out preset")
    assert "write AuPd." in cli("predict PdAu --size 2 --out estimate")
    assert "preset" not in cli("predict PdAg --size 2 --out other")
