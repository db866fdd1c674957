"""``hartree-sim screen``: a list of alloys, or every equimolar one of some elements."""

import math
import textwrap

import pandas as pd
import typer

from hartree_sim import checks, defaults
from hartree_sim.cli.figures import figure_name, save_figure
from hartree_sim.cli.printing import explain_statuses, note
from hartree_sim.cli.progress import progress_bar
from hartree_sim.cli.request import Request
from hartree_sim.errors import InputError
from hartree_sim.experiments.screening.rows import STATUSES
from hartree_sim.experiments.screening.screens import screen
from hartree_sim.formats.output.spreadsheets import write_csv
from hartree_sim.formats.text.formula_lists import formulas_in, is_formula_file
from hartree_sim.storage.builders import Settings
from hartree_sim.theory.fitted.parameters import CAVEATS
from hartree_sim.units import UNITS

_AT_EACH_END = 6  # rows that are printed
_MOST_REASONS = 3  # likewise
_TITLES = {
    "alloy": "alloy",
    "lattice": "lattice",
    "valence_electrons": "VEC",
    "size_mismatch": "mismatch",
    "std_delta_n": "δn: all",
    "std_delta_n_within": "within",
    "std_phi": "φ: all",
    "std_phi_within": "within",
    "uncertainty": "uncertainty",
    "status": "status",
}


def screen_command(request: Request) -> None:
    """Write ``screen.csv`` and its figure, and print the alloys at both extremes."""
    settings = request.settings
    alloys = _listed_alloys(settings)
    largest_mismatch = _largest_mismatch(settings)
    inputs = request.given("elements", "n_species", "including", "lattice", "by_species", "charges")
    inputs |= request.given("excluding", "max_size_mismatch")
    if alloys is not None:  # the formulas themselves, since their file may go
        inputs["alloys"] = alloys
    charges = checks.choice("charges", settings.get("charges", defaults.CHARGES), CAVEATS)
    figure = figure_name("screen", settings)
    folder = request.claim_folder(inputs, ["screen.csv", figure])

    with progress_bar("Screening") as progress:
        table = screen(
            elements=settings.get("elements"),
            n_species=settings.get("n_species", defaults.N_SPECIES),
            alloys=alloys,
            including=settings.get("including", ()),
            excluding=settings.get("excluding", ()),
            lattice=settings.get("lattice"),
            by_species=settings.get("by_species", False),
            charges=charges,
            progress=progress,
        )
    table = _within(table, largest_mismatch)

    from hartree_sim.plots.screen import plot_screen

    with folder.publishing(units=UNITS["eV"].names()) as stage:
        write_csv(table, stage / "screen.csv")
        save_figure(plot_screen(table), stage / figure)

    _report(table, charges)
    request.report_written()


def _listed_alloys(settings: Settings) -> list[str] | None:
    """None asks for the equimolar ones."""
    alloys = settings.get("alloys")
    files = [entry for entry in settings.get("elements", ()) if is_formula_file(entry)]
    if files:
        raise InputError(f"{files[0]} stands where elements go. Give it as --alloys {files[0]}.")
    if alloys is not None and "n_species" in settings:
        raise InputError("alloys have their own elements. Leave n_species out.")
    if isinstance(alloys, str):
        return formulas_in(alloys, settings.get("column"))
    if "column" in settings:
        raise InputError("column is that of a file of formulas. Give the file as --alloys.")
    return alloys


def _largest_mismatch(settings: Settings) -> float:
    largest = settings.get("max_size_mismatch", math.inf)
    if 0.5 <= largest < math.inf:  # no two metals differ so
        raise InputError(f"max_size_mismatch = {largest:g} is no fraction. Write {largest:g}%.")
    return largest


def _within(table: pd.DataFrame, largest_mismatch: float) -> pd.DataFrame:
    """A refused row has no mismatch, and stays."""
    kept = table[~(table.size_mismatch > largest_mismatch)]
    if kept.empty:
        raise InputError(
            f"No alloy has a size mismatch of {largest_mismatch:.2%} or less. The least is "
            f"{table.size_mismatch.min():.2%}; raise max_size_mismatch."
        )
    return kept


def _report(table: pd.DataFrame, charges: str) -> None:
    """The alloys with the largest and the smallest spread of δn, and what the screen cannot say."""
    largest_error = table.groupby("alloy").uncertainty.transform("max")
    alloys = table.assign(uncertainty=largest_error).drop_duplicates("alloy")
    ranked = alloys.dropna(subset="std_delta_n").sort_values("std_delta_n", ascending=False)
    headline = f"{len(alloys):,} alloys at Vegard's volume, by the spread of δn over all atoms"
    if len(ranked) > 2 * _AT_EACH_END:
        headline += f"; the first and last {_AT_EACH_END}"
        ranked = pd.concat([ranked.head(_AT_EACH_END), ranked.tail(_AT_EACH_END)])
    if len(ranked):
        typer.echo(f"{headline}.")
        shown = ranked[list(_TITLES)].set_axis(_TITLES.values(), axis=1)
        typer.echo(shown.to_string(index=False, float_format="{:.3f}".format, na_rep="-"))
        typer.echo("The spreads of δn (e) and φ (eV) are over all atoms, and within a species.")
        typer.echo("\nEvery row is an estimate from the table of elements.")
        typer.echo(textwrap.fill(CAVEATS[charges], defaults.LINE_WIDTH))
        typer.echo("The screen knows nothing of which alloys form a solid solution.")
    explain_statuses((alloys if "species" in table else table).status, STATUSES)
    for row in alloys[alloys.status == "refused"].head(_MOST_REASONS).itertuples():
        note(textwrap.shorten(f"{row.alloy!r}: {row.reason}", defaults.LINE_WIDTH))
