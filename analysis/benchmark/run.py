"""Print the tables of docs/reference/performance.md. Name jobs, such as ``origin``, for some.

``--tiny`` runs every job that has a peer at a size whose times mean nothing, as CI does.
"""

import sys
import warnings
from collections.abc import Callable, Iterator

import commands
import growth
import ratios
from timing import sized

from hartree_sim import HartreeWarning

RATIOS = ["first", "second", "time of the first", "of the second", "ratio", "ratio, NumPy glue"]
SIZES = ["job", "time", "peak memory", "outcome"]
TABLES = ((RATIOS, commands.JOBS + ratios.JOBS), (SIZES, sized(growth.JOBS, ())))
OPTIONAL_PEERS = ("icet", "lammps", "pyfftw")


def print_rows(job: Callable[[], Iterator[list[str]]]) -> None:
    try:
        for cells in job():
            print(f"| {' | '.join(cells)} |", flush=True)
    except ModuleNotFoundError as error:
        if error.name not in OPTIONAL_PEERS:
            raise
        print(f"{job.__name__} needs {error.name}, of the extra benchmark.", file=sys.stderr)


if __name__ == "__main__":
    warnings.simplefilter("ignore", HartreeWarning)  # strong disorder times as well as weak
    every_name = {job.__name__ for _, jobs in TABLES for job in jobs}
    names = set(sys.argv[1:]) - {"--tiny"} or every_name - {"largest"}  # that one needs 12 GB
    if unknown := names - every_name:
        sys.exit(
            f"There is no job {', '.join(unknown)}. Name any of {', '.join(sorted(every_name))}."
        )
    for header, jobs in TABLES:
        if chosen := [job for job in jobs if job.__name__ in names]:
            print(f"\n| {' | '.join(header)} |\n{'|---' * len(header)}|")
            for job in chosen:
                print_rows(job)
