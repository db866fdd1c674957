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

Grid = tuple[int, int, int]  # unit cells along each lattice vector
Size = int | Sequence[int]  # a grid as users give it
_WIDE = 16  # unit cells; below this a cell is a toy in every direction
_THIN = 3  # a cell is thin along an axis if it is more than this many times higher along another
_BYTES_PER_SITE = 24  # its position


def grid_of(size: Size) -> Grid:
    """One count or three, as three."""
    counts = list(size) if isinstance(size, list | tuple | np.ndarray) else [size] * 3
    if len(counts) != 3:
        raise InputError(f"size = {size!r} has {len(counts)} entries. Give one count or three.")
    nx, ny, nz = [checks.whole("size", count) for count in counts]
    return nx, ny, nz


class Supercell(checks.Frozen):
    """Unit cells of a lattice or a crystal, repeated with periodic boundaries.

    It is immutable. Sites run over the cell indices x, y, z and then the basis, the last fastest.
    Every array over sites follows that order.

    Parameters
    ----------
    lattice : {"sc", "bcc", "fcc", "hcp"} or Crystal
        A named lattice has one band, with hopping −1 between nearest neighbours.
    size : int or sequence of 3 ints
        The unit cells along each lattice vector. They are cubes for sc, bcc and fcc, and hexagonal
        cells of two atoms for hcp.
    lattice_constant : float
        The cube's edge, or the a of hcp: in model units, or in Å for a ``FittedModel``. For named
        lattices only.
    primitive : bool
        Whether ``size`` counts primitive cells in place of cubes. For named lattices only.
    c_over_a : float, optional
        For hcp only. The default is the ideal √(8/3).

    Attributes
    ----------
    lattice, size, lattice_constant, primitive, c_over_a
        The arguments, checked. ``size`` is a tuple of three.
    crystal : Crystal
        The unit cell that is repeated.
    n_sites : int
        N, the number of atoms.
    vectors : numpy.ndarray, shape (3, 3)
        The supercell's lattice vectors, one to a row.
    positions : numpy.ndarray, shape (N, 3)
        The Cartesian position of each site.

    Raises
    ------
    InputError
        If the lattice is unknown, a number is not positive, or an argument does not apply to it.
    TooLargeError
        If the positions would not fit in memory.

    Examples
    --------
    >>> import hartree_sim as hs
    >>> hs.Supercell("fcc", size=15).n_sites
    13500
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
        if not isinstance(lattice, Crystal):
            lattice = checks.choice("lattice", lattice, LATTICES)
        self.lattice = lattice
        self.crystal = self._unit_cell()
        if self.c_over_a is not None and self.lattice != "hcp":
            raise InputError("c_over_a belongs to the lattice hcp. Choose that or leave it out.")

        self.n_sites = math.prod(self.size) * len(self.crystal.atoms)
        checks.require_memory(
            _BYTES_PER_SITE * self.n_sites,
            f"A supercell of {self.n_sites:,} sites",
            "Choose a smaller size.",
        )
        self.vectors = checks.read_only(np.array(self.size)[:, None] * self.crystal.vectors)

    def _unit_cell(self) -> Crystal:
        """The crystal that was given, or the one that the lattice's name stands for."""
        if isinstance(self.lattice, Crystal):
            if self.primitive or self.lattice_constant != 1:
                raise InputError(
                    "lattice_constant and primitive apply to named lattices only. "
                    "A crystal's own vectors set its cell; leave both out."
                )
            return self.lattice
        if self.lattice == "hcp":
            c_over_a = IDEAL_C_OVER_A if self.c_over_a is None else self.c_over_a
            return hexagonal_crystal(self.lattice_constant, c_over_a)
        return cubic_crystal(self.lattice, self.lattice_constant, self.primitive)

    def __repr__(self) -> str:
        ratio = "" if self.c_over_a is None else f", c_over_a={self.c_over_a}"
        return (
            f"Supercell({self.lattice!r}, size={self.size}, "
            f"lattice_constant={self.lattice_constant}, primitive={self.primitive}{ratio})"
        )

    @cached_property
    def positions(self) -> np.ndarray:
        """The Cartesian position of each site.

        Returns
        -------
        numpy.ndarray, shape (N, 3)
            Read-only, in site order and in the units of the lattice vectors.

        Examples
        --------
        >>> import hartree_sim as hs
        >>> hs.Supercell("bcc", size=(2, 1, 1)).positions.tolist()
        [[0.0, 0.0, 0.0], [0.5, 0.5, 0.5], [1.0, 0.0, 0.0], [1.5, 0.5, 0.5]]
        """
        positions = tile_positions(self.crystal.vectors, self.crystal.layout.basis, self.size)
        return checks.read_only(positions)


CELL_KEYS = checks.argument_names(Supercell)


def displacements_from(cell: Supercell, atom: int) -> np.ndarray:
    """The minimum-image vector, (N, 3), to every site from ``atom`` of the first cell."""
    return geometry.minimum_image(cell.positions - cell.positions[atom], cell.vectors)


def layering_warning(vectors: np.ndarray, size: Grid) -> str | None:
    """A warning if random sites fill a cell that is wide, but only one unit thick.

    ``vectors`` are those of the whole supercell.
    """
    heights = 1 / geometry.fractional_extent(vectors, 1.0)
    thin_axes = [
        name
        for name, count, height in zip("xyz", size, heights, strict=True)
        if count == 1 and _THIN * height < heights.max()
    ]
    if not thin_axes or math.prod(size) < _WIDE:
        return None
    return (
        f"The cell is periodic and one unit thick along {' and '.join(thin_axes)}, so "
        "it stacks identical layers: neither a random alloy nor a film. Use more units along it."
    )


def tile_positions(vectors: np.ndarray, basis: np.ndarray, grid: Grid) -> np.ndarray:
    """Positions (N, 3) in site order, from a unit cell and its Cartesian ``basis`` (atoms, 3)."""
    positions = np.empty((*grid, len(basis), 3))
    # Copies are writeable, which spares Numba a second compilation for read-only arrays.
    fill_positions(np.array(vectors), np.array(basis), positions)
    return positions.reshape(-1, 3)
