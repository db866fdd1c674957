"""What the atoms of a structure have around them: shells, coordination, missing neighbours."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hartree_sim import checks
from hartree_sim.errors import InputError
from hartree_sim.structures.boundaries import boundary_name
from hartree_sim.structures.boxes import box
from hartree_sim.structures.neighbours.bonds import BondRange
from hartree_sim.structures.neighbours.shell_pairs import Shells, pair_counts, shells_by
from hartree_sim.structures.neighbours.shells import FIRST_SPHERE, MOST_SHELLS, Ruler, ShellFinder
from hartree_sim.structures.pairs import count_within, nearest_distance
from hartree_sim.structures.structure import Structure

_AMORPHOUS_SURFACE = 0.75  # of the upper quartile's coordination; a droplet's outer atoms have less
_LONGEST_CUTOFF = 5  # nearest-neighbour distances; the eighth shell lies within 3
_BOUNDARIES = {"xyz": "periodic", "none": "a free cluster"}


class Geometry(NamedTuple):
    """How a structure was read. As text, it is the line that the commands print."""

    periodic: str  # xyz, a slab's two directions, or none
    is_periodic_stated: bool
    unwrapped_atoms: int
    lattice: str  # sc, bcc, fcc, hcp, amorphous or other
    cutoff: float  # Å: where the first shell ends
    is_cutoff_stated: bool
    coordination: float  # the mean count of atoms in that shell

    def __str__(self) -> str:
        boundaries = _BOUNDARIES.get(self.periodic, f"a slab along {self.periodic}")
        boundaries += " (stated)" if self.is_periodic_stated else " (assumed)"
        if self.unwrapped_atoms:
            boundaries += f", {self.unwrapped_atoms:,} atoms unwrapped"
        origin = "stated" if self.is_cutoff_stated else "inferred"
        return (
            f"{boundaries}; lattice {self.lattice}; cutoff {self.cutoff:.3g} Å ({origin}); "
            f"mean coordination {self.coordination:.2f}"
        )


class Neighbourhood:
    """``structure`` has its final boundaries. ``cutoffs`` are the shells' ends in Å, if stated."""

    def __init__(self, structure: Structure, cutoffs: Sequence[float] = ()) -> None:
        self.structure = structure
        self.cutoffs = np.array(cutoffs, dtype=float)
        self._is_lone_atom = len(structure) == 1 and not any(structure.pbc)
        if structure.ideal_lattice:  # one unit cell speaks for all
            layout = structure.ideal_lattice.cell.crystal.layout
            self._cell = (layout.vectors, layout.basis)
        else:
            self._cell = (box(structure, max([30.0, *(2 * self.cutoffs)])), structure.positions)
        if len(cutoffs) and not self._is_lone_atom:
            self._check_cutoffs()

    @cached_property
    def _finder(self) -> ShellFinder:
        return ShellFinder(*self._cell)

    @property
    def is_amorphous(self) -> bool:
        """Whether the atoms form a liquid or a glass."""
        return not self._is_lone_atom and self._finder.is_amorphous

    @property
    def lattice(self) -> str:
        """sc, bcc, fcc, hcp, amorphous or other."""
        if self._is_lone_atom:
            return "other"
        if self.is_amorphous:
            return "amorphous"
        return self._finder.first_shell.lattice or "other"

    @property
    def displacement(self) -> float:
        """The rms distance of a crystal's atoms from their mean positions, in bond lengths."""
        if self._is_lone_atom or self.structure.ideal_lattice:
            return 0.0
        return self._finder.displacement / self.bond_length

    @property
    def cubic_lattice(self) -> str | None:
        """sc, bcc or fcc, if the first sphere of neighbours resembles theirs."""
        return self._finder.cubic_lattice

    @cached_property
    def bonds(self) -> BondRange:
        """The mean bond length, and the range of W that suits this structure."""
        if self._is_lone_atom:
            return BondRange(math.sqrt(2), math.nan)
        if len(self.cutoffs):
            return BondRange.up_to(self.cutoffs[0], *self._cell)
        return self._finder.bonds

    @property
    def bond_length(self) -> float:
        """In Å; NaN for a lone atom."""
        return self.bonds.length_in(*self._cell)

    def bond_range(self, next_shell: float) -> BondRange:
        """W here, for parameters that were fitted with ``next_shell``. A stated cutoff wins."""
        if self._is_lone_atom:
            return BondRange(next_shell, length=1.0)  # any length serves, since it has no bonds
        if len(self.cutoffs):
            return self.bonds
        if self.is_amorphous or math.isclose(next_shell, self.bonds.next_shell):
            return BondRange(next_shell, self.bonds.length)
        return BondRange(next_shell)

    @cached_property
    def coordination(self) -> np.ndarray:
        """Each atom's count of neighbours in the first shell."""
        if self._is_lone_atom:
            return np.zeros(1, np.int64)
        ruler = self._ruler(1)
        return self._by_atom(count_within(ruler.vectors, ruler.positions, ruler.ends[0]))

    @cached_property
    def lacks_neighbours(self) -> np.ndarray:
        """Whether each atom has fewer neighbours than in the bulk."""
        if self._is_lone_atom:
            return np.ones(1, bool)
        ruler = self._finder.first_shell
        if ruler.lattice:
            full, sphere = FIRST_SPHERE[ruler.lattice]
            is_known = ruler.lattice != "bcc" and not len(self.cutoffs)  # the sphere is the shell
            if is_known:
                return self.coordination < full
            return self._by_atom(count_within(ruler.vectors, ruler.positions, sphere)) < full
        if not self._finder.has_vacuum:
            return np.zeros(len(self.structure), bool)
        if self.is_amorphous:
            return self.coordination < _AMORPHOUS_SURFACE * np.quantile(self.coordination, 0.75)
        return self.coordination < 12  # a sheet or a few atoms, too thin to show a lattice

    def geometry(self) -> Geometry:
        """What was stated or inferred, to show to the user."""
        cutoff = math.nan
        if not self._is_lone_atom:
            cutoff = self._ruler(1).unit * self._ruler(1).ends[0]
        return Geometry(
            periodic=boundary_name(self.structure.pbc),
            is_periodic_stated=self.structure.is_pbc_stated,
            unwrapped_atoms=self.structure.unwrapped_atoms,
            lattice=self.lattice,
            cutoff=float(cutoff),
            is_cutoff_stated=bool(len(self.cutoffs)),
            coordination=float(self.coordination.mean()),
        )

    def warning(self) -> str | None:
        """Says so if the first shell had to be guessed."""
        return None if self._is_lone_atom or len(self.cutoffs) else self._finder.warning()

    def pair_counts(
        self, species: np.ndarray, n_species: int, count: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """counts[shell, a, b] for atoms that hold ``species``, and each shell's mean distance.

        There are ``count`` shells, or fewer if no more can be told apart, or those of the cutoffs.
        """
        if self._is_lone_atom:
            return np.zeros((0, n_species, n_species)), np.zeros(0)
        shells = shells_by(self._ruler(count), *self._cell)
        self._require_stated_shells(shells)
        ideal = self.structure.ideal_lattice
        if ideal is None:
            return pair_counts(shells, species, (1, 1, 1), n_species), shells.radii
        by_site = np.empty_like(species)
        by_site[ideal.sites] = species
        return pair_counts(shells, by_site, ideal.cell.size, n_species), shells.radii

    def _ruler(self, count: int) -> Ruler:
        """For ``count`` shells; stated cutoffs apply to the positions as they are."""
        if len(self.cutoffs):
            return Ruler(*self._cell, self.cutoffs)
        return self._finder.first_shell if count == 1 else self._finder.ruler(count)

    def _by_atom(self, values: np.ndarray) -> np.ndarray:
        """Values for the atoms of ``_cell``, spread over those of the structure."""
        ideal = self.structure.ideal_lattice
        return values[ideal.sites % len(values)] if ideal else values

    def _check_cutoffs(self) -> None:
        nearest = nearest_distance(*self._cell)
        if self.cutoffs[0] <= nearest or self.cutoffs[-1] > _LONGEST_CUTOFF * nearest:
            raise InputError(
                f"The cutoffs {self.cutoffs.tolist()} do not suit atoms whose nearest neighbours "
                f"lie {nearest:.3g} Å away. Give values in Å between that and "
                f"{_LONGEST_CUTOFF * nearest:.3g}."
            )

    def _require_stated_shells(self, shells: Shells) -> None:
        if len(shells.radii) < len(self.cutoffs):
            raise InputError(
                f"The cutoffs {self.cutoffs.tolist()} enclose a shell that holds no atoms. Put "
                "one cutoff into each gap between the distances."
            )


def stated_cutoffs(cutoff: float | None, cutoffs: Sequence[float] | None) -> list[float]:
    """The ends of the shells, from either way of giving them."""
    if cutoff is not None and cutoffs is not None:
        raise InputError("cutoff is the first of cutoffs. Give only one of the two.")
    if cutoffs is None:
        return [] if cutoff is None else [checks.positive("cutoff", cutoff)]
    ends = np.ravel(checks.real_array("cutoffs", cutoffs))
    if not 0 < len(ends) <= MOST_SHELLS or (np.diff(ends, prepend=0) <= 0).any():
        raise InputError(
            f"cutoffs = {ends.tolist()} are not usable. Give up to {MOST_SHELLS} rising distances "
            "in Å, one for the end of each shell."
        )
    return ends.tolist()
