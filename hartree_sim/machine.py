"""How much memory this process may use, and sizes as people read them."""

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

_UNITS = ("bytes", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB")


def readable_size(n_bytes: float) -> str:
    power = min(int(math.log2(max(n_bytes, 1))) // 10, len(_UNITS) - 1)
    return f"{n_bytes / 1024**power:,.{min(power, 1)}f} {_UNITS[power]}"


@cache
def machine_memory() -> float:
    """Bytes: the machine's, or the limit of a container or a SLURM job."""
    import psutil

    return min([psutil.virtual_memory().total, *cgroup_limits(Path("/"))])


def cgroup_limits(root: Path) -> Iterator[int]:
    """The limit of this process's control group and of each above it, under cgroup v1 or v2."""
    memberships = ["0::/", "1:memory:/"]  # a container may show its own group as the top
    with suppress(OSError):
        memberships += (root / "proc/self/cgroup").read_text().splitlines()
    for membership in memberships:
        _, controllers, path = membership.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        name = "memory.limit_in_bytes" if controllers else "memory.max"
        group = Path(path.lstrip("/"))
        for level in (group, *group.parents):
            with suppress(OSError, ValueError):  # no such file, or "max"
                yield int((root / "sys/fs/cgroup" / controllers / level / name).read_text())
