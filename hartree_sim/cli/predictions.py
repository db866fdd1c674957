"""The predict command, for one structure or for each frame of a trajectory."""

from contextlib import closing
from pathlib import Path

import pandas as pd
import typer

from hartree_sim import checks, defaults
from hartree_sim.cli.session import (
    Request,
    note,
    progress_bar,
    save,
    show_order,
    show_statistics,
    sources_of,
)
from hartree_sim.errors import InputError
from hartree_sim.experiments.predicting import prediction
from hartree_sim.experiments.predicting.prediction import Prediction, predict_frames
from hartree_sim.formats.output.extxyz import write_extxyz
from hartree_sim.formats.output.spreadsheets import write_csv
from hartree_sim.formats.structures.reading import read_structure
from hartree_sim.solvers.nonlinear import NONLINEAR_METHODS
from hartree_sim.storage.builders import build_parameters, pick
from hartree_sim.storage.parameter_files import parameter_table
from hartree_sim.storage.site_rows import RowWriter
from hartree_sim.theory.bands.effective_media import MEDIA
from hartree_sim.theory.linear_response import LINEAR_METHODS
from hartree_sim.units import UNITS

_RESULTS = ("electrostatic_energy", "method", "iterations", "residual")


def predict(request: Request) -> None:
    settings = request.settings
    parameters, paths = build_parameters(settings), settings.get("structure", [])
    if len(paths) > 1:
        raise InputError(f"predict takes one structure, not {len(paths)}. Run it once for each.")
    has_frames = settings.get("frames", False)
    if has_frames and not paths:
        raise InputError("frames needs a trajectory. Name an extxyz, XDATCAR or LAMMPS dump.")
    how, options = request.arguments_for(read_structure), request.arguments_for(prediction.predict)
    if options.get("method", "").lower() in {*LINEAR_METHODS, *NONLINEAR_METHODS, *MEDIA}:
        del options["method"]  # another command's, in a shared run file
    inputs = {"parameters": parameter_table(parameters), **sources_of(settings, "structure")}
    sites = "sites.parquet" if settings.get("parquet") else "sites.csv"
    names = [
        sites,
        "statistics.csv",
        "short_range_order.csv",
        "structure.extxyz",
        request.figure("qv"),
    ]
    has_lammps_data = settings.get("lammps_data", False)
    names += ["frames.csv"] * has_frames + ["charges.data"] * has_lammps_data
    folder = request.folder(inputs | options | how | pick(settings, ["frames"]), names)
    structure = read_structure(paths[0], **how) if paths and not has_frames else None
    units = UNITS[checks.choice("units", settings.get("units", defaults.UNITS), UNITS)]
    summary: dict[str, object] = {}
    with (
        folder.publishing(units=units.names(), results=summary) as stage,
        progress_bar("Solving") as progress,
        closing(RowWriter(stage / sites)) as rows,
    ):
        if has_frames:
            for number, result in enumerate(predict_frames(parameters, paths[0], **how, **options)):
                _write(result, rows, stage, number)
                progress(number + 1, None)
        else:
            result = prediction.predict(parameters, structure, **options)
            _write(result, rows, stage, None)
        summary |= pick(vars(result), _RESULTS) | {"geometry": result.geometry._asdict()}
        write_csv(result.short_range_order, stage / "short_range_order.csv")
        save(result.plot(), stage / request.figure("qv"))
        if has_lammps_data:
            result.write_lammps_data(stage / "charges.data")
    if structure is not None and not structure.is_ordered:
        note("The partial occupancies were sampled at random; see --size and --seed.")
    if has_frames:
        typer.echo(f"The last of {number + 1:,} frames:")
    _report(result)
    show_order(result.short_range_order)
    request.finish()


def _write(result: Prediction, rows: RowWriter, stage: Path, frame: int | None) -> None:
    tables = {"sites": result.sites, "statistics": result.statistics}
    if frame is not None:
        tables["frames"] = pd.DataFrame(
            [
                pick(vars(result), _RESULTS)
                | {"energy_unit": result.units}
                | result.geometry._asdict()
            ]
        )
        tables = {
            name: table.assign(frame=frame)[["frame", *table]] for name, table in tables.items()
        }
    rows.add(tables.pop("sites"))
    for name, table in tables.items():
        write_csv(table, stage / f"{name}.csv", append=bool(frame))
    write_extxyz(stage / "structure.extxyz", result.to_atoms(), append=bool(frame))


def _report(result: Prediction) -> None:
    show_statistics(result.statistics)
    kind = "an ideal lattice" if result.method == "transform" else "displaced atoms"
    typer.echo(
        f"\nGeometry: {result.geometry}\n"
        f"{len(result.sites):,} sites, solved as {kind} in {result.iterations} iterations.\n"
        f"Electrostatic energy: {result.electrostatic_energy:.8g} {result.units} "
        f"({result.electrostatic_energy / len(result.sites):.6g} per site)"
    )
