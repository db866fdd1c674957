"""How much memory this process may use, and sizes as people read them."""

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

_UNITS = ("bytes", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB")


def readable_size(n_bytes: float) -> str:
    """A size in the largest binary unit that it fills.

    >>> readable_size(1000), readable_size(1536)
    ('1,000 bytes', '1.5 KiB')
    """
    power = int(math.log2(max(n_bytes, 1))) // 10
    power = min(power, len(_UNITS) - 1)
    decimals = 0 if power == 0 else 1
    return f"{n_bytes / 1024**power:,.{decimals}f} {_UNITS[power]}"


@cache
def machine_memory() -> float:
    """Bytes: the machine's, or the limit of a container or a SLURM job."""
    import psutil

    return min([psutil.virtual_memory().total, *cgroup_limits(Path("/"))])


def cgroup_limits(root: Path) -> Iterator[int]:
    """The limits in bytes of this process's control group and of each above it.

    ``root`` is that of the file system. A line of ``/proc/self/cgroup`` reads
    "number:controllers:group", where cgroup v1 names its controllers and v2 names none.
    """
    memberships = ["0::/", "1:memory:/"]  # a container may show its own group as the top
    with suppress(OSError):
        memberships += (root / "proc/self/cgroup").read_text().splitlines()
    for membership in memberships:
        _, controllers, path = membership.split(":", 2)
        if not controllers:
            limit_file = "memory.max"
        elif "memory" in controllers.split(","):
            limit_file = "memory.limit_in_bytes"
        else:
            continue
        hierarchy = root / "sys/fs/cgroup" / controllers
        group = Path(path.lstrip("/"))
        for level in (group, *group.parents):
            with suppress(OSError, ValueError):  # no such file, or "max"
                yield int((hierarchy / level / limit_file).read_text())
