"""What a command says is also what it stores, and it says it in words."""

import json
import re
from pathlib import Path

import ase.build
import pytest

import hartree_sim as hs
from tests.experiments.test_neighbour_fits import synthetic
from tests.systems import BINARY, RYDBERG, assert_close, cubic, with_neighbours


def stored_warnings(folder):
    return json.loads(Path(folder, "run.json").read_text())["warnings"]


@pytest.mark.parametrize(
    "command",
    [
        "predict POSCAR",
        "predict POSCAR --frames",
        "export CuZn37",
        "simulate --parameters CuZn --concentrations Cu=9,Zn=1 --size 2 --realizations 8",
        "validate --size 4x4x1 --realizations 1e4",
    ],
)
def test_every_warning_that_is_shown_is_stored(cli, command):
    ase.build.fcc111("Cu", (3, 3, 3), vacuum=8, periodic=True).write("POSCAR")
    shown = re.findall("Warning: (.*)", cli(f"{command} --out run"))
    assert shown
    assert stored_warnings("run") == shown


def test_a_stream_from_python_stores_its_warnings_too(tmp_path):
    with pytest.warns(hs.HartreeWarning) as caught:
        hs.simulate_to(tmp_path, cubic((4, 4, 1)), BINARY, realizations=10)
    assert stored_warnings(tmp_path) == [str(each.message) for each in caught]


@pytest.mark.parametrize(
    ("second", "words"),
    [
        ("CoCrNi2 --size 2", "parameters of NbMoTaW, not of Co25Cr25Ni50"),
        ("NbMoTaW --size 2 --charges bader", "parameters.charges = muffin-tin, not bader"),
        ("NbMoTaW --size 3", "size = 2, not 3"),
        ("NbMoTaW --size 2 --lattice fcc", "parameters.lattice = bcc, not fcc"),
    ],
)
def test_another_run_in_the_folder_is_named_beside_this_one(cli, second, words):
    cli("predict NbMoTaW --size 2 --out run")
    refusal = cli(f"predict {second} --out run", status=2)
    assert words in refusal
    assert "{" not in refusal


def test_lines_that_predict_nothing_are_reported_in_words(cli):
    true = with_neighbours([20, 18], [3, -3], -0.9, [[-0.9, 0.9]] * 2)
    cell = synthetic(true, 3, seed=1, scatter=1e-3)
    atoms = ase.Atoms(
        cell.structure.species, cell.structure.positions, cell=cell.structure.vectors, pbc=True
    )
    atoms.arrays["delta_n"] = cell.sites.delta_n.to_numpy()
    atoms.write("cell.xyz")
    output = cli("fit cell.xyz")
    assert "lines alone: no stable prediction" in output
    assert not re.search(r"\bnan\b", output)


@pytest.mark.filterwarnings("ignore::hartree_sim.HartreeWarning")
def test_the_block_for_must_fits_its_line_or_is_refused():
    metals = hs.screen(n_species=1).alloy.tolist()
    parameters = hs.estimate("".join(metals[:14]))
    slopes, intercepts = (
        row.split(":: ")[1] for row in hs.must_qv_block(parameters).splitlines()[3:]
    )
    assert max(len(slopes), len(intercepts)) < 120
    assert_close([-RYDBERG * float(a) for a in slopes.split()], list(parameters.a.values()), 1e-3)
    with pytest.raises(hs.InputError, match="120 characters"):
        hs.must_qv_block(hs.estimate("".join(metals)))
