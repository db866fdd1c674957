"""``hartree-sim medium``: the CPA, the qV-corrected CPA or static EDMFT."""

from hartree_sim import defaults
from hartree_sim.cli.figures import figure_name, save_figure
from hartree_sim.cli.printing import show
from hartree_sim.cli.request import Request
from hartree_sim.errors import InputError
from hartree_sim.experiments.analytic.medium_tables import effective_medium, medium_green_function
from hartree_sim.formats.output.spreadsheets import write_csv
from hartree_sim.storage.builders import build_alloy, build_model
from hartree_sim.storage.descriptions import describe, units_of
from hartree_sim.theory.alloy import Alloy

_PRINTED = ["species", "concentration", "mean_delta_n", "std_delta_n", "mean_phi", "std_phi"]


def medium_command(request: Request) -> None:
    """Write each species' statistics and density of states in the effective medium."""
    settings = request.settings
    model = build_model(settings)
    alloy = build_alloy(settings)
    if not isinstance(alloy, Alloy):
        raise InputError("Effective media need one band and one alloy, not one by sublattice.")
    method = settings.get("method", defaults.MEDIUM).lower()
    inputs = describe(model, alloy) | {"method": method}
    figure = figure_name("dos", settings)
    folder = request.claim_folder(inputs, ["statistics.csv", "dos.csv", figure])

    statistics = effective_medium(model, alloy, method=method)
    green = medium_green_function(model, alloy, method=method)

    from hartree_sim.plots.trends import plot_dos

    with folder.publishing(units=units_of(model)) as stage:
        write_csv(statistics, stage / "statistics.csv")
        write_csv(green, stage / "dos.csv")
        save_figure(plot_dos(green, unit=model.engine.energy_unit, title=method), stage / figure)
    show(statistics[_PRINTED])
    request.report_written()
