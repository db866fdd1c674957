"""Ensembles of explicit random supercells, held in memory."""

from contextlib import closing
from dataclasses import asdict
from typing import TYPE_CHECKING

from hartree_sim import checks, defaults
from hartree_sim.display import Progress
from hartree_sim.ensembles.moments import Moments
from hartree_sim.ensembles.samplers.interface import Rows
from hartree_sim.ensembles.sampling import Sampling
from hartree_sim.experiments.sampling.ensemble import Ensemble
from hartree_sim.experiments.sampling.run import Run
from hartree_sim.models.interface import AlloyModel
from hartree_sim.solvers.nonlinear import NONLINEAR_METHODS
from hartree_sim.storage.builders import system_of
from hartree_sim.storage.parameter_sources import Source
from hartree_sim.theory.alloy import Alloys

if TYPE_CHECKING:
    from distributed import Client


_BYTES_PER_ROW = 100  # at the peak, while the chunks are joined
# Where whole cells are solved, these make a command's default run take seconds.
_DEFAULT_SITE_ROWS = 3_000_000
_FEWEST_CELLS = 8
_MOST_CELLS = 1000

# Equal to the defaults, but objects of their own, so that ``is`` tells them from stated values.
_REALIZATIONS: int = type("Default", (int,), {})(defaults.REALIZATIONS)
_SITES: str = type("Default", (str,), {})(defaults.SITES)


def simulate(
    model: "AlloyModel | Source",
    alloy: Alloys | None = None,
    realizations: int = _REALIZATIONS,
    seed: int = defaults.SEED,
    sites: str = _SITES,
    composition: str = defaults.COMPOSITION,
    method: str = defaults.METHOD,
    keep_sites: bool = defaults.KEEP_SITES,
    *,
    charges: str | None = None,
    radius: float | None = None,
    threads: int | None = None,
    client: "Client | None" = None,
    progress: Progress | None = None,
) -> Run:
    """Draw explicit random supercells, and measure δn and φ in them.

    The result is held in memory; ``simulate_to`` streams it to a folder instead.

    Parameters
    ----------
    model : Model or FittedModel; or a formula, or whatever else ``predict`` takes for parameters
        The supercell, and the equations that are solved in it. Parameters get 15³ cubes of their
        own lattice, and the command's defaults: all sites, of cells that hold 3 million together.
    alloy : Alloy or mapping of str to Alloy, optional
        One alloy, or one for each sublattice. A ``Model`` needs its energies. By default, the
        parameters' own composition.
    realizations : int
        The number of configurations. The default suits the origin alone; with all sites, far fewer
        give the same precision.
    seed : int
        0 or more. A configuration depends on the seed and its index alone, so a longer run begins
        with the configurations of a shorter one.
    sites : {"origin", "all"}
        Sample the first site of each sublattice, or every site.
    composition : {"random", "exact"}
        Draw sites independently, as the paper does, or shuffle fixed counts, as DFT supercells do.
        Short-range order implies "exact".
    method : {"auto", "direct", "transform", "exact", "local"}
        The linear theory by real-space sums ("direct") or by FFT ("transform"); "auto" takes the
        first at the origin and the second for all sites. Or the full Hartree problem, by
        diagonalisation ("exact") or from a zone around each site ("local"). A ``FittedModel``
        takes only "auto".
    keep_sites : bool
        Keep a row for each sampled site, in ``Run.sites``. The statistics do not need them.
    charges : {"muffin-tin", "bader"}, optional
        The kind of charge to estimate, as in ``predict``.
    radius : float, optional
        The zone radius of "local", in the cell's unit of length. By default it follows the decay
        length of the Green's function.
    threads : int, optional
        Local threads; by default Numba's setting, ``NUMBA_NUM_THREADS``.
    client : distributed.Client, optional
        Run on this Dask cluster. Neither it nor ``threads`` changes the numbers.
    progress : callable, optional
        Called with (realizations done, realizations in all).

    Returns
    -------
    Run
        The statistics with their standard errors, their comparison with the closed form, and the
        sampled sites.

    Raises
    ------
    InputError
        If an argument is unusable, or no arrangement has the alloy's short-range order.
    TooLargeError
        If the sites to keep, or the work, would not fit in memory or pass the method's limit.
    UnstableError
        If the model is past a charge-density wave, or fitted parameters are indefinite.
    ConvergenceError
        If the iteration for some configuration misses its tolerance.
    HartreeError
        If the cluster drops a task, or a worker lacks this version of the package.

    Warns
    -----
    HartreeWarning
        If the model is barely stable, overfills sites, is one layer thick or is not at the spacing
        of its fit; or if short-range order turns long-range, is missed or will take very long.

    Examples
    --------
    >>> import hartree_sim as hs
    >>> alloy = hs.Alloy({"A": 0.5, "B": 0.5}, energies={"A": 1.0, "B": -1.0})
    >>> run = hs.simulate(hs.Model(hs.Supercell("sc", 15)), alloy, realizations=100_000)
    >>> run.statistics.slope.round(2).tolist(), len(run.sites)
    ([-0.22, -0.22], 100000)
    """
    is_like_a_command = alloy is None or not isinstance(model, AlloyModel)
    model, alloy = system_of(model, alloy, charges)
    if sites is _SITES:
        sites = "all" if is_like_a_command else defaults.SITES
    if realizations is _REALIZATIONS:
        realizations = cells_for_seconds(model) if is_like_a_command else defaults.REALIZATIONS
    sampling = Sampling(
        realizations=realizations,
        seed=seed,
        sites=sites,
        composition=composition,
        method=method,
        keep_sites=keep_sites,
        radius=radius,
    )
    ensemble = Ensemble(model, alloy, sampling)
    checks.require_memory(
        _BYTES_PER_ROW * ensemble.n_rows,
        f"Keeping {ensemble.n_rows:,} site rows",
        "Set keep_sites=False, ask for fewer realizations, or stream them with simulate_to.",
    )
    threads = ensemble.prepare(threads)

    moments = Moments.empty(len(ensemble.species.names))
    kept_rows = []
    with closing(ensemble.chunks(start=0, threads=threads, client=client)) as chunks:
        for chunk in chunks:
            moments = moments.merged(chunk.moments)
            if chunk.rows is not None:
                kept_rows.append(chunk.rows)
            if progress:
                progress(moments.count, sampling.realizations)

    site_table = ensemble.site_table(0, Rows.joined(kept_rows)) if kept_rows else None
    return Run(
        model,
        alloy,
        options=asdict(ensemble.sampling),
        tables=ensemble.tables(moments),
        sites=site_table,
    )


def cells_for_seconds(model: AlloyModel, method: str = defaults.METHOD) -> int:
    """How many realizations make a run of seconds, where each is solved whole."""
    if method.lower() in NONLINEAR_METHODS:
        return _FEWEST_CELLS
    return max(_FEWEST_CELLS, min(_MOST_CELLS, _DEFAULT_SITE_ROWS // model.cell.n_sites))
