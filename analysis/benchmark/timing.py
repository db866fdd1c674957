"""How jobs are timed and shown. With ``--tiny`` they shrink, only to show that they still run."""

import sys
import time
from collections.abc import Callable, Sequence
from statistics import median
from typing import TypeVar

IS_TINY = "--tiny" in sys.argv
REPEATS = 7

Size = TypeVar("Size")


def sized(full: Size, tiny: Size) -> Size:
    return tiny if IS_TINY else full


def seconds(job: Callable[[], object]) -> float:
    start = time.perf_counter()
    job()
    return time.perf_counter() - start


def medians(*jobs: Callable[[], object], repeats: int = REPEATS) -> list[float]:
    """The jobs take turns, so that a busy moment hurts them alike."""
    rounds = [[seconds(job) for job in jobs] for _ in range(sized(repeats, 1))]
    return [median(times) for times in zip(*rounds, strict=True)]


def row(job: str, peer: str, times: Sequence[float], unit: str) -> list[str]:
    """``times`` are ours, the peer's, and for an ensemble the peer's with NumPy glue."""
    scale = {"s": 1, "ns": 1e9, "µs": 1e6, "ms": 1e3}[unit]
    ours, theirs = (f"{float(f'{scale * value:.3g}'):,g} {unit}" for value in times[:2])
    ratio, *easier = (f"{float(f'{value / times[0]:.3g}'):,g}×" for value in times[1:])
    return [job, peer, ours, theirs, ratio, "".join(easier)]
