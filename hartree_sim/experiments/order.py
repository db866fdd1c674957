"""Warren–Cowley parameters, measured in a structure or reached by an ensemble."""

import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hartree_sim import checks
from hartree_sim.ensembles.disorder.pilot import TOLERANCE
from hartree_sim.ensembles.moments import Moments
from hartree_sim.errors import HartreeWarning, InputError
from hartree_sim.lattice.boundaries import with_boundaries
from hartree_sim.lattice.boxes import box
from hartree_sim.lattice.sanity import refuse_impossible
from hartree_sim.lattice.shells import MOST_SHELLS, pair_counts, shells_of, warren_cowley
from hartree_sim.lattice.structure import Structure, as_structure
from hartree_sim.theory.alloy import SpeciesTable
from hartree_sim.theory.order_requests import targets_of

if TYPE_CHECKING:
    from ase import Atoms

_ENOUGH_CELLS = 8  # for a standard error to be judged by


def short_range_order(structure: "Structure | Atoms", *, shells: int = 3) -> pd.DataFrame:
    """α = 1 − P(neighbour | species) / p_neighbour in each of the first ``shells``.

    Columns: shell, from 1; species; neighbour; alpha; and the shell's mean distance and
    coordination. Below 0, the pair is commoner than at random. The structure may be ideal or
    relaxed and of any size, and its boundaries are followed as in ``predict``.

    >>> from ase.build import bulk
    >>> table = short_range_order(bulk("CuZn", "cesiumchloride", a=2.95))
    >>> table.query("species == 'Cu' and neighbour == 'Zn'").alpha.tolist()
    [-1.0, 1.0, 1.0]
    """
    if checks.whole("shells", shells) > MOST_SHELLS:
        raise InputError(f"shells = {shells} is too many. Ask for {MOST_SHELLS} at most.")
    structure = with_boundaries(as_structure(structure), None)
    refuse_impossible(structure)
    table = measured_order(structure, structure.species, shells)
    if (found := table.shell.nunique()) < shells:
        warnings.warn(
            f"Only {found} of {shells} shells can be told apart in this structure.",
            HartreeWarning,
            stacklevel=2,
        )
    return table


def measured_order(structure: Structure, species: ArrayLike, count: int) -> pd.DataFrame:
    """The table of ``short_range_order``, for sites that hold ``species``."""
    codes, found = pd.factorize(species)
    names = list(found)
    if len(structure) == 1 and not any(structure.pbc):
        return pair_rows(names, 0).assign(alpha=0.0, distance=0.0, coordination=0.0)
    if ideal := structure.ideal_lattice:
        layout, grid = ideal.cell.crystal.layout, ideal.cell.size
        shells, held = shells_of(layout.vectors, layout.basis, count), np.empty_like(codes)
        held[ideal.sites] = codes
    else:
        shells, held, grid = shells_of(box(structure), structure.positions, count), codes, (1, 1, 1)
    counts = pair_counts(shells, held, grid, len(names))
    table = pair_rows(names, len(counts))
    return table.assign(
        alpha=warren_cowley(counts, np.bincount(codes, None, len(names)) / len(codes)).ravel(),
        distance=shells.radii[table.shell - 1],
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
