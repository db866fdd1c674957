"""Print the tables of docs/reference/performance.md. Name jobs, such as ``origin``, for some."""

import sys
import warnings

import commands
import growth
import ratios

from hartree_sim import HartreeWarning

TABLES = (
    (
        [
            "first",
            "second",
            "time of the first",
            "of the second",
            "ratio",
            "target",
            "ratio, NumPy glue",
        ],
        commands.JOBS + ratios.JOBS,
    ),
    (["job", "time", "peak memory", "outcome"], growth.JOBS),
)

if __name__ == "__main__":
    warnings.simplefilter("ignore", HartreeWarning)  # strong disorder times as well as weak
    every_name = {job.__name__ for _, jobs in TABLES for job in jobs}
    names = set(sys.argv[1:]) or every_name - {"largest"}  # that one needs 12 GB
    for header, jobs in TABLES:
        if chosen := [job for job in jobs if job.__name__ in names]:
            print(f"\n| {' | '.join(header)} |\n{'|---' * len(header)}|")
            for job in chosen:
                for cells in job():
                    print(f"| {' | '.join(cells)} |", flush=True)
