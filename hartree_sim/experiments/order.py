"""Warren–Cowley parameters, measured in a structure."""

import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from hartree_sim import checks
from hartree_sim.errors import HartreeWarning, InputError
from hartree_sim.lattice.boundaries import box, settled
from hartree_sim.lattice.sanity import refuse_impossible
from hartree_sim.lattice.shells import MOST_SHELLS, pair_counts, shells_of, warren_cowley
from hartree_sim.lattice.structure import Structure, as_structure

if TYPE_CHECKING:
    from ase import Atoms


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
    structure = settled(as_structure(structure), None)
    refuse_impossible(structure)
    codes, names = pd.factorize(structure.species)
    table = measured_order(structure, codes, names, shells)
    if (found := table.shell.nunique()) < shells:
        warnings.warn(
            f"Only {found} of {shells} shells can be told apart in this structure.",
            HartreeWarning,
            stacklevel=2,
        )
    return table


def measured_order(
    structure: Structure, codes: np.ndarray, names: Sequence[str], count: int
) -> pd.DataFrame:
    """The table of ``short_range_order``, for sites that hold ``names[codes]``."""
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


def pair_rows(names: Sequence[str], shells: int) -> pd.DataFrame:
    """The labels of an array [shell, species, neighbour], flattened."""
    axes = {"shell": np.arange(shells) + 1, "species": names, "neighbour": names}
    return pd.MultiIndex.from_product(axes.values(), names=list(axes)).to_frame(index=False)
