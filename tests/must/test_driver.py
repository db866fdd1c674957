import os
from functools import partial
from pathlib import Path

import ase.io
import numpy as np
import pytest
from ase.build import bulk

import hartree_sim as hs
from analysis.dft.campaign import RunFailed, run_campaign
from analysis.dft.data_sets import DataSet, write_cells
from analysis.dft.supercells import random_cell
from analysis.must import __main__ as commands
from analysis.must.driver import compute, compute_planned, converge_from_pure_metals
from analysis.must.potentials import read_potential
from analysis.must.program import Must
from analysis.must.settings import Settings
from tests.must.toy import ToyMust, exact_charges
from tests.systems import assert_close

SETTINGS = Settings(zone=43)
needs_must = pytest.mark.skipif("HARTREE_SIM_MUST" not in os.environ, reason="MuST is absent")


def cell_of(counts, name="training_000"):
    cell = random_cell(counts, "fcc", 11.5, np.random.default_rng(0))
    cell.info.update(name=name, crystal="fcc")
    return cell


def test_the_loop_finds_the_fixed_point_where_plain_mixing_would_diverge(tmp_path):
    cell = cell_of({"Co": 3, "Ni": 3, "Cu": 4})
    result = compute(ToyMust(tmp_path), tmp_path, "cell", cell, SETTINGS)
    assert_close(result.arrays["delta_n"], exact_charges(cell), 3e-4)
    write_cells(tmp_path / "cell.xyz", [result])
    read_back = hs.read_dft(tmp_path / "cell.xyz")  # which checks φ against its own Ewald sum
    assert hs.fit(read_back, neighbours=False).cross_validated_rms < 0.001


def test_a_killed_run_resumes_to_the_same_numbers(tmp_path):
    cell = cell_of({"Co": 5, "Cu": 4})
    whole = compute(ToyMust(tmp_path), tmp_path, "whole", cell, SETTINGS)
    with pytest.raises(InterruptedError):
        compute(ToyMust(tmp_path, killed_at=3), tmp_path, "cell", cell, SETTINGS)
    second = ToyMust(tmp_path)
    resumed = compute(second, tmp_path, "cell", cell, SETTINGS)
    assert len(second.calls) == whole.info["iterations"] - 2
    assert_close(resumed.arrays["delta_n"], whole.arrays["delta_n"], 0)


def test_another_cells_iterations_are_not_reused(tmp_path):
    with pytest.raises(InterruptedError):
        compute(
            ToyMust(tmp_path, killed_at=3), tmp_path, "cell", cell_of({"Co": 5, "Cu": 4}), SETTINGS
        )
    other = cell_of({"Co": 2, "Cu": 7})
    result = compute(ToyMust(tmp_path), tmp_path, "cell", other, SETTINGS)
    assert_close(result.arrays["delta_n"], exact_charges(other), 3e-4)


def test_a_step_that_stops_must_is_halved(tmp_path):
    cell = cell_of({"Co": 5, "Cu": 4})
    must = ToyMust(tmp_path, stops_at=range(2, 3))
    converged = converge_from_pure_metals(must, tmp_path, "cell", cell, SETTINGS)
    solved, stopped, halved = (
        read_potential((folder / "potential_1").read_text()).values for folder in must.calls[:3]
    )
    assert np.abs(stopped - solved).max() > 1e-3
    assert_close(halved[0, 180], (solved + stopped)[0, 180] / 2, 1e-7)
    assert_close(converged.report.delta_n, exact_charges(cell), 3e-4)
    with pytest.raises(RunFailed, match="MuST stopped"):
        compute(ToyMust(tmp_path, stops_at=range(2, 99)), tmp_path, "hopeless", cell, SETTINGS)


def test_an_unconverged_cell_gives_no_charges(tmp_path):
    with pytest.raises(RunFailed, match="not converged in 2 iterations"):
        cell = cell_of({"Co": 5, "Cu": 4})
        compute(ToyMust(tmp_path), tmp_path, "cell", cell, Settings(zone=43, max_iterations=2))


def test_a_campaign_goes_on_past_a_failure_and_repeats_nothing(tmp_path):
    cells = [cell_of({"Cu": 4, "Zn": 5}), cell_of({"Ni": 4, "Cu": 5}, "test_000")]
    data = DataSet(tmp_path / "data")
    run_campaign(partial(compute_planned, ToyMust(tmp_path), tmp_path), data, cells, 2, retry=False)
    assert data.accepted_names() == {"test_000"}
    assert "training_000,Cu4Zn5,MuST stopped: ERROR: rho0" in data.failures.read_text()
    for retry, calls in ((False, 0), (True, 1)):
        again = ToyMust(tmp_path)
        run_campaign(partial(compute_planned, again, tmp_path), data, cells, 2, retry=retry)
        assert len(again.calls) == calls


def test_a_missing_executable_is_named(tmp_path):
    with pytest.raises(hs.InputError, match="mst2 does not exist"):
        Must(tmp_path)


def test_each_run_has_a_scratch_folder_of_its_own(tmp_path):
    executable = tmp_path / "MST" / "bin" / "mst2"
    executable.parent.mkdir(parents=True)
    (tmp_path / "Potentials").mkdir()
    executable.write_text('#!/bin/sh\ntest -d "$TMPDIR" && echo "$TMPDIR"\n')
    executable.chmod(0o755)
    for name in "ab":
        with pytest.raises(RunFailed):
            Must(tmp_path).run(tmp_path / name, {"input": ""})
    first, second = (Path((tmp_path / name / "log").read_text().strip()) for name in "ab")
    assert first != second
    assert not first.exists()


def test_the_command_takes_a_formula_to_a_file_that_fit_reads(tmp_path, monkeypatch):
    monkeypatch.setattr(commands, "Must", ToyMust)
    out = tmp_path / "mine.xyz"
    commands.cell("Co2NiCu", tmp_path, out, atoms=4, work=tmp_path / "work")
    cell = ase.io.read(out)
    assert cell.get_chemical_formula() == "Co2CuNi"
    assert_close(hs.read_dft(out).sites.delta_n, exact_charges(cell), 3e-4)
    with pytest.raises(hs.InputError, match="exists"):
        commands.cell("Co2NiCu", tmp_path, out)


def test_the_command_refuses_an_element_that_was_never_tried(tmp_path):
    with pytest.raises(hs.InputError, match="no settings for Sn"):
        commands.cell("CuSn", tmp_path, tmp_path / "bronze.xyz")


@needs_must
def test_a_real_run_of_ordered_brass(tmp_path):
    cell = bulk("CuZn", "cesiumchloride", a=5.53 * 0.529177)
    must = Must(Path(os.environ["HARTREE_SIM_MUST"]))
    result = compute(must, tmp_path, "brass", cell, Settings(zone=27))
    # MuST's developers get 0.128 for this cell, without relativity.
    assert_close(result.arrays["delta_n"], [0.128, -0.128], 0.015)


@needs_must
def test_charges_are_smooth_through_the_volume_where_musts_default_grid_has_a_pole(tmp_path):
    must = Must(Path(os.environ["HARTREE_SIM_MUST"]))
    cells = [bulk("WMo", "cesiumchloride", a=(2 * v) ** (1 / 3)) for v in (16.2, 16.6, 17.0)]
    charges = [
        compute(must, tmp_path, "cell", c, Settings(zone=15)).arrays["delta_n"] for c in cells
    ]
    assert_close(np.diff(charges, n=2, axis=0), 0, 0.001)
