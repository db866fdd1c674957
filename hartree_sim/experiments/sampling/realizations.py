"""One configuration of an ensemble, as a table."""

import warnings
from functools import cache

import numpy as np
import pandas as pd

from hartree_sim import checks, defaults
from hartree_sim.ensembles.disorder.choice import configurations_of
from hartree_sim.ensembles.disorder.interface import refuse_repeating_stream
from hartree_sim.ensembles.disorder.ordered_sites import order_warning
from hartree_sim.errors import HartreeWarning
from hartree_sim.lattice.supercell import Supercell
from hartree_sim.theory.alloy import Alloys, SpeciesTable


def realization(
    cell: Supercell,
    alloy: Alloys,
    *,
    seed: int = defaults.SEED,
    index: int = 0,
    composition: str = defaults.COMPOSITION,
) -> pd.DataFrame:
    """Draw one whole configuration of an ensemble, without solving it.

    A configuration depends on the seed and its index alone. So this is the one that ``simulate``
    numbers ``index``, and those before it need not be drawn.

    Parameters
    ----------
    cell : Supercell
        The sites to fill.
    alloy : Alloy or mapping of str to Alloy
        One alloy, or one for each sublattice.
    seed : int
        The ensemble's seed, 0 or more.
    index : int
        The number of the realization, from 0.
    composition : {"random", "exact"}
        Draw sites independently, or shuffle fixed counts. Short-range order implies "exact".

    Returns
    -------
    pandas.DataFrame
        A row for each site, in the order of ``cell.positions``: site; sublattice, if there are
        several; species; and, if the alloy has energies, epsilon, the site energy in their unit.

    Raises
    ------
    InputError
        If an argument is unusable, or no arrangement has the alloy's short-range order.

    Warns
    -----
    HartreeWarning
        If the short-range order is so strong that cells order or separate into phases.

    Examples
    --------
    >>> import hartree_sim as hs
    >>> alloy = hs.Alloy({"A": 0.25, "B": 0.75}, energies={"A": 3, "B": -1})
    >>> sites = hs.realization(hs.Supercell("sc", 4), alloy, index=10**9, composition="exact")
    >>> int((sites.species == "A").sum())
    16
    """
    species = SpeciesTable(checks.instance("cell", cell, Supercell), alloy, composition)
    index = checks.whole("index", index, least=0)
    refuse_repeating_stream(index + 1, cell.n_sites)
    warning = order_warning(species)
    if warning:
        warnings.warn(warning, HartreeWarning, stacklevel=2)

    draws = configurations_of(species, checks.whole("seed", seed, least=0))
    rows = draws.draw(index, index + 1)[0]
    table = pd.DataFrame({"site": np.arange(cell.n_sites), **species_columns(species, rows)})
    if all(part.energies for part in species.alloys):
        table["epsilon"] = species.energies()[rows]
    return table


def species_columns(species: SpeciesTable, rows: np.ndarray) -> dict[str, pd.Categorical]:
    """The columns ``sublattice``, if there are several, and ``species`` of a table of sites.

    ``rows[site]`` is the site's row of the species table. A species that lives on several
    sublattices has a row for each, but is one category.
    """
    columns = {}
    if len(species.alloys) > 1:
        sublattices = list(species.cell.crystal.sublattices)
        columns["sublattice"] = pd.Categorical.from_codes(species.sublattice[rows], sublattices)
    distinct_names = tuple(dict.fromkeys(species.names))
    code_by_row = np.array([distinct_names.index(name) for name in species.names], np.int16)
    columns["species"] = pd.Categorical.from_codes(
        code_by_row[rows], dtype=_categories(distinct_names), validate=False
    )
    return columns


@cache
def _categories(names: tuple[str, ...]) -> pd.CategoricalDtype:
    """Cached, so that pandas checks the names once and not for every chunk of an ensemble."""
    return pd.CategoricalDtype(names)
