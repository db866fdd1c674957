"""What the driver writes for MuST, and what it reads back."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from ase.build import bulk

import hartree_sim as hs
from analysis.dft.campaign import RunFailed
from analysis.dft.supercells import random_cell
from analysis.must.inputs import input_files, radial_steps
from analysis.must.outputs import read_report
from analysis.must.potentials import read_potential, write_potential
from analysis.must.settings import Settings
from tests.must.toy import pure
from tests.savings import read_as
from tests.systems import assert_close

SAMPLES = Path(__file__).with_name("samples")


def sample(name):
    return (SAMPLES / f"o_{name}").read_text(), (SAMPLES / f"k_{name}").read_text()


def keys_of(cell, **settings):
    files = input_files(cell, ["text"] * len(cell), Settings(zone=43, **settings), -0.4)
    return [tuple(line.split(" :: ")) for line in files["input"].splitlines()]


def test_positions_are_read_back_by_the_packages_own_reader():
    cell = random_cell({"Nb": 4, "W": 7}, "bcc", 17.0, np.random.default_rng(0))
    files = input_files(cell, ["text"] * 11, Settings(zone=59), -0.4)
    structure = read_as(hs.read_structure, files["position.dat"])
    assert list(structure.species) == list(cell.symbols)
    assert_close(structure.positions, cell.positions, 1e-10)
    assert_close(structure.vectors, cell.cell.array, 1e-10)


def test_every_atom_has_its_own_potential_and_a_relativistic_core():
    keys = keys_of(bulk("Cu", cubic=True), functional="PBE")
    assert [value for key, value in keys if key == "Potential Input File Name"] == [
        f"{atom} potential_{atom}" for atom in (1, 2, 3, 4)
    ]
    assert dict(keys)["Core Electron Rel (>= 0)"] == dict(keys)["Val. Electron Rel (>= 0)"] == "1"
    assert dict(keys)["Default LIZ # Neighbors"] == "42"
    assert "PBE" in dict(keys)["Exch-Corr. LDA Type (>= 0)"]


def test_nearest_neighbours_keep_their_lmax_when_they_lie_at_several_distances():
    shells = "Default LIZ Shell Lmax"
    assert dict(keys_of(bulk("W")))[shells] == "3 2"
    assert dict(keys_of(bulk("Ti")))[shells] == "3 3 2"  # c/a is not ideal
    cell = bulk("Cu", cubic=True).repeat(2)
    cell.rattle(0.02, seed=0)
    assert dict(keys_of(cell))[shells] == "3 " * 12 + "2"


def test_radial_grids_start_at_one_radius_for_an_element_whatever_its_sphere():
    for a in (3.0, 3.3):
        cell = bulk("TaFe", "cesiumchloride", a=a)
        muffin_tin = a * 3**0.5 / 4 / 0.529177210903
        first_radii = muffin_tin * np.exp(-1000 * radial_steps(cell))
        np.testing.assert_allclose(first_radii, np.array([73, 26]) / (6 * 274.072**2))


def test_a_potential_survives_its_file_with_both_spins():
    one = pure("Co")
    both = replace(
        one, values=one.values + np.array([[-0.1], [0.1]]), core_levels=one.core_levels * 2
    )
    again = read_potential(write_potential(both))
    np.testing.assert_allclose(again.values, both.values, rtol=1e-11, atol=1e-12)
    assert (again.fermi_energy, again.core_levels) == (0.7, both.core_levels)


def test_a_converged_iteration():
    report = read_report(*sample("converged"))
    assert_close(report.delta_n[[0, 6]], [-0.06999, -0.61376], 0)
    assert_close(report.phi[[0, 6]], [1.54454, 1.86339], 0)
    assert_close(report.density_of_states[[0, 9]], [[11.799593], [2.737948]], 1e-12)
    assert (report.residual, report.valence_electrons) == (8.44e-6, 5.9)
    assert report.lost_core_charge == 9.0768e-7
    assert not report.moments.any()


def test_an_iteration_with_spin():
    report = read_report(*sample("spin"))
    assert report.moments.tolist() == [2.17896]
    assert_close(report.density_of_states, [[6.8264034, 15.669914]], 1e-12)


def test_a_stopped_or_overflowed_run_says_why():
    with pytest.raises(RunFailed, match=r"rho0\(ir\) < 0; STOP AT constructChargeDensity"):
        read_report((SAMPLES / "o_stopped").read_text(), "")
    output, summary = sample("converged")
    with pytest.raises(RunFailed, match="unreadable"):
        read_report(output.replace("-0.61376", "********"), summary)
