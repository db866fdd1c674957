"""A periodic tight-binding crystal: lattice vectors, atoms, orbitals and hoppings."""

import cmath
import math
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hartree_sim import checks
from hartree_sim.errors import InputError
from hartree_sim.lattice import geometry

# Both in units of the cube's edge.
_CUBIC_BASES = {
    "sc": [[0, 0, 0]],
    "bcc": [[0, 0, 0], [0.5, 0.5, 0.5]],
    "fcc": [[0, 0, 0], [0, 0.5, 0.5], [0.5, 0, 0.5], [0.5, 0.5, 0]],
}
_PRIMITIVE_VECTORS = {
    "sc": np.eye(3),
    "bcc": 0.5 - np.eye(3),
    "fcc": 0.5 - 0.5 * np.eye(3),
}
LATTICES = (*_CUBIC_BASES, "hcp")
IDEAL_C_OVER_A = math.sqrt(8 / 3)  # of touching spheres
_SAME_POSITION = 1e-8  # in fractional coordinates: far above rounding, far below any bond


class Atom(NamedTuple):
    """An atom of a crystal's unit cell. It is immutable, and keeps its arguments as attributes.

    Parameters
    ----------
    sublattice : str
        Atoms that share this name share an alloy, and are pooled in the statistics. The first of
        them is the sublattice's origin.
    position : sequence of 3 floats
        Fractional coordinates.
    levels : sequence of float
        The on-site energy of each orbital, in the crystal's units. The default is one orbital at 0.

    Attributes
    ----------
    sublattice, position, levels
        As given. ``Crystal`` checks them.

    Examples
    --------
    >>> import hartree_sim as hs
    >>> hs.Atom("M", (0.5, 0.5, 0.5), levels=(0.4, -0.4)).levels
    (0.4, -0.4)
    """

    sublattice: str
    position: Sequence[float]
    levels: Sequence[float] = (0.0,)


class Hopping(NamedTuple):
    """The matrix element ⟨orbital, home cell| H |other, cell⟩ of a crystal.

    List each bond once: its Hermitian conjugate is implied. A hopping is immutable, and keeps its
    arguments as attributes.

    Parameters
    ----------
    orbital, other : int
        The two orbitals. They count from 0 through the atoms in order.
    cell : sequence of 3 ints
        The unit cell of ``other``, in lattice vectors from that of ``orbital``.
    amplitude : complex
        The matrix element, usually −t, in the crystal's units.

    Attributes
    ----------
    orbital, other, cell, amplitude
        As given. ``Crystal`` checks them.

    Examples
    --------
    >>> import hartree_sim as hs
    >>> hs.Hopping(0, 0, (1, 0, 0), -1.0)
    Hopping(orbital=0, other=0, cell=(1, 0, 0), amplitude=-1.0)
    """

    orbital: int
    other: int
    cell: Sequence[int]
    amplitude: complex


class MatrixElements(NamedTuple):
    """Every ⟨row, home cell| H |column, cell⟩ off the diagonal, conjugates included."""

    rows: np.ndarray  # (terms,) orbitals
    columns: np.ndarray  # (terms,) orbitals
    cells: np.ndarray  # (terms, 3) whole numbers
    amplitudes: np.ndarray  # (terms,), of a real type unless one of them is complex


class Crystal(checks.Frozen):
    """A tight-binding crystal with any basis, any orbitals and hoppings of any range.

    It is immutable. Pass it to ``Supercell`` in place of a lattice's name.

    Parameters
    ----------
    vectors : array_like, shape (3, 3)
        The lattice vectors, one to a row.
    atoms : iterable of Atom
        The atoms of the unit cell. Plain tuples serve too.
    hoppings : iterable of Hopping
        Each bond once. Plain tuples serve too.
    units : {"model", "eV"}
        ``"model"`` has e² = 1. ``"eV"`` takes eV and Å, with e² = 14.399645 eV Å.
    spins : {1, 2}, optional
        The electrons that an orbital holds: by default 1 in model units, and 2 in eV. With real
        bands, 1 is for spinors, or for one spin alone.

    Attributes
    ----------
    vectors, atoms, hoppings, units, spins
        The arguments, checked. ``atoms`` and ``hoppings`` are tuples.
    sublattices : tuple of str
        The distinct names of the atoms' sublattices, in order of appearance.

    Raises
    ------
    InputError
        If the vectors enclose no volume; if there is no atom, one is incomplete or two coincide; if
        a hopping names a missing orbital, repeats a bond or is an on-site energy; or if ``units``
        or ``spins`` is none of the above.

    Examples
    --------
    >>> import hartree_sim as hs
    >>> import numpy as np
    >>> atoms = [hs.Atom("M", (0, 0, 0)), hs.Atom("X", (0.5, 0.5, 0.5))]
    >>> hs.Crystal(np.eye(3), atoms, [hs.Hopping(0, 1, (0, 0, 0), -1.0)])
    <Crystal: 2 atoms on M, X; 2 orbitals; 1 hoppings; model units>
    """

    def __init__(
        self,
        vectors: ArrayLike,
        atoms: Iterable[Atom],
        hoppings: Iterable[Hopping],
        units: str = "model",
        *,
        spins: int | None = None,
    ) -> None:
        self.vectors = geometry.cell_vectors(vectors)
        self.units = checks.choice("units", units, ("model", "eV"))
        self.spins = usual_spins(self.units) if spins is None else checks.whole("spins", spins)
        if self.spins > 2:
            raise InputError(f"spins = {spins} is more than an orbital holds. Give 1 or 2.")

        self.atoms = tuple(_checked_atom(atom) for atom in atoms)
        if not self.atoms:
            raise InputError("The crystal has no atoms. List at least one.")
        self.sublattices = tuple(dict.fromkeys(atom.sublattice for atom in self.atoms))
        _refuse_coincident_atoms(np.array([atom.position for atom in self.atoms]))

        n_orbitals = sum(len(atom.levels) for atom in self.atoms)
        self.hoppings = _checked_hoppings(hoppings, n_orbitals)
        self.layout = Layout(self)

    def __repr__(self) -> str:
        return (
            f"<Crystal: {len(self.atoms)} atoms on {', '.join(self.sublattices)}; "
            f"{len(self.layout.levels)} orbitals; {len(self.hoppings)} hoppings; "
            f"{self.units} units>"
        )

    def bands(self, wavevectors: ArrayLike) -> np.ndarray:
        """The band energies: the eigenvalues of H(k) = Σ_cell H(cell) exp(2πi k·cell).

        Parameters
        ----------
        wavevectors : array_like, shape (K, 3) or (3,)
            In reciprocal-lattice coordinates, so that the zone boundary is at 1/2.

        Returns
        -------
        numpy.ndarray, shape (K, orbitals)
            Ascending at each wavevector, in the crystal's units.

        Raises
        ------
        InputError
            If ``wavevectors`` has another shape, or is not real and finite.

        Examples
        --------
        >>> import hartree_sim as hs
        >>> import numpy as np
        >>> hopping = hs.Hopping(0, 0, (1, 0, 0), -1.0)
        >>> chain = hs.Crystal(np.eye(3), [hs.Atom("X", (0, 0, 0))], [hopping])
        >>> chain.bands([[0, 0, 0], [0.5, 0, 0]]).ravel().tolist()
        [-2.0, 2.0]
        """
        points = np.atleast_2d(checks.real_array("wavevectors", wavevectors))
        if points.ndim != 2 or points.shape[1] != 3:
            raise InputError(f"wavevectors has shape {points.shape}. Pass shape (K, 3).")
        terms = self.layout.terms
        energies = np.empty((len(points), len(self.layout.levels)))
        for i, point in enumerate(points):
            phases = np.exp(2j * np.pi * (terms.cells @ point))
            hamiltonian = np.diag(self.layout.levels).astype(complex)
            np.add.at(hamiltonian, (terms.rows, terms.columns), terms.amplitudes * phases)
            energies[i] = np.linalg.eigvalsh(hamiltonian)
        return energies


class Layout:
    """A crystal as the integer-indexed arrays that the numerics use.

    Attributes
    ----------
    vectors : (3, 3)
        The lattice vectors, one to a row.
    basis : (atoms, 3)
        Cartesian positions in the unit cell.
    sublattice_of : (atoms,)
        Each atom's place in ``crystal.sublattices``.
    origins : list of int
        The first atom of each sublattice, which stands for it.
    levels, atom_of : (orbitals,)
        Each orbital's energy, and its atom. An atom's orbitals are consecutive.
    terms : MatrixElements
        The hoppings, in both directions.
    """

    def __init__(self, crystal: Crystal) -> None:
        atoms = crystal.atoms
        names = [atom.sublattice for atom in atoms]
        self.vectors = crystal.vectors
        self.basis = np.array([atom.position for atom in atoms]) @ crystal.vectors
        self.sublattice_of = np.array([crystal.sublattices.index(name) for name in names])
        self.origins = [names.index(name) for name in crystal.sublattices]
        self.levels = np.array([level for atom in atoms for level in atom.levels])
        self.atom_of = np.array([i for i, atom in enumerate(atoms) for _ in atom.levels])
        self.terms = _hermitian_terms(crystal.hoppings)

    @property
    def bonds(self) -> np.ndarray:
        """The Cartesian vector of each of ``terms``, (terms, 3); zero within one atom."""
        terms = self.terms
        centres = self.basis[self.atom_of]
        return terms.cells @ self.vectors + centres[terms.columns] - centres[terms.rows]


def usual_spins(units: str) -> int:
    """The electrons that an orbital holds by default: the paper's model is spinless."""
    return 2 if units == "eV" else 1


def origin_of(crystal: Crystal, sublattice: str | None) -> int:
    """The atom that stands for a sublattice, by default the first."""
    if sublattice is None:
        return 0
    name = checks.choice("sublattice", sublattice, crystal.sublattices)
    return crystal.layout.origins[crystal.sublattices.index(name)]


@lru_cache(maxsize=32)
def cubic_crystal(lattice: str, lattice_constant: float, primitive: bool) -> Crystal:
    """sc, bcc or fcc: one band with hopping −1 between nearest neighbours."""
    if primitive:
        vectors = _PRIMITIVE_VECTORS[lattice]
        basis = np.zeros((1, 3))
    else:
        vectors = np.eye(3)
        basis = np.array(_CUBIC_BASES[lattice], dtype=float)

    cells = geometry.NEIGHBOUR_CELLS
    bonds = (cells + basis[None, :, None] - basis[:, None, None]) @ vectors  # [i, j, cell, axis]
    lengths = np.linalg.norm(bonds, axis=-1)
    is_nearest = np.isclose(lengths, lengths[lengths > 0].min())
    hoppings = [
        Hopping(i, j, cells[c], -1.0)
        for i, j, c in np.argwhere(is_nearest)
        if (i, *cells[c]) < (j, *-cells[c])  # one direction of each bond
    ]
    atoms = [Atom(lattice, position) for position in basis.tolist()]
    return Crystal(lattice_constant * vectors, atoms, hoppings)


@lru_cache(maxsize=32)
def hexagonal_crystal(a: float, c_over_a: float) -> Crystal:
    """hcp, with hopping −1 to all twelve neighbours at any c/a."""
    vectors = a * np.array([[1, 0, 0], [-0.5, math.sqrt(3) / 2, 0], [0, 0, c_over_a]])
    atoms = [Atom("hcp", (0, 0, 0)), Atom("hcp", (1 / 3, 2 / 3, 1 / 2))]
    in_plane = [
        Hopping(atom, atom, cell, -1.0)
        for atom in (0, 1)
        for cell in ((1, 0, 0), (0, 1, 0), (1, 1, 0))
    ]
    between_planes = [
        Hopping(0, 1, (x, y, z), -1.0) for x, y in ((0, 0), (0, -1), (-1, -1)) for z in (0, -1)
    ]
    return Crystal(vectors, atoms, in_plane + between_planes)


def _checked_atom(entry: Atom) -> Atom:
    """An atom or a plain tuple, as an ``Atom`` that holds tuples of floats."""
    try:
        atom = Atom(*entry)
    except TypeError:
        raise InputError(
            f"{entry!r} is not an atom. Give (sublattice, position, levels)."
        ) from None
    position = checks.real_array(f"The position of {atom.sublattice!r}", atom.position)
    levels = checks.real_array(f"The levels of {atom.sublattice!r}", atom.levels).ravel()
    if position.shape != (3,) or not levels.size or not isinstance(atom.sublattice, str):
        raise InputError(
            f"{atom} is incomplete. Give a name, three fractional coordinates and a level for "
            "each of its orbitals."
        )
    return Atom(atom.sublattice, tuple(position.tolist()), tuple(levels.tolist()))


def _refuse_coincident_atoms(fractional: np.ndarray) -> None:
    """Positions (atoms, 3) that differ by a lattice vector coincide too."""
    differences = fractional[:, None] - fractional
    separations = np.abs(differences - np.rint(differences)).max(axis=-1)
    coincide = np.triu(separations < _SAME_POSITION, 1)
    if coincide.any():
        first, second = np.argwhere(coincide)[0]
        raise InputError(
            f"Atoms {first} and {second} coincide, where 1/r has no value. "
            "Make them one atom with several levels."
        )


def _as_hopping(entry: Hopping) -> Hopping:
    """A hopping or a plain tuple, in Python's numbers. The amplitude is real if it can be."""
    try:
        first, second, (x, y, z), amplitude = entry
        orbital = int(first)
        other = int(second)
        cell = (int(x), int(y), int(z))
        value = complex(amplitude)
        is_whole = (orbital, other, cell) == (first, second, (x, y, z))
        if not is_whole or not cmath.isfinite(value):
            raise ValueError
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"{entry!r} is not a hopping. Give two orbital numbers, a cell of three whole "
            "numbers and a finite amplitude."
        ) from None
    return Hopping(orbital, other, cell, value if value.imag else value.real)


def _checked_hoppings(entries: Iterable[Hopping], n_orbitals: int) -> tuple[Hopping, ...]:
    """The hoppings in their order, each between two different orbitals and none repeated."""
    by_bond: dict[tuple[int, int, Sequence[int]], Hopping] = {}
    for entry in entries:
        hopping = _as_hopping(entry)
        i, j, cell, _ = hopping
        if not (0 <= i < n_orbitals and 0 <= j < n_orbitals):
            raise InputError(
                f"The hopping {entry!r} names a missing orbital. Use 0 to {n_orbitals - 1}."
            )
        if i == j and not any(cell):
            raise InputError(f"The hopping {entry!r} is an on-site energy. Move it to the levels.")
        bond = (i, j, cell)
        reverse = (j, i, tuple(-n for n in cell))
        if bond in by_bond or reverse in by_bond:
            raise InputError(
                f"The hopping {entry!r} repeats a bond. List each once; its reverse is implied."
            )
        by_bond[bond] = hopping
    return tuple(by_bond.values())


def _hermitian_terms(hoppings: Sequence[Hopping]) -> MatrixElements:
    """The hoppings as listed, and then their conjugates in the same order."""
    rows = np.array([hopping.orbital for hopping in hoppings], dtype=np.int64)
    columns = np.array([hopping.other for hopping in hoppings], dtype=np.int64)
    cells = np.array([hopping.cell for hopping in hoppings], dtype=np.int64).reshape(-1, 3)
    amplitudes = np.array([hopping.amplitude for hopping in hoppings])
    return MatrixElements(
        rows=np.concatenate([rows, columns]),
        columns=np.concatenate([columns, rows]),
        cells=np.concatenate([cells, -cells]),
        amplitudes=np.concatenate([amplitudes, amplitudes.conj()]),
    )
