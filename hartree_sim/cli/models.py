"""The response, validate, medium and reproduce commands."""

import pandas as pd
import typer

from hartree_sim import checks, defaults
from hartree_sim.cli.session import FAILED_VALIDATION, Request, progress_bar, save, show
from hartree_sim.errors import InputError
from hartree_sim.experiments.analytic.medium_tables import effective_medium, medium_green_function
from hartree_sim.experiments.validating import validation
from hartree_sim.formats.output.spreadsheets import write_csv
from hartree_sim.storage.builders import build_alloy, build_medium, build_model, build_system
from hartree_sim.storage.descriptions import describe, units_of
from hartree_sim.theory.alloy import Alloy


def response(request: Request) -> None:
    model, alloy = build_medium(request.settings)
    folder = request.folder(
        describe(model, alloy), ["summary.csv", "response.csv", request.figure("response")]
    )
    names, result = model.cell.crystal.sublattices, model.engine.response(alloy)
    summary = pd.DataFrame([result.summary(name) for name in names])
    table = pd.concat([result.table(name) for name in names], ignore_index=True)
    with folder.publishing(units=units_of(model)) as stage:
        labelled = summary.assign(sublattice=names) if len(names) > 1 else summary
        write_csv(labelled, stage / "summary.csv")
        write_csv(table, stage / "response.csv")
        save(result.plot(), stage / request.figure("response"))
    show(summary.set_axis(names).T.reset_index(names="quantity"))
    request.finish()


def validate(request: Request) -> None:
    model, alloy = build_system(request.settings)
    options = request.arguments_for(validation.validate)
    folder = request.folder(
        describe(model, alloy) | options, ["validation.csv", request.figure("validation")]
    )
    with progress_bar("Validating"):
        table = validation.validate(model, alloy, **options)

    from hartree_sim.plots.validation import plot_validation

    with folder.publishing(units=units_of(model)) as stage:
        write_csv(table, stage / "validation.csv")
        save(plot_validation(table), stage / request.figure("validation"))
    show(table)
    request.finish()
    if (table.verdict == "fail").any():
        raise typer.Exit(FAILED_VALIDATION)


def medium(request: Request) -> None:
    model, alloy = build_model(request.settings), build_alloy(request.settings)
    if not isinstance(alloy, Alloy):
        raise InputError("Effective media need one band and one alloy, not one by sublattice.")
    method = request.settings.get("method", defaults.MEDIUM).lower()
    inputs = describe(model, alloy) | {"method": method}
    folder = request.folder(inputs, ["statistics.csv", "dos.csv", request.figure("dos")])
    table = effective_medium(model, alloy, method)
    green = medium_green_function(model, alloy, method)

    from hartree_sim.plots.trends import plot_dos

    with folder.publishing(units=units_of(model)) as stage:
        write_csv(table, stage / "statistics.csv")
        write_csv(green, stage / "dos.csv")
        save(
            plot_dos(green, unit=model.engine.energy_unit, title=method),
            stage / request.figure("dos"),
        )
    show(table[["species", "concentration", "mean_delta_n", "std_delta_n", "mean_phi", "std_phi"]])
    request.finish()


def reproduce(request: Request) -> None:
    from hartree_sim.paper import studies

    asked = request.settings.get("figures", studies.STUDIES)
    names = [checks.choice("figure", name, studies.STUDIES) for name in asked]
    files = [file for name in names for file in (f"{name}.csv", request.figure(name))]
    folder = request.folder({"figures": names}, files)
    tables = {}
    with folder.publishing() as stage, progress_bar("Reproducing") as progress:
        for done, name in enumerate(names):
            progress(done, len(names))
            study = studies.reproduce(name)
            tables[name] = study.table
            write_csv(study.table, stage / f"{name}.csv")
            if name != "claims":
                save(study.plot(), stage / request.figure(name))
    show(pd.DataFrame({"figure": list(tables), "rows": [len(table) for table in tables.values()]}))
    if "claims" in tables:
        for claim, computed, verdict in tables["claims"].itertuples(index=False):
            typer.echo(f"\n{verdict}: {claim}\n    {computed}", nl=False)
        typer.echo()
    request.finish()
