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
    """Configuration ``index`` of every ensemble with this seed: site, species, epsilon.

    >>> import hartree_sim as hs
    >>> alloy = hs.Alloy({"A": 0.25, "B": 0.75}, energies={"A": 3, "B": -1})
    >>> sites = realization(hs.Supercell("sc", 4), alloy, index=10**9, composition="exact")
    >>> int((sites.species == "A").sum())
    16
    """
    species = SpeciesTable(checks.instance("cell", cell, Supercell), alloy, composition)
    index = checks.whole("index", index, least=0)
    refuse_repeating_stream(index + 1, cell.n_sites)
    if warning := order_warning(species):
        warnings.warn(warning, HartreeWarning, stacklevel=2)
    rows = configurations_of(species, checks.whole("seed", seed, least=0)).draw(index, index + 1)[0]
    table = pd.DataFrame({"site": np.arange(cell.n_sites), **species_columns(species, rows)})
    if all(alloy.energies for alloy in species.alloys):
        table["epsilon"] = species.energies()[rows]
    return table


def species_columns(species: SpeciesTable, rows: np.ndarray) -> dict[str, pd.Categorical]:
    """The categorical ``species``, and ``sublattice`` if there are several, of table rows."""
    names = list(dict.fromkeys(species.names))
    codes = np.array([names.index(name) for name in species.names], np.int16)
    columns = {
        "species": pd.Categorical.from_codes(codes[rows], dtype=_categories(*names), validate=False)
    }
    if len(species.alloys) > 1:
        sublattices = list(species.cell.crystal.sublattices)
        return {
            "sublattice": pd.Categorical.from_codes(species.sublattice[rows], sublattices)
        } | columns
    return columns


@cache
def _categories(*names: str) -> pd.CategoricalDtype:
    """Checked once, and not for every chunk of an ensemble."""
    return pd.CategoricalDtype(names)
