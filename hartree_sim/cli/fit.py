"""``hartree-sim fit``: qV lines and neighbour terms from DFT runs."""

import math
from contextlib import suppress

import typer

from hartree_sim import checks, defaults
from hartree_sim.cli.figures import figure_name, save_figure
from hartree_sim.cli.progress import progress_bar
from hartree_sim.cli.request import Request
from hartree_sim.cli.summaries import show_charges, show_lines, summarise_order
from hartree_sim.errors import HartreeError, InputError
from hartree_sim.experiments.analytic.closed_forms import closed_form
from hartree_sim.experiments.fitting.estimates import distances_of_estimates
from hartree_sim.experiments.fitting.fit import fit
from hartree_sim.experiments.fitting.folds import rms
from hartree_sim.experiments.fitting.result import Fit
from hartree_sim.formats.charges.reading import DFTResult, read_dft
from hartree_sim.formats.output.spreadsheets import write_csv
from hartree_sim.formats.structures.reading import read_structure
from hartree_sim.models.fitted import FittedModel
from hartree_sim.storage.builders import Settings
from hartree_sim.storage.parameter_files import save_parameters
from hartree_sim.structures.structure import Structure
from hartree_sim.theory.alloy import Alloy
from hartree_sim.theory.fitted.parameters import Parameters
from hartree_sim.units import UNITS

_SCREENING_CELL_SIZE = 8  # cubes along each axis: many times the screening length
_MODELS = {"lines": "lines alone", "neighbours": "with neighbour terms"}


def fit_command(request: Request) -> None:
    """Write ``parameters.toml``, with the tables and figures by which to judge it."""
    settings = request.settings
    files = _outputs_with_structures(settings)
    units = checks.choice("units", settings.get("units", defaults.UNITS), UNITS)
    neighbours = settings.get("neighbours", defaults.NEIGHBOURS)
    cells = _read_cells(files, settings)

    inputs = request.input_files("dft_output", "structure")
    inputs |= request.given("valence", "input_units", "potential", "periodic", "types", "format")
    inputs |= {"units": units, "neighbours": neighbours}
    inputs |= request.given("cutoff", "cutoffs", "charge_column", "lattice_constant")
    tables = ["statistics.csv", "sites.csv", "short_range_order.csv"]
    qv_figure = figure_name("qv", settings)
    trends_figure = figure_name("trends", settings)
    folder = request.claim_folder(inputs, ["parameters.toml", *tables, qv_figure, trends_figure])

    with progress_bar("Fitting"):
        result = fit(
            cells,
            neighbours=neighbours,
            cutoff=settings.get("cutoff"),
            cutoffs=settings.get("cutoffs"),
            units=units,
        )
    screening = _screening_constants(result.parameters)  # now, so that any warning is stored

    geometries = [geometry._asdict() if geometry else None for geometry in result.geometry]
    with folder.publishing(units=UNITS[units].names(), results={"geometry": geometries}) as stage:
        save_parameters(result.parameters, stage / "parameters.toml", units=units)
        write_csv(result.statistics, stage / "statistics.csv")
        write_csv(result.sites, stage / "sites.csv")
        write_csv(result.short_range_order, stage / "short_range_order.csv")
        save_figure(result.plot("qv"), stage / qv_figure)
        if len(cells) > 1:
            save_figure(result.plot("trends"), stage / trends_figure)

    _report_reading(cells, result)
    _report_fit(result, has_structures=all(cell.structure is not None for cell in cells))
    if screening:
        typer.echo(f"Screening constant for single-site CPA, approximate: {screening}")
    if len(result.short_range_order):
        summarise_order(result.short_range_order, result.statistics, "cutoffs" in settings)
    request.report_written()


def _outputs_with_structures(settings: Settings) -> list[tuple[str, str | None]]:
    """The path of each DFT output, with that of its structure if structures are given."""
    outputs = settings.get("dft_output")
    if not outputs:
        raise InputError(
            "No DFT output is given. Name one, as in: fit o_n00000 --structure position.dat"
        )
    structures = settings.get("structure", [None] * len(outputs))
    if len(structures) != len(outputs):
        raise InputError(
            f"There are {len(outputs)} DFT outputs and {len(structures)} structures. "
            "Give --structure once for each output, in the same order."
        )
    return list(zip(outputs, structures, strict=True))


def _read_cells(files: list[tuple[str, str | None]], settings: Settings) -> list[DFTResult]:
    """Read every structure, and then every DFT output with its own."""
    structures = [_read_structure_if_given(path, settings) for _, path in files]
    return [
        read_dft(
            output,
            structure,
            valence=settings.get("valence"),
            input_units=settings.get("input_units"),
            potential=settings.get("potential", defaults.POTENTIAL),
            periodic=settings.get("periodic"),
            charge_column=settings.get("charge_column"),
        )
        for (output, _), structure in zip(files, structures, strict=True)
    ]


def _read_structure_if_given(path: str | None, settings: Settings) -> Structure | None:
    """The structure at ``path``; None leaves ``read_dft`` to find one in the output itself."""
    if path is None:
        return None
    return read_structure(
        path,
        types=settings.get("types"),
        format=settings.get("format"),
        lattice_constant=settings.get("lattice_constant"),
    )


def _report_reading(cells: list[DFTResult], result: Fit) -> None:
    """Say how each file was understood. A table cannot tell its own sign, so the user must."""
    for cell, geometry in zip(cells, result.geometry, strict=True):
        mean_charges = cell.sites.groupby("species", sort=False).delta_n.mean()
        transfers = []
        for species, delta_n in mean_charges.items():
            verb = "gains" if delta_n > 0 else "loses"
            transfers.append(f"{species} {verb} {abs(delta_n):.2g} electrons")
        typer.echo(f"{cell.source}: read {cell.reading}.\n    {', '.join(transfers)}")
        if geometry:
            typer.echo(f"    Geometry: {geometry}")
        if distances := distances_of_estimates(cell):
            typer.echo(
                f"    Its charges are {rms(cell.sites.delta_n):.2g} e rms. Estimates, with no fit, "
                f"miss them by\n    {' and '.join(map(str, distances))}."
            )
    typer.echo()


def _report_fit(result: Fit, has_structures: bool) -> None:
    """Print the DFT charges, their qV lines and the cross-validated errors."""
    show_charges(result.statistics)
    typer.echo("\nThe qV lines, φ = b − a δn:")
    show_lines(result.lines)
    for name in result.lines.species[result.lines.pooled]:
        typer.echo(
            f"{name} has too few distinct atoms for a slope of its own, and takes the pooled one."
        )
    basis = "positions alone" if has_structures else "the DFT potentials (there is no structure)"
    error = _in_words(result.cross_validated_rms, "e rms")
    typer.echo(f"\nCross-validated error of the charges, from {basis}: {error}")
    for row in result.errors.itertuples():
        errors = f"{_in_words(row.atoms_left_out, 'e')} for atoms left out"
        if "cells_left_out" in result.errors:
            errors += f", {_in_words(row.cells_left_out, 'e')} for whole cells"
        choice = " (chosen)" if row.chosen else ""
        typer.echo(f"    {_MODELS[row.model]}: {errors}{choice}")


def _in_words(error: float, unit: str) -> str:
    """NaN means that the rest of the atoms gave unstable equations, or too few to tell."""
    return "no stable prediction" if math.isnan(error) else f"{error:.2g} {unit}"


def _screening_constants(parameters: Parameters) -> str | None:
    """Each species' α in φ̄ = −α e² δn̄ / S, if the fitted alloy has a closed form."""
    if not parameters.concentrations:
        return None
    with suppress(HartreeError):  # the fit stands, even where its mean medium does not
        model = FittedModel(parameters.supercell(_SCREENING_CELL_SIZE), parameters)
        table = closed_form(model, Alloy(parameters.concentrations)).dropna(
            subset="screening_constant"
        )
        return ", ".join(
            f"{row.species} {row.screening_constant:.3f}" for row in table.itertuples()
        )
    return None
