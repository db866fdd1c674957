"""``hartree-sim scan``: the statistics over a grid of parameters."""

from hartree_sim import defaults
from hartree_sim.cli.cluster import dask_client
from hartree_sim.cli.figures import figure_name, save_figure
from hartree_sim.cli.printing import explain_statuses, note, show_statistics
from hartree_sim.cli.progress import progress_bar
from hartree_sim.cli.request import Request
from hartree_sim.cli.sources import parameters_if_given
from hartree_sim.experiments.scanning.alloy_changes import ORDER_KEY
from hartree_sim.experiments.scanning.grid import Scan
from hartree_sim.experiments.scanning.points import STATUSES
from hartree_sim.experiments.scanning.streaming import stream_scan
from hartree_sim.formats.output.spreadsheets import write_csv
from hartree_sim.solvers.nonlinear import NONLINEAR_METHODS
from hartree_sim.storage.builders import Settings, build_system
from hartree_sim.storage.descriptions import describe, units_of


def scan_command(request: Request) -> None:
    """Write ``scan.csv`` and its figure. Finished points are kept, for ``--resume``."""
    settings = request.settings
    model, alloy = build_system(settings, parameters_if_given(settings))
    vary = settings.get("vary", {})
    default_sites = "all" if _simulates_whole_cells(settings) else defaults.SITES
    scan = Scan(
        model,
        alloy,
        vary,
        balance=settings.get("balance"),
        filling_range=settings.get("filling_range"),
        realizations=settings.get("realizations"),
        seed=settings.get("seed", defaults.SEED),
        sites=settings.get("sites", default_sites),
        composition=settings.get("composition", defaults.COMPOSITION),
        method=settings.get("method", defaults.METHOD),
        radius=settings.get("radius"),
    )

    inputs = describe(scan.model, scan.alloy)
    inputs |= request.given("vary", "balance", "filling_range")
    inputs |= request.given("realizations", "seed", "sites", "composition", "method", "radius")
    if default_sites != defaults.SITES:
        inputs.setdefault("sites", default_sites)
    figure = figure_name("scan", settings)
    folder = request.claim_folder(inputs, ["scan.csv", figure])
    if folder.is_complete:
        note(f"The scan in {request.out} is finished already.")
        return

    with dask_client(request.scheduler) as client, progress_bar("Scanning") as progress:
        table = stream_scan(
            folder, scan, threads=settings.get("threads"), client=client, progress=progress
        )

    from hartree_sim.plots.trends import plot_scan

    with folder.publishing(units=units_of(model)) as stage:
        write_csv(table, stage / "scan.csv")
        save_figure(plot_scan(table, unit=model.engine.energy_unit), stage / figure)

    varied_columns = table.columns[: len(vary)]
    show_statistics(table.drop(columns=["var_delta_n"]), *varied_columns, "status")
    if model.engine.tolerance and "realizations" not in settings:
        note("The closed form is approximate; validate measures its error.")
    if "uncertainty" in table and "lattice" not in vary and "lattice" not in settings:
        note(f"Every point is {model.cell.lattice}, as the alloy that was given; see --lattice.")
    explain_statuses(table.status, STATUSES)
    request.report_written()


def _simulates_whole_cells(settings: Settings) -> bool:
    """Whether each cell is iterated or arranged by swaps, so that all its sites come for free."""
    if "realizations" not in settings:
        return False
    keys = [*settings, *settings.get("vary", {})]
    has_order = any(ORDER_KEY.fullmatch(key) for key in keys)
    is_nonlinear = settings.get("method", "").lower() in NONLINEAR_METHODS
    return has_order or is_nonlinear
