import errno
import signal
import subprocess
import sys
import time
import tracemalloc
from pathlib import Path

import pandas as pd
import pytest

import hartree_sim as hs
from hartree_sim.storage import checkpoints
from tests.systems import (
    BINARY,
    BY_SUBLATTICE,
    PARAMETERS,
    TERNARY,
    cubic,
    lopsided_model,
    overfills,
)


def assert_same_run(one, other):
    for name in ("statistics", "overall", "sites"):
        pd.testing.assert_frame_equal(getattr(one, name), getattr(other, name), check_exact=True)


@pytest.fixture
def frequent_checkpoints(monkeypatch):
    monkeypatch.setattr(checkpoints, "_INTERVALS", (0, 0))


@pytest.mark.parametrize(
    ("model", "alloy"),
    [
        (cubic(4, "bcc", mu=-1, eta="grid"), TERNARY),
        (lopsided_model(phase=1, local_kernel={"Q": 1}), BY_SUBLATTICE),
        (hs.FittedModel(PARAMETERS.supercell(2), PARAMETERS), hs.Alloy({"Zn": 0.4, "Cu": 0.6})),
    ],
)
@overfills
def test_a_stored_run_loads_and_its_record_alone_repeats_it(cli, model, alloy):
    options = {"realizations": 40, "seed": 2**70 + 1, "sites": "all"}
    hs.simulate_to("first", model, alloy, **options)
    loaded = hs.load_run("first")
    assert_same_run(loaded, hs.simulate(model, alloy, **options))
    assert_same_run(loaded, hs.simulate(loaded.model, loaded.alloy, **loaded.options))
    Path("first/run.json").rename("record.json")
    cli("simulate record.json --out second")
    assert_same_run(loaded, hs.load_run("second"))


@pytest.mark.usefixtures("frequent_checkpoints")
@pytest.mark.parametrize("failing", ["write_table", "write_batch"], ids=["sampling", "joining"])
def test_a_full_disk_loses_nothing(cli, monkeypatch, failing):
    command, calls = "simulate --size 5 --realizations 150000 --out run", []
    original = getattr(checkpoints.pq.ParquetWriter, failing)

    def third_fails(*args, **kwargs):
        calls.append(1)
        if len(calls) == 3:
            raise OSError(errno.ENOSPC, "No space left on device")
        return original(*args, **kwargs)

    monkeypatch.setattr(checkpoints.pq.ParquetWriter, failing, third_fails)
    assert "--resume" in cli(command, status=2)
    assert [path.name for path in Path("run").iterdir()] == [".partial"]
    assert "unfinished" in cli(command, status=2)
    assert "seed = 0" in cli(f"{command} --resume --seed 1", status=2)
    cli("simulate --resume --out run")
    assert_same_run(hs.load_run("run"), hs.simulate(cubic(5), BINARY, 150_000))
    assert not Path("run/.partial").exists()


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize(("name", "status"), [("SIGINT", 130), ("SIGKILL", -9)])
def test_a_killed_process_resumes_to_the_same_bits(tmp_path, name, status):
    script = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler);"
        "from hartree_sim.storage import checkpoints; checkpoints._INTERVALS = (0.05, 0.05);"
        "from hartree_sim.cli.app import main; main()"
    )
    flags = "simulate --realizations 400000 --composition exact --out".split()  # noqa: SIM905
    with subprocess.Popen([sys.executable, "-c", script, *flags, tmp_path]) as process:
        while process.poll() is None and not (tmp_path / ".partial/checkpoint.json").exists():
            time.sleep(0.005)
        process.send_signal(getattr(signal, name))
    assert process.returncode == status
    seen, options = [], {"realizations": 400_000, "composition": "exact"}
    resumed = hs.simulate_to(
        tmp_path, cubic(15), BINARY, resume=True, progress=lambda n, _: seen.append(n), **options
    )
    assert seen[0] > seen[1] - seen[0]  # it did not start again from nothing
    assert_same_run(resumed, hs.simulate(cubic(15), BINARY, **options))


def test_memory_does_not_grow_with_realizations(tmp_path):
    peaks = []
    for realizations in (1000, 400_000, 4_000_000):  # the first warms up
        tracemalloc.start()
        hs.simulate_to(
            tmp_path, cubic(4), BINARY, realizations=realizations, overwrite=True, threads=1
        )
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.5 * peaks[1]
