"""The explicit structure that ``predict`` solves: a unit cell, repeated and filled at random."""

import math
from typing import NamedTuple

import numpy as np

from hartree_sim.ensembles.disorder.choice import configurations_of
from hartree_sim.ensembles.disorder.ordering.arrangements import Arrangements
from hartree_sim.errors import InputError
from hartree_sim.lattice.supercell import Grid, Size, Supercell, grid_of
from hartree_sim.structures.boxes import box
from hartree_sim.structures.structure import Structure
from hartree_sim.theory.alloy import Alloy, SpeciesTable
from hartree_sim.theory.fitted.parameters import Parameters
from hartree_sim.theory.order.bounds import site_order
from hartree_sim.theory.order.requests import Order, checked_order, orders_by_group

_SAMPLED_SITES = 4000  # the default, when a unit cell with partial occupancies is repeated


class Filling(NamedTuple):
    """What the sites of a repeated unit cell hold."""

    names: list[str]
    codes: np.ndarray  # (sites,): each one's number among the names
    warning: str | None  # if the order that was asked for makes it no solid solution


def mixed_cube(parameters: Parameters, concentrations: dict[str, float] | None) -> Structure:
    """One cube of the parameters' lattice, with every site mixed."""
    cube = parameters.supercell(1)
    shares = (
        concentrations
        if concentrations is not None and len(concentrations)
        else parameters.concentrations
    )
    if shares is None:
        raise InputError("These parameters record no composition. Give concentrations.")
    return Structure.of(cube.vectors, cube.positions, [Alloy(shares).concentrations] * cube.n_sites)


def repeats_of(unit_cell: Structure, size: Size | None, is_given: bool) -> Grid:
    """A given slab or cluster is not repeated where it is open; a lattice is, to make one."""
    is_repeatable = np.array(unit_cell.pbc) if is_given else np.ones(3, bool)
    directions = is_repeatable.sum()
    if size is None:
        size = 1
        if directions and not unit_cell.is_ordered:
            size = max(1, round((_SAMPLED_SITES / len(unit_cell)) ** (1 / directions)))
    grid = np.array(grid_of(size))
    if np.ndim(size) == 0 and directions:  # one number is for the directions that can repeat
        grid[~is_repeatable] = 1
    if (grid[~is_repeatable] > 1).any():
        raise InputError(f"size = {size} repeats a direction that is not periodic. Give 1 there.")
    return grid_of(grid.tolist())


def filled(unit_cell: Structure, grid: Grid, order: Order | None, seed: int) -> Filling:
    """Fill the mixed sites at exact composition. Every kind of site is arranged alone."""
    names = unit_cell.species_names
    order = checked_order({} if order is None else order, names)
    if order and unit_cell.is_ordered:
        raise InputError("This structure's atoms are all placed. Leave short_range_order out.")
    orders = orders_by_group(order, [list(shares) for shares in unit_cell.occupancies])
    codes = np.empty((math.prod(grid), len(unit_cell)), np.int16)
    warnings = []
    for kind, shares in enumerate(unit_cell.occupancies):
        is_of_kind = unit_cell.kinds == kind
        numbers = np.array([names.index(name) for name in shares])
        if len(shares) == 1:
            codes[:, is_of_kind] = numbers[0]
            continue
        drawn, warning = _arranged(unit_cell, grid, kind, orders[kind], seed)
        codes[:, is_of_kind] = numbers[drawn].reshape(len(codes), -1)
        if warning:
            warnings.append(warning)
    return Filling(names, codes.ravel(), warnings[0] if warnings else None)


def _arranged(
    unit_cell: Structure, grid: Grid, kind: int, order: Order, seed: int
) -> tuple[np.ndarray, str | None]:
    """The species on all sites of one kind, numbered as in its occupancy, and any warning."""
    shares = unit_cell.occupancies[kind]
    positions = unit_cell.positions[unit_cell.kinds == kind]
    # A shuffle needs only the count of sites, so a row of them serves.
    row = Supercell("sc", (1, 1, math.prod(grid) * len(positions)))
    species = SpeciesTable(row, Alloy(shares), "exact")
    vectors = unit_cell.vectors if unit_cell.has_cell else box(unit_cell)
    request = site_order(vectors, positions, grid, list(shares), species.counts, order)
    if not request.targets:
        return configurations_of(species, seed).draw(kind, kind + 1)[0], None
    arrangements = Arrangements(request, seed, kind)
    return arrangements.closest_cell(), arrangements.schedule.warning
