"""Explicit atoms in a periodic cell, in Å and in the user's own order."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hartree_sim import checks
from hartree_sim.display import Summarised
from hartree_sim.errors import InputError
from hartree_sim.lattice import geometry
from hartree_sim.lattice.supercell import Grid, tile_positions
from hartree_sim.structures.recognition import IdealLattice, recognise

if TYPE_CHECKING:
    from ase import Atoms


VACANCY = "Va"
Boundaries = tuple[bool, bool, bool]
Sites: TypeAlias = Sequence[str | Mapping[str, float]] | pd.Categorical
PERIODIC = (True, True, True)
_LARGEST = 1e7  # Å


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
    """Site i is of kind ``kinds[i]``, and ``occupancies[kind]`` maps species to their shares.

    ``pbc`` says which of the vectors are periodic, and ``is_pbc_stated`` whether the source said
    so or it is a default. ``source`` names its file, for error messages. ``lammps_types`` keeps the
    numbering of a file that had one. ``unwrapped_atoms`` counts those that were
    moved by a cell vector when a boundary was opened.
    """

    vectors: np.ndarray
    positions: np.ndarray
    kinds: np.ndarray
    occupancies: tuple[Mapping[str, float], ...]
    pbc: Boundaries = PERIODIC
    source: str | None = None
    is_pbc_stated: bool = False
    lammps_types: LammpsTypes | None = None
    unwrapped_atoms: int = 0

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
        numbers: dict[str | tuple[tuple[str, float], ...], int] = {}
        # Equal sites are looked at once.
        codes, distinct = (
            pd.factorize(sites) if isinstance(sites, pd.Categorical) else (np.s_[:], sites)
        )
        keys = (site if isinstance(site, str) else tuple(site.items()) for site in distinct)
        kinds = np.array([numbers.setdefault(key, len(numbers)) for key in keys])[codes]
        occupancies = ({str(k): 1.0} if isinstance(k, str) else _filled(dict(k)) for k in numbers)
        points = checks.real_array("positions", positions)
        if (
            max(np.abs(points).max(), np.abs(checks.real_array("vectors", vectors)).max(initial=0))
            > _LARGEST
        ):
            raise InputError(
                "The structure is over a millimetre wide. Check its numbers and units."
            )
        x, y, z = PERIODIC if pbc is None else map(bool, pbc)
        return cls(
            vectors=_checked_vectors(vectors, (x, y, z)),
            positions=points,
            kinds=kinds,
            occupancies=tuple(occupancies),
            pbc=(x, y, z),
            is_pbc_stated=pbc is not None,
        )

    def __len__(self) -> int:
        return len(self.positions)

    def _summary(self) -> tuple[str, pd.DataFrame]:
        sites: defaultdict[str, float] = defaultdict(float)
        for count, occupancy in zip(np.bincount(self.kinds), self.occupancies, strict=True):
            for name, share in occupancy.items():
                sites[name] += count * share
        table = pd.DataFrame(
            {"species": list(sites), "concentration": np.divide([*sites.values()], len(self))}
        )
        edges = " × ".join(f"{edge:.5g}" for edge in np.linalg.norm(self.vectors, axis=1))
        return f"Structure of {len(self):,} sites in a cell of {edges} Å", table

    @property
    def has_cell(self) -> bool:
        """False where an open direction has no vector."""
        return bool(self.vectors.any(axis=1).all())

    @property
    def is_ordered(self) -> bool:
        return all(len(occupancy) == 1 for occupancy in self.occupancies)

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
        copies = math.prod(grid)
        types = self.lammps_types
        return replace(
            self,
            vectors=np.array(grid)[:, None] * self.vectors,
            positions=tile_positions(self.vectors, self.positions, grid),
            kinds=np.tile(self.kinds, copies),
            lammps_types=types and LammpsTypes(np.tile(types.numbers, copies), types.names),
            unwrapped_atoms=self.unwrapped_atoms * copies,
        )


def _checked_vectors(value: ArrayLike, pbc: Boundaries) -> np.ndarray:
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
    if total > 1.011 or min(occupancy.values()) < 0:
        raise InputError(
            f"The occupancies {occupancy} of one site sum to {total:g}. "
            "Give shares of 0 or more that sum to at most 1."
        )
    if total < 0.989:
        occupancy, total = occupancy | {VACANCY: 1 - total + occupancy.get(VACANCY, 0)}, 1.0
    return {name: share / total for name, share in occupancy.items() if share > 0}


def as_structure(structure: "Structure | Atoms") -> Structure:
    """A ``Structure`` as it is, or that of an ``ase.Atoms`` with any partial occupancies."""
    if isinstance(structure, Structure):
        return structure
    if not hasattr(structure, "get_chemical_symbols"):
        raise InputError(
            f"structure is a {type(structure).__name__}. "
            "Pass an ase.Atoms, or the result of hartree_sim.read_structure(path)."
        )
    names = [VACANCY if name == "X" else name for name in structure.get_chemical_symbols()]
    kinds = structure.arrays.get("spacegroup_kinds", structure.get_tags())
    sites = sites_of(names, structure.arrays.get("label"), kinds, structure.info.get("occupancy"))
    converted = Structure.of(structure.cell.array, structure.positions, sites, structure.pbc)
    return allowing_for_ases_default(converted, structure.info)


def allowing_for_ases_default(structure: Structure, info: Mapping[str, object]) -> Structure:
    """ASE leaves pbc false unless it is set, so a cell with no periodic direction states nothing.

    Our own clusters say in their ``info`` that they mean it.
    """
    is_default = structure.has_cell and not any(structure.pbc) and info.get("periodic") != "none"
    return replace(structure, is_pbc_stated=False) if is_default else structure


def sites_of(
    names: list[str], labels: Iterable[str] | None, kinds: Iterable[object], occupancy: object
) -> Sequence[str | Mapping[str, float]]:
    """What each site holds, from ASE's symbols and from what ASE keeps beside them.

    A dummy atom takes its label. ASE gives a mixed site its commonest species, and keeps
    ``occupancy`` by kind; once any symbol differs from that, the user has filled the sites.
    """
    if labels is not None:
        names = [
            str(label) if name == VACANCY else name
            for name, label in zip(names, labels, strict=True)
        ]
    if not isinstance(occupancy, Mapping):
        return names
    shares = [
        occupancy.get(str(kind)) or {name: 1.0} for name, kind in zip(names, kinds, strict=True)
    ]
    is_current = all(
        share.get(name, 0) == max(share.values()) for name, share in zip(names, shares, strict=True)
    )
    return shares if is_current else names
