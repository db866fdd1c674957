"""``hartree-sim screen``: every equimolar alloy of some elements."""

import textwrap

import pandas as pd
import typer

from hartree_sim import checks, defaults
from hartree_sim.cli.figures import figure_name, save_figure
from hartree_sim.cli.printing import explain_statuses
from hartree_sim.cli.progress import progress_bar
from hartree_sim.cli.request import Request
from hartree_sim.experiments.screening import STATUSES, screen
from hartree_sim.formats.output.spreadsheets import write_csv
from hartree_sim.theory.fitted.parameters import CAVEATS
from hartree_sim.units import UNITS

_AT_EACH_END = 6  # rows that are printed


def screen_command(request: Request) -> None:
    """Write ``screen.csv`` and its figure, and print the alloys at both extremes."""
    settings = request.settings
    inputs = request.given("elements", "n_species", "including", "lattice", "by_species", "charges")
    charges = checks.choice("charges", settings.get("charges", defaults.CHARGES), CAVEATS)
    figure = figure_name("screen", settings)
    folder = request.claim_folder(inputs, ["screen.csv", figure])

    with progress_bar("Screening") as progress:
        table = screen(
            elements=settings.get("elements"),
            n_species=settings.get("n_species", defaults.N_SPECIES),
            including=settings.get("including", ()),
            lattice=settings.get("lattice"),
            by_species=settings.get("by_species", False),
            charges=charges,
            progress=progress,
        )

    from hartree_sim.plots.screen import plot_screen

    with folder.publishing(units=UNITS["eV"].names()) as stage:
        write_csv(table, stage / "screen.csv")
        save_figure(plot_screen(table), stage / figure)

    largest_error = table.groupby("alloy").uncertainty.transform("max")
    _report(table.assign(uncertainty=largest_error).drop_duplicates("alloy"), charges)
    request.report_written()


def _report(alloys: pd.DataFrame, charges: str) -> None:
    """The alloys with the largest and the smallest spread of δn, and what the screen cannot say."""
    ranked = alloys.dropna(subset="std_delta_n").sort_values("std_delta_n", ascending=False)
    ranked = ranked.drop(columns=["lattice_constant"]).loc[:, "alloy":"status"]
    headline = f"{len(alloys):,} equimolar alloys at Vegard's volume, by the spread of δn"
    if len(ranked) > 2 * _AT_EACH_END:
        headline += f"; the first and last {_AT_EACH_END}"
        ranked = pd.concat([ranked.head(_AT_EACH_END), ranked.tail(_AT_EACH_END)])
    typer.echo(f"{headline}. φ is in eV.")
    typer.echo(ranked.to_string(index=False, float_format="{:.3f}".format))
    typer.echo("\nThese are estimates from the table of elements.")
    typer.echo(textwrap.fill(CAVEATS[charges], defaults.LINE_WIDTH))
    typer.echo("The screen knows nothing of which alloys form a solid solution.")
    explain_statuses(alloys.status, STATUSES)
