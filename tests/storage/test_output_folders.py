import errno
import json
import os
import stat
import subprocess
import sys
import time
from pathlib import Path

import pytest

import hartree_sim as hs
from hartree_sim.storage import locks


def test_other_runs_and_strangers_files_are_safe(cli):
    command = "simulate --size 3 --realizations 100 --out run"
    cli(f"{command} --csv")
    before = {path: path.read_bytes() for path in Path("run").iterdir()}
    assert "holds another run" in cli(f"{command} --seed 1", status=2)
    assert "holds another run" in cli("response --out run", status=2)
    assert before == {path: path.read_bytes() for path in Path("run").iterdir()}
    Path("run/notes.txt").write_text("mine")
    cli("response --size 3 --out run --overwrite")
    names = {path.name for path in Path("run").iterdir()}
    assert names == {"notes.txt", "run.json", "summary.csv", "response.csv", "response.png"}
    Path("sites.csv").write_text("mine")
    assert "sites.csv exists" in cli("predict CuZn --out .", status=2)


def contents_of(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    "command",
    [
        "predict fit/parameters.toml",
        "export link.toml",
        "fit fit/sites.csv",
        "fit --run fit/run.json --units Ry",
        "simulate --parameters ./fit/../fit/parameters.toml --size 2",
    ],
)
def test_no_command_removes_its_own_input(cli, command):
    cli("fit CuZn_54 --no-neighbours --out fit")
    Path("link.toml").symlink_to("fit/parameters.toml")
    before = contents_of("fit")
    assert "is an input" in cli(f"{command} --out fit --overwrite", status=2)
    assert contents_of("fit") == before


@pytest.mark.parametrize("has_fingerprints", [True, False], ids=["format 2", "format 1"])
def test_a_rerun_keeps_an_edited_result(cli, has_fingerprints):
    cli("export CuZn --out run")
    cli("export CuZn --out run")
    if not has_fingerprints:
        record = json.loads(Path("run/run.json").read_text())
        del record["fingerprints"]
        Path("run/run.json").write_text(json.dumps(record | {"format_version": 1}))
        os.utime("run/run.json", (time.time() - 60,) * 2)
    Path("run/must_qv.txt").write_text("mine")
    assert "must_qv.txt has changed" in cli("export CuZn --out run", status=2)
    assert Path("run/must_qv.txt").read_text() == "mine"
    cli("export CuZn --out run --overwrite")
    assert "Slopes" in Path("run/must_qv.txt").read_text()


@pytest.mark.parametrize("command", ["simulate", "simulate paper", "scan --vary w=1,2"])
def test_resuming_never_replaces_another_commands_run(cli, command):
    cli("export CuZn --out run")
    before = contents_of("run")
    assert "cannot resume" in cli(f"{command} --resume --overwrite --out run", status=2)
    assert contents_of("run") == before


def test_a_live_run_locks_its_folder_and_a_killed_one_does_not(cli):
    script = (
        "import sys, hartree_sim as hs\n"
        "alloy = hs.Alloy({'A': 0.5, 'B': 0.5}, {'A': 1, 'B': -1})\n"
        "wait = lambda *_: (print(flush=True), sys.stdin.read())\n"
        "hs.simulate_to('run', hs.Model(hs.Supercell('sc', 3)), alloy,"
        " realizations=99, progress=wait)"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    root = {"PYTHONPATH": str(Path(hs.__file__).parents[1])}
    with subprocess.Popen([sys.executable, "-c", script], env=os.environ | root, **pipes) as live:
        live.stdout.readline()
        for command in ("simulate --resume", "export CuZn --overwrite"):
            assert "Another run is at work" in cli(f"{command} --out run", status=2)
        live.kill()
    cli("simulate --resume --out run")
    assert len(hs.load_run("run").sites) == 99


def test_the_lock_holds_where_a_folders_own_would_not(tmp_path, monkeypatch):
    take = locks._take

    def as_on_nfs(handle):
        """Seen from another node, flock on a folder always succeeds."""
        if not stat.S_ISDIR(os.fstat(handle).st_mode):
            take(handle)

    monkeypatch.setattr(locks, "_take", as_on_nfs)
    with locks.locked(tmp_path), pytest.raises(hs.InputError, match="Another run"):
        locks.locked(tmp_path).__enter__()
    assert not list(tmp_path.iterdir())


def test_a_file_system_without_locks_is_warned_of(tmp_path, monkeypatch):
    def unsupported(handle):
        raise OSError(errno.ENOSYS, "as on Lustre, mounted without flock")

    monkeypatch.setattr(locks, "_take", unsupported)
    with pytest.warns(hs.HartreeWarning, match="has no locks"), locks.locked(tmp_path / "new"):
        pass
    assert not list(tmp_path.iterdir())
