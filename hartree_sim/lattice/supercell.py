"""A crystal repeated along its lattice vectors, with periodic boundaries."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from hartree_sim import checks, defaults
from hartree_sim.errors import InputError
from hartree_sim.kernels.sites import fill_positions
from hartree_sim.lattice import geometry
from hartree_sim.lattice.crystal import (
    IDEAL_C_OVER_A,
    LATTICES,
    Crystal,
    cubic_crystal,
    hexagonal_crystal,
)

Grid = tuple[int, int, int]
Size = int | Sequence[int]
_WIDE = 16  # unit cells; below this a cell is a toy in every direction


def grid_of(size: Size) -> Grid:
    """One count or three, as three."""
    counts = list(size) if isinstance(size, list | tuple | np.ndarray) else [size] * 3
    if len(counts) != 3:
        raise InputError(f"size = {size!r} has {len(counts)} entries. Give one count or three.")
    x, y, z = (checks.whole("size", count) for count in counts)
    return x, y, z


class Supercell(checks.Frozen):
    """``size`` unit cells of ``"sc"``, ``"bcc"``, ``"fcc"``, ``"hcp"`` or any ``Crystal``.

    For the named lattices ``size`` counts cubes of edge ``lattice_constant``, or primitive cells
    with ``primitive=True``. For hcp it counts hexagonal cells of two atoms, with the ideal
    ``c_over_a`` by default. Sites run over x, y, z and then the basis, the last fastest.

    >>> Supercell("fcc", size=15).n_sites
    13500
    >>> Supercell("bcc", size=(2, 1, 1)).positions.tolist()
    [[0.0, 0.0, 0.0], [0.5, 0.5, 0.5], [1.0, 0.0, 0.0], [1.5, 0.5, 0.5]]
    """

    def __init__(
        self,
        lattice: str | Crystal = defaults.LATTICE,
        size: Size = defaults.SIZE,
        lattice_constant: float = defaults.LATTICE_CONSTANT,
        primitive: bool = False,
        *,
        c_over_a: float | None = None,
    ) -> None:
        self.size = grid_of(size)
        self.lattice_constant = checks.positive("lattice_constant", lattice_constant)
        self.primitive = bool(primitive)
        self.c_over_a = None if c_over_a is None else checks.positive("c_over_a", c_over_a)
        if isinstance(lattice, Crystal):
            if self.primitive or self.lattice_constant != 1:
                raise InputError(
                    "lattice_constant and primitive apply to named lattices only. "
                    "A crystal's own vectors set its cell; leave both out."
                )
            self.lattice: str | Crystal = lattice
            self.crystal = lattice
        else:
            name = self.lattice = checks.choice("lattice", lattice, LATTICES)
            self.crystal = (
                hexagonal_crystal(self.lattice_constant, self.c_over_a or IDEAL_C_OVER_A)
                if name == "hcp"
                else cubic_crystal(name, self.lattice_constant, self.primitive)
            )
        if self.c_over_a and self.lattice != "hcp":
            raise InputError("c_over_a belongs to the lattice hcp. Choose that or leave it out.")
        self.n_sites = math.prod(self.size) * len(self.crystal.atoms)
        checks.require_memory(
            24 * self.n_sites, f"A supercell of {self.n_sites:,} sites", "Choose a smaller size."
        )
        self.vectors = checks.read_only(np.array(self.size)[:, None] * self.crystal.vectors)

    def __repr__(self) -> str:
        ratio = f", c_over_a={self.c_over_a}" if self.c_over_a else ""
        return (
            f"Supercell({self.lattice!r}, size={self.size}, "
            f"lattice_constant={self.lattice_constant}, primitive={self.primitive}{ratio})"
        )

    @cached_property
    def positions(self) -> np.ndarray:
        """Cartesian positions, (N, 3)."""
        return checks.read_only(
            tile_positions(self.crystal.vectors, self.crystal.layout.basis, self.size)
        )


CELL_KEYS = checks.argument_names(Supercell)


def displacements_from(cell: Supercell, atom: int) -> np.ndarray:
    """The minimum-image vector to every site from ``atom`` of the first cell."""
    return geometry.minimum_image(cell.positions - cell.positions[atom], cell.vectors)


def layering_warning(vectors: np.ndarray, size: Grid) -> str | None:
    """A warning if random sites fill a cell that is wide, but only one unit thick."""
    heights = 1 / geometry.index_reach(vectors, 1.0)
    thin = [axis for axis in range(3) if size[axis] == 1 and 3 * heights[axis] < heights.max()]
    if not thin or math.prod(size) < _WIDE:
        return None
    return (
        f"The cell is periodic and one unit thick along {' and '.join('xyz'[i] for i in thin)}, so "
        "it stacks identical layers: neither a random alloy nor a film. Use more units along it."
    )


def tile_positions(vectors: np.ndarray, basis: np.ndarray, grid: Grid) -> np.ndarray:
    positions = np.empty((*grid, len(basis), 3))
    fill_positions(np.array(vectors), np.array(basis), positions)
    return positions.reshape(-1, 3)
