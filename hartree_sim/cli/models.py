"""The response, validate, medium and reproduce commands."""

import pandas as pd
import typer

from hartree_sim import checks, defaults
from hartree_sim.cli.session import FAILED_VALIDATION, Request, progress_bar, show
from hartree_sim.errors import InputError
from hartree_sim.experiments import validation
from hartree_sim.experiments.media import effective_medium, medium_green_function
from hartree_sim.formats.spreadsheets import write_csv
from hartree_sim.paper.claims import claims
from hartree_sim.paper.model_studies import STUDIES
from hartree_sim.storage.builders import build_alloy, build_model
from hartree_sim.storage.descriptions import describe, units_of
from hartree_sim.theory.alloy import Alloy


def response(request: Request) -> None:
    model = build_model(request.settings)
    folder = request.folder(describe(model), ["summary.csv", "response.csv", "response.png"])
    names, result = model.cell.crystal.sublattices, model.response()
    summary = pd.DataFrame([result.summary(name) for name in names])
    table = pd.concat([result.table(name) for name in names], ignore_index=True)

    from hartree_sim.plots import curves, style

    units = units_of(model)
    with folder.publishing(units=units) as stage:
        labelled = summary.assign(sublattice=names) if len(names) > 1 else summary
        write_csv(labelled, stage / "summary.csv")
        write_csv(table, stage / "response.csv")
        style.save(curves.plot_response(table, units["energy"]), stage / "response.png")
    show(summary.set_axis(names).T.reset_index(names="quantity"))
    request.finish()


def validate(request: Request) -> None:
    model, alloy = build_model(request.settings), build_alloy(request.settings)
    options = request.arguments_for(validation.validate)
    folder = request.folder(describe(model, alloy) | options, ["validation.csv", "validation.png"])
    with progress_bar("Validating"):
        table = validation.validate(model, alloy, **options)

    from hartree_sim.plots import curves, style

    with folder.publishing(units=units_of(model)) as stage:
        write_csv(table, stage / "validation.csv")
        style.save(curves.plot_validation(table), stage / "validation.png")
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
    folder = request.folder(inputs, ["statistics.csv", "dos.csv", "dos.png"])
    table = effective_medium(model, alloy, method)
    green = medium_green_function(model, alloy, method)

    from hartree_sim.plots import curves, style

    units = units_of(model)
    with folder.publishing(units=units) as stage:
        write_csv(table, stage / "statistics.csv")
        write_csv(green, stage / "dos.csv")
        figure = curves.plot_trends(green, "energy", ["dos"], unit=units["energy"], title=method)
        style.save(figure, stage / "dos.png")
    show(table[["species", "concentration", "mean_delta_n", "std_delta_n", "mean_phi", "std_phi"]])
    request.finish()


def reproduce(request: Request) -> None:
    studies = STUDIES | {"claims": claims}
    names = [
        checks.choice("figure", name, studies) for name in request.settings.get("figures", studies)
    ]
    files = [f"{name}.{suffix}" for name in names for suffix in ("csv", "png")]
    folder = request.folder({"figures": names}, files)

    from hartree_sim.paper import model_figures as paper
    from hartree_sim.plots import style

    tables = {}
    with folder.publishing() as stage, progress_bar("Reproducing") as progress:
        for done, name in enumerate(names):
            progress(done, len(names))
            tables[name] = studies[name]()
            write_csv(tables[name], stage / f"{name}.csv")
            if name in STUDIES:
                style.save(paper.plot_study(name, tables[name]), stage / f"{name}.png")
    show(pd.DataFrame({"figure": list(tables), "rows": [len(table) for table in tables.values()]}))
    if "claims" in tables:
        for claim, computed, verdict in tables["claims"].itertuples(index=False):
            typer.echo(f"\n{verdict}: {claim}\n    {computed}", nl=False)
        typer.echo()
    request.finish()
