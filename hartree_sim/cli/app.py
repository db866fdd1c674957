"""The subcommands and their flags. Nothing heavy is imported until one of them runs."""

import inspect
import io
import sys
from importlib import import_module
from typing import Annotated, Any

import typer

from hartree_sim import __version__
from hartree_sim.cli import options

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)

_RUN_HELP = "A TOML run file, a stored run.json, or an example's name. Flags override it."
_RUN_ARGUMENT = {"run": Annotated[str | None, typer.Argument(metavar="RUN.toml", help=_RUN_HELP)]}
_RUN_OPTION = {"run": Annotated[str | None, typer.Option(metavar="FILE", help=_RUN_HELP)]}
_PARAMETERS = {
    "parameters": Annotated[
        str | None, typer.Argument(help="A parameters.toml from fit, or the preset AuPd or CuZn.")
    ]
}
_STRUCTURE = {
    "structure": Annotated[
        str | None,
        typer.Argument(
            help="POSCAR, CIF, extxyz, LAMMPS data or position.dat. Default: a random cell."
        ),
    ]
}
_DFT_OUTPUT = {
    "dft_output": Annotated[
        list[str] | None,
        typer.Argument(help="o_n*, MadelungShiftTable, info_evec_out, ACF.dat or a plain table."),
    ]
}
_SCHEDULER = {
    "scheduler": Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")
    ]
}
_RESUME = {
    "resume": Annotated[
        bool | None, typer.Option("--resume", help="Finish the interrupted run in --out.")
    ]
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


def _add(
    name: str, module: str, summary: str, flags: dict[str, options.Flag], *extras: dict[str, Any]
) -> None:
    """Register ``module.name(request)`` as a subcommand."""
    annotations = {key: annotation for extra in extras for key, annotation in extra.items()}
    annotations["out"] = Annotated[
        str | None, typer.Option(metavar="DIR", help=f"Output folder. [default: results/{name}]")
    ]
    annotations["overwrite"] = Annotated[
        bool | None, typer.Option("--overwrite", help="Replace another run in --out.")
    ]
    for key, flag in flags.items():
        option = typer.Option(metavar=flag.metavar or None, help=flag.help, show_default=False)
        annotations[key] = Annotated[flag.kind, option]

    def command(**values: Any) -> None:
        from hartree_sim.cli.session import Request, guarded

        with guarded(can_resume="resume" in values):
            handler = getattr(import_module(f"hartree_sim.cli.{module}"), name)
            handler(Request(name, values))

    keyword = inspect.Parameter.KEYWORD_ONLY
    parameters = [
        inspect.Parameter(k, keyword, default=None, annotation=a) for k, a in annotations.items()
    ]
    command.__dict__["__signature__"] = inspect.Signature(parameters)
    command.__annotations__ = annotations
    app.command(name, help=summary)(command)


_add(
    "simulate",
    "ensembles",
    "Measure qV statistics in random supercells.",
    options.SIMULATE,
    _RUN_ARGUMENT,
    _RESUME,
    _SCHEDULER,
)
_add(
    "response",
    "models",
    "Compute the response functions chi, M and Mtilde.",
    options.RESPONSE,
    _RUN_ARGUMENT,
)
_add(
    "validate",
    "models",
    "Check the three routes against each other.",
    options.VALIDATE,
    _RUN_ARGUMENT,
)
_add(
    "scan",
    "ensembles",
    "Tabulate the statistics over a grid of parameters.",
    options.SCAN,
    _RUN_ARGUMENT,
    _SCHEDULER,
)
_add(
    "medium",
    "models",
    "Solve the CPA, qV-corrected CPA or static EDMFT.",
    options.MEDIUM,
    _RUN_ARGUMENT,
)
_add(
    "reproduce",
    "models",
    "Write the paper's model figures, tables and claims.",
    options.REPRODUCE,
    _RUN_ARGUMENT,
)
_add(
    "fit",
    "alloys",
    "Fit each species' qV line to one or more DFT runs.",
    options.FIT,
    _DFT_OUTPUT,
    _RUN_OPTION,
)
_add(
    "predict",
    "alloys",
    "Predict charges and potentials from fitted parameters.",
    options.PREDICT,
    _PARAMETERS,
    _STRUCTURE,
    _RUN_OPTION,
)
_add(
    "export",
    "alloys",
    "Write the qV block for MuST's KKR-CPA input.",
    options.EXPORT,
    _PARAMETERS,
    _RUN_OPTION,
)


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # not every terminal has Greek letters
        sys.stdout.reconfigure(errors="backslashreplace")
    app(prog_name="hartree-sim")
