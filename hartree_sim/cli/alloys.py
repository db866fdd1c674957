"""The fit and export commands."""

from contextlib import suppress

import typer

from hartree_sim import checks, defaults
from hartree_sim.cli.session import (
    Request,
    note,
    progress_bar,
    save,
    show,
    show_order,
    sources_of,
)
from hartree_sim.errors import HartreeError, InputError
from hartree_sim.experiments.analytic.closed_forms import closed_form
from hartree_sim.experiments.fitting import fit as fitting
from hartree_sim.experiments.fitting.result import Fit
from hartree_sim.formats.charges.reading import DFTResult, read_dft
from hartree_sim.formats.output.must_qv import must_qv_block
from hartree_sim.formats.output.spreadsheets import write_csv
from hartree_sim.formats.structures.reading import read_structure
from hartree_sim.models.fitted import FittedModel
from hartree_sim.storage.builders import build_parameters, pick
from hartree_sim.storage.parameter_files import parameter_table, save_parameters
from hartree_sim.theory.alloy import Alloy
from hartree_sim.units import UNITS


def fit(request: Request) -> None:
    settings = request.settings
    outputs = settings.get("dft_output")
    if not outputs:
        raise InputError(
            "No DFT output is given. Name one, as in: fit o_n00000 --structure position.dat"
        )
    paths = settings.get("structure", [None] * len(outputs))
    if len(paths) != len(outputs):
        raise InputError(
            f"There are {len(outputs)} DFT outputs and {len(paths)} structures. "
            "Give --structure once for each output, in the same order."
        )
    units = checks.choice("units", settings.get("units", defaults.UNITS), UNITS)
    how = request.arguments_for(read_structure)
    structures = [path and read_structure(path, **how) for path in paths]
    options = request.arguments_for(read_dft)
    cells = [read_dft(*pair, **options) for pair in zip(outputs, structures, strict=True)]
    inputs = sources_of(settings, "dft_output", "structure") | options | how
    names = [
        "parameters.toml",
        "statistics.csv",
        "sites.csv",
        "short_range_order.csv",
        request.figure("qv"),
        request.figure("trends"),
    ]
    choices = {"units": units, "neighbours": settings.get("neighbours", defaults.NEIGHBOURS)}
    choices |= pick(settings, ("cutoff", "cutoffs"))
    folder = request.folder(inputs | choices, names)
    with progress_bar("Fitting"):
        result = fitting.fit(cells, **choices)
    record = {"geometry": [geometry and geometry._asdict() for geometry in result.geometry]}
    with folder.publishing(units=UNITS[units].names(), results=record) as stage:
        save_parameters(result.parameters, stage / "parameters.toml", units=units)
        write_csv(result.statistics, stage / "statistics.csv")
        write_csv(result.sites, stage / "sites.csv")
        write_csv(result.short_range_order, stage / "short_range_order.csv")
        for kind in ("qv", "trends") if len(cells) > 1 else ("qv",):
            save(result.plot(kind), stage / request.figure(kind))
    _report_reading(cells, result)
    _report(result, has_structures=all(cell.structure is not None for cell in cells))
    request.finish()


def _report_reading(cells: list[DFTResult], result: Fit) -> None:
    """A table cannot tell its own sign, so the user gets to check it."""
    for cell, geometry in zip(cells, result.geometry, strict=True):
        means = cell.sites.groupby("species", sort=False).delta_n.mean()
        shifts = ", ".join(
            f"{name} {'gains' if q > 0 else 'loses'} {abs(q):.2g} electrons"
            for name, q in means.items()
        )
        typer.echo(f"{cell.source}: read {cell.reading}.\n    {shifts}")
        if geometry:
            typer.echo(f"    Geometry: {geometry}")
    typer.echo()


def _report(result: Fit, has_structures: bool) -> None:
    show(result.lines)
    for name in result.lines.species[result.lines.pooled]:
        typer.echo(
            f"{name} has too few distinct atoms for a slope of its own, and takes the pooled one."
        )
    basis = "positions alone" if has_structures else "the DFT potentials (there is no structure)"
    error = f"{result.cross_validated_rms:.2g} e rms"
    typer.echo(f"\nCross-validated error of the charges, from {basis}: {error}")
    show(result.errors)
    show_order(result.short_range_order)
    if (parameters := result.parameters).concentrations:
        with suppress(HartreeError):  # the fit stands, even where its mean medium does not
            model = FittedModel(parameters.supercell(8), parameters)
            table = closed_form(model, Alloy(parameters.concentrations))
            values = ", ".join(
                f"{r.species} {r.screening_constant:.3f}" for r in table.itertuples()
            )
            typer.echo(f"\nScreening constant for single-site CPA, approximate: {values}")


def export(request: Request) -> None:
    parameters = build_parameters(request.settings)
    options = pick(request.settings, checks.argument_names(must_qv_block)[1:])
    block = must_qv_block(parameters, **options)
    folder = request.folder({"parameters": parameter_table(parameters)} | options, ["must_qv.txt"])
    with folder.publishing(units=UNITS["Ry"].names()) as stage:
        (stage / "must_qv.txt").write_text(block)
    typer.echo(block, nl=False)
    order = ", ".join(options.get("species", parameters.species))
    note(f"In Ry, for species in the order {order}: it must be that of the CPA line.")
    if not options.get("zero_slopes"):
        note("Keep MuST's Broyden mixing (Mixing algorithm :: 2); simple mixing runs away.")
    request.finish()
