"""``hartree-sim simulate``: an ensemble of random supercells, streamed to a folder."""

from pathlib import Path

import pandas as pd
import typer

from hartree_sim import defaults
from hartree_sim.cli.cluster import dask_client
from hartree_sim.cli.figures import figure_name, save_figure
from hartree_sim.cli.printing import note, show, show_order, show_statistics
from hartree_sim.cli.progress import progress_bar
from hartree_sim.cli.request import Request
from hartree_sim.cli.sources import parameters_if_given
from hartree_sim.ensembles.sampling import Sampling
from hartree_sim.errors import InputError
from hartree_sim.experiments.sampling import streaming
from hartree_sim.experiments.sampling.ensemble import Ensemble
from hartree_sim.experiments.sampling.run import Run
from hartree_sim.experiments.sampling.simulation import cells_for_seconds
from hartree_sim.models.interface import AlloyModel
from hartree_sim.solvers.nonlinear import NONLINEAR_METHODS
from hartree_sim.storage.builders import Settings, build_system

_PRINTED_QUANTITIES = ["mean_delta_n", "mean_phi", "var_delta_n", "var_phi", "slope", "intercept"]
_APPROXIMATE = "The closed form is approximate, so z grows with the run; see validate."


def simulate_command(request: Request) -> None:
    """Write the ensemble's tables, its sites and its qV figure; print it beside the closed form."""
    settings = request.settings
    model, alloy = build_system(settings, parameters_if_given(settings))
    sites, default_realizations = _sites_and_default_realizations(settings, model)
    sampling = Sampling(
        realizations=settings.get("realizations", default_realizations),
        seed=settings.get("seed", defaults.SEED),
        sites=sites,
        composition=settings.get("composition", defaults.COMPOSITION),
        method=settings.get("method", defaults.METHOD),
        keep_sites=settings.get("keep_sites", defaults.KEEP_SITES),
        radius=settings.get("radius"),
    )
    ensemble = Ensemble(model, alloy, sampling)

    extra_files: dict[str, streaming.FileWriter] = {figure_name("qv", settings): _write_qv_figure}
    if settings.get("csv"):
        if not sampling.keep_sites:
            raise InputError("csv writes the sites, which keep_sites drops. Choose one of them.")
        extra_files[streaming.SITES_CSV] = streaming.write_sites_csv
    names = [*streaming.file_names(ensemble), *extra_files]
    folder = request.claim_folder(streaming.recorded_inputs(ensemble), names)

    with dask_client(request.scheduler) as client, progress_bar("Sampling") as progress:
        run = streaming.stream_ensemble(
            folder,
            ensemble,
            extra_files=extra_files,
            threads=settings.get("threads"),
            client=client,
            progress=progress,
        )
    _report(run, ensemble)
    request.report_written()


def _sites_and_default_realizations(settings: Settings, model: AlloyModel) -> tuple[str, int]:
    """Which sites to sample, and how many realizations then make a run of seconds.

    A cell that is iterated, or arranged by swaps, costs the same whether one site is read or all.
    """
    method = settings.get("method", "")
    needs_whole_cells = "short_range_order" in settings or model.engine.iterates(method)
    sites = settings.get("sites", "all" if needs_whole_cells else defaults.SITES)
    if sites.lower() == "origin" and not needs_whole_cells:
        return sites, defaults.REALIZATIONS
    return sites, cells_for_seconds(model, method)


def _write_qv_figure(run: Run, path: Path) -> None:
    """An extra file of the run: δn against φ."""
    save_figure(run.plot(), path)


def _report(run: Run, ensemble: Ensemble) -> None:
    """Print the comparison with the closed form, or the statistics where it has little to say."""
    concentrations = ", ".join(
        f"{row.species} {row.concentration:.6g}" for row in run.statistics.itertuples()
    )
    typer.echo(f"Concentrations: {concentrations}\n")
    comparison = _comparison_about_average(run)
    if run.short_range_order is not None:  # the closed form then gives only the means
        show_statistics(run.statistics)
        typer.echo()
        show(comparison.dropna(subset="closed_form").round({"z": 2}))
        note(_APPROXIMATE)
        show_order(run.short_range_order)
    elif comparison.empty:
        show_statistics(run.statistics)
    else:
        is_printed = comparison.quantity.isin(_PRINTED_QUANTITIES)
        show(comparison[is_printed].round({"z": 2}))
        if ensemble.sampling.method in NONLINEAR_METHODS:
            note("The closed form is linear, so z measures the effect of higher orders.")
        elif ensemble.engine.tolerance:
            note(_APPROXIMATE)


def _comparison_about_average(run: Run) -> pd.DataFrame:
    """Both columns move by the run's own ``phi_average``, so their difference and z stay."""
    table = run.comparison.copy()
    if "phi_average" not in run.statistics or table.empty:
        return table
    average = run.statistics.phi_average[0]
    columns = ["simulated", "closed_form"]
    table.loc[table.quantity == "mean_phi", columns] -= average
    # The intercept is about another point then, whose error the run did not keep.
    return table[table.quantity != "intercept"]
