from pathlib import Path

import ase.io
import numpy as np
import pandas as pd
import pytest

import hartree_sim as hs
from hartree_sim.kernels.threads import as_worker
from tests.systems import PARAMETERS, assert_close, assert_same_fields, brass, noise, run_python


def trajectory(count=3):
    atoms = brass(3, 0.05)
    atoms, frames = atoms[atoms.numbers.argsort()], []
    for seed in range(count):
        atoms.rattle(1e-4, seed=seed)
        frames.append(atoms.copy())
    return frames


@pytest.mark.parametrize("kind", ["extxyz", "vasp-xdatcar", "dump"])
def test_each_frame_is_solved_as_it_would_be_alone(cli, kind):
    frames = trajectory()
    if kind == "dump":
        box = "ITEM: BOX BOUNDS pp pp pp\n" + "0 8.7\n" * 3
        with Path("md").open("w") as file:
            for atoms in frames:
                file.write(f"ITEM: TIMESTEP\n0\nITEM: NUMBER OF ATOMS\n54\n{box}")
                file.write("ITEM: ATOMS id element xs ys zs\n")
                file.writelines(
                    f"{a.index + 1} {a.symbol} {a.a} {a.b} {a.c}\n" for a in list(atoms)[::-1]
                )
    else:
        ase.io.write("md", frames, format=kind)
    hs.save_parameters(PARAMETERS, "p.toml")
    assert "last of 3 frames" in cli("predict p.toml md --frames --out run")
    for number, rows in pd.read_csv("run/sites.csv").groupby("frame"):
        assert_close(rows.delta_n, hs.predict(PARAMETERS, frames[number]).sites.delta_n, 1e-7)
    cli("predict p.toml md --frames --parquet --out other")
    assert_same_fields(pd.read_parquet("other/sites.parquet"), pd.read_csv("run/sites.csv"), 1e-14)
    iterations = pd.read_csv("run/frames.csv").iterations
    assert iterations[2] < iterations[0]


@pytest.mark.parametrize("source", ["CuZn", "Cu-Zn"])
def test_a_mesh_that_is_built_beside_the_shells_changes_no_bit(source):
    frames = [brass(7, 0.05)] * 2
    options = {} if source == "CuZn" else {"charges": "bader"}

    def last_frame():
        return list(hs.predict_frames(source, frames, **options))[-1]

    with as_worker():
        alone = last_frame()
    assert alone.method == "mesh"
    pd.testing.assert_frame_equal(last_frame().sites, alone.sites, check_exact=True)


def test_frames_are_read_as_they_are_needed(tmp_path):
    ase.io.write(tmp_path / "md.xyz", trajectory(2))
    (tmp_path / "md.xyz").write_text((tmp_path / "md.xyz").read_text()[:-500])
    results = hs.predict_frames(PARAMETERS, tmp_path / "md.xyz")
    assert len(next(results).sites) == 54
    with pytest.raises(hs.InputError, match="truncated"):
        next(results)


def test_lammps_confirms_the_energy(tmp_path):
    atoms = brass(4, 0.1)
    atoms.set_cell(
        (atoms.cell.array + 0.3 * noise(3, 3)) @ np.linalg.qr(noise(3, 3))[0], scale_atoms=True
    )
    result = hs.predict(PARAMETERS, atoms)
    result.write_lammps_data(tmp_path / "charges.data")
    again = hs.predict(PARAMETERS, hs.read_structure(tmp_path / "charges.data"))
    assert_same_fields(again.sites, result.sites, 1e-7)
    pytest.importorskip("lammps")
    script = f"""
from lammps import lammps
run = lammps(cmdargs="-log none -screen none -nocite".split())
run.commands_list([
    "units metal", "atom_style charge", "read_data {tmp_path}/charges.data",
    "pair_style coul/long 9", "pair_coeff * *", "pair_modify table 0",
    "kspace_style ewald 1e-10", "run 0"])
print(run.get_thermo("pe"))
"""
    assert float(run_python(script)) == pytest.approx(result.electrostatic_energy, rel=1e-5)


@pytest.mark.parametrize(
    ("arguments", "numbers"),
    [
        ("p.toml md.xyz --frames 1::2", [1, 3]),
        ("--frames -2: p.toml md.xyz", [3, 4]),
        ("p.toml --frames=:2 md.xyz", [0, 1]),
        ("p.toml md.xyz --frames 3", [3]),
        ("p.toml md.xyz --frames -1", [4]),
        ("p.toml --frames md.xyz", [0, 1, 2, 3, 4]),
    ],
)
def test_the_flag_takes_a_range(cli, arguments, numbers):
    frames = trajectory(5)
    ase.io.write("md.xyz", frames)
    hs.save_parameters(PARAMETERS, "p.toml")
    cli(f"predict {arguments} --out run")
    table = pd.read_csv("run/frames.csv")
    assert table.frame.tolist() == numbers
    expected = [hs.predict(PARAMETERS, frames[n]).electrostatic_energy for n in numbers]
    assert_close(table.electrostatic_energy, expected, 1e-6)
    cli("predict --run run/run.json --out again")
    assert pd.read_csv("again/frames.csv").frame.tolist() == numbers


def test_a_range_in_python_and_its_refusals():
    frames = trajectory(4)
    (last,) = hs.predict_frames(PARAMETERS, iter(frames), index=slice(-1, None))
    assert_close(last.sites.delta_n, hs.predict(PARAMETERS, frames[-1]).sites.delta_n, 1e-9)
    for index, cause in (("9:", "none of the frames"), ("::-1", "forward"), ("ten", "no range")):
        with pytest.raises(hs.InputError, match=cause):
            list(hs.predict_frames(PARAMETERS, frames, index=index))


def test_a_solve_tells_its_progress(cli, monkeypatch):
    calls = []
    result = hs.predict(PARAMETERS, brass(3, 0.05), progress=lambda *digits: calls.append(digits))
    assert len(calls) == result.iterations
    assert calls[0] < calls[-1] == (10, 10)
    monkeypatch.setattr("hartree_sim.cli.progress._FIRST_LINE", 0)
    assert " of 10 after " in cli("predict CuZn --size 3")
