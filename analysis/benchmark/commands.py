"""Whole commands and whole files, each against the least that could do the job."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import ase.io
import numpy as np
from timing import medians, row, seconds, sized

import hartree_sim as hs

IMPORTS = "import numba, pandas, scipy.fft, pyarrow.parquet, matplotlib.figure"
SIZE = sized(63, 3)  # cubes, for a million atoms
SOLVE = f"import hartree_sim as hs; hs.predict('AuPd', size={SIZE})"


def python(folder: str, *arguments: str) -> Callable[[], object]:
    """With caches of its own, for kernels and for bytecode, as an installed package has them."""
    environment = os.environ | {
        "NUMBA_CACHE_DIR": f"{folder}/kernels",
        "PYTHONDONTWRITEBYTECODE": "",
    }
    command = [sys.executable, *arguments]
    return partial(
        subprocess.run,
        command,
        cwd=folder,
        env=sized(environment, None),
        check=True,
        capture_output=True,
    )


def commands() -> Iterator[list[str]]:
    with tempfile.TemporaryDirectory() as folder:
        run = partial(python, folder, "-m", "hartree_sim")
        script = partial(python, folder, "-c")
        paper = run("simulate", "paper")
        large = run("predict", "AuPd", "--size", str(SIZE))
        first = seconds(paper)
        imports, again = medians(script(IMPORTS), paper, repeats=15)
        yield row("importing five libraries", "the README's job", [imports, again], "s")
        yield row("importing five libraries", "its first run, compiling", [imports, first], "s")
        large()
        times = medians(script(SOLVE), large, repeats=3)
        yield row("solving 10⁶ sites in a script", "`predict AuPd --size 63`", times, "s")


def reading() -> Iterator[list[str]]:
    atoms = hs.predict("AuPd", size=SIZE).to_atoms()
    atoms = ase.Atoms(np.sort(atoms.numbers), atoms.positions, cell=atoms.cell, pbc=True)
    atoms.rattle(0.05)
    with tempfile.TemporaryDirectory() as folder:
        for kind, options in (("vasp", {}), ("extxyz", {}), ("lammps-data", {"masses": True})):
            ase.io.write(path := Path(folder, kind), atoms, kind, **options)
            ours = partial(hs.read_structure, path)
            theirs = partial(ase.io.read, path, format=kind)
            np.testing.assert_allclose(ours().positions, theirs().positions, rtol=0, atol=1e-12)
            yield row(
                f"reading 10⁶ atoms, `{kind}`",
                "`ase.io.read`",
                medians(ours, theirs, repeats=3),
                "s",
            )


JOBS = (commands, reading)
