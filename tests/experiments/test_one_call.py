"""A formula or a structure in place of parameters."""

import json
import warnings
from pathlib import Path

import ase.build
import ase.io
import numpy as np
import pandas as pd
import pytest

import hartree_sim as hs
from hartree_sim.solvers.flows import FlowSolver
from hartree_sim.structures.neighbours.shells import ShellFinder
from tests.systems import assert_close, assert_same_fields

KINDS = ["muffin-tin", "bader"]


def cell(displacement=0.0):
    atoms = ase.build.bulk("Ni", "fcc", 3.56, cubic=True).repeat(3)
    atoms.symbols = np.random.default_rng(0).permutation(["Co", "Cr", "Ni"] * 36)
    atoms.rattle(displacement)
    return atoms


@pytest.mark.parametrize("charges", KINDS)
def test_a_structure_is_estimated_and_solved(charges, tmp_path):
    atoms = cell()
    ase.io.write(tmp_path / "POSCAR", atoms)
    expected = hs.predict(hs.estimate(atoms, charges=charges), atoms)
    for arguments in ([atoms], [tmp_path / "POSCAR"], ["CrCoNi", str(tmp_path / "POSCAR")]):
        prediction = hs.predict(*arguments, charges=charges)
        assert_same_fields(prediction.sites, expected.sites, 1e-9)
        assert_close(prediction.statistics.uncertainty, expected.statistics.uncertainty, 1e-12)
    assert len(hs.predict(atoms, size=(2, 1, 1), charges=charges).sites) == 216


@pytest.mark.parametrize(
    ("name", "options", "flags"),
    [
        ("NbMoTaW", {}, ""),
        ("CuZn", {}, ""),  # the preset
        ("CuZn", {"charges": "bader"}, "--charges bader"),
        ("Cu-Zn", {"concentrations": {"Cu": 0.75, "Zn": 0.25}}, "--concentrations Cu=3,Zn=1"),
    ],
)
def test_a_name_means_what_it_means_to_the_command(cli, name, options, flags):
    cli(f"predict {name} --size 3 --out run {flags}")
    assert_same_fields(
        hs.predict(name, size=3, **options).sites, pd.read_csv("run/sites.csv"), 1e-9
    )


def test_the_statistics_of_a_formula_are_those_of_the_command(cli):
    cli("simulate --parameters NbMoTaW --realizations 8 --out run")
    stored = hs.load_run("run")
    pd.testing.assert_frame_equal(
        hs.closed_form("NbMoTaW"), hs.closed_form(stored.model, stored.alloy)
    )
    run = hs.simulate("NbMoTaW", realizations=8)
    assert_close(run.statistics.mean_delta_n, stored.statistics.mean_delta_n, 1e-12)


def test_whole_cells_are_sampled_unless_the_user_says_otherwise():
    parameters = hs.load_parameters("CuZn")
    small = hs.FittedModel(parameters.supercell(2), parameters)
    assert len(hs.simulate(small).sites) == 1000 * 16
    assert len(hs.simulate(small, sites="origin").sites) == 1000
    assert len(hs.simulate(small, hs.Alloy(parameters.concentrations), 10).sites) == 10


def test_an_alloy_beside_a_formula_is_the_one_that_is_estimated():
    table = hs.closed_form("Cu-Ni", hs.Alloy({"Cu": 0.9, "Ni": 0.1}), charges="bader")
    pd.testing.assert_frame_equal(table, hs.closed_form({"Cu": 9, "Ni": 1}, charges="bader"))


def test_each_warning_comes_once():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        frames = list(hs.predict_frames("CoCrNi", [cell(0.05), cell(0.08)]))
    assert ["displaced" in str(each.message) for each in caught] == [True]
    assert frames[1].statistics.uncertainty.isna().all()


def test_a_prediction_outlives_a_move_of_the_atoms(tmp_path):
    ase.io.write(tmp_path / "POSCAR", cell())
    structure = hs.read_structure(tmp_path / "POSCAR")
    prediction = hs.predict(structure, charges="bader")
    structure.positions[0] += 0.1
    assert_close(prediction.to_atoms().positions, cell().positions, 1e-12)
    assert (
        abs(hs.predict(structure, charges="bader").sites.delta_n - prediction.sites.delta_n)[0] > 0
    )


@pytest.mark.parametrize("flags", ["", "--periodic xy", "--frames"])
def test_the_neighbours_are_analysed_once(cli, monkeypatch, flags):
    built = []
    for kind in (ShellFinder, FlowSolver):

        def counted(self, *arguments, build=kind.__init__):
            built.append(type(self))
            build(self, *arguments)

        monkeypatch.setattr(kind, "__init__", counted)
    ase.io.write("POSCAR", cell(0.05))
    cli(f"predict POSCAR --charges bader {flags}")
    assert built == [ShellFinder, FlowSolver]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: hs.predict(5), "stands for no alloy"),
        (lambda: hs.predict("missing/POSCAR"), "There is no file"),
        (lambda: hs.predict("CoNiFe", cell()), "holds every species"),
        (lambda: hs.predict(hs.estimate("CoNi"), charges="bader"), "Leave it out"),
        (lambda: hs.closed_form(hs.Model(hs.Supercell("sc", 3))), "Give an Alloy"),
        (lambda: hs.simulate(hs.Model(hs.Supercell("sc", 3)), charges="bader"), "Leave it out"),
    ],
)
def test_refusals(call, cause):
    with pytest.raises(hs.InputError, match=cause):
        call()


def test_the_command_that_users_look_for_points_to_predict(cli):
    assert "predict CoNi --charges bader" in cli("estimate CoNi --charges bader", status=2)
    assert "predict NbMoTaW" in cli("estimate --help", status=2)


@pytest.mark.parametrize("charges", KINDS)
def test_a_scan_adds_an_element_and_repeats_with_it(cli, charges):
    flags = f"--charges {charges} --size 8 --vary concentration.al=0,0.1 --out first"
    cli(f"scan --parameters CrMnFeCoNi {flags}")
    table = pd.read_csv("first/scan.csv")
    for share, formula in ((0, "CrMnFeCoNi"), (0.1, "(CrMnFeCoNi)90Al10")):
        rows = table[(table["concentration.Al"] == share) & (table.concentration > 0)]
        expected = hs.closed_form(hs.estimate(formula, "fcc", charges=charges))
        assert_close(rows.mean_delta_n, expected.mean_delta_n, 1e-6)
    assert "Al" in json.loads(Path("first/run.json").read_text())["inputs"]["parameters"]["a"]
    cli("scan first/run.json --out again")
    pd.testing.assert_frame_equal(pd.read_csv("again/scan.csv"), table)


@pytest.mark.parametrize(
    ("source", "element", "cause"),
    [
        ("CuZn", "Al", "Only an estimate can gain"),
        ("Cu-Zn", "Mg", "lacks Mg"),
        (Path(__file__).parents[1] / "format_3" / "estimate.toml", "Al", "an earlier table"),
    ],
)
def test_an_element_that_cannot_be_added(source, element, cause):
    parameters = hs.load_parameters(source)
    model = hs.FittedModel(parameters.supercell(3), parameters)
    with pytest.raises(hs.InputError, match=cause):
        hs.scan(model, hs.Alloy(parameters.concentrations), {f"concentration.{element}": [0.1]})


def test_a_trajectory_is_averaged_over_time(cli):
    frames = [cell(displacement) for displacement in (0.02, 0.06, 0.1)]
    ase.io.write("md.xyz", frames)
    printed = cli("predict md.xyz --frames --charges bader --out run")
    means = [
        hs.predict(atoms, charges="bader").sites.query("species == 'Cr'").delta_n.mean()
        for atoms in frames
    ]
    row = next(line.split() for line in printed.splitlines() if line.split()[:1] == ["Cr"])
    assert_close([float(row[2]), float(row[4])], [np.mean(means), np.std(means, ddof=1)], 6e-4)
    assert Path("run/frames.png").exists()
