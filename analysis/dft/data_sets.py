"""Files of converged cells."""

import csv
import io
import re
from pathlib import Path

import ase.io
from ase import Atoms

from hartree_sim.storage.atomic import atomic


class DataSet:
    """A folder with training.xyz, test.xyz and failures.csv."""

    def __init__(self, folder: Path) -> None:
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
        self.folder.mkdir(parents=True, exist_ok=True)
        is_new = not self.failures.exists()
        with self.failures.open("a", newline="") as file:
            writer = csv.writer(file, lineterminator="\n")
            if is_new:
                writer.writerow(["name", "formula", "reason"])
            writer.writerow([cell.info["name"], cell.get_chemical_formula(), reason])


def write_cells(path: Path, cells: list[Atoms]) -> None:
    """An extxyz file, whole or not at all, without ASE's padding of blanks and zeros."""
    text = io.StringIO()
    ase.io.write(text, cells, format="extxyz")
    compact = re.sub(r"(\.\d+?)0+(?=\s)", r"\1", text.getvalue())
    path.parent.mkdir(parents=True, exist_ok=True)
    with atomic(path) as draft:
        draft.write_text(re.sub(" +", " ", compact))
