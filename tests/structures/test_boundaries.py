"""Stated boundaries are obeyed, and atoms move only across real vacuum."""

from pathlib import Path

import ase.build
import ase.io
import numpy as np
import pytest
from ase.cluster import Icosahedron, Octahedron

import hartree_sim as hs
from hartree_sim.structures.boundaries import with_boundaries
from hartree_sim.structures.other_libraries import as_structure
from tests.structures.lammps_fixtures import FOLDER, STYLES, atoms_for
from tests.systems import assert_close

SAMPLES = Path(__file__).with_name("samples")
LINES = hs.Parameters({"Cu": 21.0, "Au": 18.0}, {"Cu": 3.0, "Au": -2.5})

pytestmark = pytest.mark.filterwarnings("ignore:.* atoms lack neighbours")


@pytest.mark.parametrize(("style", "periodic"), STYLES.items())
def test_every_boundary_style_as_lammps_writes_it(style, periodic):
    expected = hs.predict(LINES, atoms_for(style)).sites.delta_n
    name = FOLDER / style.replace(" ", "_")
    dump = hs.read_structure(f"{name}.dump")
    data = hs.read_structure(f"{name}.data")  # which does not record its boundaries
    assert dump.is_pbc_stated and not data.is_pbc_stated
    for structure, option in ((dump, None), (dump, periodic), (data, periodic)):
        assert_close(hs.predict(LINES, structure, periodic=option).sites.delta_n, expected, 1e-7)


@pytest.mark.parametrize(
    ("name", "parameters", "periodic", "energy"),
    [
        ("tight_slab.data", SAMPLES / "bader.toml", "xy", -18.0654),
        ("tight_particle.data", "CuZn", "none", -3.53685),
        ("open.dump", "CuAu", None, -34.9000),
        ("placeholder_cell.xyz", "AuPd", None, -9.93851),
    ],
)
def test_tight_and_meaningless_boxes_move_no_atom(name, parameters, periodic, energy):
    structure = hs.read_structure(SAMPLES / name)
    result = hs.predict(hs.load_parameters(parameters), structure, periodic=periodic)
    assert result.electrostatic_energy == pytest.approx(energy, rel=3e-6)
    assert_close(result.sites[["x", "y", "z"]], structure.positions, 0)


def test_a_tight_box_that_is_taken_as_periodic_names_the_option():
    with pytest.raises(hs.InputError, match=r"drawn tight .* give periodic"):
        hs.predict(LINES, hs.read_structure(FOLDER / "s_s_s.data"))


@pytest.mark.parametrize("margin", [0, 0.5, 1.0, 1.3, 2.0])
@pytest.mark.parametrize(
    "particle",
    [
        Octahedron("Cu", 5),
        Octahedron("Cu", 7, 3),
        Icosahedron("Cu", 2),
        Icosahedron("Cu", 4),
    ],
    ids=["octahedron", "cuboctahedron", "13 atoms", "icosahedron"],
)
def test_a_particle_in_a_close_box_is_no_crystal(particle, margin):
    atoms = particle.copy()
    atoms.center(vacuum=margin)
    assert not any(with_boundaries(as_structure(atoms)).pbc)


@pytest.mark.parametrize("lattice", ["fcc", "bcc", "hcp", "melt"])
def test_bulk_with_ases_default_pbc_stays_periodic(lattice):
    if lattice == "melt":
        atoms = ase.io.read(SAMPLES / "melt_charges.xyz")
    else:
        atoms = ase.build.bulk("Cu", lattice, a={"fcc": 3.6, "bcc": 2.9, "hcp": 2.6}[lattice])
        atoms = atoms.repeat(4)
        atoms.rattle(0.08)
        del atoms[5]
    atoms.pbc = False
    with pytest.warns(hs.HartreeWarning, match="solved as periodic"):
        assert all(with_boundaries(as_structure(atoms)).pbc)


def test_two_slabs_in_a_tight_box_are_not_fused():
    slab = ase.build.fcc100("Cu", (3, 3, 3), a=3.6)
    other = slab.copy()
    other.translate([0, 0, 12])
    atoms = slab + other
    atoms.center(vacuum=0.05, axis=2)
    atoms.pbc = True
    assert with_boundaries(as_structure(atoms), "xy").unwrapped_atoms == 0


def test_the_smaller_piece_of_a_wrapped_slab_is_moved_and_counted():
    atoms = ase.build.fcc100("Cu", (3, 3, 4), a=3.6, vacuum=6, periodic=True)
    atoms.translate([0, 0, -7])
    atoms.wrap()
    joined = with_boundaries(as_structure(atoms), "xy")
    assert joined.unwrapped_atoms == 9
    assert np.ptp(joined.positions[:, 2]) == pytest.approx(3 * 1.8)
    atoms.pbc = [True, True, False]  # stated: two slabs, then
    assert with_boundaries(as_structure(atoms)).unwrapped_atoms == 0


@pytest.mark.parametrize("periodic", ["xy", "yz", "none"])
@pytest.mark.parametrize("name", ["charges.data", "structure.extxyz"])
def test_our_own_files_keep_their_boundaries(cli, name, periodic):
    cli(f"predict CuAu --size 3 --periodic {periodic} --lammps-data --out cut")
    preset = hs.load_parameters("CuAu")
    expected = hs.predict(preset, size=3, periodic=periodic).sites.delta_n
    assert_close(hs.predict(preset, hs.read_structure(f"cut/{name}")).sites.delta_n, expected, 1e-6)


def test_a_block_whose_faces_do_not_meet_is_no_crystal():
    atoms = ase.build.bulk("Cu", a=3.6, cubic=True).repeat(5)
    atoms.pbc = False
    atoms.center(vacuum=1.6)
    assert not any(with_boundaries(as_structure(atoms)).pbc)
