"""What every command shares: its settings, its output folder, and how it reports and fails."""

import inspect
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import typer
from numba.core import event

from hartree_sim import checks, defaults
from hartree_sim.bundled import lasting_name, locate_cell
from hartree_sim.errors import HartreeError, HartreeWarning, InputError
from hartree_sim.storage.builders import pick
from hartree_sim.storage.fingerprints import digest
from hartree_sim.storage.options import options_of
from hartree_sim.storage.output_folders import (
    RECORD,
    WORK,
    OutputFolder,
    output_folder,
    read_record,
    require_command,
)
from hartree_sim.storage.run_files import files_named, locate_run_file, read_run_file, with_flags

if TYPE_CHECKING:
    from distributed import Client
    from matplotlib.figure import Figure

_FIGURE_FORMATS = ("png", "pdf", "svg")

BAD_INPUT, FAILED_VALIDATION, INTERRUPTED = 2, 1, 130
_MOST_ROWS = 30


class Request(ExitStack):
    """One invocation: the run file's settings with the flags laid over them.

    Leaving it as a context releases its output folder.
    """

    def __init__(self, command: str, values: dict[str, Any]) -> None:
        super().__init__()
        self.command = command
        self.out = Path(values.pop("out") or f"results/{command}").expanduser()
        self.overwrite, self.resume = (
            bool(values.pop("overwrite")),
            bool(values.pop("resume", None)),
        )
        self.scheduler: str | None = values.pop("scheduler", None)
        run = values.pop("run")
        if run is None and self.resume:
            run = next(
                (p for p in (self.out / WORK / RECORD, self.out / RECORD) if p.exists()), None
            )
            if run is None and not any(value is not None for value in values.values()):
                raise InputError(f"{self.out} holds no run to resume. Check --out.")
            require_command(read_record(run) if run else None, command, self.out)
        flags = {key: value for key, value in values.items() if value not in (None, [], ())}
        self.settings = with_flags(read_run_file(run) if run else {}, flags)
        self._run_file = run

    def arguments_for(self, function: Callable[..., object]) -> dict[str, Any]:
        """This command's options that ``function`` takes as keyword-only arguments."""
        parameters = inspect.signature(function).parameters.values()
        keys = [p.name for p in parameters if p.kind is p.KEYWORD_ONLY]
        return pick(self.settings, (key for key in keys if key in options_of(self.command)))

    def figure(self, stem: str) -> str:
        """The file name of a figure."""
        wanted = self.settings.get("figure_format", defaults.FIGURE_FORMAT)
        return f"{stem}.{checks.choice('figure format', wanted, _FIGURE_FORMATS)}"

    def folder(self, inputs: Mapping[str, Any], names: Iterable[str]) -> OutputFolder:
        sources = files_named(self.settings)
        if self._run_file:
            sources.append(locate_run_file(self._run_file))
        how = {"overwrite": self.overwrite, "resume": self.resume}
        return self.enter_context(
            output_folder(self.out, self.command, inputs, names, **how, sources=sources)
        )

    @contextmanager
    def client(self) -> Iterator["Client | None"]:
        """A Dask client for ``--scheduler``, or None."""
        if self.scheduler is None:
            yield None
            return
        try:
            from distributed import Client
        except ImportError:
            raise InputError(
                "--scheduler needs Dask. Install the extra: pip install '.[dask]'"
            ) from None
        try:
            client = Client(self.scheduler, timeout=10, set_as_default=False)
        except (OSError, ValueError):
            raise InputError(
                f"No Dask scheduler answers at {self.scheduler}. Start one, or check the address."
            ) from None
        with client:
            if not client.nthreads():
                note("The scheduler has no workers yet; waiting for them.")
            yield client

    def finish(self) -> None:
        typer.echo(f"\nWrote {self.out}")


def save(figure: "Figure", path: Path) -> None:
    from hartree_sim.plots import style

    style.save(figure, path)


def note(text: str) -> None:
    print(text, file=sys.stderr)


def show(table: pd.DataFrame) -> None:
    """Print a table, or the two ends of a long one."""
    text = table.to_string(index=False, max_rows=_MOST_ROWS, float_format=lambda v: f"{v:.6g}")
    typer.echo(text)


def show_statistics(table: pd.DataFrame, *extra: str) -> None:
    columns = [*extra, "sublattice", "species", "concentration", "mean_delta_n", "mean_phi"]
    columns += ["var_delta_n", "var_phi", "slope", "screening_constant", "energy_unit"]
    show(table[[name for name in dict.fromkeys(columns) if name in table]])


def show_order(table: pd.DataFrame) -> None:
    """Each pair once. In a binary, the like pairs add nothing."""
    first, second = table.species.astype(str), table.neighbour.astype(str)
    shown = table[first <= second if first.nunique() > 2 else first < second]
    if len(shown):
        typer.echo("\nShort-range order (Warren-Cowley):")
        show(shown.dropna(axis=1, how="all").round(5))


@contextmanager
def progress_bar(description: str) -> Iterator[Callable[[int, int | None], None]]:
    if not sys.stderr.isatty():
        yield lambda done, total: None
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(description, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


class _CompilationNotice(event.Listener):
    is_given = False

    def on_start(self, _: event.Event) -> None:
        if not self.is_given:
            self.is_given = True
            note("Compiling kernels; later runs reuse them.")

    def on_end(self, _: event.Event) -> None:
        """Numba requires it; there is nothing to say."""


@contextmanager
def guarded(can_resume: bool) -> Iterator[None]:
    """Turn refusals into a few lines and an exit status, and warnings into one line each."""
    hint = " Run it again with --resume to finish." if can_resume else ""
    try:
        with (
            warnings.catch_warnings(),
            event.install_listener("numba:compile", _CompilationNotice()),
        ):
            warnings.simplefilter("default", HartreeWarning)
            warnings.showwarning = lambda message, *_, **__: note(f"Warning: {message}")
            yield
    except HartreeError as error:
        message, status = f"Error: {error}", BAD_INPUT
    except MemoryError:
        message, status = "Error: out of memory. Choose a smaller size or fewer threads.", BAD_INPUT
    except BrokenPipeError:
        raise
    except OSError as error:
        cause = ": ".join(str(part) for part in (error.filename, error.strerror) if part)
        message = f"Error: cannot write the results ({cause or 'the disk refused'}). "
        message += f"Free some disk, or check --out.{hint}"
        status = BAD_INPUT
    except KeyboardInterrupt:
        message, status = f"Interrupted.{hint}", INTERRUPTED
    else:
        return
    note(message)
    raise typer.Exit(status)


def sources_of(settings: dict[str, Any], *keys: str) -> dict[str, Any]:
    """Input files by absolute path, with checksums that tell a changed file from the same one."""
    paths = {
        key: [locate_cell(p).resolve() for p in settings[key]] for key in keys if key in settings
    }
    digests = [_checksum(p) for group in paths.values() for p in group]
    names = {key: [lasting_name(path) for path in group] for key, group in paths.items()}
    return {**names, "sha256": digests}


def _checksum(path: Path) -> str:
    try:
        return digest(path)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
