"""The subcommands and their flags. Nothing heavy is imported until one of them runs.

A flag is declared in ``storage/options.py``. It arrives here as text, is parsed like a key of a run
file into ``Request.settings``, and is passed on by name in the command's handler.
"""

import gc
import inspect
import io
import shlex
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from hartree_sim import __version__
from hartree_sim.cli.frames_flag import CommandWithFrameRange
from hartree_sim.storage.options import Option, options_of

if TYPE_CHECKING:
    from hartree_sim.cli.request import Request

Handler = Callable[["Request"], None]

_GC_THRESHOLD = 20_000  # allocations between collections; a run makes few reference cycles

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


class Command(NamedTuple):
    """A subcommand, as far as it is known before it runs."""

    summary: str  # its line in --help
    import_handler: Callable[[], Handler]
    positional: tuple[str, ...] = ("run",)  # the options that are given without a flag
    is_long: bool = False  # it takes --resume and --scheduler


def _import_simulate() -> Handler:
    from hartree_sim.cli.simulate import simulate_command

    return simulate_command


def _import_response() -> Handler:
    from hartree_sim.cli.response import response_command

    return response_command


def _import_validate() -> Handler:
    from hartree_sim.cli.validate import validate_command

    return validate_command


def _import_scan() -> Handler:
    from hartree_sim.cli.scan import scan_command

    return scan_command


def _import_medium() -> Handler:
    from hartree_sim.cli.medium import medium_command

    return medium_command


def _import_reproduce() -> Handler:
    from hartree_sim.cli.reproduce import reproduce_command

    return reproduce_command


def _import_fit() -> Handler:
    from hartree_sim.cli.fit import fit_command

    return fit_command


def _import_predict() -> Handler:
    from hartree_sim.cli.predict import predict_command

    return predict_command


def _import_screen() -> Handler:
    from hartree_sim.cli.screen import screen_command

    return screen_command


def _import_export() -> Handler:
    from hartree_sim.cli.export import export_command

    return export_command


COMMANDS = {
    "simulate": Command(
        "Measure qV statistics in random supercells.", _import_simulate, is_long=True
    ),
    "response": Command("Compute the response functions chi, M and Mtilde.", _import_response),
    "validate": Command("Check independent routes against each other.", _import_validate),
    "scan": Command(
        "Tabulate the statistics over a grid of parameters.", _import_scan, is_long=True
    ),
    "medium": Command("Solve the CPA, qV-corrected CPA or static EDMFT.", _import_medium),
    "reproduce": Command("Write the paper's figures, tables and claims.", _import_reproduce),
    "fit": Command(
        "Fit qV lines and neighbour terms to one or more DFT runs.",
        _import_fit,
        positional=("dft_output",),
    ),
    "predict": Command(
        "Predict each atom's charge, from a formula or a fit.",
        _import_predict,
        positional=("parameters", "structure"),
    ),
    "screen": Command(
        "Estimate a list of alloys, or all of some elements.",
        _import_screen,
        positional=("elements",),
    ),
    "export": Command(
        "Write the qV block for MuST's KKR-CPA input.", _import_export, positional=("parameters",)
    ),
}


def _show_version(is_wanted: bool) -> None:
    """Answer ``--version`` and stop, before any subcommand is looked for."""
    if is_wanted:
        typer.echo(f"hartree-sim {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Charge transfer and Madelung potentials in random metallic alloys.

    \b
    Start with:
      hartree-sim predict NbMoTaW     a real alloy, from its formula
      hartree-sim predict POSCAR      or from a structure; add --charges bader for Bader's
      hartree-sim fit CuZn_54         or from a DFT cell
      hartree-sim simulate paper      the model alloy of Ho et al.
    """


def _invocation_annotations(name: str, command: Command) -> dict[str, object]:
    """Typer's annotations for the flags that say where and how a command runs.

    These are no inputs of the calculation, and so no keys of a run file.
    """

    def with_value(metavar: str, text: str) -> object:
        return Annotated[str | None, typer.Option(metavar=metavar, help=text)]

    def switch(flag: str, text: str) -> object:
        return Annotated[bool | None, typer.Option(flag, help=text)]

    annotations: dict[str, object] = {}
    about_run = "A TOML run file, a stored run.json, or an example's name. Flags override it."
    if "run" in command.positional:
        argument = typer.Argument(metavar="RUN.toml", help=about_run)
        annotations["run"] = Annotated[str | None, argument]
    else:
        annotations["run"] = with_value("FILE", about_run)
    annotations["out"] = with_value("DIR", f"Output folder. [default: results/{name}]")
    annotations["overwrite"] = switch("--overwrite", "Replace another run in --out.")
    if command.is_long:
        annotations["resume"] = switch("--resume", "Finish the interrupted run in --out.")
        annotations["scheduler"] = with_value("ADDRESS", "Run on this Dask scheduler.")
    return annotations


def _option_annotation(option: Option, name: str, command: Command) -> object:
    """Typer's annotation for one option. Values stay text here; the run-file parser reads them."""
    text = option.help_in(name)
    kind = option.kind
    if option.name in command.positional:
        # Beside a second positional argument, a list would swallow both.
        if kind.repeats and len(command.positional) == 1:
            return Annotated[list[str] | None, typer.Argument(help=text)]
        return Annotated[str | None, typer.Argument(help=text)]

    flag = typer.Option(metavar=kind.metavar or None, help=text, show_default=False)
    if not kind.metavar:
        return Annotated[bool | None, flag]
    if kind.repeats:
        return Annotated[list[str] | None, flag]
    return Annotated[str | None, flag]


def _register(name: str, command: Command) -> None:
    """Add a subcommand to ``app``. Every flag defaults to None, which means "not given"."""

    def invoke(
        *,
        run: str | None,
        out: str | None,
        overwrite: bool | None,
        resume: bool | None = None,
        scheduler: str | None = None,
        **flags: Any,
    ) -> None:
        from hartree_sim.cli.exit_status import reporting_failures
        from hartree_sim.cli.progress import announcing_compilation
        from hartree_sim.cli.request import Request

        with reporting_failures(can_resume=command.is_long) as warned, announcing_compilation():
            handler = command.import_handler()
            _resume_garbage_collection()
            with Request(
                name,
                flags,
                run_file=run,
                out=out,
                overwrite=bool(overwrite),
                resume=bool(resume),
                scheduler=scheduler,
                warned=warned,
            ) as request:
                handler(request)

    annotations = _invocation_annotations(name, command)
    for option in options_of(name).values():
        annotations[option.name] = _option_annotation(option, name, command)

    # Typer finds a command's flags in its function's signature, so ``invoke`` is given one.
    parameters = [
        inspect.Parameter(key, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
        for key, annotation in annotations.items()
    ]
    invoke.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    invoke.__annotations__ = annotations
    app.command(name, help=command.summary, cls=CommandWithFrameRange)(invoke)


for _name, _command in COMMANDS.items():
    _register(_name, _command)


@app.command(hidden=True, add_help_option=False, context_settings={"ignore_unknown_options": True})
def estimate(words: Annotated[list[str] | None, typer.Argument()] = None) -> None:
    """Python has ``estimate``, so users look for it here."""
    arguments = shlex.join(word for word in words or () if word not in ("-h", "--help"))
    typer.echo(
        "Error: there is no command estimate. The others make an estimate from a formula or a "
        f"structure, and predict prints it:\n  hartree-sim predict {arguments or 'NbMoTaW'}",
        err=True,
    )
    raise typer.Exit(2)


def _resume_garbage_collection() -> None:
    """End the pause that ``main`` began, and exempt all that has been imported since."""
    if not gc.isenabled():
        gc.freeze()
        gc.set_threshold(_GC_THRESHOLD)
        gc.enable()


def main() -> None:
    """The entry point of ``hartree-sim`` and of ``python -m hartree_sim``."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # not every terminal has Greek letters
        sys.stdout.reconfigure(errors="backslashreplace")
    # Imports make some 10⁵ objects that never die. Collecting among them costs a tenth of a run.
    gc.disable()
    try:
        app(prog_name="hartree-sim")
    finally:
        gc.freeze()  # spares the interpreter a last collection as it exits
