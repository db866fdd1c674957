import importlib.util
import os
from dataclasses import replace
from pathlib import Path

import ase.io
import numpy as np
import pytest
from ase.build import bulk, fcc111

import hartree_sim as hs
from analysis.dft.campaign import RunFailed, run_campaign
from analysis.dft.data_sets import DataSet, write_cells
from analysis.gpaw import __main__ as commands
from analysis.gpaw import calculation
from analysis.gpaw.density import all_electron_density
from analysis.gpaw.driver import Gpaw
from analysis.gpaw.settings import BADER, ORDERED_MUFFIN_TIN
from analysis.gpaw.specimens import VACUUM
from tests.systems import assert_close

HAS_GPAW = importlib.util.find_spec("gpaw") is not None
needs_gpaw = pytest.mark.skipif(not HAS_GPAW, reason="the extra gpaw is absent")
pytestmark = pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning")
# From an earlier study, with its own scripts, weight method, mesh of k-points and PAW data sets.
PILOT_BADER, PILOT_B2 = ase.io.read(Path(__file__).with_name("samples") / "pilot.xyz", ":")
ROUGH = replace(BADER, cutoff=300, k_distance=6)


def toy(cell, settings, folder):
    """Stands in for GPAW. Zinc kills its process, and silver raises."""
    folder.mkdir(parents=True, exist_ok=True)
    if "Zn" in cell.symbols:
        os._exit(1)
    if "Ag" in cell.symbols:
        raise ZeroDivisionError("in a library")
    cell.info["iterations"] = 1
    cell.arrays["delta_n"] = (cell.numbers - cell.numbers.mean()) / 100
    return cell


def named(*formulas):
    cells = [bulk(formula, "cesiumchloride", a=3) for formula in formulas]
    for number, cell in enumerate(cells):
        cell.info["name"] = f"training_{number}"
    return cells


def test_a_campaign_goes_on_past_a_crash_and_records_why(tmp_path):
    gpaw = Gpaw(tmp_path / "work", toy)
    data = DataSet(tmp_path / "data")
    cells = named("CuZn", "CuAg", "CuAu")
    run_campaign(lambda c: gpaw.compute(c.info["name"], c, BADER), data, cells, 1, retry=False)
    assert data.accepted_names() == {"training_2"}
    assert "CuZn,GPAW's process died" in data.failures.read_text()
    assert "AgCu,ZeroDivisionError: in a library" in data.failures.read_text()
    assert {path.name for path in (tmp_path / "work").iterdir()} == {"training_0", "training_1"}


def test_a_killed_relaxation_resumes_but_not_for_another_cell(tmp_path):
    cell, other = named("CuAu", "CuPd")
    moved = cell.copy()
    moved.rattle(0.1)
    write_cells(tmp_path / "relaxing.xyz", [cell, moved])
    assert_close(calculation._latest_geometry(cell, tmp_path).positions, moved.positions, 1e-8)
    assert_close(calculation._latest_geometry(other, tmp_path).positions, other.positions, 0)


def test_the_command_gives_a_slab_its_vacuum_and_writes_what_fit_reads(tmp_path, monkeypatch):
    monkeypatch.setattr(Gpaw, "installed", lambda work: Gpaw(work, toy))
    slab = fcc111("Cu", (2, 2, 3), vacuum=1)
    slab.symbols[:5] = "Si"
    slab.info.clear()
    slab.write(tmp_path / "slab.xyz")
    commands.cell(str(tmp_path / "slab.xyz"), tmp_path / "out.xyz", work=tmp_path)
    structure = hs.read_dft(tmp_path / "out.xyz").structure
    assert list(structure.pbc) == [True, True, False]
    assert structure.vectors[2, 2] - np.ptp(structure.positions[:, 2]) == pytest.approx(VACUUM)


@pytest.mark.skipif(HAS_GPAW, reason="GPAW is installed")
def test_a_missing_gpaw_names_the_extra(tmp_path):
    with pytest.raises(hs.InputError, match=r"\[gpaw\]"):
        commands.cell("CuSi", tmp_path / "out.xyz", atoms=2)


@needs_gpaw
def test_the_density_is_gpaws_own(tmp_path):
    (atoms,) = named("FeAl")
    atoms.rattle(0.1)
    calculation.attach_calculator(atoms, ROUGH, tmp_path)
    atoms.get_potential_energy()
    theirs = atoms.calc.dft.densities().all_electron_densities(grid_spacing=0.08).data.sum(axis=0)
    ours = all_electron_density(atoms.calc, 0.08)
    assert ours.values.sum() * ours.voxel == pytest.approx(26 + 13, abs=1e-4)
    is_valence = theirs < 2  # electrons per Å³; every basin's surface lies here
    assert_close(ours.values[is_valence], theirs[is_valence], 2e-3)


@needs_gpaw
def test_charges_agree_with_the_pilots(tmp_path):
    as_the_pilot = replace(BADER, spin=False, k_distance=18)  # its 4³ points
    result = calculation.calculate(PILOT_BADER, as_the_pilot, tmp_path)
    assert_close(result.arrays["delta_n"], PILOT_BADER.arrays["bader"], 0.01)
    result = calculation.calculate(PILOT_B2, ORDERED_MUFFIN_TIN, tmp_path)
    assert_close(result.arrays["delta_n"], PILOT_B2.arrays["muffin_tin"], 0.01)
    assert_close(result.arrays["voronoi"], PILOT_B2.arrays["voronoi"], 0.01)


@needs_gpaw
def test_a_relaxation_finds_the_centre_of_the_cube(tmp_path):
    (cell,) = named("AlNi")
    cell.positions[1] += [0.15, 0.1, 0]
    cell.info["relaxed"] = True
    result = calculation.calculate(cell, replace(ROUGH, spin=False, k_distance=9), tmp_path)
    assert_close(result.positions[1] - result.positions[0], 1.5, 0.03)


@needs_gpaw
def test_an_unconverged_cell_gives_no_charges(tmp_path):
    with pytest.raises(RunFailed, match="not converged in 2 iterations"):
        calculation.calculate(named("AlNi")[0], replace(ROUGH, max_iterations=2), tmp_path)
