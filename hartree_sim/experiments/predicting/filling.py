"""The explicit structure that ``predict`` solves: a unit cell, repeated and filled at random."""

import math
from typing import TYPE_CHECKING

import numpy as np

from hartree_sim.ensembles.disorder.choice import configurations_of
from hartree_sim.ensembles.disorder.ordering.arrangements import Arrangements
from hartree_sim.errors import InputError
from hartree_sim.lattice.supercell import Grid, Size, Supercell, grid_of
from hartree_sim.structures.boxes import box
from hartree_sim.structures.structure import Structure, as_structure
from hartree_sim.theory.alloy import Alloy, SpeciesTable
from hartree_sim.theory.fitted.parameters import Parameters
from hartree_sim.theory.order.bounds import site_order
from hartree_sim.theory.order.requests import Order, checked_order, orders_by_group

if TYPE_CHECKING:
    from ase import Atoms

_SAMPLED_SITES = 4000  # the default, when a unit cell with partial occupancies is repeated


def repeats_of(unit_cell: Structure, size: Size | None, is_given: bool) -> Grid:
    """A given slab or cluster is not repeated where it is open; a lattice is, to make one."""
    repeatable = np.array(unit_cell.pbc) | (not is_given)
    if size is None:
        wanted = 1 if unit_cell.is_ordered else _SAMPLED_SITES / len(unit_cell)
        size = max(1, round(wanted ** (1 / max(repeatable.sum(), 1)))) if repeatable.any() else 1
    grid = np.array(grid_of(size))
    if np.ndim(size) == 0 and repeatable.any():
        grid[~repeatable] = 1
    if grid[~repeatable].max(initial=1) > 1:
        raise InputError(f"size = {size} repeats a direction that is not periodic. Give 1 there.")
    return grid_of(grid.tolist())


def unit_cell_of(
    parameters: Parameters,
    structure: "Structure | Atoms | None",
    concentrations: dict[str, float] | None,
) -> Structure:
    if structure is not None:
        if concentrations is not None:
            raise InputError("A structure has its own composition. Leave concentrations out.")
        return as_structure(structure)
    cube, shares = parameters.supercell(1), concentrations or parameters.concentrations
    if shares is None:
        raise InputError("These parameters record no composition. Give concentrations.")
    return Structure.of(cube.vectors, cube.positions, [Alloy(shares).concentrations] * cube.n_sites)


def filled(
    unit_cell: Structure, grid: Grid, order: Order | None, seed: int
) -> tuple[list[str], np.ndarray, str | None]:
    """The species, each site's number among them, and any warning about their order.

    Every kind of site is arranged alone.
    """
    names = list(dict.fromkeys(name for shares in unit_cell.occupancies for name in shares))
    order = checked_order({} if order is None else order, names)
    if order and unit_cell.is_ordered:
        raise InputError("This structure's atoms are all placed. Leave short_range_order out.")
    orders = orders_by_group(order, [list(shares) for shares in unit_cell.occupancies])
    codes, warning = np.empty((math.prod(grid), len(unit_cell)), np.int16), None
    for kind, shares in enumerate(unit_cell.occupancies):
        chosen, numbers = unit_cell.kinds == kind, np.array([names.index(name) for name in shares])
        if len(shares) == 1:
            codes[:, chosen] = numbers[0]
            continue
        row = Supercell("sc", (1, 1, len(codes) * int(chosen.sum())))
        species = SpeciesTable(row, Alloy(shares), "exact")
        vectors = unit_cell.vectors if unit_cell.has_cell else box(unit_cell)
        sites = vectors, unit_cell.positions[chosen], grid
        if (request := site_order(*sites, list(shares), species.counts, orders[kind])).targets:
            arrangements = Arrangements(request, seed, kind)
            held, warning = arrangements.closest(), warning or arrangements.schedule.warning
        else:
            held = configurations_of(species, seed).draw(kind, kind + 1)[0]
        codes[:, chosen] = numbers[held].reshape(len(codes), -1)
    return names, codes.ravel(), warning
