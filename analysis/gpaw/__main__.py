"""The driver's commands: ``python -m analysis.gpaw --help``."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Annotated

import pandas as pd
import typer
from ase import Atoms

from analysis.dft import commands
from analysis.dft.campaign import run_campaign
from analysis.dft.data_sets import DataSet
from analysis.gpaw import bader_plan, cubic_plan, sensitivity
from analysis.gpaw.driver import Gpaw
from analysis.gpaw.settings import BADER, MUFFIN_TIN, ORDERED_MUFFIN_TIN
from analysis.gpaw.specimens import with_vacuum
from hartree_sim import checks
from hartree_sim.elements.metals import WITH_SILICON

app = commands.new_app()

WORK = Path("results/gpaw")
_SETTINGS = {settings.charges: settings for settings in (BADER, MUFFIN_TIN)}
Data = Annotated[Path, typer.Option(help="The data set to complete.")]


@app.command()
def cell(
    alloy: commands.Alloy,
    out: commands.Out,
    atoms: commands.AtomCount = 16,
    lattice: commands.Lattice = None,
    volume: commands.Volume = None,
    seed: commands.Seed = 0,
    charges: Annotated[str, typer.Option(help="bader, or muffin-tin.")] = "bader",
    relax: Annotated[bool, typer.Option(help="First relax the atoms in their cell.")] = False,
    work: commands.Work = WORK,
) -> None:
    """Converge one cell, and write the file that `hartree-sim fit` reads."""
    settings = _SETTINGS[checks.choice("charges", charges, _SETTINGS)]
    structure = commands.requested_cell(alloy, atoms, lattice, volume, seed, WITH_SILICON)
    if relax:
        structure.info["relaxed"] = True
    run = partial(Gpaw.installed(work).compute, f"cell_{out.stem}", settings=settings)
    commands.compute_to_file(run, with_vacuum(structure), settings, out)


@app.command()
def cubic(
    data: Data = commands.DATA / "cubic",
    retry: commands.Retry = False,
    workers: commands.Workers = 1,
    work: commands.Work = WORK,
) -> None:
    """Compute whichever are missing of the cells that check MuST's muffin-tin charges."""
    gpaw = Gpaw.installed(work / "cubic")

    def compute(cell: Atoms) -> Atoms:
        settings = ORDERED_MUFFIN_TIN if "prototype" in cell.info else MUFFIN_TIN
        return gpaw.compute(cell.info["name"], cell, settings)

    wanted = cubic_plan.ordered_cells() + cubic_plan.random_cells()
    run_campaign(compute, DataSet(data), wanted, workers, retry)


@app.command()
def campaign(
    data: Data = commands.DATA / "bader",
    cells: Annotated[int, typer.Option(min=0, help="Training cells.")] = bader_plan.TRAINING_CELLS,
    retry: commands.Retry = False,
    workers: commands.Workers = 1,
    work: commands.Work = WORK,
) -> None:
    """Compute whichever cells of the Bader data set are missing, the test cells first."""
    gpaw = Gpaw.installed(work / "bader")
    wanted = bader_plan.held_out_cells() + bader_plan.further_slabs()
    wanted += bader_plan.training_cells(cells)
    run_campaign(
        lambda c: gpaw.compute(c.info["name"], c, BADER), DataSet(data), wanted, workers, retry
    )


@app.command()
def settings(workers: commands.Workers = 1, work: commands.Work = WORK) -> None:
    """Print what each Bader setting changes in a few cells."""
    gpaw = Gpaw.installed(work / "settings")
    cells = bader_plan.training_cells(1 + max(sensitivity.CELLS))
    studies = [sensitivity.setting_differences(gpaw, cells[n]) for n in sensitivity.CELLS]
    with ThreadPoolExecutor(workers) as pool:
        table = pd.concat(pool.map(pd.DataFrame, studies))
    print(table.to_string(index=False, float_format="{:.4f}".format))


if __name__ == "__main__":
    commands.run_app(app)
