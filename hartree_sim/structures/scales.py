"""Structures whose lengths are in lattice constants, as ATAT and its converters write them."""

from dataclasses import replace

from hartree_sim import checks
from hartree_sim.errors import InputError
from hartree_sim.structures.boxes import box
from hartree_sim.structures.pairs import nearest_distance
from hartree_sim.structures.recognition import lattice_arguments
from hartree_sim.structures.structure import Structure

SHORTEST_BOND = 1.25  # Å. Those of metals are over 2, and in a unit cube they are 1 at most.
_HYDROGEN = "H"  # whose own bonds are shorter


def with_scale(structure: Structure, lattice_constant: float | None) -> Structure:
    """At this lattice constant if the structure has no scale of its own, and else as it is."""
    if lattice_constant is None or _unscaled_bond(structure) is None:
        return structure
    own = lattice_arguments(structure.ideal_lattice).get("lattice_constant", 1.0)
    factor = checks.positive("lattice_constant", lattice_constant) / own
    vectors = checks.read_only(factor * structure.vectors)
    return replace(
        structure, vectors=vectors, positions=factor * structure.positions, is_scaled=True
    )


def refuse_unscaled(structure: Structure) -> None:
    """Ask for the scale of a structure that cannot be in Å."""
    bond = _unscaled_bond(structure)
    if bond is not None:
        raise InputError(
            f"Neighbours in {structure.source or 'the structure'} lie {bond:.2g} apart, which "
            "cannot be in Å. If its unit of length is the lattice constant, what is that? Give it "
            "in Å as --lattice-constant, or to read_structure."
        )


def _unscaled_bond(structure: Structure) -> float | None:
    """The usual distance to an atom's nearest neighbour, if that is too short for any alloy."""
    if _HYDROGEN in structure.species_names or (len(structure) == 1 and not any(structure.pbc)):
        return None
    bond = nearest_distance(box(structure), structure.positions)
    return bond if bond < SHORTEST_BOND else None
