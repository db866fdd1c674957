"""Whether fitted parameters speak for a structure."""

from hartree_sim.structures.neighbours.neighbourhood import Neighbourhood
from hartree_sim.structures.neighbours.shells import crystal_bond_length
from hartree_sim.theory.fitted.parameters import Parameters
from hartree_sim.units import BOHR

_SPACING_TOLERANCE = 0.04


def fitted_bond_length(parameters: Parameters) -> float | None:
    if parameters.bond_length or not (parameters.lattice or parameters.unit_cell):
        return parameters.bond_length
    return crystal_bond_length(parameters.supercell(1).crystal)


def spacing_warning(parameters: Parameters, bond_length: float) -> str | None:
    fitted = fitted_bond_length(parameters)
    if not (fitted and abs((factor := bond_length / fitted) - 1) > _SPACING_TOLERANCE):
        return None
    remedy = "Check the structure's units, or fit a cell of this spacing."
    for unit, cause in ((1 / BOHR, "bohr were taken for Å"), (BOHR, "Å were taken for bohr")):
        if abs(factor / unit - 1) < 0.06:
            remedy = f"It looks as if {cause}."
    return (
        f"The spacing is {factor:.3g} times the fit's: neighbours lie {bond_length:.3g} Å apart, "
        f"against {fitted:.3g} Å, so the charges are an extrapolation. {remedy}"
    )


def surface_warning(parameters: Parameters, neighbourhood: Neighbourhood) -> str | None:
    least = parameters.least_coordination
    unseen = neighbourhood.lacks_neighbours
    if least is not None:
        unseen = unseen & (neighbourhood.coordination < least)
    if not (fitted_bond_length(parameters) and unseen.any()):
        return None
    seen = "only bulk atoms" if least is None else f"no atom with fewer than {least}"
    return (
        f"{unseen.sum():,} of {len(unseen):,} atoms lack neighbours, as at a surface or a vacancy, "
        f"and the fit saw {seen}. It cannot speak for their charges; fit a cell with such atoms."
    )


def amorphous_warning(parameters: Parameters, neighbourhood: Neighbourhood) -> str | None:
    if not (neighbourhood.is_amorphous and (parameters.lattice or parameters.unit_cell)):
        return None
    return (
        "These atoms form a liquid or a glass, and the parameters come from a crystal, so the "
        "charges are an extrapolation. Fit a cell of this structure."
    )
