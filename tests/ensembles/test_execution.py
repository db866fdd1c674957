import os
import signal

import pandas as pd
import pytest
from distributed import Client, LocalCluster

import hartree_sim as hs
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
