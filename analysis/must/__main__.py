"""The driver's commands: ``python -m analysis.must --help``."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Annotated

import pandas as pd
import typer

import hartree_sim as hs
from analysis.dft import commands
from analysis.dft.campaign import run_campaign
from analysis.dft.data_sets import DataSet
from analysis.must import plan, sensitivity
from analysis.must.driver import compute, compute_planned
from analysis.must.program import Must
from analysis.must.settings import FUNCTIONALS, ZONES, Settings
from hartree_sim import checks
from hartree_sim.elements.metals import METALS

app = commands.new_app()

DATA = commands.DATA / "metals"
WORK = Path("results/must")
MustFolder = Annotated[Path, typer.Option("--must", help="The top folder of a built MuST.")]


@app.command()
def cell(
    alloy: commands.Alloy,
    must: MustFolder,
    out: commands.Out,
    atoms: commands.AtomCount = 32,
    lattice: commands.Lattice = None,
    volume: commands.Volume = None,
    seed: commands.Seed = 0,
    zone: Annotated[int | None, typer.Option(min=9, help="Atoms in an LSMS zone.")] = None,
    functional: Annotated[str, typer.Option(help="LDA or PBE.")] = "LDA",
    spin: Annotated[bool, typer.Option(help="Start from a ferromagnet.")] = False,
    work: commands.Work = WORK,
) -> None:
    """Converge one cell, and write the file that `hartree-sim fit` reads."""
    # The contour and the radial grid were checked for the table's metals alone.
    structure = commands.requested_cell(alloy, atoms, lattice, volume, seed, tried=METALS)
    if not structure.pbc.all():
        raise hs.InputError(f"{alloy} is not periodic along every axis. Use the GPAW driver.")
    settings = Settings(
        zone=zone or ZONES.get(structure.info["crystal"], max(ZONES.values())),
        functional=checks.choice("functional", functional, FUNCTIONALS),
        spins=2 if spin else 1,
    )
    run = partial(compute, Must(must), work, f"cell_{out.stem}", settings=settings)
    commands.compute_to_file(run, structure, settings, out)


@app.command()
def campaign(
    must: MustFolder,
    data: Annotated[Path, typer.Option(help="The data set to complete.")] = DATA,
    cells: Annotated[int, typer.Option(min=0, help="Training cells.")] = plan.TRAINING_CELLS,
    retry: commands.Retry = False,
    workers: commands.Workers = 1,
    work: commands.Work = WORK,
) -> None:
    """Compute whichever cells of the table's data set are missing."""
    wanted = plan.held_out_cells() + plan.training_cells(cells)
    run_campaign(partial(compute_planned, Must(must), work), DataSet(data), wanted, workers, retry)


@app.command()
def settings(must: MustFolder, workers: commands.Workers = 1, work: commands.Work = WORK) -> None:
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


if __name__ == "__main__":
    commands.run_app(app)
