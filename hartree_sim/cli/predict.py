"""``hartree-sim predict``: charges and potentials in one structure, or in each of many frames."""

import itertools
from collections.abc import Iterable
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import typer

from hartree_sim import checks, defaults
from hartree_sim.cli.figures import figure_name, save_figure
from hartree_sim.cli.printing import note
from hartree_sim.cli.progress import progress_bar
from hartree_sim.cli.request import Request
from hartree_sim.cli.sources import announced_parameters, warn_of_unused_lattice
from hartree_sim.cli.summaries import show_charges, show_time_averages, summarise_order
from hartree_sim.display import Progress
from hartree_sim.errors import InputError
from hartree_sim.experiments.predicting.predictor import Predictor
from hartree_sim.experiments.predicting.result import MAP_QUANTITIES, Prediction, with_scatter
from hartree_sim.experiments.predicting.time_averages import QUANTITIES, time_averages, time_series
from hartree_sim.formats.output.extxyz import write_extxyz
from hartree_sim.formats.output.spreadsheets import write_csv
from hartree_sim.formats.structures.frame_ranges import frame_slice, numbered_frames
from hartree_sim.formats.structures.reading import read_frames, read_structure
from hartree_sim.solvers.nonlinear import NONLINEAR_METHODS
from hartree_sim.storage.builders import Settings
from hartree_sim.storage.parameter_files import parameter_table
from hartree_sim.storage.parameter_sources import is_structure_file
from hartree_sim.storage.site_rows import RowWriter
from hartree_sim.structures.structure import Structure
from hartree_sim.theory.bands.effective_media import MEDIA
from hartree_sim.theory.fitted.parameters import Parameters
from hartree_sim.theory.linear_response import LINEAR_METHODS
from hartree_sim.units import UNITS

_METHODS_OF_OTHER_COMMANDS = {*LINEAR_METHODS, *NONLINEAR_METHODS, *MEDIA}
_METHODS = {
    "transform": "as an ideal lattice",
    "matrix": "with the Ewald matrix",
    "mesh": "with the mesh Ewald sum",
}


def predict_command(request: Request) -> None:
    """Write the sites, statistics and structure of every frame, and draw the last."""
    settings = request.settings
    if "structure" not in settings and is_structure_file(settings.get("parameters")):
        settings["structure"] = [settings["parameters"]]  # as in: predict POSCAR
    path = _structure_path(settings)
    has_frames = settings.get("frames", False)
    has_lammps_data = settings.get("lammps_data", False)
    if settings.get("method", "").lower() in _METHODS_OF_OTHER_COMMANDS:
        del settings["method"]  # one run file may serve several commands

    structure, frames = _structure_and_frames(path, settings)
    parameters, _, analysis = announced_parameters(settings, structure)
    inputs = _recorded_inputs(request, parameters)
    if structure is not None and structure.is_scaled:
        inputs |= request.given("lattice_constant")
        del settings["lattice_constant"]  # it has been used
    warn_of_unused_lattice(settings, parameters)
    sites_file = "sites.parquet" if settings.get("parquet") else "sites.csv"
    figure = figure_name("qv", settings)
    atom_map = figure_name("map", settings)
    over_time = figure_name("frames", settings)
    quantity = checks.choice("map", settings.get("map", defaults.MAP), MAP_QUANTITIES)
    names = [sites_file, "statistics.csv", "short_range_order.csv", "structure.extxyz"]
    names += [figure, atom_map]
    if has_frames:
        names += ["frames.csv", over_time]
    if has_lammps_data:
        names.append("charges.data")
    folder = request.claim_folder(inputs, names)

    units = UNITS[checks.choice("units", settings.get("units", defaults.UNITS), UNITS)]
    results: dict[str, object] = {}  # filled below; run.json is written as the block ends
    with (
        folder.publishing(units=units.names(), results=results) as stage,
        progress_bar("Frames" if has_frames else "Solving, in digits") as progress,
        closing(RowWriter(stage / sites_file)) as site_rows,
    ):
        if has_frames:
            predictor = _predictor(parameters, settings, progress=None)
            by_frame = []
            for done, (frame, structure) in enumerate(frames, start=1):
                prediction = predictor.predict(structure, analysis)
                analysis = None  # it was of the first frame
                by_frame.append(prediction.statistics.assign(frame=frame).to_dict("records"))
                _write_frame(prediction, frame, site_rows, stage, append=done > 1)
                progress(done, None)
            averages = _draw_time_averages(by_frame, stage / over_time)
        else:
            prediction = _predictor(parameters, settings, progress).predict(structure, analysis)
            _write_structure(prediction, site_rows, stage)
        results.update(_solver_results(prediction), geometry=prediction.geometry._asdict())
        write_csv(prediction.short_range_order, stage / "short_range_order.csv")
        save_figure(prediction.plot(), stage / figure)
        save_figure(prediction.plot("map", quantity=quantity), stage / atom_map)
        if has_lammps_data:
            prediction.write_lammps_data(stage / "charges.data")

    if structure is not None and not structure.is_ordered:
        note("The partial occupancies were sampled at random; see --size and --seed.")
    if has_frames:
        show_time_averages(averages, done)
        typer.echo(f"\nFrame {frame}, the last of {done:,} frames:")
    _report(prediction, is_order_asked_for=bool(request.given("short_range_order", "cutoffs")))
    request.report_written()


def _structure_path(settings: Settings) -> str | None:
    """The one structure or trajectory to solve; None asks for a random cell."""
    paths = settings.get("structure", [])
    if len(paths) > 1:
        raise InputError(f"predict takes one structure, not {len(paths)}. Run it once for each.")
    if settings.get("frames") and not paths:
        raise InputError(
            "frames needs a trajectory, and no such file was found. Name an extxyz, XDATCAR or "
            "LAMMPS dump, and check its path."
        )
    return paths[0] if paths else None


def _structure_and_frames(
    path: str | None, settings: Settings
) -> tuple[Structure | None, Iterable[tuple[int, Structure]]]:
    """The structure for which any estimate is made, and the numbered frames of ``--frames``.

    Of a trajectory, that structure is the first of those frames.
    """
    if path is None:
        return None, ()
    types = settings.get("types")
    format = settings.get("format")
    scale = settings.get("lattice_constant")
    chosen = settings.get("frames")
    if not chosen:
        return read_structure(path, types=types, format=format, lattice_constant=scale), ()
    index = frame_slice(chosen) if isinstance(chosen, str) else slice(None)
    read = partial(read_frames, path, types=types, format=format, lattice_constant=scale)
    frames = numbered_frames(read, index)
    number, first = next(frames)
    return first, itertools.chain([(number, first)], frames)


def _recorded_inputs(request: Request, parameters: Parameters) -> dict[str, Any]:
    """All that decides the numbers. The parameters are stored whole, since their file may go."""
    inputs = {"parameters": parameter_table(parameters)}
    inputs |= request.input_files("structure")
    inputs |= request.given("size", "concentrations", "short_range_order")
    inputs |= request.given("periodic", "cutoff", "cutoffs", "method", "seed", "units")
    inputs |= request.given("types", "format", "frames")
    return inputs


def _predictor(parameters: Parameters, settings: Settings, progress: Progress | None) -> Predictor:
    """What ``predict`` does, with the command's options."""
    return Predictor(
        parameters,
        charges=settings.get("charges"),
        size=settings.get("size"),
        concentrations=settings.get("concentrations"),
        short_range_order=settings.get("short_range_order"),
        periodic=settings.get("periodic"),
        cutoff=settings.get("cutoff"),
        cutoffs=settings.get("cutoffs"),
        method=settings.get("method", defaults.METHOD),
        seed=settings.get("seed", defaults.SEED),
        units=settings.get("units", defaults.UNITS),
        progress=progress,
    )


def _solver_results(prediction: Prediction) -> dict[str, object]:
    """What ``run.json`` and ``frames.csv`` both say of a solve."""
    return {
        "electrostatic_energy": prediction.electrostatic_energy,
        "method": prediction.method,
        "iterations": prediction.iterations,
        "residual": prediction.residual,
    }


def _write_structure(prediction: Prediction, site_rows: RowWriter, stage: Path) -> None:
    """Write the sites, statistics and atoms of a lone structure."""
    site_rows.add(prediction.sites)
    write_csv(with_scatter(prediction), stage / "statistics.csv")
    write_extxyz(stage / "structure.extxyz", prediction.to_atoms(), append=False)


def _write_frame(
    prediction: Prediction, frame: int, site_rows: RowWriter, stage: Path, append: bool
) -> None:
    """Append one frame to the same files, under a first column ``frame``, and to ``frames.csv``."""

    def numbered(table: pd.DataFrame) -> pd.DataFrame:
        return table.assign(frame=frame)[["frame", *table]]

    summary = _solver_results(prediction)
    summary["energy_unit"] = prediction.units
    summary |= prediction.geometry._asdict()

    site_rows.add(numbered(prediction.sites))
    write_csv(numbered(prediction.statistics), stage / "statistics.csv", append=append)
    write_csv(numbered(pd.DataFrame([summary])), stage / "frames.csv", append=append)
    write_extxyz(stage / "structure.extxyz", prediction.to_atoms(), append=append)


def _draw_time_averages(by_frame: list[list[dict[str, Any]]], path: Path) -> pd.DataFrame:
    """From the rows of each frame's statistics. The averages are returned."""
    from hartree_sim.plots.frames import plot_frames

    series = time_series(pd.DataFrame(itertools.chain.from_iterable(by_frame)))
    averages = time_averages(series)
    save_figure(plot_frames(series, averages, QUANTITIES), path)
    return averages


def _report(prediction: Prediction, is_order_asked_for: bool) -> None:
    """Print the statistics, what was inferred of the geometry, the energy and the order."""
    show_charges(with_scatter(prediction))
    n_sites = len(prediction.sites)
    energy = prediction.electrostatic_energy
    kind = _METHODS[prediction.method]
    if prediction.iterations:
        kind += f" in {prediction.iterations} iteration{'s' * (prediction.iterations > 1)}"
    typer.echo(
        f"\nGeometry: {prediction.geometry}\n"
        f"{n_sites:,} sites, solved {kind}.\n"
        f"Electrostatic energy: {energy:.6g} {prediction.units} ({energy / n_sites:.3g} per site)"
    )
    summarise_order(prediction.short_range_order, prediction.statistics, is_order_asked_for)
