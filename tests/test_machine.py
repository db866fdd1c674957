import os
from types import SimpleNamespace

import psutil
import pytest

from hartree_sim.machine import cgroup_limits, machine_memory, readable_size


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        (
            "0::/slurm/job_7/step_0",
            {"slurm/job_7/step_0/memory.max": "max", "slurm/job_7/memory.max": "1000"},
        ),
        (
            "4:cpu:/other\n3:memory:/slurm/job_7/step_0",
            {
                "memory/slurm/job_7/memory.limit_in_bytes": "1000",
                "memory/memory.limit_in_bytes": "9223372036854771712",
            },
        ),
        ("3:memory:/docker/seen/from/outside", {"memory/memory.limit_in_bytes": "1000"}),
    ],
    ids=["v2, nested", "v1, nested", "v1, container"],
)
def test_the_tightest_control_group_counts(tmp_path, membership, files):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | {"proc/self/cgroup": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert min(cgroup_limits(tmp_path)) == 1000


def test_sizes_take_a_fitting_unit():
    sizes = [readable_size(n) for n in (0, 900, 1536, 40 * 2**20, 3 * 2**40)]
    assert sizes == ["0 bytes", "900 bytes", "1.5 KiB", "40.0 MiB", "3.0 TiB"]


def test_memory_is_known_without_sysconf_as_on_windows(monkeypatch):
    monkeypatch.delattr(os, "sysconf")
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(total=12345))
    assert machine_memory.__wrapped__() == 12345
