"""Statistics over a grid of model and alloy parameters."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from typing import TYPE_CHECKING

import pandas as pd

from hartree_sim import defaults
from hartree_sim.display import Progress
from hartree_sim.experiments.scanning.grid import Scan
from hartree_sim.experiments.scanning.points import joined
from hartree_sim.models.interface import AlloyModel
from hartree_sim.theory.alloy import Alloys

if TYPE_CHECKING:
    from distributed import Client


def scan(
    model: AlloyModel,
    alloy: Alloys,
    vary: Mapping[str, Iterable[object]],
    *,
    balance: str | None = None,
    filling_range: Sequence[float] | None = None,
    realizations: int | None = None,
    seed: int = defaults.SEED,
    sites: str = defaults.SITES,
    composition: str = defaults.COMPOSITION,
    method: str = defaults.METHOD,
    radius: float | None = None,
    threads: int | None = None,
    client: "Client | None" = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Tabulate the statistics at every point of a grid of parameters.

    Every point is checked before any is computed. Where a single call would warn, or would refuse
    for a physical reason, the point gets a ``status`` instead and the scan goes on.

    Parameters from ``estimate`` are estimated anew at each point. The volume then follows the
    composition by Vegard's law, unless a lattice constant was given or is varied, and the table
    gains the columns lattice and lattice_constant. The lattice itself stays as it is. They may
    also gain an element, as CrMnFeCoNi does under the key ``"concentration.Al"``.

    Parameters
    ----------
    model : Model or FittedModel
        Gives all that is not varied.
    alloy : Alloy or mapping of str to Alloy
        Likewise: one alloy, or one for each sublattice.
    vary : mapping of str to iterable
        The values of each parameter; the grid holds every combination, and the last parameter
        varies fastest. A key is an argument of ``Model`` or ``Supercell``; ``"concentration.A"`` or
        ``"energy.A"`` for a species A; ``"w"``, the disorder strength, to which the energies are
        scaled; or ``"short_range_order.A-B"``, with ``".2"`` appended for the second shell. A
        ``FittedModel`` has only its cell, the concentrations and the order to vary.
    balance : str, optional
        The species that makes room as a concentration changes: the paper's bispecific doping. By
        default all the others do, in proportion.
    filling_range : pair of float, optional
        The fillings at which the one varied concentration is 0 and 1, with μ linear in between. By
        default doping is isoelectronic.
    realizations : int, optional
        Simulate each point with this many configurations. By default the closed form is used.
    seed : int
        Of a simulated point's configurations. All points use the same one.
    sites : {"origin", "all"}
        Which sites a simulated point samples, as in ``simulate``.
    composition : {"random", "exact"}
        Independent sites or fixed counts, in the closed form as in a simulation.
    method : str
        How a simulated point is solved, as in ``simulate``.
    radius : float, optional
        The zone radius of ``method="local"``, as in ``simulate``.
    threads : int, optional
        Local threads; by default Numba's setting, ``NUMBA_NUM_THREADS``.
    client : distributed.Client, optional
        Compute the points on this Dask cluster. Neither it nor ``threads`` changes the numbers.
    progress : callable, optional
        Called with (points done, points in all).

    Returns
    -------
    pandas.DataFrame
        A row for each point and species: the varied values; filling and mu, which a
        ``FittedModel`` lacks; stability_margin; status; and the columns of ``closed_form`` or, if
        simulated, of ``Run.statistics``, in their units. A ``FittedModel``'s closed form is
        approximate, and includes screening_constant.

        The status is "ok"; or "marginal", "overfilled", "extrapolated", "layered" or "ordered",
        where a single call would warn; or "unstable", "unconverged", "unreachable" or "no states",
        whose statistics are NaN.

    Raises
    ------
    InputError
        If a key is unknown, if any point has no valid model or alloy, if ``filling_range`` does not
        go with ``vary``, or if ``method`` or ``radius`` comes without ``realizations``.
    TooLargeError
        If the grid has over 100,000 points, or a point is past the memory or its method's limit.
    HartreeError
        If the cluster drops a task, or a worker lacks this version of the package.

    Examples
    --------
    >>> import hartree_sim as hs
    >>> alloy = hs.Alloy({"A": 0.5, "B": 0.5}, energies={"A": 1.0, "B": -1.0})
    >>> table = hs.scan(hs.Model(hs.Supercell("sc", 8)), alloy, {"coupling": [1, 5]})
    >>> table[["coupling", "species", "status"]]
       coupling species    status
    0         1       A        ok
    1         1       B        ok
    2         5       A  unstable
    3         5       B  unstable
    """
    grid = Scan(
        model,
        alloy,
        vary,
        balance=balance,
        filling_range=filling_range,
        realizations=realizations,
        seed=seed,
        sites=sites,
        composition=composition,
        method=method,
        radius=radius,
    )
    finished: dict[int, pd.DataFrame] = {}
    with closing(grid.tables(done=set(), threads=threads, client=client)) as results:
        for tables in results:
            finished |= tables
            if progress:
                progress(len(finished), grid.n_points)
    return joined(finished)
