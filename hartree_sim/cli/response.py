"""``hartree-sim response``: the response functions χ, M and M̃."""

import pandas as pd

from hartree_sim.cli.figures import figure_name, save_figure
from hartree_sim.cli.printing import show
from hartree_sim.cli.request import Request
from hartree_sim.cli.sources import parameters_if_given
from hartree_sim.formats.output.spreadsheets import write_csv
from hartree_sim.storage.builders import build_medium
from hartree_sim.storage.descriptions import describe, units_of


def response_command(request: Request) -> None:
    """Write the summary and the table of the response, about a site of each sublattice."""
    model, alloy = build_medium(request.settings, parameters_if_given(request.settings))
    figure = figure_name("response", request.settings)
    folder = request.claim_folder(describe(model, alloy), ["summary.csv", "response.csv", figure])

    sublattices = model.cell.crystal.sublattices
    response = model.engine.response(alloy)
    summary = pd.DataFrame([response.summary(name) for name in sublattices])
    table = pd.concat([response.table(name) for name in sublattices], ignore_index=True)

    with folder.publishing(units=units_of(model)) as stage:
        labelled = summary.assign(sublattice=sublattices) if len(sublattices) > 1 else summary
        write_csv(labelled, stage / "summary.csv")
        write_csv(table, stage / "response.csv")
        save_figure(response.plot(), stage / figure)

    column_per_sublattice = summary.set_axis(sublattices).T
    show(column_per_sublattice.reset_index(names="quantity"))
    request.report_written()
