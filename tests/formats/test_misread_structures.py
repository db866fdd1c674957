"""Files and objects that are easily taken for another structure than their writer meant."""

import re
from pathlib import Path

import ase.build
import ase.io
import numpy as np
import pandas as pd
import pytest
from pymatgen.core import Lattice, Molecule, Structure
from pymatgen.io.ase import AseAtomsAdaptor

import hartree_sim as hs
from hartree_sim.formats.structures.lammps_styles import ATOM_STYLES
from hartree_sim.formats.structures.reading import read_frames
from hartree_sim.structures.other_libraries import as_structure
from tests.systems import PARAMETERS, assert_close, brass, run_python

SAMPLES = Path(__file__).with_name("samples")
ignores_warnings = pytest.mark.filterwarnings("ignore::hartree_sim.HartreeWarning")


def written(tmp_path, text):
    (tmp_path / "file").write_text(text)
    return tmp_path / "file"


@pytest.mark.parametrize("count", [2, 4])
@pytest.mark.parametrize("parting", ["Direct\n", "\n", "\ndirect\n"])
def test_bare_blocks_of_positions_are_frames(tmp_path, count, parting):
    header, *blocks = (SAMPLES / "XDATCAR_bare").read_text().split("Direct\n")
    frames = list(read_frames(written(tmp_path, f"{header}Direct\n{parting.join(blocks[:count])}")))
    assert len(frames) == count
    expected = np.loadtxt(blocks[count - 1].splitlines()) @ frames[0].vectors
    assert_close(frames[-1].positions, expected, 1e-12)


@pytest.mark.parametrize("parting", ["Direct\n", "\n", "Cartesian\n"])
def test_one_block_of_small_numbers_is_velocities(tmp_path, parting):
    header, block, *_ = (SAMPLES / "XDATCAR_bare").read_text().split("Direct\n")
    velocities = "0.004 -0.011 0.002\n-0.007 0.003 0.009\n" * 8
    assert (
        len(list(read_frames(written(tmp_path, f"{header}Direct\n{block}{parting}{velocities}"))))
        == 1
    )


def test_a_direction_without_a_vector_is_open(tmp_path):
    text = (SAMPLES / "zero_lattice.xyz").read_text()
    assert hs.read_structure(SAMPLES / "zero_lattice.xyz").pbc == (False, False, False)
    slab = text.replace("0 0 0 0 0 0 0 0 0", "5.86 0 0 0 5.86 0 0 0 0")
    assert hs.read_structure(written(tmp_path, slab)).pbc == (True, True, False)


@pytest.mark.parametrize(
    ("name", "position"), [("dielectric.data", [1.4, 1.5, 1.6]), ("image_open.data", [1.4] * 3)]
)
def test_positions_in_lammps_data(name, position):
    structure = hs.read_structure(SAMPLES / name)
    assert structure.species[1] == "Zn"
    assert_close(structure.positions[1], position, 1e-12)


_WRITE_EVERY_STYLE = """
from tests.structures.lammps_fixtures import load_mpi
load_mpi()
from lammps import lammps
quiet = ["-log", "none", "-screen", "none", "-nocite"]
arguments = {{"hybrid": "charge bond", "tdpd": "2", "body": "nparticle 2 6"}}
styles = set(lammps(cmdargs=quiet).available_styles("atom"))
for style in sorted(styles - {{"template", "oxdna"}}):  # which cannot stand alone
    run = lammps(cmdargs=quiet)
    run.commands_string(f'''
        units {{"lj" if style.endswith("dpd") else "metal"}}
        dimension {{2 if style == "line" else 3}}
        atom_style {{style}} {{arguments.get(style, "")}}
        atom_modify map array
        region box block 0 5 0 5 -2 2
        create_box 2 box
        create_atoms 1 single 0.1 0.2 0
        create_atoms 2 single 1.4 1.5 0
    ''')
    if run.extract_setting("rmass_flag") == 0 or style in ("hybrid", "smd"):
        run.command("mass * 60")
    run.command(f"write_data {folder}/{{style.replace('/', '-')}}.data nocoeff")
"""


def test_every_atom_style_as_lammps_itself_writes_it(tmp_path):
    pytest.importorskip("lammps")
    run_python(_WRITE_EVERY_STYLE.format(folder=tmp_path))
    files = list(tmp_path.glob("*.data"))
    assert len(files) > 20
    for path in files:
        assert path.stem.replace("-", "/") in ATOM_STYLES
        path.write_text(path.read_text().replace("units = lj", ""))  # which some styles demand
        structure = hs.read_structure(path, types=["Cu", "Zn"])
        assert list(structure.species) == ["Cu", "Zn"], path.stem
        assert structure.positions.tolist() == [[0.1, 0.2, 0], [1.4, 1.5, 0]], path.stem


def test_a_dump_in_which_all_is_carbon_needs_its_types(tmp_path):
    for types in (None, ["Cu", "Zn"]):
        with pytest.raises(hs.InputError, match=r"LAMMPS's default.*--types"):
            hs.read_structure(SAMPLES / "unnamed.dump", types=types)
    assert set(hs.read_structure(SAMPLES / "unnamed.dump", types=["Fe"]).species) == {"Fe"}
    text = (SAMPLES / "unnamed.dump").read_text().replace("id element", "id type element")
    with pytest.raises(hs.InputError, match="LAMMPS's default"):
        hs.read_structure(written(tmp_path, text.replace(" C ", " 1 C ")))


def test_a_structure_without_a_scale_is_a_question(cli):
    path = SAMPLES / "bestsqs.out"
    assert "--lattice-constant" in cli("predict", path, status=2)
    assert "ignored" not in cli("predict --lattice-constant 3.58 --out run", path)
    cli("predict --run run/run.json --out again")
    for folder in ("run", "again"):
        nickel = pd.read_csv(f"{folder}/statistics.csv").set_index("species").mean_delta_n.Ni
        assert nickel == pytest.approx(0.13, abs=0.02)
    scaled = hs.read_structure(path, lattice_constant=3.58)
    assert_close(scaled.vectors, 7.16 * np.eye(3), 1e-12)
    assert_close(hs.read_structure("CuZn_B2", lattice_constant=9).vectors[0, 0], 2.926, 1e-3)

    unit_cube = brass()
    unit_cube.set_cell([3, 3, 3], scale_atoms=True)
    with pytest.raises(hs.InputError, match="cannot be in Å"):
        hs.predict(PARAMETERS, unit_cube)


@ignores_warnings
def test_a_slabs_volume_is_its_area_times_its_layers_spacing():
    def volume(slab):
        parameters = hs.estimate(slab)
        return parameters.lattice_constant**3 / {"fcc": 4, "bcc": 2}[parameters.lattice]

    assert volume(hs.read_structure(SAMPLES / "strained_POSCAR")) == pytest.approx(12.45, abs=0.05)
    for build, layers in ((ase.build.fcc111, 2), (ase.build.fcc100, 5), (ase.build.fcc110, 8)):
        slab = build("Cu", (4, 4, layers), a=3.6, vacuum=8)
        slab.positions[:, 2] *= 0.92
        ase.build.add_adsorbate(slab, "Cu", 2.3, "ontop")
        assert volume(slab) == pytest.approx(0.92 * 3.6**3 / 4)
        slab.pbc = True
        slab.positions[:, 2] += slab.cell[2, 2] / 2
        slab.wrap()
        assert volume(slab) == pytest.approx(0.92 * 3.6**3 / 4)


def test_ases_default_pbc_means_the_same_through_pymatgen():
    atoms = brass()
    atoms.pbc = False
    for structure in (atoms, AseAtomsAdaptor.get_structure(atoms)):
        with pytest.warns(hs.HartreeWarning, match="solved as periodic"):
            assert hs.predict(PARAMETERS, structure).geometry.periodic == "xyz"


def test_an_empty_site_is_a_vacancy():
    structure = Structure(Lattice.cubic(2.9), [{"Cu": 1}, {}], [[0, 0, 0], [0.5, 0.5, 0.5]])
    assert list(as_structure(structure).species) == ["Cu", "Va"]


def test_a_net_charge_is_refused_wherever_it_is_stated(tmp_path):
    positions = [[0, 0, 0], [0, 0, 2.4]]
    ion = ase.Atoms("CuZn", positions, info={"charge": 1})
    ion.write(tmp_path / "ion.xyz")
    crystal = Structure(Lattice.cubic(2.9), ["Cu", "Zn"], [[0] * 3, [0.5] * 3], charge=1)
    for charged in (ion, Molecule(["Cu", "Zn"], positions, charge=1), crystal):
        with pytest.raises(hs.InputError, match=re.escape("net charge of +1")):
            hs.predict(PARAMETERS, charged)
    with pytest.raises(hs.InputError, match="net charge"):
        hs.read_structure(tmp_path / "ion.xyz")
