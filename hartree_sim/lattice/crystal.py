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
IDEAL_C_OVER_A = math.sqrt(8 / 3)


class Atom(NamedTuple):
    """An atom of the unit cell: its sublattice's name, fractional position and orbital levels.

    Atoms that share a sublattice name share an alloy and a row of the statistics.
    """

    sublattice: str
    position: Sequence[float]
    levels: Sequence[float] = (0.0,)


class Hopping(NamedTuple):
    """The matrix element ⟨orbital, home cell| H |other, cell⟩; the usual hopping is −t.

    Orbitals count from 0 through the atoms in order. List each bond once: its Hermitian
    conjugate is implied.
    """

    orbital: int
    other: int
    cell: Sequence[int]
    amplitude: complex


class MatrixElements(NamedTuple):
    """Matrix elements as arrays, conjugates included."""

    rows: np.ndarray
    columns: np.ndarray
    cells: np.ndarray
    amplitudes: np.ndarray


class Crystal(checks.Frozen):
    """A crystal with any basis, any orbitals and hoppings of any range.

    ``units="model"`` is spinless with e² = 1. ``units="eV"`` takes eV and Å, with
    e² = 14.399645 eV Å and two spins to an orbital. ``spins=1`` is for spinors, or one spin alone.

    >>> chain = Crystal(np.eye(3), [Atom("X", (0, 0, 0))], [Hopping(0, 0, (1, 0, 0), -1.0)])
    >>> chain.bands([[0, 0, 0], [0.5, 0, 0]]).ravel().tolist()
    [-2.0, 2.0]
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
        self.hoppings = _checked_hoppings(hoppings, sum(len(atom.levels) for atom in self.atoms))
        self.layout = Layout(self)

    def __repr__(self) -> str:
        return (
            f"<Crystal: {len(self.atoms)} atoms on {', '.join(self.sublattices)}; "
            f"{len(self.layout.levels)} orbitals; {len(self.hoppings)} hoppings; "
            f"{self.units} units>"
        )

    def bands(self, wavevectors: ArrayLike) -> np.ndarray:
        """Band energies (K, orbitals) at (K, 3) wavevectors in reciprocal-lattice coordinates."""
        points = np.atleast_2d(checks.real_array("wavevectors", wavevectors))
        if points.ndim != 2 or points.shape[1] != 3:
            raise InputError(f"wavevectors has shape {points.shape}. Pass shape (K, 3).")
        rows, columns, cells, amplitudes = self.layout.terms
        energies = np.empty((len(points), len(self.layout.levels)))
        for i, point in enumerate(points):
            matrix = np.diag(self.layout.levels).astype(complex)
            np.add.at(matrix, (rows, columns), amplitudes * np.exp(2j * np.pi * (cells @ point)))
            energies[i] = np.linalg.eigvalsh(matrix)
        return energies


class Layout:
    """A crystal as the integer-indexed arrays that the numerics use."""

    def __init__(self, crystal: Crystal) -> None:
        atoms, names = crystal.atoms, [atom.sublattice for atom in crystal.atoms]
        self.vectors = crystal.vectors
        self.basis = np.array([atom.position for atom in atoms]) @ crystal.vectors
        self.sublattice_of = np.array([crystal.sublattices.index(name) for name in names])
        self.origins = [names.index(name) for name in crystal.sublattices]  # an atom for each
        self.levels = np.array([level for atom in atoms for level in atom.levels])
        self.atom_of = np.array([i for i, atom in enumerate(atoms) for _ in atom.levels])
        self.terms = _hermitian_terms(crystal.hoppings)

    @property
    def bonds(self) -> np.ndarray:
        """The Cartesian vector of each of ``terms``."""
        rows, columns, cells, _ = self.terms
        centres = self.basis[self.atom_of]
        return cells @ self.vectors + centres[columns] - centres[rows]


def usual_spins(units: str) -> int:
    return 2 if units == "eV" else 1


def origin_of(crystal: Crystal, sublattice: str | None) -> int:
    """The atom that stands for a sublattice, by default the first."""
    if sublattice is None:
        return 0
    name = checks.choice("sublattice", sublattice, crystal.sublattices)
    return crystal.layout.origins[crystal.sublattices.index(name)]


@lru_cache(maxsize=32)
def cubic_crystal(lattice: str, lattice_constant: float, primitive: bool) -> Crystal:
    """One band with hopping −1 between nearest neighbours."""
    vectors = _PRIMITIVE_VECTORS[lattice] if primitive else np.eye(3)
    basis = np.array(_CUBIC_BASES["sc" if primitive else lattice], dtype=float)
    cells = geometry.NEIGHBOUR_CELLS
    bonds = (cells + basis[None, :, None] - basis[:, None, None]) @ vectors
    lengths = np.linalg.norm(bonds, axis=-1)
    nearest = np.argwhere(np.isclose(lengths, lengths[lengths > 0].min()))
    hoppings = [
        Hopping(i, j, cells[c], -1.0)
        for i, j, c in nearest
        if (i, *cells[c]) < (j, *-cells[c])  # one direction of each bond
    ]
    return Crystal(lattice_constant * vectors, [Atom(lattice, p) for p in basis], hoppings)


@lru_cache(maxsize=32)
def hexagonal_crystal(a: float, c_over_a: float) -> Crystal:
    """hcp, with hopping −1 to all twelve neighbours at any c/a."""
    vectors = a * np.array([[1, 0, 0], [-0.5, math.sqrt(3) / 2, 0], [0, 0, c_over_a]])
    atoms = [Atom("hcp", (0, 0, 0)), Atom("hcp", (1 / 3, 2 / 3, 1 / 2))]
    in_plane = [(i, i, cell) for i in (0, 1) for cell in ((1, 0, 0), (0, 1, 0), (1, 1, 0))]
    between = [(0, 1, (*cell, z)) for cell in ((0, 0), (0, -1), (-1, -1)) for z in (0, -1)]
    return Crystal(vectors, atoms, [Hopping(*bond, -1.0) for bond in in_plane + between])


def _checked_atom(entry: Atom) -> Atom:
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
    apart = fractional[:, None] - fractional
    coincide = np.triu(np.abs(apart - np.rint(apart)).max(axis=-1) < 1e-8, 1)
    if coincide.any():
        first, second = np.argwhere(coincide)[0]
        raise InputError(
            f"Atoms {first} and {second} coincide, where 1/r has no value. "
            "Make them one atom with several levels."
        )


def _checked_hoppings(entries: Iterable[Hopping], n_orbitals: int) -> tuple[Hopping, ...]:
    bonds: dict[tuple[int, int, tuple[int, ...]], Hopping] = {}
    for entry in entries:
        try:
            first, second, (x, y, z), amplitude = entry
            i, j, cell = int(first), int(second), (int(x), int(y), int(z))
            value = complex(amplitude)
            if (i, j, cell) != (first, second, (x, y, z)) or not cmath.isfinite(value):
                raise ValueError
        except (TypeError, ValueError, OverflowError):
            raise InputError(
                f"{entry!r} is not a hopping. Give two orbital numbers, a cell of three whole "
                "numbers and a finite amplitude."
            ) from None
        if not (0 <= i < n_orbitals and 0 <= j < n_orbitals):
            raise InputError(
                f"The hopping {entry!r} names a missing orbital. Use 0 to {n_orbitals - 1}."
            )
        if i == j and not any(cell):
            raise InputError(f"The hopping {entry!r} is an on-site energy. Move it to the levels.")
        if (i, j, cell) in bonds or (j, i, tuple(-n for n in cell)) in bonds:
            raise InputError(
                f"The hopping {entry!r} repeats a bond. List each once; its reverse is implied."
            )
        bonds[i, j, cell] = Hopping(i, j, cell, value if value.imag else value.real)
    return tuple(bonds.values())


def _hermitian_terms(hoppings: Sequence[Hopping]) -> MatrixElements:
    rows = np.array([h.orbital for h in hoppings], dtype=np.int64)
    columns = np.array([h.other for h in hoppings], dtype=np.int64)
    cells = np.array([h.cell for h in hoppings], dtype=np.int64).reshape(-1, 3)
    amplitudes = np.array([h.amplitude for h in hoppings])
    return MatrixElements(
        np.concatenate([rows, columns]),
        np.concatenate([columns, rows]),
        np.concatenate([cells, -cells]),
        np.concatenate([amplitudes, amplitudes.conj()]),
    )
