"""Ensembles that stream to a folder, survive interruption, and load back."""

from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hartree_sim import checks
from hartree_sim.display import Progress
from hartree_sim.ensembles.sampling import SAMPLING_KEYS, Sampling
from hartree_sim.errors import HartreeError, InputError, TooLargeError
from hartree_sim.experiments.sampling.ensemble import Ensemble
from hartree_sim.experiments.sampling.run import Run
from hartree_sim.formats.output.spreadsheets import read_csv, write_csv
from hartree_sim.formats.text.lines import PathLike
from hartree_sim.machine import readable_size
from hartree_sim.models.interface import AlloyModel
from hartree_sim.storage.builders import build_system
from hartree_sim.storage.checkpoints import Checkpoint
from hartree_sim.storage.descriptions import describe, units_of
from hartree_sim.storage.output_folders import WORK, OutputFolder, output_folder
from hartree_sim.storage.parameter_sources import find_parameters
from hartree_sim.storage.records import RECORD, read_record
from hartree_sim.storage.run_files import parse_settings
from hartree_sim.storage.site_rows import copy_to_csv, read_stored
from hartree_sim.theory.alloy import Alloys, SpeciesTable

if TYPE_CHECKING:
    from distributed import Client

_SITES_PARQUET = "sites.parquet"
SITES_CSV = "sites.csv"
_PARQUET_BYTES_PER_ROW = 40  # the parts, and the file that joins them
_CSV_BYTES_PER_ROW = 70  # three doubles in full, and the labels

FileWriter = Callable[[Run, Path], object]  # writes one more file of a run, such as its figure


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
    """Run ``simulate`` into a folder, in constant memory and with checkpoints.

    The folder gets ``run.json``, ``statistics.csv``, ``overall.csv`` and ``comparison.csv``;
    ``sites.parquet`` if the sites are kept; and ``short_range_order.csv`` if order was asked for.

    Parameters
    ----------
    out : str or path
        The folder, which is created if need be.
    model : Model or FittedModel
        As in ``simulate``.
    alloy : Alloy or mapping of str to Alloy
        As in ``simulate``.
    resume : bool
        Finish the interrupted run of these inputs, with the numbers of an uninterrupted one. If it
        has finished it is loaded, and if the folder holds none it is begun.
    overwrite : bool
        Replace another run in the folder, or discard an unfinished one.
    threads : int, optional
        Local threads; by default Numba's setting, ``NUMBA_NUM_THREADS``.
    client : distributed.Client, optional
        Run on this Dask cluster. Only this process writes files.
    progress : callable, optional
        Called with (realizations done, realizations in all).
    **options
        ``realizations``, ``seed``, ``sites``, ``composition``, ``method``, ``keep_sites`` and
        ``radius``, as in ``simulate``.

    Returns
    -------
    Run
        With the numbers of ``simulate``. Its sites are read from the folder on first use.

    Raises
    ------
    InputError
        As in ``simulate``; or if an option is unknown, another run is at work in the folder, or
        writing would lose another run, an unfinished one, or a file that was edited or added.
    TooLargeError
        If the sites would not fit on the disk, or the work in memory.
    UnstableError, ConvergenceError, HartreeError
        As in ``simulate``.

    Warns
    -----
    HartreeWarning
        As in ``simulate``; or if the file system cannot lock the folder.

    Examples
    --------
    >>> import hartree_sim as hs
    >>> import tempfile
    >>> model = hs.Model(hs.Supercell("sc", 4))
    >>> alloy = hs.Alloy({"A": 0.5, "B": 0.5}, energies={"A": 1.0, "B": -1.0})
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     run = hs.simulate_to(folder, model, alloy, realizations=1000)
    ...     len(run.sites)
    1000
    """
    options = {checks.choice("option", key, SAMPLING_KEYS): value for key, value in options.items()}
    ensemble = Ensemble(model, alloy, Sampling(**options))
    with output_folder(
        out,
        "simulate",
        inputs=recorded_inputs(ensemble),
        names=file_names(ensemble),
        overwrite=overwrite,
        resume=resume,
    ) as folder:
        return stream_ensemble(
            folder, ensemble, extra_files={}, threads=threads, client=client, progress=progress
        )


def load_run(folder: PathLike) -> Run:
    """Load the ensemble that ``simulate_to`` or ``hartree-sim simulate`` has stored.

    Parameters
    ----------
    folder : str or path
        The run's folder, or the ``run.json`` in it. That of any earlier release will do.

    Returns
    -------
    Run
        With its model, alloy and options. Its sites are read on first use.

    Raises
    ------
    InputError
        If the folder holds no run, an unfinished one, that of another command or of a later
        format, or if a table is missing or damaged.

    Examples
    --------
    >>> import hartree_sim as hs
    >>> import tempfile
    >>> model = hs.Model(hs.Supercell("sc", 4))
    >>> alloy = hs.Alloy({"A": 0.5, "B": 0.5}, energies={"A": 1.0, "B": -1.0})
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = hs.simulate_to(folder, model, alloy, realizations=1000, seed=7)
    ...     run = hs.load_run(folder)
    >>> run.options["seed"], run.model.cell.n_sites
    (7, 64)
    """
    path = Path(folder).expanduser()
    if path.name == RECORD:
        path = path.parent
    if not (path / RECORD).exists() and (path / WORK / RECORD).exists():
        raise InputError(f"The run in {path} is unfinished. Finish it with --resume.")
    record = read_record(path / RECORD)
    if record["command"] != "simulate":
        raise InputError(
            f"{path} holds a {record['command']} run, not an ensemble. Read its tables with pandas."
        )

    settings = parse_settings(record["inputs"], path / RECORD)
    parameters = find_parameters(settings).parameters if "parameters" in settings else None
    model, alloy = build_system(settings, parameters)
    species = SpeciesTable(model.cell, alloy, "random")  # only to tell if there is order
    tables = {name: read_stored(read_csv, path / f"{name}.csv") for name in _tables(species)}
    for name in ("statistics", "overall"):
        if "phi_average" not in tables[name]:  # before format 5
            tables[name] = model.engine.with_phi_average(tables[name])
    return Run(
        model,
        alloy,
        options={key: settings.get(key) for key in SAMPLING_KEYS},
        tables=tables,
        sites=_sites_path(path, settings["keep_sites"]),
    )


def recorded_inputs(ensemble: Ensemble) -> dict[str, Any]:
    """What ``run.json`` says of an ensemble: all that decides its numbers, defaults included."""
    return describe(ensemble.model, ensemble.alloy) | asdict(ensemble.sampling)


def file_names(ensemble: Ensemble) -> list[str]:
    """The files that an ensemble may write, without any extra ones."""
    return [*(f"{name}.csv" for name in _tables(ensemble.species)), _SITES_PARQUET]


def _tables(species: SpeciesTable) -> list[str]:
    """The tables of a ``Run`` that are stored as CSV."""
    names = ["statistics", "overall", "comparison"]
    if species.is_correlated:
        names.append("short_range_order")
    return names


def stream_ensemble(
    folder: OutputFolder,
    ensemble: Ensemble,
    *,
    extra_files: Mapping[str, FileWriter],
    threads: int | None,
    client: "Client | None",
    progress: Progress | None,
) -> Run:
    """Run an ensemble, or what is left of it, into a folder, and publish its files."""
    if folder.is_complete:
        return load_run(folder.path)
    threads = ensemble.prepare(threads)
    folder.warnings += ensemble.warning_texts()
    if not folder.is_resumed:
        _require_disk(folder, ensemble.n_rows, also_as_csv=SITES_CSV in extra_files)
    folder.begin()
    checkpoint = _sample_the_rest(
        folder, ensemble, threads=threads, client=client, progress=progress
    )
    tables = ensemble.tables(checkpoint.moments)

    def run_with_sites_in(place: Path) -> Run:
        return Run(
            ensemble.model,
            ensemble.alloy,
            options=asdict(ensemble.sampling),
            tables=tables,
            sites=_sites_path(place, ensemble.sampling.keep_sites),
        )

    with folder.publishing(units=units_of(ensemble.model)) as stage:
        for name, table in tables.items():
            write_csv(table, stage / f"{name}.csv")
        if ensemble.sampling.keep_sites:
            checkpoint.join_parts(stage / _SITES_PARQUET)
        for name, write in extra_files.items():
            write(run_with_sites_in(stage), stage / name)
    return run_with_sites_in(folder.path)


def _sample_the_rest(
    folder: OutputFolder,
    ensemble: Ensemble,
    *,
    threads: int,
    client: "Client | None",
    progress: Progress | None,
) -> Checkpoint:
    """The folder's checkpoint, carried on to the last realization."""
    checkpoint = Checkpoint(folder.work, len(ensemble.species.names))
    start = checkpoint.moments.count
    try:
        with closing(ensemble.chunks(start=start, threads=threads, client=client)) as chunks:
            for chunk in chunks:
                sites = None if chunk.rows is None else ensemble.site_table(chunk.start, chunk.rows)
                checkpoint.add(chunk.moments, sites)
                del sites  # its memory is free for the next chunk
                if progress:
                    progress(checkpoint.moments.count, ensemble.sampling.realizations)
        checkpoint.save()
    except BaseException as error:
        checkpoint.abandon()
        # A refusal before the first save leaves nothing behind. An interruption can be resumed.
        if isinstance(error, HartreeError) and not checkpoint.path.exists():
            folder.discard()
        raise
    return checkpoint


def _require_disk(folder: OutputFolder, n_rows: int, also_as_csv: bool) -> None:
    """Refuse at the start a run whose sites would fill the disk."""
    bytes_per_row = _PARQUET_BYTES_PER_ROW
    if also_as_csv:
        bytes_per_row += _CSV_BYTES_PER_ROW
    needed = n_rows * bytes_per_row
    if needed > folder.free_bytes:
        raise TooLargeError(
            f"{n_rows:,} site rows need about {readable_size(needed)}, and {folder.path} has "
            f"{readable_size(folder.free_bytes)} of disk free. Ask for fewer realizations, or do "
            "not keep the sites (--no-keep-sites)."
        )


def write_sites_csv(_: Run, path: Path) -> None:
    """An extra file: the rows of the Parquet file beside ``path``, as CSV."""
    copy_to_csv(path.with_name(_SITES_PARQUET), path)


def _sites_path(folder: Path, keep_sites: bool) -> Path | None:
    """Absolute, since the working directory may change before a ``Run`` reads it."""
    return folder.absolute() / _SITES_PARQUET if keep_sites else None
