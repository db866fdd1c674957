"""Ensembles of explicit random supercells, held in memory."""

from contextlib import closing
from dataclasses import asdict
from typing import TYPE_CHECKING

import numpy as np

from hartree_sim import checks, defaults
from hartree_sim.ensembles.moments import Moments
from hartree_sim.ensembles.samplers.interface import Rows
from hartree_sim.ensembles.sampling import Sampling
from hartree_sim.experiments.sampling.ensemble import Ensemble, Progress
from hartree_sim.experiments.sampling.run import Run
from hartree_sim.models.interface import AlloyModel
from hartree_sim.theory.alloy import Alloys

if TYPE_CHECKING:
    from distributed import Client


_BYTES_PER_ROW = 100  # at the peak, while the chunks are joined


def simulate(
    model: AlloyModel,
    alloy: Alloys,
    realizations: int = defaults.REALIZATIONS,
    seed: int = defaults.SEED,
    sites: str = defaults.SITES,
    composition: str = defaults.COMPOSITION,
    method: str = defaults.METHOD,
    keep_sites: bool = defaults.KEEP_SITES,
    *,
    radius: float | None = None,
    threads: int | None = None,
    client: "Client | None" = None,
    progress: Progress | None = None,
) -> Run:
    """Draw explicit random supercells and measure δn and φ in them.

    sites
        ``"origin"`` samples the first site of each sublattice, ``"all"`` every site.
    composition
        ``"random"`` draws sites independently; ``"exact"`` shuffles fixed counts.
    method
        ``"direct"``, ``"transform"`` or ``"auto"`` for the linear theory; ``"exact"`` or
        ``"local"`` (with ``radius``) for the full Hartree problem.
    threads, client
        The number of local threads, or a Dask client. Neither changes the numbers.
    progress
        Called with (realizations done, realizations in all).

    >>> import hartree_sim as hs
    >>> alloy = hs.Alloy({"A": 0.5, "B": 0.5}, energies={"A": 1.0, "B": -1.0})
    >>> run = simulate(hs.Model(hs.Supercell("sc", 15)), alloy, realizations=100_000)
    >>> run.statistics.slope.round(2).tolist(), len(run.sites)
    ([-0.22, -0.22], 100000)
    """
    sampling = Sampling(realizations, seed, sites, composition, method, keep_sites, radius)
    ensemble = Ensemble(model, alloy, sampling)
    checks.require_memory(
        _BYTES_PER_ROW * ensemble.n_rows,
        f"Keeping {ensemble.n_rows:,} site rows",
        "Set keep_sites=False, ask for fewer realizations, or stream them with simulate_to.",
    )
    moments, rows = Moments.empty(len(ensemble.species.names)), []
    with closing(ensemble.chunks(0, ensemble.prepare(threads), client)) as chunks:
        for chunk in chunks:
            moments = moments.merged(chunk.moments)
            rows += [chunk.rows] if chunk.rows else []
            if progress:
                progress(moments.count, sampling.realizations)
    table = None
    if rows:
        joined = Rows(*(np.concatenate(arrays) for arrays in zip(*rows, strict=True)))
        table = ensemble.site_table(0, joined)
    return Run(model, alloy, asdict(ensemble.sampling), ensemble.tables(moments), table)
