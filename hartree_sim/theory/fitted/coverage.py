"""Whether fitted parameters speak for a structure. Each function gives a warning, or None."""

from hartree_sim.structures.neighbours.neighbourhood import Neighbourhood
from hartree_sim.structures.neighbours.shells import crystal_bond_length
from hartree_sim.theory.fitted.parameters import Parameters
from hartree_sim.units import BOHR

_SPACING_TOLERANCE = 0.04  # thermal expansion up to the melting point stays below this
_LIKE_A_UNIT = 0.06  # a spacing this close to a bohr's factor is blamed on the units


def spacing_warning(parameters: Parameters, bond_length: float) -> str | None:
    """For neighbours that lie closer or further than in the fit; ``bond_length`` is in Å."""
    fitted = _fitted_bond_length(parameters)
    if fitted is None:
        return None
    factor = bond_length / fitted
    if not abs(factor - 1) > _SPACING_TOLERANCE:  # a lone atom's is NaN
        return None
    remedy = "Check the structure's units, or fit a cell of this spacing."
    if abs(factor * BOHR - 1) < _LIKE_A_UNIT:
        remedy = "It looks as if bohr were taken for Å."
    if abs(factor / BOHR - 1) < _LIKE_A_UNIT:
        remedy = "It looks as if Å were taken for bohr."
    return (
        f"The spacing is {factor:.3g} times the fit's: neighbours lie {bond_length:.3g} Å apart, "
        f"against {fitted:.3g} Å, so the charges are an extrapolation. {remedy}"
    )


def surface_warning(parameters: Parameters, neighbourhood: Neighbourhood) -> str | None:
    """For atoms with fewer neighbours than any that the fit saw."""
    least = parameters.least_coordination
    unseen = neighbourhood.lacks_neighbours
    if least is not None:
        unseen = unseen & (neighbourhood.coordination < least)
    if _fitted_bond_length(parameters) is None or not unseen.any():
        return None
    seen = "only bulk atoms" if least is None else f"no atom with fewer than {least}"
    return (
        f"{unseen.sum():,} of {len(unseen):,} atoms lack neighbours, as at a surface or a vacancy, "
        f"and the fit saw {seen}. It cannot speak for their charges; fit a cell with such atoms."
    )


def amorphous_warning(parameters: Parameters, neighbourhood: Neighbourhood) -> str | None:
    """For a liquid or a glass, with the parameters of a crystal."""
    if not (neighbourhood.is_amorphous and _is_of_a_crystal(parameters)):
        return None
    return (
        "These atoms form a liquid or a glass, and the parameters come from a crystal, so the "
        "charges are an extrapolation. Fit a cell of this structure."
    )


def _is_of_a_crystal(parameters: Parameters) -> bool:
    return bool(parameters.lattice or parameters.unit_cell)


def _fitted_bond_length(parameters: Parameters) -> float | None:
    """None if the parameters say nothing of the cell that they came from."""
    if parameters.bond_length is None and _is_of_a_crystal(parameters):
        return crystal_bond_length(parameters.supercell(1).crystal)
    return parameters.bond_length
