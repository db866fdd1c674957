"""``hartree-sim reproduce``: the paper's figures, tables and claims."""

import pandas as pd
import typer

from hartree_sim import checks
from hartree_sim.cli.figures import figure_name, save_figure
from hartree_sim.cli.printing import show
from hartree_sim.cli.progress import progress_bar
from hartree_sim.cli.request import Request
from hartree_sim.formats.output.spreadsheets import write_csv
from hartree_sim.paper.studies import STUDIES, reproduce


def reproduce_command(request: Request) -> None:
    """Write a table and a figure for each study that is asked for; by default, for all."""
    settings = request.settings
    studies = [checks.choice("figure", name, STUDIES) for name in settings.get("figures", STUDIES)]
    files = []
    for name in studies:
        files += [f"{name}.csv", figure_name(name, settings)]
    folder = request.claim_folder({"figures": studies}, files)

    tables = {}
    with folder.publishing() as stage, progress_bar("Reproducing") as progress:
        for n_done, name in enumerate(studies):
            progress(n_done, len(studies))
            study = reproduce(name)
            tables[name] = study.table
            write_csv(study.table, stage / f"{name}.csv")
            if name != "claims":  # the one study without a figure
                save_figure(study.plot(), stage / figure_name(name, settings))
    _report(tables)
    request.report_written()


def _report(tables: dict[str, pd.DataFrame]) -> None:
    """Print the length of each study's table, and the verdict on each of the paper's claims."""
    lengths = [len(table) for table in tables.values()]
    show(pd.DataFrame({"figure": list(tables), "rows": lengths}))
    if "claims" in tables:
        for claim, computed, verdict in tables["claims"].itertuples(index=False):
            typer.echo(f"\n{verdict}: {claim}\n    {computed}", nl=False)
        typer.echo()
