import json
from pathlib import Path

import ase.io
import pandas as pd
import pytest

import hartree_sim as hs
from tests.systems import assert_close, cubic, run_python

STATISTICS = (
    "species concentration energy mean_delta_n mean_phi var_delta_n var_phi covariance slope "
    "intercept correlation var_along var_across"
)


def files(folder):
    return " ".join(sorted(path.name for path in Path(folder).iterdir()))


def test_the_papers_experiment(cli):
    assert "closed_form" in cli("simulate paper --out run")
    assert files("run") == "comparison.csv overall.csv qv.png run.json sites.parquet statistics.csv"
    run = hs.load_run("run")
    assert " ".join(run.statistics).startswith(f"{STATISTICS} count mean_delta_n_se")
    assert " ".join(run.sites) == "realization site species epsilon delta_n phi"
    assert " ".join(run.comparison) == "species quantity simulated standard_error closed_form z"
    assert len(run.sites) == 10**6
    assert run.comparison.z.abs().max() < 4


def test_flags_override_the_run_file_and_its_alternatives(cli):
    cli("simulate paper --mu -1 --size 3x4x5 --realizations 1e2 --energies A=2,B=0 --csv --out run")
    inputs = json.loads(Path("run/run.json").read_text())["inputs"]
    assert (inputs["mu"], inputs["size"], "filling" in inputs) == (-1, [3, 4, 5], False)
    assert_close(pd.read_csv("run/sites.csv").phi, hs.load_run("run").sites.phi, 1e-15)


@pytest.mark.parametrize(
    ("command", "written"),
    [
        ("response cscl --size 4", "response.csv response.png run.json summary.csv"),
        ("response --coupling 0 --size 3", "response.csv response.png run.json summary.csv"),
        ("validate cscl --size 3 --nonlinear exact", "run.json validation.csv validation.png"),
        ("scan quaternary --size 3", "run.json scan.csv scan.png"),
        (
            "scan --vary size=3,3x3x4 --vary coupling=1,50 --realizations 99",
            "run.json scan.csv scan.png",
        ),
        ("scan --size 4 --vary coupling=50", "run.json scan.csv scan.png"),
        ("medium --method QV --size 5", "dos.csv dos.png run.json statistics.csv"),
        (
            "simulate cscl --size 3 --method local --no-keep-sites",
            "comparison.csv overall.csv qv.png run.json statistics.csv",
        ),
        ("response --parameters CuZn --size 3", "response.csv response.png run.json summary.csv"),
        ("validate --parameters CuZn --size 4", "run.json validation.csv validation.png"),
        (
            "scan --parameters AuPd --size 3 --vary concentration.Au=0:1:3",
            "run.json scan.csv scan.png",
        ),
        ("export AuPd", "must_qv.txt run.json"),
        (
            "predict CuZn --size 3 --units ry",
            "map.png qv.png run.json short_range_order.csv sites.csv statistics.csv "
            "structure.extxyz",
        ),
    ],
)
def test_each_command_writes_its_files_and_its_record_repeats_them(cli, command, written):
    cli(f"{command} --out one")
    cli(
        f"{command.split()[0]} --out two",
        *["--run"] * command.startswith(("export", "predict")),
        "one/run.json",
    )
    assert files("one") == files("two") == written
    for table in Path("one").glob("*.csv"):
        assert table.read_text() == Path("two", table.name).read_text()


def test_a_failed_validation_exits_with_1(cli, monkeypatch):
    monkeypatch.setattr(
        "hartree_sim.theory.bands.electrons.coulomb_kernel",
        lambda cell: cubic(4).engine.electrons.chi,
    )
    assert "fail" in cli("validate --size 4", status=1)


def test_predictions_feed_a_fit_over_compositions(cli):
    for name, shares in (("lean", "Cu=0.25,Zn=0.75"), ("rich", "Cu=0.75,Zn=0.25")):
        cli(f"predict CuZn --size 3 --concentrations {shares} --units Ry --out {name}")
    structures = "--structure lean/structure.extxyz --structure rich/structure.extxyz"
    cli(f"fit lean/sites.csv rich/sites.csv {structures} --out fit")
    tables = "short_range_order.csv sites.csv statistics.csv"
    assert files("fit") == f"parameters.toml qv.png run.json {tables} trends.png"
    cli("predict fit/parameters.toml rich/structure.extxyz --out again")
    again, atoms = pd.read_csv("again/sites.csv"), ase.io.read("rich/structure.extxyz")
    assert " ".join(again) == "site species x y z delta_n phi energy_unit length_unit coordination"
    assert_close(again.delta_n, -atoms.get_initial_charges(), 1e-7)
    cli("fit --run fit/run.json --out fit")


@pytest.mark.parametrize("key", ["short_range_order", "Short-Range-Order"])
def test_a_scan_of_order_samples_every_site_in_any_spelling(cli, key):
    cli(f"scan --parameters CuZn --size 4 --vary {key}.Cu-Zn=-0.1 --realizations 8 --out scan")
    assert_close(pd.read_csv("scan/scan.csv").mean_delta_n.sum(), 0, 1e-9)  # whole, neutral cells


def test_help_imports_nothing_heavy():
    assert "numpy" not in run_python("import sys, hartree_sim.cli.app; print(list(sys.modules))")
