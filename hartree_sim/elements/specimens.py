"""An alloy's composition, lattice and volume: as given, as a structure has them, or by rule."""

import math
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from hartree_sim import checks
from hartree_sim.elements.formulas import parse_formula
from hartree_sim.elements.metals import (
    BCC_BELOW,
    FCC_FROM,
    METALS,
    likely_lattice,
    mean_valence,
    require_elements,
    vegard_volume,
)
from hartree_sim.errors import InputError
from hartree_sim.lattice import geometry
from hartree_sim.lattice.crystal import IDEAL_C_OVER_A
from hartree_sim.structures.boundaries import with_boundaries
from hartree_sim.structures.neighbours.neighbourhood import Neighbourhood
from hartree_sim.structures.other_libraries import AnyStructure, as_structure, is_structure
from hartree_sim.structures.recognition import lattice_arguments
from hartree_sim.structures.sanity import refuse_impossible
from hartree_sim.structures.scales import refuse_unscaled, with_scale
from hartree_sim.structures.slabs import volume_in_slab
from hartree_sim.structures.structure import VACANCY, Structure
from hartree_sim.theory.alloy import Alloy, is_by_species

# Where a lattice or a volume came from. Parameter files record these words.
GIVEN = "given"
OF_STRUCTURE = "from the structure"
BY_VEGARD = "assumed from Vegard's law"

# The volume per atom, over the cube of the lattice constant and over that of the bond length.
_PER_CONSTANT = {"fcc": 1 / 4, "bcc": 1 / 2, "hcp": math.sqrt(3) / 4 * IDEAL_C_OVER_A}
_PER_BOND = {"fcc": math.sqrt(0.5), "bcc": 4 / math.sqrt(27), "hcp": math.sqrt(0.5)}
_CLOSE_PACKED = 10  # neighbours, from which another structure is nearer to fcc than to bcc
# The valence-electron rule was found for alloys with no main element.
_MAIN_ELEMENT = 0.6
_DILUTE = 0.75  # the least share of a host; steel with 70% of iron has another lattice than iron
_MOST_STRAINED = 0.25  # layers that miss the volume of their bonds by more are not whole
_MOST_EMPTY = 1.1  # a cell with this many times the volume of its bonds holds vacuum or voids


class Specimen(NamedTuple):
    """All that the table needs to know of an alloy, and how it is known."""

    concentrations: dict[str, float]
    lattice: str  # fcc, bcc or hcp
    volume: float  # Å³ per atom
    lattice_origin: str
    volume_origin: str
    c_over_a: float | None = None  # of hcp, unless it is ideal
    neighbourhood: Neighbourhood | None = None  # of a structure

    @property
    def lattice_constant(self) -> float:
        """The cube's edge, or the a of hcp, in Å."""
        return float(lattice_constant_of(self.lattice, self.volume / _stretch(self.c_over_a)))

    @property
    def bond_length(self) -> float:
        """Between nearest neighbours of the ideal lattice, in Å."""
        return (self.volume / _PER_BOND[self.lattice]) ** (1 / 3)

    def with_lattice_constant(self, lattice_constant: float) -> "Specimen":
        """At a spacing that the user has stated."""
        volume = _PER_CONSTANT[self.lattice] * lattice_constant**3 * _stretch(self.c_over_a)
        return self._replace(volume=volume, volume_origin=GIVEN)


def specimen_of(
    alloy: "str | Mapping[str, float] | AnyStructure",
    lattice: str | None,
    lattice_constant: float | None,
    elements: Collection[str] = tuple(METALS),
) -> Specimen:
    """The arguments are those of ``estimate``, and the table's ``elements``. What is given wins."""
    if isinstance(alloy, str) or is_by_species(alloy):
        shares = parse_formula(alloy) if isinstance(alloy, str) else _shares_of(alloy, elements)
        require_elements(shares, elements)
        specimen = by_rule(shares)
    elif not is_structure(alloy):
        raise InputError(
            f"alloy is a {type(alloy).__name__}. Give a formula, a mapping of elements to their "
            "amounts, or a structure such as an ase.Atoms."
        )
    else:
        structure = with_scale(as_structure(alloy), lattice_constant)
        specimen = _of_structure(with_boundaries(structure, None), elements)
    if lattice is not None:
        lattice = checks.choice("lattice", lattice, _PER_CONSTANT)
        c_over_a = specimen.c_over_a if lattice == "hcp" else None
        specimen = specimen._replace(lattice=lattice, lattice_origin=GIVEN, c_over_a=c_over_a)
    if lattice_constant is None:
        return specimen
    return specimen.with_lattice_constant(checks.positive("lattice_constant", lattice_constant))


def by_rule(concentrations: dict[str, float]) -> Specimen:
    """The host's lattice, or else that of the valence-electron rule; and Vegard's volume."""
    host = max(concentrations, key=concentrations.__getitem__)
    of_host = _lattice_of_pure(host)
    if concentrations[host] >= _DILUTE - 1e-9 and of_host in _PER_CONSTANT:
        lattice = of_host
        origin = f"assumed from pure {host}, the host"
    else:
        lattice = likely_lattice(concentrations)
        valence = mean_valence(concentrations)
        origin = f"assumed from {valence:.2f} valence electrons an atom"
        if BCC_BELOW <= valence < FCC_FROM:
            origin += ", at which fcc and bcc often coexist"
        if concentrations[host] >= _MAIN_ELEMENT and of_host != lattice:
            origin += f", although pure {host} is {of_host}"
    return Specimen(
        concentrations=concentrations,
        lattice=lattice,
        volume=vegard_volume(concentrations),
        lattice_origin=origin,
        volume_origin=BY_VEGARD,
    )


def lattice_constant_of(lattice: str, volume: float | np.ndarray) -> float | np.ndarray:
    """In Å, from the volume per atom. hcp has its ideal axial ratio."""
    return (volume / _PER_CONSTANT[lattice]) ** (1 / 3)


def _lattice_of_pure(element: str) -> str:
    """At room temperature."""
    from ase.data import atomic_numbers, reference_states

    symmetry = reference_states[atomic_numbers[element]]["symmetry"]
    return symmetry if symmetry in _PER_CONSTANT else "of a structure of its own"


def _stretch(c_over_a: float | None) -> float:
    """The volume of hcp over that at the ideal axial ratio."""
    return 1.0 if c_over_a is None else c_over_a / IDEAL_C_OVER_A


def _shares_of(amounts: Mapping[str, float], elements: Collection[str]) -> dict[str, float]:
    """Fractions that sum to 1, under the elements' own symbols.

    A table's row has a 0 for every element that any other row holds. One of the table's elements
    stays, as an impurity that a scan may raise.
    """
    shares = Alloy(amounts).concentrations
    symbols = [name.strip().capitalize() for name in shares]
    if len(set(symbols)) < len(symbols):
        raise InputError(f"{dict(amounts)} names an element twice. Give each once.")
    total = sum(shares.values())
    return {
        symbol: share / total
        for symbol, share in zip(symbols, shares.values(), strict=True)
        if share > 0 or symbol in elements
    }


def _of_structure(structure: Structure, elements: Collection[str]) -> Specimen:
    """A structure that is none of fcc, bcc and hcp stands for the nearer of the first two."""
    concentrations = structure.concentrations
    if VACANCY in concentrations:
        raise InputError(
            "Some sites of the structure are empty, or have occupancies that sum to less than 1, "
            "and the table of elements has no vacancy. Fill them, or leave those sites out."
        )
    require_elements(concentrations, elements)
    refuse_impossible(structure)
    refuse_unscaled(structure)
    neighbourhood = Neighbourhood(structure)
    if math.isnan(neighbourhood.bond_length):
        raise InputError("A lone atom has no lattice or volume. Give a formula.")

    lattice = neighbourhood.lattice
    lattice_origin = OF_STRUCTURE
    if lattice not in _PER_BOND:
        lattice = "fcc" if neighbourhood.coordination.max() >= _CLOSE_PACKED else "bcc"
        lattice_origin = "assumed from the structure's coordination"

    return Specimen(
        concentrations=concentrations,
        lattice=lattice,
        volume=_volume_of(neighbourhood, lattice),
        lattice_origin=lattice_origin,
        volume_origin=OF_STRUCTURE,
        c_over_a=lattice_arguments(structure.ideal_lattice).get("c_over_a"),
        neighbourhood=neighbourhood,
    )


def _volume_of(neighbourhood: Neighbourhood, lattice: str) -> float:
    """Å³ an atom, without any vacuum: from the cell, or a slab's layers, or else the bonds."""
    structure = neighbourhood.structure
    of_bonds = _PER_BOND[lattice] * neighbourhood.bond_length**3
    if all(structure.pbc):
        of_cell = geometry.volume(structure.vectors) / len(structure)
        if of_cell < _MOST_EMPTY * of_bonds or not neighbourhood.lacks_neighbours.any():
            return of_cell
    of_layers = volume_in_slab(structure, neighbourhood.bond_length)
    if of_layers is not None and abs(of_layers / of_bonds - 1) < _MOST_STRAINED:
        return of_layers
    return of_bonds
