"""Shells are found in hot crystals, films, particles and melts, and a stated cutoff wins."""

import json
from pathlib import Path

import ase.build
import ase.io
import ase.neighborlist
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import hartree_sim as hs
from hartree_sim.structures.neighbours.neighbourhood import Neighbourhood
from hartree_sim.structures.other_libraries import as_structure
from tests.systems import assert_close, brass

SAMPLES = Path(__file__).with_name("samples")
BOND = 2.6
CONSTANTS = {"fcc": BOND * 2**0.5, "bcc": BOND * 2 / 3**0.5, "hcp": BOND, "sc": BOND}
FACES = [(0, 0, 1), (1, 1, 0), (1, 1, 1)]


def ideal_shape(lattice, shape, rng):
    unit = ase.build.bulk("Cu", lattice, a=CONSTANTS[lattice], covera=(8 / 3) ** 0.5)
    if shape == "bulk":
        return unit.repeat(rng.integers(3, 7, 3))
    if shape == "film":
        if lattice in ("fcc", "bcc"):
            unit = ase.build.bulk("Cu", lattice, a=CONSTANTS[lattice], cubic=True)
        film = ase.build.surface(unit, FACES[rng.integers(3)], 12).repeat((3, 3, 1))
        return film[film.positions[:, 2] - film.positions[:, 2].min() < rng.uniform(1.2, 3) * BOND]
    block = unit.repeat(12)
    centre = block.positions.mean(axis=0) + rng.uniform(-1, 1, 3)
    ball = block[np.linalg.norm(block.positions - centre, axis=1) < rng.uniform(1.5, 3) * BOND]
    return ase.Atoms(ball.symbols, ball.positions)


@pytest.mark.parametrize("shape", ["bulk", "film", "particle"])
@pytest.mark.parametrize("lattice", CONSTANTS)
def test_noise_strain_and_rotation_leave_the_shells_of_the_ideal_sites(lattice, shape):
    for seed in range(6):
        rng = np.random.default_rng(seed)
        atoms = ideal_shape(lattice, shape, rng)
        atoms.symbols = rng.choice(["Cu", "Au"], len(atoms))
        first, second = ase.neighborlist.neighbor_list("ij", atoms, 1.05 * BOND)
        unlike = np.mean(atoms.numbers[second[atoms.numbers[first] == 29]] == 79)
        alpha = 1 - unlike / np.mean(atoms.numbers == 79)

        change = Rotation.random(random_state=seed).as_matrix() * rng.uniform(0.985, 1.015, 3)
        atoms.positions += rng.normal(0, rng.uniform(0, 0.045) * BOND, (len(atoms), 3))
        atoms.positions = atoms.positions @ change
        atoms.cell = atoms.cell @ change
        neighbourhood = Neighbourhood(as_structure(atoms))
        assert_close(neighbourhood.coordination, np.bincount(first, minlength=len(atoms)), 0)
        assert neighbourhood.lacks_neighbours.any() == (shape != "bulk")
        table = hs.short_range_order(atoms, shells=1).set_index(["species", "neighbour"])
        assert table.alpha["Cu", "Au"] == pytest.approx(alpha)


@pytest.mark.parametrize(("lattice", "neighbours"), [("bcc", 8), ("fcc", 12), ("hcp", 12)])
def test_a_crystal_about_to_melt_keeps_its_lattice(lattice, neighbours):
    atoms = ase.build.bulk("Cu", lattice, a=CONSTANTS[lattice]).repeat(7)
    atoms.rattle(0.07 * BOND)  # Lindemann's ratio is 0.12
    geometry = Neighbourhood(as_structure(atoms)).geometry()
    assert geometry.lattice == lattice
    assert geometry.coordination == pytest.approx(neighbours, abs=0.03)


def test_a_melt_has_one_shell_up_to_the_first_minimum():
    with pytest.warns(hs.HartreeWarning, match="Only 1 of 3 shells"):
        table = hs.short_range_order(hs.read_structure(SAMPLES / "melt.dump"))
    unlike = table.query("species == 'Co' and neighbour == 'Ni'").iloc[0]
    assert unlike.coordination == pytest.approx(12.2, abs=0.1)
    assert unlike.alpha == pytest.approx(0.005, abs=0.005)


def test_a_fit_to_a_melt_stores_its_bond_length_and_predicts_it_again():
    cell = hs.read_dft(SAMPLES / "melt_charges.xyz")
    fit = hs.fit(cell)
    assert 2.6 <= fit.parameters.bond_length <= 2.7
    assert fit.geometry[0].lattice == "amorphous"
    again = hs.predict(fit.parameters, cell.structure)
    assert (again.sites.delta_n - cell.sites.delta_n).std() <= fit.cross_validated_rms
    with pytest.warns(hs.HartreeWarning, match="liquid or a glass|spacing is"):
        hs.predict(hs.load_parameters("CoNi"), cell.structure)


def test_a_film_of_four_layers_keeps_its_two_shells_apart():
    table = hs.short_range_order(hs.read_structure(SAMPLES / "b2_film.xyz"), shells=2)
    unlike = table[table.species != table.neighbour]
    assert_close(unlike.alpha, [-1, -1, 1, 1], 1e-12)
    assert_close(unlike.coordination, [6, 6, 5, 5], 1e-12)


def test_hot_atoms_lack_no_neighbours():
    result = hs.predict(hs.load_parameters("CoNi"), hs.read_structure(SAMPLES / "fcc_900K.xyz"))
    assert set(result.sites.coordination) == {12}  # and warnings are errors here


def test_a_gas_has_no_shell_and_says_so():
    gas = ase.Atoms("CuAu" * 60, np.random.default_rng(0).uniform(0, 14, (120, 3)), cell=[14] * 3)
    gas.pbc = True
    with pytest.warns(hs.HartreeWarning, match="is a guess. Give cutoffs"):
        hs.short_range_order(gas, shells=1)
    assert len(hs.short_range_order(gas, cutoffs=[3, 4])) == 8


def test_stated_cutoffs_are_plain_distances():
    atoms = ase.io.read(SAMPLES / "melt_charges.xyz")
    table = hs.short_range_order(atoms, cutoffs=[3.0, 4.6])
    distances = ase.neighborlist.neighbor_list("d", atoms, 4.6)
    expected = [(distances < 3).sum() / 500, (distances >= 3).sum() / 500]
    assert_close(table.groupby("shell").coordination.first(), expected, 1e-12)


@pytest.mark.parametrize("displacement", [0, 1e-6])
def test_a_cutoff_in_the_gap_changes_nothing_and_one_beyond_it_adds_bonds(displacement):
    preset = hs.load_parameters("CuZn")
    atoms = brass(3, displacement)
    inferred = hs.predict(preset, atoms)
    assert_close(hs.predict(preset, atoms, cutoff=2.85).sites.delta_n, inferred.sites.delta_n, 1e-9)
    with pytest.warns(hs.HartreeWarning, match="spacing is 1.06"):
        wide = hs.predict(preset, atoms, cutoff=3.5)
    assert set(wide.sites.coordination) == set(wide.short_range_order.coordination) == {14}
    assert np.abs(wide.sites.delta_n - inferred.sites.delta_n).max() > 1e-3


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"cutoff": 0.34}, "lie 2.51 Å away"),
        ({"cutoff": 34}, "between that and"),
        ({"cutoffs": [4, 3]}, "rising distances"),
        ({"cutoffs": [2.6, 2.7]}, "holds no atoms"),
        ({"cutoff": 3, "cutoffs": [3]}, "only one"),
    ],
)
def test_useless_cutoffs_are_refused(options, cause):
    with pytest.raises(hs.InputError, match=cause):
        _ = hs.predict(hs.load_parameters("CuZn"), brass(), **options).short_range_order


def test_the_commands_print_and_record_what_they_inferred(cli):
    slab = ase.build.fcc100("Cu", (3, 3, 4), a=3.87, vacuum=6, periodic=True)
    slab.translate([0, 0, -7])
    slab.wrap()
    slab.write("POSCAR")
    printed = cli("predict CuAu POSCAR --periodic xy --out slab")
    line = "a slab along xy (stated), 9 atoms unwrapped; lattice fcc; cutoff 3.3 Å (inferred); mean"
    assert f"{line} coordination 10.00" in printed
    recorded = json.loads(Path("slab/run.json").read_text())["results"]["geometry"]
    assert (recorded["unwrapped_atoms"], recorded["coordination"]) == (9, 10)

    assert "lattice bcc; cutoff 2.7 Å (stated)" in cli("fit CuZn_54 --cutoffs 2.7,3.5 --out fit")
    assert json.loads(Path("fit/run.json").read_text())["inputs"]["cutoffs"] == [2.7, 3.5]
    assert "cutoff 3.5 Å (stated); mean coordination 14.00" in cli("predict CuZn --cutoff 3.5")
