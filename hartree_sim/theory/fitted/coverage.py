"""Whether fitted parameters speak for a structure. Each check gives a warning, or None."""

from collections.abc import Mapping

from hartree_sim.structures.neighbours.neighbourhood import Neighbourhood
from hartree_sim.structures.neighbours.shells import crystal_bond_length
from hartree_sim.structures.scales import SHORTEST_BOND
from hartree_sim.theory.fitted.parameters import Parameters, known_species
from hartree_sim.units import BOHR

_USE_BADER = "Bader charges cover such atoms: ask for charges 'bader'."
_SPACING_TOLERANCE = 0.04  # thermal expansion up to the melting point stays below this
_LIKE_A_UNIT = 0.06  # a spacing this close to a bohr's factor is blamed on the units
_COMPOSITION_TOLERANCE = 0.1  # in any one share
_ROUNDING = 1e-9
# In bond lengths, rms. At 0.022 the table misses brass by 0.008 e, five times as much as the ideal
# cell. In proportion, the miss here is 0.004 e: the table's own within a species.
_LARGEST_DISPLACEMENT = 0.01


def structure_warnings(parameters: Parameters, neighbourhood: Neighbourhood) -> dict[str, str]:
    """Every reason why the parameters may not speak for these atoms, by its kind."""
    texts = {
        "spacing": spacing_warning(parameters, neighbourhood.bond_length),
        "surface": _surface_warning(parameters, neighbourhood),
        "amorphous": _amorphous_warning(parameters, neighbourhood),
        "composition": composition_warning(parameters, neighbourhood.structure.concentrations),
    }
    if parameters.charges:
        texts["lattice"] = lattice_warning(parameters, neighbourhood.lattice)
        texts["displacement"] = _displacement_warning(neighbourhood)
    return {kind: text for kind, text in texts.items() if text}


def estimate_warnings(parameters: Parameters) -> list[str]:
    """How an estimate itself lies outside the table's data, as its notes record."""
    record = parameters.notes.get("estimate")
    return list(record.get("warnings", ())) if isinstance(record, Mapping) else []


def is_in_angstrom(parameters: Parameters) -> bool:
    """Whether they are known to be of real matter. Typed lines may be of a toy lattice."""
    return (_fitted_bond_length(parameters) or 0) >= SHORTEST_BOND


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


def _surface_warning(parameters: Parameters, neighbourhood: Neighbourhood) -> str | None:
    """For atoms with fewer neighbours than any that the fit saw."""
    least = parameters.least_coordination
    unseen = neighbourhood.lacks_neighbours
    if least is not None:
        unseen = unseen & (neighbourhood.coordination < least)
    if _fitted_bond_length(parameters) is None or not unseen.any():
        return None
    seen = "only bulk atoms" if least is None else f"no atom with fewer than {least}"
    source = "fit" if parameters.charges is None else "table of muffin-tin charges"
    remedy = "Fit a DFT cell with such atoms." if parameters.charges is None else _USE_BADER
    return (
        f"{unseen.sum():,} of {len(unseen):,} atoms lack neighbours, as at a surface or a vacancy, "
        f"and the {source} saw {seen}. It cannot speak for their charges. {remedy}"
    )


def _amorphous_warning(parameters: Parameters, neighbourhood: Neighbourhood) -> str | None:
    """For a liquid or a glass, with the parameters of a crystal."""
    if not (neighbourhood.is_amorphous and _is_of_a_crystal(parameters)):
        return None
    return (
        "These atoms form a liquid or a glass, and the parameters come from a crystal, so the "
        "charges are an extrapolation. Fit a cell of this structure."
    )


def lattice_warning(parameters: Parameters, lattice: str) -> str | None:
    """For an estimate on another lattice than its own. A liquid has a warning of its own."""
    if parameters.charges is None or lattice in (parameters.lattice, "amorphous"):
        return None
    if lattice in ("fcc", "bcc", "hcp"):
        return (
            f"The estimate is for {parameters.lattice}, and these atoms form {lattice}. Estimate "
            "from the structure itself, or give that lattice."
        )
    return (
        "These atoms form none of fcc, bcc and hcp, so the estimate is an extrapolation. "
        f"{_USE_BADER}"
    )


def composition_warning(parameters: Parameters, concentrations: Mapping[str, float]) -> str | None:
    """For a share beyond that of an estimate, or beyond those of all the fitted cells."""
    seen = _compositions_seen(parameters)
    if not seen:
        return None
    names = known_species(parameters, concentrations)
    shares = dict(zip(names, concentrations.values(), strict=True))
    for name in parameters.species:
        share = shares.get(name, 0.0)
        least = min(cell.get(name, 0.0) for cell in seen)
        largest = max(cell.get(name, 0.0) for cell in seen)
        if max(least - share, share - largest) <= _COMPOSITION_TOLERANCE + _ROUNDING:
            continue
        span = f"{least:.0%}" if least == largest else f"{least:.0%} to {largest:.0%}"
        if parameters.charges:
            return (
                f"The estimate is for {span} of {name}, and this alloy has {share:.0%}. "
                "Estimate this composition itself."
            )
        return (
            f"The fit saw {span} of {name}, and this alloy has {share:.0%}, so the charges are an "
            "extrapolation. Add a cell of this composition to the fit."
        )
    return None


def _compositions_seen(parameters: Parameters) -> list[Mapping[str, float]]:
    """Empty where nobody recorded them: typed lines have only a default composition."""
    of_cells = parameters.notes.get("concentrations")
    if isinstance(of_cells, list) and all(isinstance(cell, Mapping) for cell in of_cells):
        return of_cells
    sources = parameters.notes.get("source")
    is_of_one_cell = isinstance(sources, list) and len(sources) == 1
    if parameters.concentrations and (parameters.charges or is_of_one_cell):
        return [parameters.concentrations]
    return []


def _displacement_warning(neighbourhood: Neighbourhood) -> str | None:
    """For an estimate, whose table saw ideal sites alone."""
    displacement = neighbourhood.displacement
    if displacement <= _LARGEST_DISPLACEMENT:
        return None
    return (
        f"The atoms are displaced by about {displacement * neighbourhood.bond_length:.2g} Å rms, "
        f"and the table's cells are ideal, so the error bars do not hold. {_USE_BADER}"
    )


def _is_of_a_crystal(parameters: Parameters) -> bool:
    return bool(parameters.lattice or parameters.unit_cell)


def _fitted_bond_length(parameters: Parameters) -> float | None:
    """None if the parameters say nothing of the cell that they came from."""
    if parameters.bond_length is None and _is_of_a_crystal(parameters):
        return crystal_bond_length(parameters.supercell(1).crystal)
    return parameters.bond_length
