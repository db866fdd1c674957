"""The driver's commands: ``python -m analysis.must --help``."""

import sys
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Annotated

import numpy as np
import pandas as pd
import typer
from ase import Atoms

import hartree_sim as hs
from analysis.must import plan, sensitivity
from analysis.must.campaign import DataSet, run_campaign
from analysis.must.driver import compute, write_cells
from analysis.must.program import Must
from analysis.must.settings import FUNCTIONALS, ZONES, RunFailed, Settings
from analysis.must.supercells import random_cell, species_counts
from hartree_sim import checks
from hartree_sim.elements.formulas import parse_formula
from hartree_sim.elements.metals import METALS, likely_lattice, vegard_volume
from hartree_sim.structures.recognition import lattice_arguments

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)

DATA = Path(__file__).parents[2] / "data" / "metals"
WORK = Path("results/must")
MustFolder = Annotated[Path, typer.Option("--must", help="The top folder of a built MuST.")]
Work = Annotated[Path, typer.Option(help="Where iterations are kept. Give it again to resume.")]
Workers = Annotated[int, typer.Option(min=1, help="Cells at a time, one to a core.")]


@app.command()
def cell(
    alloy: Annotated[str, typer.Argument(help="A structure file, or else a formula.")],
    must: MustFolder,
    out: Annotated[Path, typer.Option(help="The extxyz file to write.")],
    atoms: Annotated[int, typer.Option(min=1, help="For a formula: the atoms in the cell.")] = 32,
    lattice: Annotated[str | None, typer.Option(help="For a formula: fcc, bcc or hcp.")] = None,
    volume: Annotated[float | None, typer.Option(help="For a formula: Å³ per atom.")] = None,
    seed: Annotated[int, typer.Option(min=0, help="For a formula: of the arrangement.")] = 0,
    zone: Annotated[int | None, typer.Option(min=9, help="Atoms in an LSMS zone.")] = None,
    functional: Annotated[str, typer.Option(help="LDA or PBE.")] = "LDA",
    spin: Annotated[bool, typer.Option(help="Start from a ferromagnet.")] = False,
    work: Work = WORK,
) -> None:
    """Converge one cell, and write the file that `hartree-sim fit` reads."""
    if out.exists():
        raise hs.InputError(f"{out} exists. Remove it, or give another --out.")
    if Path(alloy).is_file():
        structure = _read_cell(Path(alloy))
    else:
        structure = _random_cell(alloy, atoms, lattice, volume, seed)
    settings = Settings(
        zone=zone or ZONES.get(structure.info.get("crystal"), max(ZONES.values())),
        functional=checks.choice("functional", functional, FUNCTIONALS),
        spins=2 if spin else 1,
    )
    out.parent.mkdir(parents=True, exist_ok=True)
    per_atom = structure.get_volume() / len(structure)
    print(f"{structure.get_chemical_formula()}, {per_atom:.2f} Å³ an atom, {settings}", flush=True)
    result = compute(Must(must), work, f"cell_{out.stem}", structure, settings)
    write_cells(out, [result])
    print(f"Converged in {result.info['iterations']} iterations, and written to {out}.")


@app.command()
def campaign(
    must: MustFolder,
    data: Annotated[Path, typer.Option(help="The data set to complete.")] = DATA,
    cells: Annotated[int, typer.Option(min=0, help="Training cells.")] = plan.TRAINING_CELLS,
    retry: Annotated[bool, typer.Option(help="Try the failed cells again.")] = False,
    workers: Workers = 1,
    work: Work = WORK,
) -> None:
    """Compute whichever cells of the table's data set are missing."""
    wanted = plan.held_out_cells() + plan.training_cells(cells)
    run_campaign(Must(must), work, DataSet(data), wanted, workers, retry)


@app.command()
def settings(must: MustFolder, workers: Workers = 1, work: Work = WORK) -> None:
    """Print what each setting, and spin, changes in a few cells."""
    program = Must(must)
    cells = plan.training_cells(1 + max(sensitivity.CELLS + sensitivity.MAGNETIC_CELLS))
    studies = [sensitivity.setting_differences(program, work, cells[n]) for n in sensitivity.CELLS]
    studies += [
        sensitivity.spin_differences(program, work, cells[n]) for n in sensitivity.MAGNETIC_CELLS
    ]
    with ThreadPoolExecutor(workers) as pool:
        table = pd.concat(pool.map(pd.DataFrame, studies))
    print(table.to_string(index=False, float_format="{:.5f}".format))


def _require_tried(elements: Iterable[str]) -> None:
    """The contour and the radial grid were checked for the table's metals alone."""
    others = sorted(set(elements) - set(METALS))
    if others:
        raise hs.InputError(
            f"The driver has no settings for {', '.join(others)}. It covers {', '.join(METALS)}. "
            "Run MuST or another code yourself; `hartree-sim fit` reads their output."
        )


def _read_cell(path: Path) -> Atoms:
    structure = hs.read_structure(path)
    if not (structure.is_ordered and all(structure.pbc)):
        raise hs.InputError(f"{path} must be a periodic cell with one element on each site.")
    _require_tried(structure.species.tolist())
    cell = Atoms(structure.species, positions=structure.positions, cell=structure.vectors, pbc=True)
    cell.info["crystal"] = lattice_arguments(structure.ideal_lattice).get("lattice", "unknown")
    return cell


def _random_cell(
    formula: str, atoms: int, lattice: str | None, volume: float | None, seed: int
) -> Atoms:
    shares = parse_formula(formula)
    _require_tried(shares)
    lattice = checks.choice("lattice", lattice or likely_lattice(shares), ZONES)
    volume = vegard_volume(shares) if volume is None else checks.positive("volume", volume)
    cell = random_cell(species_counts(shares, atoms), lattice, volume, np.random.default_rng(seed))
    cell.info["crystal"] = lattice
    return cell


if __name__ == "__main__":
    try:
        app()
    except (hs.HartreeError, RunFailed, InterruptedError) as error:
        sys.exit(f"Error: {error}")
