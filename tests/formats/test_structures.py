from collections import Counter
from contextlib import suppress
from pathlib import Path

import ase.io
import numpy as np
import pandas as pd
import pytest

import hartree_sim as hs
from hartree_sim.formats.structures.reading import FORMATS
from hartree_sim.lattice import geometry
from hartree_sim.storage.options import options_of
from hartree_sim.structures.other_libraries import as_structure
from tests.savings import damaged_copies
from tests.systems import assert_close, brass, noise

SAMPLES = Path(__file__).with_name("samples") / "structures"
BRASS = {"Cu": 3, "Zn": 1}
RIGHT = {
    **dict.fromkeys(
        [
            "type_labels.data",
            "charge_style.data",
            "brass.dump",
            "pw.in",
            "bestsqs.out",
            "POSCAR_row_labels",
            "POSCAR_comment",
            "CONTCAR.gz",
        ],
        (BRASS, 3.7),
    ),
    "rounded_masses.data": ({"Ni": 3, "Cr": 1}, 3.7),
    "electron_units.data": ({"Cu": 1, "Zn": 1}, 3.0),
    "CONTCAR_wrapped": ({"Cu": 12, "Zn": 12}, 5.86),
    "formula_site.cif": ({"Cu": 1.2, "Zn": 0.8}, 2.95),
    "origin_choice_2.cif": ({"Cu": 16, "Zn": 8}, 7.03),
    "three_decimals.cif": ({"Cu": 0.4, "Zn": 1.6}, 2.74),
    "unnamed_group.cif": ({"Cu": 1, "Zn": 1}, 2.95),
    "slab.xyz": ({"Cu": 2, "Zn": 2}, 2.95),
    "stale_occupancy.extxyz": ({"Au": 16, "Pd": 16}, 8),
    **dict.fromkeys(
        ["count_first.dat", "count_after_scale.dat", "labelled.dat"], ({"Cu": 4, "Zn": 4}, 5.853)
    ),
}


@pytest.mark.parametrize("name", RIGHT)
def test_samples(name):
    structure, counts = hs.read_structure(SAMPLES / name), Counter()
    for kind in structure.kinds:
        counts.update(structure.occupancies[kind])
    assert counts == pytest.approx(RIGHT[name][0])
    assert np.linalg.norm(structure.vectors[0]) == pytest.approx(RIGHT[name][1], abs=5e-4)
    assert structure.pbc == (True, True, name != "slab.xyz")


@pytest.mark.parametrize("kind", ["vasp", "extxyz", "lammps-data"])
def test_an_error_deep_in_a_long_file_has_its_line(tmp_path, kind):
    atoms, path = brass(20, 0.1), tmp_path / "long"
    ase.io.write(
        path, atoms[atoms.numbers.argsort()], kind, **{"masses": True} if "lammps" in kind else {}
    )
    rows = path.read_text().splitlines()
    rows.insert(9000, "  ")
    path.write_text("\n".join(rows))
    assert len(hs.read_structure(path)) == 16_000
    rows[15_000] = rows[15_000].replace(".", "x", 1)
    path.write_text("\n".join(rows))
    with pytest.raises(hs.InputError, match=r"line 15001: .* not a finite number"):
        hs.read_structure(path)


@pytest.mark.parametrize("name", ["table", "table.data", "table.out"])
def test_a_table_of_numbers_is_no_structure(tmp_path, name):
    rows = "".join(f"29 {i} {i}.5 0.0 0.0 28.9 0.0\n" for i in range(6))
    (tmp_path / name).write_text(f"-100.0 -3.0 0.7\n{rows}")
    with pytest.raises(hs.InputError, match="unknown format"):
        hs.read_structure(tmp_path / name)


def test_species_are_asked_for_and_never_guessed(tmp_path):
    with pytest.raises(hs.InputError, match="species names is missing"):
        hs.read_structure(SAMPLES / "POSCAR_no_names")
    assert (
        Counter(hs.read_structure(SAMPLES / "POSCAR_no_names", types=["Cu", "Zn"]).species) == BRASS
    )
    (tmp_path / "data").write_text(
        (SAMPLES / "rounded_masses.data").read_text().replace("# Ni", "")
    )
    with pytest.raises(hs.InputError, match="do not name their elements"):
        hs.read_structure(tmp_path / "data")
    assert set(as_structure(ase.io.read(SAMPLES / "stale_occupancy.extxyz")).species) == {
        "Au",
        "Pd",
    }


@pytest.mark.parametrize(
    ("name", "kind", "options"),
    [
        ("a.xz", "vasp", {"direct": True}),
        ("b.bz2", "extxyz", {}),
        ("c", "lammps-data", {"masses": True, "atom_style": "full", "write_image_flags": True}),
        ("d", "vasp-xdatcar", {}),
        ("e", "cif", {}),
        ("f.traj", "traj", {}),
        ("g.xsf", "xsf", {}),
    ],
)
def test_skewed_cells_as_ase_writes_them(tmp_path, name, kind, options):
    atoms = brass(2, 0.1)
    atoms = atoms[atoms.numbers.argsort()]
    atoms.set_cell(atoms.cell.array + np.tril(noise(3, 3)), scale_atoms=True)
    ase.io.write(tmp_path / name, atoms, format=kind, **options)
    structure = hs.read_structure(tmp_path / name)
    assert list(structure.species) == list(atoms.symbols)
    assert_close(structure.vectors, atoms.cell.array, 1e-5)
    assert_close(
        geometry.minimum_image(structure.positions - atoms.positions, structure.vectors), 0, 1e-4
    )


def test_predict_reads_back_its_own_file_whatever_the_names(cli):
    names = ["α phase", "X", "Va", "Cu"]
    lines = dict.fromkeys(names, 20), dict(zip(names, range(4), strict=True))
    shares = dict.fromkeys(names, 0.25)
    hs.save_parameters(
        hs.Parameters(*lines, lattice="bcc", lattice_constant=3, concentrations=shares), "p.toml"
    )
    cli("predict p.toml --size 2 --out one")
    cli("predict p.toml one/structure.extxyz --format extxyz --out two")
    assert Path("one/structure.extxyz").read_bytes().isascii()
    pd.testing.assert_frame_equal(pd.read_csv("one/sites.csv"), pd.read_csv("two/sites.csv"))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", sorted(set(RIGHT) - {"CONTCAR.gz"}))
def test_a_damaged_file_is_read_or_refused(name, tmp_path):
    text, whole = (SAMPLES / name).read_text(), hs.read_structure(SAMPLES / name)
    for damaged in damaged_copies(text):
        (tmp_path / "sample").write_text(damaged)
        with suppress(hs.InputError):
            structure = hs.read_structure(tmp_path / "sample")
            # These formats do not state their count of atoms.
            if text.startswith(damaged) and not name.endswith((".dat", ".cif", ".out")):
                assert len(structure) == len(whole)


@pytest.mark.parametrize("name", FORMATS)
def test_every_format_is_listed_wherever_users_look(name):
    page = Path(__file__).parents[2] / "docs" / "reference" / "formats.md"
    assert f"| `{name}` |" in page.read_text(encoding="utf-8")
    assert f'"{name}"' in hs.read_structure.__doc__
    assert f" {name}," in options_of("predict")["format"].help_in("predict")


def test_a_type_label_that_was_never_declared_is_named(tmp_path):
    text = (SAMPLES / "type_labels.data").read_text()
    (tmp_path / "brass.data").write_text(text.replace("2 Zn", "2 Sn"))
    with pytest.raises(hs.InputError, match="line 22: the type Zn has no number"):
        hs.read_structure(tmp_path / "brass.data")
