"""Files that the formats' own programs accept, each standing for a kind that was once misread."""

import shutil
from pathlib import Path

import ase.io
import numpy as np
import pandas as pd
import pytest

import hartree_sim as hs
from hartree_sim.formats.structures.reading import read_frames
from tests.savings import read_as
from tests.systems import assert_close, stretches

STRUCTURES = Path(__file__).with_name("samples") / "structures"
CHARGES = Path(__file__).with_name("samples") / "charges"
BOHR = 0.529177210903
CUBE = "5.5 0 0\n0 5.5 0\n0 0 5.5\n"
POSCAR = "brass\n1.0\n3 0 0\n0 3 0\n0 0 3\nCu Zn\n1 1\nDirect\n0.0 0.0 0.0\n0.5 0.5 0.5\n"
CIF_CELL = "data_x\n" + "".join(
    f"_cell_{tag} {value}\n"
    for tag, value in zip(
        ["length_a", "length_b", "length_c", "angle_alpha", "angle_beta", "angle_gamma"],
        [4, 5, 6, 90, 90, 105],
        strict=True,
    )
)
CIF_ATOM = "loop_\n" + "".join(
    f"_atom_site_{t}\n" for t in ("label", "fract_x", "fract_y", "fract_z")
)

pytestmark = pytest.mark.filterwarnings("ignore:.* atoms lack neighbours")


def frames_of(text):
    return read_as(lambda path: list(read_frames(path)), text)


@pytest.mark.parametrize(
    ("name", "preset", "types", "frames", "last_energies"),
    [
        ("POSCARS", "CuZn", None, 3, [-0.59508, -0.78074, -0.70810]),
        ("XDATCAR_blank", "CuAu", None, 4, [-8.49762]),
        ("XDATCAR_joined", "CuAu", None, 4, [-8.49762]),
        ("numbered.xyz", "CuAu", ["Cu", "Au"], 1, [-6.5032]),
        ("voigt.xyz", "CuZn", None, 1, [-0.70918]),
        ("lower_case.xyz", "CuZn", None, 1, [-0.62698]),
        ("comment.xyz", "CuZn", None, 1, [-0.46755]),
    ],
)
@stretches
def test_energies(name, preset, types, frames, last_energies):
    results = list(hs.predict_frames(hs.load_parameters(preset), STRUCTURES / name, types=types))
    energies = [result.electrostatic_energy for result in results]
    assert len(energies) == frames
    assert energies[-len(last_energies) :] == pytest.approx(last_energies, rel=1e-5)


@pytest.mark.parametrize(
    "tail",
    [
        "\n0.1 0 0\n0 0.1 0\n",
        "Cartesian\n0.1 0 0\n0 0.1 0\n",
        "\n0 0 0\n0 0 0\n\n1\n2.0\n1.0 0 0 0\n" + "0.1 0.2 0.3\n" * 6,
        "Lattice velocities and vectors\n1\n" + "0.0 0.0 0.0\n" * 6 + "\n0 0 0\n0 0 0\n",
    ],
)
def test_velocities_are_passed_over_between_joined_contcars(tail):
    first, second = frames_of(POSCAR + tail + POSCAR.replace("\n1.0\n", "\n2.0\n") + tail)
    assert_close(second.positions, 2 * first.positions, 0)


@pytest.mark.parametrize(
    "tail", ["0.25 0.25 0.25\n0.75 0.75 0.75\n", "\n0.25 0.25 0.25 T T T\n0.1 0 0\n", "notes\n"]
)
def test_other_text_after_a_poscar_is_not_passed_over_in_silence(tail):
    with pytest.warns(hs.HartreeWarning, match="line 1[12]: the text from here on"):
        assert len(frames_of(POSCAR + tail)) == 1


@pytest.mark.parametrize("row", ["0.5,0.5,0.5", "0.5, 0.5, 0.5", "3*0.5", "0,5 0,5 0,5"])
def test_fortran_lists_may_hold_commas(row):
    text = POSCAR.replace("0.5 0.5 0.5", row).replace("3 0 0", "3,0,0").replace("1 1", "1,1")
    assert_close(frames_of(text)[0].positions[1], 1.5, 1e-12)


def test_commas_in_a_win_file(tmp_path):
    plain = STRUCTURES.with_name("wannier") / "plain"
    for name in ("toy_hr.dat", "toy_wsvec.dat"):
        shutil.copyfile(plain / name, tmp_path / name)
    text = (plain / "toy.win").read_text()
    (tmp_path / "toy.win").write_text(text)
    expected = hs.read_wannier90(tmp_path / "toy")
    lines = [", ".join(r.split()) if r.count(".") == 3 else r for r in text.splitlines()]
    (tmp_path / "toy.win").write_text("\n".join(lines))
    with_commas = hs.read_wannier90(tmp_path / "toy")
    assert lines != text.splitlines()
    assert_close(with_commas.layout.basis, expected.layout.basis, 0)


@pytest.mark.parametrize(
    ("text", "edge", "zinc"),
    [
        ((STRUCTURES / "direct_first.dat").read_text(), 5.5, 2.75),
        ((STRUCTURES / "two_scales.dat").read_text() + "Zn 1.0 1.0 1.0", 5.5, 1),
        (CUBE + "2.0\nd\nCu 0 0 0\nZn .5 .5 .5", 11, 5.5),
        ("5.5 0 0\n2.\n0 5.5 0\n0 0 5.5\n2\nCu 0 0 0\nZn 1 1 1", 11, 2),
        ("CuZn\n" + CUBE + "29 0.0 0 0 1.5\n30 1 1 1 1.5", 5.5, 1),
        (CUBE + "1, 29, 0, 0, 0\n2; 30; 1; 1; 1", 5.5, 1),
        ("brass of Cu and Zn\n" + CUBE + "1 Cua 0 0 0\n2 zn2 1d0 1e0 1", 5.5, 1),
    ],
)
def test_position_dat_by_the_branches_of_musts_reader(text, edge, zinc):
    structure = read_as(hs.read_structure, text)
    assert list(structure.species) == ["Cu", "Zn"]
    assert_close(structure.vectors / BOHR, edge * np.eye(3), 1e-12)
    assert_close(structure.positions[1] / BOHR, zinc, 1e-12)


@pytest.mark.parametrize(
    "header", ["1.0\n2.0\n3.0\n" + CUBE, "D\n" + CUBE + "C\n", CUBE + "1 0 0\n", "-5.0\n" + CUBE]
)
def test_what_must_refuses_in_a_header_is_refused(header):
    with pytest.raises(hs.InputError, match=r"line \d: MuST takes"):
        read_as(hs.read_structure, header + "Cu 0 0 0\n", format="must")


@pytest.mark.parametrize(
    ("text", "shares"),
    [
        ((STRUCTURES / "numeric_cpa.dat").read_text(), {"Cu": 0.5, "Zn": 0.5}),
        (CUBE + "1 -1 0 0 0 29 0.5 Zn 0.5", {"Cu": 0.5, "Zn": 0.5}),
        ((STRUCTURES / "rndstr_blanks.in").read_text(), {"Cu": 0.5, "Zn": 0.5}),
        ((STRUCTURES / "dlm.dat").read_text(), {"Fe": 0.7, "Ni": 0.3}),
        (CUBE + "CPA1 0 0 0 Feu 0.35 Fed 0.35 Ni 0.3", {"Fe": 0.7, "Ni": 0.3}),
        (CUBE + CUBE + "0 0 0 Fe_up = 0.35, Fe_dn = 0.35, Ni = 0.3", {"Fe": 0.7, "Ni": 0.3}),
        (CIF_CELL + CIF_ATOM + "'0.35Fe + 0.35Fe + 0.3Ni' 0 0 0", {"Fe": 0.7, "Ni": 0.3}),
        (
            CIF_CELL + CIF_ATOM + "_atom_site_occupancy\nFe1 0 0 0 .35\nFe2 0 0 0 .35\nNi 0 0 0 .3",
            {"Fe": 0.7, "Ni": 0.3},
        ),
    ],
)
def test_shared_sites(text, shares):
    (occupancy,) = read_as(hs.read_structure, text).occupancies
    assert occupancy == pytest.approx(shares)


@pytest.mark.parametrize(
    ("name", "sites"), [("group_by_number.cif", 2), ("origin_by_code.cif", 24), ("dotted.cif", 2)]
)
def test_cif_symmetry(name, sites):
    assert len(hs.read_structure(STRUCTURES / name)) == sites


def test_a_group_by_number_must_fit_its_cell():
    text = CIF_CELL + "_space_group.IT_number 3\n{}" + CIF_ATOM + "Fe 0.1 0.2 0.3"
    with pytest.raises(hs.InputError, match="does not fit the cell"):
        read_as(hs.read_structure, text.format(""))
    unique_c = read_as(
        hs.read_structure, text.format("_space_group_IT_coordinate_system_code c1\n")
    )
    fractional = unique_c.positions @ np.linalg.inv(unique_c.vectors)
    assert_close(fractional, [[0.1, 0.2, 0.3], [0.9, 0.8, 0.3]], 1e-9)


def test_symmetry_that_is_not_read_is_not_taken_for_none():
    text = CIF_CELL + "loop_\n_space_group_symop_magn_operation.xyz\nx,y,z,+1\n-x,-y,z,-1\n"
    with pytest.raises(hs.InputError, match="symop_magn_operation"):
        read_as(hs.read_structure, text + CIF_ATOM + "Fe 0.1 0.2 0.3")


@pytest.mark.parametrize(
    ("comment", "pbc"),
    [
        ('lattice=fcc Lattice="9 0 0 0 9 0 0 0 9" pbc=T T F virial="1 2"', (True, True, False)),
        ("pbc=[true, false, true] Lattice=[[9,0,0],[0,9,0],[0,0,9]] it's", (True, False, True)),
        ('note="Lattice=1 pbc=F" LATTICE = "9 0 0 0 9 0 0 0 9"', (True, True, True)),
        ("properties = unknown, pbc = none", (False, False, False)),
    ],
)
def test_xyz_comments(comment, pbc):
    assert read_as(hs.read_structure, f"1\n{comment}\nCu 0 0 0\n").pbc == pbc


def test_small_numbers_in_an_xyz_file_are_a_question_and_large_ones_elements():
    with pytest.raises(hs.InputError, match=r"numbers, not elements. List one for each of the 2"):
        hs.read_structure(STRUCTURES / "numbered.xyz")
    assert list(read_as(hs.read_structure, "2\n\n29 0 0 0\n30 0 0 2\n").species) == ["Cu", "Zn"]


def test_a_wrong_atom_style_is_refused():
    with pytest.raises(hs.InputError, match=r"style atomic has 5 columns.* have 6"):
        hs.read_structure(STRUCTURES / "six_columns.data")


@pytest.mark.parametrize("types", ["Co,Cr,Fe,Ni", "Co,Cr,Co,Ni,Mn"])
def test_lammps_data_keeps_the_users_type_numbers(cli, types):
    def type_column(path):
        rows = Path(path).read_text().splitlines()[-32:]
        return [row.split()[1] for row in rows]

    dump = STRUCTURES / "type_order.dump"
    cli(f"predict CoCrFeNi --types {types} --lammps-data --out one", dump)
    cli("predict CoCrFeNi one/charges.data --lammps-data --out two")
    for written in ("one/charges.data", "two/charges.data"):
        assert type_column(written) == type_column(dump)
        assert f"types {types.replace(',', ' ')}\n" in Path(written).read_text()


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.xsf", "CRYSTAL\nPRIMVEC\n1 x"),
        ("a.cif", CIF_CELL + CIF_ATOM + "Fe 0 0"),
        ("a.dat", "-1 x"),
    ],
)
def test_no_message_shows_a_librarys_error(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    with pytest.raises(hs.InputError, match="whole") as refusal:
        hs.read_structure(tmp_path / name)
    assert not any(word in str(refusal.value) for word in ("Error", "convert", "string:", "index"))


def test_titles_of_two_words():
    cell = hs.read_dft(CHARGES / "mulliken.txt", CHARGES / "mulliken.vasp")
    assert_close(cell.sites.delta_n[:3], [-0.04102, 0.04243, 0.0336], 0)


@pytest.mark.parametrize(
    "table",
    [
        "element ref charge charge moment\nCu 11 0.1 0.5\nZn 12 -0.1 0.5\n",
        "element,population (up,down),charge,moment\nCu,11,0.1,0.5\nZn,12,-0.1,0.5\n",
        "element charge\n1 Cu 0.1\n2 Zn -0.1\n",
    ],
)
def test_a_header_must_account_for_its_columns(table):
    with pytest.raises(hs.InputError, match=r"titles over|header of|two columns"):
        read_as(hs.read_dft, table)


def test_musts_last_iteration_wins_over_an_older_table_with_potentials():
    sites = hs.read_dft(CHARGES / "o_stale_table").sites
    assert list(sites.delta_n) == [0.1, -0.1]
    assert "phi" not in sites


def test_a_restarted_madelung_table_cannot_show_convergence():
    cell = hs.read_dft(CHARGES / "table_restarted")  # and warnings are errors here
    assert list(cell.sites.delta_n) == [0.1, -0.1]
    assert "one table a run" in cell.reading


def test_a_cpa_charge_table_is_named():
    table = " Atom Index Q Qmt Qvp dQ\n Cu 1 29.1 28.2 11.1 0.1\n Zn 1 29.7 29.1 11.9 -0.3\n====\n"
    with pytest.raises(hs.InputError, match="from a KKR-CPA run"):
        hs.fit(read_as(hs.read_dft, table))


def test_chargemols_cluster():
    cell = hs.read_dft(CHARGES / "cluster_ddec6.xyz")
    assert list(cell.sites.delta_n) == [0.1, -0.1]
    assert not any(cell.structure.pbc)


@pytest.mark.parametrize("name", ["cell.traj", "cell.db", "cell.json"])
def test_ases_own_formats_with_charges(tmp_path, name):
    ase.io.write(tmp_path / name, ase.io.read(CHARGES / "cell.traj"))
    lines, expected = (
        hs.fit(hs.read_dft(source, potential="ewald"), neighbours=False).lines
        for source in (tmp_path / name, "CuZn_54")
    )
    pd.testing.assert_frame_equal(lines, expected, atol=1e-9)
