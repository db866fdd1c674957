"""Explicit atoms in a periodic cell, in Å and in the user's own order."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hartree_sim import checks
from hartree_sim.display import Summarised
from hartree_sim.errors import InputError
from hartree_sim.lattice import geometry
from hartree_sim.lattice.supercell import Grid, tile_positions
from hartree_sim.structures.recognition import IdealLattice, recognise

VACANCY = "Va"
Boundaries = tuple[bool, bool, bool]
Sites: TypeAlias = Sequence[str | Mapping[str, float]] | pd.Categorical
PERIODIC = (True, True, True)
_LARGEST = 1e7  # Å
_ROUNDING = 0.011  # of a sum of occupancies, such as three times 0.33


class LammpsTypes(NamedTuple):
    """Each atom's type number, from 1, and each type's species: "" for an unused, unnamed one."""

    numbers: np.ndarray
    names: tuple[str, ...]

    @property
    def species(self) -> pd.Categorical:
        """Of each atom. Several types may be one species."""
        codes, distinct = pd.factorize(np.array(self.names, object))
        return pd.Categorical.from_codes(codes[self.numbers - 1], distinct)


@dataclass(frozen=True, eq=False, repr=False)
class Structure(Summarised):
    """Atoms in a cell, as ``read_structure`` gives them and ``predict`` takes them.

    Attributes
    ----------
    vectors : ndarray, (3, 3)
        The cell's vectors as rows, in Å. An open direction may have none, and then a row of zeros.
    positions : ndarray, (N, 3)
        In Å, in the order of the file.
    pbc : tuple of three bool
        Which of the vectors are periodic.
    species : ndarray of str, (N,)
        What each site holds. Asking for it is an ``InputError`` if any site is mixed.
    is_ordered : bool
        Whether every site holds one species, and none has partial occupancies.

    Examples
    --------
    >>> import hartree_sim as hs
    >>> structure = hs.read_dft("CuZn_54").structure
    >>> len(structure), structure.pbc, structure.is_ordered
    (54, (True, True, True), True)
    """

    vectors: np.ndarray
    positions: np.ndarray
    kinds: np.ndarray  # (N,): each site's entry of ``occupancies``
    occupancies: tuple[Mapping[str, float], ...]  # of each kind of site: shares by species
    pbc: Boundaries = PERIODIC
    source: str | None = None  # its file, for error messages
    is_pbc_stated: bool = False  # by the source, so that it is no default
    lammps_types: LammpsTypes | None = None  # the numbering of a file that had one
    unwrapped_atoms: int = 0  # moved by a cell vector when a boundary was opened
    is_scaled: bool = False  # its file had no scale, and the user gave one

    @classmethod
    def of(
        cls,
        vectors: ArrayLike,
        positions: ArrayLike,
        sites: Sites,
        pbc: Iterable[object] | None = None,
    ) -> "Structure":
        """From a species name, or a mapping of partial occupancies, for each site.

        Without ``pbc``, the structure is periodic by default.
        """
        if not len(sites):
            raise InputError("The structure has no atoms. Check that the file is whole.")
        kinds, occupancies = _kinds_of(sites)
        points = checks.real_array("positions", positions)
        longest_vector = np.abs(checks.real_array("vectors", vectors)).max(initial=0)
        if max(np.abs(points).max(), longest_vector) > _LARGEST:
            raise InputError(
                "The structure is over a millimetre wide. Check its numbers and units."
            )
        x, y, z = PERIODIC if pbc is None else map(bool, pbc)
        return cls(
            vectors=_checked_vectors(vectors, (x, y, z)),
            positions=points,
            kinds=kinds,
            occupancies=occupancies,
            pbc=(x, y, z),
            is_pbc_stated=pbc is not None,
        )

    def __len__(self) -> int:
        return len(self.positions)

    def _summary(self) -> tuple[str, pd.DataFrame]:
        shares = self.concentrations
        table = pd.DataFrame({"species": list(shares), "concentration": list(shares.values())})
        edges = " × ".join(f"{edge:.5g}" for edge in np.linalg.norm(self.vectors, axis=1))
        return f"Structure of {len(self):,} sites in a cell of {edges} Å", table

    @property
    def has_cell(self) -> bool:
        """False where an open direction has no vector."""
        return bool(self.vectors.any(axis=1).all())

    @property
    def is_ordered(self) -> bool:
        """Whether every site holds one species."""
        return all(len(occupancy) == 1 for occupancy in self.occupancies)

    @property
    def concentrations(self) -> dict[str, float]:
        """Each species' share of the sites, in order of appearance."""
        shares = dict.fromkeys(self.species_names, 0.0)
        for count, occupancy in zip(np.bincount(self.kinds), self.occupancies, strict=True):
            for name, share in occupancy.items():
                shares[name] += int(count) * share / len(self)
        return shares

    @property
    def species_names(self) -> list[str]:
        """Every species that occurs, in order of appearance."""
        return list(dict.fromkeys(name for shares in self.occupancies for name in shares))

    @property
    def species(self) -> np.ndarray:
        """The species on each site of an ordered structure."""
        if not self.is_ordered:
            raise InputError(
                "The structure has partial occupancies, so its sites have no single species. "
                "Give one explicit configuration."
            )
        return np.array([next(iter(o)) for o in self.occupancies], dtype=object)[self.kinds]

    @cached_property
    def ideal_lattice(self) -> IdealLattice | None:
        """The lattice that the sites fill, unless they are displaced from any."""
        return recognise(self.vectors, self.positions) if all(self.pbc) else None

    def repeated(self, grid: Grid) -> "Structure":
        """A supercell, in which the sites of one copy follow one another."""
        copies = math.prod(grid)
        types = self.lammps_types
        if types is not None:
            types = types._replace(numbers=np.tile(types.numbers, copies))
        return replace(
            self,
            vectors=np.array(grid)[:, None] * self.vectors,
            positions=tile_positions(self.vectors, self.positions, grid),
            kinds=np.tile(self.kinds, copies),
            lammps_types=types,
            unwrapped_atoms=self.unwrapped_atoms * copies,
        )


def _kinds_of(sites: Sites) -> tuple[np.ndarray, tuple[Mapping[str, float], ...]]:
    """Each site's kind, numbered in order of appearance, and the occupancies of each kind."""
    if isinstance(sites, pd.Categorical):  # millions of sites, with no loop over them
        codes, names = pd.factorize(sites)
        return codes, tuple({str(name): 1.0} for name in names)
    numbers: dict[str | tuple[tuple[str, float], ...], int] = {}
    keys = (site if isinstance(site, str) else tuple(site.items()) for site in sites)
    kinds = np.array([numbers.setdefault(key, len(numbers)) for key in keys])
    return kinds, tuple(
        {str(key): 1.0} if isinstance(key, str) else _filled(dict(key)) for key in numbers
    )


def _checked_vectors(value: ArrayLike, pbc: Boundaries) -> np.ndarray:
    """The periodic vectors must be independent; an open direction needs none."""
    vectors = checks.real_array("vectors", value)
    if vectors.shape != (3, 3) or vectors.any(axis=1).all():
        return geometry.cell_vectors(vectors)
    if np.linalg.matrix_rank(vectors[list(pbc)] if any(pbc) else 0) < sum(pbc):
        raise InputError(
            "The structure has no periodic cell, although its pbc asks for one. Give its lattice "
            "vectors, such as the Lattice entry of an extxyz file."
        )
    return checks.read_only(vectors)


def _filled(occupancy: dict[str, float]) -> dict[str, float]:
    """Shares that sum to 1: what is missing beyond rounding is a vacancy."""
    total = sum(occupancy.values())
    if total > 1 + _ROUNDING or min(occupancy.values()) < 0:
        raise InputError(
            f"The occupancies {occupancy} of one site sum to {total:g}. "
            "Give shares of 0 or more that sum to at most 1."
        )
    if total < 1 - _ROUNDING:
        occupancy = occupancy | {VACANCY: 1 - total + occupancy.get(VACANCY, 0)}
        total = 1.0
    return {name: share / total for name, share in occupancy.items() if share > 0}
