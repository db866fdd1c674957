import re

import ase.io
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hartree_sim as hs
from hartree_sim.storage.run_files import read_run_file
from tests.savings import read_as, savings
from tests.systems import PARAMETERS, assert_close

RYDBERG, BOHR = 13.605693122994, 0.529177210903
exponents = st.sampled_from(["e", "D"])


@pytest.fixture(scope="module")
def cell():
    result = hs.predict(PARAMETERS, size=2)
    atoms = result.to_atoms()
    return result.sites, ase.Atoms(atoms.symbols, atoms.positions, cell=atoms.cell, pbc=True)


def fortran(value, exponent="e"):
    return f"{value:.14e}".replace("e", exponent)


def must_block(sites, iteration=1, exponent="e"):
    rows = [
        f" {r.species} {r.site + 1} 29.0 28.0 {fortran(r.delta_n, exponent)} "
        f"{r.phi / RYDBERG + 1:.12f} -3.2"
        for r in sites.itertuples()
    ]
    header = " Atom   Index   Q   Qmt   dQ   Vmad   Local Energy"
    return "\n".join(
        [f"# ITERATION : {iteration}", "=" * 40, header, "-" * 40, *rows, "=" * 40, ""]
    )


def assert_read(result, sites):
    assert list(result.sites.species) == list(sites.species)
    assert_close(result.sites.delta_n, sites.delta_n, 1e-9)
    assert_close(result.sites.phi, sites.phi - sites.phi.mean(), 1e-7)


@given(savings, st.sampled_from([",", ";", "\t", " "]), st.booleans(), st.booleans(), exponents)
def test_plain_tables(cell, saving, delimiter, has_title, in_ry, exponent):
    sites, atoms = cell
    rows = [["Species", "Charge", "Potential (Ry)" if in_ry else "phi"]]
    for r in sites.itertuples():
        numbers = [fortran(v, exponent) for v in (r.delta_n, r.phi / (RYDBERG if in_ry else 1))]
        rows.append([r.species, *(n.replace(".", ",") if delimiter == ";" else n for n in numbers)])
    text = "Charge of each species in brass\n" * has_title + "\n".join(map(delimiter.join, rows))
    assert_read(read_as(hs.read_dft, text, saving, structure=atoms), sites)


@given(savings, exponents)
def test_must_tables_use_the_last_block(cell, saving, exponent):
    sites, atoms = cell
    text = must_block(sites.assign(delta_n=0.99 * sites.delta_n)) + must_block(sites, 2, exponent)
    assert_read(read_as(hs.read_dft, text, saving, structure=atoms), sites)


@given(savings, st.sampled_from([1, BOHR]))
def test_bader_and_lsms_get_their_potentials_from_ewald(cell, saving, unit):
    sites, atoms = cell
    valence = {"Cu": 11, "Zn": 12}
    bader = ["  #   X   Y   Z   CHARGE   MIN DIST   ATOMIC VOL", "-" * 30]
    lsms = ["-100.0 -3.0 0.7"]
    for r, atom in zip(sites.itertuples(), atoms, strict=True):
        x, y, z = atom.position
        bader.append(
            f"{r.site + 1} {x / unit} {y / unit} {z / unit} {valence[r.species] + r.delta_n} 1 9"
        )
        lsms.append(
            f"{atom.number} {r.site} {x / BOHR} {y / BOHR} {z / BOHR} {atom.number + r.delta_n} 0"
        )
    text = "\n".join([*bader, "-" * 30, "VACUUM CHARGE: 0.0"])
    assert_read(read_as(hs.read_dft, text, saving, structure=atoms, valence=valence), sites)
    assert_read(read_as(hs.read_dft, "\n".join(lsms), saving, structure=atoms), sites)
    with pytest.raises(hs.InputError, match="check valence"):
        read_as(hs.read_dft, text, structure=atoms, valence={"Cu": 11, "Zn": 20})


@given(savings, st.booleans(), st.booleans(), exponents)
def test_position_files(cell, saving, is_direct, is_indexed, exponent):
    atoms = cell[1]
    positions = atoms.get_scaled_positions() if is_direct else atoms.positions / BOHR / 2
    rows = ["# a comment", "2.0", *(" ".join(map(str, v)) for v in atoms.cell.array / BOHR / 2)]
    rows += ["Direct"] * is_direct
    for atom, position in zip(atoms, positions, strict=True):
        name = f"{atom.index + 1} {atom.number}" if is_indexed else atom.symbol
        rows.append(" ".join([name, *(fortran(x, exponent) for x in position)]))
    structure = read_as(hs.read_structure, "\n".join(rows), saving)
    assert list(structure.species) == list(atoms.symbols)
    assert_close(structure.positions, atoms.positions, 1e-9)


@pytest.mark.parametrize("kind", ["vasp", "extxyz", "cif", "lammps-data"])
@pytest.mark.parametrize("saving", [("utf-16", "\r\n", str), ("utf-8-sig", "\n\n", str)])
def test_structure_formats(cell, tmp_path, kind, saving):
    atoms, options = cell[1], {"masses": True} if kind == "lammps-data" else {}
    ase.io.write(tmp_path / "clean", atoms, format=kind, **options)
    text = re.sub(r"\bZn", "ZN", (tmp_path / "clean").read_text())
    structure = read_as(hs.read_structure, text, saving)
    assert list(structure.species) == list(atoms.symbols)
    assert_close(structure.positions, atoms.positions, 1e-6)


@pytest.mark.filterwarnings("ignore::hartree_sim.HartreeWarning")
@given(st.data())
def test_a_damaged_file_is_read_or_refused_but_never_crashes(cell, data):
    position = "5.5\n1 0 0\n0 1 0\n0 0 1\nCu 0 0 0\nCPA .5 .5 .5 Cu 0.5 Zn 0.5\n"
    for reader, text in (
        (hs.read_dft, must_block(cell[0])),
        (hs.read_dft, cell[0].to_csv(index=False)),
        (hs.read_structure, position),
        (read_run_file, 'size = 4\n[vary]\nw = "0:1:3"\n[energies]\nA = 1\n'),
    ):
        start = data.draw(st.integers(0, len(text)))
        damaged = (
            text[:start]
            + data.draw(st.text('*,;"x.-0\n[', max_size=3))
            + text[start + data.draw(st.integers(0, 400)) :]
        )
        try:
            read_as(reader, damaged)
        except hs.HartreeError as error:
            assert "sample" in str(error)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda t: t.assign(phi=-t.phi), "opposite sign"),
        (lambda t: t.assign(phi=t.phi / RYDBERG), "look like Ry"),
        (
            lambda t: t.assign(phi=t.groupby("species", observed=True).phi.transform(np.roll, 1)),
            "another order",
        ),
        (lambda t: t[:-1], "line 16: the table ends with 15 atoms"),
        (lambda t: t.assign(species="Ag"), "line 2: this atom is Ag"),
    ],
)
def test_a_table_that_contradicts_its_structure(cell, change, cause):
    text = change(cell[0]).to_csv(columns=["species", "delta_n", "phi"], index=False)
    with pytest.raises(hs.InputError, match=cause):
        read_as(hs.read_dft, text, structure=cell[1])


def test_damage_is_reported_with_file_and_line(cell):
    block = must_block(cell[0])
    with pytest.warns(hs.HartreeWarning, match="sample, line 24: the last table is truncated"):
        assert_read(read_as(hs.read_dft, block + block[:400]), cell[0])
    for reader, text, cause in (
        (hs.read_dft, block[:400], "line 3: the table is truncated"),
        (hs.read_dft, block.replace("28.0", "*******", 1), "line 5: .* overflowed"),
        (hs.read_dft, re.sub("Cu|Zn", "Qq", block), "line 5: unknown species 'Qq'"),
        (hs.read_dft, "species,charge\nCu,0,1\n", "line 2: .* decimal commas"),
        (
            hs.read_structure,
            '1\nLattice="3 0 0 0 3 0 0 0 3"\nQq 0 0 0\n',
            "line 3: unknown species",
        ),
        (
            hs.read_structure,
            "# Number of atoms in unit cell: 2\n5 0 0\n0 5 0\n0 0 5\nCu 0 0 0",
            "line 1: 2 atoms",
        ),
        (read_run_file, "size = 4\nsize = 5\n", "line 2: .* each key once"),
    ):
        with pytest.raises(hs.InputError, match=f"sample, {cause}"):
            read_as(reader, text)


def test_a_total_row_is_skipped_and_a_code_page_is_not_guessed():
    table = "# März\nspecies,charge\nCu,0.1\nZn,-0.1\nTotal,0\n"
    legacy = ("cp1252", "\n", str)
    assert list(read_as(hs.read_dft, table, legacy).sites.species) == ["Cu", "Zn"]
    with pytest.raises(hs.InputError, match=r"line 4: .* UTF-8"):
        read_as(hs.read_dft, table.replace("Zn", "Zé"), legacy)


@pytest.mark.parametrize(
    ("name", "charge"), [("CuZn_B2", 0.12776), ("CuZn_bcc_CPA", 0.07417), ("Hf_new_format", 0)]
)
def test_real_must_runs_without_a_slope(public, name, charge):
    folder = public / "must" / name
    result = hs.read_dft(next(folder.glob("o_n*")), folder / "position.dat")
    assert result.sites.delta_n[0] == charge
    with pytest.raises(hs.InputError, match="random supercell"):
        hs.fit(result)


def test_real_lsms_file(public):
    assert set(hs.read_dft(public / "lsms" / "info_evec_out").sites.species) == {"Ti"}


@pytest.mark.parametrize(
    ("path", "types", "counts", "method"),
    [
        ("structures/FeNi_sqs32/bestsqs-9.out-POSCAR.vasp", None, (32, 2), "transform"),
        ("structures/FeNi_sqs32/CONTCAR", None, (32, 2), "matrix"),
        ("structures/CoCrNi_500/hea.0.xyz", None, (500, 3), "transform"),
        (
            "structures/FeNiCrCoAl_108/data.fcc.fecrnicoal0.10",
            ["Fe", "Ni", "Cr", "Co", "Al"],
            (108, 5),
            "transform",
        ),
        ("structures/NiFe_partial/NiFe-Fm3m.cif", None, (4000, 2), "transform"),
        ("must/CoCrFeMnNi_fcc2048_positions_only/position.dat", None, (2048, 5), "transform"),
    ],
)
def test_real_structures(public, path, types, counts, method):
    names = ["Fe", "Ni", "Cr", "Co", "Al", "Mn"]
    parameters = hs.Parameters(
        dict.fromkeys(names, 20), {name: i / 5 for i, name in enumerate(names)}
    )
    result = hs.predict(parameters, hs.read_structure(public / path, types=types))
    assert (len(result.sites), len(result.statistics), result.method) == (*counts, method)
    if path.endswith(".cif"):
        assert result.sites.species.value_counts().to_dict() == {"Fe": 400, "Ni": 3600}
        with pytest.raises(hs.InputError, match="Fe rounds to no site"):
            hs.predict(parameters, ase.io.read(public / path), size=1)
    if types:
        with pytest.raises(hs.InputError, match="do not name their elements"):
            hs.read_structure(public / path)
