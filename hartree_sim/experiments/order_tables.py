"""Warren–Cowley parameters, measured in a structure or reached by an ensemble."""

import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hartree_sim import checks
from hartree_sim.ensembles.disorder.ordering.trial_run import TOLERANCE
from hartree_sim.ensembles.moments import Moments
from hartree_sim.errors import HartreeWarning, InputError
from hartree_sim.structures.boundaries import with_boundaries
from hartree_sim.structures.neighbours.neighbourhood import Neighbourhood, stated_cutoffs
from hartree_sim.structures.neighbours.shell_pairs import warren_cowley
from hartree_sim.structures.neighbours.shells import MOST_SHELLS
from hartree_sim.structures.sanity import refuse_impossible
from hartree_sim.structures.structure import Structure, as_structure
from hartree_sim.theory.alloy import SpeciesTable
from hartree_sim.theory.order.requests import targets_of

if TYPE_CHECKING:
    from ase import Atoms

_ENOUGH_CELLS = 8  # for a standard error to be judged by


def short_range_order(
    structure: "Structure | Atoms",
    *,
    shells: int = 3,
    cutoffs: Sequence[float] | None = None,
    periodic: str | None = None,
) -> pd.DataFrame:
    """α = 1 − P(neighbour | species) / p_neighbour in each of the first ``shells``.

    Columns: shell, from 1; species; neighbour; alpha; and the shell's mean distance and
    coordination. Below 0, the pair is commoner than at random. The structure may be ideal or
    relaxed and of any size, and its boundaries are followed as in ``predict``. ``cutoffs`` are the
    ends of the shells in Å, in place of those that are inferred.

    >>> from ase.build import bulk
    >>> table = short_range_order(bulk("CuZn", "cesiumchloride", a=2.95))
    >>> table.query("species == 'Cu' and neighbour == 'Zn'").alpha.tolist()
    [-1.0, 1.0, 1.0]
    """
    if checks.whole("shells", shells) > MOST_SHELLS:
        raise InputError(f"shells = {shells} is too many. Ask for {MOST_SHELLS} at most.")
    structure = with_boundaries(as_structure(structure), periodic)
    refuse_impossible(structure)
    neighbourhood = Neighbourhood(structure, stated_cutoffs(None, cutoffs))
    table = measured_order(neighbourhood, structure.species, shells)
    if guess := neighbourhood.warning():
        warnings.warn(guess.replace("cutoff", "cutoffs"), HartreeWarning, stacklevel=2)
    found = table.shell.nunique()
    if cutoffs is None and found < shells:
        warnings.warn(
            f"Only {found} of {shells} shells can be told apart in this structure. For more, give "
            "their ends as cutoffs.",
            HartreeWarning,
            stacklevel=2,
        )
    return table


def measured_order(neighbourhood: Neighbourhood, species: ArrayLike, count: int) -> pd.DataFrame:
    """The table of ``short_range_order``, for sites that hold ``species``."""
    codes, names = pd.factorize(species)
    counts, radii = neighbourhood.pair_counts(codes, len(names), count)
    shares = np.bincount(codes, minlength=len(names)) / len(codes)
    table = pair_rows(list(names), len(counts))
    return table.assign(
        alpha=warren_cowley(counts, shares).ravel(),
        distance=radii[table.shell - 1],
        coordination=counts.sum(axis=(1, 2))[table.shell - 1] / len(codes),
    )


def reached_order(species: SpeciesTable, moments: Moments) -> pd.DataFrame:
    """An ensemble's mean α for every pair, out to the last shell that was asked for."""
    parts: list[pd.DataFrame] = []
    sublattices = species.cell.crystal.sublattices
    for sublattice, alloy, order in zip(sublattices, species.alloys, species.orders, strict=True):
        asked = np.full((order.n_shells, len(order.names), len(order.names)), np.nan)
        for shell, a, b, alpha in targets_of(alloy.short_range_order, order.names):
            asked[shell : shell + 1, [a, b], [b, a]] = alpha
        is_held = np.resize(np.outer(order.counts, order.counts) > 0, asked.size)
        rows = pair_rows(order.names, order.n_shells)
        parts.append(rows.assign(sublattice=sublattice, requested=asked.ravel(), is_held=is_held))
    table = pd.concat([part for part in parts if len(part)], ignore_index=True)
    table = table.assign(alpha=moments.mean, alpha_se=moments.standard_errors)[table.is_held]
    miss = (table.alpha - table.requested).abs()
    if moments.count >= _ENOUGH_CELLS and (miss > TOLERANCE + 4 * table.alpha_se).any():
        warnings.warn(
            f"The cells fall {miss.max():.2g} short of the short-range order that was asked for. "
            "The run's short_range_order says what they reached.",
            HartreeWarning,
            stacklevel=4,
        )
    columns = ["shell", "species", "neighbour", "requested", "alpha", "alpha_se"]
    return table[["sublattice"] * (len(parts) > 1) + columns].reset_index(drop=True)


def pair_rows(names: Sequence[str], shells: int) -> pd.DataFrame:
    """The labels of an array [shell, species, neighbour], flattened."""
    axes = {"shell": np.arange(shells) + 1, "species": names, "neighbour": names}
    return pd.MultiIndex.from_product(axes.values(), names=list(axes)).to_frame(index=False)
