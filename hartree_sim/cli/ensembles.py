"""The simulate and scan commands."""

from typing import Any

import typer

from hartree_sim import defaults
from hartree_sim.cli.session import (
    Request,
    note,
    progress_bar,
    save,
    show,
    show_order,
    show_statistics,
)
from hartree_sim.ensembles.sampling import SAMPLING_KEYS, Sampling
from hartree_sim.errors import InputError
from hartree_sim.experiments.sampling import streaming
from hartree_sim.experiments.sampling.ensemble import Ensemble
from hartree_sim.experiments.scanning import scans
from hartree_sim.experiments.scanning.alloy_changes import ORDER_KEY
from hartree_sim.experiments.scanning.scans import Scan
from hartree_sim.formats.output.spreadsheets import write_csv
from hartree_sim.models.interface import AlloyModel
from hartree_sim.solvers.nonlinear import NONLINEAR_METHODS
from hartree_sim.storage.builders import build_system, pick
from hartree_sim.storage.descriptions import describe, units_of

_DEFAULT_ROWS = 3_000_000
_APPROXIMATE = "The closed form is approximate, so z grows with the run; see validate."


def _default_sampling(settings: dict[str, Any], model: AlloyModel) -> dict[str, Any]:
    """A run of seconds. A cell that is iterated or arranged costs the same at any site."""
    is_nonlinear = settings.get("method", "").lower() in NONLINEAR_METHODS
    is_iterated = "short_range_order" in settings or model.engine.iterates(
        settings.get("method", "")
    )
    sites = settings.get("sites", "all" if is_iterated else defaults.SITES)
    if sites.lower() == "origin" and not is_iterated:
        return {}
    realizations = 8 if is_nonlinear else max(8, min(1000, _DEFAULT_ROWS // model.cell.n_sites))
    return {"sites": sites, "realizations": realizations}


def simulate(request: Request) -> None:
    settings = request.settings
    model, alloy = build_system(settings)
    options = _default_sampling(settings, model) | pick(settings, SAMPLING_KEYS)
    ensemble = Ensemble(model, alloy, Sampling(**options))

    extras: streaming.Extras = {request.figure("qv"): lambda run, path: save(run.plot(), path)}
    if settings.get("csv"):
        if not ensemble.sampling.keep_sites:
            raise InputError("csv writes the sites, which keep_sites drops. Choose one of them.")
        extras["sites.csv"] = streaming.write_sites_csv
    folder, threads = request.folder(*streaming.contents(ensemble, extras)), settings.get("threads")
    with request.client() as client, progress_bar("Sampling") as progress:
        run = streaming.record(folder, ensemble, extras, request.resume, threads, client, progress)
    shares = ", ".join(f"{r.species} {r.concentration:.6g}" for r in run.statistics.itertuples())
    typer.echo(f"Concentrations: {shares}\n")
    if run.short_range_order is not None:
        show_statistics(run.statistics)
        typer.echo()
        show(run.comparison.dropna(subset="closed_form").round({"z": 2}))
        note(_APPROXIMATE)
        show_order(run.short_range_order)
    elif run.comparison.empty:
        show_statistics(run.statistics)
    else:
        brief = ["mean_delta_n", "mean_phi", "var_delta_n", "var_phi", "slope", "intercept"]
        show(run.comparison[run.comparison.quantity.isin(brief)].round({"z": 2}))
        if ensemble.sampling.method in NONLINEAR_METHODS:
            note("The closed form is linear, so z measures the effect of higher orders.")
        elif model.engine.tolerance:
            note(_APPROXIMATE)
    request.finish()


def scan(request: Request) -> None:
    settings = request.settings
    model, alloy = build_system(settings)
    options = {"vary": settings.get("vary", {}), **request.arguments_for(scans.scan)}
    threads = options.pop("threads", None)  # no input: the results do not depend on it
    is_arranged = any(map(ORDER_KEY.fullmatch, (*settings, *options["vary"])))
    is_nonlinear = options.get("method", "").lower() in NONLINEAR_METHODS
    if "realizations" in options and (is_nonlinear or is_arranged):
        options.setdefault("sites", "all")
    grid = Scan(model, alloy, **options)
    folder = request.folder(describe(model, alloy) | options, ["scan.csv", request.figure("scan")])
    if request.resume and folder.is_finished and not folder.is_resumed:
        return note(f"The scan in {request.out} is finished already.")
    with request.client() as client, progress_bar("Scanning") as progress:
        table = streaming.record_scan(folder, grid, threads, client, progress)

    from hartree_sim.plots.trends import plot_scan

    with folder.publishing(units=units_of(model)) as stage:
        write_csv(table, stage / "scan.csv")
        save(plot_scan(table, unit=model.engine.energy_unit), stage / request.figure("scan"))
    varied = table.columns[: len(options["vary"])]
    show_statistics(table.drop(columns=["var_delta_n"]), *varied, "status")
    if model.engine.tolerance and "realizations" not in options:
        note("The closed form is approximate; validate measures its error.")
    for status, count in table.status[table.status != "ok"].value_counts().items():
        note(f"{count} rows are {status!r}: {scans.STATUSES[status]}.")
    request.finish()
