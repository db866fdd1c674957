"""Many cells, side by side, into a data set that is whole after every one."""

import csv
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path

import ase.io
from ase import Atoms

from analysis.must.driver import compute, write_cells
from analysis.must.program import Must
from analysis.must.settings import ZONES, RunFailed, Settings


class DataSet:
    """A folder with training.xyz, test.xyz and failures.csv."""

    def __init__(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.folder = folder
        self.failures = folder / "failures.csv"

    def cells(self, part: str) -> list[Atoms]:
        path = self.folder / f"{part}.xyz"
        return list(ase.io.iread(path)) if path.exists() else []

    def accepted_names(self) -> set[str]:
        return {cell.info["name"] for cell in self.cells("training") + self.cells("test")}

    def failed_names(self) -> set[str]:
        if not self.failures.exists():
            return set()
        with self.failures.open(newline="") as file:
            return {row["name"] for row in csv.DictReader(file)}

    def add(self, cell: Atoms) -> None:
        part = "training" if cell.info["name"].startswith("training") else "test"
        cells = sorted([*self.cells(part), cell], key=lambda cell: cell.info["name"])
        write_cells(self.folder / f"{part}.xyz", cells)

    def add_failure(self, cell: Atoms, reason: str) -> None:
        is_new = not self.failures.exists()
        with self.failures.open("a", newline="") as file:
            writer = csv.writer(file, lineterminator="\n")
            if is_new:
                writer.writerow(["name", "formula", "reason"])
            writer.writerow([cell.info["name"], cell.get_chemical_formula(), reason])


def run_campaign(
    must: Must, work: Path, data: DataSet, cells: Sequence[Atoms], workers: int, retry: bool
) -> None:
    """Compute the cells that the data set lacks. A failure is recorded, and the rest go on."""
    skipped = data.accepted_names() | (set() if retry else data.failed_names())

    def compute_one(cell: Atoms) -> Atoms:
        settings = Settings(zone=ZONES[cell.info["crystal"]])
        return compute(must, work, cell.info["name"], cell, settings)

    pool = ThreadPoolExecutor(workers)  # the threads only wait for MuST
    jobs = {pool.submit(compute_one, c): c for c in cells if c.info["name"] not in skipped}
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
