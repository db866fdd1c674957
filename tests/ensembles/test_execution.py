import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import pandas as pd
import pytest
from distributed import Client, LocalCluster
from threadpoolctl import threadpool_info, threadpool_limits

import hartree_sim as hs
from hartree_sim.ensembles.execution import ordered_map
from tests.systems import BINARY, TERNARY, cubic

# Dask leaves sockets of a killed worker to the garbage collector.
pytestmark = pytest.mark.filterwarnings("ignore::ResourceWarning")


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_port": 0}
    with (
        LocalCluster(n_workers=2, threads_per_worker=2, **options) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.mark.parametrize(
    "options",
    [{"realizations": 300_000}, {"realizations": 3, "sites": "all", "method": "exact"}],
)
def test_ensembles_are_bit_identical(client, options):
    local, remote = (hs.simulate(cubic(6), TERNARY, client=c, **options) for c in (None, client))
    assert remote.statistics.equals(local.statistics)
    assert remote.sites.equals(local.sites)


def test_short_range_order_is_bit_identical(client):
    alloy = hs.Alloy(BINARY.concentrations, BINARY.energies, {"A-B": -0.1})
    local, remote = (
        hs.simulate(cubic(12), alloy, 100, sites="all", client=c) for c in (None, client)
    )
    assert remote.sites.equals(local.sites)
    assert remote.short_range_order.equals(local.short_range_order)


@pytest.mark.parametrize("realizations", [None, 1000])
def test_scans_are_bit_identical(client, realizations):
    grid = {"coupling": [1, 9], "w": [0.5, 1]}
    tables = [
        hs.scan(cubic(6), BINARY, grid, realizations=realizations, client=c) for c in (None, client)
    ]
    pd.testing.assert_frame_equal(*tables, check_exact=True)


def test_the_command_takes_a_scheduler(client, cli):
    cli(f"simulate --size 5 --realizations 1e5 --out run --scheduler {client.scheduler.address}")
    assert hs.load_run("run").sites.equals(hs.simulate(cubic(5), BINARY, 100_000).sites)


def test_a_killed_worker_changes_nothing(client):
    victims = list(client.run(os.getpid).values())[:1]

    def kill_one(done, total):
        if victims and done > total // 10:
            os.kill(victims.pop(), signal.SIGKILL)

    options = {"realizations": 100_000, "sites": "all", "keep_sites": False}
    remote = hs.simulate(cubic(15), BINARY, client=client, progress=kill_one, **options)
    assert not victims
    assert remote.statistics.equals(hs.simulate(cubic(15), BINARY, **options).statistics)


@pytest.mark.parametrize(
    ("package", "complaint"),
    [
        ("__version__ = '0.1'", "has hartree_sim 0.1"),
        ("raise ImportError('absent')", "cannot import"),
    ],
)
def test_a_worker_without_this_version_is_named(package, complaint, cli, tmp_path):
    (tmp_path / "hartree_sim.py").write_text(package)
    shadowed = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(tmp_path)}}
    script = (
        "import sys, distributed as d\n"
        "with d.LocalCluster(n_workers=1, processes=False, host='127.0.0.1', protocol='tcp://',"
        " scheduler_port=0, dashboard_address='127.0.0.1:0') as cluster:\n"
        "    print(cluster.scheduler_address, flush=True); sys.stdin.read()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script], **shadowed, **pipes) as cluster:
        address = cluster.stdout.readline()
        assert complaint in cli(f"simulate --size 3 --out run --scheduler {address}", status=2)
    assert not Path("run").exists()


def test_an_in_process_client_leaves_blas_as_it_was():
    def blas_threads():
        return [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]

    options = {"processes": False, "dashboard_address": "127.0.0.1:0", "set_as_default": False}
    with threadpool_limits(2, "blas"), Client(**options) as client:
        before = blas_threads()
        hs.simulate(cubic(4), BINARY, 300_000, client=client)
        assert blas_threads() == before == [2] * len(before)


def test_tasks_in_flight_follow_workers_that_join_late():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp://"}
    with (
        LocalCluster(n_workers=0, threads_per_worker=24, processes=False, **options) as cluster,
        Client(cluster) as late,
    ):
        joining = threading.Timer(0.2, cluster.scale, [1])
        joining.start()
        results = ordered_map(meet, None, range(48), threads=None, client=late)
        assert list(results) == list(range(48))
        joining.join()


MEETING = threading.Barrier(24)


def meet(_, item):
    """Returns only if 24 tasks run at once."""
    MEETING.wait(timeout=30)
    return item


@pytest.mark.parametrize("lost", ["client", "scheduler"])
def test_a_cluster_that_is_lost_between_two_results_is_named(lost):
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp://"}
    with (
        LocalCluster(n_workers=1, processes=False, **options) as cluster,
        Client(cluster.scheduler_address, timeout=2, set_as_default=False) as own,
    ):
        results = ordered_map(pow, 2, range(200), threads=None, client=own)
        assert next(results) == 1
        (own if lost == "client" else cluster).close()
        with pytest.raises(hs.HartreeError, match="scheduler is up"):
            list(results)


def test_a_tasks_own_error_is_not_blamed_on_the_cluster(client):
    with pytest.raises(FileNotFoundError):
        list(ordered_map(open, "absent", ["r"], threads=None, client=client))
