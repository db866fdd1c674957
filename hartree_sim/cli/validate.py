"""``hartree-sim validate``: independent routes, checked against each other."""

import typer

from hartree_sim import defaults
from hartree_sim.cli.exit_status import FAILED_VALIDATION
from hartree_sim.cli.figures import figure_name, save_figure
from hartree_sim.cli.printing import show
from hartree_sim.cli.progress import progress_bar
from hartree_sim.cli.request import Request
from hartree_sim.cli.sources import parameters_if_given
from hartree_sim.experiments.validating.validation import validate
from hartree_sim.formats.output.spreadsheets import write_csv
from hartree_sim.storage.builders import build_system
from hartree_sim.storage.descriptions import describe, units_of


def validate_command(request: Request) -> None:
    """Write and print the table of checks; then exit with 1 if any of them failed."""
    settings = request.settings
    model, alloy = build_system(settings, parameters_if_given(settings))
    inputs = describe(model, alloy)
    inputs |= request.given("realizations", "seed", "composition", "nonlinear", "radius")
    figure = figure_name("validation", settings)
    folder = request.claim_folder(inputs, ["validation.csv", figure])

    with progress_bar("Validating"):
        table = validate(
            model,
            alloy,
            realizations=settings.get("realizations", defaults.VALIDATION_REALIZATIONS),
            seed=settings.get("seed", defaults.SEED),
            composition=settings.get("composition", defaults.COMPOSITION),
            nonlinear=settings.get("nonlinear"),
            radius=settings.get("radius"),
        )

    from hartree_sim.plots.validation import plot_validation

    with folder.publishing(units=units_of(model)) as stage:
        write_csv(table, stage / "validation.csv")
        save_figure(plot_validation(table), stage / figure)
    show(table)
    request.report_written()
    if (table.verdict == "fail").any():
        raise typer.Exit(FAILED_VALIDATION)
