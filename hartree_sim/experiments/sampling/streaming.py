"""Ensembles that stream to a folder, survive interruption, and load back."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hartree_sim import checks
from hartree_sim.ensembles.sampling import SAMPLING_KEYS, Sampling
from hartree_sim.errors import HartreeError, InputError, TooLargeError
from hartree_sim.experiments.sampling.ensemble import Ensemble, Progress
from hartree_sim.experiments.sampling.run import Run
from hartree_sim.formats.output.spreadsheets import read_csv, write_csv
from hartree_sim.formats.text.lines import PathLike
from hartree_sim.machine import readable_size
from hartree_sim.models.interface import AlloyModel
from hartree_sim.storage.builders import build_system
from hartree_sim.storage.checkpoints import Checkpoint
from hartree_sim.storage.descriptions import describe, units_of
from hartree_sim.storage.output_folders import WORK, OutputFolder, output_folder
from hartree_sim.storage.records import RECORD, read_record
from hartree_sim.storage.run_files import parse_settings
from hartree_sim.storage.site_rows import copy_to_csv, read_stored
from hartree_sim.theory.alloy import Alloys, SpeciesTable

if TYPE_CHECKING:
    from distributed import Client


SITES = "sites.parquet"
_DISK_BYTES_PER_ROW = 40  # the parts, and the file that joins them
_CSV_BYTES_PER_ROW = 70

Extras = dict[str, Callable[[Run, Path], object]]


def simulate_to(
    out: PathLike,
    model: AlloyModel,
    alloy: Alloys,
    *,
    resume: bool = False,
    overwrite: bool = False,
    threads: int | None = None,
    client: "Client | None" = None,
    progress: Progress | None = None,
    **options: Any,
) -> Run:
    """``simulate`` into the folder ``out``, in constant memory and with checkpoints.

    ``options`` are those of ``simulate``. After an interruption, ``resume=True`` finishes with
    the numbers of an uninterrupted run. A folder that holds another run is refused unless
    ``overwrite`` is set.
    """
    options = {checks.choice("option", key, SAMPLING_KEYS): value for key, value in options.items()}
    ensemble = Ensemble(model, alloy, Sampling(**options))
    with output_folder(
        out, "simulate", *contents(ensemble, {}), overwrite=overwrite, resume=resume
    ) as folder:
        return record(folder, ensemble, {}, threads, client, progress)


def contents(ensemble: Ensemble, extras: Extras) -> tuple[dict[str, Any], list[str]]:
    """The inputs that a folder records of an ensemble, and the names of its files."""
    inputs = describe(ensemble.model, ensemble.alloy) | asdict(ensemble.sampling)
    return inputs, [*(f"{name}.csv" for name in _tables(ensemble.species)), SITES, *extras]


def _tables(species: SpeciesTable) -> list[str]:
    return ["statistics", "overall", "comparison"] + ["short_range_order"] * species.is_correlated


def record(
    folder: OutputFolder,
    ensemble: Ensemble,
    extras: Extras,
    threads: int | None,
    client: "Client | None",
    progress: Progress | None,
) -> Run:
    """Run an ensemble into a folder. Each of ``extras`` writes one more file from the run."""
    if folder.is_complete:
        return load_run(folder.path)
    threads = ensemble.prepare(threads)
    if not folder.is_resumed:
        _require_disk(ensemble.n_rows, "sites.csv" in extras, folder)
    folder.begin()
    checkpoint = Checkpoint(folder.work, len(ensemble.species.names))
    try:
        with closing(ensemble.chunks(checkpoint.moments.count, threads, client)) as chunks:
            for chunk in chunks:
                checkpoint.add(
                    chunk.moments, chunk.rows and ensemble.site_table(chunk.start, chunk.rows)
                )
                if progress:
                    progress(checkpoint.moments.count, ensemble.sampling.realizations)
        checkpoint.save()
    except BaseException as error:
        checkpoint.abandon()
        if isinstance(error, HartreeError) and not checkpoint.path.exists():
            folder.discard()
        raise
    tables = ensemble.tables(checkpoint.moments)

    def run_in(place: Path) -> Run:
        sites = _sites_in(place, ensemble.sampling.keep_sites)
        return Run(ensemble.model, ensemble.alloy, asdict(ensemble.sampling), tables, sites)

    with folder.publishing(units=units_of(ensemble.model)) as stage:
        for name, table in tables.items():
            write_csv(table, stage / f"{name}.csv")
        if ensemble.sampling.keep_sites:
            checkpoint.join_parts(stage / SITES)
        for name, write in extras.items():
            write(run_in(stage), stage / name)
    return run_in(folder.path)


def _require_disk(n_rows: int, as_csv: bool, folder: OutputFolder) -> None:
    needed = n_rows * (_DISK_BYTES_PER_ROW + as_csv * _CSV_BYTES_PER_ROW)
    if needed > folder.free_bytes:
        raise TooLargeError(
            f"{n_rows:,} site rows need about {readable_size(needed)}, and {folder.path} has "
            f"{readable_size(folder.free_bytes)} of disk free. Ask for fewer realizations, or do "
            "not keep the sites (--no-keep-sites)."
        )


def write_sites_csv(_: Run, path: Path) -> None:
    """An extra: the rows of the Parquet file beside ``path``, as CSV."""
    copy_to_csv(path.with_name(SITES), path)


def _sites_in(folder: Path, keep_sites: bool) -> Path | None:
    return folder.absolute() / SITES if keep_sites else None


def load_run(folder: PathLike) -> Run:
    """The ensemble stored in ``folder``, with its inputs. Its sites are read on first use."""
    path = Path(folder).expanduser()
    path = path.parent if path.name == RECORD else path
    if not (path / RECORD).exists() and (path / WORK / RECORD).exists():
        raise InputError(f"The run in {path} is unfinished. Finish it with --resume.")
    stored = read_record(path / RECORD)
    if stored["command"] != "simulate":
        raise InputError(
            f"{path} holds a {stored['command']} run, not an ensemble. Read its tables with pandas."
        )
    inputs = parse_settings(stored["inputs"], path / RECORD)
    options = {key: inputs.get(key) for key in SAMPLING_KEYS}
    model, alloy = build_system(inputs)
    names = _tables(SpeciesTable(model.cell, alloy, "random"))
    tables = {name: read_stored(read_csv, path / f"{name}.csv") for name in names}
    return Run(model, alloy, options, tables, _sites_in(path, inputs["keep_sites"]))
