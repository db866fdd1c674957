"""Many cells, side by side, into a data set that is whole after every one."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed

from ase import Atoms

from analysis.dft.data_sets import DataSet

Compute = Callable[[Atoms], Atoms]  # the cell with its charges, or RunFailed


class RunFailed(Exception):
    """A cell gave no trustworthy charges. The message says why."""


def run_campaign(
    compute: Compute, data: DataSet, cells: Sequence[Atoms], workers: int, retry: bool
) -> None:
    """Compute the cells that the data set lacks. A failure is recorded, and the rest go on."""
    skipped = data.accepted_names() | (set() if retry else data.failed_names())
    pool = ThreadPoolExecutor(workers)  # the threads only wait for the DFT code's processes
    jobs = {pool.submit(compute, c): c for c in cells if c.info["name"] not in skipped}
    try:
        for job in as_completed(jobs):
            cell = jobs[job]
            try:
                data.add(job.result())
                outcome = f"{job.result().info['iterations']} iterations"
            except RunFailed as failure:
                data.add_failure(cell, str(failure))
                outcome = f"failed: {failure}"
            print(cell.info["name"], cell.get_chemical_formula(), outcome, flush=True)
    finally:
        pool.shutdown(cancel_futures=True)
