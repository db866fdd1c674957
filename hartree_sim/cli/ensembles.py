"""The simulate and scan commands."""

from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd

from hartree_sim import defaults
from hartree_sim.cli.session import Request, note, progress_bar, show, show_statistics
from hartree_sim.ensembles.sampling import SAMPLING_KEYS, Sampling
from hartree_sim.errors import InputError
from hartree_sim.experiments import scans, streaming
from hartree_sim.experiments.ensemble import Ensemble
from hartree_sim.formats.spreadsheets import write_csv
from hartree_sim.models.interface import AlloyModel
from hartree_sim.solvers.nonlinear import NONLINEAR_METHODS
from hartree_sim.storage.builders import build_alloy, build_model, build_system, pick
from hartree_sim.storage.checkpoints import row_batches
from hartree_sim.storage.descriptions import describe, units_of
from hartree_sim.theory.statistics import line_statistics

_DEFAULT_ROWS = 3_000_000
_PLOTTED_BATCHES = 2  # a million rows


def _default_sampling(settings: dict[str, Any], model: AlloyModel) -> dict[str, Any]:
    """A run of seconds. A cell that is iterated costs the same at any site, so all are used."""
    is_nonlinear = settings.get("method", "").lower() in NONLINEAR_METHODS
    is_iterated = model.engine.iterates(settings.get("method", ""))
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

    def write_figure(tables: dict[str, pd.DataFrame], path: Path) -> None:
        from hartree_sim.plots import qv, style

        sites, lines, origin = None, tables["statistics"], "least squares"
        if ensemble.sampling.keep_sites:
            with closing(row_batches(path.with_name(streaming.SITES))) as batches:
                sites = pd.concat(batch.to_pandas() for batch in islice(batches, _PLOTTED_BATCHES))
        if expected := model.engine.moments(ensemble.species, ensemble.sampling.sites == "origin"):
            lines, origin = lines.assign(**line_statistics(*expected)), "linear closed form"
        if (unit := units_of(model)["energy"]) != "model":
            lines = lines.assign(energy_unit=unit)
        title = f"{ensemble.sampling.realizations:,} configurations of {model.cell.n_sites:,} sites"
        style.save(qv.plot_qv(sites, lines, title=f"{title}; lines: {origin}"), path)

    extras: streaming.Extras = {"qv.png": write_figure}
    if settings.get("csv"):
        if not ensemble.sampling.keep_sites:
            raise InputError("csv writes the sites, which keep_sites drops. Choose one of them.")
        extras["sites.csv"] = streaming.write_sites_csv
    with request.client() as client, progress_bar("Sampling") as progress:
        threads = settings.get("threads")
        run = streaming.record(
            request.out,
            ensemble,
            extras,
            request.resume,
            request.overwrite,
            threads,
            client,
            progress,
        )
    if run.comparison.empty:
        show_statistics(run.statistics)
    else:
        brief = ["mean_delta_n", "mean_phi", "var_delta_n", "var_phi", "slope", "intercept"]
        show(run.comparison[run.comparison.quantity.isin(brief)].round({"z": 2}))
        if ensemble.sampling.method in NONLINEAR_METHODS:
            note("The closed form is linear, so z measures the effect of higher orders.")
    request.finish()


def scan(request: Request) -> None:
    settings = request.settings
    model, alloy = build_model(settings), build_alloy(settings)
    options = {"vary": settings.get("vary", {}), **request.arguments_for(scans.scan)}
    threads = options.pop("threads", None)  # no input: the results do not depend on it
    if "realizations" in options and options.get("method", "").lower() in NONLINEAR_METHODS:
        options.setdefault("sites", "all")
    folder = request.folder(describe(model, alloy) | options, ["scan.csv", "scan.png"])
    with request.client() as client, progress_bar("Scanning") as progress:
        table = scans.scan(
            model, alloy, **options, threads=threads, client=client, progress=progress
        )

    from hartree_sim.plots import curves, style

    varied = list(table.columns[: len(options["vary"])])
    x = max(varied, key=lambda name: table[name].astype(str).nunique())
    others, units = [name for name in varied if name != x], units_of(model)
    with folder.publishing(units=units) as stage:
        write_csv(table, stage / "scan.csv")
        figure = curves.plot_trends(table, x, others=others, unit=units["energy"])
        style.save(figure, stage / "scan.png")
    show_statistics(table.drop(columns=["var_delta_n", "concentration"]), *varied, "status")
    if flagged := int(table.status.isin(["unstable", "unconverged"]).sum()):
        note(f"{flagged} rows are unstable or unconverged, and have no statistics.")
    request.finish()
