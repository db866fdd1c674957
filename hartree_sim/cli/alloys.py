"""The fit, predict and export commands."""

import hashlib
from contextlib import suppress
from typing import Any

import typer

from hartree_sim import checks, defaults
from hartree_sim.bundled import locate_cell
from hartree_sim.cli.session import Request, note, progress_bar, save, show, show_statistics
from hartree_sim.errors import HartreeError, InputError
from hartree_sim.experiments import prediction
from hartree_sim.experiments.closed_forms import closed_form
from hartree_sim.experiments.fitting import fit as fitting
from hartree_sim.experiments.fitting.result import Fit
from hartree_sim.formats.dft import read_dft
from hartree_sim.formats.must_qv import must_qv_block
from hartree_sim.formats.spreadsheets import write_csv
from hartree_sim.formats.structures import read_structure
from hartree_sim.models.fitted import FittedModel
from hartree_sim.storage.builders import build_parameters, pick
from hartree_sim.storage.parameter_files import parameter_table, save_parameters
from hartree_sim.theory.alloy import Alloy
from hartree_sim.units import UNITS


def _sources(settings: dict[str, Any], *keys: str) -> dict[str, Any]:
    """Input files by absolute path, with checksums that tell a changed file from the same one."""
    paths = {
        key: [locate_cell(p).resolve() for p in settings[key]] for key in keys if key in settings
    }
    digests = [
        hashlib.sha256(p.read_bytes()).hexdigest() for group in paths.values() for p in group
    ]
    return {**paths, "sha256": digests}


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
    structures = [path and read_structure(path, types=settings.get("types")) for path in paths]
    options = request.arguments_for(read_dft)
    cells = [read_dft(*pair, **options) for pair in zip(outputs, structures, strict=True)]
    inputs = _sources(settings, "dft_output", "structure") | options | pick(settings, ["types"])
    names = [
        "parameters.toml",
        "statistics.csv",
        "sites.csv",
        request.figure("qv"),
        request.figure("trends"),
    ]
    choices = {"units": units, "neighbours": settings.get("neighbours", defaults.NEIGHBOURS)}
    folder = request.folder(inputs | choices, names)
    with progress_bar("Fitting"):
        result = fitting.fit(cells, **choices)
    with folder.publishing(units=UNITS[units].names()) as stage:
        save_parameters(result.parameters, stage / "parameters.toml", units=units)
        write_csv(result.statistics, stage / "statistics.csv")
        write_csv(result.sites, stage / "sites.csv")
        for kind in ("qv", "trends") if len(cells) > 1 else ("qv",):
            save(result.plot(kind), stage / request.figure(kind))
    _report(result, has_structures=all(cell.structure is not None for cell in cells))
    request.finish()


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
    if (parameters := result.parameters).lattice and parameters.concentrations:
        with suppress(HartreeError):  # the fit stands, even where its mean medium does not
            model = FittedModel(parameters.supercell(8), parameters)
            table = closed_form(model, Alloy(parameters.concentrations))
            values = ", ".join(
                f"{r.species} {r.screening_constant:.3f}" for r in table.itertuples()
            )
            typer.echo(f"\nScreening constant for single-site CPA, approximate: {values}")


def predict(request: Request) -> None:
    import ase.io

    settings = request.settings
    parameters, paths = build_parameters(settings), settings.get("structure", [])
    if len(paths) > 1:
        raise InputError(f"predict takes one structure, not {len(paths)}. Run it once for each.")
    structure = read_structure(paths[0], types=settings.get("types")) if paths else None
    options = request.arguments_for(prediction.predict)
    inputs = {"parameters": parameter_table(parameters), **_sources(settings, "structure")}
    names = ["sites.csv", "statistics.csv", "structure.extxyz", request.figure("qv")]
    folder = request.folder(inputs | options | pick(settings, ["types"]), names)
    with progress_bar("Solving"):
        result = prediction.predict(parameters, structure, **options)
    summary = pick(vars(result), ("electrostatic_energy", "method", "iterations", "residual"))
    with (
        folder.publishing(units=UNITS[result.units].names(), results=summary) as stage,
        progress_bar("Writing"),
    ):
        write_csv(result.sites, stage / "sites.csv")
        write_csv(result.statistics, stage / "statistics.csv")
        ase.io.write(stage / "structure.extxyz", result.to_atoms())
        save(result.plot(), stage / request.figure("qv"))
    if structure is not None and not structure.is_ordered:
        note("The partial occupancies were sampled at random; see --size and --seed.")
    show_statistics(result.statistics)
    geometry = "an ideal lattice" if result.method == "transform" else "displaced atoms"
    typer.echo(
        f"\n{len(result.sites):,} sites, solved as {geometry} in {result.iterations} iterations.\n"
        f"Electrostatic energy: {result.electrostatic_energy:.8g} {result.units} "
        f"({result.electrostatic_energy / len(result.sites):.6g} per site)"
    )
    request.finish()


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
