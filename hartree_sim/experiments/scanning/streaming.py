"""A scan that keeps each point on disk as it is finished, and so survives interruption."""

from contextlib import closing
from typing import TYPE_CHECKING

import pandas as pd

from hartree_sim.display import Progress
from hartree_sim.errors import HartreeError
from hartree_sim.experiments.scanning.grid import Scan
from hartree_sim.experiments.scanning.points import joined
from hartree_sim.storage.output_folders import OutputFolder
from hartree_sim.storage.scan_points import PointLog

if TYPE_CHECKING:
    from distributed import Client


def stream_scan(
    folder: OutputFolder,
    scan: Scan,
    *,
    threads: int | None,
    client: "Client | None",
    progress: Progress,
) -> pd.DataFrame:
    """The scan's table. Points that a resumed folder holds are not computed again."""
    folder.begin()
    log = PointLog(folder.work)
    for number, table in log.tables.items():
        if "phi_average" not in table:  # before format 5
            log.tables[number] = scan.model.engine.with_phi_average(table)
    try:
        with closing(scan.tables(done=set(log.tables), threads=threads, client=client)) as results:
            for tables in results:
                log.add(tables)
                progress(len(log.tables), scan.n_points)
    except HartreeError:
        if not log.tables:  # a refusal at the start leaves nothing behind
            folder.discard()
        raise
    return joined(log.tables)
