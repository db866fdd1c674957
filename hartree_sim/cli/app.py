"""The subcommands and their flags. Nothing heavy is imported until one of them runs."""

import gc
import inspect
import io
import sys
from importlib import import_module
from typing import Annotated, NamedTuple

import typer

from hartree_sim import __version__
from hartree_sim.storage.options import SWITCH, Option, options_of

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


class Command(NamedTuple):
    """``module`` holds a function of the command's name. ``arguments`` are given by position."""

    module: str
    summary: str
    arguments: tuple[str, ...] = ("run",)
    extras: tuple[str, ...] = ()


COMMANDS = {
    "simulate": Command(
        "ensembles", "Measure qV statistics in random supercells.", extras=("resume", "scheduler")
    ),
    "response": Command("models", "Compute the response functions chi, M and Mtilde."),
    "validate": Command("models", "Check independent routes against each other."),
    "scan": Command(
        "ensembles",
        "Tabulate the statistics over a grid of parameters.",
        extras=("resume", "scheduler"),
    ),
    "medium": Command("models", "Solve the CPA, qV-corrected CPA or static EDMFT."),
    "reproduce": Command("models", "Write the paper's figures, tables and claims."),
    "fit": Command(
        "alloys", "Fit qV lines and neighbour terms to one or more DFT runs.", ("dft_output",)
    ),
    "predict": Command(
        "predictions",
        "Predict charges and potentials from fitted parameters.",
        ("parameters", "structure"),
    ),
    "export": Command("alloys", "Write the qV block for MuST's KKR-CPA input.", ("parameters",)),
}


def _show_version(wanted: bool) -> None:
    if wanted:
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

    Start with: hartree-sim simulate --out results/paper
    """


def _invocation_flags(name: str, command: Command) -> dict[str, object]:
    """Where and how a command runs. These are no inputs, and so no keys of a run file."""

    def value(metavar: str, text: str) -> object:
        return Annotated[str | None, typer.Option(metavar=metavar, help=text)]

    def switch(flag: str, text: str) -> object:
        return Annotated[bool | None, typer.Option(flag, help=text)]

    about_run = "A TOML run file, a stored run.json, or an example's name. Flags override it."
    run_argument = Annotated[str | None, typer.Argument(metavar="RUN.toml", help=about_run)]
    extras = {
        "resume": switch("--resume", "Finish the interrupted run in --out."),
        "scheduler": value("ADDRESS", "Run on this Dask scheduler."),
    }
    return {
        "run": run_argument if "run" in command.arguments else value("FILE", about_run),
        "out": value("DIR", f"Output folder. [default: results/{name}]"),
        "overwrite": switch("--overwrite", "Replace another run in --out."),
        **{key: extras[key] for key in command.extras},
    }


def _flag(option: Option, name: str, command: Command) -> object:
    """Values stay text here; the run-file parser reads them."""
    text, kind = option.help_in(name), option.kind
    if option.name in command.arguments:
        takes_many = kind.repeats and len(command.arguments) == 1
        return Annotated[list[str] | None if takes_many else str | None, typer.Argument(help=text)]
    typed = bool if kind is SWITCH else list[str] if kind.repeats else str
    flag = typer.Option(metavar=kind.metavar or None, help=text, show_default=False)
    return Annotated[typed | None, flag]


def _register(name: str, command: Command) -> None:
    def invoke(**values: object) -> None:
        from hartree_sim.cli.session import Request, guarded

        with guarded(can_resume="resume" in values):
            handler = getattr(import_module(f"hartree_sim.cli.{command.module}"), name)
            if not gc.isenabled():  # see main
                gc.freeze()
                gc.set_threshold(20_000)
                gc.enable()
            with Request(name, values) as request:
                handler(request)

    flags = _invocation_flags(name, command)
    flags |= {key: _flag(option, name, command) for key, option in options_of(name).items()}
    keyword = inspect.Parameter.KEYWORD_ONLY
    parameters = [
        inspect.Parameter(k, keyword, default=None, annotation=a) for k, a in flags.items()
    ]
    invoke.__dict__["__signature__"] = inspect.Signature(parameters)
    invoke.__annotations__ = flags
    app.command(name, help=command.summary)(invoke)


for _name, _command in COMMANDS.items():
    _register(_name, _command)


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # not every terminal has Greek letters
        sys.stdout.reconfigure(errors="backslashreplace")
    # Imports make some 10⁵ objects that never die. Collecting among them costs a tenth of a run.
    gc.disable()
    try:
        app(prog_name="hartree-sim")
    finally:
        gc.freeze()
