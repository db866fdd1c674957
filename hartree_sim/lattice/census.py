"""What the atoms of a structure have around them: the bond length, and who lacks neighbours."""

import math
from typing import NamedTuple

import numpy as np

from hartree_sim.lattice.bonds import NEXT_SHELL, WIDEST_GAP, bond_length, first_shell
from hartree_sim.lattice.boxes import box
from hartree_sim.lattice.pairs import pairs_within
from hartree_sim.lattice.structure import Structure

_TINY = 40  # atoms; a smaller cluster has no interior to speak of


class Census(NamedTuple):
    bond_length: float  # Å; NaN for a lone atom
    coordination: np.ndarray  # each atom's count of nearest neighbours
    lacking: np.ndarray  # whether it has fewer neighbours than in the bulk


def census_of(structure: Structure, expected: str | None = None) -> Census:
    """``expected`` is the lattice to assume where there is too little interior to tell it."""
    if len(structure) == 1 and not any(structure.pbc):
        return Census(math.nan, np.zeros(1, np.int64), np.ones(1, bool))
    vectors, positions = box(structure), structure.positions
    if ideal := structure.ideal_lattice:
        layout = ideal.cell.crystal.layout
        vectors, positions = layout.vectors, layout.basis
    shell = first_shell(vectors, positions)
    is_told = shell.lattice in ("fcc", "bcc") and (any(structure.pbc) or len(structure) > _TINY)
    lattice = shell.lattice if is_told else expected or shell.lattice
    next_shell = NEXT_SHELL[lattice] if lattice else shell.next_shell
    length = bond_length(vectors, positions, next_shell)
    first_gap = (1 + next_shell) / 2
    bulk, reach = WIDEST_GAP[lattice] if lattice else (0, first_gap)
    pairs = pairs_within(vectors, positions, max(reach, first_gap) * length)
    coordination, around = (
        np.bincount(pairs.owners[pairs.distances < limit * length], minlength=len(positions))
        for limit in (first_gap, reach)
    )
    if ideal:
        return Census(
            length, *(x[ideal.sites % len(positions)] for x in (coordination, around < bulk))
        )
    return Census(length, coordination, around < bulk)
