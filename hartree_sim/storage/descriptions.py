"""Models and alloys as the settings that a stored run records."""

from typing import Any

from hartree_sim.lattice.crystal import Crystal, usual_spins
from hartree_sim.lattice.supercell import CELL_KEYS
from hartree_sim.models.interface import AlloyModel
from hartree_sim.storage.parameter_files import parameter_table
from hartree_sim.theory.alloy import Alloy, Alloys
from hartree_sim.theory.fitted.parameters import Parameters
from hartree_sim.units import UNITS


def describe(model: AlloyModel, alloy: Alloys | None = None) -> dict[str, Any]:
    """Self-contained settings from which the builders return equal objects."""
    cell = model.cell
    settings: dict[str, Any] = {
        key: value for key in CELL_KEYS if (value := getattr(cell, key)) is not None
    }
    if isinstance(cell.lattice, Crystal):
        settings = {"crystal": _describe_crystal(cell.lattice), "size": cell.size}
    for key, value in model.engine.arguments.items():
        settings[key] = parameter_table(value) if isinstance(value, Parameters) else value
    for key in model.engine.alloy_keys:
        if isinstance(alloy, Alloy):
            settings[key] = dict(getattr(alloy, key))
        elif alloy is not None:
            settings[key] = {name: dict(getattr(own, key)) for name, own in alloy.items()}
    if isinstance(alloy, Alloy):
        order: dict[str, Any] = dict(alloy.short_range_order or {})
    else:
        order = {
            k: dict(a.short_range_order) for k, a in (alloy or {}).items() if a.short_range_order
        }
    return settings | ({"short_range_order": order} if order else {})


def _describe_crystal(crystal: Crystal) -> dict[str, Any]:
    return {
        "vectors": crystal.vectors.tolist(),
        "atoms": [atom._asdict() for atom in crystal.atoms],
        "hoppings": [
            [*hopping[:3], str(hopping.amplitude) if hopping.amplitude.imag else hopping.amplitude]
            for hopping in crystal.hoppings
        ],
        "units": crystal.units,
        **({} if crystal.spins == usual_spins(crystal.units) else {"spins": crystal.spins}),
    }


def units_of(model: AlloyModel) -> dict[str, str]:
    if model.engine.energy_unit:
        return UNITS[model.engine.energy_unit].names()
    return {"charge": "electrons", "energy": "model", "length": "model"}
